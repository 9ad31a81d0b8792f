"""What the user's functions return, as arrays of floats."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array

MAX_OBJECTIVES = 6

Row = list[Any]
"""What `fun` returned at one point (None if it was not called), then each constraint's output."""

NOT_CALLED = np.empty(0)
"""A constraint's output at a point where it was not called, or did not return."""


class Evaluated(NamedTuple):
    """Points with the user's functions' outputs at them. Each array has a row per point."""

    x: Array
    objectives: Array
    outputs: list[Array]
    """An array for each constraint function. It has no columns until its width is known."""
    is_skipped: Array | None = None
    """Marks the points at which `fun` was not called, because a constraint forbids it."""
    is_outside: Array | None = None
    """Marks those of them that break a linear inequality, where nothing was called."""

    def rows(self, places: Any) -> "Evaluated":
        """Return some of the points."""
        skipped, outside = (None if each is None else each[places] for each in self[3:])
        outputs = [output[places] for output in self.outputs]
        return Evaluated(self.x[places], self.objectives[places], outputs, skipped, outside)


def as_array(returned: Any) -> Array:
    """Return a copy of what a function returned, with NaN for what is masked."""
    if isinstance(returned, list | tuple) and any(map(np.ma.isMaskedArray, returned)):
        return np.array([as_array(each) for each in returned])
    if isinstance(returned, np.ma.MaskedArray):
        return np.array(np.ma.filled(returned.astype(float), np.nan))
    return np.array(returned)


def as_output(returned: Any, count: int | None = None) -> Array:
    """Return a copy of what a constraint returned. A number that is not real becomes NaN.

    A list may mix numbers and arrays. `count` is the number of points of a vectorised call.
    """
    try:
        output = as_array(returned)
    except ValueError:
        parts = [as_output(each, count) for each in returned]
        if count is None:
            return np.concatenate([np.ravel(each) for each in parts])
        output = np.vstack([each if each.ndim else np.full(count, each) for each in parts])
    if output.dtype.kind == "c":  # such as a root of a negative float
        return np.where(output.imag == 0, output.real, np.nan)
    return output


def copy_result(returned: Any) -> Any:
    """Return a copy of what `fun` returned, since `fun` may reuse its arrays."""
    if isinstance(returned, float):
        return returned
    if isinstance(returned, Mapping) or _is_named_series(returned):
        return {name: as_array(value) for name, value in returned.items()}
    try:
        return as_array(returned)
    except ValueError:  # parts of unequal length, which `ObjectiveReader` explains
        return list(returned)


def _is_named_series(returned: Any) -> bool:
    """Whether it is a pandas Series of several values with names, which is read like a dict."""
    is_series = hasattr(returned, "iloc") and returned.ndim == 1 and len(returned) > 1
    return is_series and returned.index.is_unique and isinstance(returned.index[0], str)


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


class ObjectiveReader:
    """Reads the results of `fun`, and checks that they always hold the same objectives.

    `count` is the number of objectives, or None for several, as many as the first result has.
    """

    def __init__(self, count: int | None) -> None:
        self.count = count
        self.names: tuple[Any, ...] | None = None
        """The keys, if `fun` returns a dict."""

    def read(self, results: Sequence[Any], x: Array) -> Array:
        """Return a row of objectives for each point, from results that `copy_result` has made."""
        if self.count == 1:
            try:
                return as_values(list(results), len(results), is_plain=True)[:, None]
            except ValueError:
                for result, point in zip(results, x):
                    _check_one_number(result, point)
                raise
        shape = (self.count,)
        if len(results) and all(
            type(each) is np.ndarray and each.shape == shape and each.dtype == float
            for each in results
        ):  # the usual case, which needs no check of each row
            return np.array(results)
        known = self.count, self.names
        try:
            rows = [self._read_several(result, point) for result, point in zip(results, x)]
        except ValueError:  # results that are refused must not set the names for later ones
            self.count, self.names = known
            raise
        objectives = np.full((len(rows), self.count or 1), np.nan)
        for place, row in enumerate(rows):
            objectives[place] = row
        return objectives

    def read_vectorized(self, returned: Any, x: Array) -> Array:
        """Return a row of objectives for each point, from one call for all of them."""
        prefix, count = "With vectorized=True, fun must return", len(x)
        if self.count == 1:
            try:
                return as_values(returned, count, prefix)[:, None]
            except ValueError as error:
                if isinstance(returned, Mapping | tuple) or np.size(returned) > count:
                    raise ValueError(f"{error} {_ONLY_ONE}") from None
                raise
        names = tuple(returned) if isinstance(returned, Mapping) else None
        table = as_array(list(returned.values()) if names else returned)
        if table.ndim == 1 and len(table) == count:
            return self.read(list(table), x)  # every point failed, or there is only one objective
        if table.ndim != 2 or table.shape[1] != count or table.dtype.kind not in "fiub":
            raise ValueError(
                f"{prefix} a row of {count} numbers for each objective, got {returned!r:.200}."
            )
        order = self._check_objectives(len(table), names, x[0])
        return table.T[:, order].astype(float)

    def _read_several(self, result: Any, point: Array) -> Any:
        names = tuple(result) if isinstance(result, Mapping) else None
        try:
            parts = (
                result.values() if names else np.ravel(result) if np.ndim(result) < 2 else result
            )
        except ValueError:
            parts = result
        try:
            values = as_values(list(parts), len(parts))
        except ValueError:
            raise ValueError(
                f"fun must return a real number for each objective, got {result!r:.200}."
            ) from None
        if len(values) == 1 and not values[0] < np.inf:  # a lone NaN marks a failed evaluation
            return values[0]
        return values[self._check_objectives(len(values), names, point)]

    def _check_objectives(self, count: int, names: tuple[Any, ...] | None, point: Array) -> Any:
        """Learn or check the objectives. Returns the index that puts them in the first order."""
        if self.count is None:
            if count == 1:
                raise ValueError(
                    "fun returned one number, but minimize_pareto needs a sequence or a dict of "
                    "several. For one objective, use minimize."
                )
            if not 2 <= count <= MAX_OBJECTIVES:
                raise ValueError(
                    f"fun returned {count} objectives, but there must be 2 to {MAX_OBJECTIVES}. "
                    "Combine some, or make them constraints."
                )
            self.count = count
        if count != self.count or (names and self.names and set(names) != set(self.names)):
            raise ValueError(
                f"fun must return the same objectives at every point, {self.names or self.count}, "
                f"but at {point.tolist()} it returned {names or count}. For a failed evaluation, "
                "return NaN."
            )
        self.names = self.names or names
        return [names.index(name) for name in self.names] if names and self.names else slice(None)


_ONLY_ONE = (
    "For several objectives, use minimize_pareto. For (value, margins), pass constraints=True."
)


def _check_one_number(result: Any, point: Array) -> None:
    try:
        as_values([result], 1)
    except ValueError:
        has_several = isinstance(result, Mapping | list) or np.size(result) > 1
        shown = result.tolist() if isinstance(result, np.ndarray) else result
        raise ValueError(
            f"fun must return one real number per point, but at {point.tolist()!r:.200} it "
            f"returned {shown!r:.200}. "
            + (_ONLY_ONE if has_several else "For a failed evaluation, return NaN.")
        ) from None
