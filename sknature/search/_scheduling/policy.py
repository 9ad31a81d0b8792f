"""Choose the next fit of a timed search.

Each candidate is first tried on one fold, as a *scout*. The better ones are promoted to more folds,
as in successive halving. Once no such fit would leave time for the final fits, those are made: the
best scout is *grown* to more trees or rows, and the *finalist* gets every fold.
"""

import math
import statistics
from collections.abc import Iterator

from .._history import Request
from .final_fits import GROWN, FinalFitPlanner, FinalFits
from .new_scouts import SAMPLING_SECONDS, NewScouts
from .standings import PROBE, Entry

_FIRST_CUT, _LATER_CUT = 4, 2  # one scout in four gets a second fold, then one in two the next
# Promotion begins after this share of the time for scouting. Earlier leaders are mostly overtaken.
_PROMOTE_FROM = 0.65
_EARLY_SHARE = 0.03  # a first candidate gets every fold at once, if that costs less of the budget
_QUICKER = "quicker"  # the purpose of a fit that looks for a candidate which can finish in time
_QUICKER_TRIES = 2  # more would make a late search much later still
# With no score yet and less than this share of the budget left, the budget cannot be kept.
_HOPEFUL_SHARE = 0.3
# With no score yet, so many failed candidates let the search end on time, without a result. The
# third is tried on another fold than the first two, in case that fold is at fault.
_FAILURES_TO_END_ON_TIME = 3
_HANG_FACTOR = 4  # a fit hangs, if it takes so many times longer than expected


class Policy:
    """Chooses the fit for one moment. Each rule returns a request, or None if it does not apply."""

    def __init__(self, planner: FinalFitPlanner, scouts: NewScouts) -> None:
        self._planner, self._scouts = planner, scouts
        self._seconds, self._fidelity = scouts.seconds, scouts.fidelity
        self._spec, self._standings = scouts.seconds.spec, scouts.seconds.standings
        self._left, self._n_folds = scouts.seconds.left, len(self._spec.fold_rows)

    def next(self) -> Request | None:
        """Return the fit to start now."""
        plan = self._planner.plan(may_grow=True)
        if plan is None:
            return self._before_any_score()
        slack = self._left - plan.seconds
        return (
            self._quicker_candidate(plan)
            or self._urgent_fold(plan)
            or self._probe(slack)
            or self._promotion(slack)
            or self._scout(slack)
            or self._growth(plan)
            or self._finalists_fold(plan)
            or self._runner_ups_fold(plan)
        )

    def wind_up(self) -> Request | None:
        """Return the next fit on the quickest way to a first result."""
        if (plan := self._planner.plan(may_grow=False)) is None:
            return self._before_any_score()
        return None if self._has_result() else self._finalists_fold(plan)

    def _has_result(self) -> bool:
        return any(entry.started == self._n_folds for entry in self._standings.ranked())

    def _before_any_score(self) -> Request | None:
        """Look for a first score. A fit gets twice the time that would let its candidate finish."""
        standings, scouts = self._standings, self._scouts
        idle = [entry for entry in standings.all if not entry.running]
        failed = [entry for entry in idle if not entry.cut]
        families = list(range(len(scouts.samplers)))
        usual = statistics.median([self._seconds.fold(entry) for entry in failed] or [0.0])
        if gives_up := len(failed) >= _FAILURES_TO_END_ON_TIME and self._left <= usual:
            families = sorted({*families} - {entry.family for entry in failed})
        cut = [entry for entry in idle if entry.cut and entry.family in families]
        # Some time must stay for the other folds, even if every worker has met a slow fit.
        in_time = 2 * self._left / max(3, scouts.fits_to_finish())
        # If the budget cannot be kept, only a hang is worth ending, so each try gets far longer.
        longest = max((entry.cut.seconds for entry in cut if entry.cut), default=0.0)
        is_hopeful = self._left > _HOPEFUL_SHARE * self._spec.budget
        longer = 0.0 if is_hopeful else _HANG_FACTOR * longest
        limit = max(in_time, longer, 2 * usual, SAMPLING_SECONDS)
        if request := scouts.in_turn(families, limit):
            is_only_one = len(scouts.samplers) == 1 and not scouts.samplers[0].dim
            return request._replace(timeout=None if is_only_one else limit)
        if cut:
            return standings.next_fit(min(cut, key=self._seconds.fold), limit if cut[1:] else None)
        # Those that failed may have met a fold that no candidate can score.
        retry = [entry for entry in failed if entry.started < self._n_folds and not gives_up]
        return standings.next_fit(min(retry, key=lambda e: e.started), limit) if retry else None

    def _quicker_candidate(self, plan: FinalFits) -> Request | None:
        """If nothing so far can be finished in time, look briefly for a candidate that can."""
        seconds, standings, finalist = self._seconds, self._standings, plan.finalist
        at_best = seconds.completing(finalist) + seconds.refit(finalist, at_best=True)
        if at_best <= self._left + 2 * self._spec.grace or self._left <= 0:
            return None
        has_begun = any(entry.started > 1 for entry in standings.all)
        if has_begun or len(standings.by_purpose[_QUICKER]) >= _QUICKER_TRIES:
            return None
        limit = self._left / self._scouts.fits_to_finish()
        request = self._scouts.in_turn(range(len(self._scouts.samplers)), limit)
        return request and request._replace(timeout=limit, purpose=_QUICKER)

    def _urgent_fold(self, plan: FinalFits) -> Request | None:
        """Complete the finalist at once, if it is a cheap first result or a grown model.

        A first result also shows a fold that cannot be scored. No scout can catch up with a grown
        model, so spare time is better kept for its slow fits.
        """
        is_cheap = self._seconds.completing(plan.finalist) <= _EARLY_SHARE * self._spec.budget
        is_first = (is_cheap or self._spec.needs_early_result) and not self._has_result()
        return self._finalists_fold(plan) if is_first or plan.finalist.purpose == GROWN else None

    def _probe(self, slack: float) -> Request | None:
        """Try a very different scout on a fold where every fit has failed.

        The leaders are alike, so their failures do not show that no candidate can score the fold.
        If none can, little is lost: there is one probe each time that the scouts double.
        """
        standings = self._standings
        if not (folds := standings.skipped_folds()):
            return None
        ranked = standings.ranked(self._fidelity.rows)
        if standings.n_probes + 1 >= math.log2(1 + len(ranked)):
            return None
        fold = folds[standings.n_probes % len(folds)]
        affordable = [entry for entry in ranked if self._seconds.fold(entry) <= slack]
        if (entry := standings.least_like_those_tried(fold, affordable)) is None:
            return None
        return self._another_fold(entry, slack)._replace(fold=fold, purpose=PROBE)

    def _promotion(self, slack: float) -> Request | None:
        """Give a good scout another fold."""
        promoted = self._possible_members() if self._spec.members > 1 else self._leaders(slack)
        for entry in promoted:
            fold = self._seconds.fold(entry)
            # With its last fold it may become the answer, which must then be refitted.
            if fold <= slack and fold + self._seconds.refit(entry) <= self._left + self._spec.grace:
                return self._another_fold(entry, slack)
        return None

    def _possible_members(self) -> Iterator[Entry]:
        """Yield the promising entries that lack a fold on which members are chosen."""
        ranked, folds = self._standings.ranked(), self._fidelity.folds
        weights: dict[Entry | None, float] = {}
        for candidate, weight in self._seconds.moment.ensemble.first_fold_weights.items():
            member = self._standings.find(candidate, None)
            weights[member] = weights.get(member, 0.0) + weight
        for place, entry in enumerate(ranked):
            if entry.started < folds and (
                place <= len(ranked) / _FIRST_CUT
                or entry.started > 1
                # A poor model may help by differing. Limit its share of the budget to its weight.
                or folds * self._seconds.fold(entry) <= weights.get(entry, 0.0) * self._spec.budget
            ):
                yield entry

    def _leaders(self, slack: float) -> Iterator[Entry]:
        """Yield the scouts that are among the best of those with as many folds."""
        spent, ranked = self._seconds.moment.elapsed, self._standings.ranked(self._fidelity.rows)
        is_early = spent < _PROMOTE_FROM * (spent + slack)
        if is_early and len(ranked) < 2 * self._fidelity.wanted_scouts:
            return
        for folds in range(self._n_folds - 1, 0, -1):
            peers = [entry for entry in ranked if len(entry.losses) >= folds]
            places = len(peers) // _LATER_CUT if folds > 1 else max(2, len(peers) // _FIRST_CUT)
            yield from (entry for entry in peers[:places] if entry.started == folds)

    def _scout(self, slack: float) -> Request | None:
        """Start a new candidate, if it could still become part of the final model."""
        scouts = self._scouts
        most = min(
            slack / self._seconds.rounds(self._fidelity.folds),
            self._left / scouts.fits_to_finish(as_member=self._spec.members > 1),
            self._spec.budget / scouts.fits_to_finish(),
        )
        if (request := scouts.most_promising(self._planner.members, most)) is None:
            return None
        candidate = request.candidates[0]
        limit = min(slack, 2 * most if self._standings.scored(candidate.family) else most)
        limit = self._after_cuts(candidate.family, limit)
        if list(scouts.own) == [candidate]:  # the user's own model may use the plan's time too
            limit = max(limit, self._left / scouts.fits_to_finish())
        return request._replace(timeout=limit + self._spec.grace)

    def _after_cuts(self, family: int, limit: float) -> float:
        """Shorten a scout's limit for each that was ended, so that hangs cannot use up the time."""
        entries = self._standings.by_family[family]
        cuts = sum(not entry.fits for entry in entries if entry.cut)
        finished = [self._seconds.fold(entry) for entry in self._standings.scored(family)]
        if not cuts or not finished:
            return limit
        usual = self._seconds.scout(family, self._fidelity.rows, self._fidelity.trees[family])
        return min(limit, max(limit * _HANG_FACTOR**-cuts, _HANG_FACTOR * max(usual, *finished)))

    def _growth(self, plan: FinalFits) -> Request | None:
        """Try the best scout with more trees or rows."""
        if plan.grown is None:
            return None
        sizes = self._seconds.sizes[plan.grown.family].sweep(plan.grown)
        limit = self._left - self._seconds.finishing(plan.finalist) + self._spec.grace
        return self._standings.first_fit(sizes, None)._replace(timeout=limit, purpose=GROWN)

    def _finalists_fold(self, plan: FinalFits) -> Request | None:
        finalist, standings = plan.finalist, self._standings
        if finalist.started == self._n_folds:
            return None
        if any(entry.running and not entry.losses for entry in standings.by_purpose[GROWN]):
            return None  # the finalist may be about to lose its place
        if others := [entry for entry in standings.ranked() if entry is not finalist]:
            spare = self._left - min(map(self._seconds.finishing, others))
            return self._another_fold(finalist, spare)
        # It is the only way to an answer so far, so nothing but a hang is worth ending.
        hangs = _HANG_FACTOR * (self._seconds.fold(finalist) + self._spec.grace + SAMPLING_SECONDS)
        return standings.next_fit(finalist, max(hangs, self._left / self._scouts.fits_to_finish()))

    def _runner_ups_fold(self, plan: FinalFits) -> Request | None:
        """With nothing better to do, give the next best their folds."""
        for entry in self._standings.ranked():
            if entry.started < self._n_folds:
                slack = self._left - max(plan.after_folds, self._seconds.refit(entry))
                if self._seconds.completing(entry) <= slack:
                    return self._another_fold(entry, slack)
        return None

    def _another_fold(self, entry: Entry, slack: float) -> Request:
        """Return an entry's next fit, which is ended if it hangs or overruns the slack."""
        expected, grace = self._seconds.fold(entry), self._spec.grace
        hangs = _HANG_FACTOR * (expected + grace)
        return self._standings.next_fit(entry, min(hangs, max(slack, 2 * expected) + grace))
