"""A queue of tasks for one job, handed out as workers come free."""

import collections
import enum
import functools
import queue
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from joblib import Parallel, delayed
from joblib._utils import eval_expr

Job = Callable[[Any], Any]
"""Called with one task. It holds all that the tasks share, and goes to each worker once."""

NO_WORKER_SECONDS = 120
"""How long a task waits for a cluster that has no usable worker, before that is an error."""

SIGNAL_SECONDS = 0.25
"""The longest single wait. On Windows, a wait without a timeout does not notice Ctrl-C."""


class Loss(enum.Enum):
    """Why a task has no value."""

    DIED = "died"
    TIMED_OUT = "timed out"


class TaskLost(Exception):
    """Raised by a back end, with the `Loss` as its argument."""


class Outcome(NamedTuple):
    """A finished task: its value, or why it was lost. `ticket` is the caller's label for it."""

    ticket: Any
    value: Any = None
    loss: Loss | None = None


class QueuedTask(NamedTuple):
    """A task that waits for a worker."""

    ticket: Any
    task: Any
    timeout: float | None


@functools.cache
def most_at_once(count: int, pre_dispatch: int | str) -> int:
    """Return how many tasks `count` workers may run at once, under joblib's ``pre_dispatch``."""
    if pre_dispatch == "all":
        return count
    try:
        most = int(eval_expr(str(pre_dispatch).replace("n_jobs", str(count))))
    except (ValueError, SyntaxError, ArithmeticError):
        most = 0
    if most < 1:
        raise ValueError(
            f"pre_dispatch is {pre_dispatch!r}, with n_jobs={count}. Give a whole number of at "
            "least 1, an expression such as '2*n_jobs', or 'all'."
        )
    return min(count, most)


class Workers(ABC):
    """Takes tasks, and gives back their outcomes as they finish.

    Only one thread may call its methods.
    """

    can_end_tasks = False
    """Whether a task that passes its timeout is ended at once, so that its worker is free again."""

    def __init__(self) -> None:
        self.unfinished = 0
        """Tasks submitted whose outcomes have not been collected."""
        self._waiting: collections.deque[QueuedTask] = collections.deque()
        self._changed = threading.Condition()

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def count(self) -> int:
        """How many tasks can run at once."""
        return 1

    @property
    def is_ready(self) -> bool:
        """False while tasks run in the caller's thread because no worker has started."""
        return True

    @property
    def is_starting(self) -> bool:
        """Whether the first worker is starting in the background."""
        return False

    def start(self, only_if_cheap: bool = False) -> None:  # noqa: B027
        """Start a worker in the background, if workers are started only on demand.

        A start is cheap if it takes little from the caller: its imports are done already, or there
        is another core for them.
        """

    def submit(self, ticket: Any, task: Any, timeout: float | None = None) -> None:
        """Queue a task. `ticket` is any label, and comes back with the outcome.

        `timeout` is in seconds from the task's start. It is certain to be enforced only if the
        workers were opened with `must_end`.
        """
        with self._changed:
            self._waiting.append(QueuedTask(ticket, task, timeout))
            self.unfinished += 1
            self._changed.notify()

    def cancel(self, is_unwanted: Callable[[Any], bool]) -> list[Any]:
        """Drop the tasks not yet started whose tickets are unwanted, and return those tickets."""
        with self._changed:
            queued = list(self._waiting)
            self._waiting.clear()
            self._waiting.extend(item for item in queued if not is_unwanted(item.ticket))
            self.unfinished -= len(queued) - len(self._waiting)
        return [item.ticket for item in queued if is_unwanted(item.ticket)]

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
        item = self._waiting.popleft()
        self.unfinished -= 1
        return Outcome(item.ticket, self._job(item.task))


class InRounds(Workers):
    """Hands joblib a round of tasks at a time, for back ends that we cannot drive ourselves."""

    _TASKS_PER_WORKER = 4  # more would keep the workers busier, but report later

    def __init__(self, job: Job, n_jobs: int | None, count: int, pre_dispatch: int | str) -> None:
        super().__init__()
        self._job, self._n_jobs, self._count = job, n_jobs, count
        self._pre_dispatch = pre_dispatch
        self._finished: collections.deque[Outcome] = collections.deque()

    @property
    def count(self) -> int:
        return self._count

    def collect(self, seconds: float | None = None) -> Outcome:
        if not self._finished:
            size = min(len(self._waiting), self._TASKS_PER_WORKER * self._count)
            queued = [self._waiting.popleft() for _ in range(size)]
            parallel = Parallel(self._n_jobs, pre_dispatch=self._pre_dispatch)
            values = parallel(delayed(self._job)(item.task) for item in queued)
            self._finished.extend(Outcome(q.ticket, value) for q, value in zip(queued, values))
        self.unfinished -= 1
        return self._finished.popleft()


class Backend(ABC):
    """Somewhere to run a task. `run` is called from several threads at once."""

    count: int
    can_end_tasks = False

    def pack(self, task: Any) -> Any:
        """Prepare a task in the caller's thread, before the caller can change what it holds."""
        return task

    @abstractmethod
    def run(self, task: Any, timeout: float | None, alone: bool) -> Any:
        """Return a task's value or raise `TaskLost`. With `alone`, it gets a process to itself."""

    def close(self) -> None:  # noqa: B027
        """End what is running, where that is possible."""


class Threads(Backend):
    """Runs each task in the thread that took it from the queue."""

    def __init__(self, job: Job, count: int) -> None:
        self._job, self.count = job, count

    def run(self, task: Any, timeout: float | None, alone: bool) -> Any:
        return self._job(task)


class Dispatcher(Workers):
    """Has a thread for each worker, which feeds it from the queue while the caller is busy.

    `pre_dispatch` limits the tasks that run at once, and is written as for ``joblib.Parallel``.
    """

    def __init__(self, backend: Backend, pre_dispatch: int | str = "all") -> None:
        super().__init__()
        self._backend, self._pre_dispatch = backend, pre_dispatch
        self.can_end_tasks = backend.can_end_tasks
        self._finished: queue.SimpleQueue[Outcome | BaseException] = queue.SimpleQueue()
        self._threads = 0
        self._closed = False

    @property
    def count(self) -> int:
        return most_at_once(self._backend.count, self._pre_dispatch)

    def submit(self, ticket: Any, task: Any, timeout: float | None = None) -> None:
        super().submit(ticket, self._backend.pack(task), timeout)
        self._add_threads()

    def collect(self, seconds: float | None = None) -> Outcome | None:
        left = float("inf") if seconds is None else max(seconds, 0.0)
        while True:
            try:
                finished = self._finished.get(timeout=min(left, SIGNAL_SECONDS))
                break
            except queue.Empty:
                left -= SIGNAL_SECONDS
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
                item = self._waiting.popleft()
            try:
                self._finished.put(self._run(item))
            except BaseException as error:
                self._finished.put(error)

    def _run(self, item: QueuedTask) -> Outcome:
        # Another task may have killed the worker, so this one gets a second try, on its own.
        for alone in (False, True):
            try:
                return Outcome(item.ticket, self._backend.run(item.task, item.timeout, alone))
            except TaskLost as lost:
                loss = lost.args[0]
                if loss is Loss.TIMED_OUT or self._closed:
                    break
        return Outcome(item.ticket, loss=loss)
