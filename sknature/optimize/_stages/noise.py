"""Find out whether the values repeat, and choose among points whose values do not."""

import math
from collections.abc import Iterator

import numpy as np

from ..._types import Array
from .._evaluation import Objective

_SAME = 1e-12  # relative: rounding may depend on the batch, and is no noise
_FEW_DIGITS = 9  # a value with no more could repeat by chance
_MOST_REPEATS, _REPEATS_SHARE = 24, 0.03  # a trial that fails one time in five shows in 99% of runs


def measure_noise(objective: Objective, other: Array | None = None) -> float:
    """Evaluate the best point again, and return by what share its values differ: 0 if they repeat.

    One repeat settles it for a value with many digits. A count can repeat by chance, so it gets
    more, in turn with `other`: the best point's luck may be the usual outcome there.
    """
    best, values = objective.best, objective.member_values()
    has_few_digits = all(float(f"{v:.{_FEW_DIGITS}g}") == v for v in (best.fun, *values.tolist()))
    repeats = int(min(_MOST_REPEATS, _REPEATS_SHARE * objective.evaluations_left()))
    repeats = max(1 + bool(objective.constraints), repeats * has_few_digits)
    points = np.array([best.x] if other is None or repeats <= 2 else [best.x, other])
    turns = np.arange(repeats) % len(points)
    seen: dict[int, Array] = {}
    for turn, (which, row) in enumerate(zip(turns.tolist(), _fresh_rows(objective, points[turns]))):
        before = seen.setdefault(
            which, np.append(np.fmin(best.fun, np.inf), row[1:]) if not turn else row
        )
        if not np.allclose(row, before, _SAME, 0):
            with np.errstate(all="ignore"):
                share = np.nan_to_num(
                    np.abs(row - before) / np.maximum(np.abs(row), np.abs(before)), nan=0.0
                )
            return float(share.max()) or 1.0
    return 0.0


def _fresh_rows(objective: Objective, points: Array) -> Iterator[Array]:
    """Yield each point's value and constraints, evaluating only a round ahead."""
    for start in range(0, len(points), objective.batch_size):
        scored = objective.evaluate_at(points[start : start + objective.batch_size], afresh=True)
        parts = [scored.values] if scored.excess is None else [scored.values, scored.excess]
        yield from np.column_stack(parts)


def race(objective: Objective, contenders: Array, evaluations: int) -> Array:
    """Return the point with the best mean, by successive halving (Karnin et al. 2013)."""
    totals, counts = np.zeros((2, len(contenders)))
    alive = np.arange(len(contenders))
    for rounds_left in range(math.ceil(math.log2(len(contenders))), 0, -1):
        repeats = evaluations // (rounds_left * len(alive))
        for index in alive if repeats else ():
            totals[index] += repeats * mean_at(objective, contenders[index], repeats)[0]
            counts[index] += repeats
        evaluations -= repeats * len(alive)
        order = (totals[alive] / np.maximum(counts[alive], 1)).argsort(kind="stable")
        alive = alive[order[: math.ceil(len(alive) / 2)]]
    return contenders[alive[0]]


def mean_at(objective: Objective, x: Array, repeats: int) -> tuple[float, float]:
    """Return the mean value at a point, or +inf if it is infeasible on average, and its maxcv."""
    scored = objective.evaluate_at(np.tile(x, (repeats, 1)), whole=False, afresh=True)
    if scored.excess is None:
        return float(scored.values.mean()), 0.0
    excess = scored.excess.mean(axis=0)
    mean = float(scored.values.mean()) if (excess <= 0).all() else math.inf
    return mean, objective.constraints.largest_violation(excess)
