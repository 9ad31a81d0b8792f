"""Which workers to use, by ``n_jobs`` and joblib's active back end."""

import functools
import multiprocessing
import os
import warnings
from collections.abc import Callable
from typing import Any

from joblib import cpu_count, parallel_config
from joblib.parallel import BACKENDS, get_active_backend

from .cluster import Cluster
from .dispatch import Dispatcher, InProcess, InRounds, Job, Threads, Workers
from .interrupt import CAN_INTERRUPT, HereIfSafe
from .processes import Processes
from .stand_in import StandIn

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


def open_workers(
    job: Job,
    n_jobs: int | None,
    *,
    must_end: str | None = None,
    should_end: str | None = None,
    can_interrupt: Callable[[Any], bool] | None = None,
) -> Workers:
    """Return the workers that ``joblib.Parallel(n_jobs)`` would use.

    `must_end` names an argument that needs a running task to be ended: if that cannot be done, it
    is an error. `should_end` names one for which it is enough to stop waiting for the task. With a
    single worker, the tasks for which `can_interrupt` holds then stay in this process.
    """
    backend, configured = get_active_backend()
    wanted = next(n for n in (n_jobs, configured, backend.default_n_jobs) if n is not None)
    count = backend.effective_n_jobs(wanted)
    kind = next((name for name, known in BACKENDS.items() if type(backend) is known), "other")
    if kind != "dask" and count == 1:
        if should_end and can_interrupt and CAN_INTERRUPT and not must_end:
            return HereIfSafe(job, can_interrupt, lambda: _one_worker(job, None, should_end))
        return _one_worker(job, must_end, should_end)
    nested = functools.partial(_with_backend, job, *backend.get_nested_backend())
    if kind in ("loky", "multiprocessing"):
        return Dispatcher(Processes(nested, count, _limits(count, backend.inner_max_num_threads)))
    if must_end:
        raise ValueError(
            f"{must_end} cannot end a fit on joblib's back end {type(backend).__name__}. "
            f"Use the default back end, loky, or leave {must_end} out."
        )
    if kind == "threading":
        return Dispatcher(Threads(nested, count))
    if kind == "dask" and not _is_dask_worker():  # there, pinned tasks could wait for each other
        return Dispatcher(Cluster(job, backend.client, backend.submit_kwargs))
    if should_end:
        _warn_of_overrun(should_end, f"on joblib's back end {type(backend).__name__}")
    return InRounds(job, n_jobs, count)


def process_workers(job: Job, n_jobs: int, *, must_end: str | None = None) -> Workers:
    """Return processes on this machine, whatever joblib's back end. -1 is one for each core."""
    count = n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs)
    if count == 1 or multiprocessing.current_process().daemon:
        return _one_worker(job, must_end, None)
    return Dispatcher(Processes(job, count, _limits(count, None)))


def _one_worker(job: Job, must_end: str | None, should_end: str | None) -> Workers:
    """Work in this process, unless a task may have to be ended."""
    if not (must_end or should_end):
        return InProcess(job)
    if multiprocessing.current_process().daemon:
        obstacle = "inside a daemon process, such as those of multiprocessing.Pool"
    else:
        processes = None
        try:
            processes = StandIn(job)
            processes.start_one()
            return Dispatcher(processes)
        except Exception as error:
            if processes is not None:
                processes.close()
            obstacle = f"because the work cannot be sent to another process ({error})"
    if must_end:
        raise ValueError(f"{must_end} cannot end a call {obstacle}. Leave {must_end} out.")
    _warn_of_overrun(str(should_end), obstacle)
    return InProcess(job)


def _warn_of_overrun(argument: str, obstacle: str) -> None:
    message = f"A fit that is under way cannot be ended {obstacle}, so {argument} may be overrun."
    warnings.warn(message, UserWarning, stacklevel=2)


def _with_backend(job: Job, backend: Any, n_jobs: int | None, task: Any) -> Any:
    """Run a task as joblib would, so that a model's own ``n_jobs`` starts no more processes."""
    with parallel_config(backend=backend, n_jobs=n_jobs):
        return job(task)


def _limits(count: int, threads: int | None) -> dict[str, str]:
    """Share the cores among the workers' thread pools, unless the user has set a number."""
    if threads is not None:
        return dict.fromkeys(_THREAD_VARIABLES, str(threads))
    share = str(max(1, cpu_count() // count))
    return {name: os.environ.get(name, share) for name in _THREAD_VARIABLES}


def _is_dask_worker() -> bool:
    from distributed.worker import thread_state

    return hasattr(thread_state, "execution_state")
