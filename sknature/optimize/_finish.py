"""What follows the main search: the polish, exact equalities, the bounds, a fair noisy value."""

import numpy as np

from .._warnings import holding_warnings
from . import _stages as stages
from ._evaluation import POLISH, Best, Objective, Run, RunOver, StageOver

STRONG_NOISE = 1e-6
"""Repeated values that differ by a smaller share have only lost digits, and still have slopes."""

_POLISH_SHARE, _AUTO_POLISH_SHARE = 0.1, 0.02  # "auto" has descended before
_MOST_GRADIENTS = 200
_EQUALITY_GRADIENTS = 15  # from within 1e-4 of the equalities, Newton's steps need only a few
_EXACT = 2e-9
_AGAINST = 1e-9  # of the cube: so near to a wall, a point lies against it
_LEAST_FOR_BOUNDS = 20  # evaluations in all, for one to be spared for the bounds
_LEAST_FOR_NOISE_CHECK = 20
_NOISE_SHARE, _MOST_REPEATS = 0.1, 400  # half choose the answer, and half measure it


def is_noisy(run: Run) -> bool:
    """Whether repeated values differ so much that no single one can be trusted."""
    return (run.noise or 0.0) > STRONG_NOISE


def check_for_noise(run: Run, name: str) -> None:
    """Repeat a point. If the values differ, keep evaluations back for a fair one."""
    if run.budget.room() <= _LEAST_FOR_NOISE_CHECK and name != POLISH:
        return
    members, values = run.ledger.population()
    values = np.where(np.isfinite(values), values, -np.inf)
    worst = members[values.argmax()] if np.isfinite(values).any() else None

    def measure(objective: Objective) -> None:
        run.noise = stages.measure_noise(objective, worst)

    Objective(run, name).perform(measure)
    # With a continuous variable, hardly any point comes twice.
    run.evaluator.remember_points(run.noise == 0 and not len(run.box.smooth))
    if is_noisy(run) and name != POLISH:
        planned = min(run.budget.maxfev, run.budget.planned())
        run.hold_back(int(min(_NOISE_SHARE * planned, _MOST_REPEATS, run.budget.room() - 1)))


def polish_allowance(run: Run, is_auto: bool) -> int:
    """Return the evaluations to hold back. A polish gets none unless it can pay two gradients."""
    maxfev, gradient = run.budget.maxfev, len(run.box.smooth) + 1
    if not run.budget.maxiter:
        return 0
    if gradient == 1 and (is_auto or not len(run.problem.constraints.polytope.tied_integers)):
        return 0
    is_exact = run.ledger.constraints.wants_exact_equalities()
    share = _AUTO_POLISH_SHARE if is_auto and not is_exact else _POLISH_SHARE
    allowance = int(min(share * maxfev, _MOST_GRADIENTS * gradient))
    return allowance if allowance >= 2 * gradient else int(maxfev >= _LEAST_FOR_BOUNDS)


def finish(run: Run, is_auto: bool) -> None:
    """Spend what was held back."""
    budget, gradient = run.budget, len(run.box.smooth) + 1
    if not run.held_back:
        return
    end = budget.used + run.held_back
    run.begin_finish(run.held_back)
    if run.noise is None and run.held_back > 1:
        check_for_noise(run, POLISH)
    if is_noisy(run):
        Objective(run, POLISH).perform(_settle_noise, run)
        return
    is_exact = run.ledger.constraints.wants_exact_equalities()
    for_equalities = _EQUALITY_GRADIENTS * gradient if is_exact else 0
    for_refining = 1 + min(for_equalities, run.held_back // 2)
    steps = [
        (lambda objective: _refine(objective, is_auto), for_refining),
        (lambda objective: _meet_equalities(objective, run), 1),
    ]
    if (
        not is_auto
        and len(run.problem.constraints.polytope.tied_integers)
        and not run.ledger.best.feasible
    ):
        steps.insert(0, (stages.search_tied_integers, run.held_back // 2))
    for work, kept in steps:
        run.begin_finish(end - kept - budget.used)
        if budget.room() > 0:
            Objective(run, POLISH).perform(work)
    run.begin_finish(end - budget.used)
    Objective(run, run.ledger.best.finder).perform(_try_bounds, run)


def _refine(objective: Objective, is_auto: bool) -> None:
    if len(objective.box.smooth):
        stages.refine(objective, checks_digits=not is_auto)


def _meet_equalities(objective: Objective, run: Run) -> None:
    """The search used all of the tolerance. Go to the best point that needs none of it."""
    ledger = run.ledger
    tolerated, constraints = ledger.best, ledger.constraints
    if not (constraints.wants_exact_equalities() and tolerated.feasible and tolerated.maxcv):
        return
    ledger.constraints = constraints.with_tolerance(_EXACT)
    ledger.best = Best(tolerated.x)
    try:
        for _ in range(3):  # a fresh start clears the solver's last rounding error
            stages.descend(objective, ledger.best.x, _EQUALITY_GRADIENTS)
            if ledger.best.feasible:
                break
    finally:
        if not ledger.best.feasible:
            ledger.constraints, ledger.best = constraints, tolerated


def _try_bounds(objective: Objective, run: Run) -> None:
    """Points stay just inside the bounds. If the best lies against them, try them too."""
    inside = objective.best
    x = run.box.onto_bounds(inside.x, _AGAINST)
    if (x == inside.x).all() or not np.isfinite(inside.fun):
        return
    # That the function is not defined on its bounds is no fault of the user's.
    try:
        with holding_warnings():
            objective.evaluate_at(x[None])
    except (StageOver, RunOver):
        raise
    except Exception:
        run.budget.count(1)
    if not np.isfinite(objective.best.fun):
        run.ledger.best = inside


def _settle_noise(objective: Objective, run: Run) -> None:
    """The lowest value is the luckiest draw. Choose by means, and measure the choice afresh."""
    luckiest, box = objective.best, objective.box
    if not (luckiest.feasible and np.isfinite(luckiest.fun)):
        return
    members, values = run.ledger.population()[0], objective.member_values()
    contenders = [luckiest.x]
    if np.isfinite(values).any():
        ranked = members[values.argsort()[: np.isfinite(values).sum()]]
        centres = [
            box.encode(part).mean(axis=0) for part in (ranked, ranked[: len(ranked) // 2 + 1])
        ]
        contenders = [*run.place(box, np.array(centres)), luckiest.x]
    # Half of what is left chooses, and half measures. With too little, the luckiest stays.
    choosing = int(run.budget.room()) // 2
    is_enough = choosing >= 2 * len(contenders)
    report_mean(
        objective,
        run,
        stages.race(objective, np.array(contenders), choosing) if is_enough else luckiest.x,
    )


def report_mean(objective: Objective, run: Run, x: np.ndarray) -> None:
    """Make a point the answer, with the mean of fresh values there, unless it is infeasible."""
    finder = objective.best.finder
    mean, maxcv = stages.mean_at(objective, x, int(min(run.budget.room(), _MOST_REPEATS)))
    if mean < np.inf:
        run.ledger.best = Best(x, mean, (False, 0.0, mean), True, maxcv, finder)
