"""Plan the last fits of a timed search: which candidate gets every fold, and how long it takes."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .._sampling import WORTH_GROWING, Sizes
from .._space import Candidate
from .fidelity import GROWTH_SHARE, Fidelity
from .seconds import SecondsModel
from .standings import Entry

GROWN = "grown"
"""The purpose of a fit that repeats the best scout (a cheap trial) with more trees or rows."""

# Replaces GROWTH_SHARE if the scouts had samples of the rows: they were cheap, and more trees then
# gain the most.
_GROWTH_SHARE_AFTER_SAMPLES = 0.6
# The share of the budget for the finalist's folds, if an ensemble is returned. It is small, since
# the best single model then only fills `best_params_`.
_FINALIST_SHARE = 0.08


class FinalFits(NamedTuple):
    """The steps that would end the search, and their seconds."""

    finalist: Entry
    """The entry that is to get every fold."""
    grown: Candidate | None
    """A scout with more trees or rows, to be tried first. It may then become the finalist."""
    seconds: float
    """The time from now to the end of `fit`."""
    after_folds: float
    """The part of that time after the last fold: choosing members, and refits."""


class FinalFitPlanner:
    """Makes the plan for one moment. `own` is the model as the user gave it, if there is only one.

    `is_too_slow` says whether an entry got its last fold too late to be refitted.
    """

    def __init__(
        self,
        seconds: SecondsModel,
        fidelity: Fidelity,
        own: Candidate | None,
        is_too_slow: Callable[[Entry], bool],
    ) -> None:
        self._seconds, self._fidelity, self._own = seconds, fidelity, own
        self._spec, self._standings = seconds.spec, seconds.standings
        in_time = (entry for entry in self._standings.complete() if not is_too_slow(entry))
        self.fallback = next(in_time, None)
        """The best entry that has every fold and can be refitted."""
        weights = seconds.moment.ensemble.weights
        self.members = {e: weights[m] for m in weights if (e := self._standings.find(m, None))}

    def plan(self, may_grow: bool) -> FinalFits | None:
        """Return the best plan that ends in time, or else the quickest. None before any score."""
        finalist = self._finalist()
        if finalist is None:
            return None
        # If the finalist's other folds disappoint, the fallback is refitted.
        refits = map(self._seconds.refit, [finalist, self.fallback or finalist])
        after = max(self._members_seconds(), *refits)
        seconds = self._seconds.completing(finalist) + after
        if may_grow and (growth := self._growth(seconds)):
            return FinalFits(finalist, *growth, after)
        return FinalFits(finalist, None, seconds, after)

    def _finalist(self) -> Entry | None:
        seconds, spec = self._seconds, self._spec
        ranked = self._with_head_start(self._grown_first())
        if self.fallback:  # it would be returned in place of any worse entry
            ranked = [e for e in ranked if e.estimate <= self.fallback.estimate or e.running]
        if len(self.members) > 1:
            spare = seconds.left + spec.grace - self._members_seconds()
            most = min(_FINALIST_SHARE * spec.budget, spare)
            quick = (entry for entry in ranked if seconds.completing(entry) <= most)
            return next(quick, None) or min(ranked, key=seconds.completing, default=None)
        # An entry whose time is known from several folds may use more of the grace period.
        in_time = (
            entry
            for entry in ranked
            if seconds.finishing(entry) <= seconds.left + min(1.5, len(entry.losses)) * spec.grace
        )
        return next(in_time, None) or min(ranked, key=seconds.finishing, default=None)

    def _members_seconds(self) -> float:
        choosing = self._seconds.moment.ensemble.choosing_seconds
        return choosing + sum(map(self._seconds.refit, self.members))

    def _grown_first(self) -> list[Entry]:
        """Return the ranking, with a family's scouts moved last if it has a grown model.

        The best of many small models on one fold owes much of its lead to noise.
        """
        ranked, grown = self._standings.ranked(), self._standings.by_purpose[GROWN]
        if not (families := {entry.family for entry in grown if entry.estimate < math.inf}):
            return ranked
        return sorted(ranked, key=lambda entry: entry.family in families and self._is_scout(entry))

    def _is_scout(self, entry: Entry) -> bool:
        trees = self._seconds.sizes[entry.family].of(entry.first)
        is_small = trees < WORTH_GROWING * self._fidelity.trees[entry.family]
        return is_small and entry.first.branch >= 0 and entry.purpose != GROWN

    def _with_head_start(self, ranked: list[Entry]) -> list[Entry]:
        """Put the user's own model before all that do not beat it by more than chance."""
        own = self._own and self._standings.find(self._own, None)
        if not own or own.estimate == math.inf or own.is_doubtful:
            return ranked
        head_start, folds = self._standings.chance_lead(-own.estimate), len(self._standings.folds)

        def beats_own(entry: Entry) -> bool:
            unseen = 1 / min(len(own.losses), len(entry.losses)) - 1 / folds
            return entry.estimate < own.estimate - head_start * math.sqrt(unseen)

        place = ranked.index(own)
        ahead = [entry for entry in ranked[:place] if beats_own(entry)]
        tied = [entry for entry in ranked[:place] if not beats_own(entry)]
        return [*ahead, own, *tied, *ranked[place + 1 :]]

    def _growth(self, finalists_seconds: float) -> tuple[Candidate, float] | None:
        """Return the best scout at the size that can be finished, and the seconds of that plan.

        If its first fold disappoints, the finalist still needs its seconds.
        """
        model, spec, rows = self._seconds, self._spec, self._fidelity.rows
        if spec.members > 1 and rows is None:
            return None  # an ensemble's scouts are as large as it can afford
        if (scout := next(filter(self._is_scout, self._standings.ranked(rows)), None)) is None:
            return None
        sizes, later_rounds = model.sizes[scout.family], model.rounds(len(spec.fold_rows) - 1)
        share = GROWTH_SHARE if rows is None else _GROWTH_SHARE_AFTER_SAMPLES
        first = model.fold(scout, scout.best)
        whole = (1 + later_rounds) * first + model.refit(scout)
        as_given = whole * sizes.growth.own_size / sizes.of(scout.best) if sizes.growth else 0.0
        # It may take as long as the finalist would anyway, or as the user's own number of trees.
        allowed = min(model.left, max(share * spec.budget, finalists_seconds, as_given))
        factor = min(allowed / whole, (model.left - finalists_seconds) / first)
        resized = sizes.grown(scout.best, factor * sizes.of(scout.best))
        rest = later_rounds * model.fold(scout, resized) + model.refit(scout, resized)
        seconds = model.fold(scout, resized) + max(rest, finalists_seconds)
        if self._is_tried(sizes, resized) or seconds > model.left + spec.grace:
            return None
        return resized, seconds

    def _is_tried(self, sizes: Sizes, resized: Candidate) -> bool:
        """Whether these settings have had all the rows, with nearly as many trees."""
        if self._standings.find(resized, None):
            return True
        least, other_settings = sizes.of(resized) / WORTH_GROWING, sizes.other_settings(resized)
        entries = (e for e in self._standings.by_family[resized.family] if e.rows is None)
        return any(
            sizes.of(e.first) > least and sizes.other_settings(e.first) == other_settings
            for e in entries
        )
