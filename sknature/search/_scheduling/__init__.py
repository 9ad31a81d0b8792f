"""Scheduling: which fit next. It reads the history, is told the time, and returns values."""

from .counted import Batching, CountedSchedule
from .timed import TimedSchedule
from .values import (
    GRACE,
    LATEST_END,
    BudgetSpec,
    EnsembleDraft,
    Moment,
    Schedule,
    Shortlist,
    Tally,
    Verdict,
)

__all__ = [
    "GRACE",
    "LATEST_END",
    "Batching",
    "BudgetSpec",
    "CountedSchedule",
    "EnsembleDraft",
    "Moment",
    "Schedule",
    "Shortlist",
    "Tally",
    "TimedSchedule",
    "Verdict",
]
