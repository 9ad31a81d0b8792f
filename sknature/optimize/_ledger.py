"""The books of a run: its best point, its history and its result."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import check_number, suggest
from .._types import Array
from ._box import Box
from ._budget import Budget
from ._constraints import EQUALITY_TOLERANCE, Constraints
from ._history import History
from ._ranking import HANDLINGS, STATIC_PENALTY, FeasibilityRules, StaticPenalty, total_violation

SHARED_OPTIONS = {
    "constraint_handling": HANDLINGS[0],
    "penalty": STATIC_PENALTY,
    "equality_tolerance": EQUALITY_TOLERANCE,
}
_ENDINGS = {
    "target": (0, "Reached the target."),
    "maxfev": (1, "Used the budget of evaluations (maxfev)."),
    "maxiter": (2, "Ran the number of generations allowed (maxiter)."),
    "max_time": (3, "Used the time allowed (max_time)."),
    "exhausted": (4, "Evaluated every point that the bounds allow."),
    "callback": (5, "Stopped by the callback."),
    "unfinished": (6, "The run has not finished."),
}
_INFEASIBLE, _NO_VALUE = 7, 8


class Scored(NamedTuple):
    """A batch's values (NaN as +inf), excesses over the constraints' limits, and costs."""

    values: Array
    excess: Array | None
    costs: Array


def split_options(
    options: Mapping[str, Any] | None, constants: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options that every method has, and the method's own."""
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict of names and values, got {options!r}.")
    own = dict(options or {})
    shared = {name: own.pop(name, default) for name, default in SHARED_OPTIONS.items()}
    for name in own:
        if name in ("maxiter", "maxfev", "disp", "population_size"):
            raise ValueError(f"options has {name!r}, which is an argument: write {name}=... .")
        if name not in constants:
            hint = suggest(name, [*constants, *shared])
            raise ValueError(f"options has {name!r}, which this method does not know. {hint}")
    return shared, own


class Ledger:
    """Scores evaluated batches and keeps the best point, in the user's units."""

    def __init__(
        self, box: Box, budget: Budget, constraints: Any, options: Mapping[str, Any], x0: Any
    ) -> None:
        self.box, self.budget = box, budget
        tolerance = check_number(
            "options['equality_tolerance']", options["equality_tolerance"], 1e-15
        )
        self.constraints = Constraints(constraints, len(box.low), tolerance)
        penalty = check_number("options['penalty']", options["penalty"], 0, 1e200)
        handling = options["constraint_handling"]
        if handling not in HANDLINGS:
            raise ValueError(
                f"options['constraint_handling'] is {handling!r}. {suggest(handling, HANDLINGS)}"
            )
        ranking = StaticPenalty(penalty) if handling == "static" else FeasibilityRules()
        self._ranking = ranking if self.constraints else None
        self._x0 = None if x0 is None else box.parse_start(x0)
        self.start = None if self._x0 is None else box.encode(self._x0)[None]
        self._history = History(len(box.low))

        self.stage = self.finder = ""
        self.point, self.x = np.zeros(box.dim), np.full(len(box.low), np.nan)
        self.fun, self.maxcv = math.nan, 0.0
        self.standing: tuple[float, ...] = (math.inf,)
        """Orders points: first those with a value, then by violation, then by value."""
        self.feasible = False
        self.population, self.costs = np.empty((0, box.dim)), np.empty(0)

    def decode(self, points: Array) -> Array:
        """Return a batch in the user's units. The very first point is exactly `x0`."""
        x = self.box.decode(points)
        if not self.budget.nfev and self._x0 is not None:
            x[0] = self._x0
        return x

    def score(self, points: Array, x: Array, raw: Array, outputs: Sequence[Array]) -> Scored:
        """Enter the first ``len(raw)`` points of a batch, and return their costs."""
        self.budget.nfev += len(raw)
        values = np.fmin(raw, np.inf)
        excess, violation = None, 0.0
        if self._ranking is None:
            winner, costs = values.argmin(), values
        else:
            excess = self.constraints.excess(x[: len(raw)], outputs)
            violations = total_violation(excess)
            winner = np.lexsort((values, violations, values == np.inf))[0]
            violation, costs = float(violations[winner]), self._ranking.costs(values, excess)
        value = float(values[winner])
        standing = (value == math.inf, violation, value)
        if standing < self.standing:
            self.standing, self.finder, self.feasible = standing, self.stage, violation == 0
            self.point, self.x = points[winner].copy(), x[winner].copy()
            self.fun = float(raw[winner])
            if excess is not None:
                self.maxcv = self.constraints.largest_violation(excess[winner])
        if self.fun == -math.inf or excess is not None:
            costs = np.maximum(costs, -1e300)
        return Scored(values, excess, costs)

    def end_generation(self, costs: Array) -> None:
        """Add a row to the history, for a population with these costs."""
        self.budget.nit += 1
        values = self._values(costs)
        if values[values.argmax()] == np.inf:
            values = values[values < np.inf]
        mean = sum(values.tolist()) / len(values) if len(values) else math.nan
        nit, nfev = self.budget.nit, self.budget.nfev
        row = (nit, nfev, self.fun, mean, self.maxcv, self.feasible, len(costs))
        self._history.append(row, self.x)

    def reached_target(self) -> bool:
        """Whether a feasible point is at or below the target."""
        target = self.budget.target
        return target is not None and self.feasible and self.fun <= target

    def snapshot(self) -> OptimizeResult:
        """Return the state of the run, as a callback sees it."""
        return OptimizeResult(
            x=self.x.copy(),
            fun=self.fun,
            nfev=self.budget.nfev,
            nit=max(self.budget.nit, 0),
            maxcv=self.maxcv,
            method=self.finder,
            population=self.box.decode(self.population),
            population_energies=self._values(self.costs).copy(),
        )

    def result(self, ending: str, *, final: bool = True) -> OptimizeResult:
        """Return the result. Once it is `final`, no generation can be added."""
        status, message = _ENDINGS[ending]
        success = ending not in ("callback", "unfinished")
        if self.budget.nfev and not self.fun < math.inf:
            status, success = _NO_VALUE, False
            message = f"fun returned NaN or +inf at every point: no finite value. {message}"
        elif self.budget.nfev and not self.feasible:
            status, success = _INFEASIBLE, False
            message = f"No point met the constraints: x is the least infeasible. {message}"
        elif self.budget.target is not None and not self.reached_target():
            success, message = False, f"{message} The target was not reached."
        history = self._history.as_result(
            copy=not final,
            nfev=self.budget.nfev,
            best=self.fun,
            maxcv=self.maxcv,
            feasible=self.feasible,
            x=self.x,
        )
        return OptimizeResult(
            self.snapshot(), success=success, status=status, message=message, history=history
        )

    def _values(self, costs: Array) -> Array:
        return costs if self._ranking is None else self._ranking.values(costs)
