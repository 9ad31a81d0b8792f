"""NSGA-II (Deb et al. 2002), with the paper's constants and its rule for constraints."""

import numpy as np

from ..._types import Array
from ...algorithms import Option
from . import front
from .base import Cube, Evaluations, FrontSearch, PendingBatch, joined
from .variation import polynomial_mutation, simulated_binary_crossover

CONSTANTS = {
    "crossover_rate": Option(0.9, high=1),
    "crossover_index": Option(20.0),
    "mutations": Option(1.0),  # per child, on average: the paper's rate of 1/D per variable
    "mutation_index": Option(20.0),
}
DEFAULT_SIZE = 100
_TRIES = 10  # to breed children that differ from the members and from each other


def crowding_distances(values: Array) -> Array:
    """Return the summed sides of the box between each row's neighbours (section III-B)."""
    distances = np.zeros(len(values))
    for column in values.T:
        order = column.argsort(kind="stable")
        if (span := column[order[-1]] - column[order[0]]) > 0:
            distances[order[1:-1]] += (column[order[2:]] - column[order[:-2]]) / span
            distances[order[[0, -1]]] = np.inf
    return distances


class NSGA2(FrontSearch):
    """Each generation must be told in full before the next is bred."""

    def __init__(
        self, cube: Cube, rng: np.random.Generator, size: int, options: dict[str, float]
    ) -> None:
        super().__init__(cube, rng)
        self._size, self._options = size, options
        self._candidates: list[Evaluations] = []  # the members, and all that was told since
        self._batch = PendingBatch(np.empty((0, cube.dim)))

    def ask(self, count: int | None = None) -> Array:
        if self._batch.is_complete:
            self._batch = PendingBatch(self._next_generation())
        return self._batch.take(count)

    def _learn(self, told: Evaluations) -> None:
        self._batch.claim(told)
        self._candidates.append(told)

    def _next_generation(self) -> Array:
        known = sum(len(each.points) for each in self._candidates)
        if known < self._size:
            return self.cube.allowed(self.rng.uniform(-1, 1, (self._size - known, self.cube.dim)))
        members, ranks, crowding = self._survivors(joined(self._candidates))
        self._candidates = [members]
        taken = {point.tobytes() for point in members.points}
        children: list[Array] = []
        for _ in range(_TRIES):
            bred = self._breed(members.points, ranks, crowding)
            for child in bred:
                if (key := child.tobytes()) not in taken:
                    taken.add(key)
                    children.append(child)
            if len(children) >= self._size:
                break
        # A small discrete problem may have too few new points to fill a generation.
        return np.array([*children, *bred][: self._size])

    def _survivors(self, everyone: Evaluations) -> tuple[Evaluations, Array, Array]:
        """Return the next population with its ranks and crowding distances (section III-C)."""
        ranks = front.constrained_ranks(everyone.values, everyone.violation)
        crowding, last_rank = np.zeros(len(ranks)), np.sort(ranks)[self._size - 1]
        for rank in np.unique(ranks[(ranks <= last_rank) & (everyone.violation <= 0)]):
            crowding[ranks == rank] = crowding_distances(everyone.values[ranks == rank])
        kept = np.lexsort((self.rng.random(len(ranks)), -crowding, ranks))[: self._size]
        return everyone.rows(kept), ranks[kept], crowding[kept]

    def _breed(self, members: Array, ranks: Array, crowding: Array) -> Array:
        rng, options, pairs = self.rng, self._options, (self._size + 1) // 2
        # Binary tournaments by the crowded comparison. Each member takes part in two.
        entrants = np.concatenate([rng.permutation(self._size) for _ in range(3)])
        first, second = entrants[: 4 * pairs].reshape(-1, 2).T
        is_tied = ranks[first] == ranks[second]
        wins = np.where(is_tied, crowding[first] >= crowding[second], ranks[first] < ranks[second])
        parents = members[np.where(wins, first, second)].reshape(2, pairs, -1)
        crossed = simulated_binary_crossover(
            rng, parents[0], parents[1], options["crossover_index"]
        )
        is_crossed = rng.random((pairs, 1)) < options["crossover_rate"]
        children = np.concatenate(np.where(is_crossed, crossed, parents))
        chance = options["mutations"] / self.cube.dim
        mutated = polynomial_mutation(rng, children, chance, options["mutation_index"])
        return self.cube.allowed(mutated)
