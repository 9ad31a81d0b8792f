"""Differential evolution, rand/1/bin (Storn and Price 1997)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import others, pick


class DifferentialEvolution(Algorithm):
    """Each member is crossed with a third member plus a scaled difference of two more."""

    constants = {"F": Option(0.5, high=2), "CR": Option(0.9, high=1)}
    default_population_size = 50
    min_population_size = 4

    def step(self) -> Step:
        size, x = self.population_size, self.population
        base, plus, minus = others(self.rng, size, 3)
        mutants = x[base] + self.options["F"] * (x[plus] - x[minus])
        crossed = self.rng.random(x.shape) < self.options["CR"]
        crossed[np.arange(size), pick(self.rng, self.dim, size)] = True
        trials = np.where(crossed, mutants, x)
        self.keep_better(trials, (yield trials))
