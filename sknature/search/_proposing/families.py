"""Several models in one search: how much another candidate of each is worth."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._surrogate import SwarmMaker
from ..._types import Array
from .._space import Candidate, Space
from .guided import GuidedSwarm
from .strategies import Strategy

GIVE_UP = 5
"""Candidates that all failed, after which a family is left out if another has a score."""

_BENEFIT_OF_THE_DOUBT = 0.05  # the share that a family is credited with beyond what it has earned
_HEAD = 2  # a learned first candidate is about as good as the best of three random ones


def expected_gain(share: float, dim: int, tried: int) -> float:
    """Return the worth of a family's next candidate. `share` is its part in the present answer.

    The distance to a family's best falls about as dim / tried, so one more gains dim / tried².
    """
    return (
        (share + _BENEFIT_OF_THE_DOUBT) * max(dim, 1) / (tried + _HEAD) ** 2 if tried else math.inf
    )


def shares_by_rank(best_costs: Sequence[float]) -> list[float]:
    """Return each family's chance of giving the best single model, from its best cost so far."""
    ranks = [sum(other < cost for other in best_costs) for cost in best_costs]
    return [(cost < math.inf) / (1 + rank) ** 2 for cost, rank in zip(best_costs, ranks)]


class SwarmPerFamily(Strategy):
    """A guided search of each dict by itself. `initial` come first, and `starts` in their turn."""

    def __init__(
        self,
        space: Space,
        seed: int,
        initial: Sequence[Candidate],
        starts: Sequence[Candidate],
        make_swarm: Callable[[int], SwarmMaker],
        batch_size: int,
    ) -> None:
        self._swarms: dict[int, GuidedSwarm] = {}
        without_choice = []
        for branch in range(len(space.branches)):
            own = [each._replace(branch=0) for each in starts if each.branch == branch]
            if (part := space.only(branch)).dim:
                self._swarms[branch] = GuidedSwarm(
                    part, seed + branch, own, make_swarm(part.dim), 1
                )
            else:
                without_choice.append(space.nearest(branch))
        super().__init__(space, seed, [*initial, *without_choice])
        self._batch_size = batch_size
        self._observed: list[tuple[Candidate, float]] = []
        self._costs: list[list[float]] = [[] for _ in space.branches]

    def observe(self, candidates: Sequence[Candidate], costs: Array, progress: float) -> None:
        super().observe(candidates, costs, progress)
        self._observed += zip(candidates, costs.tolist())

    def propose(self) -> list[Candidate]:
        # If the last round was cut short by n_iter, it is made again and its rest is taken.
        whole_rounds = len(self._observed) - len(self._observed) % self._batch_size
        batch = self.unseen(self._round(whole_rounds, [], self._batch_size))
        return batch or self.top_up([], 1)

    def propose_beside(self, running: Sequence[Candidate], count: int) -> list[Candidate]:
        return self.unseen([*running, *self._round(len(self._observed), running, count)])[
            len(running) :
        ]

    def _round(self, known: int, running: Sequence[Candidate], count: int) -> list[Candidate]:
        """Return new candidates by the first `known` scores."""
        for candidate, cost in self._observed[sum(map(len, self._costs)) : known]:
            self._costs[candidate.family].append(cost)
            if candidate.branch in self._swarms:
                swarm = self._swarms[candidate.branch]
                swarm.observe([candidate._replace(branch=0)], np.array([cost]), 0.0)
        taken = {*running, *(candidate for candidate, _ in self._observed[:known])}
        batch = [candidate for candidate in self.initial if candidate not in taken][:count]
        best = [min(costs, default=math.inf) for costs in self._costs]
        shares = shares_by_rank(best)
        open_families = [
            family
            for family in self._swarms
            if best[family] < math.inf
            or len(self._costs[family]) < GIVE_UP
            or min(best) == math.inf
        ]

        def waiting(family: int) -> list[Candidate]:
            return [each._replace(branch=0) for each in (*running, *batch) if each.branch == family]

        def gain(family: int) -> float:
            tried = len(self._costs[family]) + len(waiting(family))
            return expected_gain(shares[family], self._swarms[family].space.dim, tried)

        while len(batch) < count and open_families:
            family = max(open_families, key=gain)
            if found := self._swarms[family].propose_beside(waiting(family), 1):
                batch.append(found[0]._replace(branch=family))
            else:
                open_families.remove(family)
        return batch


def luck(score: float, rows: float) -> float:
    """Return a lead over a similar model that so many held-out rows often give by chance.

    It is half a standard error, taking each row's loss to differ by about the mean loss. That is
    minus a negative score, or what a score such as accuracy lacks of 1.
    """
    loss = 1 - score if 0 < score <= 1 else abs(score)
    return loss / math.sqrt(rows) / 2
