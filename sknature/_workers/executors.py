"""The workers of a `concurrent.futures.Executor` that belongs to the user.

An executor cannot end a call. One that passes its time limit is left behind, and keeps its worker
until it returns. A process pool also breaks as a whole when one of its workers dies. So that the
other tasks go on, a thread or a process of ours takes the place of each worker that is missing.
"""

import copy
import functools
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from typing import Any

import cloudpickle
from joblib import cpu_count

from .dispatch import NO_WORKER_SECONDS, Backend, Job, Loss, TaskLost
from .processes import Processes, ProcessOptions

# A future has no callback for the start of its call, so it is polled at this interval until then.
_START_POLL_SECONDS = 0.02
_POLL_SECONDS = 0.25  # between two checks of whether the back end has been closed
# Executors have no public size. These are the names in the standard library, loky and mpi4py.
_SIZE_ATTRIBUTES = ("_max_workers", "max_workers", "num_workers")


class _Portable:
    """A job that is pickled by cloudpickle, so that lambdas work. Threads call the original."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def __call__(self, task: Any) -> Any:
        return self._job(task)

    @functools.cached_property
    def _pickled(self) -> bytes:
        return cloudpickle.dumps(self._job)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._pickled,)


class ExecutorBackend(Backend):
    """Runs tasks on an executor, which it never shuts down."""

    def __init__(self, job: Job, executor: Executor) -> None:
        self._job, self._portable, self._executor = job, _Portable(job), executor
        sizes = (getattr(executor, name, None) for name in _SIZE_ATTRIBUTES)
        self.count = next((size for size in sizes if isinstance(size, int)), cpu_count())
        self._has_threads = isinstance(executor, ThreadPoolExecutor)
        # By name, because loky's class does not derive from the standard library's.
        self._has_processes = any(c.__name__ == "ProcessPoolExecutor" for c in type(executor).mro())
        self._is_local = self._has_threads or self._has_processes
        initializer = getattr(executor, "_initializer", None)
        self._initializer = initializer and functools.partial(
            initializer, *getattr(executor, "_initargs", ())
        )
        self._changed = threading.Condition()
        self._futures: set[Future[Any]] = set()  # unfinished, including those left behind
        self._spare_processes: Processes | None = None
        self._is_broken = self._closed = False
        # A process pool starts on demand. It should fork before our own threads exist, and its
        # start should not count toward a time limit. Any call with the job as its argument will do.
        starts = range(self.count if self._has_processes else 0)
        self._starts = [executor.submit(callable, self._portable) for _ in starts]

    def pack(self, task: Any) -> Any:
        return copy.deepcopy(task)

    def run(self, task: Any, timeout: float | None, alone: bool) -> Any:
        if timeout is not None:
            wait(self._starts)
        future = self._submit(task)
        if future is None:
            if self._has_processes:
                spare = self._start_spare_processes()
                return spare.run(spare.pack(task), timeout, alone)
            future = _call_in_new_thread(self._initializer, self._job, task)
        self._wait_for(future, timeout)
        if future.cancelled():
            raise TaskLost(Loss.DIED)
        if isinstance(future.exception(), BrokenExecutor) and not self._has_threads:
            raise TaskLost(Loss.DIED)
        return future.result()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            futures = list(self._futures)
            self._changed.notify_all()
        for future in futures:
            future.cancel()
        if self._spare_processes is not None:
            self._spare_processes.close()

    def _submit(self, task: Any) -> Future[Any] | None:
        """Give the task to a free worker of the executor. Return None if ours must run it."""

        def has_room() -> bool:
            return len(self._futures) < self.count

        with self._changed:
            # A local thread or process cannot replace a worker that may be on another machine.
            if not self._is_local and not self._changed.wait_for(has_room, NO_WORKER_SECONDS):
                raise RuntimeError(
                    "Every worker of the executor is stuck in a call that passed its time limit."
                )
            if self._closed:
                raise TaskLost(Loss.DIED)
            if self._is_broken or not has_room():
                return None
            try:
                future = self._executor.submit(self._portable, task)
            except BrokenExecutor:
                if not self._has_processes:
                    raise
                self._is_broken = True
                return None
            self._futures.add(future)
        future.add_done_callback(self._forget)
        return future

    def _forget(self, future: Future[Any]) -> None:
        with self._changed:
            self._futures.discard(future)
            self._changed.notify_all()

    def _wait_for(self, future: Future[Any], timeout: float | None) -> None:
        """Return once the future is done, or raise `TaskLost` after it has run for too long."""
        is_done = threading.Event()
        future.add_done_callback(lambda _: is_done.set())
        limit = float("inf") if timeout is None else timeout
        # Other executors may never report a call as running, so their clock starts at once too.
        deadline = float("inf") if self._is_local else time.monotonic() + limit
        is_waiting = timeout is not None
        while not is_done.wait(
            min(_START_POLL_SECONDS if is_waiting else _POLL_SECONDS, deadline - time.monotonic())
        ):
            if self._closed:
                raise TaskLost(Loss.DIED)
            if is_waiting and future.running():
                is_waiting, deadline = False, time.monotonic() + limit
            if time.monotonic() >= deadline:
                future.cancel()
                raise TaskLost(Loss.TIMED_OUT)

    def _start_spare_processes(self) -> Processes:
        with self._changed:
            if self._closed:
                raise TaskLost(Loss.DIED)
            if self._spare_processes is None:
                options = ProcessOptions(initializer=self._initializer)
                self._spare_processes = Processes(self._job, self.count, options)
            return self._spare_processes


def _call_in_new_thread(initializer: Callable[[], Any] | None, job: Job, task: Any) -> Future[Any]:
    """Run a task in a daemon thread, which does not keep Python from exiting if it hangs."""
    future: Future[Any] = Future()

    def call() -> None:
        try:
            if initializer is not None:
                initializer()
            future.set_running_or_notify_cancel()
            future.set_result(job(task))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, name="sknature-spare", daemon=True).start()
    return future
