"""What the user's functions return, as arrays of floats."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._types import Array


def as_array(returned: Any) -> Array:
    """Return a copy of what a function returned, with NaN for what is masked."""
    if isinstance(returned, list | tuple) and any(map(np.ma.isMaskedArray, returned)):
        return np.array([as_array(each) for each in returned])
    if isinstance(returned, np.ma.MaskedArray):
        return np.array(np.ma.filled(returned.astype(float), np.nan))
    return np.array(returned)


def as_values(
    returned: Any, count: int, name: str = "fun must return", is_plain: bool = False
) -> Array:
    """Return one float per point, from numbers or one-element arrays.

    `is_plain` says that none of them is masked.
    """
    try:
        try:
            values = (
                np.array(returned)
                if isinstance(returned, list) and is_plain
                else as_array(returned)
            )
        except ValueError:  # a mix of scalars and arrays
            values = np.array([np.asarray(value).item() for value in returned])
        if values.dtype.kind == "O":
            values = np.array([float(value) for value in values.flat])
        if values.dtype.kind in "fiub":
            return values.astype(float, copy=False).reshape(count)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{name} one real number per point, but for {count} point(s) got {returned!r:.200}."
    )


NOT_CALLED = np.empty(0)
"""A constraint's output at a point where it was not called, or did not return."""


def stack_rows(rows: Sequence[Any]) -> Array:
    """Return one constraint's outputs, point by point, as an (S, m) array."""
    try:
        try:
            return np.array(rows, dtype=float).reshape(len(rows), np.size(rows[0]))
        except ValueError:  # a checkpoint gives flat arrays, where the function may give numbers
            gap = np.full(max(map(np.size, rows)), np.nan)
            return np.array([np.ravel(row) if np.size(row) else gap for row in rows], dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            "constraints must return real numbers, and as many at every call."
        ) from None
