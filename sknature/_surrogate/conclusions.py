"""What a model of all observations concludes: the best point, and the values at other points."""

import math
from typing import NamedTuple

import numpy as np

from .._threads import single_blas_thread
from .._types import Array
from .belief import Belief, Kernels, View
from .observations import Observations
from .score_model import MODEL_POINTS, representatives

SAFE_CHANCE = 0.9
"""Of feasibility, for a point to be recommended under noisy constraints."""

_SAFE_DEVIATIONS = 2.0  # of the noise, by which its measured constraints should hold too
_FULL_FIT = 3  # rounds of fitting the warp and the kernel in turn, from their priors


class Prediction(NamedTuple):
    """What the model believes about some points, in the function's units."""

    value: Array
    low: Array
    high: Array
    """With `low`, two standard deviations of the warped value either way."""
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
        belief = global_belief(seen, noise, Kernels(ordered, _FULL_FIT))
        order = believed_ranking(seen, belief, noise)
    # A point is better still if its own measurement shows that it is feasible.
    is_shown = seen._replace(excess=seen.excess + _SAFE_DEVIATIONS * noise[1:]).feasible()
    row = int(order[is_shown[order].argmax()])
    estimate = belief.warp.undo(belief.predict(seen.points[[row]])[0])[0]
    return first + row, float(estimate if noise[0] else seen.values[row])


def prediction(seen: Observations, ordered: Array, points: Array) -> Prediction:
    """Return what the model of all points believes. Some evaluation must have a value."""
    with single_blas_thread():
        belief = global_belief(seen, seen.noise(), Kernels(ordered, _FULL_FIT))
    mean, deviation = belief.predict(points)
    value, low, high = (belief.warp.undo(mean + side * deviation) for side in (0, -2, 2))
    return Prediction(value, low, high, np.exp(belief.log_feasibility(points)))


def global_belief(seen: Observations, noise: Array, kernels: Kernels) -> Belief:
    """Return the models of the whole domain, from a bounded number of the observations."""
    if not noise.any():
        seen = seen.distinct()
    if len(seen.values) > MODEL_POINTS:
        # Under noise the lowest values are the luckiest, so the latest stand in for the best.
        order = seen.ranking(-np.arange(len(seen.values)) if noise[0] else None)
        seen = seen.rows(representatives(order.argsort()))
    return Belief(seen, kernels, noise, View())


def believed_ranking(seen: Observations, belief: Belief, noise: Array) -> Array:
    """Return the rows from best to worst, by the model for the outputs that are noisy."""
    means = belief.predict(seen.points)[0] if noise[0] else seen.values
    if not noise[1:].any():
        return seen.ranking(means)
    exact = seen._replace(excess=seen.excess[:, noise[1:] == 0])
    doubt = -np.minimum(belief.log_feasibility(seen.points), math.log(SAFE_CHANCE))
    return np.lexsort((means, doubt, ~exact.feasible()))
