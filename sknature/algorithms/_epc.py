"""Emperor penguins colony (Harifi et al. 2019)."""

import math

import numpy as np

from .._types import Array
from ._base import Algorithm, Option, Step
from ._operators import PAIRWISE_LIMIT, levy

_BATCH_COORDINATES = 2**17
_TINY = 1e-150
_LEVY_BETA = 1.5  # the paper gives none; this is cuckoo search's


class EmperorPenguins(Algorithm):
    """Each penguin tries a spiral move toward every warmer one."""

    constants = {
        "attenuation_start": Option(1.0),
        "attenuation_end": Option(2.0),
        "heat_start": Option(1.0, high=1),
        "heat_end": Option(0.5, high=1),
        "mutation_start": Option(0.5),
        "mutation_decay": Option(1e-5, high=1),
        "mutation": Option(0, names=("uniform", "normal", "levy")),
        "spiral": Option(0, names=("colony", "printed")),
        "spiral_a": Option(0.2),  # a = 1 on the paper's boxes of about ±5
        "spiral_b": Option(0.5, low=1e-3, high=100),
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
            q = self._attraction(products, i, j)
            if self._choice("spiral") == "printed":
                trials = self._printed_spiral(q[:, None], i, j)
            else:
                own, other = self._spiral(products, q, i, j)
                trials = centre + own * offsets.take(i, axis=0) + other * offsets.take(j, axis=0)
            trials += mutation * self._random_vectors(len(trials))  # eq. 19
            table = np.full(warmer.shape, np.inf)
            table[warmer] = costs = yield trials
            winners = movers.cumsum() - movers + table.argmin(axis=1)
            best_trials.append(trials.take(winners, axis=0))
            best_costs.append(costs[winners])
        self.keep_fittest(np.concatenate(best_trials), np.concatenate(best_costs))

    def _scheduled(self, name: str) -> float:
        start, end = self.options[f"{name}_start"], self.options[f"{name}_end"]
        return start + (end - start) * self.progress

    def _random_vectors(self, count: int) -> Array:
        kind = self._choice("mutation")
        if kind == "levy":
            return levy(self.rng, _LEVY_BETA, (count, self.dim))
        return (
            self.rng.standard_normal((count, self.dim)) if kind == "normal" else self.uniform(count)
        )

    def _attraction(self, products: Array, i: Array, j: Array) -> Array:
        """Return Q of eq. 11, as a share of the way."""
        squares = products.diagonal()
        distance = np.sqrt(np.abs(squares[i] + squares[j] - 2 * products[i, j]) / self.dim)
        return self._scheduled("heat") * np.exp(-self._scheduled("attenuation") * distance)

    def _printed_spiral(self, q: Array, i: Array, j: Array) -> Array:
        """Eq. 18 as printed, on each pair of coordinates: one fixed spiral around x = 0."""
        a, b = self.options["spiral_a"], self.options["spiral_b"]
        position = self.population - self.origin
        # An odd last coordinate is paired with the first.
        x, y = position[:, ::2], position[:, np.arange(1, self.dim + 1, 2) % self.dim]
        turns = np.exp(b * np.arctan2(np.where(x < 0, -y, y), np.abs(x)))  # eq. 16: tan⁻¹(y/x)
        blend = (1 - q) * turns[i] + q * turns[j]
        angle = np.log(blend) / b
        pairs = a * blend[..., None] * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        return self.origin + pairs.reshape(len(q), -1)[:, : self.dim]

    def _spiral(self, products: Array, q: Array, i: Array, j: Array) -> tuple[Array, Array]:
        """Return the weights of offsets i and j that give the point on their spiral."""
        radii = np.sqrt(products.diagonal()) + _TINY
        r_i, r_j, inner = radii[i], radii[j], products[i, j]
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
