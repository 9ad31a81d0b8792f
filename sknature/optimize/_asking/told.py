"""Check the points and the margins that a user tells."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._types import Array
from .._problem import Problem


def as_rows(problem: Problem, given: Any) -> Array:
    """Return one point or several, as arrays, dicts or a DataFrame, with a row for each."""
    box, names = problem.box, problem.names
    if names is not None:
        if hasattr(given, "columns"):  # a DataFrame, which may have other columns too
            given = _records(given, names.names)
        if not np.iterable(given):
            raise TypeError(f"bounds is a dict, so x must be a list of dicts, got {given!r:.80}.")
        given = problem.as_points("x", [given] if isinstance(given, Mapping) else given)
    size = len(box.low)
    remedy = f"x must hold a row of {size} numbers for each point"
    try:
        x = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{remedy}, got {given!r:.200}.") from None
    if x.ndim < 2 and (x.size in (0, size) or size == 1):
        x = x.reshape(-1, size)
    if x.ndim != 2 or x.shape[1] != size:
        raise ValueError(f"{remedy}, but has shape {x.shape}.")
    reach = box.rounding_error()
    for is_faulty, fault in (
        (~((x >= box.low - reach) & (x <= box.high + reach)), "widen the bounds or leave it out"),
        (box.integers & (x != np.rint(x)), "it must be a whole number"),
    ):
        for row, column in np.argwhere(is_faulty)[:1].tolist():
            name = column if names is None else names.names[column]
            raise ValueError(
                f"x[{row}][{name!r}] is {x[row, column]}, with bounds of {box.low[column]} and "
                f"{box.high[column]}: {fault}."
            )
    return x.clip(box.low, box.high) + 0.0  # the sum clears −0.0


def _records(frame: Any, names: list[Any]) -> list[dict[Any, Any]]:
    present = [name for name in names if name in frame.columns]
    return [dict(zip(present, row)) for row in zip(*(frame[name].to_list() for name in present))]


def as_margin_rows(given: Any, has_value: Array, is_measured: bool) -> list[Any] | None:
    """Return each point's margins. `is_measured` stands for ``constraints=True``."""
    count = len(has_value)
    if given is None:
        if is_measured and has_value.any():
            raise ValueError(
                "With constraints=True, tell() needs each point's margins: write "
                "tell(values, constraints=margins)."
            )
        return None
    if not is_measured:
        raise ValueError(
            "tell() was given constraints, which needs Optimizer(..., constraints=True)."
        )
    if hasattr(given, "columns"):
        given = _records(given, list(given.columns))
    rows = list(given) if np.iterable(given) and not isinstance(given, Mapping) else [given]
    if count == 1 and len(rows) > 1 and all(np.isscalar(each) for each in rows):
        rows = [rows]  # the several margins of a single point
    if len(rows) != count:
        raise ValueError(
            f"constraints must hold a margin, or a row of margins, for each of the {count} points, "
            f"but has {len(rows)}."
        )
    return [np.nan if each is None else each for each in rows]
