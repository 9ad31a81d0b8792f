"""Given what is finished, what would the search return, and how long would that take from now?"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .._proposing import WORTH_GROWING, Sizes, luck
from .._space import Candidate
from .costs import Costs
from .entries import Entries, Entry
from .requests import GRACE, Terms

GROWTH_SHARE = 0.4
"""The most of the budget that goes to the best scout with more trees, its folds and its refit."""

_GROWTH_SHARE_AFTER_SAMPLES = 0.6  # where scouts are cheap, and more trees gain the most
_FINALIST_SHARE = 0.08  # beside an ensemble, the best single model only fills `best_params_`


class Ending(NamedTuple):
    """The steps that are left, and their seconds."""

    finalist: Entry
    """Gets every fold."""
    grown: Candidate | None
    """A scout with more trees or rows, to be tried first. It may then become the finalist."""
    seconds: float
    """From now to the end of `fit`."""
    after_folds: float
    """The part of those that follows the last fold: choosing and refits."""


class Ender:
    """Plans endings. `own` is the model as the user gave it, if the search has only one."""

    def __init__(
        self,
        terms: Terms,
        entries: Entries,
        costs: Costs,
        sizes: Sequence[Sizes],
        own: Candidate | None,
    ) -> None:
        self._terms, self._entries, self._costs = terms, entries, costs
        self._sizes, self._own = sizes, own
        self.members: Mapping[Entry, float] = {}
        """The ensemble that would be chosen now, with its weights."""
        self.grown: set[Entry] = set()
        """The entries that are a scout with more trees or rows."""

    def plan(self, left: float, rows: int | None, may_grow: bool = True) -> Ending | None:
        """Return the best ending that fits in `left` seconds, or else the quickest.

        `rows` are those of the scouts. There is no ending before a candidate has a score.
        """
        finalist = self._finalist(left)
        if finalist is None:
            return None
        # If the finalist's other folds disappoint, the best with every fold is refitted.
        after = max(map(self._costs.refit, [finalist, *self._entries.complete()[:1]]))
        if self.members:
            after = max(after, self._members_seconds())
        seconds = self._costs.completing(finalist) + after
        if may_grow and (growth := self._growth(left, rows, seconds)):
            return Ending(finalist, growth[0], growth[1], after)
        return Ending(finalist, None, seconds, after)

    def seconds_to_finish(self, entry: Entry) -> float:
        """Return the seconds to give an entry every fold, and to refit it."""
        return self._costs.completing(entry) + self._costs.refit(entry)

    def _finalist(self, left: float) -> Entry | None:
        ranked, budget = self._with_head_start(self._grown_first()), self._terms.budget
        for best in self._entries.complete()[:1]:  # no worse one could spare us its refit
            ranked = [e for e in ranked if e.estimate <= best.estimate or e.running]
        # Once several folds have shown an entry's time, less of the margin is kept for a bad guess.
        in_time = (
            entry
            for entry in ranked
            if self.seconds_to_finish(entry) <= left + min(2, len(entry.costs)) * GRACE * budget
        )
        if len(self.members) > 1:
            most = min(_FINALIST_SHARE * budget, left + GRACE * budget - self._members_seconds())
            quick = (entry for entry in ranked if self._costs.completing(entry) <= most)
            return next(quick, None) or min(ranked, key=self._costs.completing, default=None)
        return next(in_time, None) or min(ranked, key=self.seconds_to_finish, default=None)

    def _members_seconds(self) -> float:
        return self._costs.choosing + sum(map(self._costs.refit, self.members))

    def _grown_first(self) -> list[Entry]:
        """Return the ranking, with the scouts behind their family's grown models.

        The best of many small models on one fold is mostly the luckiest.
        """
        ranked = self._entries.ranked(None)
        families = {entry.family for entry in self.grown if entry.estimate < math.inf}
        if not families:
            return ranked
        return sorted(ranked, key=lambda entry: entry.family in families and self._is_scout(entry))

    def _is_scout(self, entry: Entry) -> bool:
        sizes = self._sizes[entry.family]
        is_small = sizes.of(entry.first) < WORTH_GROWING * sizes.scouting
        return is_small and entry.first.branch >= 0 and entry not in self.grown

    def _with_head_start(self, ranked: list[Entry]) -> list[Entry]:
        """Put the user's own model before all that do not beat it by more than a fold's luck."""
        own = self._own and self._entries.find(self._own, None)
        if not own or own.estimate == math.inf or own.is_doubtful:
            return ranked
        head_start, folds = luck(-own.estimate, self._terms.test_rows), len(self._entries.folds)

        def beats_own(entry: Entry) -> bool:
            unseen = 1 / min(len(own.costs), len(entry.costs)) - 1 / folds
            return entry.estimate < own.estimate - head_start * math.sqrt(unseen)

        place = ranked.index(own)
        ahead = [entry for entry in ranked[:place] if beats_own(entry)]
        level = [entry for entry in ranked[:place] if not beats_own(entry)]
        return [*ahead, own, *level, *ranked[place + 1 :]]

    def _growth(
        self, left: float, rows: int | None, fallback: float
    ) -> tuple[Candidate, float] | None:
        """Return the best scout at the size that can be finished, and the seconds of that ending.

        If its first fold disappoints, the finalist still needs its `fallback` seconds.
        """
        if self._terms.members > 1 and rows is None:
            return None  # an ensemble's scouts are as large as it can afford
        scouts = filter(self._is_scout, self._entries.ranked(rows))
        if (scout := next(scouts, None)) is None:
            return None
        sizes, costs = self._sizes[scout.family], self._costs
        later_rounds = costs.rounds(len(self._entries.folds) - 1)

        def seconds(form: Candidate) -> float:
            rest = later_rounds * costs.fold(scout, form) + costs.refit(scout, form)
            return costs.fold(scout, form) + max(rest, fallback)

        share = GROWTH_SHARE if rows is None else _GROWTH_SHARE_AFTER_SAMPLES
        first = costs.fold(scout, scout.best)
        whole = (1 + later_rounds) * first + costs.refit(scout)
        as_given = whole * sizes.growth.own_size / sizes.of(scout.best) if sizes.growth else 0.0
        # It may take as long as the finalist would anyway, or as the user's own number of trees.
        allowed = min(left, max(share * self._terms.budget, fallback, as_given))
        factor = min(allowed / whole, (left - fallback) / first)
        form = sizes.grown(scout.best, factor * sizes.of(scout.best))
        if self._is_tried(sizes, form) or seconds(form) > left + GRACE * self._terms.budget:
            return None
        return form, seconds(form)

    def _is_tried(self, sizes: Sizes, form: Candidate) -> bool:
        """Whether these settings have had all the rows, with nearly as many trees."""
        if self._entries.find(form, None):
            return True
        least, lineage = sizes.of(form) / WORTH_GROWING, sizes.lineage(form)
        entries = (e for e in self._entries.by_family[form.family] if e.rows is None)
        return any(sizes.of(e.first) > least and sizes.lineage(e.first) == lineage for e in entries)
