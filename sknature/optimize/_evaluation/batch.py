"""A batch whose rows come from several places: the archive, a checkpoint and new calls."""

import math
from typing import Any

import numpy as np

from ..._types import Array
from .archive import Archive
from .checkpoint import Checkpoint, Record
from .evaluator import Evaluator, Expired
from .values import Evaluated, Row


class Batch:
    """Collects a row for each of the points `x`, and calls `fun` only for those that lack one."""

    def __init__(self, x: Array, evaluator: Evaluator) -> None:
        self._x, self._evaluator = x, evaluator
        self._rows: list[Row | None] = [None] * len(x)
        self._missing = list(range(len(x)))
        self._is_outside: Array | None = None
        self._is_archived = np.zeros(len(x), dtype=bool)
        self._duplicates: dict[int, list[int]] = {}  # later places of the same point
        self._retries: dict[int, Record] = {}
        self.repeated = 0
        """How many points were answered from the archive, or from an equal point of the batch."""
        self._recalled = 0

    def skip(self, is_outside: Array) -> None:
        """Call nothing at the points that break a linear inequality."""
        self._is_outside = is_outside
        for place in is_outside.nonzero()[0].tolist():
            self._rows[place] = self._evaluator.task.empty_row(None)
        self._missing = (~is_outside).nonzero()[0].tolist()

    def fill_from(self, archive: Archive) -> None:
        """Answer the points that are in the archive, or earlier in this batch."""
        first_at: dict[bytes, int] = {}
        keys = [self._x[place].tobytes() for place in self._missing]
        for place, key, row in zip(self._missing, keys, archive.find_all(keys)):
            if row is not None:
                self._rows[place] = archive.result(row)
            elif (first := first_at.setdefault(key, place)) != place:
                self._duplicates.setdefault(first, []).append(place)
            else:
                continue
            self._is_archived[place] = True
            self.repeated += 1
        self._missing = list(first_at.values())

    def replay(self, checkpoint: Checkpoint, afresh: bool) -> float:
        """Answer the points that are in the checkpoint.

        Returns the latest place in the file that was used, or +inf if some point is not there.
        """
        missing, end = [], 0.0
        for place in self._missing:
            if not afresh and (row := checkpoint.recall_passed(self._x[place])) is not None:
                self._is_archived[place] = True
                self._fill(place, row)
            elif (record := checkpoint.recall(self._x[place])) is None:
                missing.append(place)
                end = math.inf
            else:
                end = max(end, record.place)
                if record.has_failed:
                    self._retries[place] = record
                    missing.append(place)
                else:
                    self._recalled += 1
                    self._fill(place, record.row)
        self._missing = missing
        return end

    def compute(self, room: float, checkpoint: Checkpoint | None, expired: Expired) -> None:
        """Evaluate the points that still lack a row, as far as the budget has room."""
        places = self._missing[: int(max(0, min(len(self._missing), room - self._recalled)))]

        def deliver(number: int, row: Row) -> None:
            place = places[number]
            if checkpoint is not None:
                evaluated = self._evaluator.read(self._x[place : place + 1], [row])
                checkpoint.add(evaluated, self._retries.get(place))
            self._fill(place, row)

        if places:
            self._evaluator.compute(self._x[places], deliver, expired, checkpoint is not None)

    def finished(self) -> tuple[Evaluated, Array, int] | None:
        """Return the points that have a row, or None if none has.

        Also returns a mask of those that are new to the archive, and how many of them lead the
        batch without a gap.
        """
        rows = [row for row in self._rows if row is not None]
        if not rows:
            return None
        places: Any = slice(None)
        leading = len(rows)
        if len(rows) < len(self._rows):
            places = np.array([row is not None for row in self._rows])
            leading = int(places.argmin())
        evaluated = self._evaluator.read(self._x[places], rows)
        if self._is_outside is not None:
            evaluated = evaluated._replace(is_outside=self._is_outside[places])
        return evaluated, ~self._is_archived[places], leading

    def _fill(self, place: int, row: Row) -> None:
        self._rows[place] = row
        for duplicate in self._duplicates.get(place, ()):
            self._rows[duplicate] = row
