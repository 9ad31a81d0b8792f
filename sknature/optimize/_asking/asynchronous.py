"""Ask and tell in a loop, in which each worker gets a new point as soon as it is free."""

import math
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..._types import Array
from .._evaluation import Run, RunOver
from .._setup import Setup
from .exchange import Exchange
from .protocol import Search

if TYPE_CHECKING:
    from ..._workers import Workers

# If choosing points takes more than this share of the time, a few are chosen ahead so that no
# worker waits for one. Otherwise none is, since a point chosen ahead misses the latest results.
_NOTICEABLE_SHARE = 0.01
_WORKERS_PER_SPARE_POINT = 4
_LOOK_AGAIN_SECONDS = 1.0  # for workers that have joined a cluster


Watch = Callable[[Run, Array], None] | None
"""Is called with each point whose result has been recorded."""


def search_asynchronously(setup: Setup, search: Search, watch: Watch = None) -> None:
    """Spend the main budget. However that ends, the jobs under way are waited for and recorded.

    Only Ctrl-C abandons them.
    """
    from ..._workers import workers_for  # joblib loads only if it is needed

    run, exchange = setup.run, Exchange(setup.run, search)
    exchange.import_checkpoint(with_failures=False)
    workers = run.evaluator.workers or workers_for(run.evaluator.task.chunk, 1)
    _Loop(run, exchange, workers, setup.timeout, watch).spend_budget()


class _Loop:
    def __init__(
        self, run: Run, exchange: Exchange, workers: "Workers", timeout: float | None, watch: Watch
    ) -> None:
        self._watch = watch
        self._run, self._exchange, self._workers, self._timeout = run, exchange, workers, timeout
        self._begun, self._choosing_seconds = time.perf_counter(), 0.0
        self._errors: list[Exception] = []

    def spend_budget(self) -> None:
        run, workers = self._run, self._workers
        while True:
            if self._errors or run.ledger.at_target is not None or run.budget.out_of_time():
                self._drop_waiting_jobs()
            elif workers.unfinished < self._wanted_jobs() and self._submit():
                self._collect(0.0)
                continue
            if workers.unfinished:
                self._collect(min(_LOOK_AGAIN_SECONDS, max(run.budget.seconds_left(), 0.01)))
            elif self._errors:
                # A callback's wish to stop must not hide an exception from `fun`.
                raise min(self._errors, key=lambda error: isinstance(error, RunOver))
            elif run.ledger.at_target is not None:
                run.stop_if_at_target()  # it may repeat the point, so the workers must be free
            else:
                return

    def _wanted_jobs(self) -> int:
        count, elapsed = max(1, self._workers.count), time.perf_counter() - self._begun
        is_noticeable = count > 1 and self._choosing_seconds > _NOTICEABLE_SHARE * elapsed
        return count + math.ceil(count / _WORKERS_PER_SPARE_POINT) * is_noticeable

    def _submit(self) -> bool:
        """Start one more job, and return whether the search had a point for it."""
        begun = time.perf_counter()
        x = self._exchange.ask(1)
        self._choosing_seconds += time.perf_counter() - begun
        if len(x):
            self._workers.submit(x, x, self._timeout)
        return len(x) > 0

    def _drop_waiting_jobs(self) -> None:
        for x in self._workers.cancel(lambda _: True):
            self._exchange.withdraw(x)

    def _collect(self, seconds: float) -> None:
        """Record the next job that ends within this time. One that hangs or is lost is NaN."""
        from ..._workers import Loss

        run = self._run
        try:
            if (outcome := self._workers.collect(seconds)) is None:
                return
            x, rows = outcome.ticket, outcome.value
            if outcome.loss is not None:
                rows = [run.evaluator.task.empty_row(math.nan)]
            self._exchange.tell(x, lambda finder: run.record_rows(x, rows, finder))
            if self._watch is not None:
                self._watch(run, x[0])
            if outcome.loss is Loss.DIED:
                run.evaluator.warn_of_death(x[0])
            run.show_progress()
            if run.has_converged():
                raise RunOver("converged")
        except Exception as error:
            self._errors.append(error)
