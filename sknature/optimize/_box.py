"""The user's bounds, and the map between them and the cube."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._types import Array

MAX_VARIABLES = 100_000


def parse_bounds(bounds: Any) -> tuple[Array, Array]:
    """Return the lower and upper bounds, or say what is wrong with them."""
    remedy = "Write one (low, high) pair per variable, such as bounds=[(-5, 5), (0, 1)]."
    try:
        if isinstance(bounds, Bounds):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        pairs = np.array(bounds if hasattr(bounds, "__len__") else list(bounds), dtype=float)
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
    """Maps the cube, which has one coordinate per variable that is free, to the user's units."""

    def __init__(self, bounds: Any, integrality: Any = None) -> None:
        low, high = parse_bounds(bounds)
        self.integers = self._parse_integrality(integrality, len(low))
        self.low = np.where(self.integers, np.ceil(low), low)
        self.high = np.where(self.integers, np.floor(high), high)
        if (self.low > self.high).any():
            raise ValueError(
                f"bounds[{(self.low > self.high).argmax()}] holds no integer, but integrality "
                "asks for one: widen the bounds."
            )
        self.free = (self.low < self.high).nonzero()[0]
        self.dim = len(self.free)
        self.centre = (self.low / 2 + self.high / 2)[self.free]
        # Half a unit more on each side gives the end integers as much room as the others.
        self.radius = (self.high / 2 - self.low / 2 + 0.5 * self.integers)[self.free]
        self.stepped = self.integers[self.free].nonzero()[0]
        self.smooth = (~self.integers[self.free]).nonzero()[0]
        self._overshoots = bool(
            (self.centre - self.radius < self.low[self.free]).any()
            or (self.centre + self.radius > self.high[self.free]).any()
        )

    def decode(self, points: Array) -> Array:
        """Return points of the cube, shape (S, dim), in the user's units."""
        x = points * self.radius
        x += self.centre
        if len(self.stepped):
            x[:, self.stepped] = np.rint(x[:, self.stepped]) + 0.0  # the sum clears −0.0
        if self.dim < len(self.low):
            full = np.tile(self.low, (len(x), 1))
            full[:, self.free] = x
            x = full
        return x.clip(self.low, self.high, out=x) if self._overshoots else x

    def encode(self, x: Array) -> Array:
        """Return points in the user's units as points of the cube."""
        return ((x[..., self.free] - self.centre) / self.radius).clip(-1.0, 1.0)

    def parse_start(self, x0: Any) -> Array:
        """Return `x0` checked, with its integer variables rounded."""
        remedy = f"x0 must hold {len(self.low)} numbers, one per pair of bounds"
        try:
            x = np.atleast_1d(np.array(x0, dtype=float))
        except (TypeError, ValueError):
            raise ValueError(f"{remedy}, got {x0!r}.") from None
        if x.shape != self.low.shape:
            raise ValueError(f"{remedy}, but has shape {x.shape}.")
        reach = 0.999 * self.integers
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
