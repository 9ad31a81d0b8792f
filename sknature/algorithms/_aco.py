"""Ant colony optimisation for continuous domains (Socha and Dorigo 2008)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import PAIRWISE_LIMIT, roulette


class AntColony(Algorithm):
    """Ants sample Gaussians around the good members of a ranked archive."""

    constants = {"q": Option(0.1, low=1e-9), "xi": Option(0.85)}
    max_population_size = PAIRWISE_LIMIT

    def setup(self) -> None:
        self.select(self.costs.argsort(kind="stable"))

    def step(self) -> Step:
        size, archive = self.population_size, self.population
        weights = np.exp(-0.5 * (np.arange(size) / (self.options["q"] * size)) ** 2)
        guides = roulette(self.rng, weights, size)
        distinct, position = np.unique(guides, return_inverse=True)
        # One guide at a time, to avoid an N×N×D array.
        spreads = np.array([np.abs(archive - archive[guide]).sum(axis=0) for guide in distinct])
        sigma = self.options["xi"] * spreads[position] / (size - 1)
        ants = archive[guides] + sigma * self.rng.standard_normal(archive.shape)
        self.keep_fittest(ants, (yield ants))
