"""Variables with names, and choices among values: `bounds` as a dict."""

import numbers
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ..._checks import suggest
from ..._ranges import Integer, Real
from ..._types import Array
from .box import parse_bounds

# The words with which other libraries mark a range, as in (0.01, 1.0, "log-uniform").
_RANGE_WORD = re.compile(
    r"(q?log|lin(ear)?|uni(form)?|int(eger)?|float|real|cont(inuous)?|discrete|log[-_ ]?(uniform|"
    r"scale|int|10))",
    re.IGNORECASE,
)


class Names:
    """Converts between dicts and points, in which a choice is its index."""

    def __init__(self, bounds: Mapping[Any, Any]) -> None:
        if not bounds:
            raise ValueError(
                "bounds is empty: write {'width': (0.1, 2.0), 'steel': ['S235', 'S355']}."
            )
        self.names, self.ranges = list(bounds), []
        self.choices: dict[int, list[Any]] = {}
        self.unordered = np.zeros(len(bounds), dtype=bool)
        self.whole = np.zeros(len(bounds), dtype=bool)
        """Marks the variables that `fun` receives as an int. `Problem` sets it."""
        for place, (name, spec) in enumerate(bounds.items()):
            if _is_pair(spec) or isinstance(spec, Real | Integer):
                _check_range(name, spec)
                self.ranges.append(spec)
                continue
            if (
                isinstance(spec, str)
                or not isinstance(spec, Sequence | np.ndarray)
                or not len(spec)
            ):
                raise ValueError(
                    f"bounds[{name!r}] must be a pair (low, high), a Real, an Integer or a list of "
                    f"choices, got {spec!r:.80}."
                )
            _check_that_choices_are_meant(name, spec)
            self.unordered[place] = not all(map(_is_number, spec))
            self.choices[place] = list(spec) if self.unordered[place] else sorted(spec)
            self.ranges.append(Integer(0, len(spec) - 1) if len(spec) > 1 else (0, 0))

    def to_dict(self, x: Array) -> dict[Any, Any]:
        """Return a point by name. Given points as columns, each value is an array."""
        return {name: self._value(place, x[place]) for place, name in enumerate(self.names)}

    def to_point(self, argument: str, values: Any) -> Array:
        """Return the point of a dict that the user gave."""
        if not isinstance(values, Mapping):
            raise TypeError(f"bounds is a dict, so {argument} must be one too, got {values!r:.80}.")
        for name in values.keys() - set(self.names):
            raise ValueError(
                f"{argument} has {name!r}, which bounds lacks. {suggest(name, self.names)}"
            )
        point = []
        for place, name in enumerate(self.names):
            if name not in values:
                raise ValueError(f"{argument} lacks {name!r}: give a value for each variable.")
            value, choices = values[name], self.choices.get(place)
            if choices is not None:
                found = [
                    n
                    for n, each in enumerate(choices)
                    if each is value or np.array_equal(each, value)
                ]
                if not found:
                    raise ValueError(
                        f"{argument}[{name!r}] is {value!r}: choose from {choices!r:.200}."
                    )
                value = found[0]
            elif not _is_number(value):
                raise ValueError(f"{argument}[{name!r}] must be a number, got {value!r:.80}.")
            point.append(value)
        return np.array(point, dtype=float)

    def _value(self, place: int, code: Any) -> Any:
        if np.ndim(code):
            values = [self._value(place, each) for each in code]
            is_plain = all(isinstance(value, str) for value in values) or all(
                map(_is_number, values)
            )
            return np.array(values) if is_plain else np.fromiter(values, object, len(values))
        if code != code:  # NaN: there is no result yet
            return code
        if place in self.choices:
            return self.choices[place][int(code)]
        return int(code) if self.whole[place] else float(code)


class ByName:
    """A function of a dict, as a function of a point."""

    def __init__(self, fun: Callable[..., Any], names: Names) -> None:
        self._fun, self._names = fun, names

    def __call__(self, x: Array, *args: Any) -> Any:
        return self._fun(self._names.to_dict(x), *args)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_pair(spec: Any) -> bool:
    """Whether it is a tuple (low, high). An end may be of any numeric type, or missing."""

    def is_end(value: Any) -> bool:
        is_other_number = isinstance(value, Decimal) or (
            isinstance(value, np.ndarray) and not value.ndim and value.dtype.kind in "fiu"
        )
        return value is None or _is_number(value) or is_other_number

    return isinstance(spec, tuple) and len(spec) == 2 and all(map(is_end, spec))


def _as_number(value: Any) -> float:
    """Return a number, also from text such as YAML makes of 1e-3. Anything else gives NaN."""
    try:
        return float(value) if _is_number(value) or isinstance(value, str) else np.nan
    except (ValueError, OverflowError):
        return np.nan


def _check_that_choices_are_meant(name: Any, spec: Any) -> None:
    """Refuse a range in another library's spelling, and warn of one that may be either."""
    items = list(spec[:5])
    words = [
        item
        for item in items
        if (isinstance(item, str) and _RANGE_WORD.fullmatch(item)) or item is int or item is float
    ]
    ends = [item for item in items if not any(item is word for word in words)]
    if len(ends) == 1 and isinstance(ends[0], tuple | list) and len(ends[0]) == 2:
        ends, items = list(ends[0]), []
    is_ascending = len(ends) >= 2 and _as_number(ends[0]) < _as_number(ends[1])
    if not is_ascending or len(spec) > 4:
        return
    low, high = _as_number(ends[0]), _as_number(ends[1])
    has_step = len(ends) == 3 and (
        isinstance(ends[2], bool) or 0 < _as_number(ends[2]) <= min(high - low, abs(high)) / 2
    )
    is_fractional = any(isinstance(end, float | np.floating) for end in ends[:2]) or any(
        isinstance(end, str) and not end.isdigit() for end in ends[:2]
    )
    problem = (
        f"bounds[{name!r}] = {spec!r:.80} looks like a range, but would be read as choices. "
        "For a range, write a tuple of two numbers, Real(low, high, log=...) or "
        "Integer(low, high). For choices, write a list with the largest first."
    )
    is_tuple = isinstance(spec, tuple)
    looks_like_range = (is_tuple and has_step) or (len(ends) == 2 and (is_fractional or not items))
    # All numbers, or all text, may well be choices. A mixture in a tuple is not.
    is_mixed = is_tuple and 0 < sum(map(_is_number, items)) < len(items)
    if words or (looks_like_range and is_mixed):
        raise ValueError(problem)
    if looks_like_range:
        warnings.warn(problem.replace("would be", "is"), UserWarning, stacklevel=6)


def _check_range(name: Any, spec: Any) -> None:
    try:
        parse_bounds([spec])
    except ValueError as error:
        raise ValueError(str(error).replace("bounds[0]", f"bounds[{name!r}]")) from None
