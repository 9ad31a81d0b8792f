"""Values and finite differences, in the form that SciPy's gradient solvers need."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .._evaluation import Objective, Scored
from .charts import CubeChart, FlatChart

MARGIN = 1e-11
"""How far inside the constraints a descent aims, since the solvers end on either side."""
UNDEFINED_VALUE = 1e10
"""Stands in for an undefined value, so that a line search backs off."""

_TINY = float(np.finfo(float).tiny)
_BATCH_COORDINATES = 2**17  # the most numbers in one batch of probes (1 MB)
_LEAST_CATCHING_UP = (
    0.05  # the least share of the gap to the best value that an iteration must close
)
_FORWARD_ROUNDING, _CENTRAL_ROUNDING = 1e-11, 1e-14  # a smaller relative gain is no progress
_RESTORING_STEPS = 5  # Newton steps back onto the constraints
_RESTORE_EVERY = 20  # gradients: most descents under constraints end sooner
# Noise is measured along a line, at uneven places so that rounding errors there are independent.
_NOISE_PLACES = np.array([0.0, 0.13, 0.31, 0.44, 0.63, 0.79, 1.0])
_NOISE_REACHES = (1e-5, 1e-3, 0.1)  # of the cube. The next is tried if the values hardly differ


class Found(NamedTuple):
    """The best point of a local search, in the user's units. It orders by violation, then value."""

    violation: float
    value: float
    x: Array


class Stalled(Exception):
    """The descent makes no more progress."""


class LocalProblem:
    """The objective and the excesses as functions on a chart, scaled to slope 1 at its start.

    A row holds the objective and then the excesses at one point. The anchor is the point that was
    evaluated for the solver's latest request, which may itself lie outside or between integers.
    """

    def __init__(
        self, objective: Objective, chart: CubeChart | FlatChart, central: bool, log_values: bool
    ) -> None:
        self._objective, self.chart = objective, chart
        self._central, self._log_values = central, log_values
        self.steps = np.minimum(0.1, np.sqrt(chart.resolution) * (10 if central else 0.5))
        if chart.grid is not None:
            self.steps = np.maximum(self.steps, chart.grid)
        self._gradients = 0
        self._feasible: tuple[Array, Array] | None = None  # the best feasible step, and its row
        self.noise = 0.0
        """The standard deviation of the objective's rounding errors, if it has been measured."""
        self.best = Found(math.inf, math.inf, chart.to_x(chart.start[None])[0])
        self._at = self._slopes_at = b""  # the points at which `_row` and `_slopes` are cached
        self._slopes: Array | None = None
        self._row = np.empty(0)
        self._probed: Array | None = None
        self.forget_progress()

    def lengthen_steps(self) -> bool:
        """Measure the noise along a line, and suit the steps to it (Moré and Wild 2012).

        Returns whether they have become much longer.
        """
        start, objective = self.chart.start, self._objective
        # Toward the middle, so that the line stays inside.
        direction = np.where(start > 0, -1.0, 1.0) * objective.rng.uniform(0.5, 1, len(start))
        for reach in _NOISE_REACHES:
            line = [self.chart.inside(start + place * reach * direction) for place in _NOISE_PLACES]
            z = np.array(line)
            scored = objective.evaluate_at(self.chart.to_x(z))
            table = self._table(z, scored)
            if not np.isfinite(table).all() or not np.allclose(
                z, start + reach * np.outer(_NOISE_PLACES, direction), 0, 1e-15
            ):
                return False
            if len(np.unique(table[:, 0])) > len(table) / 2:
                break
        else:
            return False  # it is flat here
        table = table - table[0]
        terms = np.vander(_NOISE_PLACES, 3)
        residuals = table - terms @ np.linalg.lstsq(terms, table, rcond=None)[0]
        noise = np.sqrt((residuals**2).sum(axis=0) / (len(table) - 3))
        # A typical size stands in for the curvature. For a constraint, that is its slope.
        sizes = np.abs(table[-1]) / reach
        typical = 1.0 if self._log_values else np.nan_to_num(objective.spread)
        sizes[0] = max(sizes[0], typical)
        step = min(0.1, 2 * math.sqrt((noise / np.where(sizes > 0, sizes, np.inf)).max()))
        step *= 10 if self._central else 1
        is_longer = step > 10 * self.steps.max()
        self.steps, self.noise = np.maximum(self.steps, min(step, 0.1)), float(noise[0])
        return bool(is_longer)

    def begin(self, first_step: float) -> bool:
        """Set the scales at the start, and return whether there is a slope to follow."""
        row = self._raw(self.chart.start)
        if not (len(self.chart.start) and np.isfinite(row).all()):
            return False
        norms = np.hypot.reduce(np.abs(self._raw_slopes(self.chart.start)), axis=1)
        self._scale = np.where(norms > 0, norms, 1.0)
        self._scale[0] /= first_step
        constraints = self._objective.constraints
        slack = self.chart.excess(
            0 * self.chart.start[None], constraints.slack[None], constraints.is_linear
        )[0]
        self._margin = np.minimum(MARGIN * norms[1:], np.where(slack > 0, slack / 2, np.inf))
        self._offset = np.concatenate([-row[:1], self._margin])
        self.count = len(row) - 1
        """The number of excesses."""
        return bool(norms.any())

    def rows(self, z: Array) -> Array:
        """Return the scaled objective and excesses at a point."""
        return ((self._raw(z) + self._offset) / self._scale).clip(-UNDEFINED_VALUE, UNDEFINED_VALUE)

    def slopes(self, z: Array) -> Array:
        """Return their gradients, a row for each."""
        # SciPy's SLSQP ignores an array's strides, so the rows must be contiguous.
        return np.ascontiguousarray(self._raw_slopes(z) / self._scale[:, None])

    def forget_progress(self) -> None:
        """Judge the progress afresh, because the solver has a new aim."""
        self._previous, self._idle = np.empty(0), 0

    def restore(self, z: Array) -> None:
        """Evaluate a point near `z` that meets the constraints, if Newton's steps find one."""
        self._raw(z)
        self._restored(self._anchor, self._anchor_row)

    def _raw(self, z: Array) -> Array:
        if z.tobytes() == self._at:
            return self._row
        if not np.isfinite(z).all():
            raise Stalled
        self._anchor = self.chart.inside(z)  # the solver oversteps, if only by rounding
        # With workers to spare, the gradient is taken before the solver asks for it.
        has_room = (1 + self._central) * len(z) < self._objective.batch_size
        if has_room and self.chart.with_room(self._anchor, self.steps) is self._anchor:
            table = self._evaluate(np.vstack([self._anchor, *self._probes(self._anchor)]))
            row, self._probed = table[0], table[1:]
        else:
            row, self._probed = self._evaluate(self._anchor[None])[0], None
        self._anchor_row = row
        is_skipped = row[0] == math.inf and np.isfinite(row[1:]).all() and (row[1:] > 0).any()
        if is_skipped and self._slopes is not None:
            # The objective has no value outside, so it is continued from the nearest point inside.
            near, near_row = self._restored(self._anchor, row)
            row = np.append(near_row[0] + self._slopes[0] @ (self._anchor - near), row[1:])
            self._anchor, self._anchor_row, self._probed = near, near_row, None
        elif self._slopes is not None and (
            self.chart.grid is not None or np.abs(z - self._anchor).max() > self.steps.max()
        ):
            # The solver needs smooth values between integers, and beyond a linear constraint.
            row = row + self._slopes @ (z - self._anchor)
        self._at, self._row = z.tobytes(), row
        return row

    def _restored(self, z: Array, row: Array) -> tuple[Array, Array]:
        assert self._slopes is not None
        is_active = np.zeros(len(row) - 1, dtype=bool)
        for attempt in range(_RESTORING_STEPS):
            if not np.isfinite(row[1:]).all() or (row[1:] <= 0).all():
                break
            is_active = (is_active & (self._margin > 0) & (row[1:] > -1e3 * self._margin)) | (
                row[1:] > 0
            )
            slopes = self._slopes[1:][is_active]
            # Aim a little further each time, since a curved constraint bends away.
            excess = (row[1:] * (1 + 0.01 * attempt) + self._margin)[is_active]
            step = -np.linalg.lstsq(slopes, excess, rcond=None)[0]
            is_blocked = (np.abs(z) >= self.chart.limit) & (step * z > 0)
            if is_blocked.any():
                step = -np.linalg.lstsq(slopes * ~is_blocked, excess, rcond=None)[0]
            z = self.chart.inside(z + step)
            row = self._evaluate(z[None])[0]
        return z, row

    def _raw_slopes(self, z: Array) -> Array:
        if z.tobytes() != self._slopes_at or self._slopes is None:
            row = self._raw(z)
            self._check_progress(row if self.chart.grid is None else self._anchor_row)
            costs, middle = self._costs, self.chart.with_room(self._anchor, self.steps)
            ahead, behind = self._probe_ends(middle)
            table = self._probed
            if table is None:
                table = np.concatenate(
                    [self._evaluate(block, False) for block in self._probes(middle)]
                )
            if self._central:
                base = table[len(z) :]
            else:
                base = (
                    self._anchor_row if middle is self._anchor else self._evaluate(middle[None])[0]
                )
                self._probe_other_side(middle, ahead, table)
            with np.errstate(all="ignore"):
                slopes = (table[: len(z)] - base).T / (ahead - behind)
            self._slopes_at, self._slopes = z.tobytes(), np.where(np.isfinite(slopes), slopes, 0.0)
            self._objective.end_generation(costs)
            self._offer_turn()
        return self._slopes

    def _offer_turn(self) -> None:
        """Let the other stages run, but only once this descent's gain shows at a feasible point.

        A solver approaches the constraints from outside. So now and then, and before the budget
        ends, a feasible point near the present one is evaluated.
        """
        self._gradients += 1
        if (self._anchor_row[1:] > 0).any():
            gradient = (1 + self._central) * len(self.steps) + _RESTORING_STEPS
            is_ending = self._objective.evaluations_left() < 2 * gradient
            if self._gradients == 1 or (self._gradients % _RESTORE_EVERY and not is_ending):
                return
            self._step_toward_feasible(*self._restored(self._anchor, self._anchor_row))
        self._objective.offer_turn()

    def _step_toward_feasible(self, z: Array, row: Array) -> None:
        """Go from `z` toward the best feasible step, as far as convex constraints would need."""
        is_broken = row[1:] > 0
        if self._feasible is None or not is_broken.any() or not np.isfinite(row[1:]).all():
            return
        inside, inside_row = self._feasible
        excess, room = row[1:][is_broken], np.maximum(0, -inside_row[1:][is_broken])
        share = min(1.0, 1.01 * (excess / (excess + room)).max())
        self._evaluate(self.chart.inside(z + share * (inside - z))[None])

    def _probe_ends(self, z: Array) -> tuple[Array, Array]:
        limit, steps = self.chart.limit, self.steps
        if self._central:
            return np.minimum(z + steps, limit), np.maximum(z - steps, -limit)
        return np.where(z + steps > limit, z - steps, z + steps), z

    def _probes(self, z: Array) -> Any:
        """Yield blocks of `z` with each coordinate in turn moved ahead, and then perhaps behind."""
        block = max(2, _BATCH_COORDINATES // len(z)) if len(z) else 1
        for moved in self._probe_ends(z)[: 1 + self._central]:
            for first in range(0, len(z), block):
                yield _axial_points(z, moved, np.arange(first, min(first + block, len(z))))

    def _probe_other_side(self, z: Array, ahead: Array, table: Array) -> None:
        """Where a probe had no value, change it in place for one on the other side."""
        axes = (table[:, 0] == math.inf).nonzero()[0][: _BATCH_COORDINATES // len(z)]
        axes = axes[np.abs(2 * z - ahead)[axes] <= self.chart.limit]
        if len(axes):
            ahead[axes] = (2 * z - ahead)[axes]
            table[axes] = self._evaluate(_axial_points(z, ahead, axes), False)

    def _evaluate(self, z: Array, is_step: bool = True) -> Array:
        """Return a row for each point. With `is_step`, the first is a step of the descent."""
        x = self.chart.to_x(z)
        scored = self._objective.evaluate_at(x)
        table = self._table(z, scored)
        if is_step:
            violation = 0.0 if scored.violations is None else float(scored.violations[0])
            self._costs, value = scored.costs[:1], float(scored.values[0])
            if value < math.inf and (violation, value) < self.best[:2]:
                self.best = Found(violation, value, x[0])
                self._feasible = None if violation else (z[0].copy(), table[0])
        return table

    def _solver_values(self, values: Any) -> Any:
        """Return values as the solver sees them. A logarithm evens out those of many decades."""
        return np.log(np.maximum(values, _TINY)) if self._log_values else values

    def _table(self, z: Array, scored: Scored) -> Array:
        values = self._solver_values(scored.values)[:, None]
        if scored.excess is None:
            return values
        excess = self.chart.excess(z, scored.excess, self._objective.constraints.is_linear)
        return np.concatenate([values, excess], axis=1)

    def _check_progress(self, row: Array) -> None:
        now = np.array([row[0], np.maximum(row[1:], 0).sum()])
        if not np.isfinite(now).all():
            raise Stalled
        if len(self._previous):
            size = np.where([self._log_values, False], 1.0, np.abs(now))  # a logarithm is relative
            tolerance = (_CENTRAL_ROUNDING if self._central else _FORWARD_ROUNDING) * size
            tolerance[0] = max(tolerance[0], self.noise)
            # Also give up a descent that gains too slowly to reach the best value of the run.
            if not self._objective.constraints:
                gap = now[0] - self._solver_values(self._objective.best.fun)
                tolerance[0] = max(tolerance[0], _LEAST_CATCHING_UP * gap)
            self._idle = self._idle + 1 if (np.abs(now - self._previous) <= tolerance).all() else 0
            if self._idle >= 2:
                raise Stalled
        self._previous = now


def _axial_points(z: Array, moved: Array, axes: Array) -> Array:
    """Return `z` once for each of these axes, with that coordinate taken from `moved`."""
    points = np.tile(z, (len(axes), 1))
    points[np.arange(len(axes)), axes] = moved[axes]
    return points
