"""The time of one call of `fit`, and its deadline."""

import math
import time

from .._scheduling import GRACE

# The deadline, as a multiple of the budget. A search promises to end within 1.1 times its budget,
# and the difference is kept for fits that take longer than predicted.
_LAST_FIT_ENDS = 1 + 1.5 * GRACE


class Clock:
    """Starts when it is made. Without a time budget, `budget` is infinite."""

    def __init__(self) -> None:
        self._started = self._search_started = time.perf_counter()
        self.budget, self.earlier = math.inf, 0.0

    def set_budget(self, budget: float | None, spent: float) -> None:
        """Take the budget, and the seconds of it that earlier calls have spent."""
        self.budget, self.earlier = budget or math.inf, spent

    def start_searching(self) -> None:
        """Note that the checks are over, and the first candidate is wanted."""
        self._search_started = time.perf_counter()

    def refund(self, seconds: float) -> None:
        """Do not charge the budget for some seconds of this call."""
        self.earlier -= seconds

    def this_call(self) -> float:
        """Return the seconds since `fit` was called."""
        return time.perf_counter() - self._started

    def searching(self) -> float:
        """Return the seconds of searching in this call, which is what `max_time` limits."""
        return time.perf_counter() - self._search_started

    def elapsed(self) -> float:
        """Return the seconds of this call and those before it, which `time_budget` limits."""
        return self.earlier + self.this_call()

    def until_deadline(self) -> float:
        """Return the seconds until every fit and refit should have ended."""
        return _LAST_FIT_ENDS * self.budget - self.elapsed()
