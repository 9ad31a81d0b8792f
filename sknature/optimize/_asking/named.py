"""A named method, asked and told a part of a generation at a time."""

import collections
import copy
import math
from typing import Any

import numpy as np

from ..._types import Array
from ...algorithms import Algorithm
from .._evaluation import Run, Scored
from .matching import PointQueue
from .protocol import in_users_units


class NamedSearch:
    """Hands out the algorithm's batch, and tells it the costs once all of them are known.

    The algorithm's steps follow from its seed and the costs. So it catches up with a checkpoint
    by finding each point of its batch among the results that it has not asked for.
    """

    def __init__(self, run: Run, algorithm: Algorithm, name: str) -> None:
        self._run, self._algorithm, self.finder = run, algorithm, name
        self._unsolicited: PointQueue[float] = PointQueue(run.problem.box)
        """Told points that are not in its batch, with their costs. A later batch may hold them."""
        self._evaluations, self._is_over = 0, False
        self._planned = run.budget.room()
        self._begin_generation()
        self._begin_batch()

    def ask(self, count: int | None, pending: Array) -> Array:
        """Return points of the batch that are neither told nor out."""
        out = collections.Counter(point.tobytes() for point in pending)
        rows = []
        for row in np.isnan(self._costs).nonzero()[0]:
            out[key := self._x[row].tobytes()] -= 1
            if out[key] < 0:
                rows.append(row)
        return self._x[rows[:count]]

    def tell(self, x: Array, scored: Scored) -> None:
        """Note costs, and step the algorithm as far as they allow."""
        for point, cost in zip(x, scored.costs.tolist()):
            if (entry := self._waiting.take(point)) is not None:
                self._costs[entry[1]] = cost
            else:
                self._unsolicited.add(point, cost)
        self._fill_from_unsolicited()
        while not self._waiting and self._algorithm.generation < self._run.budget.maxiter:
            self._end_batch()
            self._fill_from_unsolicited()
        run, is_under_way = self._run, self._told or len(self._waiting) < len(self._x)
        is_at_target = run.ledger.runs_method_alone and run.ledger.reached_target()
        if is_under_way and not self._is_over and (run.budget.limit_reached() or is_at_target):
            self._is_over = True
            self._end_batch(is_last=True)

    def _fill_from_unsolicited(self) -> None:
        if self._unsolicited:
            x = self._waiting.x()
            for point, found in zip(x, self._unsolicited.take_each(x)):
                if found is not None and (entry := self._waiting.take(point)) is not None:
                    self._costs[entry[1]] = found[1]

    def _begin_generation(self) -> None:
        # The budget also counts results that the algorithm has not yet caught up with.
        algorithm, maxiter = self._algorithm, self._run.budget.maxiter
        by_generations = max(algorithm.generation, 0) / maxiter if maxiter else 0.0
        by_time = 1 - self._run.budget.seconds_left() / self._run.budget.max_time
        shares = [self._evaluations / self._planned, by_generations]
        algorithm.progress = min(1.0, max(*shares, 0.0 if math.isnan(by_time) else by_time))
        self._at_start = copy.deepcopy(algorithm)
        self._told: list[Array] = []

    def _begin_batch(self) -> None:
        x0 = self._run.problem.x0
        self._x = in_users_units(self._run, self._algorithm.ask())
        if x0 is not None and not self._evaluations:
            self._x[0] = x0
        self._costs = np.full(len(self._x), np.nan)
        self._waiting: PointQueue[int] = PointQueue(self._run.problem.box)
        for row, point in enumerate(self._x):
            self._waiting.add(point, row)

    def _end_batch(self, is_last: bool = False) -> None:
        run, algorithm, costs = self._run, self._algorithm, np.fmin(self._costs, np.inf)
        self._evaluations += len(costs)
        self._told.append(costs.copy())
        algorithm.tell(costs)
        is_finished = algorithm.generation > self._at_start.generation
        population, costs = algorithm.population.copy(), algorithm.costs.copy()
        if is_finished:
            self._begin_generation()
        self._begin_batch()
        if is_finished or is_last:
            run.ledger.set_population(self._placed, population, costs, not is_finished)
            run.end_generation(costs)

    def _placed(self, points: Array) -> Array:
        return in_users_units(self._run, points)

    # A generation under way is a generator, which cannot be pickled. So the algorithm is stored
    # as it was when the generation began, and is told the same costs again on loading.
    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_algorithm"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._algorithm = copy.deepcopy(self._at_start)
        for costs in self._told:
            self._algorithm.ask()
            self._algorithm.tell(costs.copy())
        self._algorithm.ask()
