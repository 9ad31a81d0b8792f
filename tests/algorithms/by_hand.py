"""An algorithm whose random numbers are known, so that a step can be worked by hand."""

import numpy as np

from sknature.algorithms import get_algorithm


class Dice:
    """Stands in for a generator: every uniform draw is `value`, and most others 0.5."""

    def __init__(self, value):
        self.value = value

    def random(self, shape=None):
        return self.value if shape is None else np.full(shape, self.value)

    def uniform(self, low, high, shape=None):
        return low + (high - low) * self.random(shape)

    def standard_normal(self, shape):
        return np.full(shape, 0.5)

    def normal(self, mean, deviation, shape=()):
        return (mean + 0.5 * deviation) * np.ones(shape)

    def standard_cauchy(self, shape):
        return np.full(shape, 0.5)

    def standard_exponential(self, shape):
        return np.ones(shape)

    def integers(self, low, high):
        return low

    def permutation(self, count):
        return np.arange(count)

    def permuted(self, array, axis):
        return array


def started(method, points, costs, draw, progress=0.0, size=None, origin=0.0, **options):
    points = np.array(points, dtype=float).reshape(len(costs), -1)
    kind = get_algorithm(method)
    algorithm = kind(points.shape[1], Dice(draw), size or len(points), options, points)
    algorithm.origin += origin
    algorithm.ask()
    algorithm.tell(np.array(costs, dtype=float))
    algorithm.progress = progress
    return algorithm
