"""The minimum of a function that is quadratic to within rounding.

A Gaussian process resolves about five digits of its values, so it misses the flat directions of
a badly scaled quadratic. A least-squares fit resolves all of them.
"""

import numpy as np
from scipy import optimize

from .._types import Array

_SPARE_POINTS = 2  # beyond the number of coefficients, for a fit to prove anything
_EXACT = 1e-9  # the largest residual, as a share of the range of the values
_MOST_FOR_PRODUCTS = 12  # variables: with more, a full quadratic has too many terms to fit


def quadratic_minimum(points: Array, values: Array) -> Array | None:
    """Return the minimum in the cube of a convex quadratic through all the points, if one exists.

    It tries a sum of squares first, which needs only 2D + 1 coefficients.
    """
    count, dim = points.shape
    centre = points[values.argmin()]
    if not np.isfinite(values).all() or values.min() == values.max():
        return None
    z, heights = points - centre, values / 2 - values.min() / 2
    heights /= heights.max()
    for first, second in [
        (np.arange(dim),) * 2,
        np.triu_indices(dim * (dim <= _MOST_FOR_PRODUCTS)),
    ]:
        if not len(first) or count < 1 + dim + len(first) + _SPARE_POINTS:
            return None
        terms = np.column_stack([np.ones(count), z, z[:, first] * z[:, second]])
        fit, _, rank, _ = np.linalg.lstsq(terms, heights, rcond=None)
        if rank == len(fit) and np.abs(terms @ fit - heights).max() <= _EXACT:
            half_hessian = np.zeros((dim, dim))
            half_hessian[first, second] = fit[dim + 1 :]
            return _minimum(centre, fit[1 : dim + 1], half_hessian + half_hessian.T)
    return None


def _minimum(centre: Array, slope: Array, hessian: Array) -> Array | None:
    try:
        root = np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        return None
    # With H = L Lᵀ, the quadratic is ½ |Lᵀ z + L⁻¹ g|² and a constant.
    goal, limits = -np.linalg.solve(root, slope), (-1 - centre, 1 - centre)
    return centre + optimize.lsq_linear(root.T, goal, limits, "bvls", tol=1e-15).x
