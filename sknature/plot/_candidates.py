"""A fitted search's candidates in the space of its parameters, coloured by score."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from ..search import Column, Findings, findings_of
from . import _style as style
from ._columns import chosen, number_ticks, score_label, set_axis, ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_CELLS = 90  # along each side of a map
_UNSET = -0.12  # the height of a parameter that a candidate does not set, on an axis from 0 to 1


def _colours(findings: Findings) -> dict[str, Any]:
    """Spread the colours over the better scores, so that one very bad score does not hide them."""
    scores = findings.scores[~findings.failed]
    if not len(scores):
        scores = np.array([0.0, 1.0])
    # Half of the colours go to the scores above the median.
    low, middle, high = np.quantile(scores, [0.05, 0.5, 1])
    if not low < middle < high:
        low = scores.min() - (scores.min() == high)
        middle = (low + high) / 2
    from matplotlib.colors import TwoSlopeNorm

    return {"cmap": style.score_colours(), "norm": TwoSlopeNorm(middle, low, high)}


def _colour_bar(ax: Axes, findings: Findings, mappable: Any) -> None:
    bar = ax.figure.colorbar(mappable, ax=ax, extend="min", label=score_label(findings))
    norm = mappable.norm
    places = np.interp([0, 0.5, 1, 1.5, 2], [0, 1, 2], [norm.vmin, norm.vcenter, norm.vmax])
    # As many digits as it takes to tell the closest two apart.
    digits = max(0, 1 - math.floor(math.log10(np.diff(places).min())))
    bar.set_ticks(list(places), labels=[f"{place:.{digits}f}" for place in places])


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


def _cells(column: Column) -> tuple[Array, list[Any]]:
    """Return the edges of a map's cells along a parameter, and the value in each cell."""
    if column.labels is not None:
        return np.arange(len(column.labels) + 1) - 0.5, list(column.choices)
    _, low, high = _scaled(column)
    fine = low + np.linspace(-0.04, 1.04, 2 * _CELLS + 1) * (high - low)
    fine = np.exp(fine) if column.log else fine
    values: list[Any] = list(fine[1::2])
    odd = dict(zip(column.odd, column.choices))
    if odd:  # each cell beyond the numbers shows the nearest other choice, such as None
        places = [np.nanmax(column.values[~np.isin(column.values, list(odd))]), *odd]
        nearest = [min(places, key=lambda place: abs(place - value)) for value in values]
        values = [odd.get(place, value) for place, value in zip(nearest, values)]
    return fine[::2], values


def parameter_map(
    search: Any,
    x: str | None = None,
    y: str | None = None,
    *,
    metric: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map the score over two parameters, with the candidates on it and a star on the best.

    The surface is a model of the scores, with the other parameters at the best candidate's values.
    Each dot has the colour of its own score.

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
    findings = findings_of(search, metric).with_scouts()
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
    best = findings.best if both[findings.best] else int(scored[-1])
    edges, values = zip(*map(_cells, columns))
    surface = findings.slice_through(best, {c.name: v for c, v in zip(columns, values)})
    if surface is not None:
        ax.pcolormesh(*edges, surface.T, rasterized=True, **colours)
    xs, ys, failed = points[:, 0], points[:, 1], both & findings.failed
    dots = ax.scatter(
        xs[scored], ys[scored], c=findings.scores[scored], s=34, ec="#333333", lw=0.7, **colours
    )
    _colour_bar(ax, findings, dots)
    ax.scatter(xs[failed], ys[failed], marker="X", color="white", ec="black", s=50)
    ax.scatter(*points[best], **style.STAR)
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
    findings = findings_of(search, metric).with_scouts()
    score = Column(findings.metric, findings.scores, None, False, False)
    columns = [*chosen(findings, names), score]
    ax = style.axes(ax, max(7, 1.6 * len(columns) + 1.5), 4.8)
    from matplotlib.collections import LineCollection

    heights = np.nan_to_num([_scaled(column)[0] for column in columns], nan=_UNSET).T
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
    background = {"fc": "white", "ec": "none", "alpha": 0.85, "pad": 1}
    for x, column in enumerate(columns):
        ax.plot([x, x], [0, 1], color="black", linewidth=0.8)
        marks = _marks(column)
        if np.isnan(column.values).any():
            marks[_UNSET] = "failed" if column is score else "unset"
        for height, mark in marks.items():
            ax.text(x, height, mark, fontsize=8, ha="center", va="center", bbox=background)
    # There is no room for the steps of a pipeline, so they are named only where they must be.
    leaves = [column.name.rpartition("__")[2] for column in columns]
    short = [leaf if leaves.count(leaf) == 1 else c.name for leaf, c in zip(leaves, columns)]
    titles = [style.wrapped(name, 16) for name in short]
    ax.set_xticks(range(len(columns)), titles, fontsize=9)
    ax.set(yticks=[], xlim=(-0.4, len(columns) - 0.6), ylim=(heights.min(initial=0) - 0.06, 1.05))
    ax.set_frame_on(False)
    _colour_bar(ax, findings, drawn)
    return ax


def _marks(column: Column) -> dict[float, str]:
    """Return the labels of one vertical axis, by height."""
    _, low, high = _scaled(column)
    if column.labels is not None:
        places = ticks(column)[0]
        labels = [style.wrapped(column.labels[place], 14) for place in places]
    else:
        marks = number_ticks(column)
        places, labels = (
            np.log(list(marks)) if column.log else np.array(list(marks)),
            list(marks.values()),
        )
    return dict(zip((places - low) / (high - low), labels))
