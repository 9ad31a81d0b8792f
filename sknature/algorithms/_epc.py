"""Emperor penguins colony (Harifi et al. 2019)."""

import math

import numpy as np

from .._types import Array
from ._base import Algorithm, Option, Step
from ._operators import PAIRWISE_LIMIT

_BATCH_COORDINATES = 2**17
_TINY = 1e-150


class EmperorPenguins(Algorithm):
    """Each penguin tries a spiral move toward every warmer one."""

    constants = {
        "attenuation_start": Option(1.0),
        "attenuation_end": Option(2.0),
        "heat_start": Option(1.0, high=1),
        "heat_end": Option(0.5, high=1),
        "mutation_start": Option(0.5),
        "mutation_decay": Option(1e-5, high=1),
    }
    default_population_size = 20
    max_population_size = PAIRWISE_LIMIT

    @classmethod
    def population_for(cls, evaluations: int) -> int:
        return super().population_for(round(math.sqrt(2 * evaluations) + 0.5))

    def setup(self) -> None:
        self.select(self.costs.argsort(kind="stable"))

    def step(self) -> Step:
        size = self.population_size
        centre = self.population.sum(axis=0) / size
        offsets = self.population - centre
        products = offsets @ offsets.T
        mutation = self.options["mutation_start"] * self.options["mutation_decay"] ** self.progress
        best_trials, best_costs = [], []
        block = max(1, _BATCH_COORDINATES // (size * self.dim))
        for first in range(1, size, block):
            # The colony is sorted, so the penguins warmer than i are those before it.
            movers = np.arange(first, min(first + block, size))
            warmer = np.arange(size) < movers[:, None]
            rows, j = warmer.nonzero()
            i = rows + first
            own, other = self._spiral(products, i, j)
            trials = centre + own * offsets.take(i, axis=0) + other * offsets.take(j, axis=0)
            trials += mutation * self.uniform(len(trials))  # eq. 19
            table = np.full(warmer.shape, np.inf)
            table[warmer] = costs = yield trials
            winners = movers.cumsum() - movers + table.argmin(axis=1)
            best_trials.append(trials.take(winners, axis=0))
            best_costs.append(costs[winners])
        self.keep_fittest(np.concatenate(best_trials), np.concatenate(best_costs))

    def _scheduled(self, name: str) -> float:
        start, end = self.options[f"{name}_start"], self.options[f"{name}_end"]
        return start + (end - start) * self.progress

    def _spiral(self, products: Array, i: Array, j: Array) -> tuple[Array, Array]:
        """Return the weights of offsets i and j that give the point on their spiral."""
        radii = np.sqrt(products.diagonal()) + _TINY
        r_i, r_j, inner = radii[i], radii[j], products[i, j]
        distance = np.sqrt(np.abs(r_i * r_i + r_j * r_j - 2 * inner) / self.dim)
        q = self._scheduled("heat") * np.exp(-self._scheduled("attenuation") * distance)  # eq. 11
        radius = (1 - q) * r_i + q * r_j  # eq. 15: arc length is linear in the radius
        growth = np.log(r_j / r_i)
        turned = np.divide(np.log(radius / r_i), growth, out=q.copy(), where=np.abs(growth) > 1e-8)
        angle = np.arccos((inner / (r_i * r_j)).clip(-1.0, 1.0))
        sine = np.sin(angle)
        # In line with the centre, two penguins span no plane: the move is straight.
        curved = sine > 1e-6
        own = np.divide(radius * np.sin((1 - turned) * angle), r_i * sine, out=1 - q, where=curved)
        other = np.divide(radius * np.sin(turned * angle), r_j * sine, out=q, where=curved)
        return own[:, None], other[:, None]
