"""The differential evolution of "auto": a variant of L-SHADE for small budgets."""

import numpy as np

from .._types import Array
from ._base import Algorithm, Step
from ._operators import halfway_to_wall, others, pick

_MEMORY = 6
_TOP_SHARE = 0.15
_FINAL_SIZE = 6
_SHRINKING_POWER = 1.5  # L-SHADE has 1
_FIRST_SCALE = 0.5
_FIRST_RATE = 0.7  # above L-SHADE's 0.5: under constraints, variables must move together
_SPREAD = 0.1  # of the scales and rates around their memory, as in L-SHADE
_LEAST_SCALE = 0.01


class AdaptiveDifferentialEvolution(Algorithm):
    """Learns its scale and crossover rate from successes, as its population shrinks.

    Unlike L-SHADE it shrinks fastest at first, which leaves more generations to a small budget.
    """

    min_population_size = 4

    def setup(self) -> None:
        self.scales, self.rates = np.full(_MEMORY, _FIRST_SCALE), np.full(_MEMORY, _FIRST_RATE)
        self.replaced = np.empty((0, self.dim))

    def step(self) -> Step:
        surplus = (self.population_size - _FINAL_SIZE) * (1 - self.progress) ** _SHRINKING_POWER
        size = round(_FINAL_SIZE + surplus)
        self.select(self.costs.argsort(kind="stable")[:size])
        x, size = self.population, len(self.population)
        slots = pick(self.rng, _MEMORY, size)
        scale = self.scales[slots] + _SPREAD * self.rng.standard_cauchy(size)
        scale = np.abs(scale).clip(_LEAST_SCALE, 1)
        rate = (self.rates[slots] + _SPREAD * self.rng.standard_normal(size)).clip(0, 1)
        top = pick(self.rng, max(2, round(_TOP_SHARE * size)), size)
        plus, minus = others(self.rng, size, 2)
        # The second partner may be a member that has been replaced, which keeps the steps varied.
        everyone = np.concatenate([x, self.replaced])
        drawn = pick(self.rng, len(everyone), size)
        minus = np.where(drawn < size, minus, drawn)
        mutants = x + scale[:, None] * (x[top] - x + x[plus] - everyone[minus])
        mutants = halfway_to_wall(mutants, x)
        crossed = self.rng.random(x.shape) < rate[:, None]
        crossed[np.arange(size), pick(self.rng, self.dim, size)] = True
        trials = np.where(crossed, mutants, x)
        costs = yield trials
        won = costs < self.costs
        if won.any():
            self.replaced = np.concatenate([x[won], self.replaced])[:size]
            self._learn(scale[won], rate[won], self.costs[won] / 2 - costs[won] / 2)
        self.keep_better(trials, costs)

    def _learn(self, scales: Array, rates: Array, gains: Array) -> None:
        """Store the Lehmer means of the successes, weighted by their gains."""
        gains = gains.clip(1e-300, 1e300)  # a member without a value gives an infinite gain
        weights, slot = gains / gains.max(), self.generation % _MEMORY
        for memory, used in ((self.scales, scales), (self.rates, rates)):
            memory[slot] = weights @ used**2 / max(weights @ used, 1e-12)
