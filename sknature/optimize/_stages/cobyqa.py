"""SciPy's COBYQA (Ragonneau 2022), for nonlinear equalities on a small budget.

Sampling almost never meets an equality. This method steps along quadratic models of the equalities,
and needs one evaluation per step where a gradient needs one per variable.
"""

import numpy as np
from scipy import optimize

from ..._types import Array
from .._evaluation import Objective

_FIRST_RADIUS, _LAST_RADIUS = 0.3, 1e-8  # of the trust region, in the cube
_MOST_EVALUATIONS = 10_000  # in effect no limit, since the budget ends it first


def descend_with_cobyqa(objective: Objective) -> None:
    """Search downhill from the best point, with its integers held."""
    start, continuous, constraints = (
        objective.best_point(),
        objective.box.continuous,
        objective.constraints,
    )
    so_far = objective.scored()
    assert so_far.excess is not None
    slack, is_equality = constraints.slack, constraints.is_equality
    # COBYQA weighs violations against each other, so each output is scaled to a size of about 1.
    outputs = np.column_stack([so_far.values - objective.best.fun, so_far.excess + slack])
    outputs = outputs[np.isfinite(outputs).all(axis=1)]
    if not len(outputs):
        return
    sizes = np.median(np.abs(outputs), axis=0)
    sizes[sizes == 0] = 1.0
    # An equality has two columns, of opposite signs. One of them is enough.
    distances = outputs[:, 1:] / sizes[1:]
    is_opposite = np.isclose(distances[:, :, None], -distances[:, None, :]).all(axis=0)
    columns = (~(is_equality & np.tril(is_opposite & is_equality, -1).any(axis=1))).nonzero()[0]
    offset = objective.best.fun
    known: dict[bytes, Array] = {}

    def scaled(z: Array) -> Array:
        if (key := z.tobytes()) not in known:
            point = start.copy()
            point[continuous] = z.clip(-1, 1)
            scored = objective.evaluate(point[None])
            objective.end_generation(scored.costs)
            assert scored.excess is not None
            known[key] = np.append(scored.values - offset, scored.excess[0] + slack) / sizes
        return known[key]

    optimize.minimize(
        lambda z: scaled(z)[0],
        start[continuous],
        method="COBYQA",
        bounds=optimize.Bounds(-np.ones(len(continuous)), 1),
        constraints=optimize.NonlinearConstraint(
            lambda z: scaled(z)[1 + columns], np.where(is_equality[columns], 0, -np.inf), 0
        ),
        options={
            "initial_tr_radius": _FIRST_RADIUS,
            "final_tr_radius": _LAST_RADIUS,
            "maxfev": _MOST_EVALUATIONS,
        },
    )
