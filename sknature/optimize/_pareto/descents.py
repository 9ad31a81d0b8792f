"""When `auto` descends, from where, towards which part of the front, and for how long."""

import numpy as np

from ..._types import Array
from ...algorithms import pick
from .._evaluation import Budget
from .base import Cube, Evaluations, PendingBatch
from .descent import Descent
from .evolution import Evolution
from .population import Population

_MOST_VARIABLES = 500  # a descent holds a D×D matrix
_LEAST_ITERATIONS = 8  # a budget that allows fewer in all goes to the evolution alone
_OPENING_SHARE = 0.4  # of the budget, for the descents to the middle of the front and to its ends
_LEAST_WEIGHT = 0.02  # of each objective, so that an end of the front is not dominated
_LATER_ITERATIONS = 60  # the most of a later descent
_RESTARTS, _INTO_GAPS = 0.35, 0.4  # shares of the later descents: from random points, and into gaps
# The later descents' share of the evaluations. It rises when one gains more per evaluation than
# the evolution does, and falls when it gains less.
_FIRST_SHARE, _LEAST_SHARE, _MOST_SHARE, _RISE, _FALL = 0.2, 0.03, 0.4, 1.5, 0.8
# A descent has stalled when its last iterations together gain less than a share of the front's
# range, which falls with the budget, or less than a share of its distance behind the front.
_WINDOW, _LEAST_GAIN, _LEAST_CATCHING_UP = 3, 0.2, 0.1


class Descents:
    """Runs one descent at a time, and passes the points on its path to the evolution."""

    def __init__(
        self, cube: Cube, rng: np.random.Generator, budget: Budget, evolution: Evolution
    ) -> None:
        self._cube, self._rng, self._budget, self._evolution = cube, rng, budget, evolution
        self._iteration_cost = len(cube.continuous) + 1
        self._descent: Descent | None = None
        self._batch = PendingBatch(np.empty((0, cube.dim)))
        self._random_starts: Evaluations | None = None
        self._begun, self._opening_cost = 0, 0
        self._share, self._next_start = _FIRST_SHARE, 0.0
        # Of the current descent: evaluations spent and allowed, and what it has gained.
        self._cost, self._allowance, self._gain, self._to_beat = 0, 0.0, 0.0, np.inf

    @property
    def unasked(self) -> int:
        """How many points the current descent has to hand out."""
        return self._batch.unasked

    def take(self, count: int | None) -> Array:
        """Hand out points."""
        return self._batch.take(count)

    def start_if_due(self) -> None:
        """Begin a descent, unless one is under way or it is the evolution's turn."""
        population, budget, cost = self._evolution.population, self._budget, self._iteration_cost
        if population is None or self._descent is not None:
            return
        if not 1 < cost <= min(_MOST_VARIABLES + 1, budget.planned() / _LEAST_ITERATIONS):
            return
        self._random_starts = self._random_starts or population.members
        count = len(population.span)
        if self._begun <= count:
            self._start_opening(population)
        elif budget.used >= self._next_start and budget.room() >= _LATER_ITERATIONS * cost / 2:
            self._start_later(population)

    def claim(self, told: Evaluations) -> Evaluations | None:
        """Take the evaluations that the descent waits for, and return the others."""
        descent = self._descent
        if descent is None:
            return told
        rest = self._batch.claim(told)
        if self._batch.is_complete and (drained := self._batch.drain()):
            own = drained[1]
            self._cost += len(own.points)
            if not descent.is_probing:  # probes are too close together to be worth keeping
                self._evolution.tell(own)
            descent.tell(own.points, own.outputs())
            if descent.waiting is None or (descent.is_probing and self._should_stop(descent)):
                self._stop()
            else:
                self._queue(descent.waiting)
        return rest

    def _start_opening(self, population: Population) -> None:
        """Descend to the middle of the front, with half of the share, and then to each end."""
        count, values = len(population.span), population.members.values
        left = _OPENING_SHARE * self._budget.planned() - self._opening_cost
        if left < 2 * self._iteration_cost:
            self._begun = count + 1
        elif self._begun:
            weights = (np.eye(count)[self._begun - 1] + _LEAST_WEIGHT) / population.span
            self._start(population, weights, left / (count + 1 - self._begun))
        else:
            # The front of a random sample is too small to tell the objectives' scales.
            spread = np.median(values, axis=0) - values.min(axis=0)
            self._start(population, 1 / np.where(spread > 0, spread, population.span), left / 2)

    def _start_later(self, population: Population) -> None:
        """Descend into a gap in the front, or by random weights from it or a random point."""
        rng, count = self._rng, len(population.span)
        allowance, draw = _LATER_ITERATIONS * self._iteration_cost, rng.random()
        weights = rng.dirichlet(np.full(count, 0.5))
        if draw < _RESTARTS:
            assert self._random_starts is not None
            start = self._random_starts.rows(pick(rng, len(self._random_starts.points), 1))
            self._start(population, (weights + _LEAST_WEIGHT) / population.span, allowance, start)
        elif draw < _RESTARTS + _INTO_GAPS and population.front_size > 1:
            # Cap one objective in the middle of a gap, and minimise the others.
            (capped, sides), caps = population.choose_gap(rng), np.full(count, np.inf)
            caps[capped], weights[capped] = population.members.values[sides, capped].mean(), 0.0
            weights = (weights / (weights.sum() or 1.0) + _LEAST_WEIGHT) / population.span
            start = population.members.rows(sides[pick(rng, 2, 1)])
            self._start(population, weights, allowance, start, caps)
        else:
            self._start(population, (weights + _LEAST_WEIGHT) / population.span, allowance)

    def _start(
        self,
        population: Population,
        weights: Array,
        allowance: float,
        start: Evaluations | None = None,
        caps: Array | None = None,
    ) -> None:
        """Descend from `start`, or else from the best member by these weights."""
        caps = np.full(len(weights), np.inf) if caps is None else caps
        values = population.members.values[: population.front_size]
        sums = np.where((values <= caps).all(axis=1), values @ weights, np.inf)
        start = start or population.members.rows(np.array([sums.argmin()]))
        descent = Descent(start.points[0], start.outputs()[0], weights, caps, self._cube.continuous)
        self._descent, self._begun = descent, self._begun + 1
        self._cost, self._allowance, self._gain = 0, allowance, 0.0
        self._to_beat = sums.min() if population.is_feasible else np.inf
        assert descent.waiting is not None
        self._queue(descent.waiting)

    def _queue(self, points: Array) -> None:
        self._batch = PendingBatch(self._cube.allowed(points) if self._cube.polytope else points)

    def _should_stop(self, descent: Descent) -> bool:
        if self._cost > self._allowance:
            return True
        if not self._has_stalled(descent):
            return False
        # The front's range may have shrunk since it was last measured.
        self._gain += self._evolution.update()
        return self._has_stalled(descent)

    def _has_stalled(self, descent: Descent) -> bool:
        population = self._evolution.population
        if population is None or len(descent.gains) < _WINDOW:
            return False
        front_range = descent.weights @ np.where(population.span < np.inf, population.span, 0)
        least = _LEAST_GAIN * front_range / max(self._budget.planned(), 1) ** 0.7
        behind = descent.value - self._to_beat
        return sum(descent.gains[-_WINDOW:]) < max(least, _LEAST_CATCHING_UP * behind)

    def _stop(self) -> None:
        self._descent, evolution = None, self._evolution
        self._gain += evolution.update()
        assert evolution.population is not None
        if self._begun <= len(evolution.population.span) + 1:
            self._opening_cost += self._cost
            pause = 10 * self._iteration_cost / self._share
        else:
            factor = _RISE if self._gain >= self._cost * evolution.gain_rate else _FALL
            self._share = min(max(self._share * factor, _LEAST_SHARE), _MOST_SHARE)
            # Even a descent that ends at once takes time, so it counts as a few iterations.
            pause = max(self._cost, 5 * self._iteration_cost) * (1 / self._share - 1)
        self._next_start = self._budget.used + pause
