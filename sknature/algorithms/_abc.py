"""Artificial bee colony (Karaboga and Basturk 2007)."""

import numpy as np

from .._types import Array
from ._base import Algorithm, Option, Step
from ._operators import pick, roulette


class BeeColony(Algorithm):
    """Bees vary one coordinate of a food source, and scouts replace exhausted sources."""

    constants = {"limit": Option(1.0)}  # failures allowed, in units of sources × dimensions
    default_population_size = 20

    @classmethod
    def population_for(cls, evaluations: int) -> int:
        return super().population_for(evaluations // 2)

    def setup(self) -> None:
        self.failures = np.zeros(self.population_size)

    def step(self) -> Step:
        size = self.population_size
        yield from self._forage(np.arange(size))  # employed bees
        magnitude = 1 + np.abs(self.costs)
        fitness = np.where(self.costs >= 0, 1 / magnitude, magnitude)
        yield from self._forage(roulette(self.rng, fitness / size, size))  # onlookers
        stalest = self.failures.argmax()
        if self.failures[stalest] > self.options["limit"] * size * self.dim:
            scout = self.uniform(1)
            self.costs[stalest] = (yield scout)[0]
            self.population[stalest], self.failures[stalest] = scout[0], 0

    def _forage(self, sources: Array) -> Step:
        size = self.population_size
        bees, axes = np.arange(size), pick(self.rng, self.dim, size)
        partners = (sources + 1 + pick(self.rng, size - 1, size)) % size
        trials = self.population[sources]
        gaps = trials[bees, axes] - self.population[partners, axes]
        trials[bees, axes] += self.rng.uniform(-1, 1, size) * gaps
        costs = yield trials
        # Several onlookers may visit one source: its best visitor counts.
        order = costs.argsort(kind="stable")
        visited, first = np.unique(sources[order], return_index=True)
        winners = order[first]
        self.failures += np.bincount(sources, minlength=size)
        self.failures[visited[costs[winners] < self.costs[visited]]] = 0
        self.keep_better(trials[winners], costs[winners], visited)
