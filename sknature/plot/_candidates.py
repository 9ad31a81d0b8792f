"""A fitted search's candidates in the space of its parameters, coloured by score."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from .._types import Array
from ..search import Column, Findings, findings_of, label
from . import _style as style
from ._columns import chosen, score_label, set_axis, ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _colours(findings: Findings) -> dict[str, Any]:
    """Spread the colours over the better scores, so that a disaster does not flatten them."""
    scores = findings.scores[~findings.failed]
    low, high = (np.quantile(scores, 0.25), scores.max()) if len(scores) else (0, 1)
    low = low if low < high else scores.min() - (scores.min() == high)
    return {"cmap": style.COLOUR_MAP, "norm": style.pyplot().Normalize(low, high)}


def _colour_bar(ax: Axes, findings: Findings, mappable: Any) -> None:
    ax.figure.colorbar(mappable, ax=ax, extend="min", label=score_label(findings))


def _worst_first(findings: Findings) -> Array:
    """Return the rows that have a score, in the order that draws the best on top."""
    rows = np.flatnonzero(~findings.failed)
    return rows[findings.scores[rows].argsort(kind="stable")]


def _scaled(column: Column) -> tuple[Array, float, float]:
    """Return a parameter's places from 0 to 1, and the two ends on its own scale."""
    values = np.log(column.values) if column.log else column.values
    low, high = np.nanmin(values), np.nanmax(values)
    if column.labels is not None or low == high:
        low, high = low - 0.5, high + 0.5
    return (values - low) / (high - low), low, high


def _cells(column: Column) -> tuple[Array, Array, Array]:
    """Return the candidates' places and the cells' centres on one scale, and the cells' edges."""
    if column.labels is not None:  # far apart, so that one choice never colours another
        choices = np.arange(len(column.labels) + 1)
        return 10 * column.values, 10 * choices[:-1], choices - 0.5
    places, low, high = _scaled(column)
    fine = np.linspace(-0.04, 1.04, 217)
    edges = low + fine * (high - low)
    return places, (fine[1:] + fine[:-1]) / 2, np.exp(edges) if column.log else edges


def parameter_map(
    search: Any,
    x: str | None = None,
    y: str | None = None,
    *,
    metric: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the score over two parameters, with the candidates on it and a star on the best.

    Each place has the colour of its nearest candidate, so the map invents no score.

    Parameters
    ----------
    search : fitted search
        Candidates that do not set both parameters are left out.
    x, y : str, optional
        The parameters. By default those of the best candidate that mattered most.
    metric : str, optional
        With several metrics, the one to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    findings = findings_of(search, metric)
    ranked = list(findings.importances() or findings.varied()) if None in (x, y) else []
    ranked.sort(key=lambda name: name not in findings.params[findings.best])
    spare = [name for name in ranked if name not in (x, y)]
    if len(spare) < (x, y).count(None):
        raise ValueError("parameter_map needs two parameters that varied: use parameters().")
    columns = chosen(findings, [name or spare.pop(0) for name in (x, y)])
    points = np.column_stack([column.values for column in columns])
    both, order = ~np.isnan(points).any(axis=1), _worst_first(findings)
    scored = order[both[order]]
    if not len(scored):
        raise ValueError("No scored candidate sets both x and y: choose two from one dict.")

    ax, colours = style.axes(ax, 7, 5), _colours(findings)
    places, centres, edges = zip(*map(_cells, columns))
    sites, first = np.unique(np.column_stack(places)[scored[::-1]], axis=0, return_index=True)
    found = KDTree(sites).query(np.stack(np.meshgrid(*centres), axis=-1), distance_upper_bound=2)[1]
    nearest = np.append(findings.scores[scored[::-1]][first], np.nan)[found]
    _colour_bar(ax, findings, ax.pcolormesh(*edges, nearest, rasterized=True, **colours))
    xs, ys, failed = points[:, 0], points[:, 1], both & findings.failed
    ax.scatter(xs[scored], ys[scored], c=findings.scores[scored], s=30, ec="white", **colours)
    ax.scatter(xs[failed], ys[failed], marker="X", color="white", ec="black", s=50)
    ax.scatter(*points[scored[-1]], **style.STAR)
    for which, column in zip("xy", columns):
        set_axis(ax, which, column)
    return ax


def parallel_coordinates(
    search: Any,
    names: Sequence[str] | None = None,
    *,
    metric: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each candidate as a line across its parameters, coloured by its score.

    The best is the thick line, and failed candidates are dotted.

    Parameters
    ----------
    search : fitted search
        A parameter that a candidate does not set is drawn as "unset", below its axis.
    names : list of str, optional
        The parameters. By default all that varied.
    metric : str, optional
        With several metrics, the one to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    findings = findings_of(search, metric)
    score = Column(findings.metric, findings.scores, None, False, False)
    columns = [*chosen(findings, names), score]
    ax = style.axes(ax, max(7, 1.3 * len(columns) + 1.5), 4.8)
    from matplotlib.collections import LineCollection

    heights = np.nan_to_num([_scaled(column)[0] for column in columns], nan=-0.12).T
    lines = np.stack(np.broadcast_arrays(np.arange(len(columns)), heights), axis=-1)
    order = _worst_first(findings)
    ax.add_collection(
        LineCollection(list(lines[findings.failed]), color=style.GREY, ls=":", lw=0.8)
    )
    drawn = LineCollection(
        list(lines[order]), array=findings.scores[order], lw=1, **_colours(findings)
    )
    ax.add_collection(drawn)
    ax.plot(*lines[findings.best].T, color=style.RED, linewidth=2.5)
    paper = {"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1}
    for x, column in enumerate(columns):
        ax.plot([x, x], [0, 1], color="black", linewidth=0.8)
        marks = _marks(column)
        if np.isnan(column.values).any():
            marks[-0.12] = "failed" if column is score else "unset"
        for height, mark in marks.items():
            ax.text(x, height, mark, fontsize=8, ha="center", va="center", bbox=paper)
    titles = [style.text(column.name) for column in columns]
    slant: dict[str, Any] = {"rotation": 20, "ha": "right"} if max(map(len, titles)) > 13 else {}
    ax.set_xticks(range(len(columns)), titles, **slant)
    ax.set(yticks=[], xlim=(-0.4, len(columns) - 0.6), ylim=(heights.min(initial=0) - 0.06, 1.05))
    ax.set_frame_on(False)
    _colour_bar(ax, findings, drawn)
    return ax


def _marks(column: Column) -> dict[float, str]:
    """Return the labels of one upright axis, by height."""
    _, low, high = _scaled(column)
    if column.labels is not None:
        places = ticks(column)[0]
        labels = [style.text(label(column.labels[place], 18)) for place in places]
    else:
        values = (np.exp if column.log else np.array)(np.linspace(low, high, 5))
        values = np.unique(np.rint(values)) if column.whole else values
        places = np.log(values) if column.log else values
        labels = [f"{value:.0f}" if column.whole else f"{value:.3g}" for value in values]
    return dict(zip((places - low) / (high - low), labels))
