"""The swarm flies over the model of the scores, and its best new finds become candidates."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from ..._surrogate import GaussianProcess
from ..._types import Array
from ...algorithms import Algorithm
from .._space import Candidate, Space

SwarmMaker = Callable[[np.random.Generator, Array | None], Algorithm]
"""Builds the class's own swarm from a generator and its first points."""

LEADERS = 4
"""How many of the best candidates a swarm run starts from."""

# These were tuned on recorded searches of SVMs, boosters, networks, trees and linear models.
_VISITED_POINTS = 256  # that the swarm visits for one candidate; more found nothing better
_START_SCATTER = 0.1  # around the leaders, so that the swarm does not begin on known points
_CLEAR_GAIN = 0.15  # in deviations of the scores: what a distant candidate must promise
_FAR_SPACING = 0.05  # a near-copy of a known candidate teaches little
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.25, 0.03, 0.5
_WIDEN, _NARROW = 1.3, 0.945  # the box holds its size at about one gain in six candidates
_SAME = 1e-9


def sobol_points(dim: int, start: int, stop: int, rng: np.random.Generator) -> Array:
    """Return a stretch of a scrambled Sobol sequence in the cube."""
    points = qmc.Sobol(dim, seed=rng).random_base2(math.ceil(math.log2(max(stop, 1))))
    return 2 * points[start:stop] - 1


def box_radius(costs: Array, opening: int) -> float:
    """Return the half-width of the box around the best, as a share of each range.

    It grows with each gain after the opening and shrinks without one, and starts over when tiny.
    """
    best_so_far = np.minimum.accumulate(costs)
    radius = _FIRST_RADIUS
    for gained in (best_so_far[opening:] < best_so_far[opening - 1 : -1]).tolist():
        radius = min(_MOST_RADIUS, radius * _WIDEN) if gained else radius * _NARROW
        if radius < _LEAST_RADIUS:
            radius = _FIRST_RADIUS
    return radius


@dataclass
class Acquisition:
    """Swarm runs over one model. Each find is assumed known, so that the next one differs."""

    space: Space
    make_swarm: SwarmMaker
    rng: np.random.Generator
    process: GaussianProcess
    best: float
    leaders: Array
    taken: Array
    """The features of every candidate so far."""
    radius: float
    adjust: Callable[[Array], Array] | None = None
    """Moves points before the model sees them."""
    price: Callable[[Array], Array] | None = None
    """From features to what is taken off the logarithm of their expected improvement."""

    def assume(self, features: Array) -> None:
        """Count a candidate that is not yet fitted as having its predicted score."""
        self.taken = np.vstack([self.taken, features])
        self.best = max(self.best, self.process.assume_mean(features))

    def find(self, nearby: bool, count: int = 1) -> list[Candidate]:
        """Fly once, near the best candidate or anywhere, and return up to `count` finds."""
        reach = np.where(self.space.ordered & nearby, 2 * self.radius, 2.0)  # choices stay free
        low, high = np.maximum(-1, self.leaders[0] - reach), np.minimum(1, self.leaders[0] + reach)
        points, features = self._maximise_gain(
            self.best if nearby else self.best + _CLEAR_GAIN, low, high
        )
        spacing = self.radius / 10 if nearby else _FAR_SPACING
        gaps = cdist(features, self.taken, "chebyshev").min(axis=1)
        found: list[Candidate] = []
        while len(found) < count and gaps.max() > _SAME:
            is_apart = gaps >= spacing if gaps.max() >= spacing else gaps > _SAME
            choice = int(is_apart.argmax())  # the first, and so the most promising
            found += self.space.decode(points[choice, None])
            self.assume(features[choice])
            gaps = np.minimum(gaps, np.abs(features - features[choice]).max(axis=1))
        return found

    def _maximise_gain(self, goal: float, low: Array, high: Array) -> tuple[Array, Array]:
        """Fly the swarm inside a box. Return its points and their features, best first."""
        centre, radius = (high + low) / 2, (high - low) / 2
        swarm = self.make_swarm(self.rng, None)
        starts = ((self.leaders - centre) / radius).clip(-1, 1)[: len(swarm.population) // 2]
        starts += _START_SCATTER * self.rng.standard_normal(starts.shape)
        swarm.population[: len(starts)] = starts.clip(-1, 1)
        visited, seen, all_costs, spent = [], [], [], 0
        while spent < _VISITED_POINTS:
            swarm.progress = spent / _VISITED_POINTS
            points = (centre + radius * swarm.ask()).clip(-1, 1)
            if self.adjust is not None:
                points = self.adjust(points)
            features = self.space.features(points)
            costs = -self.process.log_expected_improvement(features, goal)
            if self.price is not None:
                costs += self.price(features)
            visited.append(points)
            seen.append(features)
            all_costs.append(costs.copy())
            swarm.tell(costs)
            spent += len(points)
        order = np.concatenate(all_costs).argsort(kind="stable")
        return np.concatenate(visited)[order], np.concatenate(seen)[order]
