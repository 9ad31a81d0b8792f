"""Invasive weed optimisation (Mehrabian and Lucas 2006)."""

import numpy as np

from ._base import Algorithm, Option, Step
from ._operators import relative_costs


class InvasiveWeed(Algorithm):
    """Fitter weeds scatter more seeds, ever closer, and only the fittest plants survive."""

    constants = {
        "seeds_min": Option(0, high=100),
        "seeds_max": Option(5, low=1, high=100),
        "sigma_start": Option(0.3),
        "sigma_end": Option(1e-5),
        "modulation": Option(3.0),
    }
    default_population_size = 20

    @classmethod
    def population_for(cls, evaluations: int) -> int:
        return super().population_for(evaluations // 2)

    def step(self) -> Step:
        options = self.options
        most, fewest = options["seeds_max"], options["seeds_min"]
        counts = (most - (most - fewest) * relative_costs(self.costs)).astype(np.intp)
        counts[self.costs.argmin()] = most  # even if every cost is infinite
        fading = (1 - self.progress) ** options["modulation"]
        sigma = fading * (options["sigma_start"] - options["sigma_end"]) + options["sigma_end"]
        seeds = self.population.repeat(counts, axis=0)
        seeds += sigma * self.rng.standard_normal(seeds.shape)
        self.keep_fittest(seeds, (yield seeds))
