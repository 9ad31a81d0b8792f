"""Gather predictions as a search runs, and at its end choose an ensemble and refit it."""

import collections
import math
import time
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from .._ensemble import Choice, Mixer, Pool
from .._fitting import Done, Fitter, Job
from .._record import Trials
from .._scheduling import GRACE, Request, TimedSchedule
from .._space import Candidate, Space
from .clock import Clock
from .loop import make_task

_REMADE_PER_MEMBER, _LEAST_REMADE = 3, 16  # a checkpoint holds no predictions: so many are refitted
# Shares of a time budget: all the choosing while the search runs, and the choosing at its end.
_RUNNING_SHARE, _FINAL_SHARE = 0.04, 0.08


class FinalModel(NamedTuple):
    """What a search returns."""

    model: Any
    weights: dict[Candidate, float]
    expected_gain: float = math.nan
    """Of an ensemble over the best single candidate."""


class Ensembler:
    """`timed` is the schedule, if there is a time budget. It is told what would be chosen."""

    def __init__(
        self,
        job: Job,
        space: Space,
        trials: Trials,
        mixer: Mixer,
        most: int,
        clock: Clock,
        timed: TimedSchedule | None,
    ) -> None:
        self._job, self._space, self._trials, self._mixer = job, space, trials, mixer
        self._most, self._clock, self._timed = most, clock, timed
        self._pool = Pool(mixer, most)
        self._scores: dict[Candidate, tuple[int, float]] = {}  # each one's on one of its folds
        self._members: Iterable[Candidate] = ()
        self._thinking = 0.0

    def take(self, done: Done) -> None:
        """Keep a fit's predictions."""
        self._keep(done)
        if self._timed is not None and self._thinking < _RUNNING_SHARE * self._clock.elapsed():
            started, budget = time.perf_counter(), self._timed.budget
            choice = self._choose(self._ranked(), _RUNNING_SHARE * budget / 2)
            # The end chooses once, and once more for each fold to find the expected score.
            final = min(choice.seconds * (1 + len(self._folds())), _FINAL_SHARE * budget)
            self._members = choice.weights
            helpful = choice.weights
            if len(folds := self._folds()) > 1:
                patience = _RUNNING_SHARE * budget / 2
                helpful = self._pool.choose(self._ranked(), folds[:1], patience=patience).weights
            self._timed.set_members(choice.weights, helpful, final)
            self._thinking += time.perf_counter() - started

    def remake_predictions(self, fitter: Fitter) -> None:
        """Fit again the best of the candidates that an earlier call scored."""
        started, timed = time.perf_counter(), self._timed
        # It is no part of the search, but this call must keep the budget too.
        spare = min(self._clock.earlier, timed.budget / 2) if timed else math.inf
        for candidate in self._ranked()[: max(_LEAST_REMADE, _REMADE_PER_MEMBER * self._most)]:
            folds = [fold for fold in self._folds() if fold not in self._pool.folds_of(candidate)]
            if timed is not None:
                seconds = len(folds) * timed.costs.fold(timed.entry_of(candidate), candidate)
                if time.perf_counter() - started + seconds > (spare or timed.budget / 4):
                    continue
            for request in (Request((candidate,), fold) for fold in folds):
                fitter.submit(request, make_task(self._space, request))
            while fitter.unfinished > (0 if timed else fitter.workers):
                self._keep(fitter.collect())
        while fitter.unfinished:
            self._keep(fitter.collect())
        self._clock.earlier -= min(time.perf_counter() - started, spare) if timed else 0.0

    def final_model(self, best: Candidate) -> FinalModel:
        """Choose the members, and fit each on all the rows."""
        ranked, folds = [best, *self._ranked()], self._folds()
        patience = _FINAL_SHARE * self._timed.budget / 2 if self._timed else math.inf
        choice = self._choose(ranked, patience)
        if any(self._pool.contradicts(each, *self._scores[each]) for each in choice.weights):
            warnings.warn(
                "The best single model is returned, and no ensemble: its score depends on more "
                "than its predictions, so that of an average cannot be known.",
                UserWarning,
                stacklevel=2,
            )
            choice = Choice({})
        gain = (
            self._pool.expected_gain(best, ranked, folds, patience)
            if len(choice.weights) > 1
            else math.nan
        )
        fitted = self._refit(choice.weights or {best: 1.0})
        if len(fitted) < len(choice.weights):  # time ran out, so the rest share the weights anew
            choice = self._pool.choose(list(fitted), folds, patience=patience)
        if len(choice.weights) < 2:
            single = next(iter(choice.weights or fitted))
            return FinalModel(fitted[single], {single: 1.0})
        members = [fitted[member] for member in choice.weights]
        model = self._mixer.build(members, list(choice.weights.values()), choice.is_soft)
        return FinalModel(model, choice.weights, gain)

    def _keep(self, done: Done | None) -> None:
        assert done is not None
        request = done.ticket
        for candidate, fit, predictions in zip(request.candidates, done.fits, done.predictions):
            if predictions is not None and (cost := self._trials.cost([fit])) < math.inf:
                self._pool.add(candidate, request.fold, predictions)
                self._scores[candidate] = request.fold, -cost
        if self._pool.is_full:
            self._pool.make_room(
                [*request.candidates, *self._members, *self._waiting(), *self._ranked()]
            )

    def _waiting(self) -> list[Candidate]:
        """Return the candidates that have folds under way."""
        if self._timed is not None:
            return [
                c for entry in self._timed.entries.all if entry.running for c in entry.candidates
            ]
        return [
            t.candidate for n, t in enumerate(self._trials.all) if self._trials.missing_folds(n)
        ]

    def _ranked(self) -> list[Candidate]:
        """Return the candidates in the order to keep them: each family's best, then its next."""
        if self._timed is not None:
            # A booster with more rounds than suit it alone is often the better member.
            entries = self._timed.entries.ranked(None)
            sizes = (each for entry in entries for each in (entry.best, entry.candidates[0]))
            by_cost = list(dict.fromkeys(sizes))
        else:
            costs = sorted((cost, n) for n, cost in self._trials.costs.items() if cost < math.inf)
            by_cost = [self._trials.all[number].candidate for _, number in costs]
        seen, ranks = collections.Counter[int](), {}
        for candidate in by_cost:
            ranks[candidate] = seen[candidate.family]
            seen[candidate.family] += 1
        return sorted(by_cost, key=ranks.__getitem__)

    def _folds(self) -> list[int]:
        """Return the folds to choose on: all, or those that a timed search gave its scouts."""
        if self._timed is None:
            return list(range(self._trials.folds))
        entries = self._timed.entries
        scored = [fold for fold in entries.folds if fold in entries.scored_folds]
        everyone_has = min((len(entry.costs) for entry in entries.ranked(None)), default=0)
        return scored[: max(self._timed.effort.folds, everyone_has)]

    def _choose(self, ranked: Sequence[Candidate], patience: float) -> Choice:
        if (timed := self._timed) is None:
            return self._pool.choose(ranked, self._folds())
        refits = {each: timed.costs.refit(timed.entry_of(each), each) for each in ranked}
        seconds = timed.seconds_for_members(self._clock.elapsed())
        folds = self._folds()
        is_noisy = len(folds) < self._trials.folds
        return self._pool.choose(ranked, folds, refits, seconds, patience, is_noisy)

    def _refit(self, members: Iterable[Candidate]) -> dict[Candidate, Any]:
        """Fit the members in turn. Each one's time corrects the estimate for the next."""
        fitted: dict[Candidate, Any] = {}
        expected, started = 0.0, time.perf_counter()
        for member in members:
            if (timed := self._timed) is not None:
                seconds = timed.costs.refit(timed.entry_of(member), member)
                slowness = (time.perf_counter() - started) / expected if expected else 1.0
                if (
                    fitted
                    and self._clock.elapsed() + slowness * seconds
                    > (1 + 1.5 * GRACE) * timed.budget
                ):
                    continue
                expected += seconds
            params = self._space.params(member)
            fitted[member] = self._job.fit_on_all_rows(self._job.model(params), params)
        return fitted
