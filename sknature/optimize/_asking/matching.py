"""Recognise a point when it comes back, even with fewer digits."""

import collections
import itertools
from typing import Generic, TypeVar

import numpy as np

from ..._types import Array
from .._problem import Box

_ROUNDED = 0.02  # in the cube, which is 1% of a range: users round the points that they are given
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
        box, oldest = self._box, self.x(_MOST_COMPARED)
        distances = np.abs(box.encode(oldest) - box.encode(point)).max(axis=1, initial=0.0)
        distances[(oldest != point)[:, box.integers].any(axis=1)] = np.inf
        return self.take(oldest[distances.argmin()]) if distances.min() <= _ROUNDED else None
