"""Scheduling: which fit to run next. A schedule reads the history, and is told the time.

The terms of a timed search:

- A *family* is one model of a list, or one dict of ``param_grid``.
- A *scout* is a cheap trial of a candidate: on one fold at first, and perhaps with few trees or on
  a sample of the rows.
- A candidate's *sizes* are its settings with different numbers of trees, scored from one fit.
- An *entry* is the record of a candidate and its sizes, and the *standings* rank the entries.
- The best scout is *grown*: it is fitted again with more trees, or on all the rows.
- The *finalist* is the entry that gets every fold, so that it can be the search's best candidate.
- A *member* is a candidate in the ensemble that the search returns.
"""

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
