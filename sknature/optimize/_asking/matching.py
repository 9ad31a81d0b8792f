"""Recognise a point when it comes back, even with fewer digits."""

import collections
import contextlib
import itertools
from typing import Generic, TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._types import Array
from .._problem import Box

_ROUNDED = 0.02  # in the cube, which is 1% of a range: users round the points that they are given
# A setting may also be rounded to a step of 1, 2 or 5 times a power of ten. That moves it further,
# but by no more than this, in the cube.
_COARSELY_ROUNDED = 0.2
_STEPS = np.outer(10.0 ** np.arange(-9, 2), [1, 2, 5]).ravel()  # in a number's own power of ten
_MOST_COMPARED = 1000  # of the oldest points, when none is exactly equal

Note = TypeVar("Note")


class PointQueue(Generic[Note]):
    """Points in the user's units, oldest first, each with a note. Equal points may occur."""

    def __init__(self, box: Box) -> None:
        self._box, self._added = box, 0
        self._entries: dict[int, tuple[Array, Note]] = {}
        self._numbers_at: dict[bytes, collections.deque[int]] = {}

    def __len__(self) -> int:
        return len(self._entries)

    def x(self, count: int | None = None) -> Array:
        """Return the points, or the oldest `count`."""
        rows = [x for x, _ in itertools.islice(self._entries.values(), count)]
        return np.array(rows).reshape(-1, len(self._box.low))

    def holds(self, x: Array) -> bool:
        """Whether there is an entry at exactly each row, and so many as a row occurs."""
        counts = collections.Counter(point.tobytes() for point in x)
        return all(len(self._numbers_at.get(key, ())) >= count for key, count in counts.items())

    def add(self, x: Array, note: Note) -> None:
        """Put a point at the end of the queue."""
        self._entries[self._added] = x, note
        self._numbers_at.setdefault(x.tobytes(), collections.deque()).append(self._added)
        self._added += 1

    def take(self, x: Array) -> tuple[Array, Note] | None:
        """Remove and return the oldest entry at exactly this point, if there is one."""
        numbers = self._numbers_at.get(key := x.tobytes())
        if numbers is None:
            return None
        entry = self._entries.pop(numbers.popleft())
        if not numbers:
            del self._numbers_at[key]
        return entry

    def take_each(self, x: Array) -> list[tuple[Array, Note] | None]:
        """Remove and return an entry for each row: an equal one, else one that rounds to it."""
        entries = [self.take(point) for point in x]
        for place, point in enumerate(x):
            if entries[place] is None and self._entries:
                entries[place] = self._take_nearest(point)
        return entries

    def _take_nearest(self, point: Array) -> tuple[Array, Note] | None:
        oldest = self.x(_MOST_COMPARED)
        distances = _distances(self._box, oldest, point).max(axis=1, initial=0.0)
        return self.take(oldest[distances.argmin()]) if distances.min() <= _ROUNDED else None


def as_asked(box: Box, pending: Array, x: Array) -> Array:
    """Return for each told point the pending one that it stands for, or NaN if there is none.

    Earlier experiments often have round settings too. So coarse rounding counts only if it
    explains all of the told points.
    """
    queue: PointQueue[int] = PointQueue(box)
    for row, point in enumerate(pending):
        queue.add(point, row)
    rows = np.array([-1 if entry is None else entry[1] for entry in queue.take_each(x)], dtype=int)
    if (rows < 0).any() and len(x) <= len(pending) <= _MOST_COMPARED:
        costs = np.array([_cost_of_rounding(box, pending, point) for point in x])
        with contextlib.suppress(ValueError):  # there is no assignment with a finite cost
            rows = linear_sum_assignment(costs)[1]
    return np.vstack([pending, np.full(len(box.low), np.nan)])[rows]


def is_rounding_of(point: Array, originals: Array) -> Array:
    """Mark the coordinates of `originals` that some round step turns into those of `point`."""
    powers = 10.0 ** np.floor(np.log10(np.abs(point) + (point == 0)))
    multiples = point[:, None] / powers[:, None] / _STEPS
    divides = np.abs(multiples - np.rint(multiples)) <= 1e-14 * np.abs(multiples)
    steps = np.where(point == 0, np.inf, powers * (divides * _STEPS).max(axis=1))
    return np.abs(originals - point) <= steps * (0.5 + 1e-9)


def _distances(box: Box, others: Array, point: Array) -> Array:
    """Return the distances in the cube, per coordinate. They are inf where integers differ."""
    distances = np.abs(box.encode(others) - box.encode(point))
    distances[(others != point)[:, box.integers].any(axis=1)] = np.inf
    return distances


def _cost_of_rounding(box: Box, pending: Array, point: Array) -> Array:
    """Return the distance from each pending point, or inf if rounding cannot explain it."""
    distances = _distances(box, pending, point)
    reach = np.where(is_rounding_of(point, pending)[:, box.free], _COARSELY_ROUNDED, _ROUNDED)
    return np.where((distances <= reach).all(axis=1), distances.sum(axis=1), np.inf)
