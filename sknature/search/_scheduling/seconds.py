"""Predict the seconds of fits and refits, by scaling measured ones to other trees and rows."""

import functools
import heapq
import math
from collections.abc import Sequence

import numpy as np

from .._history import Finished
from .._sampling import INSTANT, Sizes
from .._space import Candidate
from .standings import Entry, Standings, unshared_seconds
from .values import BudgetSpec, Moment

_USUAL_EXPONENT = 1.5  # time grows with the rows to a power between 1 (trees) and 2 (SVMs)
_RECENT = 10  # a family's next candidate is predicted to take the median time of so many before it


class SecondsModel:
    """Predicts times at one moment. `sizes` counts the trees of each family's candidates."""

    def __init__(
        self, spec: BudgetSpec, standings: Standings, sizes: Sequence[Sizes], moment: Moment
    ) -> None:
        self.spec, self.standings, self.sizes, self.moment = spec, standings, sizes, moment
        self.left = spec.budget - moment.elapsed

    def rounds(self, folds: int) -> int:
        """Return how many fits follow each other, to get through so many folds."""
        return math.ceil(folds / self.moment.workers)

    def fold(self, entry: Entry, resized: Candidate | None = None) -> float:
        """Return the seconds for one more fold of an entry, or of a resized one on all the rows."""
        trees = self.sizes[entry.family].of
        timings = entry.fits or ([entry.cut] if entry.cut else [])
        per_tree = sum(unshared_seconds(t) / trees(t.request.candidates[0]) for t in timings)
        seconds = per_tree / max(1, len(timings)) * trees(resized or entry.candidates[0])
        if resized is None or entry.rows is None:
            return seconds
        exponent = self.standings.row_exponents.get(entry.family, _USUAL_EXPONENT)
        return float(seconds * (max(self.spec.fold_rows) / entry.rows) ** exponent)

    def refit(self, entry: Entry, resized: Candidate | None = None, at_best: bool = False) -> float:
        """Return the seconds to fit an entry's best size, or another size, on all the data.

        With `at_best`, time grows only in step with the rows, unless more has been measured.
        """
        if not self.spec.members or not entry.fits:
            return 0.0
        first = entry.fits[0]
        is_linear = at_best or self.sizes[entry.family].growth is not None
        measured = self.standings.row_exponents.get(entry.family, 0.0)
        exponent = max(measured, 1.0 if is_linear else _USUAL_EXPONENT)
        more_rows = self.spec.all_rows / self.spec.fold_rows[first.request.fold]
        fitting_share = first.fits[0]["fit_time"] / unshared_seconds(first)
        return float(fitting_share * self.fold(entry, resized or entry.best) * more_rows**exponent)

    def completing(self, entry: Entry) -> float:
        """Return the seconds until an entry has every fold, on the workers as they come free."""
        missing, seconds = len(self.standings.folds) - entry.started, self.fold(entry)
        free_in, done_in = self._workers
        free_in, last = free_in[:missing], done_in.get(entry, 0.0)
        for _ in range(missing):
            last = max(last, free_in[0] + seconds)
            heapq.heapreplace(free_in, free_in[0] + seconds)
        return last

    def finishing(self, entry: Entry) -> float:
        """Return the seconds to give an entry every fold, and to refit it."""
        return self.completing(entry) + self.refit(entry)

    def per_tree(self, family: int) -> float:
        """Return the seconds that a scout of a family takes for each tree."""
        trees, timings = self.sizes[family].of, self._recent(family, None)
        # A family's first fit also pays for imports and for the steps that later ones share.
        each = [t.seconds / trees(t.request.candidates[0]) for t in timings[1:] or timings]
        return max(float(np.median(each or [0.0])), INSTANT**2)

    def scout(self, family: int, rows: int | None, trees: int) -> float:
        """Return the seconds that a family's next scout will take: 0 if nothing is known."""
        if not (timings := self._recent(family, rows)):
            return 0.0
        if self.sizes[family].growth and rows is None:
            return self.per_tree(family) * trees
        return max(float(np.median([each.seconds for each in timings])), INSTANT)

    @functools.cached_property
    def _workers(self) -> tuple[list[float], dict[Entry, float]]:
        """The seconds until each worker is free, and until each entry's running fits end."""
        free_in, done_in = [0.0] * self.moment.workers, dict[Entry, float]()
        for (entry, _), started in self.standings.running.items():
            expected = self.fold(entry) if entry.fits else 0.0
            # A fit that nothing is known of, or that is overdue, may well take as long again.
            ends = free_in[0] + abs(expected - (self.moment.elapsed - started))
            heapq.heapreplace(free_in, ends)
            done_in[entry] = max(ends, done_in.get(entry, 0.0))
        return sorted(free_in), done_in

    def _recent(self, family: int, rows: int | None) -> list[Finished]:
        recent = self.standings.by_family[family][-_RECENT:]
        return [each.fits[0] for each in recent if each.rows == rows and each.estimate < math.inf]
