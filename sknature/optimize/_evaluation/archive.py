"""Every evaluation of a run, with the points and the outputs in the user's units."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._types import Array
from .._problem import Box
from .values import NOT_CALLED, Evaluated, ObjectiveReader, Row

MAX_NUMBERS = 500_000
"""The archive is trimmed when it holds more numbers than this (4 MB)."""
MAX_NUMBERS_IF_DISCRETE = 10_000_000
"""The limit if all variables are integers, where a known point saves an evaluation (80 MB)."""

_MIN_ROWS = 64  # however many variables there are
_BOOKKEEPING = 2  # floats' worth of memory per row, for its serial number, its finder and its flags
_SHARES = 8  # trimming keeps limit / 8 rows of each of up to four kinds, so half the room is freed
_FIRST_CAPACITY = 256


class Archive:
    """A row per evaluation, in their order. A repeat is another row with the same `x`.

    Only `Run` writes it. The arrays are views, which hold until the next evaluation.
    """

    def __init__(self, box: Box, n_functions: int, reader: ObjectiveReader) -> None:
        self._reader, size = reader, len(box.low)
        self._max_numbers = MAX_NUMBERS if len(box.continuous) else MAX_NUMBERS_IF_DISCRETE
        self.total = 0
        """The rows that were ever added. It exceeds `len` once the archive has been trimmed."""
        self._length = self._capacity = 0
        self._x, self._objectives = np.empty((0, size)), np.empty((0, reader.count or 1))
        self._outputs = [np.empty((0, 0)) for _ in range(n_functions)]
        self._is_skipped, self._is_outside = np.empty(0, dtype=bool), np.empty(0, dtype=bool)
        self._numbers, self._finders = np.empty(0, dtype=int), np.empty(0, dtype=np.int16)
        self._finder_codes: dict[str, int] = {}
        self._row_at: dict[bytes, int] = {}  # is filled only when `find` is used
        self._indexed = 0
        self.limit = self._row_limit()
        """The number of rows at which it is due to be trimmed."""

    def __len__(self) -> int:
        return self._length

    @property
    def x(self) -> Array:
        """The points in the user's units, shape (N, D)."""
        return self._x[: self._length]

    @property
    def objectives(self) -> Array:
        """What `fun` gave, shape (N, K). NaN where it failed or was not called."""
        return self._objectives[: self._length]

    @property
    def names(self) -> tuple[Any, ...] | None:
        """The names of the objectives, if `fun` returns a dict."""
        return self._reader.names

    @property
    def outputs(self) -> list[Array]:
        """What each constraint function gave, shape (N, m)."""
        return [output[: self._length] for output in self._outputs]

    @property
    def is_skipped(self) -> Array:
        """Marks the points at which a constraint forbade calling `fun`."""
        return self._is_skipped[: self._length]

    @property
    def is_failed(self) -> Array:
        """Marks the points at which `fun` was called, and gave NaN or +inf."""
        return ~(self.objectives < np.inf).all(axis=1) & ~self.is_skipped

    @property
    def numbers(self) -> Array:
        """Each row's serial number among all that were ever added. Trimming does not change it."""
        return self._numbers[: self._length]

    def finder(self, row: int) -> str:
        """Name the stage that asked for a row."""
        return list(self._finder_codes)[self._finders[row]]

    def rows(self, places: Any = slice(None)) -> Evaluated:
        """Return some rows: a slice, indices or a mask."""
        is_outside = self._is_outside[: self._length]
        whole = Evaluated(self.x, self.objectives, self.outputs, self.is_skipped, is_outside)
        return whole.rows(places)

    def find(self, x: Array) -> int | None:
        """Return the latest row at a point, or None."""
        return self.find_all([x.tobytes()])[0]

    def find_all(self, keys: Sequence[bytes]) -> list[int | None]:
        """Return for each ``x.tobytes()`` the latest row at that point, or None.

        A failed repeat does not hide a row with a value.
        """
        rows = range(self._indexed, self._length)
        has_failed = np.isnan(self.objectives[self._indexed :, 0]).tolist()
        for row, x, is_failure in zip(rows, self.x[self._indexed :], has_failed):
            if is_failure:
                self._row_at.setdefault(x.tobytes(), row)
            else:
                self._row_at[x.tobytes()] = row
        self._indexed = self._length
        return list(map(self._row_at.get, keys))

    def rows_at(self, x: Array) -> Array:
        """Return the indices of all evaluations of one point."""
        rows = (self.x[:, 0] == x[0]).nonzero()[0]
        return rows[(self._x[rows] == x).all(axis=1)]

    def result(self, row: int) -> Row:
        """Return a row in the form in which the functions gave it."""
        objectives = self._objectives[row]
        value = objectives[0] if len(objectives) == 1 else objectives.copy()
        outputs = [each[row].copy() if each.shape[1] else NOT_CALLED for each in self._outputs]
        return [None if self._is_skipped[row] else value, *outputs]

    def add(self, evaluated: Evaluated, finder: str) -> None:
        """Append evaluations."""
        x, objectives, outputs, is_skipped, is_outside = evaluated
        start, end = self._length, self._length + len(x)
        if end > self._capacity:
            self._resize(max(end, min(max(4 * end, _FIRST_CAPACITY), self.limit + len(x))))
        if objectives.shape[1] > self._objectives.shape[1]:  # until now, every call had failed
            self._objectives = self._widened(objectives)
            self.limit = self._row_limit()
        self._x[start:end], self._objectives[start:end] = x, objectives
        for index, output in enumerate(outputs):
            if output.shape[1] and not self._outputs[index].shape[1]:
                self._outputs[index] = self._widened(output)
                self.limit = self._row_limit()
            self._outputs[index][start:end] = output if output.shape[1] else np.nan
        if is_skipped is not None:
            self._is_skipped[start:end] = is_skipped
        if is_outside is not None:
            self._is_outside[start:end] = is_outside
        self._finders[start:end] = self._finder_codes.setdefault(finder, len(self._finder_codes))
        self._length, self.total = end, self.total + len(x)

    def trim(self, wanted: Sequence[Array]) -> None:
        """Free most of the room. Keep the latest rows, and equally many of each `wanted` list."""
        share = self.limit // _SHARES
        latest = np.arange(self._length)[-share:]
        kept = np.unique(np.concatenate([latest, *(rows[:share] for rows in wanted)]))
        for column in self._columns():
            column[: len(kept)] = column[kept]
        self._length, self._row_at, self._indexed = len(kept), {}, 0
        self._prepare_free_rows()

    def _columns(self) -> list[Array]:
        flags = [self._is_skipped, self._is_outside]
        return [self._x, self._objectives, *flags, self._numbers, self._finders, *self._outputs]

    def _resize(self, capacity: int) -> None:
        grown: list[Any] = []
        for column in self._columns():
            grown.append(np.empty((capacity, *column.shape[1:]), dtype=column.dtype))
            grown[-1][: self._length] = column[: self._length]
        self._x, self._objectives, self._is_skipped, self._is_outside = grown[:4]
        self._numbers, self._finders, *self._outputs = grown[4:]
        self._capacity = capacity
        self._prepare_free_rows()

    def _prepare_free_rows(self) -> None:
        """Fill in advance what is the same for most rows, which keeps `add` quick."""
        free = slice(self._length, None)
        self._is_skipped[free] = self._is_outside[free] = False
        self._numbers[free] = self.total + np.arange(self._capacity - self._length)

    def _widened(self, block: Array) -> Array:
        return np.full((self._capacity, block.shape[1]), np.nan)

    def _row_limit(self) -> int:
        width = sum(each.shape[1] for each in (self._x, self._objectives, *self._outputs))
        return max(_MIN_ROWS, self._max_numbers // (width + _BOOKKEEPING))
