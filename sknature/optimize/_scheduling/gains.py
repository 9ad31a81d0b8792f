"""The rule that divides the budget: the stage that has gained most per evaluation goes next.

A stage's gain is the share that it has closed, in its latest evaluations, of the distance between
its own costs and the best cost of the run. A share does not depend on the units or the offset of
the function, and it compares a stage that is catching up with one that refines the best point.
"""

import bisect
import math

_RECENT_SHARE = 0.25  # of a stage's evaluations. A longer memory keeps a stalled stage going
# A stage that goes on from the best point has always closed the whole distance, however little it
# gains. So its distance is taken from further back, and its share falls as its gains do.
_FOLLOWERS_SHARE = 0.5
_LEAST_GAIN = 0.01  # so that stages which have all stalled share the budget evenly
_ROUNDING = 1e-10  # of the best cost: a smaller gain counts for little
_LARGEST = 1e300  # differences of larger costs could overflow


class Gains:
    """How one stage's cost has fallen with its evaluations."""

    def __init__(self, follows_best: bool) -> None:
        self._distance_share = _FOLLOWERS_SHARE if follows_best else _RECENT_SHARE
        self.evaluations = 0
        # One entry for each new lowest cost: the evaluations until then, and the sum of own gains.
        self._costs: list[float] = []
        self._counts: list[int] = []
        self._totals: list[float] = []

    def add(self, evaluations: int, cost: float) -> None:
        """Record a batch of the stage, with the cost that stands for it."""
        self.evaluations += evaluations
        self._lower(cost, is_own=True)

    def adopt(self, cost: float) -> None:
        """Record that the stage goes on from another stage's point, which is no gain of its own."""
        self._lower(cost, is_own=False)

    def per_evaluation(self, best_cost: float) -> float:
        """Return the recent gain, divided by the stage's evaluations."""
        return (self._recent_gain(best_cost) + _LEAST_GAIN) / self.evaluations

    def _recent_gain(self, best_cost: float) -> float:
        if not self._costs:
            return 0.0
        gain = self._totals[-1] - self._totals[self._entry_before(_RECENT_SHARE)]
        lowest = min(best_cost, self._costs[-1])
        distance = self._costs[self._entry_before(self._distance_share)] - lowest
        distance += _ROUNDING * abs(lowest)
        return gain / distance if 0 < distance < math.inf else 0.0

    def _entry_before(self, share: float) -> int:
        """Return the entry that held before the latest `share` of the evaluations."""
        return max(0, bisect.bisect_right(self._counts, (1 - share) * self.evaluations) - 1)

    def _lower(self, cost: float, is_own: bool) -> None:
        if not abs(cost) < _LARGEST or (self._costs and cost >= self._costs[-1]):
            return
        total = self._totals[-1] + is_own * (self._costs[-1] - cost) if self._costs else 0.0
        self._costs.append(cost)
        self._counts.append(self.evaluations)
        self._totals.append(total)
