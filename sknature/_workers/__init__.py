"""Run calls in workers that may hang, die or be stale: for the searches and `minimize` alike."""

from .choose import open_workers, process_workers
from .dispatch import Loss, Outcome, Workers
from .processes import prepare_one_worker

__all__ = ["Loss", "Outcome", "Workers", "open_workers", "prepare_one_worker", "process_workers"]
