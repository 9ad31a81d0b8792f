"""Particle swarm (Kennedy and Eberhart 1995), with an inertia weight."""

import numpy as np

from ._base import Algorithm, Option, Step


class ParticleSwarm(Algorithm):
    """Particles keep their momentum and are pulled to their own best and the swarm's."""

    constants = {
        "inertia_start": Option(0.9),
        "inertia_end": Option(0.4),
        "c1": Option(2.0),
        "c2": Option(2.0),
        "max_speed": Option(0.2),  # a share of the range
    }
    default_population_size = 40

    def setup(self) -> None:
        self.velocity = np.zeros_like(self.population)
        self.memory, self.memory_costs = self.population.copy(), self.costs.copy()

    def step(self) -> Step:
        x, options = self.population, self.options
        inertia = options["inertia_start"]
        inertia += (options["inertia_end"] - inertia) * self.progress
        draws = self.rng.random((2, *x.shape))
        self.velocity *= inertia
        self.velocity += options["c1"] * draws[0] * (self.memory - x)
        self.velocity += options["c2"] * draws[1] * (self.best - x)
        limit = 2 * options["max_speed"]
        moved = x + self.velocity.clip(-limit, limit, out=self.velocity)
        self.costs = yield moved
        self.population = moved
        np.copyto(self.memory, moved, where=(self.costs <= self.memory_costs)[:, None])
        np.minimum(self.memory_costs, self.costs, out=self.memory_costs)
