"""Water cycle algorithm (Eskandar et al. 2012)."""

import numpy as np

from .._types import Array
from ._base import Algorithm, Option, Step
from ._operators import relative_costs, roulette


class WaterCycle(Algorithm):
    """Streams flow to rivers and rivers to the sea, where they evaporate and rain anew."""

    constants = {
        "n_sr": Option(4, low=1),
        "c": Option(2.0),
        "d_max": Option(1e-16),
        "rain_spread": Option(0.01),
    }
    default_population_size = 50

    def setup(self) -> None:
        self.select(self.costs.argsort(kind="stable"))
        size = self.population_size
        self.n_sr = min(int(self.options["n_sr"]), size // 2)  # the sea, then the rivers
        intensity = 1 - relative_costs(self.costs[: self.n_sr + 1])[:-1]
        streams = roulette(self.rng, intensity, size - self.n_sr)
        self.mouth = np.concatenate([np.zeros(self.n_sr, dtype=np.intp), streams])

    def step(self) -> Step:
        members = np.arange(self.population_size)
        yield from self._flow(members[self.n_sr :])
        yield from self._flow(members[1 : self.n_sr])

        d_max = self.options["d_max"] * np.exp(-self.progress)
        at_sea = np.linalg.norm(self.population - self.population[0], axis=1) < d_max
        from_river = (self.mouth > 0) & at_sea[self.mouth]
        from_sea = (self.mouth == 0) & at_sea & (members >= self.n_sr)
        drizzle = self.rng.normal(
            self.population[0], self.options["rain_spread"], (from_sea.sum(), self.dim)
        )
        rain = np.concatenate([self.uniform(from_river.sum()), drizzle])
        yield from self._move(np.concatenate([members[from_river], members[from_sea]]), rain)

    def _flow(self, members: Array) -> Step:
        x = self.population[members]
        toward = self.population[self.mouth[members]] - x
        yield from self._move(members, x + self.options["c"] * self.rng.random(x.shape) * toward)

    def _move(self, members: Array, points: Array) -> Step:
        """Move the members; the best that flows to a mouth takes its place if it is better."""
        self.costs[members] = yield points
        self.population[members] = points
        order = members[self.costs[members].argsort(kind="stable")]
        mouths, first = np.unique(self.mouth[order], return_index=True)
        better = self.costs[order[first]] < self.costs[mouths]
        places = np.arange(self.population_size)
        places[mouths[better]], places[order[first][better]] = order[first][better], mouths[better]
        self.select(places)
