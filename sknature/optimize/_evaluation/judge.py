"""The one place that decides a run's answer, from its archive, however the run has ended."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._problem import EXACT_TOLERANCE, Constraints
from .archive import Archive
from .means import Means, means_of
from .scoring import Best, Scorer

POLISH = "polish"

ENDINGS = {
    "target": (0, "Reached the target."),
    "maxfev": (1, "Used the budget of evaluations (maxfev)."),
    "maxiter": (2, "Ran the number of generations allowed (maxiter)."),
    "max_time": (3, "Used the time allowed (max_time)."),
    "exhausted": (4, "Evaluated every point that the bounds allow."),
    "callback": (5, "Stopped by the callback."),
    "unfinished": (6, "The run has not finished."),
    "converged": (9, "The population converged (tol, atol)."),
}
"""For each way in which a run can end, the result's `status` and `message`."""
_INFEASIBLE, _NO_VALUE = 7, 8  # the two other values of `status`

STANDARD_ERRORS = 2.0
"""How far inside a noisy inequality a mean must lie. A point on the limit passes 1 time in 40."""
_EQUALITY_ERRORS = 3.0  # a mean so near to a noisy equality cannot be told from it
_LEAST_FOR_A_DEVIATION = 4  # repeats, for their own spread to be used
_CAUTION = 1.5  # on a deviation that is applied to other points than those that showed it
_NEARBY = 0.1  # relative distance, within which an exact point is taken for the same solution


class Nominee(NamedTuple):
    """A point that is put forward as the answer to a noisy problem, and a model's value there."""

    x: Array
    estimate: float | None = None


class Answer(NamedTuple):
    """The chosen point, and what the message should add about it."""

    best: Best
    note: str = ""


def choose_repeatable(scorer: Scorer, archive: Archive, best: Best, is_polished: bool) -> Answer:
    """Return the answer if each point has one value: the best, under the final tolerances."""
    scorer, best = scorer.calibrated(archive, best)
    if not (
        is_polished and best.maxcv and best.feasible and scorer.constraints.wants_exact_equalities()
    ):
        return Answer(best)
    # The best point gains a little by missing the equalities within their tolerance.
    # Prefer the same solution where it meets them exactly.
    exact = scorer._replace(constraints=scorer.constraints.with_tolerance(EXACT_TOLERANCE))
    other = exact.best_in(archive)
    is_same = scorer.problem.box.relative_distances(other.x[None], best.x)[0] < _NEARBY
    is_better = other.feasible and not other.rank[0] and (is_same or other.finder == POLISH)
    return Answer(other if is_better else best)


def choose_by_means(
    scorer: Scorer, archive: Archive, best: Best, nominees: Sequence[Nominee]
) -> Answer | None:
    """Return the answer by the means of repeats, or None if there is no sign of noise."""
    scored = scorer.score(archive.rows())
    means = means_of(archive.x, scored)
    evaluated = [(each, rows) for each in nominees if len(rows := archive.rows_at(each.x))]
    estimate = evaluated[-1][0].estimate if evaluated else None
    if not means.is_noisy and estimate is None:
        return None
    # A nominee's first value is left out, because it may have been chosen for that value's luck.
    repeats = np.unique(np.concatenate([[], *(rows[1:] for _, rows in evaluated)])).astype(int)
    measured = means_of(archive.x[repeats], scored.rows(repeats)) if len(repeats) else None
    everywhere = means
    if measured is not None and measured.counts.any():
        means = _with_deviations(measured._replace(first_rows=repeats[measured.first_rows]), means)
    elif evaluated and scored.values[(rows := evaluated[-1][1])].min() < np.inf:
        alone = means_of(archive.x[rows], scored.rows(rows))
        means = _with_deviations(alone._replace(first_rows=rows[:1]), means)
    violations = violations_under_noise(means, scorer.constraints)
    if violations.all() and not scorer.constraints.is_equality.any():
        # No nominee is shown to be feasible, but another point may lie too far inside for doubt.
        deviations = np.maximum(everywhere.deviations, means.deviations)
        others = everywhere._replace(deviations=_CAUTION * deviations)
        is_safe = violations_under_noise(others, scorer.constraints) == 0
        has_evidence = (others.counts - 1).clip(0).sum() >= _LEAST_FOR_A_DEVIATION
        if has_evidence and (is_safe & (others.counts > 0)).any():
            means, violations = others, np.where(is_safe, 0.0, np.inf)
    # The lowest of n noisy means lies about sqrt(2 ln n) standard errors below its true value.
    bias = math.sqrt(2 * math.log(len(means.x)))
    with np.errstate(invalid="ignore"):
        upper_bounds = means.values + bias * means.value_deviation / np.sqrt(means.counts.clip(1))
    place = np.lexsort((upper_bounds, violations, means.counts == 0))[0]
    if not means.counts[place]:
        return Answer(best)
    x, fun, count = means.x[place].copy(), float(means.values[place]), means.counts[place]
    note = f"Repeated evaluations differ, so the result is the mean of {count} at x."
    if count == 1:
        note = "Repeated evaluations differ, and the result rests on one at x, which may be lucky."
        if estimate is not None and np.array_equal(x, evaluated[-1][0].x):
            fun, note = estimate, "Repeated evaluations differ, so fun is a model's estimate."
    violation = float(violations[place])
    maxcv = scorer.constraints.largest_violation(means.excess[place]) if scorer.constraints else 0.0
    finder = archive.finder(archive.rows_at(x)[0])
    return Answer(Best(x, fun, (False, violation, fun), violation == 0, maxcv, finder), note)


def violations_under_noise(means: Means, constraints: Constraints) -> Array:
    """Return for each point its violation, allowing for noise: 0 if it is shown to be feasible."""
    if not constraints:
        return np.zeros(len(means.x))
    counts = means.counts.clip(1)
    errors = means.excess_deviations / np.sqrt(counts)[:, None]
    # The points with at least as many evaluations compete, and the luckiest of them is chosen.
    rivals = len(counts) - np.sort(counts).searchsorted(counts)
    needed = np.maximum(STANDARD_ERRORS, np.sqrt(2 * np.log(rivals)))[:, None]
    allowance = np.where(
        constraints.is_equality,
        constraints.noise_slack - _EQUALITY_ERRORS * errors,
        needed * errors,
    )
    return constraints.violation(means.excess + allowance)


def _with_deviations(few: Means, everywhere: Means) -> Means:
    """Take the noise from near the answer if it shows there, since it may vary with the point."""
    if (few.counts - 1).clip(0).sum() < _LEAST_FOR_A_DEVIATION:
        return few._replace(
            deviations=everywhere.deviations, value_deviation=everywhere.value_deviation
        )
    return few


def verdict(answer: Answer, ending: str, target: float | None) -> tuple[bool, int, str]:
    """Return `success`, `status` and `message`."""
    best = answer.best
    meets_target = target is not None and best.feasible and not best.rank[0] and best.fun <= target
    if meets_target and ending not in ("callback", "unfinished"):
        ending = "target"
    status, message = ENDINGS[ending]
    success = ending not in ("callback", "unfinished")
    if best.finder and best.rank[0]:
        status, success = _NO_VALUE, False
        message = f"fun returned NaN or +inf at every point: no finite value. {message}"
    elif best.finder and not best.feasible:
        status, success = _INFEASIBLE, False
        found = "was shown to meet the noisy" if answer.note else "met the"
        message = (
            f"No point {found} constraints: x is the least infeasible "
            f"(MAXCV = {best.maxcv:.3g}). {message}"
        )
    elif target is not None and not meets_target:
        success, message = False, f"{message} The target was not reached."
    return success, status, f"{message} {answer.note}".strip()
