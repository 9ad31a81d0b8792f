"""Decide what each column of a table holds and how it is written, from all of its cells."""

import enum
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._checks import suggest
from .category_formats import find_categories
from .date_formats import are_decimal_months, find_dates, may_be_packed_dates
from .finding import Finding
from .number_formats import find_numbers
from .reading import (
    DURATION,
    LARGEST_EXACT_FLOAT,
    WORD,
    CategoryFormat,
    Cells,
    columns_of,
    distinct_cells,
    list_examples,
    separate_words,
    standard_label,
    times_of,
    typed_array,
)

_MOST_PHRASES = 200  # with more different phrases than this, their words are what counts
_SAMPLED_PHRASES = 2000
_NUMBER_KINDS = {"number": None, "decimal-point number": ".", "decimal-comma number": ","}
_DATE_KINDS = {"date": None, "day-first date": True, "month-first date": False}
_KINDS = (*_NUMBER_KINDS, "category", *_DATE_KINDS, "text", "drop")
_SAVED_INDEX = re.compile(r"(Unnamed: 0(\.\d+)?)?")  # its name after `to_csv` and `read_csv`
_SERIAL_DATES = 10_000, 60_000  # days since 1900, in the years 1927 to 2064
_CONTAINERS = (list, tuple, set, frozenset, dict, np.ndarray, complex, np.complexfloating)


class Kind(enum.Enum):
    """What a column holds."""

    NUMBERS = "number"
    FLAGS = "flag"
    """Numbers or booleans with two values."""
    DURATIONS = "duration"
    DATES = "date"
    CATEGORIES = "category"
    PRESENCE = "presence"
    """Identifiers with gaps: only whether a row has one counts."""
    TEXT = "text"
    DROPPED = "drop"


class Column(NamedTuple):
    """One column. `key` is its name as text, or its position in an array."""

    key: str | int
    kind: Kind
    finding: Finding
    has_number_dtype: bool = False

    @property
    def levels(self) -> int:
        """How many different values it has."""
        return self.finding.levels


def check_table(X: Any) -> Any:
    """Return X as a DataFrame, an array or a sparse matrix with at least one column."""
    if not (sparse.issparse(X) or hasattr(X, "columns") or isinstance(X, np.ndarray)):
        X = np.array(X, dtype=object)
    if not hasattr(X, "shape"):
        raise TypeError(f"X is a {type(X).__name__}: load it into a DataFrame first.")
    if len(X.shape) != 2 or not X.shape[1]:
        raise ValueError(f"X must be a table of rows and columns, but has shape {X.shape}.")
    return X


def names_of(X: Any) -> list[str]:
    """Return the columns' names as text. Those of an array are x0, x1 and so on."""
    if hasattr(X, "columns"):
        return [str(name) for name in X.columns]
    return [f"x{position}" for position in range(X.shape[1])]


def read_columns(X: Any, kinds: Mapping[Any, str] | None = None) -> list[Column]:
    """Describe each column of a DataFrame or of a two-dimensional array."""
    names = names_of(X)
    if len(set(names)) < len(names):
        twice = max(names, key=names.count)
        raise ValueError(f"X has two columns named {twice!r}: rename or drop one.")
    is_named = hasattr(X, "columns")
    asked_kinds, series = _check_kinds(kinds, names, is_named), columns_of(X)

    def read(position: int, **conventions: Any) -> Column:
        name = names[position]
        kind, finding = read_column(name, series[position], asked_kinds.get(name), **conventions)
        is_number = typed_array(series[position], "fiub") is not None
        return Column(name if is_named else position, kind, finding, is_number)

    columns = [read(position) for position in range(len(names))]
    # A column that fits two conventions follows the other columns, if they agree.
    conventions = {}
    for convention in ("decimal", "day_first"):
        certain = (each.finding.format for each in columns if not each.finding.is_guess)
        if len(shown := {getattr(each, convention, None) for each in certain} - {None}) == 1:
            conventions[convention] = shown.pop()
    return [
        read(position, **conventions) if conventions and column.finding.is_guess else column
        for position, column in enumerate(columns)
    ]


def _check_kinds(kinds: Any, names: list[str], is_named: bool) -> dict[str, str]:
    if kinds is None:
        return {}
    if not isinstance(kinds, Mapping):
        raise TypeError(f"kinds must be a dict such as {{'zip': 'category'}}, got {kinds!r:.60}.")
    asked_kinds = {}
    for key, kind in kinds.items():
        name = str(key) if is_named or isinstance(key, str) else f"x{key}"
        if name not in names:
            raise ValueError(f"kinds names {key!r}, which is no column of X. {suggest(key, names)}")
        if kind not in _KINDS:
            raise ValueError(f"kinds[{key!r}] is {kind!r}. {suggest(kind, _KINDS)}")
        asked_kinds[name] = kind
    return asked_kinds


def read_column(
    name: str,
    series: Any,
    asked: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
) -> tuple[Kind, Finding]:
    """Return a column's kind and format.

    `asked` is the user's entry in `kinds`. The last two arguments settle what the cells do not.
    """
    if asked == "drop":
        return Kind.DROPPED, Finding(None, summary="as asked")
    is_typed = typed_array(series, "fiubm") is not None or times_of(series) is not None
    cells = None if is_typed and asked not in ("category", "text") else _checked_cells(name, series)
    if asked in _NUMBER_KINDS:
        finding = find_numbers(name, series, cells, _NUMBER_KINDS[asked], decimal, is_forced=True)
    elif asked in _DATE_KINDS:
        finding = find_dates(name, series, cells, _DATE_KINDS[asked], day_first, is_forced=True)
    elif asked is None and times_of(series) is None:
        finding = find_numbers(name, series, cells, None, decimal)
    else:
        finding = Finding(None)
    if asked is None and _are_long_codes(name, series, finding):
        finding, cells = Finding(None), _checked_cells(name, series)
    elif asked is None and (finding.format is None or are_decimal_months(series, finding)):
        dates = find_dates(name, series, cells, None, day_first)
        finding = dates._replace(notes=dates.notes or (() if dates.format else finding.notes))
    elif asked is None and may_be_packed_dates(finding):
        dates = find_dates(name, series, cells, None, None, is_forced=True)
        finding = finding if dates.unreadable_count > finding.unreadable_count else dates

    if finding.format is None:
        assert cells is not None
        categories = find_categories(name, cells)
        return _kind_of_words(cells, categories._replace(notes=finding.notes), asked)
    if asked is not None and finding.unreadable_count and not finding.levels:
        examples = list_examples(finding.unreadable)
        raise ValueError(f"kinds says that {name!r} is a {asked}, but it holds only {examples}.")
    if _is_constant(finding):
        return _dropped(finding, "is constant" if finding.levels else "is empty")
    if asked is None and _SAVED_INDEX.fullmatch(name) and finding.levels == len(series):
        return _dropped(finding, "looks like the saved index of a DataFrame")
    if not hasattr(finding.format, "unit"):
        return Kind.DATES, finding
    if finding.format.unit == DURATION:
        return Kind.DURATIONS, finding
    if asked is None and _may_be_serial_dates(name, finding):
        note = "may hold a spreadsheet's serial dates, which are read as numbers, without weekdays"
        finding = finding._replace(notes=(*finding.notes, note))
    return Kind.FLAGS if finding.levels <= 2 else Kind.NUMBERS, finding


def _are_long_codes(name: str, series: Any, numbers: Finding) -> bool:
    """Whether whole numbers are so long that floats would not tell most of them apart."""
    if not numbers.quartiles or numbers.quartiles[-1] < LARGEST_EXACT_FLOAT:
        return False
    return 2 * numbers.levels <= find_categories(name, _checked_cells(name, series)).levels


def _may_be_serial_dates(name: str, numbers: Finding) -> bool:
    """Only its name tells such a column from amounts."""
    first, last = _SERIAL_DATES
    is_in_range = all(first <= value <= last for value in numbers.quartiles)
    return is_in_range and bool(re.search(r"(?<![a-z])date(?![a-z])|Date(?![a-z])|\bDATE", name))


def _checked_cells(name: str, series: Any) -> Cells:
    try:
        cells = distinct_cells(series)
        values = cells.values
    except TypeError:  # some value cannot be hashed
        cells, values = None, list(series)
    for value in {type(value): value for value in values}.values():
        if isinstance(value, _CONTAINERS) or type(value).__hash__ is None:
            raise TypeError(
                f"Column {name!r} of X holds values of type {type(value).__name__}, such as "
                f"{value!r:.40}. Convert it to numbers, strings or dates, or drop it."
            )
    if cells is None:
        raise TypeError(f"Column {name!r} of X holds nested values: convert it or drop it.")
    return cells


def _kind_of_words(cells: Cells, finding: Finding, asked: str | None) -> tuple[Kind, Finding]:
    if _is_constant(finding):
        return _dropped(finding, "is constant" if finding.levels else "is empty")
    present = len(cells.codes) - finding.gaps
    has_many = finding.levels > min(_MOST_PHRASES, present / 2)
    if asked == "text" or (asked is None and has_many and _are_phrases(cells)):
        return Kind.TEXT, finding._replace(format=_without_labels(cells, finding), summary="words")
    if asked is None and finding.levels == present > 2:
        if not finding.gaps:
            return _dropped(finding, "has another value in every row, like an identifier")
        note = "has another value in every row that has one, so only its presence is used"
        any_label = _without_labels(cells, finding)
        return Kind.PRESENCE, finding._replace(format=any_label, notes=(*finding.notes, note))
    if "" in finding.format.ambiguous:
        note = (
            "has both empty cells and a word such as 'NA' or 'None', which are kept apart: "
            "read new rows with keep_default_na=False, or read_csv merges them"
        )
        finding = finding._replace(notes=(*finding.notes, note))
    return Kind.CATEGORIES, finding


def _without_labels(cells: Cells, finding: Finding) -> CategoryFormat:
    """Return a format that expects any label, and does not tell "NA" from an empty cell."""
    is_empty = [not standard_label(cell) for cell in cells.values]
    gaps = int(cells.counts()[is_empty].sum())
    return CategoryFormat(finding.format.name, finding.format.reported, gaps)


def _is_constant(finding: Finding) -> bool:
    """Whether a column says nothing. One value with gaps does say something."""
    return finding.levels + bool(finding.gaps + finding.unreadable_count) < 2


def _dropped(finding: Finding, reason: str) -> tuple[Kind, Finding]:
    return Kind.DROPPED, finding._replace(notes=(f"{reason}, and is left out", *finding.notes))


def _are_phrases(cells: Cells) -> bool:
    texts = [cell for cell in cells.values if isinstance(cell, str)]
    sample = np.random.default_rng(0).permutation(len(texts))[:_SAMPLED_PHRASES]
    words = (re.findall(WORD, re.sub(r"\d", " ", separate_words(texts[i]))) for i in sample)
    return bool(texts) and sum(map(len, words)) >= 2 * len(sample)
