"""Harmony search (Geem et al. 2001)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import pick


class Harmony(Algorithm):
    """New harmonies take each coordinate from memory, retuned slightly, or at random."""

    constants = {
        "memory_rate": Option(0.9, high=1),
        "pitch_rate": Option(0.3, high=1),
        "bandwidth": Option(0.02),
    }

    def step(self) -> Step:
        size, options = self.population_size, self.options
        remembered = self.population[pick(self.rng, size, (size, self.dim)), np.arange(self.dim)]
        recalls, retunes = self.rng.random((2, size, self.dim))
        remembered += (retunes < options["pitch_rate"]) * options["bandwidth"] * self.uniform(size)
        harmonies = np.where(recalls < options["memory_rate"], remembered, self.uniform(size))
        self.keep_fittest(harmonies, (yield harmonies))
