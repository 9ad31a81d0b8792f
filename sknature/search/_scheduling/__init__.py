"""Scheduling: which fit next. It sees no estimator and no data, and is told the time."""

from .counted import CountedSchedule
from .requests import GRACE, Limits, Measurement, Request, Schedule, Terms
from .timed import TimedSchedule

__all__ = [
    "GRACE",
    "CountedSchedule",
    "Limits",
    "Measurement",
    "Request",
    "Schedule",
    "Terms",
    "TimedSchedule",
]
