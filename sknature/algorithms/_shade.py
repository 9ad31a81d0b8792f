"""The differential evolution of "auto": L-SHADE, pared down for costs that are only ranks."""

import numpy as np

from ._base import Algorithm, Step
from ._operators import halfway_to_wall, others, pick

_MEMORY = 6
_TOP_SHARE = 0.15
_FINAL_SIZE = 6
_FIRST_SCALE = 0.5
_FIRST_RATE = 0.7  # above L-SHADE's 0.5: under constraints, variables must move together
_SPREAD = 0.1  # of the scales and rates around their memory, as in L-SHADE
_LEAST_SCALE = 0.01


class AdaptiveDifferentialEvolution(Algorithm):
    """Learns its scale and crossover rate from successes, as its population shrinks.

    It only compares costs, and keeps no archive.
    """

    min_population_size = 4

    def setup(self) -> None:
        self.scales, self.rates = np.full(_MEMORY, _FIRST_SCALE), np.full(_MEMORY, _FIRST_RATE)

    def step(self) -> Step:
        size = round(self.population_size - (self.population_size - _FINAL_SIZE) * self.progress)
        self.select(self.costs.argsort(kind="stable")[:size])
        x, size = self.population, len(self.population)
        slots = pick(self.rng, _MEMORY, size)
        scale = self.scales[slots] + _SPREAD * self.rng.standard_cauchy(size)
        scale = np.abs(scale).clip(_LEAST_SCALE, 1)
        rate = (self.rates[slots] + _SPREAD * self.rng.standard_normal(size)).clip(0, 1)
        top = pick(self.rng, max(2, round(_TOP_SHARE * size)), size)
        plus, minus = others(self.rng, size, 2)
        mutants = x + scale[:, None] * (x[top] - x + x[plus] - x[minus])
        mutants = halfway_to_wall(mutants, x)
        crossed = self.rng.random(x.shape) < rate[:, None]
        crossed[np.arange(size), pick(self.rng, self.dim, size)] = True
        trials = np.where(crossed, mutants, x)
        costs = yield trials
        won = costs < self.costs
        self.keep_better(trials, costs)
        if won.any():
            slot = self.generation % _MEMORY
            for memory, used in ((self.scales, scale[won]), (self.rates, rate[won])):
                memory[slot] = used @ used / max(used.sum(), 1e-12)  # Lehmer mean
