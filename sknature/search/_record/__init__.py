"""The record: the finished fits, in memory and on disk, and whether it is the same search."""

from .identity import Facts, OtherSearch
from .log import Log, Recorder, Scout, Trial, followed_score
from .repeat import Probe, check_by_repeating
from .resume import Memory, Resumption, has_checkpoint, resume
from .trials import Trials

__all__ = [
    "Facts",
    "Log",
    "Memory",
    "OtherSearch",
    "Probe",
    "Recorder",
    "Resumption",
    "Scout",
    "Trial",
    "Trials",
    "check_by_repeating",
    "followed_score",
    "has_checkpoint",
    "resume",
]
