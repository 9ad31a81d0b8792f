"""Variables with names, and choices among values: `bounds` as a dict."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._checks import suggest
from ..._ranges import Integer, Real
from ..._types import Array
from .box import parse_bounds


class Names:
    """Converts between dicts and points, in which a choice is its number."""

    def __init__(self, bounds: Mapping[Any, Any]) -> None:
        if not bounds:
            raise ValueError(
                "bounds is empty: write {'width': (0.1, 2.0), 'steel': ['S235', 'S355']}."
            )
        self.names, self.ranges = list(bounds), []
        self.choices: dict[int, list[Any]] = {}
        self.unordered = np.zeros(len(bounds), dtype=bool)
        self.whole = np.zeros(len(bounds), dtype=bool)
        """Marks the variables that are given as an int."""
        for place, (name, spec) in enumerate(bounds.items()):
            is_pair = (
                isinstance(spec, tuple)
                and len(spec) == 2
                and all(v is None or _is_number(v) for v in spec)
            )
            if is_pair or isinstance(spec, Real | Integer):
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
        if code != code:  # there is no result yet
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


def _check_range(name: Any, spec: Any) -> None:
    try:
        parse_bounds([spec])
    except ValueError as error:
        raise ValueError(str(error).replace("bounds[0]", f"bounds[{name!r}]")) from None
