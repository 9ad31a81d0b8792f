"""Dragonfly algorithm (Mirjalili 2016)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import PAIRWISE_LIMIT, levy, squared_distances


class Dragonfly(Algorithm):
    """Dragonflies separate, align and cohere, seek the best point and flee the worst."""

    constants = {
        "inertia_start": Option(0.9),
        "inertia_end": Option(0.4),
        "swarming": Option(0.1),
        "max_speed": Option(0.1),  # a share of the range
        "beta": Option(1.5, low=0.3, high=1.99),
        "step_scale": Option(0.01),
    }
    max_population_size = PAIRWISE_LIMIT

    def setup(self) -> None:
        self.velocity = np.zeros_like(self.population)
        self.enemy, self.enemy_cost = self.best, -np.inf

    def step(self) -> Step:
        x, options, t = self.population, self.options, self.progress
        worst = self.costs.argmax()
        if self.costs[worst] > self.enemy_cost:
            self.enemy, self.enemy_cost = x[worst], self.costs[worst]
        # The radius grows from a quarter of each range to more than two ranges.
        squared_radius = self.dim * (0.5 + 4 * t) ** 2
        near = (squared_distances(x) <= squared_radius) - np.eye(len(x))
        count = near.sum(axis=1, keepdims=True)
        sees_food = ((self.best - x) ** 2).sum(axis=1, keepdims=True) <= squared_radius
        sees_enemy = ((self.enemy - x) ** 2).sum(axis=1, keepdims=True) <= squared_radius

        toward_neighbours = near @ x - count * x
        separation = (
            -toward_neighbours
        )  # eq. 3.1 prints the other sign, which would draw them closer
        alignment = near @ self.velocity / np.maximum(count, 1)  # eq. 3.2
        cohesion = toward_neighbours / np.maximum(count, 1)  # eq. 3.3
        swarming = options["swarming"] * max(0.0, 1 - 2 * t)
        s, a, c, f = 2 * self.rng.random(4)
        inertia = options["inertia_start"] + (options["inertia_end"] - options["inertia_start"]) * t
        velocity = inertia * self.velocity + f * sees_food * (self.best - x)
        velocity += swarming * (s * separation + a * alignment + c * cohesion)
        velocity += swarming * sees_enemy * (self.enemy + x - 2 * self.origin)  # eq. 3.5

        alone = (count == 0) & ~sees_food
        limit = 2 * options["max_speed"]
        self.velocity = ~alone * velocity.clip(-limit, limit)
        flights = (
            options["step_scale"] * levy(self.rng, options["beta"], x.shape) * (x - self.origin)
        )
        moved = x + self.velocity + alone * flights
        self.costs = yield moved
        self.population = moved
