"""Water wave optimisation (Zheng 2015)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import relative_costs


class WaterWave(Algorithm):
    """Waves propagate, break into ripples at a new best, and refract when they stall."""

    constants = {
        "h_max": Option(12, low=1),
        "alpha": Option(1.0026, low=1),
        "beta_max": Option(0.25),
        "beta_min": Option(0.001),
        "k_max": Option(12, low=1),
        "wavelength": Option(0.5),
    }
    default_population_size = 10

    def setup(self) -> None:
        self.heights = np.full(self.population_size, self.options["h_max"], dtype=float)
        self.lengths = np.full(self.population_size, self.options["wavelength"])

    def step(self) -> Step:
        size, record = self.population_size, self.best_cost
        trials = self.population + 2 * self.lengths[:, None] * self.uniform(size)
        trials = np.where(np.abs(trials) > 1, self.uniform(size), trials)
        costs = yield trials
        self.heights = np.where(costs < self.costs, self.options["h_max"], self.heights - 1)
        self.keep_better(trials, costs)
        if self.best_cost < record:
            yield from self._break()
        yield from self._refract()
        self.lengths *= self.options["alpha"] ** (relative_costs(self.costs) - 1)

    def _break(self) -> Step:
        options = self.options
        beta = options["beta_max"] + (options["beta_min"] - options["beta_max"]) * self.progress
        count = int(self.rng.integers(1, max(1, min(int(options["k_max"]), self.dim // 2)) + 1))
        ripples = np.tile(self.best, (count, 1))
        axes = self.rng.permutation(self.dim)[:count]
        ripples[np.arange(count), axes] += 2 * beta * self.rng.standard_normal(count)
        yield ripples
        leader = self.costs.argmin()
        self.population[leader], self.costs[leader] = self.best, self.best_cost

    def _refract(self) -> Step:
        spent = (self.heights <= 0).nonzero()[0]
        if not len(spent):
            return
        x, before = self.population[spent], self.costs[spent]
        refracted = self.rng.normal((self.best + x) / 2, np.abs(self.best - x) / 2)
        after = yield refracted
        self.population[spent], self.costs[spent] = refracted, after
        self.heights[spent] = self.options["h_max"]
        # The paper's ratio of fitnesses needs them positive: here they run from 2 down to 1.
        fitness = 2 - relative_costs(np.concatenate([before, self.costs]))
        self.lengths[spent] *= fitness[: len(spent)] / fitness[len(spent) + spent]
