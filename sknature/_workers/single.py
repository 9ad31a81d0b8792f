"""A single worker process that computes exactly what the caller's own thread would.

So setting a time limit, which needs a worker, changes no result.
"""

import contextlib
import pickle
from typing import Any

import cloudpickle
import numpy as np
from joblib import parallel_config
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from .dispatch import Job
from .processes import Processes, ProcessOptions


class _WithCallersSettings:
    """A job with the caller's thread limits, floating-point rules and joblib back end."""

    def __init__(self, job: Job) -> None:
        self._job, self._errors = job, np.geterr()
        libraries = ThreadpoolController().lib_controllers
        self._threads = {library.filepath: library.num_threads for library in libraries}
        backend, self._n_jobs = get_active_backend()
        self._uses_threads = bool(getattr(backend, "uses_threads", False))
        self._controller: Any = None

    def __call__(self, message: tuple[bytes, Any]) -> tuple[Any, Any]:
        task, random_state = pickle.loads(message[0]), message[1]
        self._controller = self._controller or ThreadpoolController()
        with contextlib.ExitStack() as stack:
            for library in self._controller.lib_controllers:
                if (wanted := self._threads.get(library.filepath)) is not None:
                    stack.callback(library.set_num_threads, library.num_threads)
                    library.set_num_threads(wanted)
            stack.enter_context(np.errstate(**self._errors))
            backend = {"backend": "threading"} if self._uses_threads else {}
            stack.enter_context(parallel_config(n_jobs=self._n_jobs, **backend))
            np.random.set_state(random_state)  # noqa: NPY002
            return self._job(task), np.random.get_state()  # noqa: NPY002


class SingleWorker(Processes):
    """One worker. The state of NumPy's global generator goes to it with each task, and back."""

    def __init__(self, job: Job, options: ProcessOptions) -> None:
        super().__init__(_WithCallersSettings(job), 1, options)

    def pack(self, task: Any) -> bytes:
        return cloudpickle.dumps(task)

    def run(self, task: bytes, timeout: float | None, alone: bool) -> Any:
        before = np.random.get_state()  # noqa: NPY002
        value, after = super().run(super().pack((task, before)), timeout, alone)
        if not all(map(np.array_equal, before, after)):
            np.random.set_state(after)  # noqa: NPY002
        return value
