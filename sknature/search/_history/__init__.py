"""The history: every fit, in memory and on disk, and whether it belongs to the same search."""

from .earlier import find_earlier_files, path_beside
from .events import Batch, Event, Finished, Request, Started, followed_score
from .history import History
from .identity import Facts, OtherSearch, OutdatedScores, data_identity
from .repeat import Probe, check_by_repeating
from .resume import Memory, Resumption, resume

__all__ = [
    "Batch",
    "Event",
    "Facts",
    "Finished",
    "History",
    "Memory",
    "OtherSearch",
    "OutdatedScores",
    "Probe",
    "Request",
    "Resumption",
    "Started",
    "check_by_repeating",
    "data_identity",
    "find_earlier_files",
    "followed_score",
    "path_beside",
    "resume",
]
