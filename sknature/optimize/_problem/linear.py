"""The linear constraints, which are known exactly, so that points can be made to meet them."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse

from ..._types import Array
from .box import Box

# The most that counts as rounding, as a share of a row's terms at a point: for a row of integers
# alone, and for any other row.
_WHOLE_ROUNDING, _MOST_ROUNDING = 1e-13, 1e-8
_ROUNDING = 1e-10  # share of a row's size by which it may be missed, if it must hold exactly
_THIN = 1e-9  # of the ranges: a region with no larger ball inside it has no interior
_MOST_DENSE = 500  # continuous variables: with more, a basis of the null space costs too much
_LOOSE, _TIGHTENING_PASSES = 100, 5  # a range so many times wider than its rows allow is loose
_MOST_REGIONS = 1000  # that are cached, one for each setting of the integers
_MOST_NODES = 2000  # of a branch and bound. A limit on its time would make runs differ


class Region(NamedTuple):
    """Where the continuous variables may go, with the integers held."""

    centre: Array
    """A point as far inside as any."""
    columns: Array
    """The variables that can move."""
    basis: Array | None = None
    """If equalities make the region flat: a row for each direction in it, in the user's units."""
    walls: Array = np.empty((0, 0))
    gaps: Array = np.empty(0)
    """`centre + steps @ basis` lies inside while `walls @ steps <= gaps`."""

    def steps_to(self, x: Array) -> Array:
        """Project points onto the flat region. Return their steps, shortened to end inside."""
        assert self.basis is not None
        lengths = np.sqrt((self.basis**2).sum(axis=0)).clip(1e-300)  # so that units do not matter
        offsets = (x[:, self.columns] - self.centre[self.columns]) / lengths
        return self.pulled_inside(
            np.linalg.lstsq((self.basis / lengths).T, offsets.T, rcond=None)[0].T
        )

    def pulled_inside(self, steps: Array) -> Array:
        """Return steps that are shortened as far as it takes to end inside."""
        overshoot = (steps @ self.walls.T / self.gaps).max(axis=1, initial=0.0)
        return steps / np.maximum(1.0, overshoot * (1 + _ROUNDING / 100))[:, None]

    def points_at(self, steps: Array) -> Array:
        """Return the points that steps lead to."""
        x = np.tile(self.centre, (len(steps), 1))
        x[:, self.columns] += steps @ self.basis
        return x


class Polytope:
    """All linear constraints together. It is false if there are none.

    `parts` are matrices with their lower and upper limits, in the user's units.
    """

    def __init__(self, parts: Sequence[tuple[Any, Array, Array]], box: Box) -> None:
        self._box, self._ends = box, np.cumsum([matrix.shape[0] for matrix, _, _ in parts])
        self._regions: dict[bytes, Region | None] = {}
        self.used_columns = np.empty(0, dtype=int)
        self.seconds_left: Callable[[], float] | None = None
        """Says how long `nearest` may search, which only `max_time` limits."""
        if not parts:
            return
        self._matrix = sparse.vstack(
            [sparse.csr_matrix(m, dtype=float) for m, _, _ in parts], "csr"
        )
        self._matrix.eliminate_zeros()
        if any(len(low) not in (1, matrix.shape[0]) for matrix, low, _ in parts):
            raise ValueError("A linear constraint needs one lb and ub for each of its rows.")
        limits = [np.broadcast_to([low, high], (2, m.shape[0])) for m, low, high in parts]
        self._low, self._high = np.concatenate(limits, axis=1)
        self._is_equality = self._low == self._high
        self.used_columns = np.unique(
            self._matrix.indices[
                (np.isfinite(self._low) | np.isfinite(self._high)).repeat(
                    np.diff(self._matrix.indptr)
                )
            ]
        )
        self._continuous = box.free[box.continuous]
        self._rounding = _ROUNDING * (
            abs(self._matrix) @ np.maximum(np.abs(box.low), np.abs(box.high))
        )
        # Rows that can be met only to within rounding: at first, those with nothing continuous.
        self._is_tight = self._matrix[:, self._continuous].getnnz(axis=1) == 0
        self._most_rounding = np.where(self._is_tight, _WHOLE_ROUNDING, _MOST_ROUNDING)
        self._magnitudes, self._least_sizes = abs(self._matrix), np.minimum(box.high - box.low, 1)

    def __bool__(self) -> bool:
        return bool(len(self._ends))

    @functools.cached_property
    def tied_integers(self) -> Array:
        """The free integer variables that some row has a coefficient for."""
        return np.intersect1d(self.used_columns, self._box.free[self._box.discrete])

    def values_by_part(self, x: Array) -> list[Array]:
        """Return each constraint's values, with a row for each point."""
        return np.split(self._values(x), self._ends[:-1], axis=1) if self else []

    def holds(self, x: Array) -> Array:
        """Return for each point whether it meets every inequality. Equalities are ignored."""
        values = self._values(x)
        return (((self._low <= values) & (values <= self._high)) | self._is_equality).all(axis=1)

    def meets(self, x: Array) -> Array:
        """Return for each point whether it meets every inequality, and every equality closely."""
        values, slack = self._values(x), self._rounding * self._is_equality
        return ((self._low - slack <= values) & (values <= self._high + slack)).all(axis=1)

    def holds_around(self, x: Array, reach: Array) -> bool:
        """Whether a move of any one variable by its `reach` keeps every inequality."""
        change = abs(self._matrix).multiply(reach).max(axis=1).toarray().ravel()
        values = self._values(x[None])[0]
        is_kept = (self._low <= values - change) & (values + change <= self._high)
        return bool((is_kept | self._is_equality).all())

    def region(self, x: Array) -> Region | None:
        """Return where a point's continuous variables may go, or None if there is no such place."""
        key = x[self.tied_integers].tobytes()
        if key not in self._regions:
            if len(self._regions) >= _MOST_REGIONS:
                self._regions.clear()
            self._regions[key] = self._find_region(x)
        found = self._regions[key]
        return found and found._replace(centre=np.where(self._box.integers, x, found.centre))

    def repair(self, x: Array) -> Array:
        """Return the points, moved onto the constraints that random points would never meet.

        Those are the equalities, and the limits that integers set on one continuous variable.
        """
        if len(self.tied_integers):
            for row, column, coefficient in self._switches:
                rest = self._matrix[row] @ np.where(np.arange(x.shape[1]) == column, 0.0, x).T
                ends = (np.array([self._low[row], self._high[row]])[:, None] - rest) / coefficient
                x[:, column] = x[:, column].clip(ends.min(axis=0), ends.max(axis=0))
            return x.clip(self._box.low, self._box.high)
        region = self.region(x[0])
        if region is None:
            return x
        held = np.setdiff1d(self._continuous, region.columns)
        x[:, held] = region.centre[held]
        if region.basis is not None:
            x[:, region.columns] = region.points_at(region.steps_to(x))[:, region.columns]
        return self._box.keep_off_bounds(x, region.columns)

    def nearest(
        self, x: Array, weights: Array, slopes: Array, low: Array, high: Array
    ) -> Array | None:
        """Return the feasible point within limits that has the least cost, or None.

        The cost is `slopes` times the point, plus `weights` times its tied integers' moves from x.
        """
        if (seconds := self.seconds_left() if self.seconds_left else np.inf) <= 0:
            return None
        box, tied, size = self._box, self.tied_integers, len(x)
        # The solver's tolerances are absolute, so it is given ranges and rows of about 1.
        units = np.where(box.integers | (box.low == box.high), 1.0, box.high - box.low)
        matrix = self._matrix @ sparse.diags(units)
        sizes = abs(matrix).max(axis=1).toarray().ravel().clip(1e-300)
        picks, moves = sparse.identity(size, format="csr")[tied], sparse.identity(len(tied))
        rows = sparse.bmat(
            [[sparse.diags(1 / sizes) @ matrix, None], [picks, moves], [-picks, moves]]
        )
        least = np.concatenate([self._low / sizes, x[tied], -x[tied]])
        most = np.concatenate([self._high / sizes, np.full(2 * len(tied), np.inf)])
        cost = np.concatenate([slopes * units, weights])
        found = optimize.milp(
            cost / (np.abs(cost).max() or 1),
            constraints=optimize.LinearConstraint(rows, least, most),
            integrality=np.append(box.integers, np.zeros(len(tied))),
            bounds=optimize.Bounds(
                np.append(low / units, np.zeros(len(tied))),
                np.append(high / units, np.full(len(tied), np.inf)),
            ),
            options={"node_limit": _MOST_NODES, "time_limit": seconds},
        )
        if found.x is None:
            return None
        point = found.x[:size] * units
        return np.where(box.integers, np.rint(point) + 0.0, point).clip(box.low, box.high)

    def _values(self, x: Array) -> Array:
        values = (self._matrix @ x.T).T
        if self._is_tight.any():
            # The allowance is limited by the terms at the point, so loose bounds do not widen it.
            terms = (self._magnitudes @ np.maximum(np.abs(x), self._least_sizes).T).T
            allowed = np.minimum(self._rounding, self._most_rounding * terms)
            on_limit = values.clip(self._low, self._high)
            is_met = self._is_tight & (np.abs(values - on_limit) <= allowed)
            values = np.where(is_met, on_limit, values)
        return values

    @functools.cached_property
    def _switches(self) -> list[tuple[int, int, float]]:
        """The rows that limit one continuous variable by integers: row, column and coefficient."""
        continuous = self._matrix[:, self._continuous]
        is_switch = (continuous.getnnz(axis=1) == 1) & (
            self._matrix[:, self.tied_integers].getnnz(axis=1) > 0
        )
        return [
            (row, self._continuous[continuous[row].indices[0]], continuous[row].data[0])
            for row in is_switch.nonzero()[0]
        ]

    def _find_region(self, x: Array) -> Region | None:
        low, high = self._tightened(*self._narrowed(x))
        columns, radius = (low < high).nonzero()[0], high / 2 - low / 2
        centre = np.where(low < high, low + radius, low)
        # From here on each range runs from −1 to 1, and each row has length 1.
        scaled = (
            self._matrix[:, columns] @ sparse.diags(radius[columns], shape=(len(columns),) * 2)
            if len(columns)
            else self._matrix[:, :0]
        )
        lengths, at_centre = (
            np.sqrt(np.ravel(scaled.multiply(scaled).sum(axis=1))),
            self._matrix @ centre,
        )
        is_fixed, missing = lengths == 0, np.maximum(self._low - at_centre, at_centre - self._high)
        if (missing > self._rounding)[is_fixed].any():
            return None
        self._is_tight |= is_fixed & (missing > 0)
        if not len(columns):
            return Region(centre, columns)
        upper, lower = (np.isfinite(limit) & ~is_fixed for limit in (self._high, self._low))
        rows = np.concatenate([upper.nonzero()[0], (lower & ~self._is_equality).nonzero()[0]])
        signs = np.where(np.arange(len(rows)) < upper.sum(), 1.0, -1.0)
        limits = np.where(signs > 0, self._high[rows], self._low[rows])
        identity = sparse.identity(len(columns), format="csr")
        walls = sparse.vstack(
            [scaled[rows].multiply((signs / lengths[rows])[:, None]), identity, -identity], "csr"
        )
        gaps = np.append(
            signs * (limits - at_centre[rows]) / lengths[rows], np.ones(2 * len(columns))
        )
        is_flat = np.append(self._is_equality[rows], np.zeros(2 * len(columns), dtype=bool))
        middle = _chebyshev_centre(walls, gaps, is_flat)
        if middle is None:
            return None
        self._is_tight[rows[is_flat[: len(rows)]]] = True
        basis = None
        if is_flat.any() and len(columns) <= _MOST_DENSE:
            flat = walls[is_flat].toarray()
            middle += np.linalg.lstsq(flat, gaps[is_flat] - flat @ middle, rcond=None)[0]
            basis = linalg.null_space(flat, _THIN).T
        centre[columns] = (centre[columns] + radius[columns] * middle).clip(
            low[columns], high[columns]
        )
        if basis is None:
            return Region(centre, columns)
        walls, gaps = walls[~is_flat] @ basis.T, (gaps - walls @ middle)[~is_flat]
        can_be_hit = np.abs(walls).max(axis=1, initial=0.0) > _THIN
        return Region(centre, columns, basis * radius[columns], walls[can_be_hit], gaps[can_be_hit])

    def _tightened(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return bounds near those that the rows imply, where the given ones are far looser.

        A region counts as flat by its share of the ranges, which loose bounds would make tiny.
        """
        rows = sparse.vstack([self._matrix, -self._matrix], "coo")
        limits = np.concatenate([self._high, -self._low])
        row, column, slope = rows.row, rows.col, rows.data
        for _ in range(_TIGHTENING_PASSES):
            ends = np.where(slope > 0, low[column], high[column])  # at which the row is lowest
            room = limits - np.bincount(row, slope * ends, len(limits))
            # Twice the room, so that the new bound itself is never met.
            reach = 2 * room[row] / np.abs(slope)
            is_loose = (reach > 0) & (reach < (high - low)[column] / _LOOSE)
            if not is_loose.any():
                break
            low, high = low.copy(), high.copy()
            up, down = is_loose & (slope > 0), is_loose & (slope < 0)
            np.minimum.at(high, column[up], (ends + reach)[up])
            np.maximum.at(low, column[down], np.minimum(ends - reach, high[column])[down])
        return low, high

    def _narrowed(self, x: Array) -> tuple[Array, Array]:
        """Return the bounds with the integers held, and with what a row then forces held too."""
        box = self._box
        low, high = np.where(box.integers, x, box.low), np.where(box.integers, x, box.high)
        while len(columns := (low < high).nonzero()[0]):
            free, rest = self._matrix[:, columns], self._matrix @ np.where(low < high, 0.0, low)
            rows = (free.getnnz(axis=1) == 1).nonzero()[0]
            ends = (np.array([self._low, self._high]) - rest)[:, rows] / free[rows].data
            least, most, limited = low.copy(), high.copy(), columns[free[rows].indices]
            np.maximum.at(least, limited, ends.min(axis=0))
            np.minimum.at(most, limited, ends.max(axis=0))
            is_forced = (low < high) & (most - least <= _ROUNDING * (high - low))
            if not is_forced.any():
                break
            low[is_forced] = high[is_forced] = least.clip(low, high)[is_forced]
        return low, high


def _chebyshev_centre(walls: Any, gaps: Array, is_flat: Array) -> Array | None:
    """Return the centre of the largest ball in ``walls @ x <= gaps`` (the Chebyshev centre).

    `is_flat` marks the equalities. Inequalities that leave no room are marked in it too, in place.
    """
    size = walls.shape[1]
    while True:
        with_depth = sparse.hstack([walls, (~is_flat)[:, None].astype(float)], "csr")
        found = optimize.linprog(
            np.append(np.zeros(size), -1),
            with_depth[~is_flat],
            gaps[~is_flat],
            with_depth[is_flat],
            gaps[is_flat],
            bounds=[(None, None)] * size + [(None, 1)],
        )
        if not found.success or found.x[-1] < -_THIN:
            return None
        if found.x[-1] > _THIN:
            return found.x[:-1]
        # The radius is zero, so the walls with nonzero multipliers are implicit equalities.
        is_flat[(~is_flat).nonzero()[0][found.ineqlin.marginals < -_THIN]] = True
