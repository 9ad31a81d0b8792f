"""Choose the workers, from ``workers`` or from ``n_jobs`` and joblib's active back end."""

import dataclasses
import functools
import math
import multiprocessing
import os
import sys
import warnings
from concurrent.futures import Executor
from typing import Any

from joblib import cpu_count, parallel_config
from joblib.disk import memstr_to_bytes
from joblib.parallel import BACKENDS, get_active_backend

from .cluster import Cluster
from .dispatch import Dispatcher, InProcess, InRounds, Job, Threads, Workers, most_at_once
from .executors import ExecutorBackend
from .local_first import LocalFirst, RunLocally
from .processes import Processes, ProcessOptions
from .single import SingleWorker

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
# The options of joblib's process back ends that our processes obey. With any other option,
# the tasks are left to joblib.
_PROCESS_OPTIONS = {"initializer", "initargs", "idle_worker_timeout"}


def is_pool(workers: Any) -> bool:
    """Whether `workers` is a ``concurrent.futures.Executor`` or a Dask client."""
    distributed = sys.modules.get("distributed")
    is_client = distributed is not None and isinstance(workers, distributed.Client)
    return is_client or isinstance(workers, Executor)


def workers_for(job: Job, workers: Any, *, must_end: str | None = None) -> Workers:
    """Return the workers of an executor or a Dask client, or a number of our own processes.

    `must_end` names the argument that sets a time limit, if there is one.
    """
    if not is_pool(workers):
        return process_workers(job, workers, must_end=must_end)
    if not isinstance(workers, Executor):
        return Dispatcher(Cluster(job, workers, {}))
    if type(workers).__module__.startswith("distributed."):  # from Client.get_executor
        executor: Any = workers
        return Dispatcher(Cluster(job, executor._client, executor._kwargs))
    return Dispatcher(ExecutorBackend(job, workers))


def open_workers(
    job: Job,
    n_jobs: int | None,
    *,
    must_end: str | None = None,
    should_end: str | None = None,
    run_locally: RunLocally | None = None,
    pre_dispatch: int | str = "all",
) -> Workers:
    """Return the workers that ``joblib.Parallel(n_jobs)`` would use.

    `must_end` names an argument that needs a running task to be ended: if that cannot be done, it
    is an error. `should_end` names one for which it is enough to stop waiting for the task. Such
    tasks are offered to `run_locally` for as long as no worker process is ready.
    """
    backend, configured = get_active_backend()
    wanted = next(n for n in (n_jobs, configured, backend.default_n_jobs) if n is not None)
    count = backend.effective_n_jobs(wanted)
    kind = next((name for name, known in BACKENDS.items() if type(backend) is known), "other")
    if must_end or not should_end:
        run_locally = None
    if kind != "dask" and count == 1:
        if run_locally is None:
            return _one_worker(job, must_end)
        warn = functools.partial(_warn_of_no_worker, str(should_end))
        return LocalFirst(job, run_locally, lambda: _open_single_worker(job), 1, warn)
    nested = functools.partial(_with_backend, job, *backend.get_nested_backend())
    most = most_at_once(max(1, count), pre_dispatch)  # refuses a bad value
    obstacle = f"on joblib's back end {type(backend).__name__}"
    if kind in ("loky", "multiprocessing"):
        unknown = sorted(getattr(backend, "backend_kwargs", {}).keys() - _PROCESS_OPTIONS)
        if not unknown:
            options = _process_options(backend, count)
            processes = Processes(nested, most, options)
            if run_locally is None or options.initializer is not None:
                return Dispatcher(processes)
            workers = LocalFirst(job, run_locally, lambda: processes, most, _raise)
            workers.start()
            return workers
        obstacle += f" with the option {', '.join(unknown)}"
    if kind == "dask" and not _is_dask_worker():  # there, pinned tasks could wait for each other
        return Dispatcher(Cluster(job, backend.client, backend.submit_kwargs), pre_dispatch)
    if must_end:
        raise ValueError(
            f"{must_end} cannot end a fit {obstacle}. "
            f"Use the default back end, loky, or leave {must_end} out."
        )
    if kind == "threading":
        return Dispatcher(Threads(nested, count), pre_dispatch)
    if should_end:
        _warn_of_overrun(should_end, obstacle)
    return InRounds(job, n_jobs, count, pre_dispatch)


def process_workers(job: Job, n_jobs: int, *, must_end: str | None = None) -> Workers:
    """Return processes on this machine, whatever joblib's back end. -1 is one for each core."""
    count = n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs)
    if count == 1 or multiprocessing.current_process().daemon:
        return _one_worker(job, must_end)
    return Dispatcher(Processes(job, count, ProcessOptions(_thread_limits(count, None))))


def _one_worker(job: Job, must_end: str | None) -> Workers:
    """Work in this process, unless a task may have to be ended."""
    if not must_end:
        return InProcess(job)
    processes = None
    try:
        processes = _open_single_worker(job)
        processes.start_one()
    except BaseException as error:
        if processes is not None:
            processes.close()
        if not isinstance(error, Exception):
            raise
        message = f"{must_end} cannot end a call {_obstacle(error)}. Leave {must_end} out."
        raise ValueError(message) from error
    return Dispatcher(processes)


def _open_single_worker(job: Job) -> SingleWorker:
    if multiprocessing.current_process().daemon:
        raise RuntimeError("a daemon process, as in multiprocessing.Pool, may not start one")
    return SingleWorker(job, _sharing_options())


def _obstacle(error: Exception) -> str:
    return f"because the work cannot be sent to another process ({error})"


def _raise(error: Exception) -> None:
    raise error


def _warn_of_no_worker(argument: str, error: Exception) -> None:
    _warn_of_overrun(argument, _obstacle(error))


def _warn_of_overrun(argument: str, obstacle: str) -> None:
    message = f"A fit that is under way cannot be ended {obstacle}, so {argument} may be overrun."
    warnings.warn(message, UserWarning, stacklevel=2)


def _with_backend(job: Job, backend: Any, n_jobs: int | None, task: Any) -> Any:
    """Run a task as joblib would, so that a model's own ``n_jobs`` starts no more processes."""
    with parallel_config(backend=backend, n_jobs=n_jobs):
        return job(task)


def _sharing_options() -> ProcessOptions:
    """Return what ``joblib.parallel_config`` says about the file that holds large arrays."""
    with parallel_config() as config:
        # A setting that the user left alone is a sentinel that holds the default.
        folder, size = (
            getattr(config[name], "default_value", config[name])
            for name in ("temp_folder", "max_nbytes")
        )
    size = memstr_to_bytes(size) if isinstance(size, str) else size
    return ProcessOptions(temp_folder=folder, shared_bytes=math.inf if size is None else size)


def _process_options(backend: Any, count: int) -> ProcessOptions:
    """Return the options that the user gave to one of joblib's process back ends."""
    given, options = getattr(backend, "backend_kwargs", {}), _sharing_options()
    initializer = given.get("initializer")
    return dataclasses.replace(
        options,
        limits=_thread_limits(count, backend.inner_max_num_threads),
        initializer=initializer and functools.partial(initializer, *given.get("initargs", ())),
        idle_seconds=given.get("idle_worker_timeout") or options.idle_seconds,
    )


def _thread_limits(count: int, threads: int | None) -> dict[str, str]:
    """Share the cores among the workers' thread pools, unless the user has set a number."""
    if threads is not None:
        return dict.fromkeys(_THREAD_VARIABLES, str(threads))
    share = str(max(1, cpu_count() // count))
    return {name: os.environ.get(name, share) for name in _THREAD_VARIABLES}


def _is_dask_worker() -> bool:
    from distributed.worker import thread_state

    return hasattr(thread_state, "execution_state")
