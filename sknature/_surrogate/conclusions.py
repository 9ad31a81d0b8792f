"""What a model of all observations concludes: the best point, and the values at other points."""

import math
from typing import NamedTuple

import numpy as np

from .._threads import single_blas_thread
from .._types import Array
from .observations import Observations
from .posterior import Frame, Kernels, Posterior
from .score_model import MODEL_POINTS, representatives

SAFE_CHANCE = 0.9
"""The chance of being feasible that a point needs, to be recommended under noisy constraints."""

_SAFE_DEVIATIONS = 2.0  # of the noise: its measured constraints should also hold by so much
_FULL_FIT = 3  # rounds of fitting the warp and the kernel in turn, from their priors


class Prediction(NamedTuple):
    """What the model predicts at some points, in the function's units."""

    value: Array
    low: Array
    high: Array
    """`low` and `high` lie two standard deviations from the mean, on the model's warped scale."""
    feasibility: Array
    """The chance that the evaluation succeeds and meets the constraints."""


def recommendation(seen: Observations, ordered: Array, first: int = 0) -> tuple[int, float]:
    """Return the row of the best point from row `first` on, and its value.

    Under noise, the model chooses the point and estimates the value.
    """
    noise, seen = seen.noise(), seen.rows(np.arange(first, len(seen.values)))
    if not noise.any():
        row = int(seen.ranking()[0])
        return first + row, float(seen.values[row])
    with single_blas_thread():
        posterior = global_posterior(seen, noise, Kernels(ordered, _FULL_FIT))
        order = posterior_ranking(seen, posterior, noise)
    # A point is better still if its own measurement shows that it is feasible.
    is_shown = seen._replace(excess=seen.excess + _SAFE_DEVIATIONS * noise[1:]).feasible()
    row = int(order[is_shown[order].argmax()])
    estimate = posterior.warp.undo(posterior.predict(seen.points[[row]])[0])[0]
    return first + row, float(estimate if noise[0] else seen.values[row])


def prediction(seen: Observations, ordered: Array, points: Array) -> Prediction:
    """Return the predictions of a model of all points. Some evaluation must have a value."""
    with single_blas_thread():
        posterior = global_posterior(seen, seen.noise(), Kernels(ordered, _FULL_FIT))
    mean, deviation = posterior.predict(points)
    value, low, high = (posterior.warp.undo(mean + side * deviation) for side in (0, -2, 2))
    return Prediction(value, low, high, np.exp(posterior.log_feasibility(points)))


def global_posterior(seen: Observations, noise: Array, kernels: Kernels) -> Posterior:
    """Return the models of the whole domain, from a bounded number of the observations."""
    if not noise.any():
        seen = seen.distinct()
    if len(seen.values) > MODEL_POINTS:
        # Under noise the lowest values are the luckiest, so the latest stand in for the best.
        order = seen.ranking(-np.arange(len(seen.values)) if noise[0] else None)
        seen = seen.rows(representatives(order.argsort()))
    return Posterior(seen, kernels, noise, Frame())


def posterior_ranking(seen: Observations, posterior: Posterior, noise: Array) -> Array:
    """Return the rows from best to worst, by the model for the outputs that are noisy."""
    means = posterior.predict(seen.points)[0] if noise[0] else seen.values
    if not noise[1:].any():
        return seen.ranking(means)
    exact = seen._replace(excess=seen.excess[:, noise[1:] == 0])
    doubt = -np.minimum(posterior.log_feasibility(seen.points), math.log(SAFE_CHANCE))
    return np.lexsort((means, doubt, ~exact.feasible()))
