"""One parameter's values, and their places between 0 and 1.

A *code* is how a value is stored: the number itself, or the index of a choice.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..._ranges import Integer, Real
from ..._types import Array

_TAIL = 1e-4  # an unbounded distribution is searched between this quantile and 1 minus it
# Numbers with up to this many other choices among them, such as None, still count as ordered.
_MOST_ODD_CHOICES = 2
# The surrogate model puts such a choice this far beyond the numbers, which span 0 to 1.
_ODD_GAP = 0.35


def is_number(value: Any) -> bool:
    """Whether a value is a real number, and not a flag or NaN."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value


class Dimension(ABC):
    """Maps places in [0, 1] to codes, and codes to values."""

    size: float = math.inf
    ordered = True
    log = False

    @abstractmethod
    def codes(self, places: Array) -> Array:
        """Return the code at each place."""

    @abstractmethod
    def places(self, codes: Array) -> Array:
        """Return the place of each code: for a discrete one, the middle of its interval."""

    @abstractmethod
    def value(self, code: float) -> Any:
        """Return what the estimator is given."""

    @abstractmethod
    def code(self, value: Any) -> float | None:
        """Return the code of a value, or None if the dimension does not hold it."""

    def listing(self) -> Sequence[float]:
        """Return every code in order. Only for a finite dimension."""
        first = int(self.codes(np.zeros(1))[0])
        return range(first, first + int(self.size))

    def features(self, places: Array) -> Array:
        """Return the surrogate model's inputs. Places that give one value get the same input."""
        return self.places(self.codes(places))

    def holds(self, code: float) -> bool:
        """Whether a code lies in the range. One from a warm start with other ranges may not."""
        return True

    def nearest(self, number: float) -> float | None:
        """Return the code of the value closest to a number, or None if there are no numbers."""
        codes = self.codes(np.linspace(0, 1, 257))
        sizes = np.array([v if is_number(v := self.value(code)) else np.nan for code in codes])
        if np.isnan(sizes).all():
            return None
        number = min(max(number, np.nanmin(sizes)), np.nanmax(sizes))
        return float(codes[np.nanargmin(np.abs(sizes - number))])


class Interval(Dimension):
    """A `Real` or an `Integer`."""

    def __init__(self, spec: Real | Integer) -> None:
        self.low, self.high, self.log = float(spec.low), float(spec.high), bool(spec.log)
        self.whole = isinstance(spec, Integer)
        if self.whole or self.low == self.high:
            self.size = int(self.high - self.low) + 1
        margin = 0.5 * self.whole  # so that rounding does not halve the chance of the two ends
        self._start, self._end = self._scale(np.array([self.low - margin, self.high + margin]))

    def _scale(self, values: Array) -> Array:
        return np.log(values) if self.log else values

    def codes(self, places: Array) -> Array:
        scaled = (1 - places) * self._start + places * self._end
        values = np.exp(scaled) if self.log else scaled
        values = np.where(places <= 0, self.low, np.where(places >= 1, self.high, values))
        return (np.rint(values) if self.whole else values).clip(self.low, self.high)

    def places(self, codes: Array) -> Array:
        return (self._scale(codes) / 2 - self._start / 2) / (self._end / 2 - self._start / 2 or 1)

    def features(self, places: Array) -> Array:
        if not self.whole:
            return places
        scaled = self._start + places * (self._end - self._start)
        codes = np.rint(np.exp(scaled) if self.log else scaled).clip(self.low, self.high)
        if self.log or self.low < 0:
            return self.places(codes)
        # A count matters more from 1 to 2 than from 50 to 51.
        shift = 0.05 * self.size + 1
        return np.log((codes + shift) / (self.low + shift)) / math.log(
            (self.high + shift) / (self.low + shift)
        )

    def value(self, code: float) -> Any:
        return int(code) if self.whole else float(code)

    def code(self, value: Any) -> float | None:
        inside = is_number(value) and self.low <= value <= self.high
        return float(value) if inside and (not self.whole or value == int(value)) else None

    def holds(self, code: float) -> bool:
        return self.low <= code <= self.high

    def nearest(self, number: float) -> float:
        inside = min(max(number, self.low), self.high)
        return float(round(inside) if self.whole else inside)

    def listing(self) -> Sequence[float]:
        return super().listing() if self.whole else [self.low]


class Choice(Dimension):
    """A sequence of choices. Numbers lie in order of size; other choices have no order.

    Other choices among numbers, such as ``None`` for "no limit", come after the largest number.
    """

    def __init__(self, values: Sequence[Any] | Array) -> None:
        self.values, self.size = values, len(values)
        self._order: Array | None = None
        self._numbers = len(values)
        if isinstance(values, range):  # it may be far too long to list
            return
        if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
            sizes = values.astype(float)
        else:
            sizes = np.array([value if is_number(value) else np.nan for value in values], float)
        odd = int(np.isnan(sizes).sum())
        self._numbers -= odd
        self.ordered = not odd or (odd <= _MOST_ODD_CHOICES and self._numbers > 1)
        if self.ordered:
            self._order = sizes.argsort(kind="stable")  # NaN sorts last
            self._ranks = self._order.argsort()
            lowest, middle, highest = sizes[self._order[[0, self._numbers // 2, self._numbers - 1]]]
            # A list counts as logarithmic if it spans a factor of 30 and is dense at its low end.
            self.log = bool(lowest > 0 and highest > 30 * lowest and middle < highest / 4)

    def codes(self, places: Array) -> Array:
        ranks = np.minimum(np.floor(places * self.size), self.size - 1)
        return ranks if self._order is None else self._order[ranks.astype(np.intp)]

    def places(self, codes: Array) -> Array:
        ranks = codes if self._order is None else self._ranks[codes.astype(np.intp)]
        return (ranks + 0.5) / self.size

    def features(self, places: Array) -> Array:
        if not self.ordered or self._numbers == self.size:
            return super().features(places)
        ranks = np.minimum(np.floor(places * self.size), self.size - 1)
        odd = 1 + _ODD_GAP * (ranks - self._numbers + 1)
        return np.where(ranks < self._numbers, (ranks + 0.5) / self._numbers, odd)

    def value(self, code: float) -> Any:
        return self.values[int(code)]

    def code(self, value: Any) -> float | None:
        if isinstance(self.values, range):
            whole = is_number(value) and value % 1 == 0 and int(value) in self.values
            return self.values.index(int(value)) if whole else None
        return position_of(value, self.values)

    def listing(self) -> Sequence[float]:
        return range(int(self.size))


class Distribution(Dimension):
    """A SciPy distribution, searched through its quantiles."""

    def __init__(self, distribution: Any, whole: bool) -> None:
        self._distribution, self.whole = distribution, whole
        self._quantile = getattr(distribution, "ppf", None) or distribution.icdf
        self.low, self.high = map(float, distribution.support())
        if not self.low <= self.high:
            raise ValueError("its parameters are not valid")
        # At exactly 0 or 1 a quantile can lie outside the support.
        self._tails = [1e-12 if math.isfinite(end) else _TAIL for end in (self.low, self.high)]
        if self.whole and math.isfinite(self.high - self.low):
            self.size = int(self.high - self.low) + 1
        if not np.isfinite(self.codes(np.array([0.0, 1.0]))).all():
            raise ValueError("its quantiles are not finite")

    def codes(self, places: Array) -> Array:
        levels = places.clip(self._tails[0], 1 - self._tails[1])
        return np.clip(self._quantile(levels), self.low, self.high)

    def places(self, codes: Array) -> Array:
        cdf = self._distribution.cdf
        return (cdf(codes - 1) + cdf(codes)) / 2 if self.whole else cdf(codes)

    def features(self, places: Array) -> Array:
        return super().features(places) if self.whole else places

    def value(self, code: float) -> Any:
        return int(code) if self.whole else float(code)

    code = Interval.code  # type: ignore[assignment]
    holds = Interval.holds  # type: ignore[assignment]

    def listing(self) -> Sequence[float]:
        return range(int(self.low), int(self.high) + 1)


class Weighted(Dimension):
    """Numbers that each have a share of the places: weighted choices, or a sample of draws."""

    def __init__(self, values: Array, weights: Array, whole: bool, is_sample: bool = False) -> None:
        self.whole, self._is_sample = whole, is_sample
        usable = np.isfinite(values) & (weights > 0)
        if not usable.any():
            raise ValueError("it draws no finite number")
        self._values, groups = np.unique(values[usable], return_inverse=True)
        shares = np.bincount(groups, weights[usable])
        self._edges = np.append(0, shares.cumsum()) / shares.sum()
        if not is_sample:
            self.size = len(self._values)

    def codes(self, places: Array) -> Array:
        return self._values[self._edges[1:-1].searchsorted(places, "right")]

    def places(self, codes: Array) -> Array:
        below, upto = (self._values.searchsorted(codes, side) for side in ("left", "right"))
        return (self._edges[below] + self._edges[upto]) / 2

    def listing(self) -> Sequence[float]:
        return list(self._values)

    def value(self, code: float) -> Any:
        return int(code) if self.whole else float(code)

    def code(self, value: Any) -> float | None:
        if not is_number(value) or (self.whole and value % 1):
            return None
        return float(value) if self._is_sample or value in self._values else None


class Mixed(Dimension):
    """A list of ranges and choices. The ranges come first, and have most of the places.

    A number from a range is its own code. A choice's code is a multiple of a number that no range
    reaches, so that both kinds fit in one float.
    """

    _CHOICE_UNIT = -(2.0**1000)
    _CHOICES_SHARE = 0.25

    def __init__(self, ranges: Sequence[Real | Integer], choices: Sequence[Any]) -> None:
        self.ranges = [Interval(spec) for spec in sorted(ranges, key=lambda spec: spec.low)]
        # A choice that a range already holds would be counted, and fitted, twice.
        self.values = [choice for choice in choices if self._range_of_value(choice) is None]
        self.size = sum(part.size for part in self.ranges) + len(self.values)
        self.log = all(part.log for part in self.ranges)
        self._split = 1 - self._CHOICES_SHARE * bool(self.values)
        self._width = self._split / len(self.ranges)

    def codes(self, places: Array) -> Array:
        beyond = (places - self._split) / self._CHOICES_SHARE
        choices = np.floor(beyond * len(self.values)).clip(0, max(len(self.values) - 1, 0))
        codes = (choices + 1) * self._CHOICE_UNIT
        for part, rows, inner in self._in_ranges(places):
            found = part.codes(inner)
            if not part.whole:  # 1.0 would be read back as the 1 of an Integer beside it
                taken = [self._range_of_code(code) is not part for code in found]
                inward = np.nextafter(found, part.low / 2 + part.high / 2)
                found = np.where(taken, inward, found)
            codes[rows] = found
        return codes

    def places(self, codes: Array) -> Array:
        return np.array([self._place(code) for code in codes])

    def features(self, places: Array) -> Array:
        choices = self.codes(places) / self._CHOICE_UNIT
        features = 1 + _ODD_GAP * choices
        for part, rows, inner in self._in_ranges(places):
            features[rows] = (self.ranges.index(part) + part.features(inner)) / len(self.ranges)
        return features

    def value(self, code: float) -> Any:
        if code <= self._CHOICE_UNIT:
            return self.values[round(code / self._CHOICE_UNIT) - 1]
        return (self._range_of_code(code) or self.ranges[0]).value(code)

    def code(self, value: Any) -> float | None:
        if self._range_of_value(value) is not None:
            return float(value)
        position = position_of(value, self.values)
        return None if position is None else (position + 1) * self._CHOICE_UNIT

    def holds(self, code: float) -> bool:
        return code <= self._CHOICE_UNIT or self._range_of_code(code) is not None

    def listing(self) -> Sequence[float]:
        numbers = dict.fromkeys(code for part in self.ranges for code in part.listing())
        return [*numbers, *(self._CHOICE_UNIT * (n + 1) for n in range(len(self.values)))]

    def _in_ranges(self, places: Array) -> list[tuple[Interval, Array, Array]]:
        """Return each range, the rows that fall in it, and their places inside it."""
        owners = np.minimum(places // self._width, len(self.ranges) - 1)
        if self.values:
            owners[places >= self._split] = -1
        return [
            (part, owners == n, (places[owners == n] / self._width - n).clip(0, 1))
            for n, part in enumerate(self.ranges)
        ]

    def _place(self, code: float) -> float:
        part = self._range_of_code(code)
        if part is None:
            middle = (code / self._CHOICE_UNIT - 0.5) / len(self.values)
            return self._split + self._CHOICES_SHARE * middle
        inner = min(float(part.places(np.array([code]))[0]), 1 - 1e-12)
        return self._width * (self.ranges.index(part) + inner)

    def _range_of_code(self, code: float) -> Interval | None:
        integers_first = sorted(self.ranges, key=lambda part: not part.whole)
        return next((part for part in integers_first if part.code(code) is not None), None)

    def _range_of_value(self, value: Any) -> Interval | None:
        whole = isinstance(value, numbers.Integral)
        alike = (part for part in self.ranges if part.whole == whole)
        return next((part for part in alike if part.code(value) is not None), None)


def plain_key(value: Any) -> Hashable | None:
    """Return a key that is equal for equal plain values, or None for any other object."""
    if is_number(value):  # 1 and 1.0 differ: max_features reads them as a count and a share
        return value, "int" if isinstance(value, numbers.Integral) else "float"
    if value is None or isinstance(value, str | bool | np.bool_):
        return value, "word"
    if type(value) in (tuple, list, dict):
        parts = [plain_key(part) for part in (value.items() if type(value) is dict else value)]
        return None if None in parts else (tuple(parts), type(value).__name__)
    return None


def position_of(value: Any, choices: Sequence[Any] | Array) -> int | None:
    """Find the very object among the choices, or else one that equals it."""
    for is_match in (lambda choice: choice is value, lambda choice: _are_equal(choice, value)):
        for position, choice in enumerate(choices):
            if is_match(choice):
                return position
    return None


def _are_equal(first: Any, second: Any) -> bool:
    """Compare plain values, arrays, and estimators by their parameters; all else by identity."""
    if first is second:
        return True
    if (key := plain_key(first)) is not None:
        return key == plain_key(second)
    if type(first) is not type(second) or isinstance(first, type):
        return False
    if isinstance(first, np.ndarray | np.generic | float):
        is_float = np.asarray(first).dtype.kind == "f"
        return np.array_equal(first, second, equal_nan=is_float)
    if hasattr(first, "get_params"):
        return _are_equal(first.get_params(deep=False), second.get_params(deep=False))
    if isinstance(first, dict):
        return _are_equal(list(first.items()), list(second.items()))
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_are_equal, first, second))
    return False
