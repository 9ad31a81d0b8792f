"""The limits of a run, and how much of them is spent."""

import math
import sys
import time
from typing import Any

from ..._checks import check_count, check_number, check_seconds

EVALUATIONS_PER_VARIABLE = 2000
"""The default budget."""
GENERATION_PER_VARIABLE = 15
"""The evaluations that `maxiter` counts as a generation of "auto": SciPy's default `popsize`."""

_POLISH_TIME_SHARE = 0.05  # of max_time, which the main search leaves to the finish
# Reading the archive of a quick function takes a while, so a short run leaves a larger share.
_LEAST_POLISH_SECONDS, _MOST_POLISH_TIME_SHARE = 0.15, 0.25
# So many points that need no call of `fun` are charged as one, so that every run ends.
_SKIPS_PER_EVALUATION = 10


class Budget:
    """Counts evaluations, generations and seconds. A part can be held back for the polish."""

    def __init__(self, size: int, maxfev: Any, maxiter: Any, max_time: Any, target: Any) -> None:
        self.max_time = check_seconds("max_time", max_time) or math.inf
        self.maxiter = math.inf if maxiter is None else check_count("maxiter", maxiter, 0)
        if maxfev is None and maxiter is None and max_time is None:
            maxfev = EVALUATIONS_PER_VARIABLE * size
        self.maxfev = math.inf if maxfev is None else check_count("maxfev", maxfev)
        self.target = None if target is None else check_number("target", target)
        self.nfev, self.nit = 0, -1
        self.timed = max_time is not None
        self.generation_size: int | None = None
        """If set, every so many evaluations count as a generation, whichever stage makes them."""
        self._skipped = 0
        self._evaluations, self._seconds = self.maxfev, self.max_time
        self._generations = self.maxiter
        self._by_generations = math.inf  # the evaluations that `maxiter` stands for
        self._start = time.perf_counter()

    @property
    def used(self) -> int:
        """The evaluations, and the charge for the points that needed no call."""
        return self.nfev + self._skipped // _SKIPS_PER_EVALUATION

    def count(self, evaluations: int, skipped: int = 0) -> None:
        """Charge a batch."""
        self.nfev += evaluations
        self._skipped += skipped

    def count_generation(self) -> None:
        """Note that a generation has ended."""
        self.nit += 1

    def fix_generations(self, size: int) -> None:
        """Make `maxiter` a limit on evaluations, for a search of many kinds of step."""
        if 0 < self.maxiter < math.inf:
            self.generation_size, self._generations = size, math.inf
            self._by_generations = size * (self.maxiter + 1)
            self._evaluations = min(self._evaluations, self._by_generations)

    def hold_back(self, evaluations: int) -> None:
        """Keep these evaluations, and a little time, out of the main search."""
        self._evaluations = min(self._by_generations, self.maxfev - evaluations)
        share = min(_LEAST_POLISH_SECONDS / self.max_time, _MOST_POLISH_TIME_SHARE)
        self._seconds = self.max_time * (1 - max(share, _POLISH_TIME_SHARE) if evaluations else 1)

    def release(self, evaluations: int) -> None:
        """Allow this many more evaluations, within the hard limits but past `maxiter`."""
        self._evaluations = min(self.maxfev, self.used + evaluations)
        self._seconds, self._generations = self.max_time, math.inf

    def room(self) -> float:
        """Return the evaluations that may still be made."""
        return self._evaluations - self.used

    def affordable(self) -> int:
        """Estimate the evaluations that still fit in both the count and the time."""
        left = self.room()
        if self.timed:
            elapsed = max(self._elapsed(), 1e-9)
            left = min(left, self.nfev * (self._seconds - elapsed) / elapsed)
        return int(min(max(left, 0), sys.maxsize))

    def seconds_left(self) -> float:
        """Return the time that the current part of the run may still take."""
        return self._seconds - self._elapsed()

    def planned(self) -> float:
        """Estimate the evaluations of the whole search, whichever limit ends it."""
        by_time = self.nfev * self._seconds / max(self._elapsed(), 1e-9) if self.timed else math.inf
        return min(self._evaluations, by_time)

    def spent(self) -> float:
        """Return the largest share spent of any limit: 1 or more means stop."""
        share = self.used / self._evaluations if self._evaluations > 0 else 1.0
        if self._generations < math.inf and self.nit >= 0:
            share = max(share, self.nit / self._generations if self._generations else 1.0)
        if self.timed and self.nfev + self._skipped:  # the first batch always starts
            share = max(share, self._elapsed() / self._seconds)
        return share

    def out_of_time(self) -> bool:
        """Whether the time allowed has passed."""
        return self._elapsed() >= self._seconds

    def limit_reached(self) -> str | None:
        """Name the limit that is used up, if any."""
        if self.nit >= self.maxiter:
            return "maxiter"
        if self.room() <= 0:
            return "maxfev"
        return "max_time" if self.out_of_time() else None

    def _elapsed(self) -> float:
        return time.perf_counter() - self._start
