"""Pictures of the history of `minimize`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VARIABLES = 7


def history_of(result: Any) -> Any:
    """Return the history of a result of `minimize`."""
    if not (isinstance(result, Mapping) and "history" in result):
        raise TypeError(
            f"result must be what sknature.minimize returned, got {type(result).__name__}. "
            "For a search use progress(), and for a study benchmark_convergence()."
        )
    return result["history"]


def _histories(results: Any) -> dict[str, Any]:
    is_one = isinstance(results, Mapping) and "fun" in results
    labelled = style.named(results, lambda result: getattr(result, "requested_method", ""), is_one)
    return {name: history_of(result) for name, result in labelled.items()}


def _draw(
    results: Any, ax: Axes | None, x: str, y: str, series: Callable[[Any], Array]
) -> tuple[Axes, Array]:
    histories = _histories(results)
    ax, drawn = style.axes(ax), [np.empty(0)]
    for number, (name, history) in enumerate(histories.items()):
        drawn.append(style.finite(series(history)))
        look = style.line_style(number)
        marker = "o" if np.isfinite(drawn[-1]).sum() == 1 else None
        ax.step(history[x], drawn[-1], where="post", label=style.text(name), marker=marker, **look)
    style.count_x(ax, "evaluations" if x == "nfev" else "generation")
    ax.set_ylabel(y)
    style.legend(ax)
    return ax, np.concatenate(drawn)


def convergence(results: Any, *, optimum: float | None = None, ax: Axes | None = None) -> Axes:
    """Draw the best feasible value against the evaluations made.

    Until a run has a feasible point, a faint dotted line shows its least violating one.

    Parameters
    ----------
    results : result of minimize, or a list or dict of them
        A dict's keys are the labels.
    optimum : float, optional
        Draw the error above this value.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """

    def best(history: Any) -> Array:
        values = np.where(history.feasible, history.best, np.nan)
        return values if optimum is None else np.maximum(values - optimum, 0)

    ax, drawn = _draw(results, ax, "nfev", "best value" if optimum is None else "error", best)
    label = "not yet feasible"
    for number, history in enumerate(_histories(results).values()):
        if history.feasible.all():
            continue
        end = np.flatnonzero(~history.feasible)[-1] + 2  # to join the first feasible point
        # An infeasible value may lie below the optimum.
        values = history.best[:end] if optimum is None else np.abs(history.best[:end] - optimum)
        look = style.line_style(number)
        look.update(linestyle=":", marker=".", alpha=0.5)
        ax.step(history.nfev[:end], style.finite(values), where="post", label=label, **look)
        drawn, label = np.append(drawn, values), "_nolegend_"
    style.legend(ax)
    style.scale_y(ax, drawn)
    return ax


def mean_fitness(results: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the mean value of the population's feasible members in each generation.

    Parameters
    ----------
    results : result of minimize, or a list or dict of them
        A dict's keys are the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    ax, drawn = _draw(results, ax, "nit", "mean value", lambda history: history.mean)
    style.scale_y(ax, drawn)
    return ax


def population_size(results: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the size of the population in each generation.

    Parameters
    ----------
    results : result of minimize, or a list or dict of them
        A dict's keys are the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    ax, _ = _draw(results, ax, "nit", "population size", lambda history: history.population_size)
    ax.locator_params(axis="y", integer=True)
    return ax


def trajectory(
    result: Any, variables: Sequence[int] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the variables of the best point in each generation.

    Parameters
    ----------
    result : result of minimize
        One run.
    variables : list of int, optional
        Their indices. By default the first seven.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    history = history_of(result)
    known = range(history.x.shape[1])
    chosen = known[:_MOST_VARIABLES] if variables is None else np.ravel(variables).tolist()
    if not all(index in known for index in chosen):
        raise ValueError(f"variables must be indices from 0 to {known[-1]}, got {variables!r}.")
    ax = style.axes(ax)
    for number, index in enumerate(chosen):
        look = style.line_style(number)
        ax.step(history.nit, history.x[:, index], where="post", label=f"x[{index}]", **look)
    style.count_x(ax, "generation")
    ax.set_ylabel("best point")
    style.legend(ax)
    return ax
