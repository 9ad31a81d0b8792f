"""A local search along the coordinates. It needs no slopes, so kinks and steps do not stop it."""

import math
from collections.abc import Iterator

import numpy as np

from ..._types import Array
from .._evaluation import Objective

_BLOCK = 8  # coordinates that are tried in one batch
_FIRST_STEP = 0.4  # of the cube's half-width
_GROWTH, _SHRINKAGE = 1.2, 0.4  # of a step, after a gain and after none
_LEAST_STEP = 1e-4  # below it, a step starts again at a random length
_IDLE_SWEEPS = 12  # without a gain: enough for every step to pass through all its lengths


def search_coordinates(objective: Objective) -> Iterator[None]:
    """Step from the best point both ways along each coordinate, each with its own step length.

    This is a compass search whose steps start again when they have become tiny, as in the first
    local search of MTS (Tseng and Chen 2008).
    """
    rng, axes = objective.rng, objective.box.continuous
    steps, idle = np.full(objective.box.dim, _FIRST_STEP), 0
    while True:
        before = objective.best
        for block in np.array_split(rng.permutation(axes), math.ceil(len(axes) / _BLOCK)):
            objective.adopt_scale()
            has_gained = _try_steps(objective, block, steps[block])
            steps[block] = np.minimum(1, steps[block] * np.where(has_gained, _GROWTH, _SHRINKAGE))
            yield
        is_tiny = steps < _LEAST_STEP
        steps[is_tiny] = rng.uniform(0.1, 1, is_tiny.sum())
        idle = idle + 1 if objective.best is before else 0
        while idle >= _IDLE_SWEEPS and objective.best is before:
            yield


def _try_steps(objective: Objective, axes: Array, steps: Array) -> Array:
    """Try each step alone, then those that gained all at once. Returns which gained."""
    origin, value, each = objective.best_point(), objective.best.rank[-1], np.arange(len(axes))
    ends = (origin[axes] + [steps, -steps]).clip(-1, 1)
    points = np.tile(origin, (2, len(axes), 1))
    points[:, each, axes] = ends
    costs = objective.evaluate(points.reshape(-1, len(origin))).costs
    objective.end_generation(costs)
    costs = costs.reshape(2, -1)
    has_gained = costs.min(axis=0) < value
    if has_gained.sum() > 1:
        origin[axes[has_gained]] = ends[costs.argmin(axis=0), each][has_gained]
        objective.evaluate(origin[None])
    return has_gained
