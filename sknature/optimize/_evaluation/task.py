"""The calls of the user's functions that make up one evaluation."""

import math
import traceback
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .._problem import UserFunction, with_signs
from .values import NOT_CALLED, Row, as_output, copy_result


class Raised(NamedTuple):
    """An exception from a job, returned as a value so that the other jobs of a `map` go on."""

    error: Exception
    trace: str

    def exception(self) -> Exception:
        """Return the exception, with its traceback as text if pickling has removed it."""
        if self.error.__traceback__ is None:
            self.error.__cause__ = RuntimeError(f"In the worker:\n{self.trace}")
        return self.error


class PointTask:
    """Evaluates `fun` and the constraints at one point. It can be pickled.

    `functions` holds `fun` and then the constraints. The margins of ``constraints=True`` have a
    place among those, whose function is None.
    """

    def __init__(self, functions: Sequence[UserFunction], as_column: bool) -> None:
        self.functions, self._as_column = functions, as_column
        self.keeps_feasible = any(function.keeps_feasible for function in functions)
        """Whether some constraint must be met before `fun` may be called."""
        self.margins_place = next(
            (place for place, each in enumerate(functions) if place and each.fun is None), None
        )
        """Where in a row the margins from `fun` go, if it returns any."""

    def __call__(self, x: Array) -> Row:
        point = x[:, None] if self._as_column else x
        fun, args, *_ = self.functions[0]
        assert fun is not None
        outputs = self.constraints_at(point) if self.keeps_feasible else None
        if outputs is not None and not self.allows([each.reshape(1, -1) for each in outputs])[0]:
            return [None, *map(_without_lone_nan, outputs)]
        returned = fun(point.copy(), *args)
        if len(self.functions) == 1:
            return [returned if isinstance(returned, float) else copy_result(returned)]
        value, margins = self.split(returned)
        return self.as_row(value, margins, outputs or self.constraints_at(point))

    def catching(self, x: Array) -> Row | Raised:
        """Evaluate a point, and return an exception in place of raising it."""
        try:
            return self(x)
        except Exception as error:
            return Raised(error, traceback.format_exc())

    def chunk(self, points: Array) -> list[Row]:
        """Evaluate several points, one after another."""
        return [self(x) for x in points]

    def constraints_at(self, point: Array) -> list[Array]:
        """Call the constraint functions, each with its own copy of the point."""
        count = point.shape[1] if point.ndim == 2 else None
        return [
            NOT_CALLED if each.fun is None else as_output(each.fun(point.copy(), *each.args), count)
            for each in self.functions[1:]
        ]

    def split(self, returned: Any, count: int | None = None) -> tuple[Any, Array]:
        """Return copies of the value and of the margins in what `fun` returned."""
        if self.margins_place is None:
            return copy_result(returned), NOT_CALLED
        if isinstance(returned, tuple | list) and len(returned) == 2:
            value, margins = copy_result(returned[0]), as_margins(returned[1], count)
            if not margins.size:  # nothing is violated, unless the simulation has failed
                has_failed = isinstance(value, float) and not value < math.inf
                margins = NOT_CALLED if has_failed else np.ones(count or 1)
            return value, margins
        if isinstance(returned, float | np.floating) and not returned < math.inf:
            return returned, NOT_CALLED  # a failed simulation has no margins to give
        raise ValueError(
            "With constraints=True, fun must return a pair (value, margins), or NaN if it has "
            f"failed. It returned {returned!r:.200}."
        )

    def as_row(self, value: Any, margins: Array, outputs: list[Array]) -> Row:
        """Put the parts of an evaluation together."""
        row = [value, *map(_without_lone_nan, outputs)]
        if self.margins_place is not None:
            row[self.margins_place] = _without_lone_nan(margins)
        return row

    def allows(self, outputs: Sequence[Array]) -> Array:
        """Return for each point whether it meets the constraints with ``keep_feasible``."""
        pairs = [
            (f.limits, output) for f, output in zip(self.functions[1:], outputs) if f.keeps_feasible
        ]
        return np.all(
            [((low <= each) & (each <= high)).all(axis=1) for (low, high), each in pairs], axis=0
        )

    def empty_row(self, value: float | None) -> Row:
        """Return the row of a job that was lost (NaN), or of a point that was skipped (None)."""
        return [value, *[NOT_CALLED] * (len(self.functions) - 1)]


def _without_lone_nan(output: Array) -> Array:
    """A failure is often written as one NaN, however many values there are otherwise."""
    if output.size != 1:
        return output
    value = output.item()
    return NOT_CALLED if value is None or value != value else output


def as_margins(margins: Any, count: int | None = None) -> Array:
    """Return the margins of ``constraints=True`` as an array, in which False is negative."""
    try:
        return as_output(with_signs(margins), count).astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            f"The margins must be a number or a flat sequence of numbers, got {margins!r:.200}."
        ) from None
