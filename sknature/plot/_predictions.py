"""A picture of what an `Optimizer`'s model believes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..optimize import Optimizer, Slice, model_slices
from . import _style as style
from ._search import panels_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVEL_LABELS = 3  # more choices get slanted labels


def predictions(optimizer: Optimizer, *, ax: Any = None) -> Any:
    """Draw the model's estimate along each variable, with the others at the recommended point.

    The band is the model's 95% interval. The line is dotted where an evaluation would probably
    fail or break a constraint. The results so far are drawn at their value of that variable,
    although they differ in the others too.

    Parameters
    ----------
    optimizer : Optimizer
        One that has been told some values.
    ax : matplotlib.axes.Axes or array of them, optional
        One for each variable that is not fixed, or a single one to divide among them.

    Returns
    -------
    matplotlib.axes.Axes or ndarray of them
        `ax`, if it was given.
    """
    slices = model_slices(optimizer)
    axes, columns = panels_for(ax, len(slices))
    legend: dict[str, Any] = {}
    for panel, each in zip(axes, slices):
        _draw(panel, each)
        handles, labels = panel.get_legend_handles_labels()
        legend.update(zip(labels, handles))
    for panel in axes[::columns]:
        panel.set_ylabel("value")
    # Far from the data the interval can be huge, so the results and the estimates set the limits.
    told = style.finite(slices[0].told_values)
    low = min(np.nanmin(told), *(each.predicted.value.min() for each in slices))
    if (span := np.nanmax(told) - low) > 0:
        axes[0].set_ylim(low - 0.1 * span, low + 1.05 * span)
    if ax is not None:
        return ax
    look: dict[str, Any] = {"loc": "outside lower center", "ncols": len(axes[:3]), "frameon": False}
    axes[0].figure.legend(legend.values(), legend, **look)
    return np.array(axes)


def _draw(ax: Axes, each: Slice) -> None:
    x, (value, low, high, feasibility) = each.x, each.predicted
    is_likely, good = feasibility > 0.5, each.told_feasible
    ax.scatter(each.told_x[good], each.told_values[good], 12, style.GREY, alpha=0.6, label="result")
    if (bad := ~good & np.isfinite(each.told_values)).any():
        look: dict[str, Any] = {"marker": "x", "linewidths": 1, "label": "infeasible result"}
        ax.scatter(each.told_x[bad], each.told_values[bad], 16, style.ORANGE, **look)
    if each.choices is None:
        ax.fill_between(x, low, high, color=style.BLUE, alpha=0.2, lw=0, label="95% interval")
        ax.plot(x, np.where(is_likely, value, np.nan), color=style.BLUE, label="estimate")
        if not is_likely.all():
            ax.plot(x, value, ":", color=style.BLUE, label="estimate, probably infeasible")
        if each.is_log:
            ax.set_xscale("log")
    else:
        ax.vlines(x, low, high, color=style.BLUE, alpha=0.2, lw=14)
        ax.scatter(x, value, 40, np.where(is_likely, style.BLUE, "white"), ec=style.BLUE, zorder=3)
        ax.set_xticks(x, [style.text(each.choices[int(number)]) for number in x])
        ax.tick_params("x", labelrotation=45 * (len(x) > _MOST_LEVEL_LABELS))
        ax.margins(x=0.2)
    ax.scatter(each.best, np.interp(each.best, x, value), **style.STAR, label="recommended")
    ax.set_xlabel(style.text(each.name))
