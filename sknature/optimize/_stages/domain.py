"""The points of the cube that a problem allows, for searches that propose only such points."""

from functools import partial

import numpy as np

from ..._surrogate import Domain
from ..._types import Array
from .._problem import Box, Polytope, Region

_BISECTIONS = 20  # bring a point within a millionth of its distance of the constraints' edge
_MOST_SOLVED = 4  # points per call for which a linear program is solved, at milliseconds each


def domain_of(box: Box, polytope: Polytope) -> Domain:
    """Return the domain whose points decode to whole numbers and meet the linear constraints."""
    levels = np.full(box.dim, np.inf)
    levels[box.discrete] = box.levels
    return Domain(box.ordered, levels, partial(_placed, box, polytope))


def onto_linear_constraints(
    box: Box, polytope: Polytope, x: Array, most_solved: int | None = None
) -> Array:
    """Return points in the user's units, moved inside the linear constraints where possible.

    Where those tie integers, each point needs a linear program. None is solved once `most_solved`
    points are inside.
    """
    if not (polytope and len(x)):
        return x
    x = polytope.repair(x)
    outside = (~polytope.meets(x)).nonzero()[0]
    if not len(polytope.tied_integers):
        if len(outside) and (region := polytope.region(x[0])) is not None:
            x[outside] = _pulled_inside(box, polytope, x[outside], region)
        return x
    if most_solved is not None:
        outside = outside[: max(0, most_solved - (len(x) - len(outside)))]
    for row in outside:
        x[row] = _with_tied_integers(box, polytope, x[row])
    return x


def _placed(box: Box, polytope: Polytope, points: Array) -> Array:
    if not len(points) or not (polytope or len(box.discrete)):
        return points
    points = box.encode(onto_linear_constraints(box, polytope, box.decode(points), _MOST_SOLVED))
    return points[polytope.meets(box.decode(points))] if polytope else points


def _with_tied_integers(box: Box, polytope: Polytope, x: Array) -> Array:
    """Return a feasible point near `x`, or `x` if none is found."""
    if polytope.region(x) is None:
        tied = polytope.tied_integers
        weights = 1 / (box.high - box.low)[tied]
        found = polytope.nearest(x, weights, np.zeros(len(x)), box.low, box.high)
        if found is not None:
            x = x.copy()
            x[tied] = found[tied]
    region = polytope.region(x)
    return x if region is None else _pulled_inside(box, polytope, x[None], region)[0]


def _pulled_inside(box: Box, polytope: Polytope, x: Array, region: Region) -> Array:
    """Return the points, moved toward the region's centre until they lie in it."""
    centres, columns = np.where(box.integers, x, region.centre), region.columns
    steps = np.zeros_like(x)
    on_flat = x if region.basis is None else region.points_at(region.steps_to(x))
    steps[:, columns] = (on_flat - centres)[:, columns]
    shares = np.zeros((len(x), 1))
    for bisection in range(1, _BISECTIONS + 1):
        further = shares + 0.5**bisection
        is_inside = polytope.meets(centres + further * steps)
        shares[is_inside] = further[is_inside]
    return centres + shares * steps
