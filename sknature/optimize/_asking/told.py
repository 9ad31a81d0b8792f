"""Check the points and the margins that a user tells."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._types import Array
from .._evaluation import Archive, Run, Scored
from .._problem import Problem
from .matching import is_rounding_of

_READ_AS_MISSING = {"", "None", "NA", "N/A", "n/a", "nan", "NaN", "null", "NULL"}  # by read_csv
_PARSING_ERROR = 1e-12  # relative: pandas and spreadsheets do not keep a number's last digits
_LEAST_COPIES = 2  # of earlier results, in one call, for that to be no chance


def as_rows(problem: Problem, given: Any) -> Array:
    """Return one point or several, as arrays, dicts or a DataFrame, with a row for each."""
    box, names = problem.box, problem.names
    if names is not None:
        if hasattr(given, "to_frame") and hasattr(given, "keys"):  # one row of a DataFrame
            given = given.to_frame().T
        if hasattr(given, "columns") or _is_dict_of_columns(given, problem):
            given = _records(given, names.names)
            for place, choices in names.choices.items():
                for record in given:
                    if (name := names.names[place]) in record:
                        record[name] = _as_choice(record[name], choices)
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


def _is_dict_of_columns(given: Any, problem: Problem) -> bool:
    """Whether each variable has a sequence of values. Choices that are sequences make one point."""
    names = problem.names
    if names is None or not isinstance(given, Mapping):
        return False
    cells = {place: given[name] for place, name in enumerate(names.names) if name in given}
    return all(map(_is_sequence, cells.values())) and not all(
        _is_among(cell, names.choices.get(place, [])) for place, cell in cells.items()
    )


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _is_among(cell: Any, choices: list[Any]) -> bool:
    return any(each is cell or np.array_equal(each, cell) for each in choices)


def _records(table: Any, names: list[Any]) -> list[dict[Any, Any]]:
    """Return the rows of a DataFrame or a dict of columns, without the columns not in `names`."""
    columns = {name: list(table[name]) for name in names if name in table}
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The columns must be equally long, but have the lengths {lengths}.")
    return [dict(zip(columns, row)) for row in zip(*columns.values())]


def check_row_order(x: Any, **others: Any) -> None:
    """Refuse pandas objects with the rows of `x` in another order, since rows pair by position."""
    if not hasattr(x, "columns") or not hasattr(x, "iloc"):
        return
    for name, other in others.items():
        is_reordered = hasattr(other, "iloc") and not other.index.equals(x.index)
        if is_reordered and len(other) == len(x) and set(other.index) == set(x.index):
            raise ValueError(
                f"{name} has the index of x in another order. Write {name}.loc[x.index] to pair "
                f"the rows by label, or {name}.to_numpy() to pair them by position."
            )


def _as_choice(cell: Any, choices: list[Any]) -> Any:
    """Return the one choice that a table's cell stands for, or else the cell.

    A CSV file keeps only a choice's text, from which pandas guesses a type: "1" comes back as 1,
    (1, 2) as text, and None as NaN.
    """
    if _is_missing(cell):
        found = [each for each in choices if str(each) in _READ_AS_MISSING]
    elif _is_among(cell, choices):
        return cell
    else:
        found = [each for each in choices if _is_written_alike(each, cell)]
    return found[0] if len(found) == 1 else cell


def _is_written_alike(choice: Any, cell: Any) -> bool:
    try:
        return math.isclose(float(choice), float(cell), rel_tol=_PARSING_ERROR)
    except (TypeError, ValueError):
        return str(choice) == str(cell)


def _is_missing(value: Any) -> bool:
    is_nan = isinstance(value, float) and math.isnan(value)
    return value is None or is_nan or type(value).__name__ == "NAType"  # pandas is optional


def with_nan_for_missing(values: Any) -> Any:
    """Return told values with NaN for each None or ``pandas.NA``, also inside rows and tables."""
    if _is_missing(values):
        return np.nan
    if isinstance(values, Mapping):
        return {name: with_nan_for_missing(each) for name, each in values.items()}
    if hasattr(values, "iloc"):  # pandas, whose labels may name the objectives
        return values.astype(object).where(values.notna(), np.nan)
    is_untyped = isinstance(values, list | tuple) or str(getattr(values, "dtype", "")) == "object"
    if is_untyped and np.iterable(values):
        return [each if type(each) is float else with_nan_for_missing(each) for each in values]
    return values


def with_exact_repeats(archive: Archive, x: Array, asked: Array) -> Array:
    """Return the points to record, with each repeat that was asked for at its original.

    Settings that are read from an instrument never repeat exactly, so noise would go unseen. A
    rounded setting is kept, since it can be dialled again.
    """
    x = x.copy()
    for row in np.flatnonzero((x != asked).any(axis=1) & ~np.isnan(asked[:, 0])):
        if archive.find(asked[row]) is not None and not is_rounding_of(x[row], asked[row]).all():
            x[row] = asked[row]
    return x


def warn_of_slips(run: Run, x: Array, scored: Scored, was_out: Array) -> None:
    """Warn of results, just recorded, that probably do not count as the user expects."""
    excess = np.empty((len(x), 0)) if scored.excess is None else scored.excess
    if count := int((excess[was_out][:, run.ledger.constraints.is_linear] > 0).any(axis=1).sum()):
        warnings.warn(
            f"As they were told, {count} point(s) break a LinearConstraint, so they cannot be the "
            "result. Round them so that it holds or, for an equality, allow for rounding with "
            "options={'equality_tolerance': ...}.",
            stacklevel=3,
        )
    if (count := _count_copies(run, x, scored, ~was_out)) >= _LEAST_COPIES:
        warnings.warn(
            f"{count} of these results were told before, with the same points and values. They "
            "count again, as repeats. Tell each result once; a checkpoint keeps the earlier ones.",
            stacklevel=3,
        )


def _count_copies(run: Run, x: Array, scored: Scored, among: Array) -> int:
    """Count the latest results that equal earlier ones. Whole numbers may do so by chance."""
    archive, objectives = run.archive, scored.objectives
    assert objectives is not None
    if among.sum() < _LEAST_COPIES:
        return 0
    earlier = np.hstack([archive.x, archive.objectives])[archive.numbers < archive.total - len(x)]
    known = {row.tobytes() for row in earlier}
    has_fraction = (np.isfinite(objectives) & (objectives != np.rint(objectives))).any(axis=1)
    return len(known & {row.tobytes() for row in np.hstack([x, objectives])[among & has_fraction]})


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
    elif count > 1 and isinstance(given, Mapping) and all(map(_is_sequence, given.values())):
        given = _records(given, list(given))
    rows = list(given) if np.iterable(given) and not isinstance(given, Mapping) else [given]
    if count == 1 and len(rows) > 1 and all(np.isscalar(each) for each in rows):
        rows = [rows]  # the several margins of a single point
    if len(rows) != count:
        raise ValueError(
            f"constraints must hold a margin, or a row of margins, for each of the {count} points, "
            f"but has {len(rows)}."
        )
    return with_nan_for_missing(rows)
