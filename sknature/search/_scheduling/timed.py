"""Of the fits that leave time for the ending, which gains most per second?

Candidates are scouted on one fold, and the better ones earn more. Once no such fit would leave
time for the ending, its own fits are made.
"""

import collections
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from .._proposing import GIVE_UP, Proposer, expected_gain, shares_by_rank
from .._space import Candidate, Space
from .costs import Costs
from .effort import Effort
from .ending import Ender, Ending
from .entries import Entries, Entry
from .requests import GRACE, HOPELESS, Limits, Measurement, Request, Terms

_FIRST_CUT, _LATER_CUT = 4, 2  # one scout in four earns a second fold, then one in two the next
_CONFIRM_FROM = 0.65  # of the time for scouting: earlier leaders rarely last
_EARLY_SHARE = 0.03  # of the budget: a result that costs no more is secured at once
_PROPOSING_SECONDS = 0.05  # several times what a swarm run takes. Quicker scouts share one
_LATE_TRIES = 2  # more would make a budget that nothing can keep much later still
_PATIENCE = 4  # a fit hangs, if it takes so many times longer than there was reason to expect


class TimedSchedule:
    """The schedule under a time budget. `given` are tried first, as they are.

    `own` has each family's model as the user gave it.
    """

    def __init__(
        self,
        space: Space,
        terms: Terms,
        proposers: Sequence[Proposer],
        given: Sequence[Candidate],
        own: Sequence[Candidate],
        limits: Limits,
    ) -> None:
        self._terms, self._proposers, self._limits = terms, proposers, limits
        self.budget, self._size = terms.budget, space.size
        self.skipped_own = False
        """Whether the model as the user gave it was too slow for this budget."""
        self.entries = Entries(space, terms.fold_rows)
        self.costs = Costs(terms, self.entries, proposers)
        self.effort = Effort(terms, self.costs, proposers)
        sizes = [proposer.sizes for proposer in proposers]
        self._ender = Ender(
            terms, self.entries, self.costs, sizes, own[0] if len(own) == 1 else None
        )
        self._given, self._own = collections.deque(given), dict(enumerate(own))
        self._as_given = own if len(own) == 1 else ()
        self._helpful: dict[Entry, float] = {}
        self._exhausted: set[int] = set()
        self._stop: str | None = None
        self._late_tries = 0
        self._left_at_start: dict[tuple[Entry, int], float] = {}  # of each running fit
        self._began, self._left, self._since_gain = math.inf, terms.budget, 0

    @property
    def reason(self) -> str:
        if self._stop is None and len(self._exhausted) == len(self._proposers):
            complete = self.entries.complete()
            if len(complete) == len(self.entries.ranked(None)) and self._size < math.inf:
                return f"exhausted: all {self._size} candidates of the grid were tried"
        return self._stop or f"time_budget: {self._terms.budget:g} seconds were given"

    def observe(self, measurement: Measurement) -> None:
        entry = self._take_in(measurement)
        if len(entry.costs) == 1 and self._limits.patience < math.inf:
            is_gain = self.entries.ranked(entry.rows)[:1] == [entry]
            self._since_gain = 0 if is_gain else self._since_gain + 1
        if self._stop is not None:
            return
        if len(self.entries.all) >= HOPELESS and not self.entries.scored_folds:
            self._stop = f"failed: none of {len(self.entries.all)} candidates gave a score"
        elif self._terms.needs_early_result and self.entries.complete():
            if self._since_gain >= self._limits.patience:
                self._stop = f"n_iter_no_change: no gain in {self._since_gain} candidates"
            elif self._limits.asks_to_stop():
                self._stop = "callback: it asked to stop"

    def resume(self, measurements: Sequence[Measurement], workers: int) -> None:
        """Take in the fits of an earlier call. Scouting goes on with the rows that most had."""
        self.costs.look_at_workers(workers, {})
        for measurement in measurements:
            self._take_in(measurement)
        rows = collections.Counter(entry.rows for entry in self.entries.all)
        if rows.total() > rows[None] and self.entries.ranked(None):
            self.effort.rows = rows.most_common(1)[0][0]

    def set_members(
        self,
        weights: Mapping[Candidate, float],
        helpful: Mapping[Candidate, float],
        choosing_seconds: float,
    ) -> None:
        """Take the ensemble that would be chosen now, and the time that choosing it takes.

        `helpful` has the weights in the best mixture on the first fold alone.
        """
        self._ender.members = {self.entry_of(member): weights[member] for member in weights}
        self._helpful = collections.defaultdict(float)
        for candidate, weight in helpful.items():
            self._helpful[self.entry_of(candidate)] += weight
        self.costs.choosing = choosing_seconds

    def seconds_for_members(self, now: float) -> float:
        """Return the most that an ensemble's refits may take."""
        self._look(now, self.costs.workers)
        folds = min(map(self.costs.completing, self.entries.ranked(None)), default=0.0)
        return (1 + GRACE / 2) * self.budget - now - folds - self.costs.choosing

    def entry_of(self, candidate: Candidate) -> Entry:
        """Return the entry of a candidate that has had all the rows."""
        return self.entries.add([candidate], None)

    def seconds_to_wait(self, now: float) -> float:
        self._look(now, self.costs.workers)
        ending = self._ender.plan(self._left, None, may_grow=False)
        if ending is None or not self.entries.complete():
            return math.inf
        return (1 + GRACE) * self._terms.budget - now - ending.after_folds

    def next(self, now: float, workers: int) -> Request | None:
        self._look(now, workers)
        self._began = min(self._began, now)
        if now - self._began >= self._limits.max_time:
            self._stop = self._stop or f"max_time: {self._limits.max_time:g} seconds have passed"
        ending = self._ender.plan(self._left, self.effort.rows, may_grow=self._stop is None)
        if ending is None:
            return self._before_any_score()
        if self._stop is not None:
            has_result = any(
                e.started == len(self.entries.folds) for e in self.entries.ranked(None)
            )
            return None if has_result else self._finalists_fold(ending)
        slack = self._left - ending.seconds
        return (
            self._quicker_candidate(ending)
            or self._early_result(ending)
            or self._grown_models_fold(ending)
            or self._earned_fold(slack)
            or self._scout(slack)
            or self._growth(ending)
            or self._finalists_fold(ending)
            or self._runner_ups_fold(ending)
        )

    def _look(self, now: float, workers: int) -> None:
        self._left = self._terms.budget - now
        running = {fit: left - self._left for fit, left in self._left_at_start.items()}
        self.costs.look_at_workers(workers, running)

    def _take_in(self, measurement: Measurement) -> Entry:
        entry = self.entries.record(measurement)
        self._left_at_start.pop((entry, measurement.request.fold), None)
        self.costs.observe(entry, measurement)
        if entry.estimate < math.inf:
            self.effort.observe(entry, len(self.entries.by_family[entry.family]))
        return entry

    def _before_any_score(self) -> Request | None:
        """Try candidates, each for twice as long as one that can be finished in time may take."""
        cut = [entry for entry in self.entries.all if entry.was_cut and not entry.running]
        # Some time must stay for the other folds, even if every worker has met a slow fit.
        in_time = 2 * self._left / max(3, self._fits_to_finish())
        # If the budget is lost, only a hang is worth ending. Each try then gets far longer.
        limit = max([in_time, *(_PATIENCE * entry.timing.seconds for entry in cut if entry.timing)])
        is_hopeless = (self._stop or "").startswith("failed")
        is_too_late = (
            self._left <= 0 and not cut and len(self.entries.all) > 2 * len(self.entries.folds)
        )
        if is_hopeless or is_too_late:
            return None
        if entry := self._next_in_turn(limit):
            return self._request(entry, None if self._size == 1 else max(limit, _PROPOSING_SECONDS))
        # Those that failed may have met a fold that nobody can score.
        failed = [
            e for e in self.entries.all if e.started < len(self.entries.folds) and not e.running
        ]
        if cut:
            return self._request(min(cut, key=self.costs.fold), limit if cut[1:] else None)
        return self._request(min(failed, key=lambda e: e.started), limit) if failed else None

    def _quicker_candidate(self, ending: Ending) -> Request | None:
        """If nothing so far can be finished in time, look briefly for a candidate that can."""
        limit, finalist = self._left / self._fits_to_finish(), ending.finalist
        at_best = self.costs.completing(finalist) + self.costs.refit(finalist, is_hopeful=True)
        is_late = at_best > self._left + 2 * GRACE * self._terms.budget
        has_begun = any(entry.started > 1 for entry in self.entries.all)
        if not is_late or limit <= 0 or self._late_tries >= _LATE_TRIES or has_begun:
            return None
        self._late_tries += 1
        entry = self._next_in_turn(limit)
        return self._request(entry, limit) if entry else None

    def _next_in_turn(self, most_seconds: float) -> Entry | None:
        families = sorted(range(len(self._proposers)), key=lambda f: len(self.entries.by_family[f]))
        return next(filter(None, (self._new_entry(each, most_seconds) for each in families)), None)

    def _early_result(self, ending: Ending) -> Request | None:
        """Give the first candidate every fold, which also shows a fold that cannot be scored."""
        if any(entry.started == len(self.entries.folds) for entry in self.entries.ranked(None)):
            return None
        is_cheap = self.costs.completing(ending.finalist) <= _EARLY_SHARE * self._terms.budget
        return self._finalists_fold(ending) if is_cheap or self._terms.needs_early_result else None

    def _grown_models_fold(self, ending: Ending) -> Request | None:
        """No scout can catch up with a grown model, so spare time is kept for its slow fits."""
        return self._finalists_fold(ending) if ending.finalist in self._ender.grown else None

    def _earned_fold(self, slack: float) -> Request | None:
        earners = self._possible_members() if self._terms.members > 1 else self._contenders(slack)
        in_time = self._left + GRACE * self._terms.budget
        for entry in earners:
            seconds = self.costs.fold(entry)
            # With its last fold it may become the answer, which must then be refitted.
            if seconds <= slack and seconds + self.costs.refit(entry) <= in_time:
                return self._another_fold(entry, slack)
        return None

    def _possible_members(self) -> Iterator[Entry]:
        """Yield the entries that lack a fold on which members are chosen, and deserve it."""
        ranked = self.entries.ranked(None)
        for place, entry in enumerate(ranked):
            if entry.started >= self.effort.folds:
                continue
            # One that helps only by differing may take no more of the time than it has of the vote.
            seconds = self.effort.folds * self.costs.fold(entry)
            is_helpful = seconds <= self._helpful.get(entry, 0.0) * self.budget
            if place <= len(ranked) / _FIRST_CUT or is_helpful or entry.started > 1:
                yield entry

    def _contenders(self, slack: float) -> Iterator[Entry]:
        """Yield the scouts that are among the best of those with as many folds."""
        spent, ranked = self._terms.budget - self._left, self.entries.ranked(self.effort.rows)
        if len(ranked) < 2 * self.effort.wanted_scouts and spent < _CONFIRM_FROM * (spent + slack):
            return
        for folds in range(len(self.entries.folds) - 1, 0, -1):
            peers = [entry for entry in ranked if len(entry.costs) >= folds]
            places = len(peers) // _LATER_CUT if folds > 1 else max(2, len(peers) // _FIRST_CUT)
            yield from (entry for entry in peers[:places] if entry.started == folds)

    def _scout(self, slack: float) -> Request | None:
        """Start a new candidate, of the family that gains most per second."""
        grace, rows = GRACE * self._terms.budget, self.effort.rows
        # A new candidate is of use only if it could still be part of the ending.
        most = min(
            slack / self.costs.rounds(self.effort.folds),
            self._left / self._fits_to_finish(self._terms.members > 1),
        )
        most = min(most, self._terms.budget / self._fits_to_finish())
        seconds = {family: self.costs.scout(family, rows) for family in self._open_families()}
        shares = self._shares()

        def gain_per_second(family: int) -> float:
            tried = len(self.entries.by_family[family])
            gain = expected_gain(shares[family], self._proposers[family].dim, tried)
            return gain / max(seconds[family], _PROPOSING_SECONDS / _PATIENCE)

        for family in sorted(seconds, key=gain_per_second, reverse=True):
            if seconds[family] < most and (entry := self._new_entry(family, most)):
                limit = min(slack, 2 * most if family in self._scored_families() else most)
                if entry.first in self._as_given:  # it is the one to beat, so the plan may give way
                    limit = max(limit, self._left / self._fits_to_finish())
                return self._request(entry, limit + grace)
        return None

    def _scored_families(self) -> set[int]:
        return {entry.family for entry in self.entries.ranked(None)}

    def _open_families(self) -> Iterator[int]:
        scored = self._scored_families()
        for family in set(range(len(self._proposers))) - self._exhausted:
            entries = self.entries.by_family[family]
            has_failed = len(entries) >= GIVE_UP or any(entry.was_cut for entry in entries)
            if family in scored or not has_failed:
                yield family

    def _shares(self) -> list[float]:
        """Return each family's part in what the search would return now."""
        shares, best = [0.0] * len(self._proposers), [math.inf] * len(self._proposers)
        for entry in self.entries.ranked(self.effort.rows):
            best[entry.family] = min(best[entry.family], entry.estimate)
        for member, weight in self._ender.members.items():
            shares[member.family] += weight
        return shares if self._ender.members else shares_by_rank(best)

    def _new_entry(self, family: int, most_seconds: float) -> Entry | None:
        """Return the entry of a candidate that the user gave, or else of the family's next."""
        proposer, entries = self._proposers[family], self.entries
        while self._given:
            if entries.find(candidate := self._given.popleft(), None) is None:
                return entries.add(self._proposers[candidate.family].sizes.sweep(candidate), None)
        if own := self._own_model(family):
            return entries.add([own], None)
        # A family's first fit has all the rows. On the scouts' rows too, it shows how time grows.
        scored = [entry for entry in entries.by_family[family] if entry.estimate < math.inf]
        rows = self.effort.rows if scored else None
        if scored and scored[0].first.branch >= 0 and entries.find(scored[0].first, rows) is None:
            return entries.add(proposer.sizes.sweep(scored[0].first), rows)
        inside = [e for e in entries.by_family[family] if e.rows == rows and e.first.branch >= 0]
        known = [entry for entry in inside if entry.timing]
        seconds = max(
            self.costs.scout(family, rows) / self.costs.workers,
            _PROPOSING_SECONDS / (4 + self.costs.workers),
        )
        proposed = proposer.next(
            {entry.first: entry.estimate for entry in known},
            [entry.first for entry in inside if not entry.timing],
            lambda candidate: entries.find(candidate, rows) is None,
            lambda: self.costs.price(family, known, most_seconds),
            math.ceil(_PROPOSING_SECONDS / seconds),
            min(1.0, 1 - self._left / self._terms.budget),
        )
        if proposed is None and family not in self._own:
            self._exhausted.add(family)
        return proposed and entries.add(proposer.sizes.sweep(proposed), rows)

    def _own_model(self, family: int) -> Candidate | None:
        """Return the model as the user gave it, when its turn has come and it can be finished.

        It is first, unless fewer trees can tell its time. Among several it follows the starts.
        """
        proposer, is_alone = self._proposers[family], len(self._proposers) == 1
        scored = [entry for entry in self.entries.by_family[family] if entry.estimate < math.inf]
        must_wait = (proposer.sizes.growth is not None and not scored) or not is_alone
        if family not in self._own or (must_wait and proposer.starts):
            return None
        own: Any = self._own[family]
        if scored and proposer.sizes.growth is not None:
            seconds = min(self.costs.fold(entry, own) for entry in scored) * self._fits_to_finish()
            is_too_slow = seconds > self._left / len(self._proposers)
            if is_too_slow and len(scored) == 1 and proposer.starts:
                return None  # the first fit's time is partly that of imports
            self.skipped_own = is_too_slow and is_alone
            own = None if is_too_slow else own
        del self._own[family]
        return None if own is None or self.entries.find(own, None) else own

    def _growth(self, ending: Ending) -> Request | None:
        if ending.grown is None:
            return None
        entry = self.entries.add(
            self._proposers[ending.grown.family].sizes.sweep(ending.grown), None
        )
        self._ender.grown.add(entry)
        spare = self._left - self._ender.seconds_to_finish(ending.finalist)
        return self._request(entry, spare + GRACE * self._terms.budget)

    def _finalists_fold(self, ending: Ending) -> Request | None:
        finalist = ending.finalist
        if finalist.started == len(self.entries.folds):
            return None
        if any(entry.running and not entry.costs for entry in self._ender.grown):
            return None  # it may be about to lose its place
        others = [entry for entry in self.entries.ranked(None) if entry is not finalist]
        if not others:  # it is the soonest way to any answer
            return self._request(finalist, None)
        return self._another_fold(
            finalist, self._left - min(map(self._ender.seconds_to_finish, others))
        )

    def _runner_ups_fold(self, ending: Ending) -> Request | None:
        """With nothing better to do, give the next best their folds."""
        for entry in self.entries.ranked(None):
            slack = self._left - max(ending.after_folds, self.costs.refit(entry))
            if entry.started < len(self.entries.folds) and self.costs.completing(entry) <= slack:
                return self._another_fold(entry, slack)
        return None

    def _another_fold(self, entry: Entry, slack: float) -> Request:
        """The fit is ended if it hangs, or once it is late and another ending needs the time."""
        expected, grace = self.costs.fold(entry), GRACE * self._terms.budget
        hangs = _PATIENCE * (expected + grace)
        return self._request(entry, min(hangs, max(slack, 2 * expected) + grace))

    def _request(self, entry: Entry, timeout: float | None) -> Request:
        fold = self.entries.next_fold(entry)
        entry.running.add(fold)
        self._left_at_start[entry, fold] = self._left
        return Request(entry.candidates, fold, entry.rows, timeout)

    def _fits_to_finish(self, as_member: bool = False) -> int:
        """Return how many fits in a row it takes at least to return a new candidate."""
        folds = self.effort.folds if as_member else len(self.entries.folds)
        return 1 + self.costs.rounds(folds - 1) + bool(self._terms.members)
