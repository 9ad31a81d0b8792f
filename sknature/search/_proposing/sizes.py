"""Trade a model's number of trees against time: scout with few, and grow the winner."""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

from .._space import Candidate, Space, Start, is_number

# Fewer trees than this rank candidates differently from many.
_LEAST_ROUNDS, _LEAST_TREES = 50, 20
_SWEEP = (0.6, 0.35, 0.2, 0.1)  # shares of a booster's rounds at which its score is read too
# With n times the rounds, steps are n to this power shorter: smaller steps overfit later, so the
# booster can travel a little further in all.
_SHORTER_STEPS = 0.75
_SHORTEST_STEPS = 0.5  # of a start's own learning rate: shorter ones gain too little for their time
_MOST_PACE = 4.0  # a table without noise gains from any number of rounds, but not from longer steps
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
        self.scouting = self.least
        """The size at which new candidates are tried."""
        self._pace = 1.0

    @property
    def can_stretch(self) -> bool:
        """Whether a small model's parameters carry over to a large one."""
        return self.growth is not None and not (self.growth.is_boosting and not self.growth.rate)

    def of(self, candidate: Candidate) -> int:
        """Return a candidate's number of trees, or 1 if it has none to count."""
        if self.growth is None:
            return 1
        size = self._space.params(candidate).get(self.growth.size)
        return int(size) if is_number(size) else self.growth.own_size  # type: ignore[arg-type]

    def for_scouting(self, start: Start) -> dict[str, Any]:
        """Return a start's settings with the scouts' trees, or fewer if it needs no more."""
        settings, growth = dict(start.settings), self.growth
        if growth is None:
            return settings
        settings[growth.size] = self.scouting
        if growth.rate in settings and is_number(settings[growth.rate]):
            # At its own rate, this many rounds would put its best a little before its last.
            rounds = self._pace * start.rounds / _SWEEP[0]
            size = max(self.least, min(self.scouting, round(rounds / _SHORTEST_STEPS)))
            # Long steps make up for only some of the missing rounds.
            factor = min(rounds / size, math.sqrt(rounds / size))
            settings.update({growth.size: size, growth.rate: factor * settings[growth.rate]})
        return settings

    def learn_pace(self, fitted: Candidate, best: Candidate) -> None:
        """Let later starts travel further if a booster was best at its end, and less if early."""
        change = (self.of(best) / self.of(fitted) / _SWEEP[0]) ** _SHORTER_STEPS
        self._pace = min(_MOST_PACE, self._pace * change)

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
        if factor < WORTH_GROWING:
            return candidate
        if (rate := self.growth.rate) is None:
            return larger
        return self._space.moved(
            larger, rate, self._space.number(larger, rate) / factor**_SHORTER_STEPS
        )

    def lineage(self, candidate: Candidate) -> Hashable:
        """Return what a candidate has in common with its larger and smaller forms."""
        resized = (self.growth.size, self.growth.rate) if self.growth else ()
        keys = self._space.value_keys(candidate)
        return candidate.family, *(item for item in keys.items() if item[0] not in resized)
