"""Choose the next points: a swarm maximises the expected improvement of a Gaussian process."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from .._types import Array
from ..algorithms import Algorithm
from .gaussian_process import GaussianProcess

SwarmMaker = Callable[[np.random.Generator, Array | None], Algorithm]
"""Builds a swarm from a generator and, optionally, its first points."""

LEADERS = 4
"""How many of the best points a swarm run starts from."""

# These were tuned on recorded searches of SVMs, boosters, networks, trees and linear models.
_VISITED_POINTS = 256  # evaluations of the model in one swarm run; more found nothing better
_START_SCATTER = 0.1  # noise on the leaders, so that the swarm does not begin on known points
_CLEAR_GAIN = 0.15  # in standard deviations of the scores: what a distant point must promise
_FAR_SPACING = 0.05  # the least distance from known points, since a near-copy teaches little
_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.25, 0.03, 0.5
_WIDEN, _NARROW = 1.3, 0.945  # the trust region keeps its size at about one gain in six points
_SAME = 1e-9


def sobol_points(dim: int, start: int, stop: int, rng: np.random.Generator) -> Array:
    """Return a stretch of a scrambled Sobol sequence in the cube [-1, 1]^dim."""
    points = qmc.Sobol(dim, seed=rng).random_base2(math.ceil(math.log2(max(stop, 1))))
    return 2 * points[start:stop] - 1


def trust_region_radius(losses: Array, n_initial: int) -> float:
    """Return the half-width of the box around the best point, as a share of each range.

    After the first `n_initial` points it grows with each new best loss and shrinks otherwise.
    It starts over when it is tiny.
    """
    best_so_far = np.minimum.accumulate(losses)
    radius = _FIRST_RADIUS
    for gained in (best_so_far[n_initial:] < best_so_far[n_initial - 1 : -1]).tolist():
        radius = min(_MOST_RADIUS, radius * _WIDEN) if gained else radius * _NARROW
        if radius < _LEAST_RADIUS:
            radius = _FIRST_RADIUS
    return radius


@dataclass
class Acquisition:
    """Finds promising points on one model. Each is then assumed known, so the next one differs."""

    to_features: Callable[[Array], Array]
    """From points in the cube [-1, 1]^D to the model's inputs, in the unit cube."""
    ordered: Array
    """For each coordinate, whether its values have an order."""
    make_swarm: SwarmMaker
    rng: np.random.Generator
    process: GaussianProcess
    best: float
    """The best warped score so far."""
    leaders: Array
    """The best points so far, best first."""
    taken: Array
    """The features of every point so far."""
    radius: float
    adjust: Callable[[Array], Array] | None = None
    """Moves points before the model sees them."""
    penalty: Callable[[Array], Array] | None = None
    """From features to what is subtracted from the logarithm of their expected improvement."""

    def assume(self, features: Array) -> None:
        """Count a point that is not yet evaluated as having its predicted score."""
        self.taken = np.vstack([self.taken, features])
        self.best = max(self.best, self.process.assume_mean(features))

    def find(self, nearby: bool, count: int = 1) -> Array:
        """Return up to `count` new points from one swarm run, in the trust region or anywhere."""
        reach = np.where(self.ordered & nearby, 2 * self.radius, 2.0)  # choices stay free
        low, high = np.maximum(-1, self.leaders[0] - reach), np.minimum(1, self.leaders[0] + reach)
        points, features = self._maximise_improvement(
            self.best if nearby else self.best + _CLEAR_GAIN, low, high
        )
        spacing = self.radius / 10 if nearby else _FAR_SPACING
        gaps = cdist(features, self.taken, "chebyshev").min(axis=1)
        found: list[int] = []
        while len(found) < count and gaps.max() > _SAME:
            is_apart = gaps >= spacing if gaps.max() >= spacing else gaps > _SAME
            choice = int(is_apart.argmax())  # the first, and so the most promising
            found.append(choice)
            self.assume(features[choice])
            gaps = np.minimum(gaps, np.abs(features - features[choice]).max(axis=1))
        return points[found]

    def _maximise_improvement(self, goal: float, low: Array, high: Array) -> tuple[Array, Array]:
        """Run the swarm inside a box. Return its points and their features, best first."""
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
            features = self.to_features(points)
            costs = -self.process.log_expected_improvement(features, goal)
            if self.penalty is not None:
                costs += self.penalty(features)
            visited.append(points)
            seen.append(features)
            all_costs.append(costs.copy())
            swarm.tell(costs)
            spent += len(points)
        order = np.concatenate(all_costs).argsort(kind="stable")
        return np.concatenate(visited)[order], np.concatenate(seen)[order]
