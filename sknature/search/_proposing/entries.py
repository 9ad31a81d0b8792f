"""What a search under a time budget knows of its candidates: their costs and seconds by fold."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._space import Candidate, Space


class Growth(NamedTuple):
    """The parameter that counts a model's trees, and what goes with it."""

    size: str
    rate: str | None
    """The learning rate, if it is searched."""
    is_boosting: bool
    """If not it is a forest, where more trees never hurt."""
    shares_fits: bool
    """Whether smaller sizes can be read off one fit."""
    own_size: int = 100
    """The trees of the model as the user gave it."""


class Request(NamedTuple):
    """One fit to run. Several candidates differ only in size, and come largest first."""

    candidates: tuple[Candidate, ...]
    fold: int
    rows: int | None
    """How many of the fold's training rows to use; None for all."""
    timeout: float | None = None
    is_needed: bool = False
    """Whether it is a fold of the leader, which is known to fit in good time."""


class Measurement(NamedTuple):
    """What came of a request."""

    request: Request
    costs: Sequence[float]
    """Minus each candidate's score; +inf for a failure."""
    fit_seconds: float
    """What fitting the largest would take, with no work shared."""
    seconds: float
    """What the request took."""
    was_cut: bool = False
    """Whether it was ended because the budget could not afford it."""


@dataclass(eq=False)
class Entry:
    """A candidate in the race, with the smaller sizes that are read off its fits."""

    candidates: tuple[Candidate, ...]
    rows: int | None
    costs: dict[int, Sequence[float]] = field(default_factory=dict)
    """By fold, one for each size."""
    running: set[int] = field(default_factory=set)
    fit_seconds: float = 0.0
    seconds: float = 0.0
    """Both are for a fold with as many rows as the largest."""
    was_cut: bool = False
    best: Candidate = field(init=False)
    """The size that has scored best."""
    best_costs: dict[int, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.best = self.candidates[0]

    @property
    def started(self) -> int:
        """The number of folds that are finished or running."""
        return len(self.costs) + len(self.running)

    @property
    def is_sound(self) -> bool:
        """Whether it has scores, and nothing has gone wrong."""
        costs = self.best_costs.values()
        return bool(costs) and not self.was_cut and max(costs) < math.inf


class Entries:
    """All the entries. `fold_sizes` are the folds' training rows, in the order of their use."""

    def __init__(self, space: Space, fold_sizes: dict[int, int]) -> None:
        self._space, self._fold_sizes = space, fold_sizes
        self._by_key: dict[Hashable, Entry] = {}
        self._tried: set[Hashable] = set()
        self._first = next(iter(fold_sizes))
        self._gaps: dict[int, list[float]] = {fold: [] for fold in fold_sizes}
        self._offsets = dict.fromkeys(fold_sizes, 0.0)
        self.all: list[Entry] = []

    def find(self, candidate: Candidate, rows: int | None) -> Entry | None:
        """Return the entry whose largest size is this candidate."""
        return self._by_key.get((self._space.key(candidate), rows))

    def has_tried(self, candidate: Candidate, rows: int | None) -> bool:
        """Whether any entry has this candidate among its sizes."""
        return (self._space.key(candidate), rows) in self._tried

    def add(self, candidates: tuple[Candidate, ...], rows: int | None) -> Entry:
        """Return the entry of these candidates, which is made if it is new."""
        entry = self.find(candidates[0], rows)
        if entry is None:
            entry = self._by_key[self._space.key(candidates[0]), rows] = Entry(candidates, rows)
            self._tried.update((self._space.key(candidate), rows) for candidate in candidates)
            self.all.append(entry)
        return entry

    def record(self, measurement: Measurement) -> Entry:
        """Enter a measurement."""
        request = measurement.request
        entry = self.add(request.candidates, request.rows)
        entry.running.discard(request.fold)
        entry.was_cut = measurement.was_cut
        if measurement.was_cut:
            entry.seconds = entry.fit_seconds = max(entry.seconds, measurement.seconds)
            return entry
        # A running mean, of the time that the largest fold would take.
        scale = self._fold_sizes[self._first] / self._fold_sizes[request.fold]
        weight = 1 / (len(entry.costs) + 1)
        entry.seconds += weight * (scale * measurement.seconds - entry.seconds)
        entry.fit_seconds += weight * (scale * measurement.fit_seconds - entry.fit_seconds)
        entry.costs[request.fold] = measurement.costs
        size = int(np.argmin(np.sum(list(entry.costs.values()), axis=0)))
        entry.best = entry.candidates[size]
        entry.best_costs = {fold: costs[size] for fold, costs in entry.costs.items()}
        if entry.is_sound and self._first in entry.costs and request.fold != self._first:
            gaps = self._gaps[request.fold]
            gaps.append(entry.best_costs[request.fold] - entry.best_costs[self._first])
            self._offsets[request.fold] = float(np.median(gaps))
        return entry

    def estimate(self, entry: Entry) -> float:
        """Return an entry's mean cost, as if all its folds were as hard as the first."""
        if not entry.is_sound:
            return math.inf
        costs = entry.best_costs
        return sum(cost - self._offsets[fold] for fold, cost in costs.items()) / len(costs)

    def ranked(self, rows: int | None) -> list[Entry]:
        """Return the sound entries that use so many rows, best first."""
        return sorted((e for e in self.all if e.rows == rows and e.is_sound), key=self.estimate)
