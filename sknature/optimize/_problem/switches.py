"""On/off switches that are written as plain functions, such as ``capacity * is_on - output``.

With the switch off, such a constraint holds only where a continuous variable is exactly zero, which
a search would never hit. So these rules are recognised in the evaluations, and points are moved to
meet them. The constraints are still called at each point, so a wrong rule cannot fake a success.
"""

import numpy as np

from ..._types import Array
from .box import Box

_MOST_LEVELS = 10  # an integer with more values is examined only at zero
_MOST_TERMS, _MOST_SETTINGS = 200, 400  # beyond these, the fits would take too long
_SPARE_ROWS = 3  # a fit needs so many more points than terms, or it could be exact by chance
_EXACT = 1e-9  # the largest residual of an exact fit, as a share of the constraint's largest value
_NEGLIGIBLE = 1e-7  # a smaller coefficient of the scaled fit counts as zero


class Switches:
    """Rules of the form "while this integer has this value, these variables are zero"."""

    def __init__(self, box: Box) -> None:
        self._zeros = np.zeros(len(box.low)).clip(box.low, box.high)  # or the nearest bound
        # The terms of a fit are the positive and the negative part of each continuous variable.
        columns = box.free[box.continuous]
        above = columns[(box.high > self._zeros)[columns]]
        below = columns[(box.low < self._zeros)[columns]]
        self._columns = np.concatenate([above, below])
        self._signs = np.repeat([1.0, -1.0], [len(above), len(below)])
        self._settings = [
            (int(column), float(box.low[column] + step if levels <= _MOST_LEVELS else 0))
            for column, levels in zip(box.free[box.discrete], box.levels)
            for step in range(int(levels) if levels <= _MOST_LEVELS else 1)
        ]
        self.are_possible = (
            0 < len(self._columns) <= _MOST_TERMS and 0 < len(self._settings) <= _MOST_SETTINGS
        )
        self._forbidden: dict[tuple[int, float], Array] = {}  # for each setting, a mask of terms

    def __bool__(self) -> bool:
        return bool(self._forbidden)

    def learn(self, x: Array, distances: Array) -> None:
        """Add the rules that these points show. `distances` are those past each limit."""
        is_usable = np.isfinite(distances).all(axis=1)
        wanted = 2 * (len(self._columns) + _SPARE_ROWS)
        for integer, value in self._settings:
            rows = (is_usable & (x[:, integer] == value)).nonzero()[0]
            # The first points are the most varied, and the later ones check the fit.
            rows = np.union1d(rows[:wanted], rows[:: max(1, len(rows) // wanted)])
            terms = np.maximum((x[rows] - self._zeros)[:, self._columns] * self._signs, 0.0)
            if (forbidden := self._forced_to_zero(terms, distances[rows])).any():
                self._forbidden[integer, value] = forbidden | self._forbidden.get(
                    (integer, value), False
                )

    def repair(self, x: Array) -> Array:
        """Return the points with the variables that are switched off at zero."""
        x = x.copy()
        for (integer, value), terms in self._forbidden.items():
            if len(rows := (x[:, integer] == value).nonzero()[0]):
                for column, sign in zip(self._columns[terms], self._signs[terms]):
                    zero = self._zeros[column]
                    x[rows[(x[rows, column] - zero) * sign > 0], column] = zero
        return x

    def _forced_to_zero(self, terms: Array, distances: Array) -> Array:
        """Mark the terms of each distance that is exactly a positive sum of terms."""
        forbidden = np.zeros(terms.shape[1], dtype=bool)
        if len(terms) <= _SPARE_ROWS:
            return forbidden
        sizes, scales = terms.max(axis=0), np.abs(distances).max(axis=0)
        seen = (sizes > 0).nonzero()[0]
        if not (len(seen) and scales.any()):
            return forbidden
        terms, distances = (
            terms[:, seen] / sizes[seen],
            distances[:, scales > 0] / scales[scales > 0],
        )
        weights, _, rank, _ = np.linalg.lstsq(terms, distances, rcond=_NEGLIGIBLE)
        if rank < len(seen) or len(np.unique(terms, axis=0)) < rank + _SPARE_ROWS:
            return forbidden
        is_exact = np.abs(terms @ weights - distances).max(axis=0) <= _EXACT
        for each in weights.T[is_exact]:
            is_one_variable = len(set(self._columns[seen[np.abs(each) > _NEGLIGIBLE]])) == 1
            if is_one_variable or (each > -_NEGLIGIBLE).all():
                forbidden[seen[each > _NEGLIGIBLE]] = True
        return forbidden
