"""What an `Optimizer`'s model predicts along each variable, for `plot.predictions`."""

from typing import Any, NamedTuple

import numpy as np

from .._surrogate import Prediction
from .._types import Array
from ._asking import predict
from ._optimizer import Optimizer

_POINTS = 101  # along a variable


class Slice(NamedTuple):
    """One variable over its range, with the others held at the recommended point."""

    name: str
    x: Array
    """The variable's values. A choice is its index."""
    choices: list[Any] | None
    is_log: bool
    predicted: Prediction
    best: float
    told_x: Array
    told_values: Array
    told_feasible: Array


def model_slices(optimizer: Optimizer) -> list[Slice]:
    """Return a slice for each variable that is not fixed."""
    if not isinstance(optimizer, Optimizer):
        raise TypeError(f"optimizer must be an Optimizer, got {type(optimizer).__name__}.")
    run, best = optimizer._run, optimizer.result.x
    box, names, scored = run.problem.box, run.problem.names, run.ledger.scored()
    best = best if names is None else names.to_point("x", best)
    lines = []
    for place, column in enumerate(box.free):
        points = np.tile(box.encode(best), (_POINTS, 1))
        points[:, place] = np.linspace(-1, 1, _POINTS)
        values = np.unique(box.decode(points)[:, column])
        lines.append(np.where(np.arange(len(best)) == column, values[:, None], best))
    predicted = np.array(predict(run, np.vstack([best, *lines])))[:, 1:]
    parts = np.split(predicted, np.cumsum([len(line) for line in lines]), axis=1)
    is_feasible = scored.values < np.inf
    if scored.violations is not None:
        is_feasible &= scored.violations == 0
    ranges = [None] * len(best) if names is None else names.ranges
    return [
        Slice(
            f"x[{column}]" if names is None else str(names.names[column]),
            line[:, column],
            None if names is None else names.choices.get(column),
            getattr(ranges[column], "log", False),
            Prediction(*part),
            float(best[column]),
            run.archive.x[:, column].copy(),
            scored.values,
            is_feasible,
        )
        for column, line, part in zip(box.free.tolist(), lines, parts)
    ]
