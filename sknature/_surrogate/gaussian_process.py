"""A Gaussian process on the unit cube: Matérn 5/2, with a length per coordinate."""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack

from .._types import Array

_JITTER = 1e-6  # keeps the covariance positive definite where candidates nearly coincide
# The prior variance of the noise, for scores of variance 1. It is small because all candidates are
# scored on the same folds, so that nearby ones have nearly the same error.
_USUAL_NOISE = 0.003
_PRIOR_LIMIT = 4.0  # no hyperparameter strays further from its prior, in standard deviations


def matern(squared: Array) -> Array:
    """Return the Matérn 5/2 correlation at squared distances."""
    r = np.sqrt(5 * squared)
    return (1 + r + r * r / 3) * np.exp(-r)


def _inverse_factor(covariance: Array) -> Array:
    """Return the inverse of the lower Cholesky factor."""
    factor, failed = lapack.dpotrf(covariance, lower=True, clean=True)
    if failed:
        raise np.linalg.LinAlgError("The covariance is not positive definite.")
    return lapack.dtrtri(factor, lower=True)[0]


def _prior(ordered: Array) -> tuple[Array, Array]:
    """Return the means and deviations of the logarithms of the lengths, signal and noise."""
    # Distances grow with the root of the dimension, so the lengths expected do too.
    length = math.log(0.5 * math.sqrt(max(len(ordered), 2) / 4))
    lengths = np.where(ordered, length, length + 0.5)  # two choices lie a whole unit apart
    means = np.append(lengths, [0, math.log(_USUAL_NOISE)])
    deviations = np.append(np.ones(len(ordered) + 1), 1.5)  # the noise is the least known
    return means, deviations


def log_posterior(x: Array, y: Array, ordered: Array) -> Callable[[Array], tuple[float, Array]]:
    """Return minus the log posterior and its gradient, in the prior's standard deviations.

    This is eq. 5.8 and 5.9 of Rasmussen and Williams (2006), plus the prior.
    """
    count, dim = x.shape
    gaps = x.T[:, :, None] - x.T[:, None, :]
    gaps = np.where(ordered[:, None, None], gaps * gaps, gaps != 0).reshape(dim, -1)
    centre, width = _prior(ordered)
    identity = np.eye(count)

    def objective(standard: Array) -> tuple[float, Array]:
        theta = np.exp(centre + width * standard)
        weights, signal, noise = theta[:dim] ** -2, theta[dim], theta[dim + 1]
        r = np.sqrt(5 * weights @ gaps).reshape(count, count)
        decay = signal * np.exp(-r)
        slope = (1 + r) * decay
        kernel = slope + r * r / 3 * decay
        root = _inverse_factor(kernel + (noise + _JITTER) * identity)
        inverse = root.T @ root
        alpha = inverse @ y
        residual = inverse - alpha[:, None] * alpha
        gradient = np.append(
            5 / 3 * weights * (gaps @ (residual * slope).ravel()),
            [np.vdot(residual, kernel), noise * residual.trace()],
        )
        value = (y @ alpha + standard @ standard) / 2 - np.log(root.diagonal()).sum()
        return value, width * gradient / 2 + standard

    return objective


def fit_hyperparameters(x: Array, y: Array, ordered: Array) -> Array:
    """Return the most probable logarithms of the lengths, the signal and the noise."""
    centre, width = _prior(ordered)
    best = optimize.minimize(
        log_posterior(x, y, ordered),
        np.zeros(len(centre)),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(-_PRIOR_LIMIT, _PRIOR_LIMIT),
        options={"maxiter": 25, "ftol": 1e-3},  # closer fits choose no better candidates
    )
    return centre + width * best.x


def log_expected_improvement(lead: Array, deviation: Array) -> Array:
    """Return the logarithm of E[max(0, gain)], for a normal gain whose mean is `lead`."""
    z = np.maximum(lead / deviation, -1e4)
    below = np.minimum(z, 0)
    # φ(z) + zΦ(z), with e^(−z²/2) taken out below 0; above 0 it is that at −z, plus z.
    tail = 1 / math.sqrt(2 * math.pi) - np.abs(z) * special.erfcx(np.abs(z) / math.sqrt(2)) / 2
    gain = np.where(z > 0, z + tail * np.exp(-z * z / 2), tail)
    return np.log(deviation * gain) - below * below / 2


class GaussianProcess:
    """The posterior, with prior mean 0, given observations and hyperparameters."""

    def __init__(self, x: Array, y: Array, ordered: Array, hyperparameters: Array) -> None:
        theta = np.exp(hyperparameters)
        self.lengths, self._signal, self._noise = theta[:-2], theta[-2], theta[-1] + _JITTER
        self._scale = ordered / self.lengths
        self._unordered = (~ordered).nonzero()[0]
        self._x, self._y = x, y
        self._root = _inverse_factor(self._kernel(x) + self._noise * np.eye(len(x)))
        self._whitened = self._root @ y

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation at each row."""
        projection = self._kernel(x) @ self._root.T
        variance = self._signal - np.einsum("ij,ij->i", projection, projection)
        return projection @ self._whitened, np.sqrt(np.maximum(variance, 1e-12))

    def left_out_errors(self) -> Array:
        """Return the error at each observation of the model of all the others (eq. 5.12)."""
        return (self._root.T @ self._whitened) / (self._root**2).sum(axis=0)

    def assume_mean(self, x: Array) -> float:
        """Take one point's predicted value as certain, so that the next choice goes elsewhere."""
        projection = self._root @ self._kernel(x[None])[0]
        pivot = math.sqrt(max(self._signal - projection @ projection, 0) + _JITTER)
        root = np.zeros((len(self._x) + 1,) * 2)
        root[:-1, :-1], root[-1, :-1] = self._root, -(projection @ self._root) / pivot
        root[-1, -1] = 1 / pivot
        mean = float(projection @ self._whitened)
        self._x, self._root = np.vstack([self._x, x]), root
        self._whitened = np.append(self._whitened, 0.0)
        return mean

    def log_expected_improvement(self, x: Array, best: float) -> Array:
        """Return the logarithm of the expected gain over `best`, which never flattens to zero."""
        mean, deviation = self.predict(x)
        return log_expected_improvement(mean - best, deviation)

    def _kernel(self, x: Array) -> Array:
        a, b = x * self._scale, self._x * self._scale
        squared = np.abs((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T)
        for column in self._unordered:  # choices are only equal or different
            squared += (x[:, column, None] != self._x[:, column]) / self.lengths[column] ** 2
        return self._signal * matern(squared)
