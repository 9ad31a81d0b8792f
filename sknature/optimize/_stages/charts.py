"""Charts: maps from the coordinates `z` in which a descent moves to points in the user's units.

A probe is a point of a finite difference.
"""

import numpy as np

from ..._types import Array
from .._problem import Box, Polytope, Region

_EPSILON = float(np.finfo(float).eps)
_BISECTIONS = 60  # a little more than the 53 bits of a float

_WIDE_RANGE = 20  # values of an integer variable. With fewer, a step of 1 is too long for a slope


class CubeChart:
    """The continuous coordinates of the cube, apart from those that a linear constraint fixes."""

    limit = 1.0
    """No coordinate goes further from zero."""
    grid: Array | None = None
    """For each coordinate, the distance between its integers; 0 if it is continuous."""

    def __init__(self, box: Box, polytope: Polytope, start: Array, region: Region | None) -> None:
        self._box, self._polytope, self._point = box, polytope, box.encode(start)
        self._axes = box.continuous if region is None else box.free.searchsorted(region.columns)
        self._held = (
            np.setdiff1d(box.free[box.continuous], region.columns) if region else box.continuous[:0]
        )
        self._held_values = region.centre[self._held] if region else np.empty(0)
        self._centre = None if region is None else box.encode(region.centre)[self._axes]
        # The rounding error of each coordinate. It is large for a narrow range far from zero.
        self.resolution = _EPSILON * np.maximum(1, np.abs(box.centre / box.radius))[self._axes]
        self.start = self.inside(self._point[self._axes])

    def to_x(self, z: Array) -> Array:
        """Return rows of coordinates in the user's units."""
        points = np.tile(self._point, (len(z), 1))
        points[:, self._axes] = z
        x = self._box.decode(points)
        if len(self._held):
            x[:, self._held] = self._held_values
        return x

    def excess(self, z: Array, measured: Array, is_linear: Array) -> Array:
        """Return the excesses that the solver must keep down, from those that were measured."""
        return measured

    def inside(self, z: Array) -> Array:
        """Return `z`, or a point just inside the linear inequalities on its way to their centre."""
        z = z.clip(-1.0, 1.0)
        if self._centre is None or self._polytope.holds(self.to_x(z[None]))[0]:
            return z
        # Shares of the way, from a rounding error up, since most points are only just outside.
        tries = z + 2.0 ** -np.arange(_BISECTIONS, -1, -1)[:, None] * (self._centre - z)
        return tries[self._polytope.holds(self.to_x(tries)).argmax()]

    def with_room(self, z: Array, steps: Array) -> Array:
        """Return a point so far inside the linear inequalities that its probes are inside too."""
        share = 0.0
        while self._centre is not None and share < 1:
            moved = z + share * (self._centre - z)
            x = self.to_x(np.array([moved, moved + steps, moved - steps]))
            if self._polytope.holds_around(x[0], 1.01 * np.abs(x[1:] - x[0]).max(axis=0)):
                return moved if share else z
            share = max(4 * share, float(steps.max()))
        return z


class RelaxedChart(CubeChart):
    """A `CubeChart` with the integers of wide ranges as further, continuous coordinates."""

    def __init__(self, box: Box, polytope: Polytope, start: Array, region: Region | None) -> None:
        self._wide = wide_integers(box, polytope)
        self._low, self._width = box.low[self._wide], (box.high - box.low)[self._wide]
        self._continuous = CubeChart(box, polytope, start, region)
        self._split = len(self._continuous.start)
        self.grid = np.append(np.zeros(self._split), 2 / self._width)
        self.resolution = np.append(self._continuous.resolution, np.zeros(len(self._wide)))
        self.start = np.append(self._continuous.start, self._coordinates(start[self._wide]))

    def to_x(self, z: Array) -> Array:
        x = self._continuous.to_x(z[:, : self._split])
        x[:, self._wide] = self._integers(z[:, self._split :])
        return x

    def inside(self, z: Array) -> Array:
        rounded = self._coordinates(self._integers(z[self._split :]))
        return np.append(self._continuous.inside(z[: self._split]), rounded)

    def with_room(self, z: Array, steps: Array) -> Array:
        part = z[: self._split]
        moved = self._continuous.with_room(part, steps[: self._split]) if len(part) else part
        return z if moved is part else np.append(moved, z[self._split :])

    def _integers(self, z: Array) -> Array:
        return self._low + np.rint((z.clip(-1, 1) + 1) / 2 * self._width)

    def _coordinates(self, x: Array) -> Array:
        return 2 * (x - self._low) / self._width - 1


def wide_integers(box: Box, polytope: Polytope) -> Array:
    """Return the integer variables that a descent can move: those of many values, in an order."""
    columns = box.free[box.discrete][box.levels >= _WIDE_RANGE]
    return np.setdiff1d(columns[~box.unordered[columns]], polytope.used_columns)


class FlatChart:
    """Coordinates along the null space of the linear equalities, implicit ones included."""

    grid: Array | None = None

    def __init__(self, box: Box, start: Array, region: Region) -> None:
        self._box, self._region = box, region
        self.limit = 2 * float(np.sqrt(len(region.columns)))  # the cube's diagonal
        self.start = region.steps_to(start[None])[0]
        radius = box.high[region.columns] / 2 - box.low[region.columns] / 2
        digits = np.abs(region.centre[region.columns] / radius).max(initial=1.0)
        self.resolution = np.full(len(self.start), _EPSILON * digits * self.limit)

    def to_x(self, z: Array) -> Array:
        return self._box.keep_off_bounds(self._region.points_at(z), self._region.columns)

    def excess(self, z: Array, measured: Array, is_linear: Array) -> Array:
        walls = z @ self._region.walls.T - self._region.gaps
        return np.concatenate([measured[:, ~is_linear], walls], axis=1)

    def inside(self, z: Array) -> Array:
        return self._region.pulled_inside(z[None])[0]

    def with_room(self, z: Array, steps: Array) -> Array:
        region = self._region
        gaps = region.gaps - 1.01 * np.abs(region.walls * steps).max(axis=1, initial=0.0)
        overshoot = (region.walls @ z / gaps.clip(1e-300)).max(initial=0.0)
        return z / overshoot if overshoot > 1 else z


def chart_at(
    box: Box, polytope: Polytope, x: Array, moves_integers: bool = False
) -> CubeChart | FlatChart | None:
    """Return the chart for a descent from a point, or None if its integers allow no point."""
    region = polytope.region(x) if polytope else None
    if polytope and region is None:
        return None if len(polytope.tied_integers) else CubeChart(box, polytope, x, None)
    if region is not None and region.basis is not None:
        return FlatChart(box, x, region)
    return (RelaxedChart if moves_integers else CubeChart)(box, polytope, x, region)
