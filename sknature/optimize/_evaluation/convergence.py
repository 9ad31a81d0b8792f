"""When a population has converged, as ``scipy.optimize.differential_evolution`` measures it."""

from typing import Any

import numpy as np

from ..._checks import check_number
from ..._types import Array

_SCIPY_TOL = 0.01
_EPSILON = float(np.finfo(float).eps)


class Tolerance:
    """`tol` and `atol`. If neither is given, no run ever converges."""

    def __init__(self, tol: Any, atol: Any) -> None:
        self.is_set = tol is not None or atol is not None
        self._tol = None if tol is None else check_number("tol", tol, 0)
        self._atol = 0.0 if atol is None else check_number("atol", atol, 0)

    def is_met(self, values: Array, best: float) -> bool:
        """Whether the values agree with one another, and with the best that is known."""
        if len(values) < 2 or not np.isfinite(values).all():
            return False
        mean, deviation = _moments(values)
        allowed = self._atol + (self._tol or 0.0) * abs(mean)
        return bool(deviation <= allowed and values.min() - best <= allowed)

    def convergence(self, values: Array) -> float:
        """Return what SciPy gives a callback: it passes 1 as the values come within `tol`."""
        if len(values) < 2 or not np.isfinite(values).all():
            return 0.0
        mean, deviation = _moments(values)
        return (self._tol or _SCIPY_TOL) / (deviation / (abs(mean) + _EPSILON) + _EPSILON)


def _moments(values: Array) -> tuple[float, float]:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(values.mean()), float(values.std())
