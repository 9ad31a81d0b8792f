"""The classic functions as problems: their ranges, optima and shifts."""

import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from . import _classic_functions as f
from ._problem import Problem, built_in


class Classic(NamedTuple):
    """A function, its usual range, and its optimum: a point, or a rule for any dimension."""

    fun: Callable[[Array], Array]
    span: Any
    solution: float | tuple[float, float] | Callable[[int], Array] = 0.0
    min_dim: int = 1
    lower_outside: bool = False
    """Whether it falls below its optimum outside the range, so that a shift must wrap around."""

    @property
    def fixed_dim(self) -> int | None:
        return 2 if isinstance(self.solution, tuple) else None


def _dixon_price_solution(dim: int) -> Array:
    return 2.0 ** (0.5 ** np.minimum(np.arange(dim), 100) - 1)


def _michalewicz_solution(dim: int) -> Array:
    """Zoom in, for each coordinate alone, on the two ridges that lie nearest to π/2."""
    i = np.arange(1.0, dim + 1)[:, None]
    ridges = (np.floor(i / 4 - 0.5) + np.array([0, 1])).clip(0)
    centres, width = np.pi * np.sqrt((ridges + 0.5) / i), 0.8 / i
    for _ in range(20):
        grid = (centres[:, :, None] + width[:, :, None] * np.linspace(-1, 1, 9)).clip(0, np.pi)
        values = f.michalewicz_terms(grid.reshape(dim, -1)).reshape(grid.shape)
        centres = np.take_along_axis(grid, values.argmin(axis=2)[:, :, None], 2)[:, :, 0]
        width = width / 3
    return centres[np.arange(dim), f.michalewicz_terms(centres).argmin(axis=1)]


CLASSICS = {
    "ackley": Classic(f.ackley, (-32.768, 32.768)),
    "bohachevsky": Classic(f.bohachevsky, (-100, 100), (0, 0)),
    "booth": Classic(f.booth, (-10, 10), (1, 3)),
    "bukin": Classic(f.bukin, [(-15, -5), (-3, 3)], (-10, 1)),
    "dixon_price": Classic(f.dixon_price, (-10, 10), _dixon_price_solution),
    "griewank": Classic(f.griewank, (-600, 600)),
    "hyper_ellipsoid": Classic(f.hyper_ellipsoid, (-65.536, 65.536)),
    "levi13": Classic(f.levi13, (-10, 10), (1, 1)),
    "michalewicz": Classic(f.michalewicz, (0, np.pi), _michalewicz_solution, lower_outside=True),
    "powell": Classic(f.powell, (-4, 5), min_dim=4),
    "rastrigin": Classic(f.rastrigin, (-5.12, 5.12)),
    "rosenbrock": Classic(f.rosenbrock, (-5, 10), 1.0, min_dim=2),
    "schwefel": Classic(f.schwefel, (-500, 500), f.SCHWEFEL_PLACE, lower_outside=True),
    "shubert": Classic(f.shubert, (-10, 10), (-7.083506407, 4.858056878)),
    "sphere": Classic(f.sphere, (-5.12, 5.12)),
    "step": Classic(f.step, (-100, 100)),
    "styblinski_tang": Classic(f.styblinski_tang, (-5, 5), -2.903534027771177),
    "sum_squares": Classic(f.sum_squares, (-10, 10)),
    "zakharov": Classic(f.zakharov, (-5, 10)),
}


def _shifted(fun: Callable[[Array], Array], old: Array, new: Array, box: Any, x: Array) -> Array:
    moved = x - new[:, None] + old[:, None]
    return fun(moved if box is None else box[0] + (moved - box[0]) % (box[1] - box[0]))


def make_classic(name: str, dim: int, shift: int | None, span: Any = None) -> Problem:
    """Return a classic problem. A `shift` seeds a new optimum in the middle 80% of the box."""
    classic = CLASSICS[name]
    fun, span = classic.fun, span or classic.span
    bounds = np.broadcast_to(np.array(span, dtype=float), (dim, 2))
    rule = classic.solution
    solution = rule(dim) if callable(rule) else np.broadcast_to(np.array(rule, dtype=float), dim)
    optimum = float(fun(solution[:, None])[0])
    if abs(optimum) < 1e-12 * dim:  # rounding, at an irrational point
        optimum = 0.0
    if shift is not None:
        shares = np.random.default_rng([shift, zlib.crc32(name.encode())]).uniform(0.1, 0.9, dim)
        moved = bounds[:, 0] + shares * (bounds[:, 1] - bounds[:, 0])
        fun = partial(_shifted, fun, solution, moved, span if classic.lower_outside else None)
        name, solution = f"{name}_shift{shift}", moved
    return built_in(name, fun, bounds, optimum=optimum, solution=solution)
