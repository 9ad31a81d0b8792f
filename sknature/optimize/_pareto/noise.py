"""Under noise, the front of single evaluations is the luckiest draws. This measures it afresh."""

import math

import numpy as np

from ..._types import Array
from .._evaluation import POLISH, Means, Run
from . import front
from .judge import FrontJudge, best_rows

_SHARE = 0.3  # of the budget, for choosing the points and measuring them
_LEAST_EVALUATIONS = 40  # with fewer, a model's estimates are better than the means of repeats
_MOST_POINTS = 100
_CONTENDERS_PER_POINT, _TRIAL_REPEATS = 3, 2
_SAFE_DEVIATIONS = 2.0  # a single value so far inside a noisy limit is probably feasible


def evaluations_to_hold_back(planned: float) -> int:
    """Return how many evaluations `measure_front` should get."""
    wanted = min(_SHARE * planned, 2 * _MOST_POINTS**2)
    return int(wanted) if wanted >= _LEAST_EVALUATIONS else 0


def measure_front(run: Run, judge: FrontJudge) -> None:
    """Choose points by a trial of a few repeats each, then repeat them to learn their means.

    The number of points is the square root of the evaluations, so that both the gaps between them
    and their errors shrink as the budget grows.
    """
    budget, archive = run.budget, run.archive
    run.begin_finish(run.held_back)
    count = min(_MOST_POINTS, math.isqrt(budget.affordable()))
    contenders = _leading(run.ledger.means(), run, _CONTENDERS_PER_POINT * count, _SAFE_DEVIATIONS)
    if count < 2 or not len(contenders):
        return
    repeats = max(1, min(_TRIAL_REPEATS, budget.affordable() // (3 * len(contenders))))
    first = archive.total
    run.evaluate(np.tile(contenders, (repeats, 1)), POLISH, afresh=True)
    chosen = _leading(
        run.ledger.means((archive.numbers >= first).nonzero()[0]), run, count, _SAFE_DEVIATIONS / 2
    )
    judge.first_measurement = archive.total
    if len(chosen):
        run.evaluate(np.tile(chosen, (budget.affordable() // len(chosen), 1)), POLISH, afresh=True)


def _leading(means: Means, run: Run, count: int, safety: float) -> Array:
    """Return `count` points, spread over the best fronts. Doubtful ones come last."""
    constraints, violations = run.ledger.constraints, np.zeros(len(means.x))
    if constraints:
        margins = safety * means.excess_deviations * ~constraints.is_equality
        violations = constraints.violation(means.excess + margins)
    rows = np.flatnonzero(np.isfinite(means.objectives).all(axis=1))
    chosen = rows[:0]
    while len(rows) and len(chosen) < count:
        best = best_rows(means.objectives[rows], violations[rows])
        spread = front.best_spread(means.objectives[rows[best]], count - len(chosen))
        chosen, rows = np.append(chosen, rows[best[spread]]), np.delete(rows, best)
    return means.x[chosen]
