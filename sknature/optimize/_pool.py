"""Worker processes that are kept from one batch, and one run, to the next.

This uses joblib's executor without its `Parallel`, which looks for results only every 10 ms:
on the small batches of a local search that costs a tenth of the time.
"""

import functools
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from joblib import cpu_count
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from .._types import Array

_CHUNKS_PER_WORKER = 4
_IDLE_SECONDS = 300
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@functools.lru_cache(maxsize=1)
def _executor(count: int, owner: int) -> Any:
    """Return the pool of process `owner`; a forked child must not use its parent's."""
    share = str(max(1, cpu_count() // count))
    limits = {name: os.environ.get(name, share) for name in _THREAD_LIMITS}
    return ProcessPoolExecutor(count, timeout=_IDLE_SECONDS, env=limits)


def map_chunks(task: Callable[[Array], Any], points: Array, workers: int) -> Iterator[Any]:
    """Yield, in order, what `task` returns for each chunk of the points."""
    count = workers if workers > 0 else max(1, cpu_count() + 1 + workers)  # -1 is all cores
    chunks = np.array_split(points, min(len(points), _CHUNKS_PER_WORKER * count))

    def submit() -> tuple[Any, list[Any]]:
        pool = _executor(count, os.getpid())
        return pool, [pool.submit(task, chunk) for chunk in chunks]

    try:
        pool, futures = submit()
    except BrokenProcessPool:  # a worker died since the last batch
        _executor.cache_clear()
        pool, futures = submit()
    try:
        for future in futures:
            yield future.result()
    except BaseException:
        pool.shutdown(kill_workers=True)  # or they would go on with the rest of the batch
        _executor.cache_clear()
        raise
