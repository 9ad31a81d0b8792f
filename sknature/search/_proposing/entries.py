"""What a search under a time budget knows of its candidates: their costs and seconds by fold."""

import math
import operator
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._space import Candidate, Space

_SETTLED = 30  # after so many entries have had a fold, its offset is known well enough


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
    is_sound: bool = False
    """Whether it has scores, and nothing has gone wrong."""
    estimate: float = math.inf
    """Its mean cost, as if all its folds were as hard as the first."""

    def __post_init__(self) -> None:
        self.best = self.candidates[0]

    @property
    def started(self) -> int:
        """The number of folds that are finished or running."""
        return len(self.costs) + len(self.running)


class Entries:
    """All the entries. `fold_sizes` are the folds' training rows, in the order of their use."""

    def __init__(self, space: Space, fold_sizes: dict[int, int]) -> None:
        self._space, self._fold_sizes = space, fold_sizes
        self._by_key: dict[Hashable, Entry] = {}
        self._tried: set[Hashable] = set()
        self._first = next(iter(fold_sizes))
        self._gaps: dict[int, list[float]] = {fold: [] for fold in fold_sizes}
        self._offsets = dict.fromkeys(fold_sizes, 0.0)
        self._ranked: dict[int | None, list[Entry]] = {}
        self._with_more_folds: set[Entry] = set()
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
        self._ranked.clear()
        if measurement.was_cut:
            entry.is_sound, entry.estimate = False, math.inf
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
        entry.is_sound = max(entry.best_costs.values()) < math.inf
        if request.fold != self._first:
            self._with_more_folds.add(entry)
            if entry.is_sound and self._first in entry.costs:
                self._update_offset(request.fold, entry)
        self._estimate(entry)
        return entry

    def ranked(self, rows: int | None) -> list[Entry]:
        """Return the sound entries that use so many rows, best first."""
        if rows not in self._ranked:
            sound = [entry for entry in self.all if entry.is_sound and entry.rows == rows]
            self._ranked[rows] = sorted(sound, key=operator.attrgetter("estimate"))
        return self._ranked[rows]

    def _update_offset(self, fold: int, entry: Entry) -> None:
        """A fold's offset is how much harder than the first it has been for the typical entry."""
        gaps = self._gaps[fold]
        if len(gaps) < _SETTLED:
            gaps.append(entry.best_costs[fold] - entry.best_costs[self._first])
            self._offsets[fold] = float(np.median(gaps))
            for each in self._with_more_folds:
                self._estimate(each)

    def _estimate(self, entry: Entry) -> None:
        adjusted = [cost - self._offsets[fold] for fold, cost in entry.best_costs.items()]
        entry.estimate = sum(adjusted) / len(adjusted) if entry.is_sound else math.inf
