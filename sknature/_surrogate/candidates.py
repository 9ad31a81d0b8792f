"""Candidate points in a domain, and a random search that maximises an acquisition function."""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from .._types import Array
from .observations import Domain

_SAME = 1e-10  # points of the cube that differ by no more in any coordinate are one point
_FIRST_CANDIDATES, _LATER_CANDIDATES = 128, 64  # per round; a call of the model costs little more
_FIRST_STEPS = (0.02, 0.7)  # the shortest and the longest, as shares of the reach
_LATER_STEPS = (0.2, 0.08, 0.03)  # the longest of each later round; the shortest is a tenth of it
_KEPT, _PARENTS = 8, 3  # candidates that a round keeps, and those around which the next one draws
_MOVED_SHARE = 0.3  # of the coordinates, in a step that moves only some
_JUMP_CHANCE = 0.3  # that a step changes an integer or a choice, however short it is
_DESIGN_WIDTH = 0.9  # the first design keeps off the bounds, where a point is least informative

LARGEST_DESIGN = 10
"""The most points that are evaluated before a model is fitted."""


def design_size(dim: int) -> int:
    """Return how many points the first design has, for so many variables."""
    return min(LARGEST_DESIGN, dim + 3)


def latin_hypercube(rng: np.random.Generator, count: int, dim: int) -> Array:
    """Return random points of the cube, one in each of `count` slices of every coordinate."""
    slices = rng.permuted(np.tile(np.arange(count), (dim, 1)), axis=1).T
    return 2 * (slices + rng.random(slices.shape)) / count - 1


class Candidates:
    """Draws points of a domain that are not yet `taken`."""

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._domain, self._rng, self._dim = domain, rng, len(domain.ordered)
        self.taken = np.empty((0, self._dim))

    def design(self, size: int) -> Array:
        """Return the centre, then a Latin hypercube: `size` points, unless some are not allowed."""
        spread = latin_hypercube(self._rng, size - 1, self._dim)
        return self._domain.place(np.vstack([np.zeros(self._dim), _DESIGN_WIDTH * spread]))

    def new(self, points: Array, spacing: float = _SAME) -> Array:
        """Return the points, placed in the domain, without those that are taken."""
        points = self._domain.place(points.clip(-1, 1))
        if not (len(points) and len(self.taken)):
            return points
        return points[cdist(points, self.taken, "chebyshev").min(axis=1) > spacing]

    def anywhere(self, count: int = _FIRST_CANDIDATES) -> Array:
        """Return uniform points of the cube."""
        return self._rng.uniform(-1, 1, (count, self._dim))

    def around(
        self, centres: Array, count: int, shortest: float, longest: float, reach: Array | float = 1
    ) -> Array:
        """Return normal steps from the centres, of log-uniform sizes in units of `reach`."""
        rng, shape, levels = self._rng, (count, self._dim), self._domain.levels
        sizes = np.exp(rng.uniform(math.log(shortest), math.log(longest), (count, 1)))
        steps = sizes * reach * rng.standard_normal(shape)
        # Every second step moves only some coordinates, which pays in many dimensions.
        steps[::2] *= rng.random(steps[::2].shape) < max(_MOVED_SHARE, 1.5 / self._dim)
        points = centres[rng.integers(len(centres), size=count)] + steps
        if discrete := np.isfinite(levels).sum():
            jumps = rng.random(shape) < _JUMP_CHANCE / discrete
            points += jumps * rng.choice([-2, 2], shape) / levels
            points = np.where(jumps & ~self._domain.ordered, self.anywhere(count), points)
        return points

    def farthest(self) -> Array | None:
        """Return a point far from all that are taken, or None if no new one was found."""
        points = self.new(self.anywhere())
        if not (len(points) and len(self.taken)):
            return points[0] if len(points) else None
        return points[cdist(points, self.taken).min(axis=1).argmax()]

    def maximise(
        self, gain: Callable[[Array], Array], centres: Array, reach: Array | None = None
    ) -> Array | None:
        """Return the new point of largest gain, or None if no new one was found.

        With `reach`, it lies no further than that from the first centre in each coordinate.
        """
        unit = 1.0 if reach is None else reach
        points = self.around(centres, _FIRST_CANDIDATES, *_FIRST_STEPS, unit)
        if reach is None:
            points = np.vstack([points, self.anywhere()])
        kept, gains = points[:0], np.empty(0)
        for longest in (None, *_LATER_STEPS):
            if longest is not None:
                points = self._refinements(kept, longest, unit)
            if reach is not None:
                points = points.clip(centres[0] - reach, centres[0] + reach)
            if len(points := self.new(points)):
                kept, gains = np.vstack([kept, points]), np.append(gains, gain(points))
                best = (-gains).argsort(kind="stable")[:_KEPT]
                kept, gains = kept[best], gains[best]
            if not len(kept):
                return None
        return kept[0]

    def _refinements(self, kept: Array, longest: float, unit: Array | float) -> Array:
        """Return short steps from the best candidates, and steps along their differences.

        The differences follow a narrow valley or the edge of a constraint.
        """
        count = _LATER_CANDIDATES // 2
        first, second = kept[self._rng.integers(len(kept), size=(2, count))]
        along = kept[0] + self._rng.random((count, 1)) * (first - second)
        return np.vstack([along, self.around(kept[:_PARENTS], count, longest / 10, longest, unit)])
