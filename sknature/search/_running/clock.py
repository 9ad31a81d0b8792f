"""The time of one call of `fit`."""

import time


class Clock:
    """Starts when it is made."""

    def __init__(self) -> None:
        self._started = self._search_started = time.perf_counter()
        self.earlier = 0.0
        """The seconds of the calls that this one goes on from."""

    def start_searching(self) -> None:
        """Note that the checks are over, and the first candidate is wanted."""
        self._search_started = time.perf_counter()

    def this_call(self) -> float:
        """Return the seconds since `fit` was called."""
        return time.perf_counter() - self._started

    def searching(self) -> float:
        """Return the seconds of searching in this call, which is what `max_time` limits."""
        return time.perf_counter() - self._search_started

    def elapsed(self) -> float:
        """Return the seconds of this call and those before it, which `time_budget` limits."""
        return self.earlier + self.this_call()
