"""How closely an equality must hold, and which inequalities form one."""

import numpy as np

from ..._types import Array

EQUALITY_TOLERANCE = 1e-4
"""How closely an equality must hold for a point to be feasible, as in the CEC 2006 suite."""
EXACT_TOLERANCE = 2e-9
"""The tolerance to which the polish then meets it."""

# The default tolerance is absolute only for an equality whose terms have sizes from 1 to this.
# Otherwise it is scaled, since far smaller terms would always meet it and far larger ones never.
_LARGE = 1e4
_LEAST_LIMIT = 1e-6  # of the terms' size: a smaller limit stands for zero
_NEAR = 0.3  # relative distance, within which a secant shows the size of the terms
_ROUNDING = 1e-11  # relative distance, below which a secant shows only rounding
_SHORT = 1e-4  # relative distance, below which a large change is a jump and no slope
_JUMP = 1e-3  # such a large change, as a share of the constraint's typical distance from its limit
_MARKER = 100.0  # a recurring change so many times larger than all others marks a failure
_NEAREST = 3  # points, since one may lie along the equality and show no change
_PROPORTIONAL = 1e-10  # columns of unit length that differ by no more are multiples of each other


def tolerance_scales(terms: Array, limits: Array) -> Array:
    """Return the factor on each equality's tolerance, for terms and limits of these sizes."""
    limits = np.abs(limits)
    small = np.where(limits > _LEAST_LIMIT * terms, limits, terms)
    return np.maximum(np.minimum(small, 1.0), np.maximum(terms, limits) / _LARGE)


def size_of_terms(distances: Array, changes: Array, typical: Array) -> Array:
    """Estimate for each constraint the largest of |x_i dg/dx_i| at a point, or 0 if unknown.

    That size follows the constraint's unit, and depends on neither the variables' units nor
    their bounds. `changes` are those of the constraints at other points, whose relative
    `distances` are given.
    """
    is_near = (distances > _ROUNDING) & (distances < _NEAR)
    changes = np.where(np.isfinite(changes), np.abs(changes), 0.0)
    distances, near = distances[is_near, None], changes[is_near]
    # A simulation may mark a failure by a huge constant, which then recurs exactly.
    largest = near.max(axis=0, initial=0.0)
    others = np.where(near < largest, near, 0.0).max(axis=0, initial=0.0)
    is_marker = (largest > _MARKER * np.maximum(others, 1.0)) & ((changes == largest).sum(0) > 1)
    is_jump = (distances < _SHORT) & (near > _JUMP * typical) | (is_marker & (near == largest))
    return (np.where(is_jump, 0.0, near) / distances).max(axis=0, initial=0.0)


def size_from_afar(distances: Array, changes: Array) -> Array:
    """Estimate `size_of_terms` roughly from the nearest points if none is near, and else give 0."""
    rows = (distances > _ROUNDING).nonzero()[0]
    if not len(rows) or distances[rows].min() < _NEAR:
        return np.zeros(changes.shape[1])
    rows = rows[distances[rows].argsort()[:_NEAREST]]
    slopes = np.abs(changes[rows]) / distances[rows, None]
    return np.where(np.isfinite(slopes), slopes, 0.0).max(axis=0)


def opposite_columns(distances: Array) -> Array:
    """Mark the columns that are a negative multiple of another, such as g >= 0 and -g >= 0."""
    is_paired = np.zeros(distances.shape[1], dtype=bool)
    distances = distances[(np.abs(distances) < 1e150).all(axis=1)]
    if len(distances) < 3:  # with fewer points, columns are proportional by chance
        return is_paired
    lengths = np.sqrt((distances**2).sum(axis=0))
    columns = (np.ptp(distances, axis=0) > 1e-4 * lengths).nonzero()[0]
    if len(columns) < 2:
        return is_paired
    units = distances[:, columns] / lengths[columns]
    # Opposite columns have opposite projections on any direction, so sorting finds them.
    projections = np.cos(np.arange(len(units))) @ units
    order = projections.argsort()
    nearest = projections[order].searchsorted(-projections - _PROPORTIONAL * len(units))
    partners = units[:, order[nearest.clip(max=len(order) - 1)]]
    is_opposite = (np.abs(units + partners) <= _PROPORTIONAL).all(axis=0)
    has_room_between = ((units < 0) & (partners < 0)).any(axis=0)
    is_paired[columns] = is_opposite & ~has_room_between
    return is_paired
