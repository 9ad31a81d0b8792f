"""A fork server: a process that has done the slow imports, and forks each worker.

The fork server of `multiprocessing` is shared with the user's program, and reruns its main script.
"""

import contextlib
import importlib
import os
import signal
import sys
import threading
import time
from collections.abc import Mapping
from multiprocessing import reduction
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from joblib.externals.loky.backend import get_context

from .serve import IDLE_SECONDS, has_edited_module, serve

# macOS has os.fork, but its system libraries are not safe to use after it.
CAN_FORK = hasattr(os, "fork") and sys.platform != "darwin"

# These start no thread that a fork would lose. The user's own modules might, so workers load them.
_SAFE_TO_PRELOAD = ("sknature.optimize", "sknature.search", "pandas", "lightgbm", "xgboost")


class Fork:
    """A worker that the server has forked. It leads a process group, with all that it starts."""

    def __init__(self, pid: int) -> None:
        self._pid = pid

    def is_alive(self) -> bool:
        try:
            os.kill(self._pid, 0)
        except OSError:
            return False
        return True

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            os.killpg(self._pid, signal.SIGKILL)


class ForkServer:
    """Starts at once, and imports in the background. `limits` are extra environment variables."""

    def __init__(self, limits: Mapping[str, str]) -> None:
        context = get_context("loky")
        self._pipe, child_end = context.Pipe()
        arguments = (child_end, os.getpid(), time.time(), _loaded_modules())
        self._process = context.Process(target=_serve_forks, args=arguments, env=dict(limits))
        self._process.start()
        child_end.close()
        self._lock = threading.Lock()
        self._imported: list[str] | None = None

    def is_warm(self) -> bool:
        """Whether it has already imported all that the next worker needs."""
        return self._imported == _loaded_modules() and bool(self._process.is_alive())

    def fork(self, child_end: Any) -> Fork | None:
        """Return a worker that answers at this end of a pipe; None if the server is out of date."""
        with self._lock:
            try:
                self._pipe.send(modules := _loaded_modules())
                reduction.send_handle(self._pipe, child_end.fileno(), self._process.pid)
                _restore_blocking(self._pipe)
                worker, self._imported = Fork(self._pipe.recv()), modules
                return worker
            except (EOFError, OSError):
                return None

    def retire(self) -> None:
        """Let the server exit once its workers have."""
        self._pipe.close()

    def kill(self) -> None:
        self._process.terminate()


def _restore_blocking(pipe: Any) -> None:
    """Undo a side effect of passing a handle.

    That wraps the pipe in a socket, which makes it non-blocking after `socket.setdefaulttimeout`.
    """
    os.set_blocking(pipe.fileno(), True)


def _loaded_modules() -> list[str]:
    return [name for name in _SAFE_TO_PRELOAD if name in sys.modules]


def _preload(modules: list[str]) -> None:
    for name in modules:
        with contextlib.suppress(Exception):  # a worker that needs it will report the error
            importlib.import_module(name)


def _serve_forks(pipe: Any, parent: int, started_at: float, modules: list[str]) -> None:
    """Fork on request. This process has one thread, which is what makes a fork safe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so the system clears dead workers away
    _preload(modules)
    workers: list[Fork] = []
    last_busy = time.monotonic()
    with contextlib.suppress(EOFError, OSError):
        while os.getppid() == parent and time.monotonic() - last_busy < IDLE_SECONDS:
            if pipe.poll(1):
                modules, handle = pipe.recv(), reduction.recv_handle(pipe)
                _restore_blocking(pipe)
                if has_edited_module(started_at):
                    os.close(handle)
                    break
                _preload(modules)
                workers.append(Fork(pid := _fork(pipe, handle)))
                pipe.send(pid)
            if workers := [worker for worker in workers if worker.is_alive()]:
                last_busy = time.monotonic()
    pipe.close()
    while os.getppid() == parent and any(worker.is_alive() for worker in workers):
        time.sleep(1)
    for worker in workers:
        worker.kill()
    os._exit(0)


def _fork(pipe: Any, handle: int) -> int:
    server, started_at = os.getpid(), time.time()
    pid = os.fork()
    if pid == 0:
        try:
            pipe.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.setsid()
            np.random.seed(None)  # noqa: NPY002 (or all workers would draw the same numbers)
            serve(Connection(handle), server, started_at)
        finally:
            os._exit(1)
    os.close(handle)
    return pid
