"""Whale optimisation (Mirjalili and Lewis 2016), numbered as in Celik and Karadeniz (2020)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import pick


class Whale(Algorithm):
    """Whales encircle the best point, spiral in on it, or follow a random whale."""

    constants = {
        "a": Option(2.0),
        "b": Option(1.0, high=100),
        "spiral_probability": Option(0.5, high=1),
    }

    def step(self) -> Step:
        size = self.population_size
        draws = self.rng.random((4, size, 1))
        a = self.options["a"] * (1 - self.progress)
        big_a, big_c = 2 * a * draws[0] - a, 2 * draws[1]  # eq. 3 and 4
        turn = 2 * draws[2] - 1
        spirals = draws[3] >= 1 - self.options["spiral_probability"]  # eq. 7
        explores = (np.abs(big_a) >= 1) & ~spirals
        # As in the authors' program, each coordinate follows a random whale of its own.
        strangers = self.population[pick(self.rng, size, (size, self.dim)), np.arange(self.dim)]
        prey = np.where(explores, strangers, self.best)
        # Eq. 2, 5 and 9 all read: prey + reach·|C·prey − X|, with C = 1 on the spiral.
        spiral = np.exp(self.options["b"] * turn) * np.cos(2 * np.pi * turn)
        reach = np.where(spirals, spiral, -big_a)
        big_c[spirals] = 1
        # C multiplies a position, so it matters where x = 0 lies.
        distance = np.abs(big_c * (prey - self.origin) - (self.population - self.origin))
        moved = prey + reach * distance
        self.costs = yield moved
        self.population = moved
