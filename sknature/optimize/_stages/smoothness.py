"""A cheap test of whether gradients are worth their price."""

import numpy as np

from .._evaluation import Objective

_POINTS, _DEGREE = 9, 4
_LENGTH = 0.1  # of the line, in each variable of the cube
_UNEXPLAINED = 3e-3  # of the line's bend: a smooth function leaves far less to so high a degree
_ROUNDING = 1e-9


def has_kinks(objective: Objective) -> bool:
    """Whether the values along a short line from the best point are far from a polynomial's."""
    start, box = objective.best_point(), objective.box
    direction = np.zeros(box.dim)
    direction[box.smooth] = (objective.rng.uniform(-1, 1, box.dim) - start)[box.smooth]
    along = np.linspace(0, _LENGTH, _POINTS + 1)[1:]
    values = objective.evaluate(start + along[:, None] * direction).values
    if not np.isfinite(values).all():
        return False

    def misfit(degree: int) -> float:
        return float(np.std(values - np.polynomial.Polynomial.fit(along, values, degree)(along)))

    return misfit(_DEGREE) > _UNEXPLAINED * misfit(1) + _ROUNDING * np.abs(values).max()
