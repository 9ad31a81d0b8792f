"""Bat algorithm (Yang 2010)."""

import math

import numpy as np

from ._base import Algorithm, Option, Step


class Bat(Algorithm):
    """Bats fly toward the best point or flutter around it, growing quieter as they succeed."""

    constants = {
        "frequency_min": Option(0.0),
        "frequency_max": Option(2.0),
        "loudness": Option(0.5, high=1),
        "pulse_rate": Option(0.5, high=1),
        "alpha": Option(0.9, high=1),
        "gamma": Option(0.9),
        "walk": Option(0.2),
    }
    default_population_size = 50

    def setup(self) -> None:
        self.velocity = np.zeros_like(self.population)
        self.loudness = np.full(self.population_size, self.options["loudness"])
        self.pulse_rate = np.full(self.population_size, self.options["pulse_rate"])

    def step(self) -> Step:
        size, options = self.population_size, self.options
        draws = self.rng.random((3, size))
        lowest = options["frequency_min"]
        frequency = lowest + (options["frequency_max"] - lowest) * draws[0]
        self.velocity += frequency[:, None] * (self.best - self.population)
        reach = options["walk"] * self.loudness.sum() / size
        walks = self.best + reach * self.uniform(size)
        trials = np.where(
            (draws[1] > self.pulse_rate)[:, None], walks, self.population + self.velocity
        )
        costs = yield trials
        accepted = (costs < self.costs) & (draws[2] < self.loudness)
        np.copyto(self.population, trials, where=accepted[:, None])
        np.copyto(self.costs, costs, where=accepted)
        self.loudness[accepted] *= options["alpha"]
        growth = 1 - math.exp(-options["gamma"] * (self.generation + 1))
        self.pulse_rate[accepted] = options["pulse_rate"] * growth
