"""Random search, the baseline."""

from ._base import Algorithm, Step


class RandomSearch(Algorithm):
    """Every generation is drawn afresh from the whole cube."""

    min_population_size = 1

    def step(self) -> Step:
        points = self.uniform(self.population_size)
        self.costs = yield points
        self.population = points
