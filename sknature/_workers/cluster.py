"""The workers of a Dask cluster.

Each task is pinned to one worker. Left to Dask, a task that kills its worker would be tried on
three more, and the tasks that ran beside it would be marked as failed too.

Dask cannot end a call. One that passes its time limit is left behind, and keeps its thread until
it returns. A worker is restarted once all its threads are stuck, since it is then of no use.
"""

import collections
import contextlib
import os
import pickle
import signal
import threading
import time
import uuid
from collections.abc import Mapping
from typing import Any

import cloudpickle

from .dispatch import NO_WORKER_SECONDS, Backend, Job, Loss, TaskLost

_POLL_SECONDS = 0.5  # between two checks of which workers are alive
_ANSWER_SECONDS = 2.0  # a worker that is silent for so long is in a call that holds the GIL

_JOBS: dict[str, Job] = {}
"""On a worker, the jobs by name. Dask would drop and resend copies of scattered data."""
_STARTED: dict[str, float] = {}
"""On a worker, when each running call began."""


def _load(name: str, pickled: bytes) -> None:
    _JOBS[name] = pickle.loads(pickled)


def _forget(name: str) -> None:
    _JOBS.pop(name, None)


def _call(name: str, call_id: str, task: bytes) -> Any:
    _STARTED[call_id] = time.monotonic()
    try:
        return _JOBS[name](pickle.loads(task))
    finally:
        _STARTED.pop(call_id, None)


def _seconds_running(call_id: str) -> float:
    now = time.monotonic()
    return now - _STARTED.get(call_id, now)


def _kill_worker(dask_worker: Any) -> None:
    """Run in a nanny (the process that supervises a worker). Dask passes it as `dask_worker`."""
    os.kill(dask_worker.pid, getattr(signal, "SIGKILL", signal.SIGTERM))


class Cluster(Backend):
    """Runs tasks through a Dask client. `submit_options` are keywords of ``Client.submit``."""

    def __init__(self, job: Job, client: Any, submit_options: Mapping[str, Any]) -> None:
        self._client, self._options = client, submit_options
        self._name, self._pickled = uuid.uuid4().hex, cloudpickle.dumps(job)
        self._changed = threading.Condition()
        self._threads: dict[str, int] = {}  # of each worker that is alive, by its address
        self._in_use: collections.Counter[str] = collections.Counter()
        self._stuck: dict[Any, str] = {}  # the futures that were left behind, and their workers
        self._reserved: set[str] = set()
        self._dead: set[str] = set()
        self._loading: dict[str, threading.Lock] = collections.defaultdict(threading.Lock)
        self._loaded: set[str] = set()
        self._refreshed, self._closed = -float("inf"), False
        self._refresh()

    def pack(self, task: Any) -> bytes:
        return cloudpickle.dumps(task)

    def run(self, task: bytes, timeout: float | None, alone: bool) -> Any:
        address = self._acquire(alone)
        try:
            self._load_once(address)
            return self._call_on(address, task, timeout)
        finally:
            with self._changed:
                self._in_use[address] -= 1
                if alone:
                    self._reserved.discard(address)
                self._changed.notify_all()

    def close(self) -> None:
        self._closed = True
        with contextlib.suppress(Exception):  # the cluster may be gone
            self._client.run(_forget, self._name, on_error="ignore", callback_timeout=_POLL_SECONDS)

    def _refresh(self) -> None:
        """Ask the scheduler which workers there are, unless that was done a moment ago."""
        with self._changed:
            if time.monotonic() - self._refreshed < _POLL_SECONDS:
                return
            self._refreshed = time.monotonic()
        threads = _allowed_threads(self._client, self._options)
        with self._changed:
            self._threads = {a: count for a, count in threads.items() if a not in self._dead}
            self.count = max(1, sum(self._usable_threads().values()))

    def _usable_threads(self) -> collections.Counter[str]:
        """Count each worker's threads that are not stuck. Workers with none are left out."""
        stuck = (address for future, address in self._stuck.items() if not future.done())
        return collections.Counter(self._threads) - collections.Counter(stuck)

    def _acquire(self, alone: bool) -> str:
        """Return the address of a worker with a free thread, or with all its threads free."""
        last_usable = time.monotonic()
        while not self._closed:
            self._refresh()
            with self._changed:
                usable = self._usable_threads()
                free = {
                    address: threads - self._in_use[address]
                    for address, threads in usable.items()
                    if address not in self._reserved
                }
                address = max(free, key=free.__getitem__, default="")
                if address and (alone or free[address] > 0):
                    if alone:
                        self._reserved.add(address)
                        while self._in_use[address]:
                            self._changed.wait()
                        if address not in self._usable_threads():  # it died or hung meanwhile
                            self._reserved.discard(address)
                            continue
                    self._in_use[address] += 1
                    return address
                if usable:
                    last_usable = time.monotonic()
                elif time.monotonic() - last_usable > NO_WORKER_SECONDS:
                    raise RuntimeError("The Dask cluster has no workers left that can take a task.")
                self._changed.wait(_POLL_SECONDS)
        raise TaskLost(Loss.DIED)

    def _load_once(self, address: str) -> None:
        with self._changed:
            lock = self._loading[address]
        with lock:
            if address not in self._loaded:
                try:
                    self._client.run(_load, self._name, self._pickled, workers=[address])
                except OSError:
                    raise self._lost(address) from None
                self._loaded.add(address)

    def _call_on(self, address: str, task: bytes, timeout: float | None) -> Any:
        from distributed import KilledWorker

        call_id = uuid.uuid4().hex
        pinned = {
            **self._options,
            "workers": [address],
            "allow_other_workers": False,
            "pure": False,
        }
        future = self._client.submit(_call, self._name, call_id, task, **pinned)
        is_done = threading.Event()
        future.add_done_callback(lambda _: is_done.set())
        limit = float("inf") if timeout is None else timeout
        deadline = time.monotonic() + limit
        try:
            while not is_done.wait(min(_POLL_SECONDS, deadline - time.monotonic())):
                self._refresh()
                if self._closed or address not in self._threads:
                    raise self._lost(address)
                if time.monotonic() >= deadline:
                    # It may have had to queue behind other work on the cluster.
                    left = limit - self._ask_seconds_running(address, call_id)
                    if left <= 0 and not future.done():
                        self._leave_behind(future, address)
                        raise TaskLost(Loss.TIMED_OUT)
                    deadline = time.monotonic() + left
            return self._fetch(future, address)
        except KilledWorker:
            raise self._lost(address) from None
        finally:
            if future not in self._stuck:
                future.release()

    def _ask_seconds_running(self, address: str, call_id: str) -> float:
        from distributed import TimeoutError as NoAnswer

        try:
            answers = self._client.run(
                _seconds_running, call_id, workers=[address], callback_timeout=_ANSWER_SECONDS
            )
        except NoAnswer:
            return float("inf")
        except OSError:
            raise self._lost(address) from None
        return float(answers[address])

    def _leave_behind(self, future: Any, address: str) -> None:
        with self._changed:
            self._stuck[future] = address
            is_useless = address not in self._usable_threads()
        if is_useless:
            threading.Thread(target=self._restart, args=(address,), daemon=True).start()

    def _restart(self, address: str) -> None:
        """Have a worker's nanny kill it, and so start another. Without a nanny nothing happens.

        ``Client.restart_workers`` asks the worker to close. If it hangs, its nanny closes too.
        """
        with contextlib.suppress(Exception):
            self._client.run(_kill_worker, workers=[address], nanny=True)

    def _fetch(self, future: Any, address: str) -> Any:
        """Return a finished task's value, which is lost if its worker dies just then."""
        from distributed import TimeoutError as NotYet

        while not future.cancelled():
            try:
                return future.result(timeout=10 * _POLL_SECONDS)
            except NotYet:
                if future.status == "error":  # the task's own exception
                    raise
                self._refresh()
                if address not in self._threads:
                    raise self._lost(address) from None
        raise TaskLost(Loss.DIED)

    def _lost(self, address: str) -> TaskLost:
        """Use this worker no more, and return the exception to raise for its task."""
        with self._changed:
            self._dead.add(address)
            self._threads.pop(address, None)
        return TaskLost(Loss.DIED)


def _allowed_threads(client: Any, options: Mapping[str, Any]) -> dict[str, int]:
    """Return how many tasks each worker can run at once, given ``workers`` and ``resources``."""
    needed, named = options.get("resources") or {}, options.get("workers")
    if options.get("allow_other_workers"):
        named = None
    if not needed and named is None:
        return dict(client.nthreads())
    # A lambda travels by value, so the scheduler need not have sknature.
    described = client.run_on_scheduler(
        lambda dask_scheduler: [
            (address, {address, each.name, each.host}, each.nthreads, dict(each.resources))
            for address, each in dask_scheduler.workers.items()
        ]
    )
    wanted = {named} if isinstance(named, str | int) else named
    threads = {}
    for address, names, count, resources in described:
        if wanted is None or not set(names).isdisjoint(wanted):
            room = [resources.get(name, 0) // amount for name, amount in needed.items() if amount]
            threads[address] = int(min([count, *room]))
    return threads
