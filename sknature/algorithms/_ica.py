"""Imperialist competitive algorithm (Atashpaz-Gargari and Lucas 2007)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import relative_costs, roulette


class ImperialistCompetition(Algorithm):
    """Colonies move toward their imperialist, and strong empires take from the weakest."""

    constants = {
        "imperialist_share": Option(0.1, high=0.5),
        "beta": Option(2.0),
        "revolution_rate": Option(0.1, high=1),
        "xi": Option(0.1),
    }
    default_population_size = 50

    def setup(self) -> None:
        self.select(self.costs.argsort(kind="stable"))
        size = self.population_size
        empires = max(1, int(self.options["imperialist_share"] * size))
        power = 1 - relative_costs(self.costs[:empires])
        self.empire = np.concatenate(
            [np.arange(empires), roulette(self.rng, power, size - empires)]
        )
        self._crown()

    def step(self) -> Step:
        colonies = (self.ruler != np.arange(self.population_size)).nonzero()[0]
        x = self.population[colonies]
        toward = self.population[self.ruler[colonies]] - x
        moved = x + self.options["beta"] * self.rng.random(x.shape) * toward
        revolts = self.rng.random(len(x)) < self.options["revolution_rate"]
        moved[revolts] = self.uniform(int(revolts.sum()))
        self.costs[colonies] = yield moved
        self.population[colonies] = moved
        self._crown()
        self._compete()

    def _crown(self) -> None:
        """Make the best country of each empire its imperialist."""
        order = self.costs.argsort(kind="stable")
        _, first, self.empire = np.unique(self.empire[order], True, True)
        self.empire = self.empire[order.argsort()]
        self.imperialists = order[first]
        self.ruler = self.imperialists[self.empire]

    def _compete(self) -> None:
        if len(self.imperialists) == 1:
            return
        costs = relative_costs(self.costs)
        own, colonies = costs[self.imperialists], np.bincount(self.empire) - 1
        colony_mean = (np.bincount(self.empire, costs) - own) / np.maximum(colonies, 1)
        total = own + self.options["xi"] * colony_mean
        weakest, power = total.argmax(), total.max() - total
        bids = power / (power.sum() or 1) - self.rng.random(len(power))
        bids[weakest] = -np.inf
        subjects = (self.empire == weakest).nonzero()[0]
        # An empire that loses its last colony falls with it.
        lost = subjects if len(subjects) <= 2 else subjects[costs[subjects].argmax()]
        self.empire[lost] = bids.argmax()
        self._crown()
