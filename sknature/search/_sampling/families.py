"""Share the candidates among families: the models of a list, each with its own ranges."""

import math
from collections.abc import Callable, Sequence

from ..._surrogate import SwarmMaker
from .._space import Candidate, Space
from .guided import GuidedSampler, initial_count
from .sampler import Sampler, Steering

FAILURES_TO_DROP_A_FAMILY = 5
"""Candidates that all failed, after which a family is left out if another has a score."""

_EXTRA_SHARE = 0.05  # added to each family's share, so that one which is behind is still tried
_HEAD_START = 2  # a learned first candidate is about as good as the best of three random ones


def expected_gain(share: float, dim: int, tried: int) -> float:
    """Return the gain from a family's next candidate. `share` is its weight in the result.

    The distance to a family's best falls about as dim / tried, so one more gains dim / tried².
    """
    return (share + _EXTRA_SHARE) * max(dim, 1) / (tried + _HEAD_START) ** 2 if tried else math.inf


def shares_by_rank(best_losses: Sequence[float]) -> list[float]:
    """Return each family's chance of giving the best single model, from its best loss so far."""
    ranks = [sum(other < loss for other in best_losses) for loss in best_losses]
    return [(loss < math.inf) / (1 + rank) ** 2 for loss, rank in zip(best_losses, ranks)]


class FamilySampler(Sampler):
    """A guided sampler for each dict. `initial` come first, and `starts` in their dict's turn."""

    def __init__(
        self,
        space: Space,
        seed: int,
        initial: Sequence[Candidate],
        starts: Sequence[Candidate],
        make_swarm: Callable[[int], SwarmMaker],
    ) -> None:
        self._samplers: dict[int, GuidedSampler] = {}
        without_choice = []
        for family in range(len(space.branches)):
            own = [each._replace(branch=0) for each in starts if each.branch == family]
            if (part := space.only(family)).dim:
                self._samplers[family] = GuidedSampler(
                    part, seed + family, own, make_swarm(part.dim), initial_count(part, len(own), 1)
                )
            else:
                without_choice.append(space.nearest(family))
        super().__init__(space, seed, [*initial, *without_choice])
        self._best, self._tried = [math.inf] * len(space.branches), [0] * len(space.branches)

    def tell(self, candidate: Candidate, loss: float, progress: float) -> None:
        super().tell(candidate, loss, progress)
        self._best[candidate.family] = min(self._best[candidate.family], loss)
        self._tried[candidate.family] += 1
        if candidate.branch in self._samplers:
            self._samplers[candidate.branch].tell(candidate._replace(branch=0), loss, progress)

    def suggest(
        self, count: int, running: Sequence[Candidate], steering: Steering | None = None
    ) -> list[Candidate]:
        best, shares, batch = self._best, shares_by_rank(self._best), list[Candidate]()
        families = [
            family
            for family in self._samplers
            if best[family] < math.inf
            or self._tried[family] < FAILURES_TO_DROP_A_FAMILY
            or min(best) == math.inf
        ]

        def waiting(family: int) -> list[Candidate]:
            return [each._replace(branch=0) for each in (*running, *batch) if each.branch == family]

        def gain(family: int) -> float:
            tried = self._tried[family] + len(waiting(family))
            return expected_gain(shares[family], self._samplers[family].space.dim, tried)

        while len(batch) < count and families:
            family = max(families, key=gain)
            if found := self._samplers[family].ask(1, waiting(family)):
                batch.append(found[0]._replace(branch=family))
            else:
                families.remove(family)
        return batch
