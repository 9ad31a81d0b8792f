"""The common form of the engineering and CEC 2006 problems."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint

from ..._types import Array
from ...optimize import ToleratedEquality
from ._problem import Problem, built_in


class Design(NamedTuple):
    """Minimise `fun`, with every row of `below` ≤ 0 and every row of `equal` = 0."""

    fun: Callable[[Array], Array]
    bounds: Sequence[tuple[float, float]]
    optimum: float
    solution: Sequence[float]
    below: Callable[[Array], Any] | None = None
    equal: Callable[[Array], Any] | None = None
    integrality: Sequence[bool] | None = None


def _quietly(function: Callable[[Array], Any], x: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):  # some are undefined on a bound
        return np.asarray(function(np.asarray(x, dtype=float)))


def make_design(name: str, design: Design) -> Problem:
    """Return a design as a problem, with SciPy's constraints."""
    constraints = []
    if design.below is not None:
        constraints.append(NonlinearConstraint(partial(_quietly, design.below), -np.inf, 0.0))
    if design.equal is not None:  # the suite's optima make use of its tolerance
        constraints.append(ToleratedEquality(partial(_quietly, design.equal), 0.0, 0.0))
    return built_in(
        name,
        partial(_quietly, design.fun),
        design.bounds,
        optimum=design.optimum,
        solution=design.solution,
        constraints=constraints,
        integrality=design.integrality,
        tolerance=1e-4 * abs(design.optimum),
    )
