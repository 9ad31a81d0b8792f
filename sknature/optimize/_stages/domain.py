"""The points of the cube that a problem allows, for searches that propose only such points."""

import numpy as np

from ..._surrogate import Domain
from ..._types import Array
from .._problem import Box, Polytope, Region

_BISECTIONS = 20  # bring a point within a millionth of its distance of the constraints' edge
_MOST_SOLVED = 4  # points per call for which a linear program is solved, at milliseconds each


def domain_of(box: Box, polytope: Polytope) -> Domain:
    """Return the domain whose points decode to whole numbers and meet the linear constraints."""
    levels = np.full(box.dim, np.inf)
    levels[box.stepped] = box.levels
    return Domain(~box.unordered[box.free], levels, _Placement(box, polytope))


class _Placement:
    """`Domain.place`, as a class so that it can be pickled."""

    def __init__(self, box: Box, polytope: Polytope) -> None:
        self._box, self._polytope = box, polytope

    def __call__(self, points: Array) -> Array:
        box, polytope = self._box, self._polytope
        if not len(points) or not (polytope or len(box.stepped)):
            return points
        x = box.decode(points)
        if not polytope:
            return box.encode(x)
        x = polytope.repair(x)
        outside = (~polytope.meets(x)).nonzero()[0]
        if not len(polytope.tied_integers):
            if len(outside) and (region := polytope.region(x[0])) is not None:
                x[outside] = self._pulled_inside(x[outside], region)
        else:  # each setting of the integers has a region of its own
            for row in outside[: max(0, _MOST_SOLVED - (len(x) - len(outside)))]:
                x[row] = self._with_tied_integers(x[row])
        points = box.encode(x)
        return points[polytope.meets(box.decode(points))]

    def _with_tied_integers(self, x: Array) -> Array:
        """Return a feasible point near `x`, or `x` if none is found."""
        box, polytope = self._box, self._polytope
        if polytope.region(x) is None:
            tied = polytope.tied_integers
            weights = 1 / (box.high - box.low)[tied]
            found = polytope.nearest(x, weights, np.zeros(len(x)), box.low, box.high)
            if found is not None:
                x = x.copy()
                x[tied] = found[tied]
        region = polytope.region(x)
        return x if region is None else self._pulled_inside(x[None], region)[0]

    def _pulled_inside(self, x: Array, region: Region) -> Array:
        """Return the points, moved toward the region's centre until they lie in it."""
        centres, columns = np.where(self._box.integers, x, region.centre), region.columns
        steps = np.zeros_like(x)
        on_flat = x if region.basis is None else region.points_at(region.steps_to(x))
        steps[:, columns] = (on_flat - centres)[:, columns]
        shares = np.zeros((len(x), 1))
        for bisection in range(1, _BISECTIONS + 1):
            further = shares + 0.5**bisection
            is_inside = self._polytope.meets(centres + further * steps)
            shares[is_inside] = further[is_inside]
        return centres + shares * steps
