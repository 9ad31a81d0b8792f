"""How many seconds a fit, a refit or the choosing of members will take. It sees no score."""

import heapq
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..._types import Array
from .._proposing import Price, Proposer
from .._space import Candidate
from .entries import Entries, Entry
from .requests import Measurement, Terms

_USUAL_POWER = 1.5  # time grows with the rows to a power between 1 (trees) and 2 (SVMs)
_RECENT = 10  # the median time of so many of a family's scouts stands for the next one's
_PRICE = 0.5  # the power of its seconds by which a candidate's expected improvement is divided
_TOO_SLOW = 1e3  # taken off the logarithm of the gain, for each factor e beyond what is affordable
_RIDGE = 0.05  # weak: one parameter can change the time tenfold, and there are few observations
_MOST_CHOICES = 50  # an unordered parameter with more is told apart only by its first ones
_INSTANT = 1e-4  # seconds, in place of a time that was too short for the clock


class Costs:
    """Scales what was measured to other sizes and rows."""

    def __init__(self, terms: Terms, entries: Entries, proposers: Sequence[Proposer]) -> None:
        self._terms, self._entries, self._proposers = terms, entries, proposers
        self._fold_rows = max(terms.fold_rows)
        self._powers: dict[int, float] = {}
        self.workers, self._free_in = 1, [0.0]
        self._done_in: dict[Entry, float] = {}
        self.choosing = 0.0
        """The seconds that choosing an ensemble's members takes."""

    def observe(self, entry: Entry, measurement: Measurement) -> None:
        """Learn from a fit that the entry has taken in."""
        if measurement is not entry.timing and measurement.costs:
            request = measurement.request
            expected = _alone(entry.timing) * self._more_trees(entry, request.candidates[0])
            slowness = _alone(measurement) / expected
            entry.slowness += (slowness - entry.slowness) / len(entry.costs)
        # A candidate that has had a sample and all the rows shows how the time grows with them.
        whole = self._entries.find(entry.first, None)
        if entry.rows and entry.costs and whole and whole.costs and whole.first == entry.first:
            slower = _alone(whole.timing) / _alone(entry.timing)
            self._powers[entry.family] = max(0.0, math.log(slower, self._fold_rows / entry.rows))

    def rounds(self, folds: int) -> int:
        """Return how many fits follow each other, to get through so many folds."""
        return math.ceil(folds / self.workers)

    def fold(self, entry: Entry, form: Candidate | None = None) -> float:
        """Return the seconds for one more fold of an entry, or for a form of it on all the rows."""
        seconds = _alone(entry.timing) * entry.slowness
        if form is None:
            return seconds * self._more_trees(entry, entry.candidates[0])
        return seconds * self._more_trees(entry, form) * self._more_rows(entry)

    def refit(self, entry: Entry, form: Candidate | None = None, is_hopeful: bool = False) -> float:
        """Return the seconds to fit an entry's best size, or another form, on all the data.

        With `is_hopeful`, time grows only in step with the rows, unless more has been measured.
        """
        if not self._terms.members or entry.timing is None:
            return 0.0
        is_linear = is_hopeful or self._proposers[entry.family].sizes.growth is not None
        power = max(self._powers.get(entry.family, 0.0), 1.0 if is_linear else _USUAL_POWER)
        rows = self._terms.all_rows / self._terms.fold_rows[entry.timing.request.fold]
        trees = self._more_trees(entry, form or entry.best)
        return (
            entry.timing.fit_seconds * entry.slowness * trees * self._more_rows(entry) * rows**power
        )

    def look_at_workers(self, count: int, running: Mapping[tuple[Entry, int], float]) -> None:
        """Estimate when each worker is free. `running` has the seconds that each fit has had."""
        self.workers, self._free_in, self._done_in = count, [0.0] * count, {}
        for (entry, _), had in running.items():
            expected = self.fold(entry) if entry.costs else 0.0
            # A fit that nothing is known of, or that is overdue, may well take as long again.
            ends = self._free_in[0] + abs(expected - had)
            heapq.heapreplace(self._free_in, ends)
            self._done_in[entry] = max(ends, self._done_in.get(entry, 0.0))
        self._free_in.sort()

    def completing(self, entry: Entry) -> float:
        """Return the seconds until an entry has every fold, on the workers as they come free."""
        missing, seconds = len(self._entries.folds) - entry.started, self.fold(entry)
        free_in, last = self._free_in[:missing], self._done_in.get(entry, 0.0)
        for _ in range(missing):
            last = max(last, free_in[0] + seconds)
            heapq.heapreplace(free_in, free_in[0] + seconds)
        return last

    def per_tree(self, family: int) -> float:
        """Return the seconds that a scout of a family takes for each tree."""
        sizes = self._proposers[family].sizes
        timings = self._scouts(family, None)
        # A family's first fit also pays for imports and for the steps that later ones share.
        each = [m.seconds / sizes.of(m.request.candidates[0]) for m in timings[1:] or timings]
        return max(float(np.median(each)), _INSTANT**2)

    def scout(self, family: int, rows: int | None) -> float:
        """Return the seconds that a family's next scout will take: 0 if nothing is known."""
        if self._proposers[family].sizes.growth and not rows and self._scouts(family, None):
            return self.per_tree(family) * self._proposers[family].sizes.scouting
        timings = self._scouts(family, rows)
        return (
            max(float(np.median([each.seconds for each in timings])), _INSTANT) if timings else 0.0
        )

    def price(self, family: int, known: Sequence[Entry], most_seconds: float) -> Price:
        """Return what a candidate's time takes off the logarithm of its expected improvement."""
        proposer = self._proposers[family]
        seconds = np.array([entry.timing.seconds if entry.timing else 0.0 for entry in known])
        model = _TimeModel(proposer.features([e.first for e in known]), seconds, proposer.ordered)

        def price(features: Array) -> Array:
            logs = model.log_seconds(features)
            return _PRICE * logs + _TOO_SLOW * np.maximum(
                0, logs - math.log(max(most_seconds, _INSTANT))
            )

        return price

    def _scouts(self, family: int, rows: int | None) -> list[Measurement]:
        recent = self._entries.by_family[family][-_RECENT:]
        return [e.timing for e in recent if e.timing and e.rows == rows and e.estimate < math.inf]

    def _more_trees(self, entry: Entry, form: Candidate) -> float:
        sizes = self._proposers[entry.family].sizes
        timed = entry.timing.request.candidates[0] if entry.timing else entry.first
        return 1.0 if form == timed else sizes.of(form) / sizes.of(timed)

    def _more_rows(self, entry: Entry) -> float:
        power = self._powers.get(entry.family, _USUAL_POWER)
        return float((self._fold_rows / (entry.rows or self._fold_rows)) ** power)


def _alone(timing: Measurement | None) -> float:
    """Return a fit's seconds on a fold where no earlier step is fitted yet."""
    if timing is None:
        return _INSTANT
    return max(timing.seconds, timing.fit_seconds + timing.score_seconds, _INSTANT)


class _TimeModel:
    """A linear model of the logarithm of the seconds, with a column for each unordered choice."""

    def __init__(self, features: Array, seconds: Array, ordered: Array) -> None:
        self._ordered = ordered
        self._choices = [np.unique(column)[:_MOST_CHOICES] for column in features[:, ~ordered].T]
        design, logs = self._design(features), np.log(np.maximum(seconds, _INSTANT))
        self._centre, self._mean = design.mean(axis=0), logs.mean()
        centred = design - self._centre
        normal = centred.T @ centred + _RIDGE * np.eye(design.shape[1])
        self._slopes = np.linalg.solve(normal, centred.T @ (logs - self._mean))

    def log_seconds(self, features: Array) -> Array:
        return self._mean + (self._design(features) - self._centre) @ self._slopes

    def _design(self, features: Array) -> Array:
        columns = zip(features[:, ~self._ordered].T, self._choices)
        indicators = [0.5 * (column[:, None] == choices) for column, choices in columns]
        return np.hstack([features[:, self._ordered], *indicators])
