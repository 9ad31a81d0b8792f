"""States of matter search (Cuevas et al. 2014)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import PAIRWISE_LIMIT, squared_distances

_STATES = {
    "gas": {"rho_min": 0.8, "rho_max": 1.0, "beta": 0.8, "alpha": 0.8, "h": 0.9},
    "liquid": {"rho_min": 0.3, "rho_max": 0.6, "beta": 0.4, "alpha": 0.2, "h": 0.2},
    "solid": {"rho_min": 0.0, "rho_max": 0.1, "beta": 0.1, "alpha": 0.0, "h": 0.0},
}


class StatesOfMatter(Algorithm):
    """Molecules move, collide and scatter as a gas, then a liquid, then a solid."""

    constants = {
        "gas_until": Option(0.5, high=1),
        "liquid_until": Option(0.9, high=1),
        **{
            f"{state}_{name}": Option(value, high=1)
            for state, values in _STATES.items()
            for name, value in values.items()
        },
    }
    default_population_size = 50
    max_population_size = PAIRWISE_LIMIT

    def setup(self) -> None:
        self.directions = self.uniform(self.population_size)

    def step(self) -> Step:
        x, t, size = self.population, self.progress, self.population_size
        state = next((s for s in ("gas", "liquid") if t < self.options[f"{s}_until"]), "solid")
        rho_min, rho_max, beta, alpha, h = (self.options[f"{state}_{n}"] for n in _STATES[state])

        toward = self.best - x
        toward /= np.maximum(np.linalg.norm(toward, axis=1, keepdims=True), 1e-300)
        self.directions = self.directions * (1 - t) * 0.5 + toward
        rho = self.rng.uniform(min(rho_min, rho_max), max(rho_min, rho_max))
        moved = x + self.directions * 2 * beta * self.rng.random(x.shape) * rho

        # Molecules that are each other's nearest, within the radius, exchange directions.
        distances = squared_distances(moved) + np.diag(np.full(size, np.inf))
        members, nearest = np.arange(size), distances.argmin(axis=1)
        collide = (nearest[nearest] == members) & (distances[members, nearest] < (2 * alpha) ** 2)
        self.directions = self.directions[np.where(collide, nearest, members)]

        moved = np.where(self.rng.random((size, 1)) < h, self.uniform(size), moved)
        self.costs = yield moved
        self.population = moved
