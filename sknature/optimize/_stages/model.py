"""The stage for expensive functions: each point is chosen by a model of the whole archive."""

import math

import numpy as np

from ..._surrogate import ModelSearch, Observations, recommendation
from ..._types import Array
from .._evaluation import Archive, Objective, Scored, means_of
from .._problem import Box
from .cobyqa import descend_with_cobyqa
from .domain import domain_of

MOST_MODEL_VARIABLES = 50
"""With more, a model of about a hundred points learns too little to pay for its time."""

SLOW_SECONDS = 0.05
"""Under a time limit, an evaluation must take so long for the model's own time not to count."""

# A point costs the model a few milliseconds, as much as hundreds of points cost the other stages.
# So the model gets all of a small budget, the start of a medium one, and none of a large one.
# Its evaluations are interpolated between these (budget, evaluations).
_FOR_SMOOTH = ((0, 0), (100, 100), (150, 60), (400, 0))
# In many variables and without constraints, the descent makes better use of that start.
_FOR_MANY_SMOOTH, _MANY_VARIABLES = ((0, 0), (100, 100), (150, 0)), 8
_WITHOUT_GRADIENTS = ((0, 0), (150, 150), (250, 80), (600, 0))
_FOR_NOISE = ((0, 0), (200, 200), (200.5, 40), (10_000, 40), (10_000.5, 0))
# Under strong noise the model beats a population even on a medium budget. To bound its time, it
# then proposes only so many more points, and each is evaluated several times.
_AVERAGED_POINTS = 80
_MOST_AVERAGED_VARIABLES = 10  # with more, so few points do not determine a quadratic
_STRONG_NOISE = 8  # standard deviations. Noise is strong if the best values lie no further apart
# With equalities the model gets little more than its design, and a few evaluations per integer.
_BEFORE_EQUALITIES, _PER_INTEGER = 12, 6
_GRADIENTS_OF_A_DESCENT = 30  # about what SLSQP needs to converge on equalities
_TRIES_PER_EVALUATION = 3  # a point that `keep_feasible` forbids costs no evaluation, only time
_MORE_MEMBERS = 5  # the best D + 5 points are reported as the population
_ROUNDING = 1e-12  # of the cube: the most by which encoding and decoding move a point


def search_with_model(
    objective: Objective, budget: float, x0: Array | None, until_noise: bool
) -> None:
    """Evaluate the model's proposals, until it has had its part of a budget of evaluations.

    With `until_noise` it also ends once repeats differ. If it ends the search of a noisy problem,
    it nominates the answer.
    """
    if objective.box.dim > MOST_MODEL_VARIABLES or budget >= _FOR_NOISE[-1][0]:
        return
    stage = _ModelStage(objective, budget)
    try:
        stage.evaluate_singly(x0, until_noise)
        if until_noise and stage.suits_cobyqa():
            descend_with_cobyqa(objective)
        elif not until_noise and stage.noise_is_strong():
            stage.evaluate_in_repeats()
    finally:
        stage.nominate()


class _ModelStage:
    def __init__(self, objective: Objective, budget: float) -> None:
        self._objective, self._budget = objective, budget
        self._box, self._archive = objective.box, objective.archive
        self._search: ModelSearch | None = None
        self._repeats = 1

    def evaluate_singly(self, x0: Array | None, until_noise: bool) -> None:
        archive = self._archive
        while not ((seen := self._observations()).is_noisy() and until_noise):
            share, done = self._share(seen), int((~archive.is_skipped).sum())
            if done >= share or archive.total >= _TRIES_PER_EVALUATION * share:
                return
            first = None if len(archive) else x0
            if not self._step(seen, (done + self._objective.batch_size / 2) / share, first):
                return

    def suits_cobyqa(self) -> bool:
        """Whether there are equalities to follow, and too few evaluations for gradients."""
        objective, gradient = self._objective, len(self._box.continuous) + 1
        if (
            self._search is None
            or objective.constraints.polytope
            or self._observations().is_noisy()
        ):
            return False
        return self._has_equalities() and self._budget < _GRADIENTS_OF_A_DESCENT * gradient

    def _has_equalities(self) -> bool:
        constraints = self._objective.constraints
        is_nonlinear_equality = constraints.is_equality & ~constraints.is_linear
        return bool(len(self._box.continuous) and is_nonlinear_equality.any())

    def noise_is_strong(self) -> bool:
        """Whether noise in the value alone hides the differences between the best points."""
        if self._search is None or self._box.dim > _MOST_AVERAGED_VARIABLES:
            return False
        seen = self._observations()
        noise, best = seen.noise(), np.sort(seen.values[seen.feasible()])[: self._box.dim + 2]
        return not noise[1:].any() and len(best) > 1 and np.ptp(best) < _STRONG_NOISE * noise[0]

    def evaluate_in_repeats(self) -> None:
        objective, left = self._objective, self._objective.evaluations_left()
        if left < _AVERAGED_POINTS:
            return
        self._repeats = round(left / _AVERAGED_POINTS)
        while self._step(self._observations(), 1 - objective.evaluations_left() / left):
            pass

    def nominate(self) -> None:
        objective = self._objective
        if (
            self._search
            and objective.evaluations_left() < 1
            and (seen := self._observations()).is_noisy()
        ):
            row, estimate = recommendation(seen, self._box.ordered)
            x = as_archived(self._box, self._archive, seen.points[[row]])[0]
            objective.nominate(x, estimate)

    def _step(self, seen: Observations, progress: float, x0: Array | None = None) -> bool:
        """Evaluate a batch, `x0` first, and return whether the model had any point to propose."""
        objective, box = self._objective, self._box
        if self._search is None:
            domain = domain_of(box, objective.constraints.polytope)
            self._search = ModelSearch(domain, objective.rng, may_repeat=True)
        first = np.reshape([] if x0 is None else x0, (-1, len(box.low)))
        count = math.ceil(objective.batch_size / self._repeats)
        points = self._search.propose(seen, count - len(first), box.encode(first), progress)
        if not len(x := np.vstack([first, as_archived(box, self._archive, points)])):
            return False
        objective.evaluate_at(x.repeat(self._repeats, axis=0), afresh=True)
        best, costs = objective.best_points(size := max(count, box.dim + _MORE_MEMBERS))
        objective.end_generation(costs, box.encode(best))
        if len(best) == size:
            objective.stop_if_converged()
        return True

    def _share(self, seen: Observations) -> int:
        """Return how many single evaluations the model should make, by what is known so far."""
        table: tuple[tuple[float, int], ...] = _FOR_SMOOTH
        if seen.is_noisy():
            table = _FOR_NOISE
        elif len(self._box.discrete) or self._archive.is_failed.any():
            table = _WITHOUT_GRADIENTS
        elif self._box.dim >= _MANY_VARIABLES and not self._objective.constraints:
            table = _FOR_MANY_SMOOTH
        budgets, shares = np.transpose(table)
        share = round(float(np.interp(self._budget, budgets, shares)))
        if table is not _FOR_NOISE and self._has_equalities():  # it only finds a descent's start
            return min(share, len(self._box.discrete) * _PER_INTEGER + _BEFORE_EQUALITIES)
        return share

    def _observations(self) -> Observations:
        archive = self._archive
        if self._repeats == 1:
            scored = self._objective.scored() if len(archive) else None
            return observations(self._box, archive, scored)
        means = means_of(archive.x, self._objective.scored())
        noise = np.append(means.value_deviation / math.sqrt(self._repeats), means.excess_deviations)
        seen = Observations(self._box.encode(means.x), means.values, means.excess, noise)
        # The model takes all values to be equally precise, so it sees only failures and full means.
        return seen.rows((means.counts == 0) | (2 * means.counts >= self._repeats))


def observations(box: Box, archive: Archive, scored: Scored | None) -> Observations:
    """Return the archive as the model sees it. `scored` is None while the archive is empty."""
    if scored is None:
        return Observations(np.empty((0, box.dim)), np.empty(0), np.empty((0, 0)))
    values = scored.values
    if values.min() == np.inf:  # then the constraints of skipped points are all there is to go by
        values = np.where(archive.is_skipped, 0.0, values)
    excess = np.empty((len(values), 0)) if scored.excess is None else scored.excess
    return Observations(box.encode(archive.x), values, excess)


def as_archived(box: Box, archive: Archive, points: Array) -> Array:
    """Return points of the cube in the user's units. A repeat keeps every digit of its original."""
    x = box.decode(points)
    if len(archive):
        known = box.encode(archive.x)
        for place, point in enumerate(points):
            distances = np.abs(known - point).max(axis=1)
            if distances.min() <= _ROUNDING:
                x[place] = archive.x[distances.argmin()]
    return x
