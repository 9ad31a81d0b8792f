"""The operators that make `auto`'s candidates from its population."""

import numpy as np
from scipy.spatial.distance import cdist

from ..._types import Array
from ...algorithms import pick, roulette
from .base import Cube
from .population import Population

# Weights in the choice of parents, where the whole front has 1.
_ENDS_WEIGHT = 0.2  # added to the ends of the front, together
_RUNNERS_UP_WEIGHT = 0.2  # of the members that are not on the front, together
_MOST_MATES = 100  # the members among which neighbours are sought
_NEIGHBOURS = 8  # the nearest of those, from which one is drawn


class Breeder:
    """Makes one generation's candidates. Lengths are in the cube, whose side is 2."""

    def __init__(self, cube: Cube, rng: np.random.Generator, population: Population) -> None:
        self._cube, self._rng, self._population = cube, rng, population
        self._points = population.members.points

    def breed(self, counts: Array) -> Array:
        """Return so many candidates of each operator, in the order of `OPERATORS`."""
        parents = self._choose_parents(int(counts.sum()))
        children = [
            operator(self, parents[end - count : end])
            for operator, count, end in zip(OPERATORS, counts.tolist(), counts.cumsum().tolist())
            if count
        ]
        return self._cube.rounded(np.concatenate(children))

    def along_front(self, parents: Array) -> Array:
        """Step towards or away from neighbours, one for each dimension of the front."""
        points, count = self._points[parents], len(self._population.span) - 1
        steps = self._neighbours(parents, count) - points
        shares = self._rng.uniform(-0.7, 0.9, (count, len(parents), 1))
        return points + (shares * steps).sum(axis=0)

    def differential(self, parents: Array) -> Array:
        """Add the difference of two members, as in differential evolution."""
        count = len(parents)
        difference = self._random_members(count) - self._random_members(count)
        return self._points[parents] + self._lengths(count, 0.1, 1.0) * difference

    def crossover(self, parents: Array) -> Array:
        """Take some variables from another member: exactly for half the children, else nearly."""
        points, mates, rng = self._points[parents], self._random_members(len(parents)), self._rng
        is_taken = rng.random(points.shape) < rng.uniform(0.1, 0.6, (len(points), 1))
        noise = rng.standard_normal(points.shape) * (rng.random((len(points), 1)) < 0.5)
        # Cubing the noise makes most of the changes tiny and a few large.
        return np.where(is_taken, mates + 0.03 * (mates - points) * noise * noise * noise, points)

    def small_mutation(self, parents: Array) -> Array:
        """Move one variable a little."""
        return self._mutate(parents, 0.003, 0.2)

    def large_mutation(self, parents: Array) -> Array:
        """Move one variable far, perhaps into another basin."""
        return self._mutate(parents, 0.2, 1.5)

    def gaussian(self, parents: Array) -> Array:
        """Move all variables. Each integer changes in at least one child of twelve."""
        points = self._points[parents]
        lengths = self._lengths(len(points), 0.005, 0.5) / np.sqrt(points.shape[1])
        deviations = np.maximum(lengths, self._cube.cell / 3.5)
        return points + deviations * self._rng.standard_normal(points.shape)

    def from_infeasible(self, parents: Array) -> Array:
        """Take a short step from an infeasible point that would be on the front, if any."""
        infeasible, count = self._population.infeasible.points, len(parents)
        points = self._points[parents]
        if len(infeasible):
            points = infeasible[pick(self._rng, len(infeasible), count)]
        return points + self._lengths(count, 0.003, 0.5) * (
            self._random_members(count) - self._random_members(count)
        )

    def _mutate(self, parents: Array, shortest: float, longest: float) -> Array:
        points, rng, count, cube = self._points[parents], self._rng, len(parents), self._cube
        rows, columns = np.arange(count), pick(rng, cube.dim, count)
        steps = self._lengths(count, shortest, longest)[:, 0] * rng.standard_normal(count)
        moved = points[rows, columns] + np.copysign(
            np.maximum(abs(steps), cube.cell[columns]), steps
        )
        points[rows, columns] = np.where(cube.unordered[columns], rng.uniform(-1, 1, count), moved)
        return points

    def _choose_parents(self, count: int) -> Array:
        """Draw members: those of the front by their hypervolume contribution."""
        population = self._population
        size, total = population.front_size, len(self._points)
        weights = np.full(total, _RUNNERS_UP_WEIGHT / max(1, total - size))
        contributions = population.contributions + 1e-300
        weights[:size] = contributions / contributions.sum()
        ends = population.members.values[:size].argmin(axis=0)
        weights[ends] += _ENDS_WEIGHT / len(ends)
        return roulette(self._rng, weights, count)

    def _random_members(self, count: int) -> Array:
        return self._points[pick(self._rng, len(self._points), count)]

    def _neighbours(self, parents: Array, count: int) -> Array:
        """Return for each parent `count` members that are near it in the objectives."""
        mates = self._rng.permutation(len(self._points))[:_MOST_MATES]
        values = self._population.scale(self._population.members.values)
        distinct, which = np.unique(parents, return_inverse=True)
        distances = cdist(values[distinct], values[mates], "sqeuclidean")
        distances[distances == 0] = np.inf
        nearest = distances.argsort(axis=1)[:, :_NEIGHBOURS]
        picks = pick(self._rng, nearest.shape[1], (count, len(parents)))
        return self._points[mates[nearest[which, picks]]]

    def _lengths(self, count: int, shortest: float, longest: float) -> Array:
        """Draw a column of lengths, evenly on a logarithmic scale."""
        return shortest * (longest / shortest) ** self._rng.random((count, 1))


OPERATORS = (
    Breeder.along_front,
    Breeder.differential,
    Breeder.crossover,
    Breeder.small_mutation,
    Breeder.large_mutation,
    Breeder.gaussian,
    Breeder.from_infeasible,
)
