"""Build the first step of each default model: a branch of transformers for each kind of column.

The names of the branches and their steps are part of the models' parameter names, so they stay.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import (
    FunctionTransformer,
    MinMaxScaler,
    OneHotEncoder,
    OrdinalEncoder,
    QuantileTransformer,
    RobustScaler,
    SplineTransformer,
    StandardScaler,
)

from .columns import Column, Kind
from .reading import (
    CYCLE_COLUMNS,
    WORD,
    CategoryReader,
    CycleReader,
    DateReader,
    LeftOut,
    MeanTargetEncoder,
    NumberReader,
    PresenceReader,
    TextReader,
    WordNamer,
)

_MOST_CODES = 250  # with rarer categories merged, they fit in a booster's 255 bins
_MANY_LEVELS = 15  # from here on, a category's mean target helps a tree more than its code
_MOST_INDICATORS, _MOST_WORDS = 100, 500  # columns for one column of categories, or of text
# Categories, text and dates together may widen to this many columns, and cells (240 MB).
_MOST_COLUMNS, _MOST_CELLS = 2000, 3e7
# The room is the number of columns that one encoding of one column may give. It is reduced until
# the table is within those limits, but not below what a date needs for trees.
_LEAST_ROOM = 5
# scikit-learn's trees work in float32, and take values within 1e-7 of each other for equal.
_LEAST_SPREAD, _LARGEST_VALUE, _LARGEST_OFFSET = 1e-3, 1e30, 1e3

Steps = list[tuple[str, Any]]
Branch = tuple[str, Pipeline, list[str | int]]


class Encoders:
    """Builds the first step of each model. `classes` is their number, or 0 for regression."""

    def __init__(self, columns: Sequence[Column], rows: int, classes: int) -> None:
        self._columns = [column for column in columns if column.kind is not Kind.DROPPED]
        # Only columns that were dropped on request have not been read, and so have no format.
        self._left_out = tuple(
            c.key for c in columns if c.finding.format is None and isinstance(c.key, str)
        )
        self._rows, self._classes = rows, classes
        # The mean target takes a column for each class.
        self._mean_columns = classes if classes > 2 else 1
        budget = min(_MOST_COLUMNS, _MOST_CELLS / rows)
        rooms = range(_MOST_WORDS, _LEAST_ROOM, -1)
        wide = self._of(Kind.CATEGORIES, Kind.TEXT, Kind.DATES)
        fitting = (room for room in rooms if sum(self._width(c, room) for c in wide) <= budget)
        self._room = next(fitting, _LEAST_ROOM)
        # Such a table needs no reader, so its models consist of scikit-learn's parts alone.
        self._is_numeric_array = all(
            isinstance(column.key, int)
            and column.has_number_dtype
            and column.kind in (Kind.NUMBERS, Kind.FLAGS)
            for column in self._columns
        )

    @property
    def code_columns(self) -> list[int]:
        """The places of the categories' codes in the output of `for_trees`."""
        return list(range(len(self._of(Kind.CATEGORIES))))

    @property
    def has_numbers(self) -> bool:
        """Whether there is a column that splines can be applied to."""
        return bool(self._of(Kind.NUMBERS, Kind.DURATIONS))

    @property
    def cells(self) -> int:
        """About how many numbers `scaled` gives for the whole table."""
        return self._rows * sum(self._width(column, self._room) for column in self._columns)

    def for_trees(self, fills_gaps: bool) -> ColumnTransformer:
        """Return categories as codes, followed by numbers. `fills_gaps` is for a forest."""
        gap = -1 if fills_gaps else np.nan
        codes = OrdinalEncoder(
            handle_unknown="use_encoded_value",
            unknown_value=gap,
            encoded_missing_value=gap,
            max_categories=_MOST_CODES,
        )

        def numbers(columns: Sequence[Column]) -> Steps:
            if not fills_gaps:
                return []
            needs_scaling = any(map(_is_lost_in_float32, columns))
            return [*_fill(), ("rescale", RobustScaler())] if needs_scaling else _fill()

        branches = [
            *self._categories(("codes", codes), _MANY_LEVELS, lambda: numbers([])),
            *self._numbers("numbers", self._of(Kind.NUMBERS), numbers),
            *self._numbers("flags", self._of(Kind.FLAGS), numbers),
            *self._numbers("durations", self._of(Kind.DURATIONS), numbers),
        ]
        for number, column in enumerate(self._of(Kind.DATES)):
            steps = [("read", DateReader(_formats([column]))), *numbers([column])]
            branches += _branch(f"date_{number}", steps, [column])
        return self._table(branches)

    def scaled(self, with_splines: bool = False) -> ColumnTransformer:
        """Return categories as indicators, and numbers standardised, or as splines of ranks."""

        def standardised(columns: Sequence[Column]) -> Steps:
            # A new value may lie outside the fitted range by at most that range. So trends still
            # extrapolate, but a placeholder such as 999999 cannot throw the prediction far off.
            limit = _function(np.clip, a_min=-1.0, a_max=2.0)
            within_limits = [("range", MinMaxScaler()), ("limit", limit)]
            return [*_fill(), *within_limits, ("scale", StandardScaler())]

        def flags(columns: Sequence[Column]) -> Steps:
            # Its two values lie as far apart as two categories do in their indicators.
            return [*_fill(), ("range", MinMaxScaler((0, math.sqrt(2)), clip=True))]

        def splines(columns: Sequence[Column]) -> Steps:
            quantiles = min(100, max(2, self._rows // 6))
            ranks = QuantileTransformer(n_quantiles=quantiles, subsample=None)
            return [*_fill(marks_gaps=False), ("ranks", ranks), ("splines", SplineTransformer())]

        most = min(_MOST_INDICATORS, self._room)
        one_hot = OneHotEncoder(handle_unknown="ignore", max_categories=most, sparse_output=False)
        branches = [
            *self._categories(
                ("indicators", one_hot), most, lambda: [*_fill(), ("scale", StandardScaler())]
            ),
            *self._numbers("numbers", self._of(Kind.NUMBERS), standardised),
            *self._numbers("flags", self._of(Kind.FLAGS), flags),
            *self._numbers("durations", self._of(Kind.DURATIONS), standardised),
        ]
        has_cycles = self._room >= CYCLE_COLUMNS
        for number, column in enumerate(self._of(Kind.DATES)):
            formats = _formats([column])
            steps = [("read", DateReader(formats, not has_cycles)), *standardised([column])]
            branches += _branch(f"date_{number}", steps, [column])
            if has_cycles:
                branches += _branch(f"cycles_{number}", [("read", CycleReader(formats))], [column])
        for_splines = self._of(Kind.NUMBERS, Kind.DURATIONS) if with_splines else []
        return self._table(branches, self._numbers("curves", for_splines, splines))

    def _of(self, *kinds: Kind) -> list[Column]:
        return [column for column in self._columns if column.kind in kinds]

    def _has_room_for_means(self, room: int) -> bool:
        return self._mean_columns <= min(_MOST_INDICATORS, room)

    def _width(self, column: Column, room: int) -> int:
        """Return how many columns this one becomes, if each encoding may give `room` columns."""
        if column.kind is Kind.CATEGORIES:
            indicators = min(column.levels + bool(column.finding.gaps), _MOST_INDICATORS, room)
            has_means = column.levels > min(_MANY_LEVELS, room) and self._has_room_for_means(room)
            return indicators + has_means * self._mean_columns
        if column.kind is Kind.DATES:
            return 1 + CYCLE_COLUMNS if room >= CYCLE_COLUMNS else _LEAST_ROOM
        return min(_MOST_WORDS, room) if column.kind is Kind.TEXT else 1

    def _categories(
        self, encoder: tuple[str, Any], many_levels: int, after_means: Callable[[], Steps]
    ) -> list[Branch]:
        """Return the encoded categories, and the mean target of those with many levels."""
        columns = self._of(Kind.CATEGORIES)
        reader = CategoryReader(_formats(columns))
        branches = _branch("categories", [("read", reader), encoder], columns)
        if self._has_room_for_means(self._room):
            many = [column for column in columns if column.levels > many_levels]
            steps = [("read", CategoryReader(_formats(many))), ("means", self._mean_target())]
            branches += _branch("means_of_categories", steps + after_means(), many)
        return branches

    def _mean_target(self) -> MeanTargetEncoder:
        encoder = MeanTargetEncoder(target_type="auto" if self._classes else "continuous")
        if encoder.random_state is None:
            return encoder.set_params(random_state=0)
        # From scikit-learn 1.9 on, the seed goes in the splitter.
        return encoder.set_params(cv=KFold(5, shuffle=True, random_state=0))

    def _numbers(
        self, name: str, columns: Sequence[Column], later: Callable[[Sequence[Column]], Steps]
    ) -> list[Branch]:
        read: Steps = [("read", NumberReader(_formats(columns)))]
        if self._is_numeric_array:
            finite = _function(np.nan_to_num, nan=np.nan, posinf=np.nan, neginf=np.nan)
            read = [("read", _function(np.asarray, dtype=float)), ("finite", finite)]
        return _branch(name, read + later(columns), columns)

    def _table(self, branches: list[Branch], curves: Sequence[Branch] = ()) -> ColumnTransformer:
        """Add the branches that all models have in common."""
        for number, column in enumerate(self._of(Kind.TEXT)):
            words = TfidfVectorizer(max_features=self._room, token_pattern=WORD)
            names = WordNamer(column.finding.format.name)
            reader = TextReader(column.finding.format)
            steps: Steps = [("read", reader), ("words", words), ("names", names)]
            branches += _branch(f"text_{number}", steps, [column])
        columns = self._of(Kind.PRESENCE)
        branches += _branch("presence", [("read", PresenceReader(_formats(columns)))], columns)
        left_out = [("left_out", "drop", LeftOut(self._left_out))] if self._left_out else []
        return ColumnTransformer([*branches, *curves, *left_out], sparse_threshold=0)


def _branch(name: str, steps: Steps, columns: Sequence[Column]) -> list[Branch]:
    return [(name, Pipeline(steps), [column.key for column in columns])] if columns else []


def _formats(columns: Sequence[Column]) -> tuple[Any, ...]:
    return tuple(column.finding.format for column in columns)


def _function(function: Callable[..., Any], **arguments: Any) -> FunctionTransformer:
    return FunctionTransformer(function, kw_args=arguments, feature_names_out="one-to-one")


def _fill(marks_gaps: bool = True) -> Steps:
    return [("fill", SimpleImputer(add_indicator=marks_gaps, keep_empty_features=True))]


def _is_lost_in_float32(column: Column) -> bool:
    """Whether a forest would not tell its values apart, because of their unit or origin."""
    if column.kind is Kind.DATES:  # which count from 1970
        return True
    lowest, lower, median, upper, highest = column.finding.quartiles
    spread = upper - lower or highest - lowest
    is_tiny = 0 < spread < max(_LEAST_SPREAD, abs(median) / _LARGEST_OFFSET)
    return is_tiny or max(-lowest, highest) > _LARGEST_VALUE
