"""Polar bear optimisation (Połap and Woźniak 2017)."""

import numpy as np

from .._types import Array
from ._base import Algorithm, Option, Step
from ._operators import halfway_to_wall, pick


class PolarBear(Algorithm):
    """Bears hunt nearby, drift toward the fittest on ice floes, breed and starve."""

    constants = {
        "vision": Option(0.03),  # a ≤ 0.3 on the paper's box of width 20
        "vision_units": Option(0, names=("relative", "absolute")),  # of the box, or the user's
        "drift": Option(0, names=("all", "one")),  # section 2.2, or Algorithm 1
        "top_share": Option(0.1, high=1),
        "initial_share": Option(0.75, high=1),
        "min_share": Option(0.5, high=1),
        "birth_threshold": Option(0.75, high=1),
        "death_threshold": Option(0.25, high=1),
    }
    default_population_size = 135
    min_population_size = 4

    @classmethod
    def population_for(cls, evaluations: int) -> int:
        return super().population_for(evaluations // 2)

    def first_population(self, start: Array | None) -> Array:
        return self.uniform(max(2, round(self.options["initial_share"] * self.population_size)))

    def step(self) -> Step:
        yield from self._hunt()
        yield from self._drift()
        yield from self._breed_or_starve()

    def _hunt(self) -> Step:
        strides = self._strides()
        ahead, behind = self.population + strides, self.population - strides
        costs = yield ahead
        unlucky = (costs >= self.costs).nonzero()[0]
        self.keep_better(ahead, costs)
        behind = behind.take(unlucky, axis=0)
        self.keep_better(behind, (yield behind), unlucky)

    def _strides(self) -> Array:
        size = len(self.population)
        draws = self.rng.random((2, size, 1))
        # Eq. 3, with 4·cos φ₀·sin φ₀ = 2·sin 2φ₀.
        radius = 2 * self.options["vision"] * draws[0] * np.sin(np.pi * draws[1])
        # Single precision is ample for a random angle, and its sine is far quicker.
        angles = (2 * np.pi * self.rng.random((size, self.dim))).astype(np.float32)
        directions = np.cos(angles)
        if self.dim > 1:  # eq. 4
            sines = np.sin(angles[:, :-1]).cumsum(axis=1)
            directions[:, -1] = 0
            directions[:, 1:] += sines
        # Late coordinates of eq. 4 get longer steps, so each bear has its own order.
        strides = radius * self.rng.permuted(directions, axis=1)
        return strides / self.half_widths if self._choice("vision_units") == "absolute" else strides

    def _top_count(self) -> int:
        return max(2, round(self.options["top_share"] * len(self.population)))

    def _drift(self) -> Step:
        top = self.costs.argsort(kind="stable")[: self._top_count()]
        movers = np.arange(len(self.population))
        if self._choice("drift") == "one":
            movers = top[pick(self.rng, len(top), 1)]
        size, bears = len(movers), self.population.take(movers, axis=0)
        leaders = top[pick(self.rng, len(top), size)]
        alpha, gamma = self.rng.random((size, 1)), self.rng.random((size, self.dim))
        toward = self.population.take(leaders, axis=0) - bears
        trials = bears + (alpha + gamma) * toward  # eq. 1, as its text describes it
        trials = halfway_to_wall(trials, bears)
        self.keep_better(trials, (yield trials), movers)

    def _breed_or_starve(self) -> Step:
        size, kappa = len(self.population), self.rng.random()  # eq. 5
        fewest = max(2, self.options["min_share"] * self.population_size)
        if kappa > self.options["birth_threshold"] and size < self.population_size:
            order = self.costs.argsort(kind="stable")
            mate = order[1 + int(self.rng.random() * (self._top_count() - 1))]
            cub = (self.population[order[0]] + self.population[mate])[None] / 2  # eq. 6
            self.costs = np.concatenate([self.costs, (yield cub)])
            self.population = np.concatenate([self.population, cub])
        elif kappa < self.options["death_threshold"] and size - 1 >= fewest:
            self.select(self.costs.argsort(kind="stable")[:-1])
