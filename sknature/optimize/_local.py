"""Local search by SciPy's gradient solvers, on finite differences taken in batches."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from .._types import Array
from ._ledger import Scored
from ._ranking import total_violation
from ._run import Run

DENSE_LIMIT = 100
"""The most continuous variables for SLSQP, which holds a D×D matrix."""

_EPSILON = float(np.finfo(float).eps)
_TINY = float(np.finfo(float).tiny)
_BATCH_COORDINATES = 2**17
_MARGIN = 1e-11  # aim this far inside the constraints, since the solvers end on either side
_PATIENCE = 0.05  # the least share of the gap to the best value that an iteration must close
_FORWARD_ROUNDING, _CENTRAL_ROUNDING = 1e-11, 1e-14  # a smaller relative gain is no progress
_FIRST_WEIGHT, _WEIGHT_GROWTH, _LAGRANGIAN_ROUNDS = 10.0, 3, 12  # as usual (Nocedal and Wright)
_ITERATIONS_OF_A_ROUND = 10  # few, since the next round changes the function anyway
# Each trial of a line search costs a gradient, but finding where a penalty sets in takes many.
_LINE_TRIALS, _PENALISED_LINE_TRIALS = 10, 20
_MOST_ITERATIONS = 1000  # of a refinement: in effect no limit, for the budget ends it first
_REFINEMENTS = 5
_WALL = 1e10  # stands in for an undefined value, so that a line search backs off


class Found(NamedTuple):
    """The best point of a local search, which orders by violation and then by value."""

    violation: float
    value: float
    point: Array


class _Stalled(Exception):
    pass


def solver_name(run: Run) -> str:
    """Name the solver that `descend` uses on this problem."""
    return "slsqp" if len(run.box.smooth) <= DENSE_LIMIT else "l-bfgs-b"


class _Landscape:
    """The objective (row 0) and the excesses along the continuous variables, scaled to slope 1."""

    def __init__(
        self, run: Run, start: Array, central: bool, log_values: bool, boldness: float
    ) -> None:
        self.run, self.start, self.central = run, start.copy(), central
        self._log_values = log_values
        self.impatient = not run.constraints
        box = run.box
        self.axes = box.smooth
        # Far from zero a narrow range has few digits, so the step must grow.
        resolution = _EPSILON * np.maximum(1, np.abs(box.centre / box.radius))[self.axes]
        self.steps = np.minimum(0.1, np.sqrt(resolution) * (10 if central else 0.5))
        self._interior = run.interior_point(start)
        if self._interior is not None:
            self.start = run.pull_inside(self.start, self._interior)
        self.best = Found(math.inf, math.inf, self.start)
        self._at = self._slopes_at = b""
        self._previous, self._idle = np.empty(0), 0

        self.z = self.start[self.axes]
        self.usable = bool(np.isfinite(self._raw(self.z)).all())
        if self.usable:
            slopes = np.abs(self._raw_slopes(self.z))
            norms = np.hypot.reduce(slopes, axis=1)
            self.usable = bool(norms.any())
            self.scale = np.where(norms > 0, norms, 1.0)
            self.scale[0] /= boldness
            slack = run.constraints.slack
            margin = np.minimum(_MARGIN * norms[1:], np.where(slack > 0, slack / 2, np.inf))
            self.offset = np.concatenate([-self._row[:1], margin])

    def rows(self, z: Array) -> Array:
        return ((self._raw(z) + self.offset) / self.scale).clip(-_WALL, _WALL)

    def slopes(self, z: Array) -> Array:
        # SciPy's SLSQP reads a gradient's memory as it lies, so the rows must be contiguous.
        return np.ascontiguousarray(self._raw_slopes(z) / self.scale[:, None])

    def _place(self, z: Array, count: int) -> Array:
        points = np.tile(self.start, (count, 1))
        points[:, self.axes] = z
        return points

    def _raw(self, z: Array) -> Array:
        if z.tobytes() != self._at:
            if not np.isfinite(z).all():
                raise _Stalled
            point = self._place(z.clip(-1.0, 1.0), 1)
            if self._interior is not None:  # the solver oversteps by rounding
                point = self.run.pull_inside(point[0], self._interior)[None]
            scored = self.run.evaluate(point)
            self._at, self._row, self._costs = z.tobytes(), self._table(scored)[0], scored.costs
            violation = 0.0 if scored.excess is None else total_violation(scored.excess)[0]
            if scored.values[0] < math.inf and (violation, scored.values[0]) < self.best[:2]:
                self.best = Found(float(violation), float(scored.values[0]), point[0])
        return self._row

    def _raw_slopes(self, z: Array) -> Array:
        if z.tobytes() != self._slopes_at:
            row, key = self._raw(z), z.tobytes()
            self._check_progress(row)
            z = z.clip(-1.0, 1.0)
            if self._interior is not None:
                z, row = self._away_from_walls(z, row)
            if self.central:
                ahead, behind = np.minimum(z + self.steps, 1), np.maximum(z - self.steps, -1)
                base = self._probe(z, behind)
            else:
                ahead, behind = np.where(z + self.steps > 1, z - self.steps, z + self.steps), z
                base = row
            probes = self._probe(z, ahead)
            with np.errstate(all="ignore"):
                slopes = (probes - base).T / (ahead - behind)
            self._slopes_at, self._slopes = key, np.where(np.isfinite(slopes), slopes, 0.0)
            self.run.end_generation(self._costs)
        return self._slopes

    def _away_from_walls(self, z: Array, row: Array) -> tuple[Array, Array]:
        """Return a point so far inside the linear inequalities that its probes are inside too."""
        assert self._interior is not None
        inner, share = self._interior[self.axes], 0.0
        while share < 1:
            moved = z + share * (inner - z)
            if self.run.has_room_around(self._place(moved, 1)[0], self.axes, self.steps):
                break
            share = max(4 * share, float(self.steps.max()))
        if not share or self.central:  # a central difference needs no value at its middle
            return moved, row
        return moved, self._table(self.run.evaluate(self._place(moved, 1)))[0]

    def _height(self, values: Any) -> Any:
        """Return values as the solver sees them. A logarithm evens out those of many decades."""
        return np.log(np.maximum(values, _TINY)) if self._log_values else values

    def _table(self, scored: Scored) -> Array:
        values = self._height(scored.values)[:, None]
        return values if scored.excess is None else np.concatenate([values, scored.excess], axis=1)

    def _probe(self, z: Array, moved: Array) -> Array:
        """Evaluate `z` with each coordinate in turn replaced by that of `moved`."""
        block = max(2, _BATCH_COORDINATES // len(self.start))
        tables = []
        for first in range(0, len(z), block):
            axes = self.axes[first : first + block]
            points = self._place(z, len(axes))
            points[np.arange(len(axes)), axes] = moved[first : first + block]
            tables.append(self._table(self.run.evaluate(points)))
        return np.concatenate(tables)

    def _check_progress(self, row: Array) -> None:
        now = np.array([row[0], np.maximum(row[1:], 0).sum()])
        if not np.isfinite(now).all():
            raise _Stalled
        if len(self._previous):
            size = np.where([self._log_values, False], 1.0, np.abs(now))  # a logarithm is relative
            tolerance = (_CENTRAL_ROUNDING if self.central else _FORWARD_ROUNDING) * size
            if self.impatient:  # creeping along at a level that is known to be beaten
                tolerance[0] = max(
                    tolerance[0], _PATIENCE * (now[0] - self._height(self.run.best.fun))
                )
            self._idle = self._idle + 1 if (np.abs(now - self._previous) <= tolerance).all() else 0
            if self._idle >= 2:
                raise _Stalled
        self._previous = now


def _slsqp(land: _Landscape, iterations: int) -> None:
    constraints = {
        "type": "ineq",
        "fun": lambda z: -land.rows(z)[1:],
        "jac": lambda z: -land.slopes(z)[1:],
    }
    with warnings.catch_warnings():
        # Older SciPy reports its own rounding past a bound; the points are clipped anyway.
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        optimize.minimize(
            lambda z: land.rows(z)[0],
            land.z,
            method="SLSQP",
            jac=lambda z: land.slopes(z)[0],
            bounds=optimize.Bounds(-1.0, 1.0),
            constraints=constraints if len(land.scale) > 1 else (),
            options={"maxiter": iterations, "ftol": 1e-13 if len(land.scale) > 1 else 1e-18},
        )


def _lbfgsb(
    merit: Callable[[Array], tuple[float, Array]], z: Array, iterations: int, line_trials: int
) -> Array:
    options = {"maxiter": iterations, "ftol": 0.0, "gtol": 1e-13, "maxls": line_trials}
    bounds = optimize.Bounds(-1.0, 1.0)
    return optimize.minimize(
        merit, z, method="L-BFGS-B", jac=True, bounds=bounds, options=options
    ).x


def _augmented_lagrangian(land: _Landscape, iterations: int) -> None:
    """Minimise without a D×D matrix. With no constraints this is plain L-BFGS-B."""
    multipliers, z, weight = np.zeros(len(land.scale) - 1), land.z, _FIRST_WEIGHT

    def pressure(z: Array) -> Array:
        return np.maximum(0, multipliers + weight * (land.rows(z)[1:] + 1e3 * _MARGIN))

    def merit(z: Array) -> tuple[float, Array]:
        force = pressure(z)
        value = land.rows(z)[0] + force @ force / (2 * weight)
        if land.rows(z)[0] >= _WALL:
            return _WALL, np.zeros(len(z))
        return value, land.slopes(z)[0] + force @ land.slopes(z)[1:]

    if not len(multipliers):
        _lbfgsb(merit, z, iterations, _LINE_TRIALS)
        return
    for _ in range(_LAGRANGIAN_ROUNDS):
        z = _lbfgsb(merit, z, _ITERATIONS_OF_A_ROUND, _PENALISED_LINE_TRIALS)
        multipliers, weight = pressure(z), weight * _WEIGHT_GROWTH


def descend(
    run: Run,
    start: Array,
    iterations: int,
    *,
    central: bool = False,
    log_values: bool = False,
    boldness: float = 1.0,
) -> Found:
    """Search downhill from `start`, with its integer variables held.

    `boldness` is the length of the first step that the solver tries, in the cube.
    """
    land = _Landscape(run, start, central, log_values, boldness)
    if land.usable:
        try:
            (_slsqp if solver_name(run) == "slsqp" else _augmented_lagrangian)(land, iterations)
        except _Stalled:
            return land.best
    return land.best


def refine(run: Run) -> None:
    """Descend from the best point, afresh and then more finely, while that gains."""
    central = False
    for _ in range(_REFINEMENTS):
        before, start = run.best.rank, run.best_point()
        descend(run, start, _MOST_ITERATIONS, central=central)
        # Without constraints, a gain from so short a move is only rounding.
        settled = not run.constraints and np.abs(run.best_point() - start).max() < 1e-8
        if central and (settled or run.best.rank == before):
            return
        central = True
