"""From the functions' outputs to values, excesses and violations, by which points are ordered."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .._problem import Constraints, Problem
from .archive import Archive
from .values import Evaluated

_MAX_CALIBRATIONS = 5  # each may choose another best point, whose tolerance is then measured


class Scored(NamedTuple):
    """A batch's values (NaN as +inf), excesses over the constraints' limits, and costs."""

    values: Array
    """The first objective."""
    excess: Array | None
    """A column per limit, which is met at 0 and below. None without constraints."""
    costs: Array
    """What an algorithm minimises: the value and the violation in one number (ranking.py)."""
    violations: Array | None = None
    """Each point's sum of positive excesses."""
    objectives: Array | None = None
    """What `fun` returned, shape (S, K)."""
    is_skipped: Array | None = None
    """Marks the points at which a constraint forbade calling `fun`."""

    def rows(self, places: Any) -> "Scored":
        """Return the scores of some of the points."""
        return Scored(*(None if each is None else each[places] for each in self))  # type: ignore[arg-type]


class Best(NamedTuple):
    """The best point so far, in the user's units."""

    x: Array
    fun: float = math.nan
    rank: tuple[float, ...] = (math.inf,)
    """Whether it lacks a value, its violation and its value. The lower tuple is the better."""
    feasible: bool = False
    maxcv: float = 0.0
    finder: str = ""
    """The name of the stage that asked for the point. It is empty until one is evaluated."""


class Scorer(NamedTuple):
    """Orders points by the feasibility rules (Deb 2000), under one set of tolerances."""

    problem: Problem
    constraints: Constraints

    def score(self, evaluated: Evaluated) -> Scored:
        """Return the scores of some points, with their values in place of costs."""
        x, objectives, outputs, is_skipped, is_outside = evaluated
        values = np.fmin(objectives[:, 0], np.inf)
        if not self.constraints:
            return Scored(values, None, values, None, objectives)
        excess = self.constraints.excess(x, outputs, is_outside, is_skipped)
        violations = self.constraints.violation(excess)
        is_skipped = np.zeros(len(x), dtype=bool) if is_skipped is None else is_skipped
        return Scored(values, excess, values, violations, objectives, is_skipped)

    def order(self, evaluated: Evaluated, scored: Scored) -> Array:
        """Return the indices of the points, from the best to the worst."""
        lacks_value = self._lacks_value(evaluated, scored.values)
        if scored.violations is None:
            return np.lexsort((scored.values, lacks_value))
        return np.lexsort((scored.values, scored.violations, lacks_value))

    def winner(self, evaluated: Evaluated, scored: Scored) -> tuple[int, tuple[float, ...]]:
        """Return the index and the rank of the best point."""
        values, violations = scored.values, scored.violations
        if violations is None:
            place = int(values.argmin())
            if -math.inf < (value := float(values[place])) < math.inf:
                return place, (False, 0.0, value)
        else:
            place = int(np.lexsort((values, violations))[0]) if len(values) > 1 else 0
            if -math.inf < (value := float(values[place])) < math.inf:
                return place, (False, float(violations[place]), value)
        place = int(self.order(evaluated, scored)[0])
        lacks_value = bool(self._lacks_value(evaluated, values)[place])
        violation = 0.0 if violations is None else float(violations[place])
        return place, (lacks_value, violation, float(values[place]))

    def as_best(
        self, evaluated: Evaluated, scored: Scored, place: int, rank: tuple[float, ...], finder: str
    ) -> Best:
        """Return one of the points as the best."""
        fun = rank[2] if rank[2] < math.inf else float(evaluated.objectives[place].max())
        maxcv = 0.0
        if scored.excess is not None:
            maxcv = self.constraints.largest_violation(scored.excess[place])
        return Best(evaluated.x[place].copy(), fun, rank, rank[1] == 0, maxcv, finder)

    def best_in(self, archive: Archive) -> Best:
        """Return the best of all evaluations."""
        evaluated = archive.rows()
        scored = self.score(evaluated)
        place, rank = self.winner(evaluated, scored)
        return self.as_best(evaluated, scored, place, rank, archive.finder(place))

    def calibrated(self, archive: Archive, best: Best) -> tuple["Scorer", Best]:
        """Suit the equalities' tolerances to the best point, and return the best under those."""
        scorer, evaluated = self, archive.rows()
        for _ in range(_MAX_CALIBRATIONS):
            constraints = scorer.constraints.calibrated_at(best.x, evaluated.x, evaluated.outputs)
            if constraints is scorer.constraints:
                break
            scorer = scorer._replace(constraints=constraints)
            best = scorer.best_in(archive)
        return scorer, best

    def _lacks_value(self, evaluated: Evaluated, values: Array) -> Array:
        lacks_value = values == np.inf
        if evaluated.is_skipped is not None:  # such a point is ranked by its violation
            lacks_value &= ~evaluated.is_skipped
        # The finish tries the bounds themselves. A pole there, such as log(0), is no minimum.
        box, x0 = self.problem.box, self.problem.x0
        columns = box.free[box.continuous]
        for place in (values == -np.inf).nonzero()[0]:
            x = evaluated.x[place]
            is_on_bound = ((x == box.low) | (x == box.high))[columns].any()
            lacks_value[place] = is_on_bound and not np.array_equal(x, x0)  # type: ignore[arg-type]
        return lacks_value
