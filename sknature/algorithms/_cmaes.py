"""Active CMA-ES with restarts and a doubling population (Hansen 2016; Auger and Hansen 2005)."""

import math

import numpy as np

from .._types import Array
from ._base import Algorithm, Option, Step
from ._gaussian import Gaussian

_MARGIN = 1.05  # samples fold back here, so the cube's faces are hit exactly
_MAX_RESTART_COORDINATES = 2**19
_RESTART_REACH = 0.8  # of the cube: a mean on a face would waste half of its samples
_CHECK_EVERY = 5  # generations, since testing for convergence costs about as much as one
_NEGLIGIBLE = 1e-3  # the share of a gap, or of the tolerance, below which costs count as level


def usual_size(dim: int) -> int:
    """Return the population of 4 + 3 ln D, made even."""
    return 4 + 2 * math.ceil(1.5 * math.log(max(dim, 2)))


class CMAES(Algorithm):
    """A Gaussian learns the shape of the landscape, and restarts larger when it converges."""

    constants = {
        "sigma": Option(0.4, low=1e-12, high=2),
        "growth": Option(2.0, low=1, high=16),
        "tolerance": Option(1e-11),
    }
    min_population_size = 4
    # Per coordinate, the least spread of the samples. It keeps stepped coordinates moving.
    least_spread: Array | None = None

    def _usual_size(self) -> int:
        return usual_size(self.dim)

    def first_population(self, start: Array | None) -> Array:
        if start is None:
            return super().first_population(start)
        noise = self.rng.standard_normal((self.population_size, self.dim))
        return _fold(start[0] + self.options["sigma"] * noise).clip(-1, 1)

    def setup(self) -> None:
        self.restart(self.best, self.options["sigma"], self.population_size)

    def restart(self, mean: Array, sigma: float, size: int) -> None:
        """Forget all that was learned, and sample `size` points a generation around `mean`."""
        self.gaussian = Gaussian(mean, sigma, size)
        self.records: list[float] = []
        self.medians: list[float] = []
        self.converged = False

    def step(self) -> Step:
        if self.converged:
            size = self.gaussian.size
            if size * self.dim < _MAX_RESTART_COORDINATES:
                size = round(size * self.options["growth"])
            self.restart(_RESTART_REACH * self.uniform(1)[0], self.options["sigma"], size)
        samples = self.gaussian.sample(self.rng)
        if self.least_spread is not None:
            samples += self.least_spread * self.rng.standard_normal(samples.shape)
        points = _fold(samples)
        self.costs = yield points
        self.population = points
        order = self.costs.argsort(kind="stable")
        self.gaussian.update(order)
        self.records.append(float(self.costs[order[0]]))
        self.medians.append(float(self.costs[order[len(order) // 2]]))
        self.converged = self._has_converged()

    def _has_converged(self) -> bool:
        if self.gaussian.is_degenerate():
            return True
        age = len(self.records)
        if age % _CHECK_EVERY:
            return False
        # As Hansen's TolFun (2016, appendix B.3), with a third of his generations per variable.
        window = 10 + math.ceil(10 * self.dim / self.gaussian.size)
        if age < window:
            return False
        recent = self.records[-window:]
        lowest, highest = min(recent), max(*recent, self.medians[-1])
        level = self.options["tolerance"] * _NEGLIGIBLE * abs(lowest)
        if highest == lowest or highest - lowest <= level:
            return True
        # Settling at a level that is known to be beaten.
        if highest - lowest < _NEGLIGIBLE * (lowest - self.best_cost):
            return True
        # Stagnation: neither the best nor the median cost is lower than it was a span ago.
        span = max(3 * window + 20, age // 5)
        return age >= 2 * span and all(
            _middle(series[-span // 2 :]) >= _middle(series[-2 * span : -3 * span // 2])
            for series in (self.records, self.medians)
        )


def _middle(values: list[float]) -> float:
    return sorted(values)[len(values) // 2]


def _fold(samples: Array) -> Array:
    """Mirror samples back toward the cube, leaving those inside untouched."""
    outside = np.abs(samples) > _MARGIN
    if outside.any():
        samples[outside] = (
            np.abs((samples[outside] - _MARGIN) % (4 * _MARGIN) - 2 * _MARGIN) - _MARGIN
        )
    return samples
