"""The default search of ask and tell: a model while the archive is small, then a population."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..._surrogate import (
    MODEL_POINTS,
    ModelSearch,
    Observations,
    Prediction,
    prediction,
    recommendation,
)
from ..._types import Array
from ...algorithms import usual_size
from .. import _stages as stages
from .._evaluation import Run, Scored
from .matching import PointQueue
from .protocol import Generations, in_users_units
from .steady import SteadyCMAES

_MODEL_EVALUATIONS = 2 * MODEL_POINTS  # by then the model holds only half of what is known
_MOST_RATED_VARIABLES = 500  # for a model to choose the answer: each takes it about 0.5 MB
_WIDENINGS = 6  # tries, each twice as wide, to move a discrete point off those that are taken
_MOST_SCANNED = 1_000_000  # points of a finite problem, in the search for one that is left
_SCANNED_AT_ONCE = 1024


class AutoSearch:
    """A search that can give new points however many are pending.

    It proposes no discrete point twice, unless repeats have differed. `size` is the number of
    points in a batch. With `may_repeat` it tests even a discrete problem for noise.
    """

    def __init__(self, run: Run, size: int | None, may_repeat: bool = False) -> None:
        self._run, self._box = run, run.problem.box
        self._generations = Generations(run, size or usual_size(self._box.dim))
        self._polytope = run.problem.constraints.polytope
        self._seed = int(run.rng.integers(2**63))
        self._rng, self._has_asked = np.random.default_rng(self._seed), False
        domain = stages.domain_of(self._box, self._polytope)
        self._model = ModelSearch(domain, self._rng, may_repeat or None)
        self._model_evaluations = min(_MODEL_EVALUATIONS, run.budget.room())
        if not 0 < self._box.dim <= stages.MOST_MODEL_VARIABLES:
            self._model_evaluations = 0
        self._population: SteadyCMAES | None = None
        self._samples: PointQueue[Array] = PointQueue(self._box)
        self._scanned = 0
        run.problem.constraints.weighs_violations = True

    @property
    def finder(self) -> str:
        """The name of the search that is at work."""
        return "model" if self._population is None else "cmaes"

    def ask(self, count: int | None, pending: Array) -> Array:
        """Return `count` points, or fewer if a finite problem has no more."""
        archive, x0 = self._run.archive, self._run.problem.x0
        end = len(pending) + (self._generations.size if count is None else count)
        x = pending
        if not self._has_asked:  # a program that starts anew for each step needs new random numbers
            stream = np.random.default_rng([self._seed, archive.total, len(pending)])
            self._rng.bit_generator.state, self._has_asked = stream.bit_generator.state, True
        if (
            x0 is not None
            and len(x) < end
            and self._is_new(x0, x)
            and len(archive) == archive.total
        ):
            x = np.vstack([x, x0])
        if (wanted := int(min(end, self._model_evaluations - archive.total) - len(x))) > 0:
            progress = (archive.total + len(x) + wanted / 2) / self._model_evaluations
            points = self._model.propose(
                _observations(self._run), wanted, self._box.encode(x), progress
            )
            x = np.vstack([x, stages.as_archived(self._box, archive, points)])
        if len(x) < end:
            x = self._with_samples(x, end - len(x))
        return x[len(pending) :]

    def tell(self, x: Array, scored: Scored) -> None:
        """Pass on the results of the population's points. The model reads the archive."""
        for point, cost in zip(x, scored.costs.tolist()):
            if (entry := self._samples.take(point)) is not None:
                assert self._population is not None
                self._population.learn(entry[1], cost)
        self._generations.add(x, scored.costs)

    def is_exhausted(self) -> bool:
        """Whether every point of a finite problem without noise is evaluated."""
        if self._box.count_points() > _MOST_SCANNED:
            return False
        archive = self._run.archive
        left = self._points_left(archive.x[:0])
        return len(archive) > 0 and next(left, None) is None and not self._is_noisy()

    def nominate(self) -> None:
        """If repeats differ, put the model's best point forward as the answer."""
        archive = self._run.archive
        if 0 < self._box.dim <= _MOST_RATED_VARIABLES and len(archive) and self._is_noisy():
            # After the model's own search, the latest points lie around the answer.
            first = 0 if len(archive) <= _MODEL_EVALUATIONS else len(archive) - MODEL_POINTS
            seen = _observations(self._run)
            if seen.has_value()[first:].any():
                row, estimate = recommendation(seen, self._box.ordered, first)
                self._run.nominate(archive.x[row], estimate)

    def _is_noisy(self) -> bool:
        return _observations(self._run).is_noisy()

    def _is_new(self, point: Array, pending: Array) -> bool:
        return self._run.archive.find(point) is None and not (pending == point).all(axis=1).any()

    def _with_samples(self, x: Array, count: int) -> Array:
        """Return `x` followed by `count` points of the population, or as many as are left."""
        population = self._population or self._start_population()
        samples, points = population.sample(count)
        may_repeat = len(self._box.continuous) or population.is_noisy
        first, x = len(x), np.vstack([x, in_users_units(self._run, points)])
        for place, sample in enumerate(samples, first):
            if not (may_repeat or self._is_usable(x[place], x[:place])):
                if (other := self._new_point_near(points[place - first], x[:place])) is None:
                    return x[:place]
                x[place], sample = other, self._box.encode(other)
            self._samples.add(x[place], sample)
        return x

    def _start_population(self) -> SteadyCMAES:
        run, size = self._run, max(self._generations.size, usual_size(self._box.dim))
        best, is_noisy = np.zeros((1, self._box.dim)), self._is_noisy()
        if np.isfinite(run.ledger.best.fun):
            best = self._box.encode(run.ledger.best_points(size * (4 if is_noisy else 1))[0])
        elif run.problem.x0 is not None:
            best[0] = self._box.encode(run.problem.x0)
        self._population = SteadyCMAES(self._box, self._rng, best, size * (2 if is_noisy else 1))
        self._population.is_noisy = is_noisy
        return self._population

    def _is_usable(self, point: Array, pending: Array) -> bool:
        is_allowed = not self._polytope or self._polytope.meets(point[None])[0]
        return bool(is_allowed) and self._is_new(point, pending)

    def _new_point_near(self, point: Array, pending: Array) -> Array | None:
        """Return a discrete point that is not taken, as near as a few random steps find one."""
        widths = 2.0 ** np.arange(_WIDENINGS).repeat(2)[:, None] / self._box.levels
        steps = widths * self._rng.standard_normal(widths.shape)
        for near in (point + steps).clip(-1, 1):
            if self._is_usable(x := in_users_units(self._run, near[None])[0], pending):
                return x
        return next(self._points_left(pending), None)

    def _points_left(self, pending: Array) -> Iterator[Array]:
        """Yield the allowed points of a finite problem that are not taken, in a fixed order."""
        box, archive = self._box, self._run.archive
        total, levels = int(min(box.count_points(), _MOST_SCANNED)), box.levels.tolist()
        # The points are numbered in a mixed radix, with one digit per variable of this place value.
        units = np.array(
            [*itertools.accumulate([1.0, *levels[:-1]], lambda a, b: min(a * b, total))]
        )
        for start in range(self._scanned, total, _SCANNED_AT_ONCE):
            numbers = np.arange(start, min(start + _SCANNED_AT_ONCE, total))
            x = np.tile(box.low, (len(numbers), 1))
            x[:, box.free] += numbers[:, None] // units[: box.dim] % box.levels
            allowed = self._polytope.meets(x) if self._polytope else np.ones(len(x), dtype=bool)
            for number, point, is_allowed in zip(numbers.tolist(), x, allowed):
                if is_allowed and archive.find(point) is None:
                    if self._is_new(point, pending):
                        yield point
                elif number == self._scanned:  # no later scan need look at it again
                    self._scanned += 1


def predict(run: Run, x: Array) -> Prediction:
    """Return what a model of the archive predicts at points in the user's units."""
    box, polytope, seen = run.problem.box, run.problem.constraints.polytope, _observations(run)
    if not (seen.has_value().any() and box.dim):
        raise RuntimeError("There is no model yet: tell() some values first.")
    if seen.points.shape[1] > stages.MOST_MODEL_VARIABLES:
        raise ValueError(f"The model takes at most {stages.MOST_MODEL_VARIABLES} variables.")
    predicted = prediction(seen, box.ordered, box.encode(x))
    if polytope:
        predicted.feasibility[~polytope.meets(x)] = 0.0
    return predicted


def _observations(run: Run) -> Observations:
    scored = run.ledger.scored() if len(run.archive) else None
    return stages.observations(run.problem.box, run.archive, scored)
