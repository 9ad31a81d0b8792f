"""What a search must offer to be asked and told."""

from typing import Protocol

import numpy as np

from ..._types import Array
from .._evaluation import Run, Scored
from .._stages import onto_linear_constraints
from .matching import PointQueue


class Search(Protocol):
    """Proposes points in the user's units. It can be pickled, and it counts the generations."""

    @property
    def finder(self) -> str:
        """The name under which results are archived."""

    def ask(self, count: int | None, pending: Array) -> Array:
        """Return up to `count` points, or a batch of its own size, besides those that are out.

        With no points, it must first be told of those that are out, or it has none left.
        """

    def tell(self, x: Array, scored: Scored) -> None:
        """Take results that have just entered the archive, whether it asked for them or not."""


class CubeSearch(Protocol):
    """A search that knows only the cube. It is told the very rows that it gave."""

    def ask(self, count: int | None) -> Array:
        """Return up to `count` points, or a batch of its own size."""

    def tell(self, points: Array, values: Array, excess: Array | None) -> None:
        """Take the objectives and the excesses of points, in any order."""


class CubeAdapter:
    """Makes a `Search` of a `CubeSearch`. `generation` evaluations count as one generation."""

    def __init__(self, run: Run, search: CubeSearch, finder: str, generation: int) -> None:
        self.search, self.finder = search, finder
        self._run, self._generations = run, Generations(run, generation)
        self._pending: PointQueue[Array] = PointQueue(run.problem.box)

    def ask(self, count: int | None, pending: Array) -> Array:
        """Return the search's next points."""
        points = self.search.ask(count)
        x = in_users_units(self._run, points)
        for each, point in zip(x, points):
            self._pending.add(each, point)
        return x

    def tell(self, x: Array, scored: Scored) -> None:
        """Pass results on."""
        points = self._run.problem.box.encode(x)
        for place, entry in enumerate(map(self._pending.take, x)):
            if entry is not None:
                points[place] = entry[1]
        assert scored.objectives is not None
        self.search.tell(points, scored.objectives, scored.excess)
        self._generations.add(x, scored.costs)


class Generations:
    """Ends a generation after every `size` results, for a search that has none of its own."""

    def __init__(self, run: Run, size: int) -> None:
        self._run, self.size = run, size
        self._x, self._costs = np.empty((0, len(run.problem.box.low))), np.empty(0)
        run.budget.fix_generations(size)

    def add(self, x: Array, costs: Array) -> None:
        """Count results. The latest are the population that the result shows."""
        run, budget = self._run, self._run.budget
        self._x = np.vstack([self._x, x])[-self.size :]
        self._costs = np.append(self._costs, costs)[-self.size :]
        run.ledger.set_population(np.array, self._x, self._costs)
        # The last generation counts even if the budget has cut it short.
        finished = -(-budget.used // self.size) if budget.room() <= 0 else budget.used // self.size
        while budget.nit < finished - 1:
            run.count_generation(self._costs)


def in_users_units(run: Run, points: Array) -> Array:
    """Return points of the cube in the user's units, moved onto the linear constraints."""
    box = run.problem.box
    return onto_linear_constraints(box, run.problem.constraints.polytope, box.decode(points))
