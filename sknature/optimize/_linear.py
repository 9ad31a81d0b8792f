"""The linear inequalities, outside which `fun` is never called."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import optimize, sparse

from .._types import Array
from ._box import Box

_BISECTIONS = 60  # as many as a float has digits to find


class Polytope:
    """`parts` are matrices with their lower and upper limits, in the user's units."""

    def __init__(self, parts: Sequence[tuple[Any, Array, Array]]) -> None:
        self._parts = parts
        self._interior: tuple[bytes, Array | None] | None = None

    def __bool__(self) -> bool:
        return bool(self._parts)

    def holds(self, x: Array) -> Array:
        """Return for each point whether it meets every inequality."""
        inside = np.ones(len(x), dtype=bool)
        for matrix, low, high in self._parts:
            values = (matrix @ x.T).T  # just as the constraints are evaluated, to the last bit
            inside &= ((low <= values) & (values <= high)).all(axis=1)
        return inside

    def holds_around(self, x: Array, reach: Array) -> bool:
        """Whether a move of any one variable by its `reach` stays inside."""
        for matrix, low, high in self._parts:
            change = sparse.csr_matrix(abs(matrix)).multiply(reach).max(axis=1).toarray().ravel()
            values = matrix @ x
            if (values - change < low).any() or (values + change > high).any():
                return False
        return True

    def interior(self, box: Box, x: Array) -> Array | None:
        """Return a point far inside, with the integers of `x`, or None if there is none."""
        held = x[box.integers].tobytes()
        if self._interior is None or self._interior[0] != held:
            self._interior = held, self._chebyshev_centre(box, x)
        return self._interior[1]

    def pull_inside(self, box: Box, point: Array, interior: Array) -> Array:
        """Return `point`, or one just inside on its way to an interior point of the cube."""
        if self.holds(box.decode(point[None]))[0]:
            return point
        # Shares of the way back, from a rounding error up, since most points are only just outside.
        shares = 2.0 ** -np.arange(_BISECTIONS, -1, -1)
        points = point + shares[:, None] * (interior - point)
        return points[self.holds(box.decode(points)).argmax()]

    def _chebyshev_centre(self, box: Box, x: Array) -> Array | None:
        """Find the centre of the largest ball inside, each range counting as 2 long."""
        columns = box.free[box.smooth]
        middle, radius = x.copy(), box.high[columns] / 2 - box.low[columns] / 2
        middle[columns] = box.low[columns] + radius
        identity = sparse.identity(len(columns), format="csr")
        rows, limits = [identity, -identity], [np.ones(2 * len(columns))]
        for matrix, low, high in self._parts:
            scaled = sparse.csr_matrix(matrix)[:, columns] @ sparse.diags(radius)
            at_middle = matrix @ middle
            rows += [scaled[np.isfinite(high)], -scaled[np.isfinite(low)]]
            limits += [(high - at_middle)[np.isfinite(high)], (at_middle - low)[np.isfinite(low)]]
        system = sparse.vstack(rows).tocsr()
        norms = np.sqrt(np.asarray(system.multiply(system).sum(axis=1))).ravel()
        scales = 1 / np.where(norms > 0, norms, 1)
        found = optimize.linprog(
            np.append(np.zeros(len(columns)), -1),
            A_ub=sparse.hstack([sparse.diags(scales) @ system, (norms > 0)[:, None].astype(float)]),
            b_ub=np.concatenate(limits) * scales,
            bounds=(None, None),
        )
        if not found.success or found.x[-1] <= 0:
            return None
        middle[columns] += radius * found.x[:-1]
        return middle
