"""Moth-flame optimisation (Mirjalili 2015)."""

import numpy as np

from ._base import Algorithm, Option, Step


class MothFlame(Algorithm):
    """Moths spiral around flames, the best points so far, of which ever fewer burn."""

    constants = {"b": Option(1.0, high=100)}

    def setup(self) -> None:
        self.moths = self.population.copy()
        self.select(self.costs.argsort(kind="stable"))  # the population is the flames

    def step(self) -> Step:
        size = self.population_size
        burning = round(size - self.progress * (size - 1))
        flames = self.population[np.minimum(np.arange(size), burning - 1)]
        turn = self.rng.uniform(-1 - self.progress, 1, flames.shape)
        spiral = np.exp(self.options["b"] * turn) * np.cos(2 * np.pi * turn)
        self.moths = np.abs(flames - self.moths) * spiral + flames
        self.keep_fittest(self.moths, (yield self.moths))
