"""Salp swarm (Mirjalili et al. 2017)."""

import math

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import PAIRWISE_LIMIT


class SalpSwarm(Algorithm):
    """Leaders circle the best point, and a chain of followers trails behind them."""

    constants = {
        "c1": Option(2.0),
        "c1_decay": Option(4.0),
        "leader_share": Option(0.5, high=1),
    }
    default_population_size = 40
    max_population_size = PAIRWISE_LIMIT

    def setup(self) -> None:
        self.leaders = max(1, int(self.options["leader_share"] * self.population_size))
        # xᵢ ← (xᵢ + xᵢ₋₁)/2 down the chain, as weights on the last leader and the followers.
        links = np.arange(self.population_size - self.leaders + 1)
        self.chain = np.tril(0.5 ** (np.abs(links[:, None] - links) + (links > 0)))[1:]

    def step(self) -> Step:
        c1 = self.options["c1"] * math.exp(-((self.options["c1_decay"] * self.progress) ** 2))
        moved = self.population.copy()
        # The step ±((ub − lb)·c₂ + lb) is a random point of the box, measured from x = 0.
        steps = self.uniform(self.leaders) - self.origin
        if self.origin.any():  # on a box around zero, the sign that c₃ picks changes nothing
            steps *= np.where(self.rng.random(steps.shape) < 0.5, -1, 1)
        moved[: self.leaders] = self.best + c1 * steps
        moved[self.leaders :] = self.chain @ moved[self.leaders - 1 :]
        self.costs = yield moved
        self.population = moved
