"""Run jobs in workers that may hang or die, for the searches and `minimize` alike.

`Workers` is the one interface, whether they are our own processes, an executor or a Dask cluster.
"""

from .choose import is_pool, open_workers, process_workers, workers_for
from .dispatch import Loss, Outcome, Workers

__all__ = [
    "Loss",
    "Outcome",
    "Workers",
    "is_pool",
    "open_workers",
    "process_workers",
    "workers_for",
]
