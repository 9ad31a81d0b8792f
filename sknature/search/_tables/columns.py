"""Tell what each column of a table holds, from its type and a sample of its values."""

import datetime
import enum
import numbers
import re
from typing import Any, NamedTuple

import numpy as np

_SAMPLED_ROWS = 20_000
_MOST_CATEGORIES = 200  # with more different phrases than this, their words are what counts
_LOOKS_LIKE_A_DATE = re.compile(r"\d{4}[-/]\d{1,2}[-/]\d{1,2}|\d{1,2}[-/.]\d{1,2}[-/.]\d{4}")
_DATE_FORMATS = [
    "ISO8601",
    *(
        day + time
        for day in ("%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y")
        for time in ("", " %H:%M", " %H:%M:%S")
    ),
]


class Kind(enum.Enum):
    """What a column holds."""

    NUMBERS = "numbers"
    FLAGS = "flags"
    """Numbers or booleans with two values."""
    DURATIONS = "durations"
    DATES = "dates"
    CATEGORIES = "categories"
    MIXED = "mixed"
    """Categories, of which some are numbers and some are words."""
    TEXT = "text"
    USELESS = "useless"
    """Constant, empty, or another word in every row."""


class Column(NamedTuple):
    """One column. `key` is its name, or its position if the table's names are not all text."""

    key: str | int
    kind: Kind
    levels: int = 0
    """How many different values the sample has."""
    date_format: str | None = None
    """For dates that are written as text."""


def is_pandas(X: Any) -> bool:
    """Whether a table is a ``pandas.DataFrame``."""
    return hasattr(X, "iloc")


def read_columns(X: Any) -> list[Column]:
    """Describe each column of a DataFrame or of a two-dimensional array."""
    names = list(getattr(X, "columns", range(X.shape[1])))
    is_named = all(isinstance(name, str) for name in names)
    if is_named and len(set(names)) < len(names):
        twice = max(names, key=names.count)
        raise ValueError(f"X has two columns named {twice!r}: rename or drop one.")
    columns = []
    for position, name in enumerate(names):
        series = X.iloc[:, position] if is_pandas(X) else X[:, position]
        columns.append(_describe(name if is_named else position, series, is_pandas(X)))
    return columns


def _describe(key: str | int, series: Any, can_parse: bool) -> Column:
    values = _present_values(series, max(1, len(series) // _SAMPLED_ROWS))
    kinds = {_kind_of(key, value) for value in {type(value): value for value in values}.values()}
    if len(set(values)) < 2:  # a sample can miss a rare value
        values = _present_values(series, 1)
        kinds = {_kind_of(key, value) for value in {type(v): v for v in values}.values()}
    distinct = set(values)
    has_gaps = len(values) < len(series) and len(distinct) == 1
    levels = len(distinct) + has_gaps  # being absent can be all that a column says
    if levels < 2:
        return Column(key, Kind.USELESS)
    if len(kinds) > 1:
        if kinds != {Kind.NUMBERS, Kind.CATEGORIES}:
            raise ValueError(f"Column {key!r} of X mixes dates with other values: convert it.")
        return Column(key, Kind.MIXED, levels)
    kind = kinds.pop()
    if kind is Kind.NUMBERS and str(series.dtype) == "category":
        return Column(key, Kind.CATEGORIES, levels)
    if kind is Kind.NUMBERS and levels == 2:
        return Column(key, Kind.FLAGS, levels)
    if kind is not Kind.CATEGORIES:
        return Column(key, kind, levels)
    if date_format := _date_format(list(distinct), can_parse):
        return Column(key, Kind.DATES, levels, date_format)
    are_phrases = np.mean([len(re.findall(r"[^\W\d]{2,}", text)) for text in distinct]) >= 2
    if are_phrases and levels > min(_MOST_CATEGORIES, len(values) / 2):
        return Column(key, Kind.TEXT, levels)
    return Column(key, Kind.USELESS if levels == len(values) > 2 else Kind.CATEGORIES, levels)


def _present_values(series: Any, step: int) -> list[Any]:
    """Return every `step`-th value that is no gap."""
    if hasattr(series, "iloc"):
        return series.iloc[::step].dropna().tolist()
    values = list(series[::step]) if isinstance(series, np.ndarray) else series[::step].to_list()
    return [value for value in values if value is not None and np.all(value == value)]


def _kind_of(key: str | int, value: Any) -> Kind:
    if isinstance(value, str):
        return Kind.CATEGORIES
    if isinstance(value, datetime.date | np.datetime64):
        return Kind.DATES
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return Kind.DURATIONS
    is_complex = isinstance(value, complex | np.complexfloating)
    if isinstance(value, numbers.Number | np.bool_) and not is_complex:
        return Kind.NUMBERS
    raise TypeError(
        f"Column {key!r} of X holds values of type {type(value).__name__}, such as {value!r:.40}. "
        "Convert it to numbers, strings or dates, or drop it."
    )


def _date_format(texts: list[str], can_parse: bool) -> str | None:
    """Return the first format that reads all the texts. Without pandas, only ISO 8601 can."""
    if not all(_LOOKS_LIKE_A_DATE.match(text) for text in texts):
        return None
    for candidate in _DATE_FORMATS if can_parse else _DATE_FORMATS[:1]:
        try:
            if can_parse:
                import pandas

                pandas.to_datetime(texts, format=candidate, utc=True)
            else:
                np.array(texts, dtype="datetime64[s]")
        except ValueError:
            continue
        return candidate
    return None
