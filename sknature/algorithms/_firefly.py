"""Firefly algorithm (Yang 2008)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import PAIRWISE_LIMIT, squared_distances


class Firefly(Algorithm):
    """Each firefly moves toward every brighter one, the more so the nearer it is."""

    constants = {
        "beta0": Option(1.0, high=1),
        "beta_min": Option(0.2, high=1),
        "gamma": Option(1.0),
        "alpha": Option(0.5),
        "alpha_decay": Option(1e-4, high=1),
    }
    default_population_size = 40
    max_population_size = PAIRWISE_LIMIT

    def step(self) -> Step:
        options = self.options
        self.select(self.costs.argsort(kind="stable"))
        x = self.population
        beta = np.exp(-options["gamma"] * squared_distances(x))
        beta *= options["beta0"] - options["beta_min"]
        beta += options["beta_min"]
        beta *= self.costs < self.costs[:, None]
        # The moves x ← (1 − β)·x + β·xⱼ, brightest last, compose to one weighted mean:
        # each is thinned by the (1 − β) of those that follow it.
        remaining = (1 - beta).cumprod(axis=1)
        beta[:, 1:] *= remaining[:, :-1]
        alpha = options["alpha"] * options["alpha_decay"] ** self.progress
        moved = beta @ x + remaining[:, -1:] * x + alpha * self.uniform(len(x))
        self.costs = yield moved
        self.population = moved
