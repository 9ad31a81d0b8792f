"""The history: every fit, in memory and on disk, and whether it belongs to the same search."""

from .events import Batch, Event, Finished, Request, Started, followed_score
from .history import History
from .identity import Facts, OtherSearch
from .repeat import Probe, check_by_repeating
from .resume import Memory, Resumption, has_checkpoint, resume

__all__ = [
    "Batch",
    "Event",
    "Facts",
    "Finished",
    "History",
    "Memory",
    "OtherSearch",
    "Probe",
    "Request",
    "Resumption",
    "Started",
    "check_by_repeating",
    "followed_score",
    "has_checkpoint",
    "resume",
]
