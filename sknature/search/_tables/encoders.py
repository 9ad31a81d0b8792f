"""Transformers from a table's columns to numbers.

They hold no function of ours, so that a fitted model loads without this package. Where
scikit-learn has no transformer, a `FunctionTransformer` calls NumPy or a method of the data.
"""

from collections.abc import Callable, Sequence
from operator import methodcaller
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline, make_union
from sklearn.preprocessing import (
    FunctionTransformer,
    OneHotEncoder,
    OrdinalEncoder,
    QuantileTransformer,
    SplineTransformer,
    StandardScaler,
    TargetEncoder,
)

from .columns import Column, Kind

_MOST_CODES = 250  # with rarer categories merged, they fit in a booster's 255 bins
_MANY_LEVELS = 15  # from here on, a category's mean target helps a tree more than its code
_MOST_INDICATORS, _MOST_WORDS = 100, 500  # columns for one column of categories, or of text
_MOST_CELLS = 3e7  # of a table after encoding, which is 240 MB
_DAYS_IN_A_YEAR = 365.2425

Steps = list[tuple[str, Any]]


class Encoders:
    """Builds the first step of each model. `is_pandas` tells how gaps must be read."""

    def __init__(
        self, columns: Sequence[Column], rows: int, is_pandas: bool, has_classes: bool
    ) -> None:
        self._columns, self._rows = columns, rows
        self._is_pandas, self._has_classes = is_pandas, has_classes
        wide = self._of(Kind.CATEGORIES, Kind.MIXED, Kind.TEXT)
        self._room = max(5, int(_MOST_CELLS / rows / max(1, len(wide))))

    @property
    def code_columns(self) -> list[int]:
        """The places of the categories' codes in the output of `for_trees`."""
        return list(range(len(self._of(Kind.CATEGORIES, Kind.MIXED))))

    @property
    def has_numbers(self) -> bool:
        """Whether there is a column that splines could bend."""
        return bool(self._of(Kind.NUMBERS))

    @property
    def cells(self) -> int:
        """About how many numbers `scaled` gives for the whole table."""
        widths = {
            Kind.CATEGORIES: min(_MOST_INDICATORS, self._room),
            Kind.MIXED: min(_MOST_INDICATORS, self._room),
            Kind.TEXT: min(_MOST_WORDS, self._room),
            Kind.USELESS: 0,
        }
        return self._rows * sum(min(c.levels, widths.get(c.kind, 1)) for c in self._columns)

    def for_trees(self, fills_gaps: bool) -> ColumnTransformer:
        """Return categories as codes, followed by numbers as they are."""
        gap = -1 if fills_gaps else np.nan

        def codes() -> Steps:
            unknown = {"handle_unknown": "use_encoded_value", "unknown_value": gap}
            encoder = OrdinalEncoder(
                encoded_missing_value=gap, max_categories=_MOST_CODES, **unknown
            )
            return [("codes", encoder)]

        def numbers() -> Steps:
            return _fill() if fills_gaps else []

        return self._table(codes, numbers, numbers, _MANY_LEVELS, numbers)

    def scaled(self, with_splines: bool = False) -> ColumnTransformer:
        """Return categories as indicators, and numbers standardised, or as splines of ranks."""

        def indicators() -> Steps:
            most = min(_MOST_INDICATORS, self._room)
            encoder = OneHotEncoder(
                handle_unknown="ignore", max_categories=most, sparse_output=False
            )
            return [("indicators", encoder)]

        def standardised() -> Steps:
            return [*_fill(), ("scale", StandardScaler())]

        def splines() -> Steps:
            ranks = QuantileTransformer(
                n_quantiles=min(100, max(2, self._rows // 6)), subsample=None
            )
            return [*_fill(marks_gaps=False), ("ranks", ranks), ("splines", SplineTransformer())]

        most = min(_MOST_INDICATORS, self._room)
        table = self._table(indicators, standardised, _fill, most, standardised)
        if with_splines:
            keys = [column.key for column in self._of(Kind.NUMBERS)]
            table.transformers.append(("curves", Pipeline(self._as_floats() + splines()), keys))
        return table

    def _table(
        self,
        categories: Callable[[], Steps],
        numbers: Callable[[], Steps],
        flags: Callable[[], Steps],
        many_levels: int,
        means: Callable[[], Steps],
    ) -> ColumnTransformer:
        """Each argument makes the last steps for a kind of column."""
        groups: list[tuple[str, Steps, Any]] = []

        def add(name: str, steps: Steps, columns: Sequence[Column]) -> None:
            if columns:
                groups.append((name, steps, [column.key for column in columns]))

        words = {Kind.CATEGORIES: self._as(object), Kind.MIXED: self._as(object) + self._as_text()}
        for kind, read in words.items():
            add(kind.value, read + categories(), self._of(kind))
        for kind, read in words.items():
            many = [column for column in self._of(kind) if column.levels > many_levels]
            add(f"means_of_{kind.value}", read + self._mean_targets() + means(), many)
        add("numbers", self._as_floats() + numbers(), self._of(Kind.NUMBERS))
        add("flags", self._as_floats() + flags(), self._of(Kind.FLAGS))
        add("durations", _as_days("timedelta64[s]") + numbers(), self._of(Kind.DURATIONS))
        for number, column in enumerate(self._of(Kind.DATES)):
            key = column.key if self._is_pandas else [column.key]
            groups.append((f"date_{number}", self._calendar(column) + numbers(), key))
        for number, column in enumerate(self._of(Kind.TEXT)):
            counts = TfidfVectorizer(max_features=min(_MOST_WORDS, self._room))
            gaps = SimpleImputer(strategy="constant", fill_value="", keep_empty_features=True)
            steps = [*self._as(object), ("gaps", gaps), ("flat", FunctionTransformer(np.ravel))]
            if not self._is_pandas:  # where a gap is None
                steps[:2] = self._as_text()
            add(f"text_{number}", [*steps, ("words", counts)], [column])
        transformers = [(name, Pipeline(steps), keys) for name, steps, keys in groups]
        return ColumnTransformer(transformers, sparse_threshold=0)

    def _of(self, *kinds: Kind) -> list[Column]:
        return [column for column in self._columns if column.kind in kinds]

    def _as(self, dtype: type) -> Steps:
        if self._is_pandas:  # NumPy cannot read pandas.NA
            return [("read", _call("to_numpy", dtype=dtype, na_value=np.nan))]
        return [("read", FunctionTransformer(np.asarray, kw_args={"dtype": dtype}))]

    def _as_text(self) -> Steps:
        return [("text", FunctionTransformer(np.asarray, kw_args={"dtype": str}))]

    def _as_floats(self) -> Steps:
        gaps = dict.fromkeys(("nan", "posinf", "neginf"), np.nan)
        return [*self._as(float), ("finite", FunctionTransformer(np.nan_to_num, kw_args=gaps))]

    def _mean_targets(self) -> Steps:
        encoder = TargetEncoder(target_type="auto" if self._has_classes else "continuous")
        if encoder.random_state is None:
            return [("means", encoder.set_params(random_state=0))]
        # From scikit-learn 1.9 on, the seed goes in the splitter.
        return [("means", encoder.set_params(cv=KFold(5, shuffle=True, random_state=0)))]

    def _calendar(self, column: Column) -> Steps:
        """Return the days since 1970, and their place in the day, the week and the year."""
        steps: Steps = []
        if self._is_pandas:
            import pandas

            settings = {"format": column.date_format, "utc": True, "errors": "coerce"}
            steps.append(("parse", FunctionTransformer(pandas.to_datetime, kw_args=settings)))
        elif column.date_format is not None:  # NumPy reads None among texts as a gap, but not NaN
            gaps = SimpleImputer(strategy="constant", fill_value="NaT", keep_empty_features=True)
            steps.append(("texts", Pipeline([*self._as(object), ("gaps", gaps)])))
        periods = (_call("__mod__", days) for days in (1, 7, _DAYS_IN_A_YEAR))
        cycles = make_union(FunctionTransformer(), *periods)
        column_of = ("column", _call("reshape", -1, 1))
        return [*steps, *_as_days("datetime64[s]"), column_of, ("cycles", cycles)]


def _call(method: str, *args: Any, **kwargs: Any) -> FunctionTransformer:
    return FunctionTransformer(methodcaller(method, *args, **kwargs))


def _as_days(dtype: str) -> Steps:
    return [
        ("read", FunctionTransformer(np.asarray, kw_args={"dtype": dtype})),
        ("since_1970", _call("view", "timedelta64[s]")),
        ("days", _call("__truediv__", np.timedelta64(1, "D"))),  # a gap becomes NaN
    ]


def _fill(marks_gaps: bool = True) -> Steps:
    return [("fill", SimpleImputer(add_indicator=marks_gaps, keep_empty_features=True))]
