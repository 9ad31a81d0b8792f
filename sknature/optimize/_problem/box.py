"""The user's bounds, and the map between them and the cube [-1, 1]^D that searches work in."""

import copy
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

from ..._ranges import Integer, Real
from ..._types import Array

MAX_VARIABLES = 100_000

_MARGIN = 1e-13  # share of a range that points stay inside the bounds: many functions fail on them
_ROUNDING = 1e-12  # relative: a given point no further outside was meant to lie on its bound
_MANY_DECADES = 50  # bounds whose ratio is larger may hide a variable of unknown scale
_DECADES_FROM_ZERO = 8  # how far below its upper bound a variable that starts at zero is sought
_NO_BOUND = 1e4  # a range around zero that is wider than this probably stands for "no bound"
_FURTHEST_ORIGIN = 10  # half-widths from a range's centre to x = 0; the papers' problems need 8
_NEAR_ZERO = 0.02  # the least size of a variable near zero, as a share of min(half its range, 1)
_PURE_LOG = 1e-8  # with its knee so far below the lower bound, asinh is a logarithm to rounding


class OpenRange(NamedTuple):
    """Stands in for a range that lacks an end. It is logarithmic beyond `knee`."""

    low: float
    high: float
    knee: float


def parse_bounds(bounds: Any) -> tuple[Array, Array]:
    """Return the lower and upper bounds, or say what is wrong with them."""
    remedy = "Write one (low, high) pair per variable, such as bounds=[(-5, 5), (0, 1)]."
    try:
        if isinstance(bounds, Bounds):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        if not isinstance(bounds, np.ndarray):
            bounds = [
                (b.low, b.high) if isinstance(b, Real | Integer | OpenRange) else b for b in bounds
            ]
        pairs = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"bounds is not a list of pairs of numbers. {remedy}") from None
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        hint = " A starting point goes in x0=." if pairs.ndim == 1 else ""
        raise ValueError(f"bounds has shape {pairs.shape}, not (n, 2). {remedy}{hint}")
    if len(pairs) > MAX_VARIABLES:
        raise ValueError(f"bounds has {len(pairs)} variables: use at most {MAX_VARIABLES}.")
    low, high = pairs.T.copy()
    for faulty, fault in (
        (~np.isfinite(pairs).all(axis=1), "is not finite: a global search needs finite limits"),
        (low > high, "is reversed: write the low end first"),
    ):
        if faulty.any():
            index = faulty.argmax()
            raise ValueError(f"bounds[{index}] = ({low[index]}, {high[index]}) {fault}.")
    return low, high


class Box:
    """Maps the cube, which has one coordinate per variable that is free, to the user's units.

    A coordinate is linear in x, or in asinh(x / knee): that is linear below the knee and
    logarithmic beyond it, on either side of zero.
    """

    def __init__(self, bounds: Any, integrality: Any = None) -> None:
        if isinstance(bounds, Iterator):
            bounds = list(bounds)
        low, high = parse_bounds(bounds)
        given = bounds if isinstance(bounds, list | tuple) else [None] * len(low)
        is_integer = np.array([isinstance(each, Integer) for each in given])
        is_log = np.array([isinstance(each, Real | Integer) and each.log for each in given], bool)
        self.integers = self._parse_integrality(integrality, len(low)) | is_integer
        self.low = np.where(self.integers, np.ceil(low), low)
        self.high = np.where(self.integers, np.floor(high), high)
        if (self.low > self.high).any():
            raise ValueError(
                f"bounds[{(self.low > self.high).argmax()}] holds no integer, but integrality "
                "asks for one: widen the bounds."
            )
        self.free = (self.low < self.high).nonzero()[0]
        """The variables that are not fixed, one for each coordinate of the cube."""
        self.dim = len(self.free)
        self.discrete = self.integers[self.free].nonzero()[0]
        """The coordinates of the cube that are integers or choices."""
        self.continuous = (~self.integers[self.free]).nonzero()[0]
        """The coordinates of the cube that are continuous."""
        self.levels = (self.high[self.free][self.discrete] - self.low[self.free][self.discrete]) + 1
        """How many values each of the `discrete` coordinates has."""
        self.unordered = np.zeros(len(low), dtype=bool)
        """Marks the variables that are the index of a choice, whose values have no order."""
        knees = [each.knee if isinstance(each, OpenRange) else np.inf for each in given]
        self._set_knees(np.where(is_log, _PURE_LOG * low, knees)[self.free])

    @property
    def ordered(self) -> Array:
        """Marks the coordinates of the cube whose values have an order: all but the choices."""
        return ~self.unordered[self.free]

    def on_log_scale(self) -> "Box | None":
        """Return this box with each range of many decades made logarithmic, if it has any."""
        low, high = self.low[self.free], self.high[self.free]
        near, far = np.minimum(np.abs(low), np.abs(high)), np.maximum(np.abs(low), np.abs(high))
        spans_zero = (low < 0) & (high > 0)
        knees = np.where(near < far / _MANY_DECADES, _PURE_LOG * near, np.inf)
        # With "no bound" above, sizes around 1 are still the likeliest.
        knees = np.where(near == 0, np.minimum(far / 10**_DECADES_FROM_ZERO, 1e-2), knees)
        knees = np.where(spans_zero, np.where(far > _NO_BOUND, 1.0, np.inf), knees)
        knees[self.discrete] = np.inf
        is_new = np.isfinite(knees) & np.isinf(self._knees)
        if not is_new.any():
            return None
        other = copy.copy(self)
        other._set_knees(np.where(is_new, knees, self._knees))
        return other

    def decode(self, points: Array) -> Array:
        """Return points of the cube, shape (S, dim), in the user's units."""
        x = self._unclipped(points)
        np.minimum(np.maximum(x, self._inner_low, out=x), self._inner_high, out=x)
        if len(self.discrete):
            x[:, self.discrete] = np.rint(x[:, self.discrete]) + 0.0  # the sum clears −0.0
        if self.dim < len(self.low):
            full = np.tile(self.low, (len(x), 1))
            full[:, self.free] = x
            x = full
        return x

    def encode(self, x: Array) -> Array:
        """Return points in the user's units as points of the cube."""
        return ((self._to_search_scale(x[..., self.free]) - self.centre) / self.radius).clip(
            -1.0, 1.0
        )

    def onto_bounds(self, x: Array, reach: float) -> Array:
        """Return a point with each variable that is within `reach` of a bound put on that bound."""
        point, moved = self.encode(x)[self.continuous], x.copy()
        columns = self.free[self.continuous]
        moved[columns] = np.where(point < reach - 1, self.low[columns], moved[columns])
        moved[columns] = np.where(point > 1 - reach, self.high[columns], moved[columns])
        return moved

    def lengths_at(self, x: Array) -> Array:
        """Return the size of each variable at a point. Near zero, a small length stands in."""
        reaches_zero = (self.low <= 0) & (self.high >= 0)
        least = _NEAR_ZERO * np.minimum(self.high / 2 - self.low / 2, 1.0) * reaches_zero
        return np.maximum(np.abs(x), least).clip(1e-300)

    def relative_distances(self, x: Array, point: Array) -> Array:
        """Return for each row its largest difference from a point, relative to that point."""
        with np.errstate(over="ignore"):
            return (np.abs(x - point) / self.lengths_at(point)).max(axis=1)

    def midway(self, first: Array, second: Array) -> Array:
        """Return the point between two others. Its choices are those of the second."""
        x = first / 2 + second / 2
        toward_second = np.where(second > first, np.ceil(x), np.floor(x)) + 0.0
        return np.where(self.unordered, second, np.where(self.integers, toward_second, x))

    def origin(self) -> Array:
        """Return where x = 0 lies in the cube's coordinates, for methods that are biased toward it.

        Their steps grow with the distance from that origin. So a range far from zero uses its
        nearer bound as the origin, and a logarithmic range uses its centre.
        """
        origin = -self.centre / self.radius
        origin = np.where(np.abs(origin) > _FURTHEST_ORIGIN, np.sign(origin), origin)
        origin[self._log_coordinates] = 0.0
        return origin

    def rounding_error(self) -> Array:
        """Return how far outside its bounds each variable of a user's point may lie."""
        return _ROUNDING * np.maximum(np.abs(self.low), np.abs(self.high))

    def least_spread(self) -> Array:
        """Return the least standard deviation of samples in each coordinate; 0 if continuous.

        With it, about one integer of each sample differs from the mean's.
        """
        spread = np.zeros(self.dim)
        spread[self.discrete] = 1 / self.levels / math.sqrt(2 * math.log(2 + len(self.discrete)))
        return spread

    def count_points(self) -> float:
        """Return how many points the bounds allow: infinitely many, if one is continuous."""
        return math.inf if len(self.continuous) else math.prod(self.levels.tolist())

    def keep_off_bounds(self, x: Array, columns: Array) -> Array:
        """Return points with these free variables as far inside their bounds as `decode` keeps."""
        places = self.free.searchsorted(columns)
        x[:, columns] = x[:, columns].clip(self._inner_low[places], self._inner_high[places])
        return x

    def description(self) -> list[Array]:
        """Return what identifies the box in a checkpoint. Its form must not change."""
        return [self.low, self.high, self.integers, self._knees]

    def _set_knees(self, knees: Array) -> None:
        low, high, whole = self.low[self.free], self.high[self.free], self.integers[self.free]
        # No ratio to a knee may overflow.
        self._knees = np.maximum(knees, 1e-300 * np.maximum(np.abs(low), np.abs(high)) + 1e-305)
        self._log_coordinates = np.isfinite(knees).nonzero()[0]
        # Half a unit more on each side gives the end integers as much room as the others.
        start, end = (
            self._to_search_scale(low - 0.5 * whole),
            self._to_search_scale(high + 0.5 * whole),
        )
        self.centre, self.radius = start / 2 + end / 2, end / 2 - start / 2
        inner = self._unclipped(np.outer([-1, 1], np.full(self.dim, 1 - 2 * _MARGIN)))
        inner_low = np.maximum(inner[0], np.nextafter(low, high))
        inner_high = np.minimum(inner[1], np.nextafter(high, low))
        is_exact = whole | (inner_low > inner_high)
        self._inner_low = np.where(is_exact, low, inner_low)
        self._inner_high = np.where(is_exact, high, inner_high)

    def _to_search_scale(self, x: Array) -> Array:
        if not len(self._log_coordinates):
            return x
        scaled = x.astype(float)
        scaled[..., self._log_coordinates] = np.arcsinh(
            x[..., self._log_coordinates] / self._knees[self._log_coordinates]
        )
        return scaled

    def _unclipped(self, points: Array) -> Array:
        x = points * self.radius
        x += self.centre
        if len(self._log_coordinates):
            x[:, self._log_coordinates] = self._knees[self._log_coordinates] * np.sinh(
                x[:, self._log_coordinates]
            )
        return x

    def parse_start(self, x0: Any) -> Array:
        """Return `x0` checked, with its integer variables rounded."""
        remedy = f"x0 must hold {len(self.low)} numbers, one per pair of bounds"
        try:
            x = np.atleast_1d(np.array(x0, dtype=float))
        except (TypeError, ValueError):
            raise ValueError(f"{remedy}, got {x0!r}.") from None
        if x.shape != self.low.shape:
            raise ValueError(f"{remedy}, but has shape {x.shape}.")
        # An integer variable may start less than one step outside its bounds.
        reach = np.where(self.integers, 0.999, self.rounding_error())
        outside = ~((x >= self.low - reach) & (x <= self.high + reach))
        if outside.any():
            i = outside.argmax()
            raise ValueError(
                f"x0[{i}] = {x[i]} lies outside its bounds: "
                f"move it into [{self.low[i]}, {self.high[i]}]."
            )
        return np.where(self.integers, np.rint(x), x).clip(self.low, self.high)

    @staticmethod
    def _parse_integrality(integrality: Any, size: int) -> Array:
        try:
            flags = np.broadcast_to(False if integrality is None else integrality, size)
            if np.isin(flags, (0, 1)).all():
                return flags.astype(bool)
        except (TypeError, ValueError):
            pass
        raise ValueError(
            f"integrality must hold one True or False for each of the {size} variables, "
            f"got {integrality!r}."
        )
