"""Flower pollination algorithm (Yang 2012)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import levy, others


class FlowerPollination(Algorithm):
    """Pollen travels toward the best flower by Lévy flights, or between two neighbours."""

    constants = {
        "global_probability": Option(0.8, high=1),
        "beta": Option(1.5, low=0.3, high=1.99),
        "step_scale": Option(0.1),
    }
    default_population_size = 25
    min_population_size = 3

    def step(self) -> Step:
        size, x, options = self.population_size, self.population, self.options
        far = options["step_scale"] * levy(self.rng, options["beta"], x.shape) * (self.best - x)
        j, k = others(self.rng, size, 2)
        switch, epsilon = self.rng.random((2, size, 1))
        trials = x + np.where(switch < options["global_probability"], far, epsilon * (x[j] - x[k]))
        self.keep_better(trials, (yield trials))
