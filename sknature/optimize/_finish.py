"""What follows the main search: the polish, exact equalities, the bounds, and repeats under noise.

These steps only add evaluations to the archive. The judge then chooses the answer from it.
"""

import numpy as np

from .._types import Array
from .._warnings import holding_warnings
from . import _stages as stages
from ._evaluation import (
    POLISH,
    STANDARD_ERRORS,
    Means,
    Nominee,
    Objective,
    Run,
    RunOver,
    StageOver,
    never_confirm,
    violations_under_noise,
)
from ._problem import EXACT_TOLERANCE

_NEGLIGIBLE_NOISE = 1e-6  # repeats that differ by a smaller share still allow finite differences

_POLISH_SHARE, _AUTO_POLISH_SHARE = 0.1, 0.02  # of maxfev; "auto" has run its own descents
_MOST_GRADIENTS = 200  # that the polish may cost, however large the budget is
_EQUALITY_GRADIENTS = 15  # from within 1e-4 of the equalities, Newton's steps need only a few
_AT_BOUND = 1e-9  # of the cube: a point so near to a bound is also tried on that bound
_LEAST_FOR_BOUNDS = 20  # evaluations in all, for one to be kept for trying the bounds
_LEAST_FOR_BOTH = 100  # evaluations in all, for one more to be kept for a repeat
_LEAST_FOR_NOISE_CHECK = 20  # evaluations left, for some to be spent on looking for noise
# A trial that fails one time in five shows its noise within 24 repeats in 99% of runs.
_MOST_CHECKS, _CHECKS_SHARE = 24, 0.03
_NOISE_SHARE, _MOST_REPEATS = 0.1, 400  # under noise: half choose the answer, and half measure it
_REPEATS_AFTER_STOP = 64  # give a mean to within an eighth of the noise


def is_noisy(run: Run) -> bool:
    """Whether repeated values differ so much that no single one can be trusted."""
    return (run.noise or 0.0) > _NEGLIGIBLE_NOISE


def check_for_noise(run: Run, name: str) -> None:
    """Repeat the best point. If the values differ, keep evaluations back to measure the answer."""
    if run.budget.room() <= _LEAST_FOR_NOISE_CHECK:
        return
    _measure_noise(run, name, run.ledger.best.x)
    if run.noise:
        _hold_back_for_noise(run)


def notice_noisy_constraints(run: Run, x: Array) -> None:
    """Keep evaluations back for the answer, if a constraint has given two values at this point.

    This is for a search that makes its own repeats. Its model cannot vouch for a constraint.
    """
    if run.noise or run.budget.room() <= 1 or len(rows := run.archive.rows_at(x)) < 2:
        return
    if (means := run.ledger.means(rows)).excess_deviations.any():
        run.noise = stages.relative_noise(Objective(run, POLISH), means)
        _allow_for_noisy_equalities(run, means.excess_deviations)
        _hold_back_for_noise(run)


def nominate_recorded_answer(run: Run) -> None:
    """Let a checkpoint's earlier answer compete, if this run's budget could not measure one."""
    if run.budget.nfev > run.budget.maxfev and (means := run.ledger.means()).is_noisy:
        run.ledger.nominees = [*run.ledger.nominees, _most_repeated(means)]


def _most_repeated(means: Means) -> Nominee:
    return Nominee(means.x[means.counts.argmax()])


def _hold_back_for_noise(run: Run) -> None:
    repeats = int(min(_NOISE_SHARE * _planned(run), _MOST_REPEATS, run.budget.room() - 1))
    run.hold_back(repeats if is_noisy(run) else max(repeats, run.held_back))


def _allow_for_noisy_equalities(run: Run, deviations: Array) -> None:
    if run.ledger.constraints.is_equality.any():
        run.ledger.use_constraints(run.ledger.constraints.with_noise(deviations))


def confirms_target(run: Run, x: Array) -> bool:
    """Whether a point that has reached the target does so when it is evaluated afresh."""
    ledger, target = run.ledger, run.budget.target
    assert target is not None
    ledger.calibrate()
    if not ledger.reached_target():
        return False
    if run.noise is None:
        _measure_noise(run, ledger.best.finder, x)
        if run.noise:
            check_for_noise(run, ledger.best.finder)
    if not run.noise:
        return True
    objective, first = Objective(run, ledger.best.finder), run.archive.total
    most = int(np.clip(_NOISE_SHARE * _planned(run), 4, _REPEATS_AFTER_STOP))
    # Most such points were only lucky, so the repeats double until a mean misses the target.
    while (done := run.archive.total - first) < most:
        objective.perform(stages.repeat, x, min(max(2, done, run.batch_size), most - done))
        rows = run.archive.rows_at(x)
        rows = rows[run.archive.numbers[rows] >= first]
        if len(rows) == done:  # the budget is spent
            return False
        means = ledger.means(rows)
        if means.values[0] > target or (means.excess > 0).any():
            return False
    error = means.value_deviation / np.sqrt(max(1, means.counts[0]))
    if (
        means.values[0] + STANDARD_ERRORS * error > target
        or violations_under_noise(means, ledger.constraints)[0]
    ):
        return False
    earlier = ledger.nominees
    run.nominate(x)
    if not ((best := ledger.answer().best).feasible and best.fun <= target):
        ledger.nominees = earlier
    return ledger.nominees is not earlier


def hold_back_for_polish(run: Run, is_auto: bool) -> None:
    """Keep evaluations out of the main search, for the polish."""
    run.hold_back(max(run.held_back, _polish_allowance(run, is_auto)))


def _polish_allowance(run: Run, is_auto: bool) -> int:
    """Return the evaluations to hold back. A polish gets none unless it can pay two gradients."""
    maxfev, gradient = run.budget.maxfev, len(run.box.continuous) + 1
    if not run.budget.maxiter:
        return 0
    if gradient == 1 and (is_auto or not len(run.problem.constraints.polytope.tied_integers)):
        return 0
    is_exact = run.ledger.constraints.wants_exact_equalities()
    share = _AUTO_POLISH_SHARE if is_auto and not is_exact else _POLISH_SHARE
    allowance = int(min(share * maxfev, _MOST_GRADIENTS * gradient))
    if allowance >= 2 * gradient:
        return allowance
    # One is for the bounds. A named method has not looked for noise, so it keeps a second for that.
    return int(maxfev >= _LEAST_FOR_BOUNDS) + int(not is_auto and maxfev >= _LEAST_FOR_BOTH)


def finish(run: Run, is_auto: bool, polish: bool, was_stopped: bool) -> None:
    """Spend what was held back. If the user has stopped the run, only noise is dealt with."""
    budget, evaluations = run.budget, run.held_back
    if not (evaluations and run.ledger.best.finder):
        return
    if was_stopped:
        evaluations = min(evaluations, _REPEATS_AFTER_STOP)
    end = budget.used + evaluations
    run.begin_finish(evaluations)
    # Noise may show only near the answer, as with a rate of failures that is zero elsewhere.
    if not run.noise and evaluations > 1 and not (was_stopped and run.noise == 0):
        _measure_noise(run, POLISH, run.ledger.best.x)
    if run.noise:
        run.confirms_target = never_confirm  # the judge compares the final mean with the target
    if polish and not (was_stopped or is_noisy(run)):
        _polish(run, is_auto, end - (evaluations // 2 if run.noise else 0))
    if run.noise is None:  # the one evaluation that was held back has not been needed
        _measure_noise(run, POLISH, run.ledger.best.x)
    if run.noise:
        run.begin_finish(min(end - budget.used, _MOST_REPEATS))
        Objective(run, POLISH).perform(_choose_under_noise, run)


def _planned(run: Run) -> float:
    return min(run.budget.maxfev, run.budget.planned())


def _measure_noise(run: Run, name: str, x: Array) -> None:
    """Set `run.noise` from repeats of `x`. If values are discrete, repeat a poor point too."""
    archive = run.archive
    rows = (~(archive.is_failed | archive.is_skipped)).nonzero()[0]
    if not len(rows):
        return
    # A count of failures may always be 0 at the best point, and vary only at a poor one.
    poor = archive.x[rows[archive.objectives[rows, 0].argmax()]].copy()
    points = [x, poor] if np.isfinite(run.ledger.best.fun) else [poor]
    most = int(min(_MOST_CHECKS, _CHECKS_SHARE * _planned(run), run.budget.room() / 2))

    def measure(objective: Objective) -> None:
        run.noise = stages.measure_noise(objective, points, most)

    Objective(run, name).perform(measure)
    # With a continuous variable, hardly any point comes twice.
    run.evaluator.remember_points(run.noise == 0 and not len(run.box.continuous))
    if run.noise:
        deviations = stages.means_at(Objective(run, name), *points).excess_deviations
        _allow_for_noisy_equalities(run, deviations)


def _polish(run: Run, is_auto: bool, end: int) -> None:
    """Refine the best point, until the budget has counted `end` evaluations."""
    budget, ledger = run.budget, run.ledger
    ledger.calibrate()
    allowance, gradient = end - budget.used, len(run.box.continuous) + 1
    is_exact = ledger.constraints.wants_exact_equalities()
    for_equalities = min(_EQUALITY_GRADIENTS * gradient, allowance // 2) if is_exact else 0
    # Each step, and the evaluations that it must leave for the later ones.
    steps = [
        (lambda objective: _refine(objective, is_auto), 1 + for_equalities),
        (lambda objective: _meet_equalities(objective, run), 1),
    ]
    is_tied = len(run.problem.constraints.polytope.tied_integers)
    if is_tied and not (is_auto or ledger.best.feasible):
        steps.insert(0, (stages.search_tied_integers, allowance // 2))
    for work, kept in steps:
        run.begin_finish(end - kept - budget.used)
        if budget.room() > 0:
            Objective(run, POLISH).perform(work)
    run.begin_finish(end - budget.used)
    Objective(run, ledger.best.finder).perform(_try_bounds, run)


def _refine(objective: Objective, is_auto: bool) -> None:
    if len(objective.box.continuous):
        stages.refine(objective, checks_digits=not is_auto)


def _meet_equalities(objective: Objective, run: Run) -> None:
    """Descend again with exact equalities, since the search has used all of their tolerance."""
    ledger = run.ledger
    ledger.calibrate()
    start, tolerant = ledger.best, ledger.constraints
    if not (tolerant.wants_exact_equalities() and start.maxcv and len(objective.box.continuous)):
        return
    ledger.use_constraints(tolerant.with_tolerance(EXACT_TOLERANCE))
    try:
        x = start.x
        for _ in range(3):  # a fresh start clears the solver's last rounding error
            found = stages.descend(
                objective, x, _EQUALITY_GRADIENTS, first_step=_short_step(run, x)
            )
            if found.violation == 0:
                break
            x = found.x
    finally:
        ledger.use_constraints(tolerant)


def _short_step(run: Run, x: Array) -> float:
    """Return a step in the cube that changes `x` by a tenth, however loose the bounds are."""
    box = run.box
    nearby = np.clip([x + 0.1 * np.abs(x), x - 0.1 * np.abs(x)], box.low, box.high)
    step = np.abs(box.encode(nearby) - box.encode(x))[:, box.continuous].max()
    return float(step) or 1.0


def _try_bounds(objective: Objective, run: Run) -> None:
    """Points stay just inside the bounds. If the answer lies against them, try them too."""
    ledger = run.ledger
    inside = ledger.answer().best if ledger.constraints.wants_exact_equalities() else ledger.best
    x = run.box.onto_bounds(inside.x, _AT_BOUND)
    if (x == inside.x).all() or not np.isfinite(inside.fun):
        return
    # The function need not be defined on its bounds, so an exception there is not passed on.
    try:
        with holding_warnings():
            objective.evaluate_at(x[None])
    except (StageOver, RunOver):
        raise
    except Exception:
        run.budget.count(1)


def _choose_under_noise(objective: Objective, run: Run) -> None:
    """Choose the answer by means of repeats, and measure it with new repeats.

    The lowest single value cannot be trusted, because it is partly luck.
    """
    ledger, budget = run.ledger, run.budget
    if not np.isfinite(ledger.best.fun):
        return
    means, is_nominated = ledger.means(), bool(ledger.nominees)
    # The answer of a checkpoint's earlier run has been measured, so it competes at no cost.
    earlier = [_most_repeated(means)] if run.nfev_imported else []
    nominees = ledger.nominees or [Nominee(ledger.best.x)]
    has_noisy_limits = means.excess_deviations.any()
    contenders = _contenders(objective, run)
    choosing = budget.affordable() // (4 if has_noisy_limits else 2)
    if not is_nominated and is_noisy(run) and choosing >= 2 * len(contenders):
        ledger.nominees = earlier + list(map(Nominee, contenders))  # in case the time runs out
        nominees = [Nominee(stages.race(objective, contenders, choosing))]
    ledger.nominees = earlier + nominees
    if has_noisy_limits:
        allowance = 3 * budget.affordable() // 4
        found = stages.back_off(objective, nominees[-1].x, allowance, means.excess_deviations)
        # More repeats may show that the last is outside after all. The others then stand in.
        ledger.nominees = earlier + list(map(Nominee, found))
    stages.repeat(objective, ledger.nominees[-1].x, budget.affordable())


def _contenders(objective: Objective, run: Run) -> Array:
    """Return the centre of the last population, that of its better half, and the best point."""
    members, values = run.ledger.population()[0], objective.member_values()
    ranked = members[values.argsort()[: np.isfinite(values).sum()]]
    if not len(ranked):
        return objective.best.x[None]
    box = objective.box
    centres = [box.encode(part).mean(axis=0) for part in (ranked, ranked[: len(ranked) // 2 + 1])]
    return np.vstack([run.place(box, np.array(centres)), objective.best.x])
