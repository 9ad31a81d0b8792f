"""Decide what to fit next under a time budget.

Candidates are scouted on one fold. The better ones earn more folds. Time is always kept back to
finish the leader: to grow it to full size, score it on every fold, and refit it.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from .._space import Candidate, Space
from .entries import Entries, Entry, Growth, Measurement, Request
from .flight import SwarmMaker
from .scouting import Scouting
from .sizes import Sizes

# These were tuned on searches of boosters, forests, SVMs, networks and linear models of thousands
# of rows, with budgets of 15 to 70 untuned fits.
_SCOUTING_SHARE = 0.5  # of the budget, when the scouts' size is chosen
_SCOUTS, _SCOUTS_PER_PARAMETER = 10, 4  # how many scouts that share should pay for
_GROWTH_SHARE = 0.4  # the most of the budget that finishing a grown leader may take
_GROWTH_SHARE_OF_LARGE_DATA = 0.6  # where scouts are cheap, and more trees gain the most
_MEMBERS_SHARE = 0.4  # the most that refitting an ensemble's other members may take
_FIRST_CUT, _LATER_CUT = 4, 2  # one scout in four earns a second fold, then one in two the next
_PLENTY = 150  # with time for so many scouts, the best earn their folds from the start
_CONFIRM_FROM = 0.65  # with less, only after this share of the scouting: early leaders rarely last
_USUAL_POWER = 1.5  # time grows with the rows to a power between 1 (trees) and 2 (SVMs)
_MARGIN = 1.05  # on every estimate of time
_PROBE_ROWS = 10_000  # on more than twice as many, the first fit is a trial of the cost
_LEAST_ROWS = 2000  # fewer rank candidates too differently
_ROWS_ABOVE = 3.0  # scouts use fewer rows only if they would be so many times too slow
_FIRST_FIT_SHARE = 0.3  # of the budget, after which a fit is ended while nothing has a score
_LATE_CANDIDATES = 3  # take turns, if none at all could be fitted in time
_THINKING_SHARE = 0.15  # the most of the time that finding candidates may take
_LONGEST_SCOUT = 1 / 20  # of the budget, so that a scout leaves time for its other folds
_RECENT_SCOUTS = 10  # their median time stands for the next one's
_TIGHTEST_SCOUT = 0.8  # of the usual time: with less left, a scout would only be cut off
_OVERRUN = 0.05  # of the budget: half of the tenth by which it may be overrun

# Ending a fit costs a new worker, so each is left to run well past the time expected of it.
_SCOUT_PATIENCE, _SCOUT_GRACE = 3, 0.03  # times the usual scout; share of the budget
_FOLD_PATIENCE, _FOLD_GRACE = 5, 0.1  # times the candidate's other folds; share of the budget
_RETRY_PATIENCE = 4  # times the seconds after which the same fit was last ended
_LEAST_TIMEOUT = 0.5  # seconds, below which a pause of the machine would pass for a slow fit
_TINY = 1e-9  # seconds, in place of a time that was too short for the clock


@dataclass(frozen=True)
class Terms:
    """What a timed search has to work with."""

    budget: float
    fold_sizes: Sequence[int]
    """The training rows of each fold."""
    all_rows: int
    refits: int
    """How many models the end of the search may have to fit."""
    growth: Growth | None
    is_watched: bool
    """Whether a callback or a patience needs a candidate with every fold early on."""


class Planner:
    """Is asked for a request whenever a worker is free, and is told each measurement."""

    def __init__(
        self,
        space: Space,
        terms: Terms,
        starts: Sequence[tuple[Candidate, bool]],
        make_swarm: SwarmMaker,
        seed: int,
        is_guided: bool,
    ) -> None:
        self._space, self._terms = space, terms
        # The largest fold first, which in a split by time is the latest. Sizes within a few rows
        # of each other count as equal.
        largest = max(terms.fold_sizes)
        shares = [round(size / largest, 1) for size in terms.fold_sizes]
        self.folds = sorted(range(len(shares)), key=lambda fold: -shares[fold])
        self._fold_rows = terms.fold_sizes[self.folds[0]]
        self.entries = Entries(space, {fold: terms.fold_sizes[fold] for fold in self.folds})
        self._sizes = Sizes(space, terms.growth if is_guided else None)
        self._scouting = Scouting(
            space, self.entries, self._sizes, starts, make_swarm, seed, is_guided
        )
        self._rows = _PROBE_ROWS if self._fold_rows > 2 * _PROBE_ROWS else None
        self._scout_seconds: float | None = None  # unknown until a fit has finished
        self._power: float | None = None
        self._finalist: Entry | None = None
        self._finished: set[Entry] = set()  # the leaders that have had their final
        self._is_exhausted = self._is_calibrated = False
        self._workers, self._left, self._thinking = 1, terms.budget, 0.0
        self.is_wrapping_up = False
        """Once set, only what is needed for a result is still fitted."""

    def observe(self, measurement: Measurement, workers: int) -> Entry:
        """Take a measurement, and return its entry."""
        self._workers = workers
        entry = self.entries.record(measurement)
        if entry.is_sound:
            self._learn_power(entry)
        if entry.is_sound and self._scout_seconds is None:
            self._choose_scouts(entry)
        elif measurement.was_cut and self._scout_seconds is None and self._fold_rows > _LEAST_ROWS:
            self._rows = max(_LEAST_ROWS // 2, (self._rows or self._fold_rows) // 4)
        elif len(self.entries.all) >= _LATE_CANDIDATES and self._has_only_failures():
            self._rows = None  # it may be the few rows that make them fail
        return entry

    def next(self, left: float, workers: int, thinking: float) -> Request | None:
        """Return the next fit, given the seconds left and those spent here so far.

        None means that nothing should start now. If nothing is running either, the search is over.
        """
        self._left, self._workers, self._thinking = left, workers, thinking
        leader = self._leader()
        if leader is None:
            return self._before_any_score()
        finalist = self._finalist
        if finalist is not None and not finalist.is_sound and not finalist.running:
            self._finalist = None  # it failed, so the next leader gets a final
        if self._finalist is not None and self._finalist.started < len(self.folds):
            return self._next_fold(self._finalist, is_needed=True)
        if self.is_wrapping_up and self._has_result():
            return None
        if request := self._calibrate():
            return request
        # The leader's final waits as long as it can, since a better leader may yet be found.
        slack = left - self._seconds_to_finish(leader)
        if len(self.entries.all) == 1:  # nothing is tuned yet, which is worse than a slight overrun
            slack += _OVERRUN * self._terms.budget
        is_due = slack < self._scout_time() or self.is_wrapping_up or self._is_exhausted
        is_due |= self._terms.is_watched and not self._finished and not self._scouting.starts
        if is_due and leader not in self._finished and (request := self._begin_final(leader)):
            return request
        request = self._confirm(slack) or self._scout(slack)
        if request is None and leader not in self._finished:
            request = self._begin_final(leader)
        return request or self._insist() or self._use_up()

    def complete(self) -> list[Entry]:
        """Return the entries that have every fold, best first."""
        return [e for e in self.entries.ranked(None) if len(e.costs) == len(self.folds)]

    def refit_seconds(self, entry: Entry) -> float:
        """Estimate the seconds that an entry's best size takes to fit on all the rows."""
        power = max(self._power or 0.0, 1.0 if self._terms.growth else _USUAL_POWER)
        growth = self._to_whole_fold(entry) * (self._terms.all_rows / self._fold_rows) ** power
        share = self._sizes.of(entry.best) / self._sizes.of(entry.candidates[0])
        # A smaller size may be best so far, but the larger may still win, so plan for halfway.
        return _MARGIN * entry.fit_seconds * growth * (1 + share) / 2

    def seconds_for_refits(self) -> float | None:
        """Return the time to keep for the end, or None while no candidate has every fold."""
        complete = self.complete()
        return self._refits(complete[0]) if complete else None

    def grow_member(self, member: Candidate, factor: float) -> tuple[Candidate, float]:
        """Return a member with up to `factor` times its trees, and the seconds to refit that."""
        larger = self._sizes.grown(member, factor * self._sizes.of(member))
        more_trees = self._sizes.of(larger) / self._sizes.of(member)
        return larger, more_trees * self.seconds_to_refit([member])

    def seconds_to_refit(self, members: Collection[Candidate]) -> float:
        """Estimate the seconds that these candidates take to fit on all the rows."""
        entries = {c: entry for entry in self.entries.ranked(None) for c in entry.candidates}
        return sum(self.refit_seconds(entries[member]) for member in members)

    def _has_only_failures(self) -> bool:
        return not any(e.is_sound or e.running or e.was_cut for e in self.entries.all)

    def _choose_scouts(self, first: Entry) -> None:
        """Choose the scouts' trees and rows from the time that the first fit took."""
        wanted = _SCOUTS + _SCOUTS_PER_PARAMETER * self._space.dim
        target = _SCOUTING_SHARE * self._terms.budget * self._workers / wanted
        target = min(target, _LONGEST_SCOUT * self._terms.budget)
        seconds = max(first.seconds * self._fold_rows / (first.rows or self._fold_rows), 1e-4)
        sizes = self._sizes
        if sizes.growth is not None:
            per_tree = seconds / sizes.of(first.candidates[0])
            most = self._growth_seconds() / (self._rounds(len(self.folds)) + 1)
            size = (target if sizes.can_stretch else most) / per_tree
            sizes.scouting = int(min(max(size, sizes.least), sizes.top))
            seconds = per_tree * sizes.scouting
        rows = max(_LEAST_ROWS, int(self._fold_rows * target / seconds))
        use_fewer = seconds > _ROWS_ABOVE * target and rows < self._fold_rows / 2
        self._rows = rows if use_fewer else None
        self._scout_seconds = seconds * (self._rows or self._fold_rows) / self._fold_rows
        if first.rows != self._rows:  # or it could not be compared with the others
            self._scouting.starts.insert(0, (first.candidates[0], False))

    def _learn_power(self, entry: Entry) -> None:
        """See how the time grows with the rows, from a candidate that has had a sample and all."""
        sample = self._rows and self.entries.find(entry.candidates[0], self._rows)
        if sample and sample.is_sound and entry.rows is None:
            slower = max(entry.seconds, _TINY) / max(sample.seconds, _TINY)
            self._power = max(0.0, math.log(slower, self._fold_rows / (sample.rows or 1)))

    def _calibrate(self) -> Request | None:
        """Time a scout on all the rows: a sample's time is part overhead, and may not scale."""
        scouts = self.entries.ranked(self._rows)
        if self._rows is None or self.is_wrapping_up or (self._is_calibrated and scouts):
            return None
        if not scouts:  # so far there is only the first trial of the cost
            return self._scout(self._left)
        self._is_calibrated = True
        entry = self.entries.add(scouts[0].candidates, None)
        if entry.started:
            return None
        return self._next_fold(entry)._replace(timeout=self._left / len(self.folds))

    def _to_whole_fold(self, entry: Entry) -> float:
        """Return the factor by which an entry's time grows on all of a fold's rows."""
        return float((self._fold_rows / (entry.rows or self._fold_rows)) ** (self._power or 1.0))

    def _growth_seconds(self) -> float:
        share = _GROWTH_SHARE if self._rows is None else _GROWTH_SHARE_OF_LARGE_DATA
        return share * self._terms.budget

    def _rounds(self, folds: int) -> int:
        return math.ceil(folds / self._workers)

    def _scout_time(self) -> float:
        recent = [
            e.seconds
            for e in self.entries.all[-_RECENT_SCOUTS:]
            if e.rows == self._rows and e.costs
        ]
        return float(np.median(recent)) if recent else self._scout_seconds or 0.0

    def _has_result(self) -> bool:
        return any(e.started == len(self.folds) for e in self.entries.ranked(None))

    def _leader(self) -> Entry | None:
        """Return the best scout that there is time to finish, or else the quickest."""
        ranked = self.entries.ranked(self._rows) or self.entries.ranked(None)
        ranked = ranked or [entry for entry in self.entries.all if entry.is_sound]
        # The model as the user gave it cannot be grown, but its twin inside the space can.
        if len(ranked) > 1 and ranked[0].best == self._space.extra:
            twin = self._final_form(ranked[1], self._growth_seconds())
            if self._sizes.of(twin) > self._sizes.of(ranked[0].best):
                ranked = ranked[1:]
        for entry in ranked:
            if entry in self._finished or self._final_seconds(entry, entry.best) <= self._in_hand():
                return entry
        return min(ranked, key=lambda entry: self._final_seconds(entry, entry.best), default=None)

    def _in_hand(self) -> float:
        return self._left + _OVERRUN * self._terms.budget

    def _refits(self, best: Entry) -> float:
        """Return the seconds to keep for refitting the best, and an ensemble's other members."""
        if not self._terms.refits:
            return 0.0
        if self._terms.refits == 1:
            return self.refit_seconds(best)
        others = self.entries.ranked(None)[: 2 * self._terms.refits] or [best]
        typical = float(np.median([self.refit_seconds(e) * self._growth_of(e) for e in others]))
        members = min(self._terms.refits, len(others) + 1) * typical - self.refit_seconds(best)
        # Each member must first be scouted, which takes nearly as long as its refit.
        budget = self._terms.budget
        spare = budget - self._rounds(len(self.folds)) * best.seconds - self.refit_seconds(best)
        most = min(_MEMBERS_SHARE * budget, spare / 2)
        return self.refit_seconds(best) + max(0.0, min(members, most))

    def _growth_of(self, entry: Entry) -> float:
        largest = self._sizes.grown(entry.best, self._sizes.top)
        return self._sizes.of(largest) / self._sizes.of(entry.best)

    def _final_seconds(self, entry: Entry, candidate: Candidate) -> float:
        """Estimate the time to give a form of an entry every fold, and to refit it."""
        is_same = candidate in entry.candidates and entry.rows is None
        trees = 1.0 if is_same else self._sizes.of(candidate) / self._sizes.of(entry.candidates[0])
        per_fold = _MARGIN * trees * entry.seconds * self._to_whole_fold(entry)
        folds = len(self.folds) - len(entry.costs) * is_same
        refit = trees * self.refit_seconds(entry) * bool(self._terms.refits)
        return self._rounds(folds) * per_fold + refit

    def _final_form(self, leader: Entry, seconds: float) -> Candidate:
        """Return the leader with as many trees as can be finished in so many seconds."""
        if self._terms.refits > 1:  # the time is better spent on growing the ensemble's members
            return leader.best
        largest = self._sizes.grown(leader.best, self._sizes.top)
        share = min(1.0, seconds / max(self._final_seconds(leader, largest), _TINY))
        return self._sizes.grown(leader.best, share * self._sizes.of(largest))

    def _seconds_to_finish(self, leader: Entry) -> float:
        """Return the time to keep back: for the leader's final if it is still to come."""
        finalist = self._finalist
        if leader in self._finished and finalist is not None:
            return self._refits(finalist if finalist.costs else leader)
        form = self._final_form(leader, self._growth_seconds())
        return self._final_seconds(leader, form) + self._members_seconds(leader)

    def _members_seconds(self, leader: Entry) -> float:
        return max(0.0, self._refits(leader) - self.refit_seconds(leader))

    def _begin_final(self, leader: Entry) -> Request | None:
        seconds = min(self._left - self._members_seconds(leader), self._growth_seconds())
        form = leader.best if self.is_wrapping_up else self._final_form(leader, seconds)
        if self._has_result() and self._final_seconds(leader, form) > self._left:
            return None
        self._finished.add(leader)
        if form in leader.candidates and leader.rows is None:
            finalist = leader
        else:
            finalist = self.entries.add(self._new_sizes(form, None), None)
            finalist.seconds = finalist.seconds or self._final_seconds(leader, form) / (
                self._rounds(len(self.folds)) + 1
            )
            self._finished.add(finalist)
        self._finalist = finalist
        if finalist.started == len(self.folds) or (finalist.costs and not finalist.is_sound):
            return None
        return self._next_fold(finalist, is_needed=True)

    def _new_sizes(self, candidate: Candidate, rows: int | None) -> tuple[Candidate, ...]:
        largest, *smaller = self._sizes.sweep(candidate)
        return largest, *(each for each in smaller if not self.entries.has_tried(each, rows))

    def _confirm(self, slack: float) -> Request | None:
        """Give another fold to a scout among the best of those with as many folds."""
        spent = self._terms.budget - self._left
        has_plenty = self._terms.budget * self._workers > _PLENTY * self._scout_time()
        if not (has_plenty or spent > _CONFIRM_FROM * (spent + slack)):
            return None
        rungs = {1: self.entries.ranked(self._rows)}
        for folds in range(2, len(self.folds)):
            rungs[folds] = [entry for entry in rungs[folds - 1] if len(entry.costs) >= folds]
        for folds in range(len(self.folds) - 1, 0, -1):
            peers = rungs[folds]
            places = len(peers) // (_FIRST_CUT if folds == 1 else _LATER_CUT)
            for entry in peers[:places]:
                if entry.started == folds and _MARGIN * entry.seconds < slack:
                    return self._next_fold(entry)
        return None

    def _scout(self, slack: float) -> Request | None:
        scout_time = self._scout_time()
        # A new candidate is of use only if it could still be given every fold.
        later = self._rounds(len(self.folds) - 1) + bool(self._terms.refits)
        most_seconds = min(slack, self._left / (1 + later))
        if self.is_wrapping_up or most_seconds < max(scout_time, 1e-3) * _TIGHTEST_SCOUT:
            return None
        spent = self._terms.budget - self._left
        # Where fits are quick, one flight has to find several candidates.
        flights_share = self._thinking / max(spent, 1e-3)
        count = 1 if flights_share < _THINKING_SHARE else 2 + self._workers // 2
        candidate = self._scouting.next(self._rows, most_seconds, count, spent / self._terms.budget)
        if candidate is None:
            self._is_exhausted = True
            return None
        entry = self.entries.add(self._new_sizes(candidate, self._rows), self._rows)
        entry.running.add(self.folds[0])
        timeout = min(slack + _SCOUT_GRACE * self._terms.budget, 2 * self._left / (1 + later))
        timeout = max(timeout, _SCOUT_PATIENCE * scout_time)
        return Request(entry.candidates, self.folds[0], entry.rows, timeout)

    def _insist(self) -> Request | None:
        """If the finalist failed and no candidate has every fold, turn to the next best."""
        if self._has_result() or (self._finalist is not None and self._finalist.running):
            return None
        for entry in self.entries.ranked(None):
            self._finalist = entry
            return self._next_fold(entry, is_needed=True)
        untried = (e for e in self.entries.ranked(self._rows) if e not in self._finished)
        for entry in untried:
            if request := self._begin_final(entry):
                return request
        return None

    def _use_up(self) -> Request | None:
        """With nothing better to do, give the runners-up their folds."""
        if self.is_wrapping_up or self._finalist is None:
            return None
        kept = self._refits(self._finalist) if self._finalist.costs else self._left / 2
        for entry in self.entries.ranked(None):
            missing = len(self.folds) - entry.started
            needed = self._rounds(missing) * _MARGIN * entry.seconds
            refit = self.refit_seconds(entry) * bool(self._terms.refits)
            if missing and needed + max(kept, refit) < self._left:
                return self._next_fold(entry)
        if self._workers > 1:  # the workers would only idle
            return self._spare_scout(self._left - kept)
        return None

    def _spare_scout(self, seconds: float) -> Request | None:
        if seconds < self._scout_time() / 2 or self._is_exhausted:
            return None
        candidate = self._scouting.next(self._rows, max(seconds, 1e-3), self._workers, 1.0)
        if candidate is None:
            return None
        return self._next_fold(self.entries.add(self._new_sizes(candidate, self._rows), self._rows))

    def _next_fold(self, entry: Entry, is_needed: bool = False) -> Request:
        fold = next(f for f in self.folds if f not in entry.costs and f not in entry.running)
        entry.running.add(fold)
        # A fold that takes far longer than its entry's others hangs. It may not sink the search.
        timeout = None
        if entry.costs:
            timeout = _FOLD_PATIENCE * entry.seconds + _FOLD_GRACE * self._terms.budget
            if is_needed:
                timeout = max(timeout, 2 * _LEAST_TIMEOUT)
        return Request(entry.candidates, fold, entry.rows, timeout, is_needed)

    def _before_any_score(self) -> Request | None:
        """Try the first candidates, each for a part of the time. Then insist, with more time."""
        cut = [entry for entry in self.entries.all if entry.was_cut and not entry.running]
        is_late = self._left <= 0 or self.is_wrapping_up
        if not (is_late and len(self.entries.all) >= _LATE_CANDIDATES):
            patience = _FIRST_FIT_SHARE * self._terms.budget
            candidate = self._scouting.next(self._rows, patience, 1, 0.0)
            if candidate is not None:
                entry = self.entries.add(self._new_sizes(candidate, self._rows), self._rows)
                return self._next_fold(entry)._replace(timeout=max(patience, _LEAST_TIMEOUT))
        if not cut:
            return None
        entry = min(cut[:_LATE_CANDIDATES], key=lambda entry: entry.seconds)
        return self._next_fold(entry)._replace(timeout=_RETRY_PATIENCE * entry.seconds + 1)
