"""A fitted search's scores: in order, against each parameter, and what explains them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from ..search import findings_of
from . import _style as style
from ._columns import chosen, score_label, set_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A score is left off the axis if it lies this far below the lower quartile, in units of the
# distance from that quartile to the best score.
_FAR_BELOW = 1.5
_GOLDEN = 0.618  # multiples of the golden ratio, modulo 1, give an even jitter without randomness


def _mark_below(ax: Axes, x: Array, marker: str, colour: str) -> None:
    """Mark on the lower edge the candidates that have no place on the scale."""
    if len(x):
        edge = ax.get_xaxis_transform()
        ax.plot(x, np.zeros(len(x)), marker, ms=5, color=colour, transform=edge, clip_on=False)


def progress(
    searches: Any, *, x: str | None = None, metric: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each candidate's score, and the best so far.

    On the lower edge, a cross marks a failed candidate and a triangle one far below the rest.
    Over time, the scouts of a time budget are drawn too, as rings.

    Parameters
    ----------
    searches : fitted search, or a list or dict of them
        scikit-learn's own searches work too. A dict's keys are the labels.
    x : "candidates" or "time", optional
        By default the time if a search has scouts. scikit-learn's own searches keep no clock, so
        their fits' seconds are added up.
    metric : str, optional
        With several metrics, the one to draw. By default the one that the search followed.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    labelled = style.named(searches, lambda s: type(s).__name__, hasattr(searches, "fit"))
    found = {name: findings_of(search, metric) for name, search in labelled.items()}
    if x not in (None, "candidates", "time"):
        raise ValueError(f"x must be 'candidates' or 'time', got {x!r}.")
    is_timed = x == "time" or (x is None and any(each.scouts for each in found.values()))
    ax = style.axes(ax, 8)
    scouts = {
        name: np.array([(s["elapsed"], s["score"]) for s in each.scouts if is_timed]).reshape(-1, 2)
        for name, each in found.items()
    }
    scores = np.concatenate([f.scores for f in found.values()] + [s[:, 1] for s in scouts.values()])
    low, high = np.nanquantile(scores, [0.25, 1]) if np.isfinite(scores).any() else (0, 0)
    floor = low - _FAR_BELOW * (high - low) if low < high else -np.inf
    floor = min(floor, *(findings.scores[findings.best] for findings in found.values()))
    for number, (name, findings) in enumerate(found.items()):
        places = findings.elapsed() if is_timed else np.arange(1, len(findings.scores) + 1)
        look, order = style.line_style(number), places.argsort(kind="stable")
        when, scored = scouts[name].T
        _draw_scores(ax, when, scored, floor, look["color"], s=18, facecolors="none", lw=1)
        _draw_scores(ax, places, findings.scores, floor, look["color"], s=22, lw=0)
        best = np.fmax.accumulate(findings.scores[order])
        end = max(places.max(), scouts[name][:, 0].max(initial=0))
        steps = np.append(places[order], end), np.append(best, best[-1])
        ax.step(*steps, where="post", label=style.text(name), lw=2, **look)
        ax.scatter(places[findings.best], findings.scores[findings.best], **style.STAR)
        ax.set_ylabel(score_label(findings))
    if any(map(len, scouts.values())):
        ax.plot([], [], "o", ms=4, mfc="none", color=style.GREY, label="scout, on one fold")
    if np.isnan(scores).any():
        ax.plot([], [], "x", color=style.GREY, label="failed")
    if (scores < floor).any():
        ax.plot([], [], "v", markersize=5, color=style.GREY, label="off the scale")
        ax.set_ylim(floor - 0.03 * (high - floor), high + 0.05 * (high - floor))
    if is_timed:
        ax.set_xlabel("seconds")
        ax.set_xlim(left=0)
    else:
        style.count_x(ax, "candidates")
    style.legend(ax)
    return ax


def _draw_scores(ax: Axes, x: Array, scores: Array, floor: float, colour: str, **look: Any) -> None:
    if len(x):
        ax.scatter(x, np.where(scores < floor, np.nan, scores), color=colour, alpha=0.55, **look)
    _mark_below(ax, x[np.isnan(scores)], "x", colour)
    _mark_below(ax, x[scores < floor], "v", colour)


def parameters(
    search: Any,
    names: Sequence[str] | str | None = None,
    *,
    metric: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw the score against each parameter. A star marks the best, and a cross a failure.

    Parameters
    ----------
    search : fitted search
        A candidate that does not set a parameter is left out of its panel.
    names : str or list of str, optional
        The parameters. By default all that varied.
    metric : str, optional
        With several metrics, the one to draw.
    ax : matplotlib.axes.Axes or array of them, optional
        One per parameter. A single one is divided among several parameters.

    Returns
    -------
    matplotlib.axes.Axes or ndarray of them
        The `ax` given; else the new axes, as an array unless there is just one.
    """
    findings = findings_of(search, metric).with_scouts()
    columns = chosen(findings, names)
    panels, width = panels_for(ax, len(columns))
    for number, (panel, column) in enumerate(zip(panels, columns)):
        x = column.values
        if column.labels is not None:  # jitter, so that the points of one choice stay apart
            x = x + 0.3 * (np.arange(len(x)) * _GOLDEN % 1 - 0.5)
        panel.scatter(x, findings.scores, s=18, color=style.BLUE, alpha=0.6, linewidths=0)
        panel.scatter(x[findings.best], findings.scores[findings.best], **style.STAR)
        _mark_below(panel, x[findings.failed & ~np.isnan(x)], "x", style.GREY)
        set_axis(panel, "x", column)
        panel.margins(y=0.08)
        if number % width == 0:
            panel.set_ylabel(score_label(findings))
    if ax is not None:
        return ax
    return panels[0] if len(panels) == 1 else np.array(panels)


def panels_for(ax: Any, count: int) -> tuple[list[Axes], int]:
    """Return `count` axes, and how many stand in a row."""
    plt, width = style.pyplot(), 2 if count == 4 else min(count, 3 if count < 10 else 5)
    height = math.ceil(count / width)
    if ax is None:
        figure = plt.figure(figsize=(3.4 * width + 0.8, 3.1 * height), layout="constrained")
        panels = [figure.add_subplot(height, width, number + 1) for number in range(count)]
    elif np.size(ax) >= count:
        given = np.atleast_1d(ax)
        return [style.axes(panel) for panel in given.flat[:count]], given.shape[-1]
    elif isinstance(ax, plt.Axes):
        ax.set_axis_off()
        cells = (divmod(number, width) for number in range(count))
        boxes = [
            ((c + 0.1) / width, 1 - (r + 0.68) / height, 0.85 / width, 0.68 / height)
            for r, c in cells
        ]
        panels = [ax.inset_axes(box) for box in boxes]
    else:
        raise ValueError(f"ax holds {np.size(ax)} axes for {count} parameters: give one for each.")
    for number, panel in enumerate(panels[1:], start=1):
        panel.sharey(panels[0])
        panel.tick_params(labelleft=number % width == 0)
    return panels, width


def importances(search: Any, *, metric: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw which parameters mattered: their shares of the score's variance over the space.

    Parameters
    ----------
    search : fitted search
        With few candidates the shares are rough.
    metric : str, optional
        With several metrics, the one to explain.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    findings = findings_of(search, metric).with_scouts()
    shares = findings.importances()
    ax = style.axes(ax, 7, 1.4 + 0.45 * len(shares))
    bars = ax.barh(range(len(shares)), list(shares.values()), color=style.BLUE)
    ax.bar_label(bars, [f"{share:.0%}" for share in shares.values()], padding=3)
    ax.set_yticks(range(len(shares)), [style.wrapped(name, 32) for name in shares])
    if not shares:
        ax.text(0.5, 0.5, "too few distinct scores to tell", ha="center", transform=ax.transAxes)
    ax.set_xlim(0, 1.15 * max(shares.values(), default=1))
    ax.set_ylim(len(shares) - 0.4, -0.6)
    ax.set_xlabel(f"share of the variance of {style.text(findings.metric)}")
    return ax
