"""Hand a schedule's requests to the workers, and record what comes back."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ..._progress import progress_bar
from .._fitting import Done, Fit, Fitter, Task
from .._record import Recorder, Scout, Trials
from .._scheduling import Measurement, Request, Schedule
from .._space import Space
from .clock import Clock

_LOOK_SECONDS = 0.5  # between two updates of the progress bar
# Requests for each worker that are handed over, so that none waits while the schedule thinks. A
# timed request goes stale as it waits, and a whole grid's would fill the memory.
_HANDED_OVER_TIMED, _HANDED_OVER_COUNTED = 1.25, 4


def make_task(space: Space, request: Request) -> Task:
    """Return a request in the form that a worker takes."""
    params = [space.params(candidate) for candidate in request.candidates]
    keys = space.value_keys(request.candidates[0])
    return Task(
        params, keys, request.fold, request.rows, None, request.position, request.is_short_cut
    )


class Loop:
    """The one loop of every search. With a `budget`, each fit is recorded as a scout too."""

    def __init__(
        self,
        space: Space,
        fitter: Fitter,
        recorder: Recorder,
        trials: Trials,
        clock: Clock,
        budget: float | None,
    ) -> None:
        self._space, self._fitter, self._recorder = space, fitter, recorder
        self._trials, self._clock, self._budget = trials, clock, budget

    def run(
        self, schedule: Schedule, after_fit: Callable[[Done], None], label: str | None, total: float
    ) -> None:
        """Search until the schedule has nothing left. With a `label`, show a bar up to `total`."""
        fitter, budget = self._fitter, self._budget
        now = self._clock.elapsed if budget else self._clock.searching
        share = _HANDED_OVER_TIMED if budget else _HANDED_OVER_COUNTED
        length = None if total == math.inf else math.ceil(total)
        with progress_bar(length, label or "", "s" if budget else "candidate", bool(label)) as bar:
            while True:
                self._show(bar)
                ahead = int(share * fitter.workers) if fitter.workers > 1 else 1
                while fitter.unfinished < ahead and (
                    request := schedule.next(now(), fitter.workers)
                ):
                    fitter.submit(request, make_task(self._space, request), request.timeout)
                if not fitter.unfinished:
                    return
                # Where a fit cannot be ended, it is left behind once it can no longer help.
                wait = schedule.seconds_to_wait(now()) if fitter.workers > 1 else math.inf
                if wait <= 0:
                    return
                if done := fitter.collect(min(wait, _LOOK_SECONDS)):
                    schedule.observe(self._record(done))
                    after_fit(done)

    def replayed(self) -> list[Measurement]:
        """Return the earlier calls' fits that worked, those of untimed calls included."""
        log = self._recorder.log
        scouts = [scout for scout in log.scouts if not scout.has_failed]
        scouted = {
            (each, scout.fold) for scout in scouts if not scout.rows for each in scout.candidates
        }
        for trial in log.trials:
            for fold, fit in enumerate(() if trial.has_failed else trial.fits):
                if (trial.candidate, fold) not in scouted:
                    seconds = fit["fit_time"] + fit["score_time"]
                    scouts.append(Scout((trial.candidate,), fold, None, [fit], seconds, 0.0))
        return [
            self._measure(
                Request(scout.candidates, scout.fold, scout.rows), scout.fits, scout.seconds
            )
            for scout in scouts
        ]

    def _record(self, done: Done) -> Measurement:
        request, fits = done.ticket, [] if done.was_cut else done.fits
        if self._budget:
            elapsed = self._clock.elapsed()
            self._recorder.scout(
                Scout(request.candidates, request.fold, request.rows, fits, done.seconds, elapsed)
            )
        return self._measure(request, fits, done.seconds)

    def _measure(self, request: Request, fits: Sequence[Fit], seconds: float) -> Measurement:
        if not fits:
            return Measurement(request, [], seconds, seconds)
        costs, elapsed = [self._trials.cost([fit]) for fit in fits], self._clock.elapsed()
        if request.rows is None:
            progress = min(1.0, elapsed / (self._budget or math.inf))
            self._trials.add(request.candidates, request.fold, fits, elapsed, progress)
        return Measurement(request, costs, seconds, fits[0]["fit_time"], fits[0]["score_time"])

    def _show(self, bar: Any) -> None:
        if bar.disable:
            return
        best, count = self._trials.best_score(), len(self._trials.costs)
        words = [] if math.isnan(best) else [f"best={best:.4g}"]
        if self._budget:
            count = min(bar.total, int(self._clock.elapsed()))
            scouted = {scout.candidates[-1] for scout in self._recorder.log.scouts}
            words.insert(0, f"{len(scouted)} scouted")
        bar.set_postfix_str(", ".join(words), refresh=False)
        bar.update(count - bar.n)
