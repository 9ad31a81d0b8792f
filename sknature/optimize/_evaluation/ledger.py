"""The books of a run: its best point, its population, its history and its result.

Only `Run`, or `Optimizer`, writes in them. They read the budget, and never change it.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from ..._checks import check_number, suggest
from ..._types import Array
from .._problem import Problem
from .budget import Budget
from .evaluator import Evaluated
from .history import History
from .ranking import HANDLINGS, FeasibilityRules, StaticPenalty
from .result import Result

POLISH = "polish"

_ENDINGS = {
    "target": (0, "Reached the target."),
    "maxfev": (1, "Used the budget of evaluations (maxfev)."),
    "maxiter": (2, "Ran the number of generations allowed (maxiter)."),
    "max_time": (3, "Used the time allowed (max_time)."),
    "exhausted": (4, "Evaluated every point that the bounds allow."),
    "callback": (5, "Stopped by the callback."),
    "unfinished": (6, "The run has not finished."),
    "converged": (9, "The population converged (tol, atol)."),
}
_INFEASIBLE, _NO_VALUE = 7, 8
_LEAST_COST = -1e300  # −inf would leave the algorithms no room for arithmetic
_LEAST_REMEMBERED = 10_000
_REMEMBERED = 20  # populations' worth of values, before those of former members are forgotten


Decode = Callable[[Array], Array]
"""From points of the cube to the points that were evaluated."""


class Scored(NamedTuple):
    """A batch's values (NaN as +inf), excesses over the constraints' limits, and costs."""

    values: Array
    excess: Array | None
    costs: Array
    violations: Array | None = None

    def rows(self, places: Any) -> "Scored":
        """Return those of some points."""
        return Scored(*(None if each is None else each[places] for each in self))  # type: ignore[arg-type]


class Best(NamedTuple):
    """The best point so far, in the user's units."""

    x: Array
    fun: float = math.nan
    rank: tuple[float, ...] = (math.inf,)
    """Orders points: first those with a value, then by violation, then by value."""
    feasible: bool = False
    maxcv: float = 0.0
    finder: str = ""


def _key(x: Array) -> int:
    return hash(x.tobytes())


class Ledger:
    """Scores evaluated batches, and keeps what the result needs."""

    def __init__(
        self, problem: Problem, budget: Budget, options: Mapping[str, Any], method: str
    ) -> None:
        self._problem, self._budget, self._method = problem, budget, method
        self.constraints, size = problem.constraints, len(problem.box.low)
        penalty = check_number("options['penalty']", options["penalty"], 0, 1e200)
        handling = options["constraint_handling"]
        if handling not in HANDLINGS:
            raise ValueError(
                f"options['constraint_handling'] is {handling!r}. {suggest(handling, HANDLINGS)}"
            )
        is_penalty = handling != "feasibility"
        ranking = (
            StaticPenalty(penalty, handling == "squared") if is_penalty else FeasibilityRules()
        )
        self._ranking = ranking if self.constraints else None
        self._history = History(size)
        self.best = Best(np.full(size, np.nan))
        self._population: tuple[Decode | None, Array, Array] = (
            None,
            np.empty((0, size)),
            np.empty(0),
        )
        self._values_at: dict[int, float] = {}  # under constraints, a cost hides the value
        self.spread = math.nan
        """How far the middling value of the first population lay above its best."""

    def score(self, x: Array, evaluated: Evaluated, finder: str) -> Scored:
        """Enter those of a batch's points that were evaluated, and return their costs."""
        raw, outputs, _, skipped, is_outside = evaluated
        values = np.fmin(raw, np.inf)
        if math.isnan(self.spread) and len(finite := values[np.abs(values) < 1e300]) > 1:
            self.spread = float(np.median(finite) - finite.min())
        if self._ranking is None:
            winner = values.argmin()
            excess, violations, violation, costs = None, None, 0.0, values
            lacks_value = values[winner] == np.inf
        else:
            excess = self.constraints.excess(x[: len(raw)], outputs, is_outside)
            violations = self.constraints.violation(excess)
            # A point that was skipped has no value either, but its violation is what counts.
            undefined = values == np.inf if skipped is None else (values == np.inf) & ~skipped
            winner = np.lexsort((values, violations, undefined))[0]
            violation, lacks_value = float(violations[winner]), undefined[winner]
            costs = self._ranking.costs(values, excess, violations)
            self._remember(x, values)
        rank = (bool(lacks_value), violation, float(values[winner]))
        if rank < self.best.rank:
            maxcv = 0.0 if excess is None else self.constraints.largest_violation(excess[winner])
            self.best = Best(
                x[winner].copy(), float(raw[winner]), rank, violation == 0, maxcv, finder
            )
        if self.best.fun == -math.inf or excess is not None:
            costs = np.maximum(costs, _LEAST_COST)
        return Scored(values, excess, costs, violations)

    def set_population(
        self, decode: Decode, points: Array, costs: Array, was_cut: bool = False
    ) -> None:
        """Note the members. If their generation was cut short, some were never evaluated."""
        if was_cut and costs.min() < np.inf:
            points, costs = points[costs < np.inf], costs[costs < np.inf]
        self._population = decode, points.copy(), costs.copy()

    def _remember(self, x: Array, values: Array) -> None:
        decode, points, _ = self._population
        if decode is not None and len(self._values_at) > max(
            _LEAST_REMEMBERED, _REMEMBERED * len(points)
        ):
            # Keep the members, and the latest points, which may be about to become members.
            latest = list(self._values_at)[-_REMEMBERED * len(points) // 2 :]
            keys = [*map(_key, decode(points)), *latest]
            self._values_at = {key: self._values_at[key] for key in keys if key in self._values_at}
        self._values_at.update(zip(map(_key, x), values.tolist()))

    def population(self) -> tuple[Array, Array]:
        """Return the members in the user's units, and the values of `fun` there."""
        decode, points, costs = self._population
        x = points if decode is None else decode(points)
        pairs = zip(x, self.feasible_values(costs).tolist())
        return x, np.array([self._values_at.get(_key(point), value) for point, value in pairs])

    def feasible_values(self, costs: Array | None = None) -> Array:
        """Return the values behind costs, by default the members'; +inf where infeasible."""
        costs = self._population[2] if costs is None else costs
        return costs if self._ranking is None else self._ranking.values(costs)

    def add_row(self, costs: Array) -> None:
        """Add a generation to the history, for a population with these costs."""
        values, best = self.feasible_values(costs), self.best
        if values[values.argmax()] == np.inf:
            values = values[values < np.inf]
        mean = sum(values.tolist()) / len(values) if len(values) else math.nan
        counts = self._budget.nit, self._budget.nfev
        self._history.append(
            (*counts, best.fun, mean, best.maxcv, best.feasible, len(costs)), best.x
        )

    def reached_target(self) -> bool:
        """Whether a feasible point is at or below the target."""
        target = self._budget.target
        return target is not None and self.best.feasible and self.best.fun <= target

    def snapshot(self) -> OptimizeResult:
        """Return the state of the run, as a callback sees it."""
        best, (population, values) = self.best, self.population()
        # `method` names the stage or the algorithm, to which the polish belongs.
        own_name = "slsqp" if self._method == "auto" else self._method
        return OptimizeResult(
            x=self._problem.as_given(best.x.copy()),
            fun=best.fun,
            nfev=self._budget.nfev,
            nit=max(self._budget.nit, 0),
            maxcv=best.maxcv,
            method=own_name if best.finder == POLISH else best.finder,
            requested_method=self._method,
            found_by=best.finder,
            population=self._problem.as_given(population),
            population_energies=values,
        )

    def result(self, ending: str, *, final: bool = True) -> OptimizeResult:
        """Return the result. Once it is `final`, no generation can be added."""
        best, (status, message) = self.best, _ENDINGS[ending]
        success = ending not in ("callback", "unfinished")
        if best.finder and best.rank[0]:
            status, success = _NO_VALUE, False
            message = f"fun returned NaN or +inf at every point: no finite value. {message}"
        elif best.finder and not best.feasible:
            status, success = _INFEASIBLE, False
            message = (
                "No point met the constraints: x is the least infeasible "
                f"(MAXCV = {best.maxcv:.3g}). {message}"
            )
        elif self._budget.target is not None and not self.reached_target():
            success, message = False, f"{message} The target was not reached."
        latest = {"best": best.fun, "maxcv": best.maxcv, "feasible": best.feasible, "x": best.x}
        history = self._history.as_result(copy=not final, nfev=self._budget.nfev, **latest)
        return Result(
            self.snapshot(), success=success, status=status, message=message, history=history
        )
