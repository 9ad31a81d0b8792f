"""Judges candidates by a model of the objectives and constraints, before any is evaluated."""

import numpy as np

from ..._types import Array
from . import front
from .base import Cube, Evaluations
from .population import Population
from .radial import RadialModel

_SMOOTHING, _NOISY_SMOOTHING = 1e-8, 0.3
_NEWTON_STEPS = 2  # towards the constraints, each for the one that is most violated
_OVERSHOOT = 0.1  # of a Newton step, so that most points end inside
_MARGIN = 1e-3  # the most by which a step aims inside a constraint, as a share of its size
_COMPARED = 50  # the points of the front against which a dominated candidate is measured
_FAR = 3.0  # in ranges of the front: values beyond it are compressed, so as not to upset the model


def screen(
    candidates: Array,
    known: Evaluations,
    population: Population,
    cube: Cube,
    rng: np.random.Generator,
    is_noisy: bool,
) -> Array:
    """Move the candidates onto the constraints, in place, and return how promising each is.

    The best are predicted to add hypervolume. Then come those that are nearest to the front, and
    last those that are predicted to be infeasible.
    """
    count = known.values.shape[1]
    values = population.scale(known.values)
    values = np.minimum(values, _FAR + np.log1p(np.maximum(values - _FAR, 0)))
    excess = known.excess / (np.abs(known.excess).mean(axis=0) + 1e-300)
    outputs = np.concatenate([values, excess], axis=1)
    model = RadialModel(known.points, outputs, _NOISY_SMOOTHING if is_noisy else _SMOOTHING)
    predicted = model.predict(candidates)
    if excess.shape[1] and len(cube.continuous):
        _approach_constraints(candidates, predicted, count, model, cube, rng)
    violation = np.maximum(predicted[:, count:], 0).sum(axis=1)
    promise, is_feasible = -2 - violation, violation <= 0
    if population.is_feasible and is_feasible.any():
        promise[is_feasible] = _promise(predicted[is_feasible, :count], population, rng)
    return promise


def _promise(values: Array, population: Population, rng: np.random.Generator) -> Array:
    """Return more than 1 for values that add hypervolume, and between -1 and 1 for the rest."""
    current = population.scaled_front()
    # A point beyond the reference corner would count for nothing, though it extends the front.
    inside = np.fmin(values, front.REFERENCE - 0.01)
    added = front.contributions(np.concatenate([current, inside]))[len(current) :]
    lead = front.epsilon_indicator(values, current[rng.permutation(len(current))[:_COMPARED]])
    return np.where(added > 0, 1 + added, lead / (1 + np.abs(lead)))


def _approach_constraints(
    points: Array,
    predicted: Array,
    objectives: int,
    model: RadialModel,
    cube: Cube,
    rng: np.random.Generator,
) -> None:
    """Move the points that are predicted to be infeasible, and update their predictions."""
    for _ in range(_NEWTON_STEPS):
        excess = predicted[:, objectives:]
        rows = np.flatnonzero((excess > 0).any(axis=1))
        if not len(rows):
            return
        columns, moving = excess[rows].argmax(axis=1), points[rows]
        slopes = model.slopes(moving, objectives + columns)
        slopes[(np.abs(moving) >= 1) & (slopes * moving < 0)] = 0.0  # it would leave the cube
        slopes[:, cube.discrete] = 0.0
        fall = (1 + _OVERSHOOT) * excess[rows, columns] + _MARGIN * rng.random(len(rows)) ** 2
        lengths = fall / (np.square(slopes).sum(axis=1) + 1e-12)
        points[rows] = (moving - lengths[:, None] * slopes).clip(-1, 1)
        predicted[rows] = model.predict(points[rows])
