"""A swarm on the landscape of a function of two variables."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import check_count
from .._types import Array
from ..algorithms import Algorithm
from ..optimize import adapt_callback, evaluate_points, minimize, parse_bounds
from . import _style as style
from ._run import history_of

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes

_MOST_FRAMES = 60


def draw_landscape(
    fun: Any, bounds: Any, args: Any, vectorized: bool, resolution: int, ax: Axes | None
) -> Axes:
    """Draw a function of two variables as bands of colour."""
    low, high = parse_bounds(bounds)
    if len(low) != 2 or (low == high).any():
        raise ValueError("bounds must have exactly two free variables to draw a landscape.")
    side = check_count("resolution", resolution, 2)
    ax = style.axes(ax, 6.4, 5)
    from matplotlib.colors import BoundaryNorm

    grid = np.meshgrid(*np.linspace(low, high, side).T)
    points = np.stack(grid, axis=-1).reshape(-1, 2)
    values = style.finite(evaluate_points(fun, args, vectorized, points))
    # Bands of equal area show the valleys however high the walls are.
    known = values[~np.isnan(values)]
    levels = np.unique(np.quantile(known, np.linspace(0, 1, 17))) if len(known) else known
    if len(levels) > 1:
        norm = BoundaryNorm(levels, 256)
        bands = ax.contourf(*grid, values.reshape(side, side), levels, cmap="Blues_r", norm=norm)
        ax.figure.colorbar(bands, ax=ax, label="value", format="%.4g")
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x[0]", ylabel="x[1]")
    return ax


def draw_members(ax: Axes, population: Array, best: Array) -> tuple[Any, Any]:
    """Draw a population as dots, and its best point as a star."""
    x, y = population.T
    dots = ax.scatter(x, y, s=24, color=style.ORANGE, ec="black", lw=0.5, clip_on=False)
    return dots, ax.scatter(*best, **style.STAR)


def swarm(
    fun: Callable[..., Any],
    bounds: Any,
    result: Any,
    *,
    args: Any = (),
    vectorized: bool = False,
    resolution: int = 100,
    ax: Axes | None = None,
) -> Axes:
    """Draw a run on its landscape: the last population, and the path of the best point to a star.

    Parameters
    ----------
    fun : callable
        The function that was minimised. It is evaluated ``resolution**2`` times.
    bounds : sequence of two (low, high)
        The part of the plane to draw.
    result : result of minimize
        The run.
    args, vectorized
        As for :func:`~sknature.minimize`.
    resolution : int, default 100
        Points along each side of the landscape.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    path = history_of(result).x
    if path.shape[1] != 2:
        raise ValueError(f"result has {path.shape[1]} variables: a landscape needs exactly two.")
    ax = draw_landscape(fun, bounds, args, vectorized, resolution, ax)
    ax.plot(*path.T, ".-", color=style.RED, linewidth=1.2)
    draw_members(ax, result.population, result.x)
    ax.set_title(
        f"{style.text(result.requested_method)}: {result.fun:.4g} in {result.nfev} evaluations"
    )
    return ax


def swarm_animation(
    fun: Callable[..., Any],
    bounds: Any,
    method: str | type[Algorithm] = "pbo",
    *,
    resolution: int = 100,
    ax: Axes | None = None,
    **settings: Any,
) -> FuncAnimation:
    """Run a method on a function of two variables, and animate its generations.

    Parameters
    ----------
    fun : callable
        The function. The landscape costs ``resolution**2`` more evaluations.
    bounds : sequence of two (low, high)
        Its limits.
    method : str or subclass of Algorithm, default "pbo"
        As for :func:`~sknature.minimize`.
    resolution : int, default 100
        Points along each side of the landscape.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **settings
        For :func:`~sknature.minimize`. With no limit, 30 generations run.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        Of at most 60 frames. It plays in a notebook, and ``save("swarm.gif")`` writes it.
    """
    plt = style.pyplot()
    from matplotlib.animation import FuncAnimation

    class NotebookAnimation(FuncAnimation):
        def _repr_html_(self) -> str:
            return self.to_jshtml()

    states, callback = [], adapt_callback(settings.pop("callback", None))

    def watch(state: Any) -> object:
        states.append(state)
        return callback and callback(state)

    if not {"maxfev", "maxiter", "max_time"} & set(settings):
        settings["maxiter"] = 30
    how = settings.get("args", ()), settings.get("vectorized", False)
    board = draw_landscape(fun, bounds, *how, resolution, ax)
    settings.setdefault("polish", False)
    result = minimize(fun, bounds, method, callback=watch, **settings)
    states = states or [result]
    chosen = np.unique(np.linspace(0, len(states) - 1, _MOST_FRAMES).round().astype(int))
    dots, star = draw_members(board, states[0].population, states[0].x)

    def show(state: Any) -> tuple[Any, Any]:
        dots.set_offsets(state.population)
        star.set_offsets(state.x)
        board.set_title(
            f"{style.text(state.requested_method)}, generation {state.nit}: {state.fun:.4g}"
        )
        return dots, star

    show(states[0])
    figure: Any = board.figure
    animation = NotebookAnimation(figure, show, [states[i] for i in chosen], interval=200)
    if ax is None and "inline" in plt.get_backend():
        plt.close(figure)  # or the notebook would show a still picture as well
    return animation
