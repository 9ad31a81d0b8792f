"""Grey wolf optimiser (Mirjalili et al. 2014)."""

import numpy as np

from .._types import Array
from ._base import Algorithm, Option, Step


class GreyWolf(Algorithm):
    """Each wolf takes the mean of three moves toward the three best points so far."""

    constants = {"a": Option(2.0)}
    default_population_size = 40
    min_population_size = 3

    def setup(self) -> None:
        self._elect(self.population, self.costs)

    def step(self) -> Step:
        a = self.options["a"] * (1 - self.progress)
        draws = self.rng.random((2, 3, self.population_size, self.dim))
        # C multiplies a position, so it matters where x = 0 lies.
        leaders, wolves = (self.leaders - self.origin)[:, None], self.population - self.origin
        distance = np.abs(draws[1] * (2 * leaders) - wolves)  # |C·leader − X|
        pulls = (draws[0] - 0.5) * distance  # A = 2a·(r − ½)
        moved = (self.leaders.sum(axis=0) - 2 * a * pulls.sum(axis=0)) / 3
        self.costs = yield moved
        self.population = moved
        self._elect(
            np.concatenate([self.leaders, moved]), np.concatenate([self.leader_costs, self.costs])
        )

    def _elect(self, wolves: Array, costs: Array) -> None:
        top = costs.argsort(kind="stable")[:3]
        self.leaders, self.leader_costs = wolves.take(top, axis=0), costs[top]
