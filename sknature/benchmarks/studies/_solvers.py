"""Run any function as a method, such as SciPy's or pycma's, under the study's own counter."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..._types import Array
from ...optimize import EVALUATIONS_PER_VARIABLE, Box
from ..problems import Problem

Solver = Callable[[Callable[[Array], float], Array, int, np.random.Generator], object]
"""``solve(fun, bounds, maxfev, rng)``. What it returns is not used: the counter saw every call."""


class _BudgetSpent(BaseException):
    """Not an Exception, which a solver might catch and go on from."""


def is_solver(method: Any) -> bool:
    """Whether a method is a function, and not a name or a class."""
    return callable(method) and not isinstance(method, type)


def run_solver(
    solve: Solver, problem: Problem, maxfev: int | None, rng: np.random.Generator
) -> OptimizeResult:
    """Return the best point that the solver evaluated, and its gains, as `minimize` would."""
    box, budget = (
        Box(problem.bounds, problem.integrality),
        maxfev or EVALUATIONS_PER_VARIABLE * problem.dim,
    )
    result = OptimizeResult(x=(box.low + box.high) / 2, fun=math.inf, nfev=0, maxcv=0.0)
    gains: list[tuple[int, float]] = []

    def counted(point: Array) -> float:
        if result.nfev >= budget:
            raise _BudgetSpent
        if np.shape(point) != (problem.dim,):
            raise ValueError(
                f"fun takes one point of shape ({problem.dim},), got {np.shape(point)}."
            )
        # As for our own methods, only points that the problem allows are evaluated.
        x = np.where(box.integers, np.rint(point), point).clip(box.low, box.high)
        value = problem.fun(x.copy())
        result.nfev += 1
        if value < result.fun:
            result.x, result.fun = x, value
            gains.append((result.nfev, value))
        return float(value)

    with contextlib.suppress(_BudgetSpent):
        solve(counted, problem.bounds.copy(), budget, rng)
    nfev, best = np.array([*gains, (result.nfev, result.fun)]).T
    result.history = OptimizeResult(nfev=nfev, best=best, feasible=np.ones(len(best), dtype=bool))
    return result
