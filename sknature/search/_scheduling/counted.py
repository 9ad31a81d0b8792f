"""The schedule of a search by count: batches of candidates, each on every fold."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator, Sequence

import numpy as np

from .._proposing import Strategy
from .._record import Trials
from .._space import Candidate, Space
from .requests import HOPELESS, Limits, Measurement, Request

_PROPOSED_PER_WORKER = 1.5  # with batch_size="auto": fewer leave gaps, more are chosen blindly
_FAR_OFF = 10_000  # an n_iter beyond this stands for "no limit"
_CALLBACK = "callback: it asked to stop"

_Requests = Iterator[Request | None]
"""None means: wait for a measurement."""


class CountedSchedule:
    """Goes on from the trials so far.

    `groups` returns the numbers of candidates that can share a fit, in the order to fit them. Of
    what an earlier call planned, `step` candidates are fitted between two looks at the limits.
    """

    def __init__(
        self,
        space: Space,
        trials: Trials,
        strategy: Strategy,
        limits: Limits,
        groups: Callable[[Sequence[Candidate]], list[list[int]]],
        step: int | None,
        is_asynchronous: bool,
        is_whole_grid: bool,
    ) -> None:
        self._trials, self._strategy, self._limits = trials, strategy, limits
        self._groups, self._step = groups, step
        self._is_asynchronous, self._is_whole_grid = is_asynchronous, is_whole_grid
        self._size = space.size + len(space.extras)
        self._outside = sum(
            not space.holds(trial.candidate) and trial.candidate not in space.extras
            for trial in trials.all
        )
        self._running: list[int] = []
        self._unsent: Iterator[Request] = iter(())
        self._may_take_short_cuts = True
        self._now, self._workers, self._sent = 0.0, 1, 0
        self._requests = self._search()
        self.reason = ""

    def next(self, now: float, workers: int) -> Request | None:
        self._now, self._workers = now, workers
        request = next(self._requests, None)
        self._sent += request is not None
        return request

    def observe(self, measurement: Measurement) -> None:
        self._sent -= 1
        if not measurement.costs:  # the models draw random numbers, so their order matters
            self._may_take_short_cuts = False
            self._unsent = self._requests_for(self._running)

    def seconds_to_wait(self, now: float) -> float:
        return math.inf

    def _search(self) -> _Requests:
        yield from self._finish_planned()
        if not self.reason:
            finished = sorted(self._trials.costs)
            for _, batch in itertools.groupby(finished, lambda n: self._trials.all[n].batch):
                self._tell_strategy(list(batch))
            yield from self._as_workers_come_free() if self._is_asynchronous else self._in_batches()
        self.reason = self.reason or "exhausted: no new candidate could be found"
        count = len(self._trials.costs) - self._outside
        if count < self._size < math.inf:
            self.reason += (
                f"; that is {count} of the grid's {self._size} ({100 * count / self._size:.3g}%)"
            )

    def _finish_planned(self) -> _Requests:
        """Go on with what an earlier call planned, and try again what failed there."""
        trials = self._trials.all
        yield from self._fit([number for number, trial in enumerate(trials) if trial.has_failed])
        unfinished = [
            n for n, trial in enumerate(trials) if not trial.fits and n < self._limits.n_iter
        ]
        step = self._step or max(1, len(unfinished))
        for start in range(0, len(unfinished), step):
            if self.reason or (start and self._has_reached_limit()):
                return
            yield from self._fit(unfinished[start : start + step])
            self._ask_callback()

    def _in_batches(self) -> _Requests:
        while not self._has_reached_limit():
            candidates = self._strategy.propose()[: self._room()]
            if not candidates:
                return
            numbers = self._plan(candidates)
            yield from self._fit(numbers)
            self._tell_strategy(numbers)
            self._ask_callback()

    def _as_workers_come_free(self) -> _Requests:
        while True:
            # With one worker, nothing is gained by choosing before its last score is in.
            ahead = _PROPOSED_PER_WORKER * self._workers if self._workers > 1 else 1
            wanted = math.ceil((ahead - self._sent) / self._trials.folds)
            if not self._has_reached_limit() and wanted > 0:
                running = [self._trials.all[number].candidate for number in self._running]
                if candidates := self._strategy.propose_beside(running, min(wanted, self._room())):
                    self._start(self._plan(candidates))
            if not self._running:
                return
            if finished := (yield from self._advance()):
                self._tell_strategy(finished)
                self._ask_callback()

    def _fit(self, numbers: list[int]) -> _Requests:
        self._start(numbers)
        while self._running:
            yield from self._advance()

    def _start(self, numbers: list[int]) -> None:
        self._trials.reopen(numbers)
        self._running += numbers
        self._unsent = self._requests_for(numbers)

    def _advance(self) -> Generator[Request | None, None, list[int]]:
        """Hand out what is unsent, wait for a measurement, and return the trials that finished."""
        while request := next(self._unsent, None):
            yield request
        if self._sent:
            yield None
        finished = [number for number in self._running if not self._trials.missing_folds(number)]
        self._running = [number for number in self._running if self._trials.missing_folds(number)]
        return finished

    def _requests_for(self, numbers: list[int]) -> Iterator[Request]:
        """Yield a request for each missing fold of each group of trials that shares its fits."""
        candidates = [self._trials.all[number].candidate for number in numbers]
        one_by_one = [[row] for row in range(len(numbers))]
        groups = self._groups(candidates) if self._may_take_short_cuts else one_by_one
        # With several workers, unseeded models have no order of draws to keep.
        is_short_cut = groups != one_by_one and self._workers == 1
        for group, fold in itertools.product(groups, range(self._trials.folds)):
            if rows := [row for row in group if fold in self._trials.missing_folds(numbers[row])]:
                sizes = tuple(candidates[row] for row in rows)
                yield Request(sizes, fold, None, None, (rows[0], len(numbers)), is_short_cut)

    def _plan(self, candidates: Sequence[Candidate]) -> list[int]:
        limits, count = self._limits, len(self._trials.all) + len(candidates)
        progress = max(count / limits.n_iter, self._now / limits.max_time)
        if limits.n_iter == limits.max_time == math.inf:
            progress = count / (count + 100)  # no end is known, so approach one
        return self._trials.plan(candidates, min(1.0, progress))

    def _tell_strategy(self, numbers: list[int]) -> None:
        trials = [self._trials.all[number] for number in numbers]
        costs = np.array([self._trials.costs[number] for number in numbers])
        self._strategy.observe([trial.candidate for trial in trials], costs, trials[-1].progress)

    def _ask_callback(self) -> None:
        if self.reason != _CALLBACK and self._limits.asks_to_stop():
            self.reason = _CALLBACK

    def _room(self) -> int:
        return int(min(self._limits.n_iter - len(self._trials.costs) - len(self._running), 2**31))

    def _has_reached_limit(self) -> bool:
        self.reason = self.reason or self._limit_reached()
        return bool(self.reason)

    def _limit_reached(self) -> str:
        limits, trials = self._limits, self._trials
        count = len({*self._running} - trials.costs.keys()) + len(trials.costs)
        if count - self._outside >= self._size:
            return f"exhausted: all {self._size} candidates of the grid were tried"
        if count >= limits.n_iter:
            return f"n_iter: {count} candidates were tried"
        if count and self._now >= limits.max_time:
            return f"max_time: {limits.max_time:g} seconds have passed"
        if trials.best_cost == math.inf:
            is_endless = limits.n_iter > _FAR_OFF and not self._is_whole_grid
            is_hopeless = is_endless and len(trials.costs) >= HOPELESS
            return f"failed: none of {count} candidates gave a score" if is_hopeless else ""
        since_best = len(trials.costs) - 1 - trials.best_number
        if since_best >= limits.patience:
            return f"n_iter_no_change: no gain in {since_best} candidates"
        return ""
