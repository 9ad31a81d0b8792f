"""The scikit-learn transformers that begin each branch of a default model."""

import re
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.preprocessing import TargetEncoder

from .amounts import may_have_lost_thousands
from .cells import as_text, columns_of, distinct_cells
from .dates import SECONDS_PER_DAY, convert_periods
from .portable import Portable
from .words import WORD, separate_words, standard_label

_DAYS_PER_YEAR = 365.2425
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAYS_SINCE_MONDAY = 3  # on 1 January 1970
_MONTHS, _HOURS = 12, 24
CYCLE_COLUMNS = len(_WEEKDAYS) + _MONTHS + _HOURS
"""The most columns that `CycleReader` makes of a date."""


class _Stateless(Portable, BaseEstimator):
    """A transformer that learns nothing in `fit`."""

    def fit(self, X: Any, y: Any = None) -> Any:
        """Do nothing."""
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True


class Reader(TransformerMixin, _Stateless):
    """Reads each column of a table in its format, whatever dtype the column has."""

    def __init__(self, formats: tuple[Any, ...]) -> None:
        self.formats = formats

    def transform(self, X: Any) -> Any:
        """Return one column for each."""
        return np.column_stack(self._read(X))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the columns that `transform` gives."""
        names = [each.name + suffix for each in self.formats for suffix in self._suffixes(each)]
        return np.array(names, dtype=object)

    def _read(self, X: Any) -> list[Any]:
        pairs = zip(self.formats, columns_of(X), strict=True)
        return [each.read_and_warn(column) for each, column in pairs]

    def _suffixes(self, column_format: Any) -> list[str]:
        return [""]


class CategoryReader(Reader):
    """Gives each cell's label, or NaN."""


class NumberReader(Reader):
    """Gives floats, with NaN for gaps."""

    def transform(self, X: Any) -> Any:
        """Return one column for each."""
        # A table that holds plain numbers already is converted at once, not column by column.
        dtypes = set(X.dtypes) if hasattr(X, "dtypes") else {X.dtype}
        is_numeric = all(isinstance(each, np.dtype) and each.kind in "fiub" for each in dtypes)
        if is_numeric and all(each.takes_plain_numbers for each in self.formats):
            values = np.array(X.to_numpy(dtype=float) if hasattr(X, "iloc") else X, dtype=float)
            if not self._may_need_warning(values):
                return values
        return np.column_stack(self._read(X))

    def _may_need_warning(self, values: Any) -> bool:
        """Make the checks of `NumberFormat.read_and_warn` on all columns at once."""
        limits = np.array([each.suspect_below for each in self.formats])
        if limits.any() and may_have_lost_thousands(values, limits).any():
            return True
        is_gap = np.isnan(values)
        is_empty = is_gap.all(axis=0) & [len(values) > each.gaps for each in self.formats]
        if is_empty.any() or np.isinf(values).any():
            return True
        if not any(each.only_values for each in self.formats):
            return False
        known = [each.only_values or (np.nan,) for each in self.formats]
        first, last = np.array([(each[0], each[-1]) for each in known]).T
        return bool(((values != first) & (values != last) & ~is_gap & ~np.isnan(first)).any())


class PresenceReader(Reader):
    """Gives 1 for a cell that holds something, and 0 for a gap."""

    def transform(self, X: Any) -> Any:
        """Return one column for each."""
        labels = np.column_stack(self._read(X))
        return (labels == labels).astype(float)

    def _suffixes(self, column_format: Any) -> list[str]:
        return ["_is_present"]


class DateReader(Reader):
    """Gives a date's days since 1970 and, with `positions`, its place in each calendar cycle."""

    def __init__(self, formats: tuple[Any, ...], positions: bool = True) -> None:
        self.formats, self.positions = formats, positions

    def transform(self, X: Any) -> Any:
        """Return one or five columns for each."""
        columns = []
        for seconds in self._read(X):
            columns.append(seconds / SECONDS_PER_DAY)
            if self.positions:
                columns.extend([*_calendar_positions(seconds), _days_since(seconds, "M")])
        return np.column_stack(columns)

    def _suffixes(self, column_format: Any) -> list[str]:
        positions = ["_hour", "_weekday", "_day_of_year", "_day_of_month"]
        return ["_trend", *(positions if self.positions else [])]


class CycleReader(Reader):
    """Gives a date's weekday, month and hour as indicators, for models that are not trees.

    A time between the middles of two months or hours is shared between them, so that a linear
    model draws a continuous curve around the year and the day. A gap has zeros.
    """

    def transform(self, X: Any) -> Any:
        """Return 19 columns for each, and 24 more if it has times of day."""
        rings = []
        for each, seconds in zip(self.formats, self._read(X)):
            hour, weekday, day_of_year = _calendar_positions(seconds)
            rings.append((np.floor(weekday), len(_WEEKDAYS)))
            rings.append((_MONTHS * day_of_year / _DAYS_PER_YEAR - 0.5, _MONTHS))
            if each.has_times:
                rings.append((hour - 0.5, _HOURS))
        return _spread_over(rings)

    def _suffixes(self, column_format: Any) -> list[str]:
        months = [f"_month_{month + 1}" for month in range(_MONTHS)]
        hours = [f"_hour_{hour}" for hour in range(_HOURS if column_format.has_times else 0)]
        return [*(f"_{day}" for day in _WEEKDAYS), *months, *hours]


def _calendar_positions(seconds: Any) -> tuple[Any, Any, Any]:
    """Return the hours since midnight, the days since Monday, and the days since New Year."""
    days = seconds / SECONDS_PER_DAY
    hours = seconds % SECONDS_PER_DAY / (SECONDS_PER_DAY / _HOURS)
    return hours, (days + _DAYS_SINCE_MONDAY) % len(_WEEKDAYS), _days_since(seconds, "Y")


def _days_since(seconds: Any, period: str) -> Any:
    """Return the days since the start of the year ("Y") or the month ("M")."""
    days = seconds / SECONDS_PER_DAY
    dates = np.floor(np.nan_to_num(days)).astype(np.int64)
    return days - convert_periods(dates, "D", period, "D")


def _spread_over(rings: list[tuple[Any, int]]) -> Any:
    """Share each position between the two nearest columns of a ring, which has the given size."""
    weights = np.zeros((len(rings[0][0]), sum(size for _, size in rings)))
    first = 0
    for positions, size in rings:
        rows = np.flatnonzero(~np.isnan(positions))
        below = np.floor(positions[rows]).astype(int)
        share, starts = positions[rows] - below, rows * weights.shape[1] + first
        weights.ravel()[starts + below % size] = 1 - share
        weights.ravel()[starts + (below + 1) % size] = share
        first += size
    return weights


class TextReader(_Stateless):
    """Gives the texts of one column, for a vectorizer."""

    def __init__(self, column_format: Any = None) -> None:
        self.column_format = column_format

    def transform(self, X: Any) -> list[str]:
        """Return one text for each row."""
        cells, codes = distinct_cells(columns_of(X)[0])
        has_word = re.compile(WORD).search
        texts = [separate_words(as_text(cell)) if standard_label(cell) else "" for cell in cells]
        if self.column_format and len(codes) > self.column_format.gaps and not any(texts):
            self.column_format.warn_of_empty_column()
        # With a word of its own, a column that is empty in one fold still has a vocabulary there.
        texts = [text if has_word(text) else "no_words" for text in texts]
        return [texts[code] for code in codes.tolist()]

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the column's name."""
        return input_features


class WordNamer(_Stateless):
    """Makes a vectorizer's output dense, and puts the column's name before each word."""

    def __init__(self, name: str) -> None:
        self.name = name

    def transform(self, X: Any) -> Any:
        """Return the same numbers."""
        return X.toarray()

    def get_feature_names_out(self, input_features: Any) -> Any:
        """Return a name for each word."""
        return np.array([f"{self.name}_{word}" for word in input_features], dtype=object)


class MeanTargetEncoder(Portable, TargetEncoder):
    """A TargetEncoder that also works under metadata routing, where that of 1.9 needs groups."""

    def fit_transform(self, X: Any, y: Any) -> Any:
        """Encode each row by the mean target in the other folds."""
        with config_context(enable_metadata_routing=False):
            return super().fit_transform(X, y)


class LeftOut(_Stateless):
    """Records the columns that were dropped on request. It selects none, so they may be absent."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names

    def __call__(self, X: Any) -> list[str]:
        """Return no column, to a ColumnTransformer."""
        return []


class ColumnNamer(_Stateless):
    """Turns column names such as 2021 into text, so that columns are found by name, not place."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self.names = names

    def transform(self, X: Any) -> Any:
        """Return a DataFrame. An array must have all the columns, in their first order."""
        if hasattr(X, "iloc"):
            return X.set_axis([str(name) for name in X.columns], axis="columns")
        if hasattr(X, "columns"):
            return X
        import pandas  # only pandas allows names that are not text

        return pandas.DataFrame(X, columns=list(self.names))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return None, so that the next step goes by the names that it was fitted on."""
        return None
