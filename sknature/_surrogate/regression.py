"""A Gaussian process for expensive functions: a Matérn kernel on top of a quadratic trend.

The trend's coefficients have normal priors, so the trend is only more terms of the kernel
(Rasmussen and Williams 2006, section 2.7). The marginal likelihood decides how much each explains.
Equation numbers are theirs. The hyperparameter searches use gaussian_process.py, without a trend.
"""

import math

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from .._types import Array
from .gaussian_process import matern

# Shares of the largest variance, tried in turn until the covariance is positive definite.
_JITTERS = (1e-10, 1e-7, 1e-4, 1e-1)
# Hyperparameters are logarithms with normal priors, for outputs of variance 1. After the lengths
# come the variances of the Matérn term, the slopes, the squares, the products and the noise.
_LENGTH, _LENGTH_WIDTH = 0.5, 0.8
_VARIANCE_MEANS = np.log([0.3, 0.3, 0.3, 0.1, 1e-3])
_VARIANCE_WIDTHS = np.array([2.0, 2.0, 2.0, 2.0, 3.0])
_NOISY_MEAN, _NOISY_WIDTH = math.log(0.05), 2.0  # of the noise, once repeats have shown some
_PRIOR_LIMIT = 5.0  # no hyperparameter strays further from its prior, in standard deviations
_FIT_EVALUATIONS = 12  # of the likelihood; a fit starts from the last, so few are enough


def _trend_terms(a: Array, b: Array) -> list[Array]:
    """Return the covariances of a random plane, a sum of squares and a full quadratic.

    Each is scaled to a variance of the order of 1 at a random point of the cube.
    """
    dim = max(a.shape[1], 1)
    linear = a @ b.T * (3 / dim)
    return [linear, (a * a) @ (b * b).T * (9 / dim), linear * linear * min(dim, 3)]


def _inverse_factor(covariance: Array, noise: float) -> Array:
    """Return the inverse of the lower Cholesky factor of the covariance with noise."""
    largest = covariance.diagonal().max()
    for jitter in _JITTERS:
        factor, failed = lapack.dpotrf(
            covariance + (noise + jitter * largest) * np.eye(len(covariance)),
            lower=True,
            clean=True,
        )
        if not failed:
            return lapack.dtrtri(factor, lower=True)[0]
    raise np.linalg.LinAlgError("The covariance is not positive definite.")


class Kernel:
    """The hyperparameters of one output, which are kept from one fit to the next."""

    def __init__(self, ordered: Array) -> None:
        self.ordered, dim = ordered, len(ordered)
        # Distances grow with the root of the dimension, so the lengths expected do too.
        length = math.log(_LENGTH * math.sqrt(max(dim, 2)))
        self._means = np.append(np.full(dim, length), _VARIANCE_MEANS)
        self._widths = np.append(np.full(dim, _LENGTH_WIDTH), _VARIANCE_WIDTHS)
        self._standard = np.zeros(dim + len(_VARIANCE_MEANS))
        self._unpack(self._standard)

    def expect_noise(self) -> None:
        """Take the prior of an output whose repeats differ."""
        self._means[-1], self._widths[-1] = _NOISY_MEAN, _NOISY_WIDTH

    def fit(self, x: Array, y: Array) -> None:
        """Move the hyperparameters toward the most probable ones (eq. 5.8 and 5.9)."""
        count, dim = x.shape
        gaps = x.T[:, :, None] - x.T[:, None, :]
        gaps = np.where(self.ordered[:, None, None], gaps * gaps, gaps != 0).reshape(dim, -1)
        numeric = x[:, self.ordered]
        trends = np.reshape(_trend_terms(numeric, numeric), (3, -1))

        def minus_log_posterior(standard: Array) -> tuple[float, Array]:
            self._unpack(standard)
            weights = self.lengths**-2
            r = np.sqrt(5 * weights @ gaps)
            decay = self._signal * np.exp(-r)
            slope = (1 + r) * decay
            rough = slope + r * r / 3 * decay
            covariance = (rough + self._trend @ trends + 1).reshape(count, count)
            root = _inverse_factor(covariance, self.noise)
            inverse = root.T @ root
            alpha = inverse @ y
            residual = inverse - alpha[:, None] * alpha
            flat = residual.ravel()
            gradient = np.concatenate(
                [
                    5 / 3 * weights * (gaps @ (flat * slope)),
                    [flat @ rough],
                    self._trend * (trends @ flat),
                    [self.noise * residual.trace()],
                ]
            )
            value = (y @ alpha + standard @ standard) / 2 - np.log(root.diagonal()).sum()
            return value, self._widths * gradient / 2 + standard

        self._standard = optimize.fmin_l_bfgs_b(
            minus_log_posterior,
            self._standard,
            bounds=[(-_PRIOR_LIMIT, _PRIOR_LIMIT)] * len(self._standard),
            maxfun=_FIT_EVALUATIONS,
            factr=1e13,  # stop at a relative gain of 0.002
        )[0]
        self._unpack(self._standard)

    def __call__(self, a: Array, b: Array) -> Array:
        """Return the covariance between each row of `a` and each row of `b`."""
        scale = self.ordered / self.lengths
        u, v = a * scale, b * scale
        squared = np.abs((u * u).sum(axis=1)[:, None] + (v * v).sum(axis=1) - 2 * u @ v.T)
        for column in (~self.ordered).nonzero()[0]:
            squared += (a[:, column, None] != b[:, column]) / self.lengths[column] ** 2
        covariance = self._signal * matern(squared) + 1  # the 1 is for an unknown constant
        for weight, term in zip(self._trend, _trend_terms(a[:, self.ordered], b[:, self.ordered])):
            covariance += weight * term
        return covariance

    def variance(self, x: Array) -> Array:
        """Return the prior variance at each row."""
        squares = x[:, self.ordered] ** 2
        dim = max(squares.shape[1], 1)
        linear = squares.sum(axis=1) * (3 / dim)
        terms = [linear, (squares * squares).sum(axis=1) * (9 / dim), linear * linear * min(dim, 3)]
        return self._signal + 1 + self._trend @ terms

    def _unpack(self, standard: Array) -> None:
        theta, dim = np.exp(self._means + self._widths * standard), len(self.ordered)
        self.lengths, self._signal = theta[:dim], theta[dim]
        self._trend, self.noise = theta[dim + 1 : -1], theta[-1]


class Regression:
    """The posterior of one output, given a kernel and observations."""

    def __init__(self, kernel: Kernel, x: Array, y: Array) -> None:
        self.kernel, self._x = kernel, x
        self._root = _inverse_factor(kernel(x, x), kernel.noise)
        self._whitened = self._root @ y

    def log_likelihoods(self, outputs: Array) -> Array:
        """Return the log likelihood of each column, at its best scale, less a constant."""
        return -len(outputs) / 2 * np.log(((self._root @ outputs) ** 2).sum(axis=0))

    def assume_mean(self, x: Array) -> None:
        """Count points as observed at their predicted values (Ginsbourger et al. 2010)."""
        if len(x):
            self._x = np.vstack([self._x, x])
            self._root = _inverse_factor(self.kernel(self._x, self._x), self.kernel.noise)
            self._whitened = np.append(self._whitened, np.zeros(len(x)))

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation at each row (eq. 2.25 and 2.26)."""
        projection = self.kernel(x, self._x) @ self._root.T
        variance = self.kernel.variance(x) - np.einsum("ij,ij->i", projection, projection)
        return projection @ self._whitened, np.sqrt(np.maximum(variance, 1e-14))

    def covariance(self, a: Array, b: Array) -> Array:
        """Return the posterior covariance between each row of `a` and each row of `b`."""
        left, right = (self.kernel(x, self._x) @ self._root.T for x in (a, b))
        return self.kernel(a, b) - left @ right.T
