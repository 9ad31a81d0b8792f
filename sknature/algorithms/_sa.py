"""Simulated annealing (Kirkpatrick et al. 1983), as independent chains."""

import numpy as np

from ._base import Algorithm, Option, Step


class SimulatedAnnealing(Algorithm):
    """Each chain takes random steps, and accepts worse ones while it is hot."""

    constants = {
        "temperature": Option(0.1),  # in spreads of the first population's costs
        "cooling": Option(1e-8, high=1),
        "step": Option(0.5),
        "step_decay": Option(1e-4, high=1),
    }
    default_population_size = 10
    min_population_size = 1

    def setup(self) -> None:
        finite = np.sort(self.costs[np.isfinite(self.costs)])
        spread = float(finite[len(finite) // 2]) - float(finite[0]) if len(finite) else 0.0
        self.spread = min(spread, 1e300) or 1.0

    def step(self) -> Step:
        options = self.options
        step = options["step"] * options["step_decay"] ** self.progress
        trials = self.population + step * self.rng.standard_normal(self.population.shape)
        costs = yield trials
        temperature = self.spread * options["temperature"] * options["cooling"] ** self.progress
        # Metropolis: a rise Δ is accepted with chance exp(−Δ/T).
        allowance = temperature * self.rng.standard_exponential(len(costs))
        accepted = costs - allowance <= self.costs
        self.population[accepted], self.costs[accepted] = trials[accepted], costs[accepted]
