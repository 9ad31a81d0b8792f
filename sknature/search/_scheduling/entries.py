"""What a timed search knows of its candidates: their costs and seconds, fold by fold."""

import collections
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._space import Candidate, Space
from .requests import Measurement

_SETTLED = 30  # after so many entries have had a fold, its offset is known well enough
_WITNESSES = 2  # if so many fail on a fold and none has a score there, the fold is to blame


@dataclass(eq=False)
class Entry:
    """A candidate in the race, with the smaller sizes that are read off its fits."""

    candidates: tuple[Candidate, ...]
    """The sizes that are still fitted, largest first."""
    rows: int | None
    first: Candidate
    """The size that was proposed."""
    best: Candidate
    """The size that has scored best."""
    costs: dict[int, dict[Candidate, float]] = field(default_factory=dict)
    """By fold, one for each size."""
    running: set[int] = field(default_factory=set)
    timing: Measurement | None = None
    """Its first fit that was finished, or else the last that was ended."""
    slowness: float = 1.0
    """The seconds of its later folds, against what the first one predicted."""
    was_cut: bool = False
    estimate: float = math.inf
    """Its mean cost, as if all folds were as hard as the first; +inf if something went wrong."""
    is_doubtful: bool = False
    """Whether it failed on a fold that may be one that no candidate can score."""

    @property
    def family(self) -> int:
        return self.first.family

    @property
    def started(self) -> int:
        """The number of folds that are finished or running."""
        return len(self.costs) + len(self.running)


class Entries:
    """All the entries. `fold_rows` are the folds' training rows."""

    def __init__(self, space: Space, fold_rows: Sequence[int]) -> None:
        self._space = space
        # The largest fold first, which in a split by time is the latest. Sizes within a few rows
        # of each other count as equal.
        shares = [round(rows / max(fold_rows), 1) for rows in fold_rows]
        self.folds = sorted(range(len(shares)), key=lambda fold: -shares[fold])
        """In the order of their use. Every candidate is tried on the first."""
        self.scored_folds: set[int] = set()
        self.all: list[Entry] = []
        self.by_family: dict[int, list[Entry]] = collections.defaultdict(list)
        self._by_key: dict[Hashable, Entry] = {}
        self._failures = collections.Counter[int]()
        self._gaps: dict[int, list[float]] = collections.defaultdict(list)
        self._offsets: dict[int, float] = collections.defaultdict(float)
        self._ranked: dict[int | None, list[Entry]] = {}

    def find(self, candidate: Candidate, rows: int | None) -> Entry | None:
        """Return the entry that has, or had, this candidate among its sizes."""
        return self._by_key.get((self._space.key(candidate), rows))

    def add(self, candidates: Sequence[Candidate], rows: int | None) -> Entry:
        """Return the entry of the first candidate. If it is new, it gets the others that are."""
        entry = self.find(candidates[0], rows)
        if entry is None:
            new = tuple(each for each in candidates if self.find(each, rows) is None)
            entry = Entry(new, rows, new[0], new[0])
            self._by_key.update({(self._space.key(each), rows): entry for each in new})
            self.all.append(entry)
            self.by_family[entry.family].append(entry)
        return entry

    def record(self, measurement: Measurement) -> Entry:
        """Enter a measurement."""
        request, fold = measurement.request, measurement.request.fold
        entry = self.add(request.candidates, request.rows)
        entry.running.discard(fold)
        entry.was_cut = not measurement.costs
        if not entry.costs:
            entry.timing = measurement
        changed = [entry]
        if not entry.was_cut:
            entry.costs[fold] = dict(zip(request.candidates, measurement.costs))
            if self._learn_of_fold(entry, fold):
                changed += [each for each in self.all if fold in each.costs]
        for each in changed:
            self._estimate(each)
        if entry.estimate < math.inf and not entry.running and len(entry.costs) == 1:
            # Later folds need no more trees than the size after the best.
            entry.candidates = entry.candidates[max(0, entry.candidates.index(entry.best) - 1) :]
        self._ranked.clear()
        return entry

    def ranked(self, rows: int | None) -> list[Entry]:
        """Return the entries with so many rows that have an estimate, best first."""
        if rows not in self._ranked:
            sound = [
                entry for entry in self.all if entry.rows == rows and entry.estimate < math.inf
            ]
            self._ranked[rows] = sorted(sound, key=lambda e: (e.is_doubtful, e.estimate))
        return self._ranked[rows]

    def complete(self) -> list[Entry]:
        """Return the entries that have every fold, best first."""
        return [entry for entry in self.ranked(None) if len(entry.costs) == len(self.folds)]

    def next_fold(self, entry: Entry) -> int:
        """Return an entry's next fold: one that is under suspicion, or else the next in order."""
        missing = [f for f in self.folds if f not in entry.costs and f not in entry.running]
        suspect = (f for f in missing if f not in self.scored_folds and self._failures[f] == 1)
        return next(suspect, missing[0]) if entry.costs else missing[0]

    def _learn_of_fold(self, entry: Entry, fold: int) -> bool:
        """Take in what a fit says of its fold. Return whether that changes other estimates."""
        cost = min(entry.costs[fold].values())
        if cost == math.inf:
            self._failures[fold] += 1
            if not self.scored_folds and self._failures[fold] % _WITNESSES == 0:
                self.folds.sort(key=lambda each: each == fold)  # try another fold first
            return fold not in self.scored_folds and self._failures[fold] == _WITNESSES
        is_news = fold not in self.scored_folds
        if not self.scored_folds:
            self.folds.sort(key=lambda each: each != fold)
        self.scored_folds.add(fold)
        # A fold's offset is how much harder than the first it has been for the typical entry.
        costs = [entry.costs.get(f, {}).get(entry.best, math.inf) for f in (fold, self.folds[0])]
        if fold != self.folds[0] and max(costs) < math.inf and len(self._gaps[fold]) < _SETTLED:
            self._gaps[fold].append(costs[0] - costs[1])
            self._offsets[fold] = float(np.median(self._gaps[fold]))
            return True
        return is_news

    def _estimate(self, entry: Entry) -> None:
        folds = [fold for fold in entry.costs if fold in self.scored_folds]
        entry.estimate = math.inf
        if folds and not entry.was_cut:
            totals = {
                size: sum(entry.costs[f].get(size, math.inf) - self._offsets[f] for f in folds)
                for size in entry.candidates
            }
            entry.best = min(totals, key=totals.__getitem__)
            entry.estimate = totals[entry.best] / len(folds)
        others = entry.costs.keys() - self.scored_folds
        entry.is_doubtful = any(self._failures[fold] < _WITNESSES for fold in others)
