"""The record of a run, one row per generation."""

from array import array

import numpy as np
from scipy.optimize import OptimizeResult

from ..._types import Array

MAX_NUMBERS = 40_000_000
"""Beyond this size (320 MB), only every second generation is kept, then every fourth."""

_COLUMNS = ("nit", "nfev", "best", "mean", "maxcv", "feasible", "population_size")
_TYPES = {"nit": int, "nfev": int, "feasible": bool, "population_size": int}


class History:
    """Rows in one flat buffer, which grows in place and is handed over without a copy."""

    def __init__(self, size: int) -> None:
        self._width = len(_COLUMNS) + size
        self._buffer = array("d")
        self._stride = 1
        self._last_is_temporary = False

    def append(self, row: tuple[float, ...], x: Array) -> None:
        """Add a generation: `row` in the order of the columns, and the best point."""
        if self._last_is_temporary:  # a row that thinning skips is kept only until the next
            del self._buffer[-self._width :]
        if len(self._buffer) > MAX_NUMBERS and row[0] % (2 * self._stride) == 0:
            self._thin()
        self._buffer.extend(row)
        self._buffer.frombytes(x.tobytes())
        self._last_is_temporary = row[0] % self._stride != 0

    def as_result(self, *, copy: bool, **latest: object) -> OptimizeResult:
        """Return the columns. The values in `latest` replace those of the last row."""
        table = np.frombuffer(self._buffer[:] if copy else self._buffer).reshape(-1, self._width)
        history = OptimizeResult(zip(_COLUMNS, table.T), x=table[:, len(_COLUMNS) :])
        for name, value in latest.items():
            history[name][-1:] = value
        history.update({name: history[name].astype(kind) for name, kind in _TYPES.items()})
        return history

    def _thin(self) -> None:
        width, kept = self._width, 0
        for start in range(0, len(self._buffer), 2 * width):
            self._buffer[kept : kept + width] = self._buffer[start : start + width]
            kept += width
        del self._buffer[kept:]
        self._stride *= 2
