"""Run the planner's requests as workers come free, until the time is spent."""

import functools
import math
import time
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from ..._progress import progress_bar
from .._fitting import Done, Fit, Keep, find_trees
from .._proposing import GUESSED_ROUNDS, Entry, Growth, Measurement, Planner, Request, Terms
from .._record import Scout
from .._space import Candidate, Interval, guesses, is_number, own_values
from .context import HOPELESS, Context, make_task

_KINDS_OF_BOOSTING = ("boosting_type", "boosting", "booster", "oob_score", "rate_drop", "one_drop")
_LOOK_SECONDS = 0.5  # between two updates of the progress bar
_GRACE = 0.04  # of the budget: what a last fit may overrun, of the tenth that is allowed
_RESTART_SECONDS = 2.0
_RESTART_MATTERS = 30.0  # seconds: with fewer left, a new worker's start could make the end late
_SPARE_PER_WORKER = 0.25  # requests that wait in the queue, so that no worker waits for the planner


class TimedLoop:
    """Runs a search under ``time_budget`` on from its log, which it extends."""

    def __init__(self, context: Context, all_rows: int) -> None:
        settings, log = context.settings, context.recorder.log
        self._context, self._settings, self._space = context, settings, settings.space
        self._budget = settings.time_budget or 0.0
        terms = Terms(
            budget=self._budget,
            fold_sizes=[
                len(context.job.sample(train, len(train))) for train, _ in context.job.splits
            ],
            all_rows=all_rows,
            refits=settings.ensemble if settings.given.refit else 0,
            growth=self._growth(),
            is_watched=settings.is_watched,
        )
        make_swarm = functools.partial(settings.make_swarm, log)
        is_guided = settings.given.surrogate is not None
        self._planner = Planner(
            self._space, terms, self._starts(terms.growth), make_swarm, log.seed, is_guided
        )
        self._fits: dict[Candidate, dict[int, Fit]] = {}
        self._complete = {trial.candidate for trial in log.finished() if not trial.has_failed}
        self._thinking, self._since_gain = 0.0, 0
        self._reason: str | None = None
        self._lacks_worker = False  # since a fit was ended, and its worker with it

    @property
    def scouting_fold(self) -> int:
        """The fold that every candidate is tried on first."""
        return self._planner.folds[0]

    def left(self) -> float:
        """Return the seconds of the budget that are not yet spent."""
        return self._budget - self._context.elapsed()

    def run(self) -> str:
        """Search, and return why it ended."""
        context, fitter = self._context, self._context.fitter
        self._replay()
        is_shown = bool(self._settings.given.verbose)
        with progress_bar(math.ceil(self._budget), context.name, "s", is_shown) as bar:
            while True:
                self._hand_out()
                wait = self._seconds_to_wait()
                if not fitter.unfinished or wait <= 0:
                    break
                if done := fitter.collect(min(wait, _LOOK_SECONDS)):
                    self._record(done)
                self._show(bar)
        count = len(self._complete)
        if self._reason is None and count >= self._space.size:
            return f"exhausted: all {count} candidates of the grid were tried"
        return self._reason or f"time_budget: {self._budget:g} seconds were given"

    def pool(self) -> list[Candidate]:
        """Return the best candidates on all the rows, for an ensemble."""
        assert self._context.predictions is not None
        ranked = self._planner.entries.ranked(None)
        return [entry.best for entry in ranked[: self._context.predictions.capacity]]

    def predict_again(self) -> None:
        """Make the predictions that the best candidates of an earlier call lack."""
        predictions, fitter = self._context.predictions, self._context.fitter
        assert predictions is not None
        pool = [entry.best for entry in self._planner.complete()[:1]] + self.pool()
        for candidate in dict.fromkeys(pool[: 2 * self._settings.ensemble]):
            if self.scouting_fold not in predictions.folds_of(candidate):
                fitter.submit(
                    candidate,
                    make_task(self._space, [candidate], self.scouting_fold, keep=Keep.ALL),
                )
        while fitter.unfinished:
            if done := fitter.collect():
                predictions.add(done.ticket, self.scouting_fold, done.predictions[0])

    def can_refit(self, members: Collection[Candidate]) -> bool:
        """Whether there is time left to fit all these candidates on all the rows."""
        return self._planner.seconds_to_refit(members) <= self.left() + _GRACE * self._budget

    def paced(self, members: dict[Candidate, float]) -> Iterator[tuple[Candidate, float]]:
        """Yield an ensemble's members to be fitted, each with as many trees as time then allows.

        A refit cannot be ended, so each one's time corrects the estimate for the next.
        """
        waiting, expected, started = list(members), 0.0, time.perf_counter()
        for number, member in enumerate(members):
            slowness = (time.perf_counter() - started) / expected if expected else 1.0
            spare = self.left() / max(
                slowness * self._planner.seconds_to_refit(waiting[number:]), 1e-9
            )
            larger, seconds = self._planner.grow_member(member, spare)
            if number > 1 and slowness * seconds > self.left() + _GRACE * self._budget:
                return
            expected += seconds
            yield larger, members[member]

    def _growth(self) -> Growth | None:
        job, branches = self._context.job, self._space.branches
        if len(branches) > 1 or any(_is_step(name, job.estimator) for name in branches[0]):
            return None
        trees = find_trees(job.estimator, job.fit_params)
        size = branches[0].get(trees.size) if trees else None
        if trees is None or size is None or size.size < 2 or not size.ordered:
            return None
        if not all(is_number(size.value(code)) for code in size.codes(np.array([0.0, 1.0]))):
            return None
        rate = trees.rate if isinstance(branches[0].get(trees.rate or ""), Interval) else None
        own_size = job.estimator.get_params().get(trees.size) or GUESSED_ROUNDS
        return Growth(trees.size, rate, trees.rate is not None, trees.cut is not None, own_size)

    def _starts(self, growth: Growth | None) -> list[tuple[Candidate, bool]]:
        """Return the user's candidates and the guesses, and whether each is a guess."""
        estimator, space = self._context.job.estimator, self._space
        starts = [(candidate, False) for candidate in self._settings.initial]
        for number, branch in enumerate(space.branches):
            own = own_values(estimator, branch)
            if growth and growth.rate and is_number(own.get(growth.rate)):
                own[growth.rate] *= growth.own_size / GUESSED_ROUNDS
            wishes = [guess for guess in guesses(estimator) if guess.keys() & branch.keys()]
            starts += [(space.nearest(number, guess, own), True) for guess in wishes]
            starts.append((space.nearest(number, own, *wishes), True))
        log = self._context.recorder.log
        failed = [trial.candidate for trial in log.trials if trial.has_failed]
        failed += [scout.candidates[0] for scout in log.scouts if _has_failed(scout.fits)]
        return starts + [(candidate, False) for candidate in failed]

    def _replay(self) -> None:
        """Tell the planner of the earlier calls' fits, apart from those to be tried again."""
        log = self._context.recorder.log
        for scout in log.scouts:
            if not _has_failed(scout.fits):
                self._observe(scout)
        for number, trial in enumerate(log.trials):
            if trial.fits and not trial.has_failed:
                self._context.note(number)
                if not self._planner.entries.has_tried(trial.candidate, None):
                    for fold, fit in enumerate(trial.fits):
                        seconds = fit["fit_time"] + fit["score_time"]
                        self._observe(Scout((trial.candidate,), fold, None, [fit], seconds, 0.0))
        if self._context.predictions is not None:
            self.predict_again()

    def _hand_out(self) -> None:
        context, fitter = self._context, self._context.fitter
        if context.seconds() >= self._settings.max_time:
            self._wrap_up(f"max_time: {self._settings.max_time:g} seconds have passed")
        while fitter.unfinished < int(fitter.workers * (1 + _SPARE_PER_WORKER)):
            started = time.perf_counter()
            # A new worker has to import scikit-learn before it can fit anything.
            left = self.left() - _RESTART_SECONDS * self._lacks_worker / fitter.workers
            request = self._planner.next(left, fitter.workers, self._thinking)
            self._thinking += time.perf_counter() - started
            if request is None:
                return
            keep = context.keep(Keep.BEST if request.fold == self.scouting_fold else Keep.ALL)
            task = make_task(
                self._space, request.candidates, request.fold, rows=request.rows, keep=keep
            )
            if request.is_needed and self._lacks_worker and self.left() < _RESTART_MATTERS:
                fitter.run_here(request, task)
            else:
                fitter.submit(request, task, request.timeout)
                self._lacks_worker = False

    def _seconds_to_wait(self) -> float:
        """Return how long running fits may go on: without end, while there is no result."""
        kept = self._planner.seconds_for_refits()
        return math.inf if kept is None else self.left() - kept + _GRACE * self._budget

    def _record(self, done: Done) -> None:
        context, request = self._context, done.ticket
        fits = [] if done.was_cut else done.fits
        self._lacks_worker |= done.was_cut
        scout = Scout(
            request.candidates, request.fold, request.rows, fits, done.seconds, context.elapsed()
        )
        context.recorder.scout(scout)
        entry = self._observe(scout)
        if context.predictions is not None:
            for candidate, values in zip(request.candidates, done.predictions):
                context.predictions.add(candidate, request.fold, values)
            running = [c for e in self._planner.entries.all if e.running for c in e.candidates]
            best = [c for e in self._planner.complete()[:1] for c in e.candidates]
            context.predictions.keep_only({*self.pool(), *running, *best, *entry.candidates})
        self._check_limits(entry, request)

    def _observe(self, scout: Scout) -> Entry:
        context = self._context
        measurement = Measurement(
            Request(scout.candidates, scout.fold, scout.rows),
            costs=[context.cost([fit]) for fit in scout.fits],
            fit_seconds=scout.fits[0]["fit_time"] if scout.fits else scout.seconds,
            seconds=scout.seconds,
            was_cut=not scout.fits,
        )
        entry = self._planner.observe(measurement, context.fitter.workers)
        if scout.rows is None:
            for candidate, fit in zip(scout.candidates, scout.fits):
                self._fits.setdefault(candidate, {})[scout.fold] = fit
            self._promote(scout.candidates)
        return entry

    def _promote(self, candidates: Sequence[Candidate]) -> None:
        """Make a trial of each candidate that now has every fold."""
        context, folds = self._context, range(len(self._context.job.splits))
        ready = [
            c
            for c in candidates
            if c not in self._complete and len(self._fits.get(c, ())) == len(folds)
        ]
        if not ready:
            return
        self._complete.update(ready)
        planned = {trial.candidate: n for n, trial in enumerate(context.recorder.log.trials)}
        if new := [candidate for candidate in ready if candidate not in planned]:
            progress = min(1.0, context.elapsed() / self._budget)
            planned.update(zip(new, context.recorder.plan(new, progress)))
        for candidate in ready:
            fits = self._fits[candidate]
            context.recorder.finish(planned[candidate], [fits[f] for f in folds], context.elapsed())
            context.note(planned[candidate])

    def _check_limits(self, entry: Entry, request: Request) -> None:
        entries = self._planner.entries
        if request.fold == self.scouting_fold and self._settings.patience < math.inf:
            is_gain = entries.ranked(entry.rows)[:1] == [entry]
            self._since_gain = 0 if is_gain else self._since_gain + 1
            if self._since_gain >= self._settings.patience and self._complete:
                self._wrap_up(f"n_iter_no_change: no gain in {self._since_gain} candidates")
        if len(entries.all) >= HOPELESS and not any(each.is_sound for each in entries.all):
            self._wrap_up(f"failed: none of {len(entries.all)} candidates gave a score")
        if self._complete and self._reason is None and self._context.callback_says_stop():
            self._wrap_up("callback: it asked to stop")

    def _wrap_up(self, reason: str) -> None:
        self._reason = self._reason or reason
        self._planner.is_wrapping_up = True

    def _show(self, bar: Any) -> None:
        if not bar.disable:
            scouts, best = len(self._planner.entries.all), self._context.best_score()
            score = "" if math.isnan(best) else f", best={best:.4g}"
            bar.set_postfix_str(f"{scouts} scouted{score}", refresh=False)
            bar.update(min(bar.total, int(self._context.elapsed())) - bar.n)


def _has_failed(fits: Sequence[Fit]) -> bool:
    return any(fit["fit_error"] is not None for fit in fits)


def _is_step(name: str, estimator: Any) -> bool:
    """Whether a parameter replaces a whole model, or may change how its trees add up."""
    is_kind = name.rpartition("__")[2] in _KINDS_OF_BOOSTING
    return is_kind or hasattr(estimator.get_params().get(name), "predict")
