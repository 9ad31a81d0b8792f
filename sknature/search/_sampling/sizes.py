"""Trade a model's size, its number of trees, against time.

Candidates are compared with few trees (as *scouts*), and the best is then *grown* to more.
"""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

from .._space import Candidate, Space, Start, is_number

# Fewer trees than this rank candidates differently from many.
_LEAST_ROUNDS, _LEAST_TREES = 50, 20
_SWEEP = (0.6, 0.35, 0.2, 0.1)  # shares of a booster's rounds at which its score is read too
# With n times the rounds, the learning rate is divided by n to this power. It is below 1 because
# a smaller rate overfits later.
_RATE_EXPONENT = 0.75
_LEAST_RATE = 0.5  # of a start's own learning rate: smaller rates gain too little for their time
# The pace is the ratio of the rounds that a booster needs on this table to those on a typical one.
# It is limited because a table without noise gains from more rounds, but not from a larger rate.
_MOST_PACE = 4.0
WORTH_GROWING = 1.3
"""A smaller factor on the number of trees does not pay for fitting the model again."""


class Growth(NamedTuple):
    """The parameter that counts a model's trees, and what goes with it."""

    size: str
    rate: str | None
    """The learning rate, if it is searched."""
    is_boosting: bool
    """If not it is a forest, where more trees never hurt."""
    shares_fits: bool
    """Whether smaller sizes can be read off one fit."""
    own_size: int = 100
    """The trees of the model as the user gave it."""


class Sizes:
    """The trees of one family. Without `growth`, it leaves every candidate as it is."""

    def __init__(self, space: Space, branch: int, growth: Growth | None) -> None:
        self._space, self.growth = space, growth
        self.top = self.least = 1
        if growth is not None:
            dimension = space.branches[branch][growth.size]
            self.top = int(dimension.value(dimension.nearest(math.inf) or 0))
            self.least = min(self.top, _LEAST_ROUNDS if growth.is_boosting else _LEAST_TREES)
        self._counts: dict[Candidate, int] = {}

    @property
    def can_stretch(self) -> bool:
        """Whether a small model's parameters carry over to a large one."""
        return self.growth is not None and not (self.growth.is_boosting and not self.growth.rate)

    def of(self, candidate: Candidate) -> int:
        """Return a candidate's number of trees, or 1 if it has none to count."""
        if self.growth is None:
            return 1
        if candidate not in self._counts:
            size: Any = self._space.params(candidate).get(self.growth.size)
            self._counts[candidate] = int(size) if is_number(size) else self.growth.own_size
        return self._counts[candidate]

    def for_scouting(self, start: Start, trees: int, pace: float = 1.0) -> dict[str, Any]:
        """Return a learned start's settings with so many trees, or fewer if it needs no more."""
        settings, growth = dict(start.settings), self.growth
        if growth is None:
            return settings
        settings[growth.size] = trees
        if growth.rate in settings and is_number(settings[growth.rate]):
            # With this many rounds at its own rate, its best score would come before the last.
            rounds = pace * start.rounds / _SWEEP[0]
            size = max(self.least, min(trees, round(rounds / _LEAST_RATE)))
            # A larger rate makes up for only some of the missing rounds.
            factor = min(rounds / size, math.sqrt(rounds / size))
            settings.update({growth.size: size, growth.rate: factor * settings[growth.rate]})
        return settings

    def next_pace(self, pace: float, fitted: Candidate, best: Candidate) -> float:
        """Return a higher pace if a booster was best at its last round, and a lower if early."""
        change = (self.of(best) / self.of(fitted) / _SWEEP[0]) ** _RATE_EXPONENT
        return float(min(_MOST_PACE, pace * change))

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
        """Return the candidate with up to `size` trees and a rate to match, if that is worth it."""
        if self.growth is None or not self.can_stretch or not self._space.holds(candidate):
            return candidate
        larger = self._space.moved(candidate, self.growth.size, size)
        factor = self.of(larger) / self.of(candidate)
        if factor < WORTH_GROWING:
            return candidate
        if (rate := self.growth.rate) is None:
            return larger
        return self._space.moved(
            larger, rate, self._space.number(larger, rate) / factor**_RATE_EXPONENT
        )

    def are_similar(self, first: Candidate, second: Candidate) -> bool:
        """Whether two candidates differ only a little, in their trees and their learning rate."""
        if self.growth is None or self.other_settings(first) != self.other_settings(second):
            return False
        pairs = [(self.of(first), self.of(second))]
        if (rate := self.growth.rate) and min(first.branch, second.branch) >= 0:
            pairs.append((self._space.number(first, rate), self._space.number(second, rate)))
        return all(max(pair) < WORTH_GROWING * min(pair) for pair in pairs)

    def other_settings(self, candidate: Candidate) -> Hashable:
        """Return what a candidate has in common with its larger and smaller sizes."""
        resized = (self.growth.size, self.growth.rate) if self.growth else ()
        keys = self._space.value_keys(candidate)
        return candidate.family, *(item for item in keys.items() if item[0] not in resized)
