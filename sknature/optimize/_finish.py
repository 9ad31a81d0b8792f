"""What follows the main search: the polish, exact equalities, the bounds, a fair noisy value."""

import warnings

import numpy as np

from .._types import Array
from ._ledger import POLISH, Best
from ._local import descend, refine
from ._ranking import total_violation
from ._run import Run

_POLISH_SHARE, _AUTO_POLISH_SHARE = 0.1, 0.02  # "auto" has descended before
_MOST_GRADIENTS = 200
_EQUALITY_GRADIENTS = 15  # from within 1e-4 of the equalities, Newton's steps need only a few
_EXACT = 2e-9
_AGAINST = 1e-9  # of the cube: so near to a wall, a point lies against it
_LEAST_FOR_BOUNDS = 20  # evaluations in all, for one to be spared for the bounds
_NOISE_SHARE, _MOST_REPEATS = 0.1, 400  # half choose the answer, and half measure it


def finishing_allowance(run: Run, is_auto: bool, polish: bool, is_noisy: bool) -> int:
    """Return the evaluations to hold back. A polish gets none unless it can pay two gradients."""
    maxfev, gradient = run.budget.maxfev, len(run.box.smooth) + 1
    if not run.budget.maxiter:
        return 0
    if is_noisy:
        return int(min(_NOISE_SHARE * min(maxfev, run.budget.planned()), _MOST_REPEATS))
    if not polish or gradient == 1:
        return 0
    share = _AUTO_POLISH_SHARE if is_auto and not run.wants_exact_equalities() else _POLISH_SHARE
    allowance = int(min(share * maxfev, _MOST_GRADIENTS * gradient))
    return allowance if allowance >= 2 * gradient else int(maxfev >= _LEAST_FOR_BOUNDS)


def finish(run: Run, is_auto: bool, polish: bool) -> None:
    """Spend what was held back."""
    budget, gradient = run.budget, len(run.box.smooth) + 1
    if not run.held_back:
        return
    end = budget.used + run.held_back
    run.begin_finish(run.held_back)
    if run.is_noisy is None and run.held_back > 1:
        run.stage(POLISH, 1.0, Run.check_for_noise)
    if run.is_noisy:
        run.stage(POLISH, 1.0, _settle_noise)
        return
    for_equalities = _EQUALITY_GRADIENTS * gradient if run.wants_exact_equalities() else 0
    for work, kept in (
        (refine, 1 + min(for_equalities, run.held_back // 2)),
        (_meet_equalities, 1),
    ):
        run.begin_finish(end - kept - budget.used)
        if budget.room() > 0:
            run.stage(POLISH, 1.0, work)
    run.begin_finish(end - budget.used)
    run.stage(run.best.finder, 1.0, _try_bounds)


def _meet_equalities(run: Run) -> None:
    """The search used all of the tolerance. Go to the best point that needs none of it."""
    tolerated, constraints = run.best, run.constraints
    if not (run.wants_exact_equalities() and tolerated.feasible):
        return
    run.use_constraints(constraints.with_tolerance(_EXACT))
    if tolerated.maxcv <= _EXACT:
        return
    start = run.best_point()
    run.replace_best(Best(tolerated.x))
    try:
        for _ in range(3):  # a fresh start clears the solver's last rounding error
            descend(run, start, _EQUALITY_GRADIENTS)
            start = run.best_point()
            if run.best.feasible:
                break
    finally:
        if not run.best.feasible:
            run.use_constraints(constraints)
            run.replace_best(tolerated)


def _try_bounds(run: Run) -> None:
    """Points stay a hair inside the bounds. If the best lies against them, try them too."""
    inside = run.best
    x = run.box.onto_bounds(inside.x, _AGAINST)
    if (x == inside.x).all() or not np.isfinite(inside.fun):
        return
    # That the function is not defined on its bounds is no fault of the user's.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        run.evaluate_tolerantly(x, (ValueError, ArithmeticError))
    if not np.isfinite(run.best.fun):
        run.replace_best(inside)


def _settle_noise(run: Run) -> None:
    """The lowest value is the luckiest draw. Choose by means, and measure the choice afresh."""
    luckiest, (members, values) = run.best, run.population()
    if not (luckiest.feasible and np.isfinite(luckiest.fun)):
        return
    contenders = [luckiest.x]
    if np.isfinite(values).any():
        ranked = members[values.argsort()[: np.isfinite(values).sum()]]
        better_half = ranked[: len(ranked) // 2 + 1]
        centres = [run.box.encode(part).mean(axis=0) for part in (ranked, better_half)]
        contenders = [*run.box.decode(np.array(centres)), luckiest.x]
    # Half of what is left chooses, and half measures. With too little, the luckiest stays.
    repeats = int(run.budget.room()) // (2 * len(contenders))
    means = [_mean_at(run, x, repeats)[0] if repeats else -n for n, x in enumerate(contenders)]
    chosen = contenders[int(np.argmin(means))] if min(means) < np.inf else luckiest.x
    mean, maxcv = _mean_at(run, chosen, int(run.budget.room()))
    if mean < np.inf:
        run.replace_best(Best(chosen, mean, (False, 0.0, mean), True, maxcv, luckiest.finder))


def _mean_at(run: Run, x: Array, repeats: int) -> tuple[float, float]:
    """Return the mean value at a point, or +inf if it is infeasible on average, and its maxcv."""
    scored = run.evaluate_at(np.tile(x, (repeats, 1)))
    if scored.excess is None:
        return float(scored.values.mean()), 0.0
    excess = scored.excess.mean(axis=0)
    is_feasible = not total_violation(excess[None])[0]
    mean = float(scored.values.mean()) if is_feasible else np.inf
    return mean, run.constraints.largest_violation(excess)
