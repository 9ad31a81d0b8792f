"""Cuckoo search (Yang and Deb 2009)."""

from ._base import Algorithm, Option, Step
from ._operators import levy, pick


class Cuckoo(Algorithm):
    """Cuckoos lay eggs by Lévy flights, and hosts rebuild the nests where they find one."""

    constants = {
        "beta": Option(1.5, low=0.3, high=1.99),
        "step_scale": Option(0.01),
        "pa": Option(0.25, high=1),
    }
    default_population_size = 16

    @classmethod
    def population_for(cls, evaluations: int) -> int:
        return super().population_for(evaluations // 2)

    def step(self) -> Step:
        size, nests = self.population_size, self.population
        flights = levy(self.rng, self.options["beta"], nests.shape)
        eggs = nests + self.options["step_scale"] * flights * (nests - self.best)
        self.keep_better(eggs, (yield eggs))

        pairs = nests.take(pick(self.rng, size, (2, size)), axis=0)
        # As in the authors' program, pa is the chance that a coordinate stays.
        changes = self.rng.random(nests.shape) > self.options["pa"]
        rebuilt = nests + self.rng.random((size, 1)) * changes * (pairs[0] - pairs[1])
        self.keep_better(rebuilt, (yield rebuilt))
