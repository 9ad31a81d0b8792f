"""End a call in this process, as Ctrl-C would. That costs no worker: no start, and no memory.

It takes effect when the call next runs Python code, so it suits only code that is known to
return there often, as between the rounds of a booster.
"""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

from .dispatch import Job, Loss, Outcome, Workers

CAN_INTERRUPT = hasattr(ctypes, "pythonapi")

_AGAIN_SECONDS = 0.25  # an exception that arrives inside a destructor is dropped


class _TimeIsUp(BaseException):
    """Not an Exception, which the call might catch and go on from."""


class HereIfSafe(Workers):
    """Runs the tasks that can be interrupted in the caller's thread, and others in a worker.

    `open_worker` is called for the first task that needs it.
    """

    can_end_tasks = True

    def __init__(
        self, job: Job, is_safe: Callable[[Any], bool], open_worker: Callable[[], Workers]
    ) -> None:
        super().__init__()
        self._job, self._is_safe, self._open_worker = job, is_safe, open_worker
        self._worker: Workers | None = None

    def collect(self, seconds: float | None = None) -> Outcome | None:
        if not (self._worker and self._worker.unfinished):
            ticket, task, timeout = self._waiting.popleft()
            if self._is_safe(task):
                self.unfinished -= 1
                return _call_within(timeout, ticket, lambda: self._job(task))
            self._worker = self._worker or self._open_worker()
            self._worker.submit(ticket, task, timeout)
        outcome = self._worker.collect(seconds)
        self.unfinished -= outcome is not None
        return outcome

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()


def _call_within(seconds: float | None, ticket: Any, call: Callable[[], Any]) -> Outcome:
    if seconds is None:
        return Outcome(ticket, call())
    caller, lock, is_over = (
        ctypes.c_ulong(threading.get_ident()),
        threading.Lock(),
        threading.Event(),
    )

    def watch() -> None:
        wait = seconds
        while not is_over.wait(wait):
            with lock:
                if not is_over.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(_TimeIsUp))
            wait = _AGAIN_SECONDS

    try:
        try:
            threading.Thread(target=watch, name="sknature-time-limit", daemon=True).start()
            return Outcome(ticket, call())
        finally:
            with lock:  # an exception that is on its way arrives here at the latest
                is_over.set()
    except _TimeIsUp:
        is_over.set()
        return Outcome(ticket, loss=Loss.TIMED_OUT)
