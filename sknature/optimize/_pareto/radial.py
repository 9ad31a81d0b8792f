"""A model that takes a fraction of a millisecond to fit to a hundred points.

SciPy's `RBFInterpolator` is the same kind of model, but it has no gradients.
"""

import numpy as np
from scipy.linalg import lapack

from ..._types import Array

_POINTS_PER_TERM = 1.5  # the tail gets its squares, and then its products, with so many points
_LEAST_SPREAD = 0.02  # of a coordinate, as a share of the widest one's


class RadialModel:
    """Cubic radial basis functions with a polynomial tail, for all outputs at once.

    The larger `smoothing` is, the less closely it passes through the points.
    """

    def __init__(self, points: Array, outputs: Array, smoothing: float) -> None:
        count, dim = points.shape
        self._centre = points.mean(axis=0)
        spread = np.sqrt(np.square(points - self._centre).sum(axis=0) / count) + 1e-12
        widest = spread.max()
        # A coordinate in which the points agree probably matters more, so it is stretched.
        self._widths = np.sqrt(np.maximum(spread, _LEAST_SPREAD * widest) * widest * dim)
        self._points = z = (points - self._centre) / self._widths
        self._squares = np.square(z).sum(axis=1)
        index = np.arange(dim)
        if count >= _POINTS_PER_TERM * (dim + 1) * (dim + 2) / 2:
            self._left, self._right = (index[:, None] <= index).nonzero()
        else:
            has_squares = count >= _POINTS_PER_TERM * (2 * dim + 1)
            self._left = self._right = index if has_squares else index[:0]

        tail, distances = self._tail(z), self._distances(z)
        size = count + tail.shape[1]
        system, known = np.zeros((size, size)), np.zeros((size, outputs.shape[1]))
        system[:count, :count], known[:count] = distances * distances * distances, outputs
        system[:count, count:], system[count:, :count] = tail, tail.T
        system.flat[:: size + 1] = np.where(np.arange(size) < count, smoothing, -smoothing)
        solved = lapack.dgesv(system.T, known, overwrite_a=True)[2]
        self._weights, self._coefficients = solved[:count], solved[count:]

    def predict(self, points: Array) -> Array:
        """Return a row of outputs for each point."""
        z = (points - self._centre) / self._widths
        cubes = self._distances(z)
        cubes *= cubes * cubes
        return cubes @ self._weights + self._tail(z) @ self._coefficients

    def slopes(self, points: Array, columns: Array) -> Array:
        """Return for each point the gradient of the output that `columns` names for it."""
        z = (points - self._centre) / self._widths
        dim, coefficients = z.shape[1], self._coefficients.T[columns]
        pulls = 3 * self._distances(z) * self._weights.T[columns]
        slopes = (
            pulls.sum(axis=1)[:, None] * z - pulls @ self._points + coefficients[:, 1 : dim + 1]
        )
        products, identity = coefficients[:, dim + 1 :], np.eye(dim)
        slopes += (products * z[:, self._right]) @ identity[self._left]
        slopes += (products * z[:, self._left]) @ identity[self._right]
        return slopes / self._widths

    def _distances(self, z: Array) -> Array:
        squared = z @ (-2 * self._points.T)
        squared += self._squares
        squared += np.square(z).sum(axis=1)[:, None]
        return np.sqrt(np.abs(squared, out=squared), out=squared)

    def _tail(self, z: Array) -> Array:
        products = z[:, self._left] * z[:, self._right]
        return np.concatenate([np.ones((len(z), 1)), z, products], axis=1)
