"""Asynchronous CMA-ES: it learns from whichever results have come in, and waits for none."""

import math

import numpy as np

from ..._types import Array
from ...algorithms import Gaussian
from .._problem import Box

_LEAST_SIGMA = 1e-8  # of the cube: the first step size, if the best points all but coincide
_RESTART_SIGMA, _RESTART_REACH = 0.4, 0.8  # as in the method "cmaes"
_LARGEST_POPULATION = 1000
_FLAT = 1e-14  # relative: costs that differ by no more have converged


class SteadyCMAES:
    """Samples any number of points, and updates itself after each population's worth of results.

    A result from an older distribution counts as an injected point (Hansen 2011). After converging
    it restarts with twice the population, as the method "cmaes" does.
    """

    def __init__(self, box: Box, rng: np.random.Generator, best: Array, size: int) -> None:
        """`best` holds the best points so far, from the best on. They set the first steps."""
        self._rng, self._dim = rng, box.dim
        self._results: list[tuple[Array, float]]
        self._medians: list[float]
        spread = math.sqrt(np.mean((best[1:] - best[0]) ** 2)) if len(best) > 1 else _RESTART_SIGMA
        self._restart(best[0], min(max(spread, _LEAST_SIGMA), _RESTART_SIGMA), size)
        self._least_spread = box.least_spread()
        self.is_noisy = False

    def sample(self, count: int) -> tuple[Array, Array]:
        """Return samples, to be passed to `learn`, and the points of the cube they stand for."""
        gaussian, shape = self._gaussian, (count, self._dim)
        z = self._rng.standard_normal(shape)
        steps = z * gaussian.root if gaussian.diagonal else z @ gaussian.root
        samples = gaussian.mean + gaussian.sigma * steps
        points = samples + self._least_spread * self._rng.standard_normal(shape)
        return samples, _mirrored(points)

    def learn(self, sample: Array, cost: float) -> None:
        """Take one result."""
        self._results.append((sample, cost))
        gaussian = self._gaussian
        if len(self._results) < gaussian.size:
            return
        samples, costs = map(np.array, zip(*self._results))
        self._results = []
        y = (samples - gaussian.mean) / gaussian.sigma
        z = y / gaussian.root if gaussian.diagonal else np.linalg.solve(gaussian.root, y.T).T
        # An injected step is shortened to the length of a long ordinary one (Hansen 2011).
        longest = math.sqrt(self._dim) + 2 * self._dim / (self._dim + 2)
        shorter = longest / np.linalg.norm(z, axis=1, keepdims=True).clip(longest)
        gaussian.y, gaussian.z = shorter * y, shorter * z + 1e-100  # the update divides by |z|
        gaussian.update(costs.argsort(kind="stable"))
        self._medians.append(float(np.sort(costs)[len(costs) // 2]))
        if gaussian.is_degenerate() or self._has_stalled():
            size = min(2 * gaussian.size, max(_LARGEST_POPULATION, gaussian.size))
            if self.is_noisy:  # a larger population averages more, so it goes on in place
                sigma = max(2 * gaussian.sigma * gaussian.longest, _LEAST_SIGMA)
                self._restart(gaussian.mean, min(sigma, _RESTART_SIGMA), size)
            else:
                mean = self._rng.uniform(-_RESTART_REACH, _RESTART_REACH, self._dim)
                self._restart(mean, _RESTART_SIGMA, size)

    def _restart(self, mean: Array, sigma: float, size: int) -> None:
        self._gaussian = Gaussian(mean, sigma, size)
        self._results, self._medians = [], []

    def _has_stalled(self) -> bool:
        """Whether the median costs of the latest generations are no lower than those before."""
        window = 10 + math.ceil(30 * self._dim / self._gaussian.size)  # Hansen (2016), B.3
        if len(self._medians) < 2 * window:
            return False
        earlier, latest = (
            sorted(self._medians[part])[window // 2]
            for part in (slice(window), slice(window, None))
        )
        del self._medians[:window]
        return not latest < earlier - _FLAT * min(abs(earlier), 1e300)


def _mirrored(points: Array) -> Array:
    """Reflect points at a slightly larger cube and then clip them, so that some lie on bounds."""
    edge = 1.05
    folded = np.abs((points - edge) % (4 * edge) - 2 * edge) - edge
    return np.where(np.abs(points) > edge, folded, points).clip(-1, 1)
