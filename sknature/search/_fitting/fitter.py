"""Hand fits to the workers, and turn a worker's death or a hang into a failed fit."""

import numbers
import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import Pipeline

from ..._warnings import WarningRelay
from ..._workers import Loss, open_workers
from .fold import Fit, FoldRunner, Task, failed_fit
from .job import Job
from .library_code import is_unseeded
from .local import LocalFits
from .predictions import Predictions, Predictor
from .trees import COUNT_NAMES, find_trees

# On a single core, a worker's imports cost the search about `_START_SECONDS`. With a budget below
# `_SHORT_BUDGET` seconds it is cheaper to fit in this process, after forecasting each fit's time
# (see `local`), until all of this program's forecasts have cost as much as a start.
_START_SECONDS, _SHORT_BUDGET = 2.0, 8.0


class Done(NamedTuple):
    """A finished task, with the ticket that it was submitted with."""

    ticket: Any
    fits: list[Fit]
    predictions: list[Predictions | None]
    seconds: float
    was_cut: bool = False
    """Whether it was ended at the `limit` given to `submit`. That does not count as a failure."""


class _Pending:
    """A submitted task. If its candidates had to be split up, `parts` gathers them again."""

    def __init__(self, ticket: Any, task: Task, limit: float | None) -> None:
        self.ticket, self.task, self.limit = ticket, task, limit
        self.parts: dict[int, Done] = {}


class Fitter:
    """Runs tasks on the workers. `hooks` returns a fit's arguments for ``sklearn.callback``."""

    def __init__(
        self,
        job: Job,
        predictor: Predictor | None,
        n_jobs: int | None,
        fit_timeout: float | None,
        time_budget: float | None,
        hooks: Callable[[], dict[str, Any]] | None,
        pre_dispatch: int | str = "all",
    ) -> None:
        self._job, self._fit_timeout, self._hooks = job, fit_timeout, hooks
        is_timed = time_budget is not None
        is_short = time_budget is not None and time_budget < _SHORT_BUDGET
        self._avoids_start = is_short and LocalFits.forecast_seconds < _START_SECONDS
        self._lost: dict[Hashable, str] = {}  # the errors of candidates that hung or died
        self._finished: list[Done] = []
        self._runner = FoldRunner(job, predictor, holds_warnings=is_timed)
        self._relay = WarningRelay()
        self._local = LocalFits(job, self._runner, self._ask_for_worker)
        self._workers = open_workers(
            self._runner,
            n_jobs,
            must_end="fit_timeout" if fit_timeout else None,
            should_end="time_budget" if is_timed else None,
            run_locally=self._local.run,
            pre_dispatch=pre_dispatch,
        )

    def __enter__(self) -> "Fitter":
        return self

    def __exit__(self, *_: object) -> None:
        self._workers.close()
        self._runner.forget()

    def prepare(self, examples: Sequence[dict[str, Any]]) -> None:
        """If any of these parameters need a worker, start it in the background."""
        if not self._workers.is_ready:
            self._local.prepare(examples)

    def is_ready(self, params: dict[str, Any]) -> bool:
        """False if a fit of these parameters is better left until the worker has started."""
        return not (self._workers.is_starting and self._local.needs_worker(params))

    def _ask_for_worker(self, is_required: bool) -> bool:
        self._workers.start(only_if_cheap=self._avoids_start and not is_required)
        return self._workers.is_ready

    @property
    def workers(self) -> int:
        """How many fits can run at once."""
        return self._workers.count

    @property
    def unfinished(self) -> int:
        """How many tasks are still to be collected."""
        return self._workers.unfinished + len(self._finished)

    def groups(
        self, params: Sequence[dict[str, Any]], keys: Sequence[dict[str, Hashable]]
    ) -> list[list[int]]:
        """Return the candidates' numbers, in groups that can share a fit, largest first."""
        alike: dict[Hashable, list[int]] = {}
        for number, candidate in enumerate(keys):
            rest = tuple(item for item in candidate.items() if not item[0].endswith(COUNT_NAMES))
            alike.setdefault(rest, []).append(number)
        groups = [part for group in alike.values() for part in self._split(group, params, keys)]
        return self._by_earlier_steps(sorted(groups, key=min), params, keys)

    def submit(self, ticket: Any, task: Task, limit: float | None = None) -> None:
        """Queue a task. It is ended after running `limit` seconds, if the workers can end tasks."""
        if not self._workers.can_end_tasks:
            limit = None
        if self._hooks is not None:
            task = task._replace(hooks=self._hooks())
        self._send(_Pending(ticket, task, limit), None)

    def collect(self, seconds: float | None = None) -> Done | None:
        """Return the next finished task, or None after `seconds`."""
        while not self._finished:
            outcome = self._workers.collect(seconds)
            if outcome is None:
                return None
            pending, part = outcome.ticket
            if outcome.loss is None:
                fits, predictions, spent, warned = outcome.value
                self._relay.pass_on(warned)
                self._finish(pending, part, Done(pending.ticket, fits, predictions, spent))
            else:
                self._handle_loss(pending, part, outcome.loss)
        return self._finished.pop(0)

    def _split(
        self,
        group: list[int],
        params: Sequence[dict[str, Any]],
        keys: Sequence[dict[str, Hashable]],
    ) -> list[list[int]]:
        """Split candidates that differ only in a count into groups that can share their trees."""
        singles = [[number] for number in group]
        if len(group) == 1 or self._hooks is not None:
            return singles
        first = params[group[0]]
        trees = find_trees(self._job.model(first), self._job.fit_params_for(first))
        if trees is None or trees.cut is None or not trees.is_seeded:
            return singles
        alike: dict[Hashable, list[int]] = {}
        for number in group:
            size = params[number].get(trees.size)
            is_count = isinstance(size, numbers.Integral) and int(size) > 0
            rest = tuple(item for item in keys[number].items() if item[0] != trees.size)
            alike.setdefault(rest if is_count else number, []).append(number)
        return [
            sorted(part, key=lambda number: -params[number][trees.size]) if part[1:] else part
            for part in alike.values()
        ]

    def _by_earlier_steps(
        self,
        groups: list[list[int]],
        params: Sequence[dict[str, Any]],
        keys: Sequence[dict[str, Hashable]],
    ) -> list[list[int]]:
        """Put groups with the same earlier steps next to each other, so the cache needs few."""
        if type(self._job.estimator) is not Pipeline:
            return groups
        # Unseeded models draw from one global sequence, so their order is part of the result.
        if is_unseeded(self._job.estimator):
            return groups
        alike: dict[Hashable, list[list[int]]] = {}
        for group in groups:
            job = self._job.unwrapped(params[group[0]])
            last = f"{job.estimator.steps[-1][0]}__" if type(job.estimator) is Pipeline else ""
            last = f"{job.wrapper}__{last}" if job.wrapper else last
            earlier = tuple(item for item in keys[group[0]].items() if not item[0].startswith(last))
            alike.setdefault(earlier, []).append(group)
        return [group for together in alike.values() for group in together]

    def _send(self, pending: _Pending, part: int | None) -> None:
        task = pending.task
        if part is not None:
            task = task._replace(params=[task.params[part]])
        error = self._lost.get(self._candidate_key(pending, part))
        if error is not None:
            self._fail(pending, part, error, 0.0)
            return
        limits = [limit for limit in (self._fit_timeout, pending.limit) if limit is not None]
        self._workers.submit((pending, part), task, min(limits, default=None))

    def _finish(self, pending: _Pending, part: int | None, done: Done) -> None:
        if part is not None:
            pending.parts[part] = done
            if len(pending.parts) < len(pending.task.params):
                return
            parts = [pending.parts[number] for number in sorted(pending.parts)]
            was_cut = any(each.was_cut for each in parts)
            kept = [] if was_cut else parts  # with a gap, results would not match their candidates
            done = Done(
                pending.ticket,
                [fit for each in kept for fit in each.fits],
                [values for each in kept for values in each.predictions],
                sum(each.seconds for each in parts),
                was_cut,
            )
        self._finished.append(done)

    def _handle_loss(self, pending: _Pending, part: int | None, loss: Loss) -> None:
        timeout, limit = self._fit_timeout or float("inf"), pending.limit
        if loss is Loss.TIMED_OUT and limit is not None and limit < timeout:
            self._finish(pending, part, Done(pending.ticket, [], [], limit, was_cut=True))
        elif part is None and len(pending.task.params) > 1:  # the smaller sizes may still work
            for number in range(len(pending.task.params)):
                self._send(pending, number)
        else:
            self._fail_lost_fit(pending, part, loss)

    def _fail_lost_fit(self, pending: _Pending, part: int | None, loss: Loss) -> None:
        is_hang = loss is Loss.TIMED_OUT
        what = f"passed fit_timeout={self._fit_timeout:g}" if is_hang else "killed its worker"
        error = f"A fit of {pending.task.params[part or 0]} {what}, and counts as failed."
        if self._job.error_score == "raise":
            raise (TimeoutError if is_hang else RuntimeError)(error)
        name = self._candidate_key(pending, part)
        if name not in self._lost:
            self._lost[name] = error
            warnings.warn(error, FitFailedWarning, stacklevel=2)
        self._fail(pending, part, error, (self._fit_timeout or 0.0) * is_hang)
        for other in self._workers.cancel(lambda ticket: self._candidate_key(*ticket) == name):
            self._fail(other[0], other[1], error, 0.0)

    def _fail(self, pending: _Pending, part: int | None, error: str, seconds: float) -> None:
        fit = failed_fit(self._job, error, seconds)
        self._finish(pending, part, Done(pending.ticket, [fit], [None], seconds))

    @staticmethod
    def _candidate_key(pending: _Pending, part: int | None) -> Hashable:
        """Return a key that identifies a candidate, whatever the fold."""
        task = pending.task
        return tuple(task.keys.items()), task.rows, len(task.params), part
