"""The loop of every search. It alone writes the history, and it alone keeps the deadline."""

import math
from collections.abc import Callable
from typing import Any

from ..._progress import progress_bar
from .._fitting import Done, Fitter, Task
from .._history import Batch, Event, Finished, History, Request, Started
from .._scheduling import EnsembleDraft, Moment, Schedule
from .._space import Candidate, Space
from .clock import Clock
from .members import Members
from .stopping import StoppingRules

_POLL_SECONDS = 0.5  # between two updates of the progress bar
# Unfinished requests per worker: more than one, so that no worker idles while the schedule chooses.
# They are few because a timed choice goes out of date, and a whole grid would fill the memory.
_QUEUED_TIMED, _QUEUED_COUNTED = 1.25, 4
_LATE_FAILURES_PER_FOLD = 2  # past the deadline, with no model yet; then the search gives up
_CALLBACK = "callback: it asked to stop"
_PREDICTIONS = "predictions"  # the purpose of a recorded fit that is repeated for its predictions


def make_task(space: Space, request: Request) -> Task:
    """Return a request in the form that a worker takes."""
    params = [space.params(candidate) for candidate in request.candidates]
    keys = space.value_keys(request.candidates[0])
    return Task(
        params, keys, request.fold, request.rows, None, request.position, request.is_short_cut
    )


class Loop:
    """Runs what a schedule asks for, as far as the deadline and the stopping rules allow.

    Once there is a model to return, fits are ended early enough to refit it by the deadline.
    Until then, only the fits that give a first model soonest may go on past the deadline.

    `check` sees each finished fit before it is recorded, and may raise. `save` sees each event.
    """

    def __init__(
        self,
        space: Space,
        history: History,
        schedule: Schedule,
        rules: StoppingRules,
        fitter: Fitter,
        clock: Clock,
        members: Members | None,
        check: Callable[[Finished], None],
        save: Callable[[Event], None],
    ) -> None:
        self._space, self._history, self._schedule, self._rules = space, history, schedule, rules
        self._fitter, self._clock, self._members = fitter, clock, members
        self._check, self._save = check, save
        self._is_timed = clock.budget < math.inf
        self._draft, self._stop, self._late_failures = EnsembleDraft(), "", 0

    def moment(self) -> Moment:
        """Return what a schedule needs to know of the present."""
        clock = self._clock
        spent = clock.searching() / self._rules.max_time
        progress = min(1.0, clock.elapsed() / clock.budget if self._is_timed else spent)
        workers = max(1, self._fitter.workers)  # a cluster may have lost them all
        return Moment(clock.elapsed(), workers, progress, self._draft, self._is_ready)

    def run(self, label: str | None, total: float) -> str:
        """Search, and return why it ended. With a `label`, show a bar up to `total`."""
        if self._is_timed:
            self._remake_predictions()
        self._clock.start_searching()
        self._apply_rules(after_a_fit=False)
        length = None if total == math.inf else math.ceil(total)
        unit = "s" if self._is_timed else "candidate"
        with progress_bar(length, label or "", unit, bool(label)) as bar:
            while self._step():
                self._show(bar)
        if not self._is_timed:
            self._remake_predictions()
        return self._schedule.stop_reason(self._stop)

    def _step(self) -> bool:
        """Keep the workers busy, and take in one result. Return whether the search goes on."""
        fitter, clock = self._fitter, self._clock
        reserve = self._schedule.final_seconds(self.moment())

        def time_left() -> float:
            return math.inf if reserve is None else clock.until_deadline() - reserve

        share = _QUEUED_TIMED if self._is_timed else _QUEUED_COUNTED
        ahead = int(share * fitter.workers) if fitter.workers > 1 else 1
        while fitter.unfinished < ahead and time_left() > 0 and (step := self._ask()):
            if isinstance(step, Batch):
                self._append(step)
            else:
                limit = min(time_left(), math.inf if step.timeout is None else step.timeout)
                self._append(Started(step, clock.elapsed()))
                self._submit(step, limit)
        # A fit that cannot be ended, as on threads or a cluster, is left behind.
        if not fitter.unfinished or time_left() <= 0:
            return False
        if done := fitter.collect(min(max(0.0, time_left()), _POLL_SECONDS)):
            self._take(done)
        return self._late_failures <= _LATE_FAILURES_PER_FOLD * self._history.n_folds

    def _ask(self) -> Request | Batch | None:
        if self._history.events:  # max_time never leaves a search without a candidate
            self._stop = self._stop or self._rules.by_time(self._clock.searching())
        if self._stop.startswith("failed") and self._is_timed:
            return None
        if self._stop or self._clock.until_deadline() <= 0:
            return self._schedule.wind_up(self.moment())
        return self._schedule.next(self.moment())

    def _is_ready(self, candidate: Candidate) -> bool:
        return self._fitter.is_ready(self._space.params(candidate))

    def _submit(self, request: Request, limit: float) -> None:
        seconds = None if limit == math.inf else max(limit, 1e-3)
        self._fitter.submit(request, make_task(self._space, request), seconds)

    def _append(self, event: Event) -> None:
        self._history.append(event)
        self._save(event)

    def _take(self, done: Done) -> None:
        if self._members and done.ticket.purpose == _PREDICTIONS:
            self._keep_predictions(self._members, done)
            return
        moment, fits = self.moment(), [] if done.was_cut else done.fits
        event = Finished(
            done.ticket, fits, done.seconds, moment.elapsed, self._is_timed, moment.progress
        )
        self._check(event)
        self._append(event)
        if fits and self._clock.until_deadline() <= 0:
            self._late_failures += all(self._history.loss(fit) == math.inf for fit in fits)
        self._apply_rules(after_a_fit=True)
        if self._members is not None:
            self._keep_predictions(self._members, done)
            if self._is_timed and self._members.has_time_to_draft():
                self._draft = self._members.draft(self._schedule.shortlist(self.moment()))

    def _apply_rules(self, after_a_fit: bool) -> None:
        if self._stop == _CALLBACK or (tally := self._schedule.tally(self.moment())) is None:
            return
        if after_a_fit and tally.has_result and self._rules.callback():
            self._stop = _CALLBACK
        self._stop = self._stop or self._rules.by_results(tally)

    def _keep_predictions(self, members: Members, done: Done) -> None:
        members.keep(done, lambda: self._schedule.shortlist(self.moment()), self._draft)

    def _remake_predictions(self) -> None:
        """Fit again the best candidates of earlier calls, since a checkpoint has no predictions."""
        if (members := self._members) is None or not self._history.n_earlier:
            return
        fitter, clock, shortlist = self._fitter, self._clock, self._schedule.shortlist
        # These fits are not charged to the search, but this call must keep the budget too.
        began = clock.this_call()
        refundable = min(clock.earlier, clock.budget / 2) if self._is_timed else 0.0
        allowed = refundable or clock.budget / 4

        def time_left() -> float:
            return allowed - (clock.this_call() - began)

        def wait(most_unfinished: int) -> None:
            while fitter.unfinished > most_unfinished and time_left() > 0:
                if done := fitter.collect(min(max(0.0, time_left()), _POLL_SECONDS)):
                    self._take(done)

        for requests, seconds in members.missing_predictions(shortlist(self.moment())):
            if seconds < time_left():
                for request in requests:
                    self._submit(request._replace(purpose=_PREDICTIONS), time_left())
                wait(0 if self._is_timed else fitter.workers)
        wait(0)
        clock.refund(min(clock.this_call() - began, refundable))

    def _show(self, bar: Any) -> None:
        if bar.disable:
            return
        history = self._history
        count = len(history.losses)
        words = [] if history.best is None else [f"best={history.best_score:.4g}"]
        if self._is_timed:
            count = min(bar.total, int(self._clock.elapsed()))
            scouted = {scout.request.candidates[-1] for scout in history.scouts()}
            words.insert(0, f"{len(scouted)} scouted")
        bar.set_postfix_str(", ".join(words), refresh=False)
        bar.update(count - bar.n)
