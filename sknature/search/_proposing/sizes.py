"""Trade a model's number of trees against time: scout with few, and grow the winner."""

from ..._types import Array
from .._space import Candidate, Space
from .entries import Growth

# Fewer trees than this rank candidates differently from many.
_LEAST_ROUNDS, _LEAST_TREES = 50, 20
_SWEEP = (0.7, 0.5, 0.3)  # shares of a booster's rounds at which its score is read too
GUESSED_ROUNDS = 100
"""What the learning rate of a guess suits."""

# Smaller steps overfit later, so a grown booster can travel a little further in all.
_FURTHER = 0.25
_WORTH_GROWING = 1.3


class Sizes:
    """Knows the parameter that counts trees. Without one, it leaves every candidate as it is."""

    def __init__(self, space: Space, growth: Growth | None) -> None:
        self._space, self.growth = space, growth
        self.top = self.least = self.scouting = 1
        if growth is None:
            return
        dimension = space.branches[0][growth.size]
        self.top = int(dimension.value(dimension.nearest(float("inf")) or 0))
        self.least = min(self.top, _LEAST_ROUNDS if growth.is_boosting else _LEAST_TREES)
        self.scouting = self.least
        self._column = [name for _, name, _ in space.axes].index(growth.size)

    @property
    def can_stretch(self) -> bool:
        """Whether a small model's parameters carry over to a large one."""
        return self.growth is not None and not (self.growth.is_boosting and not self.growth.rate)

    def of(self, candidate: Candidate) -> int:
        """Return a candidate's number of trees, or 1 if it has none to count."""
        if self.growth is None:
            return 1
        if not self._space.holds(candidate):
            return self.growth.own_size
        return int(self._space.number(candidate, self.growth.size))

    def for_scouting(self, candidate: Candidate, is_guess: bool = False) -> Candidate:
        """Return the candidate at the size of the scouts."""
        if self.growth is None:
            return candidate
        scout = self._space.moved(candidate, self.growth.size, self.scouting)
        return self._with_rate(scout, GUESSED_ROUNDS / self.of(scout)) if is_guess else scout

    def pin(self, points: Array) -> Array:
        """Return points of the cube at the size of the scouts."""
        if self.growth is not None:
            example = self.for_scouting(self._space.decode(points[:1])[0])
            points[:, self._column] = self._space.encode([example])[0, self._column]
        return points

    def sweep(self, candidate: Candidate) -> tuple[Candidate, ...]:
        """Return the candidate, and the smaller sizes that are worth reading off its fit."""
        growth, size = self.growth, self.of(candidate)
        if not (
            growth and growth.is_boosting and growth.shares_fits and self._space.holds(candidate)
        ):
            return (candidate,)
        smaller = (self._space.moved(candidate, growth.size, share * size) for share in _SWEEP)
        return tuple(dict.fromkeys([candidate, *smaller]))

    def grown(self, candidate: Candidate, size: float) -> Candidate:
        """Return the candidate with up to `size` trees and steps to match, if that is worth it."""
        if self.growth is None or not self.can_stretch or not self._space.holds(candidate):
            return candidate
        larger = self._space.moved(candidate, self.growth.size, size)
        factor = self.of(larger) / self.of(candidate)
        if factor < _WORTH_GROWING:
            return candidate
        return self._with_rate(larger, factor ** (_FURTHER - 1))

    def _with_rate(self, candidate: Candidate, factor: float) -> Candidate:
        rate = self.growth.rate if self.growth else None
        if rate is None:
            return candidate
        return self._space.moved(candidate, rate, factor * self._space.number(candidate, rate))
