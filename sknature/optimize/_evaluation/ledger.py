"""What follows from a run's archive: its best point, its population, its history and its result.

Evaluations enter the ledger only through `Run`. The ledger reads the budget, and never changes it.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..._checks import check_number, suggest
from ..._types import Array
from .._problem import Constraints, Problem
from .archive import Archive
from .budget import Budget
from .history import History
from .judge import POLISH, Answer, Nominee, choose_by_means, choose_repeatable, verdict
from .means import Means, group_points, means_of
from .ranking import HANDLINGS, FeasibilityRules, StaticPenalty
from .result import Result
from .scoring import Best, Scored, Scorer
from .values import Evaluated

_LEAST_COST = -1e300  # stands for −inf, which would make the algorithms' arithmetic give NaN
# The cache of values by point is pruned once it exceeds both of these: so many points, and so many
# times the size of the population.
_LEAST_CACHED, _CACHED_POPULATIONS = 10_000, 20
_MANY_VARIABLES = 100  # above this, copying a point costs about as much as a quick function

Decode = Callable[[Array], Array]
"""From points of the cube to the points that were evaluated."""


def _key(x: Array) -> int:
    return hash(x.tobytes())


class Ledger:
    """Scores evaluated batches, and keeps what the result needs."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        archive: Archive,
        options: Mapping[str, Any],
        method: str,
    ) -> None:
        self._problem, self._budget, self._method = problem, budget, method
        self._archive, size = archive, len(problem.box.low)
        self._scorer = Scorer(problem, problem.constraints)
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
        self._ranking = ranking if problem.constraints else None
        self._history = History(size)
        self.best = Best(np.full(size, np.nan))
        """The best single evaluation, which guides the search. `answer` is what is reported."""
        self._population: tuple[Decode | None, Array, Array] = (
            None,
            np.empty((0, size)),
            np.empty(0),
        )
        self._values_at: dict[int, float] = {}  # values by point, since an infeasible cost omits it
        self.spread = math.nan
        """How far the median value of the first population lay above its best."""
        self.nominees: list[Nominee] = []
        """Under noise, the points that are candidates for the answer, the likeliest last."""
        self.runs_method_alone = False
        """Whether a named method runs without the polish. It then reports its best value."""
        self.noise: float | None = None
        """The share by which repeated values differ: 0 if they do not, None if not tried."""
        self.at_target: Array | None = None
        """A feasible point whose latest value reached the target."""
        self._next_calibration = 1 if problem.constraints else math.inf

    @property
    def constraints(self) -> Constraints:
        """The constraints, with the tolerances that are in force."""
        return self._scorer.constraints

    def enter(self, evaluated: Evaluated, finder: str, is_new: Array | None = None) -> Scored:
        """Add a batch to the archive, or only the points that are new to it, and score it."""
        scored = self._scorer.score(evaluated)  # which refuses bad outputs before they are kept
        archive = self._archive
        place, rank = self._scorer.winner(evaluated, scored)
        if is_new is not None:
            archive.add(evaluated.rows(is_new), finder)
        elif finder == self._method and self._needs_only_winners():
            archive.add(evaluated.rows(slice(place, place + 1)), finder)
        else:
            archive.add(evaluated, finder)
        if math.isnan(self.spread):
            self._measure_spread(scored.values)
        if rank < self.best.rank:
            self.best = self._scorer.as_best(evaluated, scored, place, rank, finder)
        if archive.total >= self._next_calibration:
            self._next_calibration = 2 * archive.total
            if self._calibrate_in_search():
                scored = self._scorer.score(evaluated)
                place, rank = self._scorer.winner(evaluated, scored)
        target = self._budget.target
        if target is not None and rank[:2] == (False, 0.0) and rank[2] <= target:
            self.at_target = evaluated.x[place].copy()
        if len(archive) >= archive.limit:
            self._trim()
        if self._ranking is not None and evaluated.objectives.shape[1] == 1:
            self._cache_values(evaluated.x, scored.values)
        return self._with_costs(scored, may_be_infinite=rank[2] == -math.inf or bool(rank[0]))

    def scored(self, rows: Any = slice(None)) -> Scored:
        """Return the scores of some rows of the archive."""
        return self._with_costs(self._scorer.score(self._archive.rows(rows)), True)

    def means(self, rows: Any = slice(None)) -> Means:
        """Return the means at each distinct point, among some rows of the archive."""
        evaluated = self._archive.rows(rows)
        return means_of(evaluated.x, self._scorer.score(evaluated))

    def best_points(self, count: int) -> tuple[Array, Array]:
        """Return the best distinct points, from the best on, and their costs."""
        x, costs = self._archive.x, self.scored().costs
        looked_at = 2 * count
        while True:
            rows = np.arange(len(x)) if looked_at >= len(x) else costs.argpartition(looked_at)
            rows = np.sort(rows[:looked_at])
            rows = rows[costs[rows].argsort(kind="stable")]
            rows = rows[group_points(x[rows])[0]][:count]
            if len(rows) == count or looked_at >= len(x):
                return x[rows], costs[rows]
            looked_at *= 4

    def use_constraints(self, constraints: Constraints) -> None:
        """Rank the points under other tolerances."""
        self._scorer = self._scorer._replace(constraints=constraints)
        self.best = self._scorer.best_in(self._archive)

    def calibrate(self) -> None:
        """Suit the equalities' tolerances to their sizes near the best point."""
        if self.best.finder:
            self._scorer, self.best = self._scorer.calibrated(self._archive, self.best)

    def set_population(
        self, decode: Decode, points: Array, costs: Array, was_cut: bool = False
    ) -> None:
        """Note the members. If their generation was cut short, some were never evaluated."""
        if was_cut and costs.min() < np.inf:
            points, costs = points[costs < np.inf], costs[costs < np.inf]
        self._population = decode, points.copy(), costs.copy()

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
        """Whether a single evaluation was feasible and at or below the target."""
        target = self._budget.target
        return target is not None and self.best.feasible and self.best.fun <= target

    def snapshot(self, best: Best | None = None) -> OptimizeResult:
        """Return the state of the run, as a callback sees it."""
        best, (population, values) = best or self.best, self.population()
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

    def answer(self) -> Answer:
        """Return the point that the run would report if it ended here."""
        scorer, archive = self._scorer, self._archive
        if not self.best.finder:
            return Answer(self.best)
        if self.noise != 0 and not self.runs_method_alone:
            calibrated, best = scorer.calibrated(archive, self.best)
            if (answer := choose_by_means(calibrated, archive, best, self.nominees)) is not None:
                return answer
        return choose_repeatable(scorer, archive, self.best, not self.runs_method_alone)

    def result(self, ending: str, *, final: bool = True) -> OptimizeResult:
        """Return the result. Once it is `final`, no generation can be added."""
        answer = self.answer()
        success, status, message = verdict(answer, ending, self._budget.target)
        best = answer.best
        latest = {"best": best.fun, "maxcv": best.maxcv, "feasible": best.feasible, "x": best.x}
        history = self._history.as_result(copy=not final, nfev=self._budget.nfev, **latest)
        return Result(
            self.snapshot(best), success=success, status=status, message=message, history=history
        )

    def _with_costs(self, scored: Scored, may_be_infinite: bool) -> Scored:
        values, excess, costs, violations, *rest = scored
        if self._ranking is not None:
            assert excess is not None and violations is not None
            costs = self._ranking.costs(values, excess, violations)
        elif not may_be_infinite:
            return scored
        return Scored(values, excess, np.maximum(costs, _LEAST_COST), violations, *rest)

    def _needs_only_winners(self) -> bool:
        """Whether the best point of each generation is all that is read of a named method's.

        That holds unless there are constraints, several objectives, or repeats within the search.
        It is used once the archive has begun to drop rows, if points are costly to copy.
        """
        archive, problem = self._archive, self._problem
        return (
            len(problem.box.continuous) > _MANY_VARIABLES
            and archive.total > len(archive)
            and archive.objectives.shape[1] == 1
            and self._budget.target is None
            and not problem.constraints
        )

    def _measure_spread(self, values: Array) -> None:
        if len(finite := values[np.abs(values) < 1e300]) > 1:
            self.spread = float(np.median(finite) - finite.min())

    def _calibrate_in_search(self) -> bool:
        """Update the tolerances from what has been seen, and return whether they changed."""
        before, archive = self.constraints, self._archive
        paired = before.with_pairs_found(archive.x, archive.outputs)
        if paired is not before:
            self.use_constraints(paired)
        # A method on its own cannot rank its members again, so it keeps its first tolerances.
        if not self.runs_method_alone:
            self.calibrate()
            self.constraints.learn_switches(archive.x, archive.outputs)
        return self.constraints is not before

    def _trim(self) -> None:
        """Make room in the archive. It keeps the best, the front, the nominees and the latest."""
        archive = self._archive
        evaluated = archive.rows()
        scored = self._scorer.score(evaluated)
        wanted = [self._scorer.order(evaluated, scored)]
        if archive.objectives.shape[1] > 1:
            wanted.append(_front(archive.objectives, scored.violations))
        if self.nominees:
            wanted.append(np.concatenate([archive.rows_at(each.x) for each in self.nominees]))
        archive.trim(wanted)

    def _cache_values(self, x: Array, values: Array) -> None:
        decode, points, _ = self._population
        if decode is not None and len(self._values_at) > max(
            _LEAST_CACHED, _CACHED_POPULATIONS * len(points)
        ):
            # Keep the members, and the latest points, which may be about to become members.
            latest = list(self._values_at)[-_CACHED_POPULATIONS * len(points) // 2 :]
            keys = [*map(_key, decode(points)), *latest]
            self._values_at = {key: self._values_at[key] for key in keys if key in self._values_at}
        self._values_at.update(zip(map(_key, x), values.tolist()))


def _front(objectives: Array, violations: Array | None) -> Array:
    """Return the feasible nondominated rows, ordered so that any prefix covers the front."""
    import moocore

    is_usable = np.isfinite(objectives).all(axis=1)
    rows = np.flatnonzero(is_usable if violations is None else is_usable & (violations == 0))
    if not len(rows):
        return rows
    rows = rows[moocore.is_nondominated(objectives[rows])]
    extremes = rows[objectives[rows].argmin(axis=0)]
    rows = rows[objectives[rows, 0].argsort()]
    golden_steps = np.arange(len(rows)) * (math.sqrt(5) - 1) / 2 % 1
    return np.concatenate([extremes, rows[golden_steps.argsort()]])
