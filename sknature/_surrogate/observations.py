"""What the model-based search is given: where points may lie, and what has been evaluated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array

_NEGLIGIBLE_NOISE = 1e-6  # as a share of how outputs differ between points: it leaves slopes intact
_PENALTY_JUMP = 100  # a constant above all other values by so many times their range is a penalty
_LEAST_LEVELS = 5  # distinct values, for that range to mean something


class Domain(NamedTuple):
    """The part of the cube [-1, 1]^D in which points may be proposed."""

    ordered: Array
    """Per coordinate: False for a choice, whose values are only equal or different."""
    levels: Array
    """Per coordinate: the number of its values, or inf if it is continuous."""
    place: Callable[[Array], Array]
    """Rounds integers, moves points onto linear constraints, and drops those that miss them."""


class Observations(NamedTuple):
    """Evaluated points, oldest first. A repeated point has a row for each evaluation."""

    points: Array
    values: Array
    """To be minimised. NaN or +inf marks a failed evaluation."""
    excess: Array
    """A column per constraint, which is met at 0 and below. NaN counts as violated."""
    known_noise: Array | None = None
    """What `noise` returns, if the rows are means and so hold no repeats to show it."""

    def rows(self, which: Array) -> "Observations":
        """Return some of the observations."""
        points, values, excess = self.points[which], self.values[which], self.excess[which]
        return Observations(points, values, excess, self.known_noise)

    def has_value(self) -> Array:
        """Mark the evaluations that did not fail."""
        return self.values < np.inf

    def feasible(self) -> Array:
        """Mark the evaluations that have a value and meet every constraint."""
        return self.has_value() & (self.excess <= 0).all(axis=1)

    def constraint_sizes(self) -> Array:
        """Return each constraint's typical distance from its limit, so that units cancel."""
        sizes = np.ones(self.excess.shape[1])
        for column, distances in enumerate(np.abs(self.excess.T)):
            known = np.sort(distances[(distances > 0) & (distances < np.inf)])
            if len(known):
                sizes[column] = known[len(known) // 2]
        return sizes

    def ranking(self, values: Array | None = None) -> Array:
        """Return the rows from best to worst: by violation, then by value (Deb 2000)."""
        excess = np.fmin(self.excess, np.inf).clip(0, 1e150)
        violation = (excess / self.constraint_sizes()).sum(axis=1)
        values = np.fmin(self.values if values is None else values, np.inf)
        return np.lexsort((values, violation, ~self.has_value()))

    def distinct(self) -> "Observations":
        """Return the first evaluation of each point. An evaluation with a value is preferred."""
        rows = (~self.has_value()).argsort(kind="stable")
        return self.rows(np.sort(rows[np.unique(self.points[rows], axis=0, return_index=True)[1]]))

    def penalties_as_failures(self) -> "Observations":
        """Return the observations with NaN for a huge constant, which stands for "unusable"."""
        levels, counts = np.unique(self.values[np.isfinite(self.values)] / 2, return_counts=True)
        if len(levels) < _LEAST_LEVELS or counts[-1] == 1:
            return self
        if (levels[-1] - levels[-2]) / _PENALTY_JUMP < levels[-2] - levels[0]:
            return self
        return self._replace(values=np.where(self.values / 2 == levels[-1], np.nan, self.values))

    def is_noisy(self) -> bool:
        """Whether repeats differ by more than rounding would explain."""
        noise = self.noise()
        if not noise.any():
            return False
        values = self.values[np.isfinite(self.values)]
        sizes = np.append(np.median(np.abs(values - np.median(values))), self.constraint_sizes())
        return bool((noise > _NEGLIGIBLE_NOISE * sizes).any())

    def noise(self) -> Array:
        """Return the standard deviation of repeats: first of the value, then of each constraint.

        It is 0 where repeats agree or where there are none.
        """
        if self.known_noise is not None:
            return self.known_noise
        outputs = np.column_stack([self.values, self.excess])
        first_rows: dict[bytes, int] = {}
        outputs, points = outputs[self.has_value()], self.points[self.has_value()]
        first = [first_rows.setdefault(point.tobytes(), row) for row, point in enumerate(points)]
        repeats = np.flatnonzero(np.arange(len(first)) != first)
        with np.errstate(invalid="ignore", over="ignore"):
            squares = (outputs[repeats] - outputs[np.array(first, dtype=int)[repeats]]) ** 2
        is_known = np.isfinite(squares)
        total = np.where(is_known, squares, 0).sum(axis=0)
        return np.sqrt(total / (2 * is_known.sum(axis=0).clip(1)))
