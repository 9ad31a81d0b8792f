"""L-SHADE (Tanabe and Fukunaga 2014)."""

import numpy as np

from .._types import Array
from ._base import Algorithm, Option, Step
from ._operators import halfway_to_wall, others, pick

_MEMBERS_PER_VARIABLE = 18
_MOST_COORDINATES = 2_000_000  # of the default population, which would otherwise grow as D²
_FINAL_SIZE = 4
_SPREAD = 0.1  # of the scales and rates around their memory


class LShade(Algorithm):
    """Differential evolution that learns its settings from successes, as its population shrinks."""

    constants = {
        "memory": Option(6, low=1, high=1000),
        "p": Option(0.11, high=1),
        "archive_rate": Option(2.6, high=10),
    }
    min_population_size = _FINAL_SIZE

    def _usual_size(self) -> int:
        dim = max(self.dim, 1)
        return max(_FINAL_SIZE, min(_MEMBERS_PER_VARIABLE * dim, _MOST_COORDINATES // dim))

    def setup(self) -> None:
        # A rate of NaN is the paper's terminal value: from then on one coordinate is crossed.
        self.scales, self.rates = np.full((2, int(self.options["memory"])), 0.5)
        self.slot = 0
        self.archive = np.empty((0, self.dim))

    def step(self) -> Step:
        self._shrink()
        x, size = self.population, len(self.population)
        slots = pick(self.rng, len(self.scales), size)
        noise = _SPREAD * self.rng.standard_normal(size)
        rate = np.nan_to_num(self.rates[slots] + noise).clip(0, 1)
        scale = self._draw_scales(self.scales[slots])

        # current-to-pbest/1, whose second partner may come from the archive.
        top = pick(self.rng, max(2, round(self.options["p"] * size)), size)
        plus, minus = others(self.rng, size, 2)
        drawn = pick(self.rng, size - 2 + len(self.archive), size)
        minus = np.where(drawn < len(self.archive), size + drawn, minus)
        everyone = np.concatenate([x, self.archive])
        mutants = halfway_to_wall(x + scale[:, None] * (x[top] - x + x[plus] - everyone[minus]), x)
        crossed = self.rng.random(x.shape) <= rate[:, None]
        crossed[np.arange(size), pick(self.rng, self.dim, size)] = True
        trials = np.where(crossed, mutants, x)

        costs = yield trials
        won = costs < self.costs
        if won.any():
            self.archive = np.concatenate([self.archive, x[won]])
            gains = np.minimum(self.costs[won] / 2 - costs[won] / 2, 1e300)  # some are infinite
            self._learn(scale[won], rate[won], np.maximum(gains, 1e-300))
        self.keep_better(trials, costs)

    def _shrink(self) -> None:
        """Drop the worst members in step with the budget, and random ones of the archive."""
        size = round(self.population_size + (_FINAL_SIZE - self.population_size) * self.progress)
        self.select(self.costs.argsort(kind="stable")[:size])
        room = round(self.options["archive_rate"] * len(self.population))
        if len(self.archive) > room:
            self.archive = self.archive[self.rng.permutation(len(self.archive))[:room]]

    def _draw_scales(self, centres: Array) -> Array:
        """Draw from Cauchy distributions, again where that is not positive, and cap at 1."""
        scales = np.zeros(len(centres))
        while (again := scales <= 0).any():
            scales[again] = centres[again] + _SPREAD * self.rng.standard_cauchy(int(again.sum()))
        return np.minimum(scales, 1)

    def _learn(self, scales: Array, rates: Array, gains: Array) -> None:
        """Store the Lehmer means of the successes, weighted by their gains."""
        weights = gains / gains.max()
        self.scales[self.slot] = weights @ scales**2 / (weights @ scales)
        is_terminal = np.isnan(self.rates[self.slot]) or not weights @ rates
        self.rates[self.slot] = np.nan if is_terminal else weights @ rates**2 / (weights @ rates)
        self.slot = (self.slot + 1) % len(self.scales)
