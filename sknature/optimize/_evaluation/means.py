"""The means of repeated evaluations, and the noise that they show."""

from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from .scoring import Scored

LEAST_SUCCESSES = 0.2
"""A point at which a smaller share of the evaluations succeed has no value."""
_ROUNDING = 1e-13  # relative: a sum's rounding may depend on the batch or on threads


class Means(NamedTuple):
    """A row for each distinct point. Failed evaluations are left out of its means."""

    x: Array
    counts: Array
    """The evaluations behind each mean. It is 0, and the means are +inf, if nearly all failed."""
    values: Array
    objectives: Array
    excess: Array
    deviations: Array
    """Per objective and then per excess, the pooled standard deviation of repeats."""
    value_deviation: float
    first_rows: Array
    """Where each point first occurs."""

    @property
    def is_noisy(self) -> bool:
        """Whether any repeats differ."""
        return bool(self.deviations.any())

    @property
    def excess_deviations(self) -> Array:
        """The deviations of the excesses alone."""
        return self.deviations[self.objectives.shape[1] :]


def group_points(x: Array) -> tuple[Array, Array]:
    """Return the first row of each distinct point, in order, and for each row its point's index."""
    rows = np.ascontiguousarray(x).view(np.dtype((np.void, x.itemsize * x.shape[1]))).ravel()
    _, first_rows, groups = np.unique(rows, return_index=True, return_inverse=True)
    order = first_rows.argsort()
    return first_rows[order], order.argsort()[groups]


def means_of(x: Array, scored: Scored) -> Means:
    """Return the means of the evaluations at each of the points `x`."""
    assert scored.objectives is not None
    first_rows, groups = group_points(x)
    excess = np.empty((len(x), 0)) if scored.excess is None else scored.excess
    table = np.column_stack([scored.values, np.fmin(scored.objectives, np.inf), excess])
    is_valued: Any = (table < np.inf).all(axis=1)
    counts = np.bincount(groups[is_valued], minlength=len(first_rows))
    means, deviations = _pooled(table, groups, first_rows, is_valued)
    # A draw that breaks a `keep_feasible` constraint has no value. It still counts for the
    # constraints, or only their lucky draws would. An excess of 0 there was not measured.
    if (
        scored.is_skipped is not None
        and (is_draw := scored.is_skipped & (counts[groups] > 0)).any()
    ):
        for column in range(table.shape[1] - excess.shape[1], table.shape[1]):
            draws = table[:, [column]]
            is_counted = is_valued | (is_draw & np.isfinite(draws[:, 0]) & (draws[:, 0] != 0))
            means[:, [column]], deviations[[column]] = _pooled(
                draws, groups, first_rows, is_counted
            )
    n_objectives = scored.objectives.shape[1]
    mostly_fails = (counts > 0) & (counts < LEAST_SUCCESSES * np.bincount(groups))
    means[mostly_fails, : 1 + n_objectives], counts[mostly_fails] = np.inf, 0
    values, objectives, excess = np.split(means, [1, 1 + n_objectives], axis=1)
    return Means(
        x[first_rows],
        counts,
        values[:, 0],
        objectives,
        excess,
        deviations[1:],
        float(deviations[0]),
        first_rows,
    )


def _pooled(
    table: Array, groups: Array, first_rows: Array, is_valued: Array
) -> tuple[Array, Array]:
    """Return each point's means over the marked rows, and each column's pooled deviation."""
    counts = np.bincount(groups[is_valued], minlength=len(first_rows))
    # Sums are taken of the differences from one row of the point, so that a shift costs no digits.
    means = table[first_rows]
    means[groups[is_valued]] = table[is_valued]
    is_repeated = is_valued & (counts[groups] > 1)
    members, reference = groups[is_repeated], means[groups[is_repeated]]
    with np.errstate(invalid="ignore"):
        differences = np.nan_to_num(table[is_repeated] - reference, nan=0.0).clip(-1e150, 1e150)
    differences[np.abs(differences) <= _ROUNDING * np.abs(reference)] = 0.0
    shifts = np.zeros_like(means)
    np.add.at(shifts, members, differences / counts[members, None])
    squares = ((differences - shifts[members]) ** 2).sum(axis=0)
    deviations = np.sqrt(squares / max(1, (counts[counts > 0] - 1).sum()))
    return means + shifts, deviations
