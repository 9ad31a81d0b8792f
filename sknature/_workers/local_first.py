"""Run tasks in the caller's thread until a worker process is ready.

A program's first worker takes seconds to import its libraries, which a short time budget cannot
spare. A single worker is not started at all unless some task calls for it.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

from joblib import cpu_count

from .dispatch import SIGNAL_SECONDS, Dispatcher, Job, Loss, Outcome, QueuedTask, Workers
from .processes import Processes, has_warm_server

RunLocally = Callable[[Any, float | None], Any]
"""Given a task and its timeout, returns its value, `Loss.TIMED_OUT`, or None to decline it."""


class LocalFirst(Workers):
    """Offers each task to `run_locally` while no worker is ready. A declined task waits for one.

    If no worker can be opened, `on_failure` is given the error. Unless it raises, the declined
    tasks then run in the caller's thread without a time limit.
    """

    can_end_tasks = True

    def __init__(
        self,
        job: Job,
        run_locally: RunLocally,
        open_processes: Callable[[], Processes],
        count: int,
        on_failure: Callable[[Exception], None],
    ) -> None:
        super().__init__()
        self._job, self._run_locally, self._open_processes = job, run_locally, open_processes
        self._count, self._on_failure = count, on_failure
        self._declined: list[QueuedTask] = []
        self._processes: Processes | None = None
        self._dispatcher: Dispatcher | None = None
        self._has_started = threading.Event()  # set when a start has succeeded or failed
        self._error: Exception | None = None
        self._has_reported_error = False
        self._has_spare_core = cpu_count() > 1

    @property
    def count(self) -> int:
        return self._count

    @property
    def is_ready(self) -> bool:
        if self._processes is None or self._error is not None:
            return False
        return self._has_started.is_set() or self._processes.starts_quickly()

    @property
    def is_starting(self) -> bool:
        return self._processes is not None and self._error is None and not self.is_ready

    def start(self, only_if_cheap: bool = False) -> None:
        if self._processes is not None or self._error is not None:
            return
        if only_if_cheap and not (self._has_spare_core or has_warm_server({})):
            return
        try:
            self._processes = self._open_processes()
        except Exception as error:
            self._error = error
            return
        self._dispatcher = Dispatcher(self._processes)
        self._start_in_background(self._processes)

    def submit(self, ticket: Any, task: Any, timeout: float | None = None) -> None:
        super().submit(ticket, task, timeout)
        self._hand_over()

    def cancel(self, is_unwanted: Callable[[Any], bool]) -> list[Any]:
        tickets = [item.ticket for item in self._declined if is_unwanted(item.ticket)]
        self._declined = [item for item in self._declined if not is_unwanted(item.ticket)]
        if self._dispatcher is not None:
            tickets += self._dispatcher.cancel(is_unwanted)
        self.unfinished -= len(tickets)
        return tickets + super().cancel(is_unwanted)

    def collect(self, seconds: float | None = None) -> Outcome | None:
        deadline = float("inf") if seconds is None else time.monotonic() + seconds
        while True:
            self._hand_over()
            if self._dispatcher is not None and self._dispatcher.unfinished:
                return self._collect_from(self._dispatcher, deadline - time.monotonic())
            if self._waiting and not self.is_ready:
                if outcome := self._offer(self._waiting.popleft()):
                    return outcome
            elif self._error is not None:
                return self._run_without_limit(self._declined.pop(0), self._error)
            else:
                left = deadline - time.monotonic()
                if not self._has_started.wait(min(left, SIGNAL_SECONDS)) and left <= SIGNAL_SECONDS:
                    return None

    def close(self) -> None:
        if self._dispatcher is not None:
            self._dispatcher.close()

    def _start_in_background(self, processes: Processes) -> None:
        def start_one() -> None:
            try:
                processes.start_one()
            except Exception as error:
                self._error = error
            self._has_started.set()

        self._has_started.clear()
        threading.Thread(target=start_one, name="sknature-start", daemon=True).start()

    def _hand_over(self) -> None:
        """Move the queued tasks to the workers, if one has started."""
        if self._dispatcher is not None and self._has_started.is_set() and self._error is None:
            for item in (*self._declined, *self._waiting):
                self._dispatcher.submit(*item)
            self._declined.clear()
            self._waiting.clear()

    def _collect_from(self, dispatcher: Dispatcher, seconds: float) -> Outcome | None:
        before = dispatcher.unfinished
        try:
            outcome = dispatcher.collect(seconds)
        finally:  # a task that raises is finished too
            self.unfinished -= before - dispatcher.unfinished
        if outcome and outcome.loss and self._count == 1 and not dispatcher.unfinished:
            # The only worker is gone. Without a fork server, the next is as slow to start.
            assert self._processes is not None
            self._start_in_background(self._processes)
        return outcome

    def _offer(self, item: QueuedTask) -> Outcome | None:
        self.unfinished -= 1
        result = self._run_locally(item.task, item.timeout)
        if isinstance(result, Loss):
            return Outcome(item.ticket, loss=result)
        if result is not None:
            return Outcome(item.ticket, result)
        self.unfinished += 1
        self._declined.append(item)
        self.start()
        return None

    def _run_without_limit(self, item: QueuedTask, error: Exception) -> Outcome:
        self.unfinished -= 1
        if not self._has_reported_error:
            self._has_reported_error = True
            self._on_failure(error)
        return Outcome(item.ticket, self._job(item.task))
