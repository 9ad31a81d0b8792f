"""Real-coded genetic algorithm: tournaments, blend crossover and non-uniform mutation."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import pick


class Genetic(Algorithm):
    """Tournament winners breed a new generation, and the best parent survives."""

    constants = {
        "crossover_rate": Option(0.9, high=1),
        "blend": Option(0.5),
        "mutation_rate": Option(0.05, high=1),
        "mutation_decay": Option(5.0),
    }
    default_population_size = 50

    def step(self) -> Step:
        size, options = self.population_size, self.options
        first, second = pick(self.rng, size, (2, 2, size))
        mothers, fathers = self.population[
            np.where(self.costs[first] <= self.costs[second], first, second)
        ]
        blend, mutates, upward, reach = self.rng.random((4, size, self.dim))
        mixes = self.rng.random((size, 1)) < options["crossover_rate"]
        share = (1 + 2 * options["blend"]) * blend - options["blend"]  # BLX-α
        children = (mothers + mixes * share * (fathers - mothers)).clip(-1, 1)
        shrinking = 1 - reach ** ((1 - self.progress) ** options["mutation_decay"])
        to_bound = np.where(upward < 0.5, 1.0, -1.0) - children
        children += (mutates < options["mutation_rate"]) * shrinking * to_bound
        costs = yield children
        elite = self.costs.argmin()
        self.select(np.array([elite]))
        self.keep_fittest(children, costs)
