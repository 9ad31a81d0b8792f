"""The search distribution of CMA-ES. Equation numbers are those of Hansen (2016)."""

import math

import numpy as np

from .._types import Array

FULL_COVARIANCE_LIMIT = 100
"""Above this many coordinates only the variances are learned (Ros and Hansen 2008)."""


class Gaussian:
    """A normal distribution that adapts its mean, step size and covariance to ranked samples."""

    def __init__(self, mean: Array, sigma: float, size: int) -> None:
        self.mean, self.sigma, self.size = mean.copy(), sigma, size
        dim = self.dim = len(mean)
        self.diagonal = dim > FULL_COVARIANCE_LIMIT
        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # eq. 49
        self.mu = size // 2
        good, bad = raw[: self.mu], raw[self.mu :]
        mu_eff = self.mu_eff = float(good.sum() ** 2 / (good @ good))
        self.c_sigma = (mu_eff + 2) / (dim + mu_eff + 3)
        self.damping = 1 + 2 * max(0, math.sqrt((mu_eff - 1) / (dim + 1)) - 1) + self.c_sigma
        self.c_c = (4 + mu_eff / dim) / (dim + 4 + 2 * mu_eff / dim)  # eq. 56
        speed_up = (dim + 2) / 3 if self.diagonal else 1
        self.c_1 = speed_up * 2 / ((dim + 1.3) ** 2 + mu_eff)  # eq. 57
        rank_mu = 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((dim + 2) ** 2 + mu_eff)  # eq. 58
        self.c_mu = min(1 - self.c_1, speed_up * rank_mu)
        negative_total = min(  # eq. 50 to 52
            1 + self.c_1 / self.c_mu,
            1 + 2 * float(bad.sum() ** 2 / (bad @ bad)) / (mu_eff + 2),
            (1 - self.c_1 - self.c_mu) / (dim * self.c_mu),
        )
        self.weights = np.concatenate([good / good.sum(), -negative_total * bad / bad.sum()])
        self.decay = 1 - self.c_1 - self.c_mu * float(self.weights.sum())
        self.expected_norm = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
        self.refresh_every = max(2, int(1 / (2 * dim * (self.c_1 + self.c_mu))))

        self.path_sigma, self.path_c = np.zeros(dim), np.zeros(dim)
        self.covariance = np.ones(dim) if self.diagonal else np.eye(dim)
        self.root = self.covariance.copy()  # the symmetric square root
        self.shortest = self.longest = 1.0
        self.updates = 0

    def sample(self, rng: np.random.Generator) -> Array:
        """Draw a generation (eq. 38 to 40)."""
        self.z = rng.standard_normal((self.size, self.dim))
        self.y = self.z * self.root if self.diagonal else self.z @ self.root
        return self.mean + self.sigma * self.y

    def inject(self, point: Array) -> Array:
        """Put a point in the first sample's place, no further out than a sample (Hansen 2011)."""
        y = (point - self.mean) / self.sigma
        z = y / self.root if self.diagonal else np.linalg.lstsq(self.root, y, rcond=None)[0]
        length = math.sqrt(z @ z)
        if 0 < length < math.inf:
            shorter = min(1.0, (math.sqrt(self.dim) + 2 * self.dim / (self.dim + 2)) / length)
            self.z[0], self.y[0] = shorter * z, shorter * y
        return self.mean + self.sigma * self.y[0]

    def update(self, order: Array) -> None:
        """Adapt to the last samples, given their order from best to worst."""
        z, y, mu = self.z.take(order, axis=0), self.y.take(order, axis=0), self.mu
        self.updates += 1
        shift = self.weights[:mu] @ y[:mu]
        self.mean += self.sigma * shift  # eq. 42

        c = self.c_sigma
        self.path_sigma *= 1 - c
        self.path_sigma += math.sqrt(c * (2 - c) * self.mu_eff) * (self.weights[:mu] @ z[:mu])
        length = math.sqrt(self.path_sigma @ self.path_sigma) / self.expected_norm
        self.sigma *= math.exp(min(1.0, c / self.damping * (length - 1)))  # eq. 44
        steady = length / math.sqrt(1 - (1 - c) ** (2 * self.updates)) < 1.4 + 2 / (self.dim + 1)

        c = self.c_c
        self.path_c *= 1 - c
        if steady:
            self.path_c += math.sqrt(c * (2 - c) * self.mu_eff) * shift  # eq. 45
        weights = self.c_mu * self.weights
        weights[mu:] *= self.dim / (z[mu:] * z[mu:]).sum(axis=1)  # eq. 46
        self.covariance *= self.decay + (0 if steady else self.c_1 * c * (2 - c))  # eq. 47
        if self.diagonal:
            self.covariance += self.c_1 * self.path_c**2 + weights @ (y * y)
        else:
            self.covariance += self.c_1 * self.path_c[:, None] * self.path_c + (y.T * weights) @ y
        if self.diagonal or self.updates % self.refresh_every == 0:
            self._refresh_root()

    def is_degenerate(self) -> bool:
        """Whether the distribution has become too small or too thin for floating point."""
        return self.sigma * self.longest < 1e-14 or self.shortest < 1e-7 * self.longest

    def _refresh_root(self) -> None:
        if self.diagonal:
            self.root = lengths = np.sqrt(np.maximum(self.covariance, 1e-300))
            self.shortest, self.longest = float(lengths.min()), float(lengths.max())
        else:
            variances, axes = np.linalg.eigh(self.covariance)
            lengths = np.sqrt(np.maximum(variances, 1e-300))
            self.root = (axes * lengths) @ axes.T
            self.shortest, self.longest = float(lengths[0]), float(lengths[-1])
        self.sigma = min(self.sigma, 4 / self.longest)  # wider than the cube teaches nothing
