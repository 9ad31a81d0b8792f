"""The front that `minimize_pareto` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import suggest
from .._types import Array
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A step of the curve is a gap in the front, and is left open, if it is longer than both of these.
_GAP_SHARE, _GAP_STEPS = 0.1, 5  # of the front's range, and of the median step
_INFEASIBLE = 7  # the `status` of a result without a feasible point


def pareto(front: Any, objectives: Sequence[Any] | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a Pareto front, and mark its compromise.

    Two objectives are drawn as a curve. More are drawn as parallel coordinates: each point is a
    line, coloured by the first objective, and lower is better on each axis.

    Parameters
    ----------
    front : result of minimize_pareto
        Or that of an ``Optimizer`` with several objectives.
    objectives : list, optional
        The names or the column numbers of two or more objectives to draw. By default all.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    if not (isinstance(front, Mapping) and {"fun", "names", "compromise"} <= front.keys()):
        raise TypeError(
            f"front must be a result of minimize_pareto, got {front!r:.80}. For a result of "
            "minimize, use plot.convergence."
        )
    values, names = np.asarray(front["fun"], dtype=float), list(front["names"])
    if not (len(values) and np.isfinite(values).all()):
        raise ValueError("front has no values to draw: no evaluation has succeeded.")
    columns = _columns(names, objectives)
    values, names = values[:, columns], [names[column] for column in columns]
    if len(columns) == 2:
        ax = style.axes(ax)
        is_curve = len(front["names"]) == 2  # two of several objectives form a cloud
        _draw_plane(ax, values, names, front["compromise"], is_curve)
    else:
        ax = style.axes(ax, max(7, 1.6 * len(columns)), 4.6)
        _draw_parallel(ax, values, names, front["compromise"])
    if front.get("status") == _INFEASIBLE:
        ax.set_title("No point is feasible: this is the least violating one")
    style.legend(ax)
    return ax


def _columns(names: list[Any], objectives: Sequence[Any] | None) -> list[int]:
    if objectives is None:
        return list(range(len(names)))
    if isinstance(objectives, str) or np.ndim(objectives) == 0 or len(objectives) < 2:
        raise ValueError(f"objectives must list at least two of {names}, got {objectives!r}.")
    for each in objectives:
        if each not in names and each not in range(len(names)):
            raise ValueError(f"objectives has {each!r}, which front lacks. {suggest(each, names)}")
    return [names.index(each) if each in names else int(each) for each in objectives]


def _scaled(values: Array) -> Array:
    """Return each column from 0 to 1, or at 1/2 if it does not vary."""
    span = np.ptp(values, axis=0)
    return np.where(span > 0, (values - values.min(axis=0)) / np.where(span > 0, span, 1), 0.5)


def _draw_plane(ax: Axes, values: Array, names: list[Any], chosen: int, is_curve: bool) -> None:
    points = values
    if is_curve and len(values) > 1:
        steps = np.linalg.norm(np.diff(_scaled(values), axis=0), axis=1)
        gaps = (steps > max(_GAP_SHARE, _GAP_STEPS * np.median(steps))).nonzero()[0]
        points = np.insert(values, gaps + 1, np.nan, axis=0)
    ax.plot(*points.T, "o-" if is_curve else "o", color=style.BLUE, ms=3.5, lw=1, label="front")
    ax.scatter(*values[chosen], label="compromise", **style.STAR)
    ax.set(xlabel=style.text(names[0]), ylabel=style.text(names[1]))


def _draw_parallel(ax: Axes, values: Array, names: list[Any], chosen: int) -> None:
    from matplotlib.collections import LineCollection

    heights, places = _scaled(values), np.arange(len(names))
    lines = np.stack(np.broadcast_arrays(places, heights), axis=-1)
    colours = style.score_colours()(heights[:, 0])
    ax.add_collection(LineCollection(list(lines), colors=colours, lw=0.9, alpha=0.7))
    ax.plot(*lines[chosen].T, "o-", color=style.RED, lw=2.5, label="compromise", zorder=4)
    for place, column in enumerate(values.T):
        ax.plot([place, place], [0, 1], color="black", lw=0.8)
        low, high = _end_labels(column.min(), column.max())
        ax.text(place, -0.02, low, ha="center", va="top", fontsize=9)
        ax.text(place, 1.02, high, ha="center", va="bottom", fontsize=9)
    ax.set_xticks(places, [style.wrapped(name, 16) for name in names])
    ax.tick_params(axis="x", length=0)
    ax.set(yticks=[], xlim=(-0.3, len(names) - 0.7), ylim=(-0.09, 1.09))
    ax.set_frame_on(False)


def _end_labels(low: float, high: float) -> tuple[str, str]:
    """Return both with four digits, or with as many more as it takes to tell them apart."""
    digits = next((n for n in range(3, 17) if f"{low:.{n}g}" != f"{high:.{n}g}"), 3) + 1
    return f"{low:.{digits}g}", f"{high:.{digits}g}"
