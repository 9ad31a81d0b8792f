"""Run any function as a method, such as SciPy's or pycma's, under the study's own counter."""

import contextlib
import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult

from ..._types import Array
from ...optimize import EVALUATIONS_PER_VARIABLE, Box
from ..problems import Problem

Solver = Callable[..., object]
"""``solve(fun, bounds, maxfev, rng)``. What it returns is not used: the counter saw every call."""

# A solver may ask for the constraints of a whole population, and for the objective afterwards.
_REMEMBERED_POINTS = 10_000


class _BudgetSpent(BaseException):
    """Not an Exception, which a solver might catch and go on from."""


def is_solver(method: Any) -> bool:
    """Whether a method is a function, and not a name or a class."""
    return callable(method) and not isinstance(method, type)


def takes_constraints(solve: Solver) -> bool:
    """Whether a solver names the parameter. One with only ``**kwargs`` might ignore them."""
    return "constraints" in inspect.signature(solve).parameters


class _Counter:
    """The functions that a solver is given. They count evaluations and keep the best point.

    As in `minimize`, the objective and the constraints at one point are one evaluation.
    """

    def __init__(self, problem: Problem, budget: int) -> None:
        self._problem, self._budget = problem, budget
        self._box = Box(problem.bounds, problem.integrality)
        self._constraints = problem._constraint_reader(is_scaled=True)
        self._has_value: dict[bytes, bool] = {}  # by point that has been counted, oldest first
        self._nfev = 0
        self._best_x = (self._box.low + self._box.high) / 2
        self._best = (True, math.inf, math.inf)  # whether it is infeasible, its maxcv if so, fun
        self._maxcv = math.inf if problem.constraints else 0.0
        self._improvements: list[tuple[int, float, bool]] = []

    def objective(self, point: Array) -> float:
        """Return the value at a point. Asking for it again costs another evaluation."""
        x = self._allowed(point)
        if self._has_value.get(x.tobytes(), True):
            self._count()
        self._remember(x, has_value=True)
        value = float(self._problem.fun(x.copy()))
        self._update_best(x, value, *self._constraints(x))
        return value

    def excess(self, point: Array) -> Array:
        """Return how far a point passes each limit. It is feasible if none is above zero."""
        x = self._allowed(point)
        if x.tobytes() not in self._has_value:
            self._count()
            self._remember(x, has_value=False)
        excess, maxcv = self._constraints(x)
        if (excess > 0).any():  # many solvers never ask for the objective there
            self._update_best(x, math.inf, excess, maxcv)
        return excess

    def result(self) -> OptimizeResult:
        """Return the best point and the history of improvements, as `minimize` would."""
        is_infeasible, _, value = self._best
        nfev, best, feasible = np.array(
            [*self._improvements, (self._nfev, value, not is_infeasible)]
        ).T
        history = OptimizeResult(nfev=nfev, best=best, feasible=feasible.astype(bool))
        return OptimizeResult(
            x=self._best_x, fun=value, maxcv=self._maxcv, nfev=self._nfev, history=history
        )

    def _allowed(self, point: Array) -> Array:
        """As for our own methods, only points that the bounds allow are evaluated."""
        box, dim = self._box, self._problem.dim
        if np.shape(point) != (dim,):
            raise ValueError(f"fun takes one point of shape ({dim},), got {np.shape(point)}.")
        return np.where(box.integers, np.rint(point), point).clip(box.low, box.high)

    def _count(self) -> None:
        if self._nfev >= self._budget:
            raise _BudgetSpent
        self._nfev += 1

    def _remember(self, x: Array, has_value: bool) -> None:
        if self._problem.constraints:
            self._has_value[x.tobytes()] = has_value
            if len(self._has_value) > _REMEMBERED_POINTS:
                del self._has_value[next(iter(self._has_value))]

    def _update_best(self, x: Array, value: float, excess: Array, maxcv: float) -> None:
        is_infeasible = bool((excess > 0).any())
        rank = is_infeasible, maxcv if is_infeasible else 0.0, value
        if not math.isnan(value) and rank < self._best:
            self._best, self._best_x, self._maxcv = rank, x, maxcv
            self._improvements.append((self._nfev, value, not is_infeasible))


def run_solver(
    solve: Solver, problem: Problem, maxfev: int | None, rng: np.random.Generator
) -> OptimizeResult:
    """Run a solver until it returns or its budget is spent."""
    budget = maxfev or EVALUATIONS_PER_VARIABLE * problem.dim
    counter, extra = _Counter(problem, budget), {}
    parameter = inspect.signature(solve).parameters.get("constraints")
    if problem.constraints:
        extra["constraints"] = [NonlinearConstraint(counter.excess, -np.inf, 0.0)]
    elif parameter is not None and parameter.default is parameter.empty:
        extra["constraints"] = []
    with contextlib.suppress(_BudgetSpent):
        solve(counter.objective, problem.bounds.copy(), budget, rng, **extra)
    return counter.result()
