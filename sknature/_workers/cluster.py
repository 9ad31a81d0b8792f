"""The workers of a Dask cluster.

Each task is pinned to one worker. Left to Dask, a task that kills its worker would be tried on
three more, and the tasks beside it would share the blame.
"""

import collections
import contextlib
import pickle
import threading
import time
import uuid
from typing import Any

import cloudpickle

from .dispatch import Backend, Job, Loss, TaskLost

_LOOK_SECONDS = 0.5  # between two looks at which workers are alive
_EMPTY_SECONDS = 120  # to wait for a cluster that has lost all its workers

_JOBS: dict[str, Job] = {}
"""On a worker, the jobs by name. Dask would drop and resend copies of scattered data."""


def _load(name: str, pickled: bytes) -> None:
    _JOBS[name] = pickle.loads(pickled)


def _forget(name: str) -> None:
    _JOBS.pop(name, None)


def _call(name: str, task: bytes) -> Any:
    return _JOBS[name](pickle.loads(task))


class Cluster(Backend):
    """Runs tasks through a Dask client. `submit_options` are those given to joblib's back end."""

    def __init__(self, job: Job, client: Any, submit_options: dict[str, Any]) -> None:
        self._client, self._options = client, submit_options
        self._name, self._pickled = uuid.uuid4().hex, cloudpickle.dumps(job)
        self._changed = threading.Condition()
        self._threads: dict[str, int] = {}
        self._in_use: collections.Counter[str] = collections.Counter()
        self._reserved: set[str] = set()
        self._dead: set[str] = set()
        self._loading: dict[str, threading.Lock] = collections.defaultdict(threading.Lock)
        self._loaded: set[str] = set()
        self._looked, self._closed = -float("inf"), False
        self._look()

    def pack(self, task: Any) -> bytes:
        return cloudpickle.dumps(task)

    def run(self, task: bytes, timeout: float | None, alone: bool) -> Any:
        address = self._acquire(alone)
        try:
            self._load_once(address)
            return self._call_on(address, task)
        finally:
            with self._changed:
                self._in_use[address] -= 1
                if alone:
                    self._reserved.discard(address)
                self._changed.notify_all()

    def close(self) -> None:
        self._closed = True
        with contextlib.suppress(Exception):  # the cluster may be gone
            self._client.run(_forget, self._name, on_error="ignore")

    def _look(self) -> None:
        with self._changed:
            if time.monotonic() - self._looked < _LOOK_SECONDS:
                return
            self._looked = time.monotonic()
        threads = self._client.nthreads()
        wanted = self._options.get("resources")
        if wanted:
            facts = self._client.run(lambda dask_worker: dask_worker.state.total_resources)
            threads = {
                address: count
                for address, count in threads.items()
                if all(facts.get(address, {}).get(name, 0) >= wanted[name] for name in wanted)
            }
        with self._changed:
            self._threads = {a: count for a, count in threads.items() if a not in self._dead}
            self.count = max(1, sum(self._threads.values()))

    def _acquire(self, alone: bool) -> str:
        """Return the address of a worker with a free thread, or with all its threads free."""
        last_alive = time.monotonic()
        while not self._closed:
            self._look()
            with self._changed:
                free = {
                    address: threads - self._in_use[address]
                    for address, threads in self._threads.items()
                    if address not in self._reserved
                }
                address = max(free, key=free.__getitem__, default="")
                if address and (alone or free[address] > 0):
                    if alone:
                        self._reserved.add(address)
                        while self._in_use[address]:
                            self._changed.wait()
                    self._in_use[address] += 1
                    return address
                if self._threads:
                    last_alive = time.monotonic()
                elif time.monotonic() - last_alive > _EMPTY_SECONDS:
                    raise RuntimeError("The Dask cluster has no workers left.")
                self._changed.wait(_LOOK_SECONDS)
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

    def _call_on(self, address: str, task: bytes) -> Any:
        from distributed import KilledWorker

        pinned = {**self._options, "workers": [address], "pure": False}
        future = self._client.submit(_call, self._name, task, **pinned)
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        try:
            while not done.wait(_LOOK_SECONDS):
                self._look()
                if self._closed or address not in self._threads:
                    raise self._lost(address)
            return self._fetch(future, address)
        except KilledWorker:
            raise self._lost(address) from None
        finally:
            future.release()

    def _fetch(self, future: Any, address: str) -> Any:
        """Return a finished task's value, which is lost if its worker dies just then."""
        from distributed import TimeoutError as NotYet

        while True:
            try:
                return future.result(timeout=10 * _LOOK_SECONDS)
            except NotYet:
                if future.status == "error":  # the task's own exception
                    raise
                self._look()
                if address not in self._threads:
                    raise self._lost(address) from None

    def _lost(self, address: str) -> TaskLost:
        with self._changed:
            self._dead.add(address)
            self._threads.pop(address, None)
        return TaskLost(Loss.DIED)
