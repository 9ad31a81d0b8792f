"""Forecast the time of a call that cannot be ended, by timing smaller versions of it."""

import time
from collections.abc import Callable

# The ratio of one sample's rows to the last one's. All samples together then cost about a third
# of a fit whose time is linear in the rows.
_ROW_FACTOR = 4
_FEWEST_ROWS = 64  # smaller samples measure only the fixed overhead, and many models refuse them

SAMPLE_SHARE = 0.5
"""If the smallest sample takes more than this share of the limit, the full fit is given up."""


class TimeIsUp(BaseException):
    """A fit has reached its time limit, or is forecast to pass it.

    It is raised only by our own code, between two calls into a library. It is no `Exception`,
    which would be recorded as a failure of the candidate.
    """


def check_deadline(deadline: float | None) -> None:
    """Raise `TimeIsUp` if a time of ``time.perf_counter`` has passed."""
    if deadline is not None and time.perf_counter() > deadline:
        raise TimeIsUp


def sample_sizes(rows: int) -> list[int]:
    """Return the growing samples to time before a fit on so many rows: none, or at least two."""
    if rows < _ROW_FACTOR * _FEWEST_ROWS:
        return []
    sizes = [rows // _ROW_FACTOR**2, rows // _ROW_FACTOR]
    while sizes[0] >= _ROW_FACTOR * _FEWEST_ROWS:
        sizes.insert(0, sizes[0] // _ROW_FACTOR)
    return sizes


def check_rows(seconds_with: Callable[[int], float], rows: int, limit: float) -> float:
    """Time a call on growing samples, and return the forecast for all the rows (0 if they are few).

    Raises `TimeIsUp` as soon as the next size would pass `limit`.
    """
    previous, forecast = float("inf"), 0.0
    for size in sample_sizes(rows):
        seconds = seconds_with(size)
        if previous == float("inf") and seconds > SAMPLE_SHARE * limit:
            seconds = seconds_with(size)  # a first call may include imports
            if seconds > SAMPLE_SHARE * limit:
                raise TimeIsUp
        forecast = seconds
        if seconds > previous > 0:
            # Extrapolating the increase leaves out the fixed overhead. It is exact for a power law.
            forecast += max(_ROW_FACTOR, seconds / previous) * (seconds - previous)
            if forecast > limit:
                raise TimeIsUp
        previous = seconds
    return forecast


def check_iterations(seconds_with: Callable[[int], float], most: int, limit: float) -> None:
    """Time a call with more and more iterations. Raise `TimeIsUp` if `most` would pass `limit`.

    The time grows at most linearly, and stops growing once a solver has converged.
    """
    count, previous = 1, float("inf")
    while count < most:
        seconds = seconds_with(count)
        if seconds * most / count <= limit:
            return
        if seconds > previous and 2 * seconds > limit:
            raise TimeIsUp
        # At least double. Go further if that can take no more than a quarter of the limit.
        count, previous = int(count * max(2, limit / (4 * seconds))), seconds
