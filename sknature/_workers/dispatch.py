"""A queue of tasks for one job, handed out as workers come free."""

import collections
import enum
import queue
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

Job = Callable[[Any], Any]
"""Called with one task. It holds all that the tasks share, and goes to each worker once."""

_SIGNAL_SECONDS = 0.25  # on Windows a wait without an end does not notice Ctrl-C


class Loss(enum.Enum):
    """Why a task has no value."""

    DIED = "died"
    TIMED_OUT = "timed out"


class TaskLost(Exception):
    """Raised by a back end, with the `Loss` as its argument."""


class Outcome(NamedTuple):
    """A finished task: the ticket that it was submitted with, and its value or its loss."""

    ticket: Any
    value: Any = None
    loss: Loss | None = None


class Order(NamedTuple):
    """A task that waits for a worker."""

    ticket: Any
    task: Any
    timeout: float | None


class Workers(ABC):
    """Takes tasks, and gives back their outcomes as they finish."""

    def __init__(self) -> None:
        self.unfinished = 0
        """Tasks submitted whose outcomes have not been collected."""
        self._waiting: collections.deque[Order] = collections.deque()
        self._changed = threading.Condition()

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def count(self) -> int:
        """How many tasks can run at once."""
        return 1

    def submit(self, ticket: Any, task: Any, timeout: float | None = None) -> None:
        """Queue a task. `timeout` counts from its start, and holds where a task can be ended."""
        with self._changed:
            self._waiting.append(Order(ticket, task, timeout))
            self.unfinished += 1
            self._changed.notify()

    def cancel(self, is_unwanted: Callable[[Any], bool]) -> list[Any]:
        """Drop the tasks not yet started whose tickets are unwanted, and return those tickets."""
        with self._changed:
            orders = list(self._waiting)
            self._waiting.clear()
            self._waiting.extend(order for order in orders if not is_unwanted(order.ticket))
            self.unfinished -= len(orders) - len(self._waiting)
        return [order.ticket for order in orders if is_unwanted(order.ticket)]

    @abstractmethod
    def collect(self, seconds: float | None = None) -> Outcome | None:
        """Return the next outcome, or None after `seconds`. A task's exception is raised here."""

    def close(self) -> None:  # noqa: B027
        """Give up the unfinished tasks, and release the workers."""


class InProcess(Workers):
    """No worker at all: each task runs in the caller's thread, when its outcome is wanted."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = job

    def collect(self, seconds: float | None = None) -> Outcome:
        order = self._waiting.popleft()
        self.unfinished -= 1
        return Outcome(order.ticket, self._job(order.task))


class InRounds(Workers):
    """For a back end of joblib that we know nothing about: a round of tasks at a time."""

    _TASKS_PER_WORKER = 4  # more would keep the workers busier, but report later

    def __init__(self, job: Job, n_jobs: int | None, count: int) -> None:
        super().__init__()
        self._job, self._n_jobs, self._count = job, n_jobs, count
        self._finished: collections.deque[Outcome] = collections.deque()

    @property
    def count(self) -> int:
        return self._count

    def collect(self, seconds: float | None = None) -> Outcome:
        from joblib import Parallel, delayed

        if not self._finished:
            size = min(len(self._waiting), self._TASKS_PER_WORKER * self._count)
            orders = [self._waiting.popleft() for _ in range(size)]
            values = Parallel(self._n_jobs)(delayed(self._job)(order.task) for order in orders)
            self._finished.extend(Outcome(o.ticket, value) for o, value in zip(orders, values))
        self.unfinished -= 1
        return self._finished.popleft()


class Backend(ABC):
    """Somewhere to run a task. `run` is called from several threads at once."""

    count: int

    def pack(self, task: Any) -> Any:
        """Prepare a task in the caller's thread, before the caller can change what it holds."""
        return task

    @abstractmethod
    def run(self, task: Any, timeout: float | None, alone: bool) -> Any:
        """Return a task's value or raise `TaskLost`. If `alone`, no other shares its process."""

    def close(self) -> None:  # noqa: B027
        """End what is running, where that is possible."""


class Threads(Backend):
    """Runs each task in the thread that took it from the queue."""

    def __init__(self, job: Job, count: int) -> None:
        self._job, self.count = job, count

    def run(self, task: Any, timeout: float | None, alone: bool) -> Any:
        return self._job(task)


class Dispatcher(Workers):
    """A thread for each worker feeds it from the queue, so none idles while the caller thinks."""

    def __init__(self, backend: Backend) -> None:
        super().__init__()
        self._backend = backend
        self._finished: queue.SimpleQueue[Outcome | BaseException] = queue.SimpleQueue()
        self._threads = 0
        self._closed = False

    @property
    def count(self) -> int:
        return self._backend.count

    def submit(self, ticket: Any, task: Any, timeout: float | None = None) -> None:
        super().submit(ticket, self._backend.pack(task), timeout)
        self._add_threads()

    def collect(self, seconds: float | None = None) -> Outcome | None:
        left = float("inf") if seconds is None else max(seconds, 0.0)
        while True:
            try:
                finished = self._finished.get(timeout=min(left, _SIGNAL_SECONDS))
                break
            except queue.Empty:
                left -= _SIGNAL_SECONDS
                if left <= 0:
                    return None
                self._add_threads()  # a cluster may have grown
        self.unfinished -= 1
        if isinstance(finished, BaseException):
            raise finished
        return finished

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        self._backend.close()

    def _add_threads(self) -> None:
        while self._threads < min(self.count, self.unfinished):
            # A daemon, so that a task that cannot be ended does not keep Python from exiting.
            threading.Thread(target=self._feed, name="sknature-worker", daemon=True).start()
            self._threads += 1

    def _feed(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if self._closed:
                    return
                order = self._waiting.popleft()
            try:
                self._finished.put(self._run(order))
            except BaseException as error:
                self._finished.put(error)

    def _run(self, order: Order) -> Outcome:
        # A worker can die of a neighbour's fault, so a task gets a second try, on its own.
        for alone in (False, True):
            try:
                return Outcome(order.ticket, self._backend.run(order.task, order.timeout, alone))
            except TaskLost as lost:
                loss = lost.args[0]
                if loss is Loss.TIMED_OUT or self._closed:
                    break
        return Outcome(order.ticket, loss=loss)
