"""Quadratic models of the function, for when evaluations are few."""

from collections.abc import Iterator

import numpy as np

from ..._types import Array
from ...algorithms import Gaussian, usual_size
from .._evaluation import Objective

MOST_QUADRATIC_VARIABLES = 20
"""A full quadratic has D²/2 coefficients, and the time to fit it grows with their cube."""

_FIRST_REACH = 0.4  # of the cube: wide enough to see the trend through any ripples
_PREDICTION_ERROR = (
    0.5  # the largest relative error of a predicted gain, for another step to follow
)
_NEXT_REACH = 0.1  # of the last step, which is about as far as the minimum may still be
_LARGEST = 1e150  # no parabola fits a value that is undefined, or whose square overflows
_ROUNDING = 1e-15  # of a coordinate in the cube
_SIGMA = 0.2  # the first step size of CMA-ES, in the cube
_POINTS_PER_COEFFICIENT = 1.1  # with fewer, the model drops its products, then its squares
_ENOUGH_AGREEMENT = 0.85  # Kendall's tau, as in Hansen (2019)
_LEAST_RECENT = 15  # points on which the agreement is measured
_WORST_WEIGHT = 0.05  # of a point in the fit, where the best has 1


def fit_parabolas(objective: Objective) -> Iterator[None]:
    """Fit a parabola along each coordinate and go to their minima, while that predicts well.

    This finds the minimum of a separable quadratic in a few steps, however ill-conditioned it is.
    """
    axes, reach = objective.box.continuous, np.full(len(objective.box.continuous), _FIRST_REACH)
    rows = np.arange(len(axes))
    while np.isfinite(objective.best.fun):
        centre, middle = objective.best_point(), objective.best.fun
        # Near a bound both points lie on the inner side.
        first = np.where(centre[axes] + reach > 1, -2 * reach, reach)
        second = np.where(centre[axes] - reach < -1, 2 * reach, -reach)
        axial = np.tile(centre, (2, len(axes), 1))
        axial[:, rows, axes] += [first, second]
        values = objective.evaluate(axial.reshape(-1, len(centre))).values
        if not np.abs(values).max() < _LARGEST:
            return
        rise_1, rise_2 = (values.reshape(2, -1) - middle) / [first, second]
        curvature = (rise_1 - rise_2) / (first - second)
        slope = rise_1 - curvature * first
        with np.errstate(all="ignore"):
            step = np.where(curvature > 0, -slope / (2 * curvature), -2 * np.sign(slope))
        step = (centre[axes] + step).clip(-1, 1) - centre[axes]
        trial = centre.copy()
        trial[axes] += step
        costs = objective.evaluate(trial[None]).costs
        objective.end_generation(costs)
        predicted = -float(slope @ step + curvature @ step**2)
        if not (
            predicted > 0 and abs(middle - costs[0] - predicted) < _PREDICTION_ERROR * predicted
        ):
            return
        reach = (np.abs(step) * _NEXT_REACH).clip(1e-7, _FIRST_REACH)
        if np.abs(step).max() < 1e-7:
            return
        yield


class _Quadratic:
    """A weighted least-squares fit with as many terms as there are points for."""

    def __init__(self, points: Array, values: Array) -> None:
        count, dim = points.shape
        order = values.argsort()
        self._centre, spread = points[order[0]], points.std(axis=0)
        # Points against a bound can all share a coordinate, which then has no scale to learn.
        self._scale = np.where(spread > _ROUNDING, spread, 1.0)
        pairs = np.triu_indices(dim)
        if count < _POINTS_PER_COEFFICIENT * (len(pairs[0]) + dim + 1):
            squares = np.arange(dim if count > _POINTS_PER_COEFFICIENT * (2 * dim + 1) else 0)
            pairs = squares, squares
        self._pairs = pairs
        weights = np.linspace(1, _WORST_WEIGHT, count)
        terms, heights = self._terms(points[order]), values[order] - values[order[0]]
        self._fit = np.linalg.lstsq(terms * weights[:, None], heights * weights, rcond=None)[0]

    def predict(self, points: Array) -> Array:
        return self._terms(points) @ self._fit

    def minimum(self) -> Array:
        """Return the stationary point, or a step downhill if the model is linear."""
        dim = len(self._centre)
        slope, hessian = self._fit[1 : dim + 1], np.zeros((dim, dim))
        hessian[self._pairs] = self._fit[dim + 1 :]
        if not hessian.any():
            return self._centre - 2 * self._scale * slope / (np.abs(slope).max() or 1)
        newton_step = np.linalg.lstsq(hessian + hessian.T, slope, rcond=None)[0]
        return self._centre - self._scale * newton_step

    def _terms(self, points: Array) -> Array:
        z = (points - self._centre) / self._scale
        return np.column_stack([np.ones(len(z)), z, z[:, self._pairs[0]] * z[:, self._pairs[1]]])


def _concordance(first: Array, second: Array) -> float:
    """Return Kendall's tau-b. SciPy's also finds a p-value, which takes longer than the fit."""
    a, b = np.sign(first[:, None] - first), np.sign(second[:, None] - second)
    return float(np.vdot(a, b) / (np.sqrt(np.vdot(a, a) * np.vdot(b, b)) or 1))


def run_cmaes_with_model(objective: Objective) -> Iterator[None]:
    """CMA-ES that evaluates only as many of each generation as a quadratic model cannot rank.

    This follows lq-CMA-ES (Hansen 2019).
    """
    dim = objective.box.dim
    size, memory = usual_size(dim), (dim + 1) * (dim + 2)
    gaussian = Gaussian(objective.best_point(), _SIGMA, size)
    points, values, model = np.empty((0, dim)), np.empty(0), None
    while not gaussian.is_degenerate():
        samples = gaussian.sample(objective.rng)
        if model is not None:
            samples[0] = gaussian.inject(model.minimum())
        inside = samples.clip(-1, 1)
        known, batch = np.full(size, np.nan), 1
        while np.isnan(known).any():
            waiting = np.isnan(known).nonzero()[0]
            if model is not None:
                waiting = waiting[model.predict(inside[waiting]).argsort()][:batch]
            known[waiting] = objective.evaluate(inside[waiting]).costs
            if not np.abs(known[waiting]).max() < _LARGEST:
                return
            points = np.vstack([points, inside[waiting]])[-memory:]
            values = np.append(values, known[waiting])[-memory:]
            model, batch = _Quadratic(points, values), batch + batch // 2 + 1
            recent = slice(-max(_LEAST_RECENT, size), None)
            agreement = _concordance(model.predict(points[recent]), values[recent])
            if len(values) > dim + 2 and agreement >= _ENOUGH_AGREEMENT:
                break
        assert model is not None
        is_known = ~np.isnan(known)
        objective.end_generation(known[is_known], inside[is_known])
        costs = known if is_known.all() else model.predict(inside)
        # A sample outside the cube ranks behind its projection onto the cube.
        beyond = ((samples - inside) ** 2).sum(axis=1) / gaussian.sigma**2
        gaussian.update((costs + np.ptp(costs) * beyond).argsort(kind="stable"))
        yield
