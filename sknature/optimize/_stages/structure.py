"""Cheap tests of the shape of a function, which tell whether a stage is worth running."""

import numpy as np

from .._evaluation import Objective

_POINTS, _DEGREE = 9, 4  # `has_kinks` fits a polynomial of this degree to so many points on a line
_LENGTH = 0.1  # of the line, in each variable of the cube
_UNEXPLAINED = 3e-3  # of a linear fit's residual: a smooth function leaves far less
_ROUNDING = 1e-9  # relative
_INTERACTION = 1e-4  # of the values' range: less than this is taken for none
_NEAR_STEP = 1e-4  # of the cube: far longer than a descent's last steps, and too short for a bend
_KINK_RATIO = 30  # ten times as far out, a kink is 10 times as high and a parabola 100 times


def has_kinks(objective: Objective) -> bool:
    """Whether the values along a short line from the best point are far from a polynomial's."""
    start, box = objective.best_point(), objective.box
    direction = np.zeros(box.dim)
    direction[box.continuous] = (objective.rng.uniform(-1, 1, box.dim) - start)[box.continuous]
    along = np.linspace(0, _LENGTH, _POINTS + 1)[1:]
    values = objective.evaluate(start + along[:, None] * direction).values
    if not np.isfinite(values).all():
        return False

    def misfit(degree: int) -> float:
        return float(np.std(values - np.polynomial.Polynomial.fit(along, values, degree)(along)))

    return misfit(_DEGREE) > _UNEXPLAINED * misfit(1) + _ROUNDING * np.abs(values).max()


def is_at_kink(objective: Objective) -> bool:
    """Whether the values rise from the best point as from a kink, and not as from a parabola."""
    start, box = objective.best_point(), objective.box
    direction = np.zeros(box.dim)
    direction[box.continuous] = objective.rng.uniform(-1, 1, len(box.continuous))
    direction[np.abs(start) > 1 - 10 * _NEAR_STEP] = 0
    steps = _NEAR_STEP * np.array([1, -1, 10, -10])
    lowest = objective.best.fun
    values = objective.evaluate(start + steps[:, None] * direction).values
    if not np.isfinite([lowest, *values]).all():
        return False
    near, far = (values - lowest).reshape(2, 2).sum(axis=1)
    return bool(near > _ROUNDING * abs(lowest) and 0 < far < _KINK_RATIO * near)


def is_separable(objective: Objective) -> bool:
    """Whether two points have the same sum of values after they swap half of their variables."""
    first, second = objective.rng.uniform(-1, 1, (2, objective.box.dim))
    swaps = objective.rng.permutation(objective.box.dim) % 2 == 0
    swapped = np.where(swaps, first, second), np.where(swaps, second, first)
    values = objective.evaluate(np.array([first, second, *swapped])).values
    if not np.isfinite(values).all():
        return False
    values = values / 4  # so that their sum cannot overflow
    return bool(abs(values[:2].sum() - values[2:].sum()) <= _INTERACTION * np.ptp(values))
