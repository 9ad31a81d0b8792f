"""What every search for a front is given, and what it offers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._problem import Box, Polytope

_LARGEST = 1e150  # a larger violation could overflow in a sum
_LARGEST_VALUE = 1e300  # leaves room to add a population's values


class Evaluations(NamedTuple):
    """Points of the cube and what was found there, a row for each."""

    points: Array
    values: Array
    """A column per objective."""
    excess: Array
    """A column per constraint, which is met at 0 and below."""
    violation: Array
    """0 if the point is feasible, and +inf if its evaluation failed."""

    def rows(self, which: Array | slice) -> "Evaluations":
        """Return some of the evaluations."""
        return Evaluations(*[column[which] for column in self])

    def outputs(self) -> Array:
        """Return the objectives and the excesses side by side."""
        return np.concatenate([self.values, self.excess], axis=1)


def joined(parts: list[Evaluations]) -> Evaluations:
    """Return several batches as one."""
    if len(parts) == 1:
        return parts[0]
    # Until an evaluation has succeeded, the numbers of objectives and constraints are unknown.
    widths = [(part.values.shape[1], part.excess.shape[1]) for part in parts]
    widest = max(widths)
    parts = [
        part if own == widest else _as_failed(part, widest) for part, own in zip(parts, widths)
    ]
    return Evaluations(*map(np.concatenate, zip(*parts)))


def _as_failed(part: Evaluations, widths: tuple[int, int]) -> Evaluations:
    count = len(part.points)
    values, excess = (np.full((count, width), np.inf) for width in widths)
    return Evaluations(part.points, values, excess, np.full(count, np.inf))


class Cube:
    """The cube [-1, 1]^D, and which of its points can be evaluated."""

    def __init__(self, box: Box, polytope: Polytope | None = None) -> None:
        self.box, self.polytope = box, polytope
        self.dim, self.continuous, self.discrete = box.dim, box.continuous, box.discrete
        self.cell = np.zeros(box.dim)
        """The width of one integer, on average, in each coordinate. 0 where it is continuous."""
        self.cell[box.discrete] = 2 / box.levels
        self.unordered = ~box.ordered

    def rounded(self, points: Array) -> Array:
        """Return the points inside the cube, with each integer at the centre of its cell."""
        points = points.clip(-1.0, 1.0)
        if len(self.discrete):
            points[:, self.discrete] = self.box.encode(self.box.decode(points))[:, self.discrete]
        return points

    def allowed(self, points: Array) -> Array:
        """Return the points rounded, and moved onto the linear constraints."""
        if self.polytope and len(points):
            return self.box.encode(self.polytope.repair(self.box.decode(points.clip(-1.0, 1.0))))
        return self.rounded(points)


class FrontSearch(ABC):
    """Proposes points of the cube, and is told their evaluations. It can be pickled."""

    def __init__(self, cube: Cube, rng: np.random.Generator) -> None:
        self.cube, self.rng = cube, rng
        self.deviations: Array | None = None
        """The noise's standard deviation in each objective and excess. The caller sets it."""
        self.safety_margins: Array | float = 0.0
        """How far inside each limit the search should stay. The caller sets them under noise."""
        self._sizes = np.empty(0)

    @property
    def is_noisy(self) -> bool:
        """Whether two evaluations of one point have differed."""
        return self.deviations is not None

    @abstractmethod
    def ask(self, count: int | None = None) -> Array:
        """Return up to `count` points, or a batch of the search's own size.

        With no points, it must first be told of those that are out, or it has none left.
        """

    def tell(self, points: Array, values: Array, excess: Array | None) -> None:
        """Take evaluations in any order, including those of points that it never asked for."""
        excess = np.empty((len(points), 0)) if excess is None else excess + self.safety_margins
        excess = np.maximum(excess, -_LARGEST)  # an infinite margin is met, and is no failure
        violation = self._violation(excess)
        violation[~np.isfinite(values).all(axis=1)] = np.inf
        self._learn(
            Evaluations(points, values.clip(-_LARGEST_VALUE, _LARGEST_VALUE), excess, violation)
        )

    def expect(self, points: Array) -> None:  # noqa: B027
        """Note points that are being evaluated, although this search did not ask for them."""

    @abstractmethod
    def _learn(self, told: Evaluations) -> None:
        """Take checked evaluations."""

    def _violation(self, excess: Array) -> Array:
        """Sum the violations, each as a share of its constraint's size, so that units cancel."""
        if not excess.shape[1]:
            return np.zeros(len(excess))
        if len(self._sizes) != excess.shape[1]:
            self._sizes = np.full(excess.shape[1], np.inf)
        for column in (self._sizes == np.inf).nonzero()[0]:
            distances = np.abs(excess[:, column])
            if len(known := distances[(distances > 0) & (distances < np.inf)]):
                self._sizes[column] = np.median(known)
        shares = excess.clip(0, _LARGEST) / self._sizes.clip(1 / _LARGEST, _LARGEST)
        return np.where(np.isfinite(excess).all(axis=1), shares.sum(axis=1), np.inf)


class PendingBatch:
    """Points that are handed out and told in parts, and whose results are returned in order."""

    def __init__(self, points: Array) -> None:
        self.points, self._handed_out = points, 0
        self._out: list[int] = []
        self._places: list[int] = []
        self._parts: list[Evaluations] = []

    @property
    def unasked(self) -> int:
        """How many points have not been handed out."""
        return len(self.points) - self._handed_out

    @property
    def is_complete(self) -> bool:
        """Whether every point has been told."""
        return not (self._out or self.unasked)

    def take(self, count: int | None) -> Array:
        """Hand out the next points."""
        taken = self.points[self._handed_out :][:count]
        self._out += range(self._handed_out, self._handed_out + len(taken))
        self._handed_out += len(taken)
        return taken

    def claim(self, told: Evaluations) -> Evaluations | None:
        """Keep the evaluations of this batch's points, and return the others, if there are any."""
        if not self._out:
            return told
        out = self.points[self._out]
        if out.tobytes() == told.points.tobytes():  # the usual case: all of them, in order
            self._places, self._out = self._places + self._out, []
            self._parts.append(told)
            return None
        places: dict[bytes, list[int]] = {}
        for place, point in zip(self._out, out):
            places.setdefault(point.tobytes(), []).append(place)
        is_mine = np.zeros(len(told.points), dtype=bool)
        for row, point in enumerate(told.points):
            if waiting := places.get(point.tobytes()):
                is_mine[row] = True
                self._places.append(waiting.pop(0))
        if is_mine.any():
            self._out = sorted(place for waiting in places.values() for place in waiting)
            self._parts.append(told.rows(is_mine))
        return None if is_mine.all() else told.rows(~is_mine)

    def drain(self) -> tuple[Array, Evaluations] | None:
        """Return the places and the evaluations told since the last call, in the batch's order."""
        if not self._parts:
            return None
        places, told, is_one = np.array(self._places), joined(self._parts), len(self._parts) == 1
        self._places, self._parts = [], []
        if is_one and (len(places) == 1 or (places[1:] > places[:-1]).all()):
            return places, told
        order = places.argsort()
        return places[order], told.rows(order)
