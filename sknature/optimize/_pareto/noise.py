"""Choose and measure a front by repeats, since single noisy values favour lucky points."""

import math

import numpy as np

from ..._types import Array
from .._evaluation import POLISH, Means, Run
from .._finish import is_noisy
from . import front
from .base import FrontSearch
from .judge import FrontJudge, best_rows, noise_share

_SHARE = 0.3  # of the budget, for choosing the points and measuring them
_LEAST_EVALUATIONS = 40  # with fewer, a model's estimates are better than the means of repeats
_MOST_FAILED_REPEATS = 3
_FRONT_CHECK_AT = 0.55  # of the budget, so that the share above is still left
_MOST_CHECKED, _EVALUATIONS_PER_CHECKED = 12, 100  # so that check costs at most 1% of the budget
_LEAST_ROUNDS = 25  # of batches in the budget, for that check to be worth one more
_MOST_POINTS = 100  # of the measured front
_CONTENDERS_PER_POINT, _TRIAL_REPEATS = 3, 2  # of the trial that chooses those points
# How far inside a noisy limit the best of many single values must lie, and a trial's mean.
_SAFE_DEVIATIONS, _SAFE_AFTER_TRIAL = 3.0, 1.0


def needs_another_repeat(run: Run) -> bool:
    """Whether every repeat so far has failed, and so has shown nothing."""
    means = run.ledger.means(is_called := ~run.archive.is_skipped)
    return bool(means.counts.max() == 1 and is_called.sum() - len(means.x) < _MOST_FAILED_REPEATS)


def is_time_to_check_front(run: Run) -> bool:
    """Whether no noise has shown, and the budget that noise would need is about to be spent."""
    return not run.noise and _FRONT_CHECK_AT <= run.budget.spent() < 1


def points_to_check(run: Run) -> Array:
    """Return points of the front to evaluate again, its ends first.

    Noise may be absent at the first points, as with a rate of failures that is 0 or 1 there. The
    ends of the front are the likeliest to be lucky.
    """
    count = int(min(_MOST_CHECKED, run.budget.planned() / _EVALUATIONS_PER_CHECKED))
    if run.budget.planned() < _LEAST_ROUNDS * run.batch_size:
        return run.archive.x[:0]
    means = run.ledger.means()
    x = _best_points(means, run, max(count, means.objectives.shape[1] + 1), 0.0)
    return np.roll(x, -1, axis=0)[:count]  # the compromise came first


def allow_for_noise(run: Run, search: FrontSearch) -> None:
    """Tell the search of the noise that repeats have shown, and keep evaluations for the end."""
    if (means := run.ledger.means()).is_noisy:
        search.deviations, run.noise = means.deviations, max(run.noise or 0.0, noise_share(means))
        run.evaluator.remember_points(False)
        if is_noisy(run) and means.excess_deviations.any():
            search.safety_margins = _safety_margins(means, run, _SAFE_DEVIATIONS)
    run.hold_back(0)
    wanted = min(_SHARE * run.budget.planned(), 2 * _MOST_POINTS**2, run.budget.room())
    if is_noisy(run) and wanted >= _LEAST_EVALUATIONS:
        run.hold_back(int(wanted))


def measure_front(run: Run, judge: FrontJudge) -> None:
    """Choose points by a trial of a few repeats each, then repeat them to learn their means.

    The number of points is the square root of the evaluations, so that both the gaps between them
    and their errors shrink as the budget grows.
    """
    budget, archive = run.budget, run.archive
    run.begin_finish(run.held_back)
    count = min(_MOST_POINTS, math.isqrt(budget.affordable()))
    contenders = _best_points(
        run.ledger.means(), run, _CONTENDERS_PER_POINT * count, _SAFE_DEVIATIONS
    )
    if count < 2 or not len(contenders):
        return
    repeats = max(1, min(_TRIAL_REPEATS, budget.affordable() // (3 * len(contenders))))
    first = archive.total
    run.evaluate(np.tile(contenders, (repeats, 1)), POLISH, afresh=True)
    chosen = _best_points(
        run.ledger.means((archive.numbers >= first).nonzero()[0]), run, count, _SAFE_AFTER_TRIAL
    )
    judge.first_measurement = archive.total
    if len(chosen):
        run.evaluate(np.tile(chosen, (budget.affordable() // len(chosen), 1)), POLISH, afresh=True)


def _safety_margins(means: Means, run: Run, deviations: float) -> Array:
    """Return how far inside each limit a point should lie. An equality has no inside."""
    return deviations * means.excess_deviations * ~run.ledger.constraints.is_equality


def _best_points(means: Means, run: Run, count: int, safety: float) -> Array:
    """Return `count` points, spread over the best fronts. Doubtful ones come last."""
    constraints, violations = run.ledger.constraints, np.zeros(len(means.x))
    if constraints:
        violations = constraints.violation(means.excess + _safety_margins(means, run, safety))
    rows = np.flatnonzero(np.isfinite(means.objectives).all(axis=1))
    chosen = rows[:0]
    while len(rows) and len(chosen) < count:
        best = best_rows(means.objectives[rows], violations[rows])
        spread = front.best_spread(means.objectives[rows[best]], count - len(chosen))
        chosen, rows = np.append(chosen, rows[best[spread]]), np.delete(rows, best)
    return means.x[chosen]
