"""Check y, and tell whether it holds classes or amounts."""

import numbers
from typing import Any

import numpy as np
from sklearn.utils.multiclass import type_of_target

from ..._checks import suggest
from .columns import Kind, read_column
from .reading import FLAG, is_gap, list_examples, parse_number, standard_label

_TASKS = ("classification", "regression")
_MANY_VALUES = 20  # whole numbers with more different values than this are taken for amounts
_ROWS_PER_CLASS = 4  # with fewer on average, the values are unlikely to be classes


def check_target(y: Any) -> Any:
    """Return y as an array without gaps."""
    has_gaps = bool(np.any(y.isna())) if hasattr(y, "isna") else False
    y = np.asarray(y)
    if y.ndim != 1:
        raise ValueError(f"y must be one column, with shape (n_samples,), but has shape {y.shape}.")
    if has_gaps or (y != y).any() or (y.dtype == object and any(value is None for value in y)):
        raise ValueError("y has missing values: drop those rows.")
    if y.dtype.kind == "f" and np.isinf(y).any():
        raise ValueError("y has infinite values: drop those rows.")
    return y


def read_target(y: Any, task: str | None) -> tuple[bool, list[str]]:
    """Return whether y holds classes, and lines that warn of doubts about them."""
    if task is not None and task not in _TASKS:
        raise ValueError(f"task is {task!r}. {suggest(task, _TASKS)}")
    try:
        values = np.unique(y)
    except TypeError:
        kinds = " and ".join(sorted({type(value).__name__ for value in y}))
        raise ValueError(f"y mixes values of type {kinds}: convert it with astype.") from None
    if len(values) < 2:
        raise ValueError("y has the same value in every row: there is nothing to predict.")
    if y.dtype.kind in "iuf":
        return _are_classes(values, len(y), task), []
    if isinstance(values[0], str):
        return True, _doubts_about_labels(y, values.tolist(), task)
    if task == "regression" or y.dtype.kind in "mM" or type_of_target(values[:2]) == "unknown":
        raise ValueError(
            f"y has the dtype {y.dtype} and values such as {values[0]!r:.60}, which scikit-learn's "
            f"metrics do not take: use {_conversion_of(values)}."
        )
    return True, []


def _conversion_of(values: Any) -> str:
    """Return the code that turns a y of these values into classes or amounts."""
    if values.dtype.kind == "M":
        return "y.astype('datetime64[s]').astype('int64'), for seconds, with task='regression'"
    if values.dtype.kind == "m":
        return "y.astype('timedelta64[s]').astype('int64'), for seconds, with task='regression'"
    if all(isinstance(value, numbers.Integral | np.bool_) for value in values):
        return "y.astype(int)"
    return "y.astype(float)" if isinstance(values[0], numbers.Number) else "y.astype(str)"


def _are_classes(values: Any, rows: int, task: str | None) -> bool:
    if (values % 1).any():
        if task == "classification":
            raise ValueError("y has fractions, which cannot be classes: use task='regression'.")
        return False
    if task is not None:
        return task == "classification"
    # Classes are numbered 0, 1, 2 or 1, 2, 3. Other whole numbers could be counts or prices.
    is_numbering = values[0] in (0, 1) and (np.diff(values) == 1).all()
    is_few = len(values) <= min(_MANY_VALUES, rows / _ROWS_PER_CLASS)
    if len(values) == 2 or (is_numbering and is_few):
        return True
    raise ValueError(
        f"y holds {len(values)} different whole numbers, which could be classes or amounts: "
        "pass task='classification' or task='regression'."
    )


def _doubts_about_labels(y: Any, labels: list[str], task: str | None) -> list[str]:
    """Refuse amounts that are written as text: the search's metric could not compare them."""
    kind, finding = read_column("y", y)
    is_amount = kind in (Kind.NUMBERS, Kind.DURATIONS, Kind.DATES)
    remedy = _how_to_convert(kind, finding.format) if is_amount else "convert it with astype"
    examples = list_examples([*finding.unreadable[:1], *filter(is_gap, labels), *labels])
    if task == "regression":
        raise ValueError(f"y holds text such as {examples}: {remedy}.")
    doubts = []
    are_rare = len(labels) > max(_MANY_VALUES, len(y) / _ROWS_PER_CLASS)
    are_numerals = all(label.isdigit() for label in labels)
    if task is None and is_amount:
        advice = (
            f"y holds {len(labels)} different {kind.value}s written as text, such as {examples}. "
            f"To predict amounts, {remedy}. If they are classes, pass task='classification'."
        )
        if are_rare or (len(labels) > _MANY_VALUES and not are_numerals and kind is Kind.NUMBERS):
            raise ValueError(advice)
        if len(labels) > _MANY_VALUES or not are_numerals:
            doubts.append(f"- {advice}")
    elif task is None and are_rare:
        doubts.append(f"- y has {len(labels)} classes in {len(y)} rows, such as {examples}.")
    # "None" is often a class, and one letter's case may tell two classes apart.
    if gaps := [each for each in labels if not standard_label(each) and each.lower() != "none"]:
        doubts.append(f"- y has {list_examples(gaps)} as a class: for a gap, drop those rows.")
    spellings: dict[str, list[str]] = {}
    for label in labels:
        spellings.setdefault(_meaning_of(label), []).append(label)
    if twins := [each for meaning, each in spellings.items() if len(each) > 1 and meaning]:
        doubts.append(f"- y has {list_examples(twins[0])} as different classes.")
    return doubts


def _meaning_of(label: str) -> str:
    """Return one text for "Y" and "yes", or for "1" and "1.0". Gaps and other letters have ""."""
    number = parse_number(label, ".")
    if number and number[1] == FLAG:
        return "yes" if number[0] else "no"
    standard = standard_label(label)
    return "" if len(standard) == 1 and standard.isalpha() else standard


def doubts_about_order(X: Any, y: Any) -> list[str]:
    """Return a line that warns if the pandas indexes show that only one of X and y was sorted."""
    if not (hasattr(X, "iloc") and hasattr(y, "iloc")) or X.index.equals(y.index):
        return []
    if not (X.index.is_unique and set(X.index) == set(y.index)):
        return []
    return [
        "- y has the index of X in another order, but rows are matched by position: "
        "to match them by index, pass y.loc[X.index]."
    ]


def _how_to_convert(kind: Kind, column_format: Any) -> str:
    if kind is not Kind.NUMBERS:
        return "convert it with pandas.to_datetime or to_timedelta, and then to numbers with astype"
    # Keep digits, the decimal mark and the sign. An opening bracket is an accountant's minus.
    if column_format.decimal == ",":
        changes = r"{r'[^\d,(-]': '', ',': '.', r'\(': '-'}"
    else:
        changes = r"{r'[^\d.(eE-]|[eE](?!\W?\d)': '', r'\(': '-'}"
    return f"drop the rows without one and use y.replace({changes}, regex=True).astype(float)"
