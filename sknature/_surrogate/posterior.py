"""Gaussian processes of a function's value, constraints and failures; acquisition functions."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from .._types import Array
from .gaussian_process import log_expected_improvement
from .observations import Observations
from .regression import Kernel, Regression

# Values are modelled as log(value − least + shift). The likelihood chooses the shift among these
# multiples of a typical gap to the least value. The largest leaves the values as they are.
_SHIFTS = np.array([0.3, 1, 3, 10, 30, 100, 1e4])
_TYPICAL_GAP = 0.35  # the quantile of the gaps that counts as typical
_LEAST_SHIFT = 5  # standard deviations of the noise: a smaller shift magnifies the noise
_PRIOR_QUANTILE = 0.7  # of the values. So pessimistic a prior mean keeps the search off the edges
_LINEAR_RANGE = 3  # in typical distances from a limit: beyond it a constraint is compressed
_OWN_MODELS = 6  # constraints get a model each. The rest share one, which bounds the time per point
_REFIT_GROWTH = 1.1  # hyperparameters are fitted again when the evaluations have grown so much,
_REFIT_STEP = 10  # or by so many
_LARGEST = 1e150  # the square of a larger number could overflow
_LARGEST_VALUE = 1e300  # leaves room for the differences and the shifts
_NODES, _WEIGHTS = special.roots_hermitenorm(6)  # for the mean over a normal variable


class Frame(NamedTuple):
    """A shift and a scaling of the cube, with which a local model zooms in on its points."""

    centre: Array | float = 0.0
    units: Array | float = 1.0

    def __call__(self, points: Array) -> Array:
        """Return points of the cube in these coordinates."""
        return (points - self.centre) / self.units


class Kernels:
    """A kernel for each output, fitted again as the evaluations grow.

    A search improves its kernels a little at each step. A single model needs several `rounds`.
    """

    def __init__(self, ordered: Array, rounds: int = 1) -> None:
        self._ordered, self.rounds = ordered, rounds
        self._kernels: dict[int | str, Kernel] = {}
        self._fitted_at: dict[int | str, int] = {}
        self.evaluations = 0
        """The number of evaluations so far, which decides when to refit. The caller updates it."""

    def __getitem__(self, name: int | str) -> Kernel:
        if name not in self._kernels:
            self._kernels[name] = Kernel(self._ordered)
        return self._kernels[name]

    def regress(self, name: int | str, x: Array, y: Array, is_noisy: bool) -> Regression:
        """Return the posterior of an output."""
        kernel, fitted_at = self[name], self._fitted_at.get(name, 0)
        if is_noisy:
            kernel.expect_noise()
        due_at = min(fitted_at * _REFIT_GROWTH, fitted_at + _REFIT_STEP)
        if not fitted_at <= self.evaluations < due_at:
            kernel.fit(x, y)
            self._fitted_at[name] = self.evaluations
        return Regression(kernel, x, y)


class Warp:
    """A standardised logarithm of the values, so that a few large ones do not hide the rest."""

    def __init__(self, values: Array, x: Array, kernel: Kernel, noise: float) -> None:
        self._least = values.min()
        gaps = values - self._least
        # A large value that stands for "unusable" is not typical, however often it occurs.
        between = gaps[gaps < gaps.max()] if (gaps == gaps.max()).sum() > 1 else gaps
        typical = np.quantile(between, _TYPICAL_GAP) if len(between) else 0.0
        typical = typical or gaps[gaps > 0].min(initial=gaps.max()) or 1.0
        typical = max(typical, gaps.max() / _LARGEST_VALUE)
        shifts = np.maximum(_SHIFTS * typical, _LEAST_SHIFT * noise)
        warped = np.log1p(gaps[:, None] / shifts)
        centres, scales = np.quantile(warped, _PRIOR_QUANTILE, axis=0), warped.std(axis=0)
        scales[scales == 0] = 1.0
        outputs = (warped - centres) / scales
        choice = 0
        if gaps.any():
            # The Jacobian makes the likelihoods of different warps comparable.
            jacobians = -np.log((gaps[:, None] + shifts) * scales).sum(axis=0)
            likelihoods = Regression(kernel, x, outputs[:, 0]).log_likelihoods(outputs)
            choice = int((likelihoods + jacobians).argmax())
        self.outputs = outputs[:, choice]
        self._shift, self._centre, self._scale = shifts[choice], centres[choice], scales[choice]

    def undo(self, outputs: Array) -> Array:
        """Return warped values in the units of the function."""
        with np.errstate(over="ignore"):
            gaps = self._shift * np.expm1(outputs * self._scale + self._centre)
        return self._least + np.minimum(gaps, 2 * _LARGEST_VALUE)


class Posterior:
    """The models of some observations, of which at least one has a value.

    `noise` is as `Observations.noise` returns it. All predictions are of warped values.
    """

    def __init__(self, seen: Observations, kernels: Kernels, noise: Array, frame: Frame) -> None:
        self._frame, x, has_value = frame, frame(seen.points), seen.has_value()
        values = seen.values[has_value].clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        if noise[0]:
            kernels["value"].expect_noise()
        for _ in range(kernels.rounds - 1):
            warp = Warp(values, x[has_value], kernels["value"], noise[0])
            kernels["value"].fit(x[has_value], warp.outputs)
        self.warp = Warp(values, x[has_value], kernels["value"], noise[0])
        self._value = kernels.regress("value", x[has_value], self.warp.outputs, noise[0] > 0)
        self._value.assume_mean(x[~has_value])  # there is nothing more to learn at a failed point
        self._limits: list[tuple[Regression, float]] = []
        for name, excess, is_noisy in _limits_to_model(seen, noise[1:]):
            known = ~np.isnan(excess)
            offset, scale = excess[known].mean(), excess[known].std() or 1.0
            model = kernels.regress(name, x[known], (excess[known] - offset) / scale, is_noisy)
            self._limits.append((model, -offset / scale))
        outputs = self._value.predict(x[has_value])[0] if noise[0] else self.warp.outputs
        is_feasible = self.is_likely_feasible(seen.points) if noise[1:].any() else seen.feasible()
        self.best = float(outputs[is_feasible[has_value]].min(initial=math.inf))
        """The value that a new point has to beat; +inf while no point is feasible."""

    def assume(self, points: Array) -> None:
        """Count pending points as having their predicted values."""
        if not len(points):
            return
        if self.best < math.inf:
            means = self.predict(points)[0][self.is_likely_feasible(points)]
            self.best = float(means.min(initial=self.best))
        for model in [self._value, *(model for model, _ in self._limits)]:
            model.assume_mean(self._frame(points))

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of the value at each point."""
        return self._value.predict(self._frame(points))

    def log_feasibility(self, points: Array) -> Array:
        """Return the logarithm of the chance that a point has a value and meets the constraints."""
        x, total = self._frame(points), np.zeros(len(points))
        for model, limit in self._limits:
            mean, deviation = model.predict(x)
            total += special.log_ndtr((limit - mean) / deviation)
        return total

    def is_likely_feasible(self, points: Array, chance: float = 0.5) -> Array:
        """Mark the points that are feasible with more than this chance."""
        return self.log_feasibility(points) > math.log(chance)

    def log_acquisition(self, points: Array) -> Array:
        """Return the logarithm of the expected improvement times the chance of feasibility.

        That is the acquisition function of Gardner et al. (2014). While no point is feasible, it
        is the chance alone.
        """
        gain = self.log_feasibility(points)
        if self.best < math.inf:
            mean, deviation = self.predict(points)
            gain += log_expected_improvement(self.best - mean, deviation)
        return gain

    def knowledge_gradient(self, points: Array, contenders: Array) -> Array:
        """Return how far a noisy evaluation at each point would lower the best contender's mean.

        This is the knowledge gradient (Frazier et al. 2009). Unlike the expected improvement, it
        values a distant point for what it tells about the slope and curvature near the best.
        """
        means, deviations = self.predict(contenders)[0], self.predict(points)[1]
        covariances = self._value.covariance(self._frame(points), self._frame(contenders))
        shifts = covariances / np.sqrt(deviations**2 + self._value.kernel.noise)[:, None]
        least_means = (means + _NODES[:, None, None] * shifts).min(axis=2)
        return means.min() - _WEIGHTS @ least_means / _WEIGHTS.sum()


def _limits_to_model(seen: Observations, noise: Array) -> list[tuple[int | str, Array, bool]]:
    """Return the outputs that must not be positive: each one's name, values, and if it is noisy.

    A constraint that no point has violated needs no model.
    """
    excess = np.where(np.isfinite(seen.excess), seen.excess, np.nan).clip(-_LARGEST, _LARGEST)
    excess = np.arcsinh(excess / (_LINEAR_RANGE * seen.constraint_sizes().clip(1 / _LARGEST)))
    # A constraint matters the more, the lower the values of the points are that violate it.
    ranks = np.fmin(seen.values, np.inf).argsort(kind="stable").argsort()
    urgency = 1 / (1 + ranks) @ (excess > 0)
    columns = (-urgency).argsort(kind="stable")[: np.count_nonzero(urgency)].tolist()
    limits: list[tuple[int | str, Array, bool]] = [
        (column, excess[:, column], noise[column] > 0) for column in columns[:_OWN_MODELS]
    ]
    if others := columns[_OWN_MODELS:]:
        worst = np.fmax.reduce(excess[:, others], axis=1)
        limits.append(("others", worst, bool(noise[others].any())))
    failed = ~(seen.has_value() & (seen.excess < np.inf).all(axis=1))
    if failed.any():
        limits.append(("failure", np.where(failed, 1.0, -1.0), False))
    return limits
