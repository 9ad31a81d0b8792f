"""Phase transition-based optimisation (Cao and Wang 2017)."""

import math

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import others, relative_costs


class PhaseTransition(Algorithm):
    """Elements diffuse, shrink toward the best or vibrate, by the phase that their cost gives."""

    constants = {
        "alpha_min": Option(0.0, high=1),
        "alpha_max": Option(0.2, high=1),
        "beta": Option(0.8, high=1),
        "vibration": Option(0.01),  # a step of 1 on the paper's box of width 200
    }
    min_population_size = 3

    def step(self) -> Step:
        size, x, options = self.population_size, self.population, self.options
        alpha = options["alpha_min"]
        alpha += (options["alpha_max"] - alpha) * self.rng.random()
        level = relative_costs(self.costs)[:, None]
        stable = level <= alpha
        metastable = ~stable & (level < alpha + options["beta"])

        j, k = others(self.rng, size, 2)
        draws = self.rng.random((3, size, self.dim))
        first, second = x.take(j, axis=0) - x, x.take(k, axis=0) - x
        diffusion = draws[0] * first + draws[1] * second  # eq. 2
        shrinkage = self.rng.standard_normal((size, 1)) * (self.best - x)  # eq. 3
        step_size = math.exp(1 - 1 / max(1 - self.progress, 1e-9))  # eq. 5
        vibration = options["vibration"] * step_size * (2 * draws[2] - 1)  # eq. 4
        trials = x + np.where(stable, vibration, diffusion + metastable * shrinkage)
        self.keep_better(trials, (yield trials))  # eq. 6
