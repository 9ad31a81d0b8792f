"""Propose, fit and record candidates on every fold, until a limit is reached."""

import collections
import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._progress import progress_bar
from .._fitting import Done, Fit, Keep, Task
from .._proposing import Strategy
from .._space import Candidate
from .context import HOPELESS, Context, make_task

_QUEUED_PER_WORKER = 4  # tasks handed over ahead of time; a whole grid's would fill the memory
_PROPOSED_PER_WORKER = 1.5  # with batch_size="auto": fewer leave gaps, more are chosen blindly
_FAR_OFF = 10_000  # an n_iter beyond this stands for "no limit"


class CountedLoop:
    """Runs a search on from its log, which it extends."""

    def __init__(self, context: Context) -> None:
        self._context, self._settings = context, context.settings
        self._space, self._trials = context.settings.space, context.recorder.log.trials
        self._folds = len(context.job.splits)
        self._unsent: collections.deque[Iterator[tuple[Any, Task]]] = collections.deque()
        self._running: dict[int, dict[int, Fit]] = {}  # by the trial's number, then by fold
        self._costs = {n: context.note(n) for n, trial in enumerate(self._trials) if trial.fits}
        self._size = self._space.size + (self._space.extra is not None)
        self._outside = sum(
            not self._space.holds(t.candidate) and t.candidate != self._space.extra
            for t in self._trials
        )
        self._bar: Any = None

    def run(self) -> str:
        """Evaluate candidates, and return why they ended."""
        settings = self._settings
        most = min(settings.n_iter, self._size)
        total = None if most == math.inf else int(most)
        with progress_bar(
            total, self._context.name, "candidate", bool(settings.given.verbose)
        ) as bar:
            self._bar = bar
            self._show()
            reason = self._finish_planned()
            if reason is None:
                strategy = self._replayed_strategy()
                is_one_batch = settings.is_whole_grid and not settings.can_stop_early
                if settings.is_asynchronous and not is_one_batch:
                    reason = self._as_workers_come_free(strategy)
                else:
                    reason = self._in_batches(strategy)
        count = len(self._costs) - self._outside
        if count >= self._size or self._size == math.inf:
            return reason
        percent = 100 * count / self._size
        return f"{reason}; that is {count} of the grid's {self._size} ({percent:.3g}%)"

    def pool(self) -> list[Candidate]:
        """Return the best candidates, for an ensemble. Predictions that are missing are made."""
        predictions, fitter = self._context.predictions, self._context.fitter
        assert predictions is not None
        pool = self._best_candidates()
        # A checkpoint holds no predictions.
        for candidate, fold in itertools.product(pool, range(self._folds)):
            if fold not in predictions.folds_of(candidate):
                fitter.submit(
                    (candidate, fold), make_task(self._space, [candidate], fold, keep=Keep.ALL)
                )
        while fitter.unfinished:
            if done := fitter.collect():
                predictions.add(done.ticket[0], done.ticket[1], done.predictions[0])
        return pool

    def _finish_planned(self) -> str | None:
        """Go on with what an earlier call planned, and try again what failed there."""
        settings, trials = self._settings, self._trials
        self._fit([number for number, trial in enumerate(trials) if trial.has_failed])
        unfinished = [n for n, trial in enumerate(trials) if not trial.fits and n < settings.n_iter]
        is_stepwise = settings.is_whole_grid and settings.can_stop_early
        step = settings.batch_size if is_stepwise else max(1, len(unfinished))
        for start in range(0, len(unfinished), step):
            if start and (reason := self._limit_reached(0)):
                return reason
            self._fit(unfinished[start : start + step])
            if self._context.callback_says_stop():
                return "callback: it asked to stop"
        return None

    def _replayed_strategy(self) -> Strategy:
        strategy = self._settings.strategy(self._context.recorder.log)
        finished = sorted(self._costs)
        for _, batch in itertools.groupby(finished, lambda number: self._trials[number].batch):
            self._observe(strategy, list(batch))
        return strategy

    def _in_batches(self, strategy: Strategy) -> str:
        self._warn_if_most_workers_idle()
        while not (reason := self._limit_reached(0)):
            candidates = strategy.propose()[: self._room(0)]
            if not candidates:
                return "exhausted: no new candidate could be found"
            numbers = self._plan(candidates)
            self._fit(numbers)
            self._observe(strategy, numbers)
            if self._context.callback_says_stop():
                return "callback: it asked to stop"
        return reason

    def _as_workers_come_free(self, strategy: Strategy) -> str:
        fitter, reason = self._context.fitter, None
        while True:
            # With one worker, nothing is gained by choosing before its last score is in.
            ahead = _PROPOSED_PER_WORKER * fitter.workers if fitter.workers > 1 else 1
            wanted = math.ceil((ahead - fitter.unfinished) / self._folds)
            reason = reason or self._limit_reached(len(self._running))
            if not reason and wanted > 0:
                running = [self._trials[number].candidate for number in self._running]
                count = min(wanted, self._room(len(running)))
                if candidates := strategy.propose_beside(running, count):
                    self._start(self._plan(candidates))
            if not self._running:
                return reason or "exhausted: no new candidate could be found"
            if finished := self._collect():
                self._observe(strategy, finished)
                if not str(reason).startswith("callback") and self._context.callback_says_stop():
                    reason = "callback: it asked to stop"

    def _plan(self, candidates: Sequence[Candidate]) -> list[int]:
        settings, count = self._settings, len(self._trials) + len(candidates)
        progress = max(count / settings.n_iter, self._context.seconds() / settings.max_time)
        if settings.n_iter == settings.max_time == math.inf:
            progress = count / (count + 100)  # no end is known, so approach one
        return self._context.recorder.plan(candidates, min(1.0, progress))

    def _fit(self, numbers: list[int]) -> None:
        self._start(numbers)
        while self._running:
            self._collect()

    def _start(self, numbers: list[int]) -> None:
        for number in numbers:
            fits = enumerate(self._trials[number].fits)
            self._running[number] = {fold: fit for fold, fit in fits if fit["fit_error"] is None}
        self._unsent.append(self._tasks(numbers))
        self._send()

    def _tasks(self, numbers: list[int]) -> Iterator[tuple[Any, Task]]:
        """Yield a ticket and a task for each fold of each group of trials that shares its fits."""
        candidates = [self._trials[number].candidate for number in numbers]
        params = list(map(self._space.params, candidates))
        keys = list(map(self._space.value_keys, candidates))
        keep = self._context.keep(Keep.ALL)
        for group, fold in itertools.product(
            self._context.fitter.groups(params, keys), range(self._folds)
        ):
            group = [row for row in group if fold not in self._running.get(numbers[row], [fold])]
            if group:
                position = group[0], len(numbers)
                task = Task(
                    [params[row] for row in group], keys[group[0]], fold, None, keep, None, position
                )
                yield ([numbers[row] for row in group], fold), task

    def _send(self) -> None:
        fitter = self._context.fitter
        while self._unsent and fitter.unfinished < _QUEUED_PER_WORKER * fitter.workers:
            if order := next(self._unsent[0], None):
                fitter.submit(*order)
            else:
                self._unsent.popleft()

    def _collect(self) -> list[int]:
        """Wait for one task, and return the trials that it completes."""
        done = self._context.fitter.collect()
        assert done is not None
        finished = self._record(done)
        self._send()
        return finished

    def _record(self, done: Done) -> list[int]:
        context, finished = self._context, []
        numbers, fold = done.ticket
        for number, fit, values in zip(numbers, done.fits, done.predictions):
            fits = self._running[number]
            fits[fold] = fit
            if context.predictions is not None:
                context.predictions.add(self._trials[number].candidate, fold, values)
            if len(fits) == self._folds:
                del self._running[number]
                context.recorder.finish(number, [fits[f] for f in sorted(fits)], context.elapsed())
                self._costs[number] = context.note(number)
                finished.append(number)
        if finished:
            self._show()
            if context.predictions is not None:
                running = [self._trials[number].candidate for number in self._running]
                context.predictions.keep_only({*running, *self._best_candidates()})
        return finished

    def _best_candidates(self) -> list[Candidate]:
        assert self._context.predictions is not None
        ranked = sorted((cost, n) for n, cost in self._costs.items() if cost < math.inf)
        return [self._trials[n].candidate for _, n in ranked[: self._context.predictions.capacity]]

    def _observe(self, strategy: Strategy, numbers: list[int]) -> None:
        trials = [self._trials[number] for number in numbers]
        costs = np.array([self._costs[number] for number in numbers])
        strategy.observe([trial.candidate for trial in trials], costs, trials[-1].progress)

    def _room(self, running: int) -> int:
        return int(min(self._settings.n_iter - len(self._costs) - running, 2**31))

    def _limit_reached(self, running: int) -> str | None:
        settings, context, count = self._settings, self._context, len(self._costs) + running
        if count - self._outside >= self._size:
            return f"exhausted: all {self._size} candidates of the grid were tried"
        if count >= settings.n_iter:
            return f"n_iter: {count} candidates were tried"
        if count and context.seconds() >= settings.max_time:
            return f"max_time: {settings.max_time:g} seconds have passed"
        if context.best_cost == math.inf:
            is_endless = settings.n_iter > _FAR_OFF and not settings.is_whole_grid
            is_hopeless = is_endless and len(self._costs) >= HOPELESS
            return f"failed: none of {count} candidates gave a score" if is_hopeless else None
        since_best = len(self._costs) - 1 - context.best_number
        if since_best >= settings.patience:
            return f"n_iter_no_change: no gain in {since_best} candidates"
        return None

    def _warn_if_most_workers_idle(self) -> None:
        settings, workers = self._settings, self._context.fitter.workers
        fits = settings.batch_size * self._folds
        is_guided = settings.given.surrogate is not None and not settings.is_whole_grid
        # Even with a fit for each worker, a round waits for its slowest.
        if is_guided and fits < workers and self._room(0) > settings.batch_size:
            warnings.warn(
                f"A round of batch_size={settings.batch_size} has {fits} fits, so most of the "
                f"{workers} workers will idle. Set batch_size='auto' or a time_budget to keep them "
                "busy; the results then depend on timing.",
                UserWarning,
                stacklevel=2,
            )

    def _show(self) -> None:
        if not self._bar.disable:
            self._bar.set_postfix_str(f"best={self._context.best_score():.4g}", refresh=False)
            self._bar.update(len(self._costs) - self._bar.n)
