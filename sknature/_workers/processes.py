"""Worker processes, each of which can be ended without harm to the others.

loky's own executor breaks as a whole when one worker dies, and cannot end a single call.
"""

import contextlib
import multiprocessing.util
import os
import sys
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
from joblib.externals.loky.backend import get_context
from joblib.externals.loky.backend.utils import kill_process_tree

from .dispatch import Backend, Job, Loss, TaskLost
from .fork_server import CAN_FORK, Fork, ForkServer
from .packing import SHARED_BYTES, PackedJob
from .serve import IDLE_SECONDS, read_reply, serve

# pytest rewrites this variable for every test, and it means nothing to a worker.
_IGNORED_VARIABLE = "PYTEST_CURRENT_TEST"


@dataclass(frozen=True)
class ProcessOptions:
    """How worker processes are set up."""

    limits: Mapping[str, str] = field(default_factory=dict)
    """Environment variables that limit their thread pools."""
    initializer: Callable[[], Any] | None = None
    """Runs in each process before it loads the job."""
    idle_seconds: float = IDLE_SECONDS
    """How long a process waits for another job."""
    temp_folder: str | None = None
    shared_bytes: float = SHARED_BYTES
    """Arrays of this size and more are mapped from one file in `temp_folder`, and not copied."""


def _inherited_state(limits: Mapping[str, str]) -> tuple[Any, ...]:
    """Return what a new process would inherit now."""
    variables = {**os.environ, **limits, _IGNORED_VARIABLE: ""}
    return os.getcwd(), list(sys.path), variables


class _Spawn:
    """A worker that starts a new interpreter, where there is no fork server."""

    def __init__(self, child_end: Any, limits: Mapping[str, str]) -> None:
        arguments = (child_end, os.getpid(), time.time())
        self._process = get_context("loky").Process(target=serve, args=arguments, env=dict(limits))
        self._process.start()

    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def kill(self) -> None:
        kill_process_tree(self._process)


class _Process:
    """One worker, and the pipe to it."""

    def __init__(self, limits: Mapping[str, str]) -> None:
        self.inherited = _inherited_state(limits)
        self._pipe, child_end = get_context("loky").Pipe()
        with child_end:
            fork = _SERVERS.fork(child_end, limits) if CAN_FORK else None
            self._process = fork or _Spawn(child_end, limits)
        self._stopping = threading.Lock()

    def ask(self, message: bytes, timeout: float | None = None) -> Any:
        """Send a message and return the answer."""
        deadline = float("inf") if timeout is None else time.perf_counter() + timeout
        try:
            self._pipe.send_bytes(message)
            # The pipe alone would not show a death if the worker's own child still holds it.
            while not self._pipe.poll(min(1.0, max(0.0, deadline - time.perf_counter()))):
                if time.perf_counter() >= deadline:
                    raise TaskLost(Loss.TIMED_OUT)
                if not self._process.is_alive():
                    raise TaskLost(Loss.DIED)
            reply = self._pipe.recv_bytes()
        except (EOFError, OSError):
            raise TaskLost(Loss.DIED) from None
        return read_reply(reply)

    def forget_job(self, idle_seconds: float) -> None:
        """Free the job's memory, without waiting."""
        with contextlib.suppress(OSError):
            self._pipe.send_bytes(cloudpickle.dumps(("forget", idle_seconds)))

    def is_fresh(self, limits: Mapping[str, str]) -> bool:
        """Whether it equals a new process: the same environment, and no module edited since."""
        if self.inherited != _inherited_state(limits):
            return False
        try:
            return bool(self.ask(cloudpickle.dumps(("is_fresh", None))))
        except TaskLost:
            return False

    def stop(self) -> None:
        """Kill it, with any processes that it started."""
        with self._stopping:
            if self._process.is_alive():
                self._process.kill()


class _Servers:
    """A fork server for each set of thread limits, replaced when `_inherited_state` changes."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._current: dict[str, tuple[tuple[Any, ...], ForkServer]] = {}  # by their limits
        self._all: list[ForkServer] = []

    def start(self, limits: Mapping[str, str], outdated: ForkServer | None = None) -> ForkServer:
        """Return the server, without waiting for its imports."""
        with self._lock:
            if _POOL.has_ended:  # Python is exiting, and has just killed the server
                raise TaskLost(Loss.DIED)
            inherited, server = self._current.get(repr(limits), (None, None))
            if server is None or server is outdated or inherited != _inherited_state(limits):
                if server is not None:
                    server.retire()
                _POOL.register_exit_hook()
                server = ForkServer(limits)
                self._all.append(server)
                self._current[repr(limits)] = _inherited_state(limits), server
            return server

    def fork(self, child_end: Any, limits: Mapping[str, str]) -> Fork | None:
        server = self.start(limits)
        return server.fork(child_end) or self.start(limits, outdated=server).fork(child_end)

    def is_warm(self, limits: Mapping[str, str]) -> bool:
        """Whether there is a server that has done its imports."""
        inherited, server = self._current.get(repr(limits), (None, None))
        return server is not None and server.is_warm() and inherited == _inherited_state(limits)

    def kill_all(self) -> None:
        for server in self._all:
            server.kill()


class _Pool:
    """All workers of this process. Idle ones are kept, since importing scikit-learn is slow."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Process] = []
        self._all: list[_Process] = []
        self._has_exit_hook = self.has_ended = False

    def take(self, limits: Mapping[str, str]) -> _Process:
        """Return a worker that nobody else holds."""
        while True:
            with self._lock:
                if self.has_ended:  # Python is exiting, and the lost tasks want a second try
                    raise TaskLost(Loss.DIED)
                if not self._idle:
                    return self._start(limits)
                process = self._idle.pop()
            if process.is_fresh(limits):
                return process
            self.stop(process)

    def give_back(self, process: _Process, options: ProcessOptions) -> None:
        if options.initializer is not None:  # it has changed the process, in ways unknown to us
            self.stop(process)
            return
        process.forget_job(options.idle_seconds)
        with self._lock:
            self._idle.append(process)

    def stop(self, process: _Process) -> None:
        process.stop()
        with self._lock, contextlib.suppress(ValueError):
            self._all.remove(process)

    def register_exit_hook(self) -> None:
        if not self._has_exit_hook:
            # This runs before multiprocessing waits for children, in a pool's process too.
            multiprocessing.util.Finalize(None, self._stop_all, exitpriority=10)
            self._has_exit_hook = True

    def _start(self, limits: Mapping[str, str]) -> _Process:
        self.register_exit_hook()
        self._all.append(_Process(limits))
        return self._all[-1]

    def _stop_all(self) -> None:
        self.has_ended = True
        for process in list(self._all):
            self.stop(process)
        _SERVERS.kill_all()


_POOL, _SERVERS = _Pool(), _Servers()
if hasattr(os, "register_at_fork"):  # a forked child must not use its parent's workers
    os.register_at_fork(after_in_child=_POOL.reset)
    os.register_at_fork(after_in_child=_SERVERS.reset)


def has_warm_server(limits: Mapping[str, str]) -> bool:
    """Whether a worker with these limits can be forked at once."""
    return _SERVERS.is_warm(limits)


class Processes(Backend):
    """Up to `count` processes that hold the job."""

    can_end_tasks = True

    def __init__(self, job: Job, count: int, options: ProcessOptions) -> None:
        self.count, self._options = count, options
        self._packed = PackedJob(job, options.temp_folder, options.shared_bytes)
        self._lock = threading.Lock()
        self._ready: list[_Process] = []
        self._busy: set[_Process] = set()
        self._closed = False

    def start_one(self) -> None:
        """Have one worker load the job now, and raise if it cannot."""
        self._release(self._acquire())

    def starts_quickly(self) -> bool:
        """Whether a fork server has done its imports, so that another worker starts at once."""
        return has_warm_server(self._options.limits)

    def pack(self, task: Any) -> bytes:
        return cloudpickle.dumps(("task", task))

    def run(self, task: bytes, timeout: float | None, alone: bool) -> Any:
        process = self._acquire()
        try:
            value = process.ask(task, timeout)
        except TaskLost:
            self._discard(process)
            raise
        except BaseException:  # the task's own exception: the worker can be used again
            self._release(process)
            raise
        self._release(process)
        return value

    def close(self) -> None:
        with self._lock:
            self._closed = True
            ready, busy = self._ready, list(self._busy)
            self._ready = []
        for process in busy:
            _POOL.stop(process)
        for process in ready:
            _POOL.give_back(process, self._options)
        self._packed.discard()

    def _acquire(self) -> _Process:
        with self._lock:
            if self._ready:
                process = self._ready.pop()
                self._busy.add(process)
                return process
        process = _POOL.take(self._options.limits)
        with self._lock:
            if self._closed:
                _POOL.give_back(process, self._options)
                raise TaskLost(Loss.DIED)
            self._busy.add(process)
        try:
            if self._options.initializer is not None:
                process.ask(cloudpickle.dumps(("initialize", self._options.initializer)))
            process.ask(cloudpickle.dumps(("job", self._packed)))
        except BaseException as error:
            self._discard(process)
            if isinstance(error, TaskLost):  # the job is at fault, and not a task
                raise RuntimeError("A worker process died as it loaded its job.") from None
            raise
        return process

    def _release(self, process: _Process) -> None:
        with self._lock:
            self._busy.discard(process)
            self._ready.append(process)

    def _discard(self, process: _Process) -> None:
        _POOL.stop(process)
        with self._lock:
            self._busy.discard(process)
