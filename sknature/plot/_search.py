"""Pictures of a fitted search."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from .._checks import suggest
from .._types import Array
from ..search._findings import Column, Findings, label
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 12
_STAR: dict[str, Any] = {"marker": "*", "s": 220, "color": style.RED, "ec": "white", "zorder": 4}


def _score_label(findings: Findings) -> str:
    return style.text(f"mean test {findings.metric}")


def _chosen(findings: Findings, names: Sequence[str] | str | None) -> list[Column]:
    listed = [names] if isinstance(names, str) else list(names or findings.varied())
    for name in listed:
        if name not in findings.columns:
            raise ValueError(
                f"The search has no parameter {name!r}. {suggest(name, findings.columns)}"
            )
    if not (listed := listed or list(findings.columns)):
        raise ValueError("The search has no parameters to draw.")
    return [findings.columns[name] for name in listed]


def _ticks(column: Column) -> tuple[Array, list[str]]:
    labels = column.labels or []
    stride = math.ceil(len(labels) / _MOST_TICKS)
    return np.arange(len(labels))[::stride], list(map(style.text, labels[::stride]))


def _set_axis(ax: Axes, which: str, column: Column) -> None:
    from matplotlib.ticker import LogFormatter, MaxNLocator, NullFormatter

    axis = getattr(ax, f"{which}axis")
    axis.set_label_text(style.text(column.name))
    if column.labels is not None:
        places, labels = _ticks(column)
        if which == "x" and len(labels) < 4:
            labels = [textwrap.fill(line, 30 // len(labels), max_lines=3) for line in labels]
        slanted = which == "x" and len(labels) > 3 and max(map(len, labels)) * len(labels) > 28
        axis.set_ticks(places, labels, **({"rotation": 30, "ha": "right"} if slanted else {}))
        ax.set(**{f"{which}lim": (-0.5, len(column.labels) - 0.5)})
    elif column.log:
        ax.set(**{f"{which}scale": "log"})
        narrow = np.nanmax(column.values) < 20 * np.nanmin(column.values)
        axis.set_minor_formatter(LogFormatter() if narrow else NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(5, integer=column.whole))


def _mark_below(ax: Axes, x: Array, marker: str, colour: str) -> None:
    """Mark on the lower edge the candidates that have no place on the scale."""
    if len(x):
        edge = ax.get_xaxis_transform()
        ax.plot(x, np.zeros(len(x)), marker, ms=5, color=colour, transform=edge, clip_on=False)


def _colours(findings: Findings) -> dict[str, Any]:
    """Spread the colours over the better scores, so that a disaster does not flatten them."""
    scores = findings.scores[~findings.failed]
    low, high = (np.quantile(scores, 0.25), scores.max()) if len(scores) else (0, 1)
    low = low if low < high else scores.min() - (scores.min() == high)
    return {"cmap": style.COLOUR_MAP, "norm": style.pyplot().Normalize(low, high)}


def _colour_bar(ax: Axes, findings: Findings, mappable: Any) -> None:
    ax.figure.colorbar(mappable, ax=ax, extend="min", label=_score_label(findings))


def progress(searches: Any, *, metric: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw each candidate's score, and the best so far.

    On the lower edge, a cross marks a failed candidate and a triangle one far below the rest.

    Parameters
    ----------
    searches : fitted search, or a list or dict of them
        scikit-learn's own searches work too. A dict's keys are the labels.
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
    found = {name: Findings(search, metric) for name, search in labelled.items()}
    ax = style.axes(ax, 8)
    scores = np.concatenate([findings.scores for findings in found.values()])
    low, high = np.nanquantile(scores, [0.25, 1]) if np.isfinite(scores).any() else (0, 0)
    floor = low - 1.5 * (high - low) if low < high else -np.inf
    floor = min(floor, *(findings.scores[findings.best] for findings in found.values()))
    for number, (name, findings) in enumerate(found.items()):
        look, count = style.line_style(number), np.arange(1, len(findings.scores) + 1)
        shown = np.where(findings.scores < floor, np.nan, findings.scores)
        ax.scatter(count, shown, s=16, color=look["color"], alpha=0.45, linewidths=0)
        best = np.fmax.accumulate(findings.scores)
        ax.step(count, best, where="post", label=style.text(name), **look)
        _mark_below(ax, count[findings.failed], "x", look["color"])
        _mark_below(ax, count[findings.scores < floor], "v", look["color"])
        ax.set_ylabel(_score_label(findings))
    if any(findings.failed.any() for findings in found.values()):
        ax.plot([], [], "x", color=style.GREY, label="failed")
    if (scores < floor).any():
        ax.plot([], [], "v", markersize=5, color=style.GREY, label="off the scale")
        ax.set_ylim(floor - 0.03 * (high - floor), high + 0.05 * (high - floor))
    style.count_x(ax, "candidates")
    style.legend(ax)
    return ax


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
    findings = Findings(search, metric)
    columns = _chosen(findings, names)
    panels, width = _panels(ax, len(columns))
    for number, (panel, column) in enumerate(zip(panels, columns)):
        x = column.values
        if column.labels is not None:  # spread, so that the points of one choice stay apart
            x = x + 0.3 * (np.arange(len(x)) * 0.618 % 1 - 0.5)
        panel.scatter(x, findings.scores, s=18, color=style.BLUE, alpha=0.6, linewidths=0)
        panel.scatter(x[findings.best], findings.scores[findings.best], **_STAR)
        _mark_below(panel, x[findings.failed & ~np.isnan(x)], "x", style.GREY)
        _set_axis(panel, "x", column)
        panel.margins(y=0.08)
        if number % width == 0:
            panel.set_ylabel(_score_label(findings))
    if ax is not None:
        return ax
    return panels[0] if len(panels) == 1 else np.array(panels)


def _panels(ax: Any, count: int) -> tuple[list[Axes], int]:
    """Return `count` axes, and how many stand in a row."""
    plt, width = style.pyplot(), 2 if count == 4 else min(count, 3 if count < 10 else 5)
    height = math.ceil(count / width)
    if ax is None:
        figure = plt.figure(figsize=(3.4 * width + 0.8, 3.1 * height), layout="constrained")
        panels = [figure.add_subplot(height, width, number + 1) for number in range(count)]
    elif np.size(ax) >= count:
        return [style.axes(panel) for panel in np.ravel(ax)[:count]], np.shape(np.atleast_1d(ax))[
            -1
        ]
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
    findings = Findings(search, metric)
    ranked = list(findings.importances() or findings.varied()) if None in (x, y) else []
    ranked.sort(key=lambda name: name not in findings.params[findings.best])
    spare = [name for name in ranked if name not in (x, y)]
    if len(spare) < (x, y).count(None):
        raise ValueError("parameter_map needs two parameters that varied: use parameters().")
    columns = _chosen(findings, [name or spare.pop(0) for name in (x, y)])
    points = np.column_stack([column.values for column in columns])
    both = ~np.isnan(points).any(axis=1)
    if not (both & ~findings.failed).any():
        raise ValueError("No scored candidate sets both x and y: choose two from one dict.")
    order = np.nan_to_num(findings.scores, nan=-np.inf).argsort(kind="stable")
    scored = order[(both & ~findings.failed)[order]]  # the best last, so that it lies on top

    ax, colours = style.axes(ax, 7, 5), _colours(findings)
    places, centres, edges = zip(*map(_cells, columns))
    sites, first = np.unique(np.column_stack(places)[scored[::-1]], axis=0, return_index=True)
    found = KDTree(sites).query(np.stack(np.meshgrid(*centres), axis=-1), distance_upper_bound=2)[1]
    nearest = np.append(findings.scores[scored[::-1]][first], np.nan)[found]
    _colour_bar(ax, findings, ax.pcolormesh(*edges, nearest, rasterized=True, **colours))
    ax.scatter(*points[scored].T, c=findings.scores[scored], s=30, ec="white", **colours)
    ax.scatter(*points[both & findings.failed].T, marker="X", color="white", ec="black", s=50)
    ax.scatter(*points[scored[-1]], **_STAR)
    for which, column in zip("xy", columns):
        _set_axis(ax, which, column)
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
    findings = Findings(search, metric)
    score = Column(findings.metric, findings.scores, None, False, False)
    columns = [*_chosen(findings, names), score]
    ax = style.axes(ax, max(7, 1.3 * len(columns) + 1.5), 4.8)
    from matplotlib.collections import LineCollection

    heights = np.nan_to_num([_scaled(column)[0] for column in columns], nan=-0.12).T
    lines = np.stack(np.broadcast_arrays(np.arange(len(columns)), heights), axis=-1)
    order = findings.scores.argsort(kind="stable")[: np.count_nonzero(~findings.failed)]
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
        places = _ticks(column)[0]
        labels = [style.text(label(column.labels[place], 18)) for place in places]
    else:
        values = (np.exp if column.log else np.array)(np.linspace(low, high, 5))
        values = np.unique(np.rint(values)) if column.whole else values
        places = np.log(values) if column.log else values
        labels = [f"{value:.0f}" if column.whole else f"{value:.3g}" for value in values]
    return dict(zip((places - low) / (high - low), labels))


def importances(search: Any, *, metric: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw which parameters mattered: their shares of what a forest explains of the ranks.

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
    findings = Findings(search, metric)
    shares = findings.importances()
    ax = style.axes(ax, 7, 1.4 + 0.35 * len(shares))
    bars = ax.barh(range(len(shares)), list(shares.values()), color=style.BLUE)
    ax.bar_label(bars, [f"{share:.0%}" for share in shares.values()], padding=3)
    ax.set_yticks(range(len(shares)), list(map(style.text, shares)))
    if not shares:
        ax.text(0.5, 0.5, "too few distinct scores to tell", ha="center", transform=ax.transAxes)
    ax.set_xlim(0, 1.15 * max(shares.values(), default=1))
    ax.set_ylim(len(shares) - 0.4, -0.6)
    ax.set_xlabel(f"share of the differences in {style.text(findings.metric)}")
    return ax
