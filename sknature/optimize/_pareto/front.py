"""Sets of objective vectors: dominance, scaling, hypervolume and spread. All are minimised."""

import moocore
import numpy as np
from scipy.spatial import KDTree

from ..._types import Array

REFERENCE = 1.1
"""The corner from which hypervolumes are measured, where the front spans 0 to 1."""

_MOST_EXACT = 3  # objectives. Beyond it, exact hypervolume contributions take too long
_LEAST_SPAN = 1e-12  # relative: a smaller range of an objective is only rounding
_TINY = 1e-305  # the inverse of a smaller range could overflow


def is_nondominated(values: Array) -> Array:
    """Mark the rows that no other beats. Of equal rows, only one is marked."""
    if len(values) < 2:
        return np.ones(len(values), dtype=bool)
    return moocore.is_nondominated(values)


def constrained_ranks(values: Array, violation: Array) -> Array:
    """Number the fronts from 0. Infeasible rows follow, by their violation (Deb et al. 2002)."""
    ranks, is_feasible = np.zeros(len(values), dtype=int), violation <= 0
    if is_feasible.sum() > 1:
        found = moocore.pareto_rank(values[is_feasible])
        ranks[is_feasible] = found - found.min()
    if not is_feasible.all():
        order = np.unique(violation[~is_feasible], return_inverse=True)[1]
        ranks[~is_feasible] = ranks.max() + is_feasible.any() + order
    return ranks


def extent(front: Array, others: Array | None = None) -> tuple[Array, Array]:
    """Return each objective's best value on the front, and its range there.

    An objective that does not vary on the front gets its typical range among `others`.
    """
    ideal = front.min(axis=0)
    span, least = front.max(axis=0) - ideal, _LEAST_SPAN * np.abs(ideal) + _TINY
    if others is not None and (span <= least).any():
        span = np.where(span > least, span, np.abs(others - ideal).mean(axis=0))
    return ideal, np.where(span > least, span, np.inf)


def scaled(front: Array) -> Array:
    """Return the front with each objective from 0 at its best to 1 at its worst."""
    ideal, span = extent(front)
    return (front - ideal) / span


def contributions(values: Array) -> Array:
    """Return the hypervolume that each scaled row alone adds: 0 for one that is dominated.

    With many objectives, the distance to the nearest other row stands in for it.
    """
    if values.shape[1] <= _MOST_EXACT:
        return moocore.hv_contributions(values, ref=np.full(values.shape[1], REFERENCE))
    kept, found = is_nondominated(values), np.zeros(len(values))
    found[kept] = KDTree(values[kept]).query(values[kept], k=2)[0][:, 1].clip(max=1.0)
    return found


def epsilon_indicator(values: Array, front: Array) -> Array:
    """Return by how much each row could worsen in all objectives before the front dominates it.

    This is the additive epsilon indicator. It is negative for a row that is dominated already.
    """
    lead = front[:, 0] - values[:, :1]
    for column in range(1, front.shape[1]):
        np.maximum(lead, front[:, column] - values[:, column, None], out=lead)
    return lead.min(axis=1)


def compromise(front: Array) -> int:
    """Return the row nearest the ideal point, once the objectives are scaled."""
    return int(np.square(scaled(front)).sum(axis=1).argmin())


def best_spread(front: Array, count: int) -> Array:
    """Return the indices of `count` rows that cover the front.

    The compromise and each objective's best come first. Each further row is the one that lies
    farthest from those chosen.
    """
    if len(front) <= count:
        return np.arange(len(front))
    values = scaled(front)
    first = list(dict.fromkeys([compromise(front), *front.argmin(axis=0).tolist()]))
    chosen: list[int] = []
    distances = np.full(len(front), np.inf)
    for number in range(count):
        chosen.append(first[number] if number < len(first) else int(distances.argmax()))
        np.minimum(distances, np.square(values - values[chosen[-1]]).sum(axis=1), out=distances)
        distances[chosen[-1]] = -1.0
    return np.array(chosen)
