"""How each model of a search fared."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..search import findings_of
from . import _style as style


def models(search: Any, *, ax: Any = None) -> Any:
    """Draw each model's best score, the time that it got, and its weight in the final model.

    Parameters
    ----------
    search : fitted search
        One of this package's, of a list of models or a list of dicts.
    ax : sequence of three matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The three axes.
    """
    rows = findings_of(search).models()
    if not rows:
        raise TypeError(f"search must be one of sknature's, but is a {type(search).__name__}.")
    if ax is None:
        size = 9, 1.2 + 0.4 * len(rows)
        ax = style.pyplot().subplots(1, 3, figsize=size, sharey=True, layout="constrained")[1]
    if np.size(ax) != 3:
        raise ValueError("ax must be three axes: for the scores, the seconds and the weights.")
    scores, seconds, weights = np.ravel(ax)
    places, colour = -np.arange(len(rows)), style.COLOURS[0]
    scores.plot([row["best_score"] for row in rows], places, "o", color=colour)
    scores.set_yticks(places, [style.text(row["name"]) for row in rows])
    scores.set_xlabel("best score")
    scores.locator_params(axis="x", nbins=4)
    bars = seconds.barh(places, [row["seconds"] for row in rows], color=colour)
    seconds.bar_label(bars, [f"{row['n_candidates']} tried" for row in rows], padding=3)
    seconds.set_xlabel("seconds")
    bars = weights.barh(places, [100 * row["weight"] for row in rows], color=colour)
    weights.bar_label(bars, fmt="%.0f", padding=3)
    weights.set_xlabel("weight in the final model, %")
    for each in (seconds, weights):
        each.margins(x=0.3)
    return np.array([scores, seconds, weights])
