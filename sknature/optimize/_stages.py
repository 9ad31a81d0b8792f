"""The stages of the default method. Each runs until it is done, or until its share is spent."""

import itertools
import math
from typing import Any

import numpy as np

from .._types import Array
from ..algorithms import CMAES, AdaptiveDifferentialEvolution, RandomSearch, usual_size
from ._arguments import first_population
from ._line_search import sweep_coordinates
from ._local import descend, refine
from ._run import Run

_MOST_SAMPLED = 50
_LEAST_FOR_NOISE_CHECK = 20
_AGREEING_STARTS = (
    8  # descents that end at one value, before the function is taken to have one basin
)
_SAME_VALUE = 1e-7
_PER_LINE, _LEAST_PER_LINE, _LINES_SHARE = 100, 10, 0.12
_SCREENED_PER_VARIABLE = 4  # random points, of which the best starts a descent on a log scale
_TRIALS_OF_A_SCALE = 4  # descents on the log scale, before it must have shown its worth
_LOG_SCALE_EVERY = 4  # under constraints, until the log scale has found the best point
_BOLDNESS = 10.0
_DECADES = 30  # a best value so many times lower than a typical one suggests a sum of squares
_RESTART_SPREAD = 0.3  # every third start lies near the best point, so far off in the cube
_CMAES_SIGMA = 0.25
_COLLAPSED = 1e-13


def sample(run: Run, size: int | None, init: Any, is_small_budget: bool) -> None:
    """Evaluate a first population, and its best point again to see if `fun` is noisy.

    It begins with `x0` and the centre. On a small budget that is all of it.
    """
    dim, given = run.box.dim, run.start_point()
    start = np.zeros((1, dim)) if given is None else np.vstack([given, np.zeros(dim)])
    if is_small_budget and init is None and run.budget.maxiter:
        size = size or len(start)
    size = size or int(min(2 * dim + 10, _MOST_SAMPLED, 2 + run.budget.room() / 5))
    search = RandomSearch(dim, run.rng, size, start=start)
    if init is not None:
        search.start_from(first_population(init, run, size))
    run.drive(search, done=lambda: True)
    if run.budget.room() > _LEAST_FOR_NOISE_CHECK:
        run.check_for_noise()


def descend_first(run: Run) -> None:
    """Descend from the best point so far. Bounds that stand for "no bound" get a log scale."""
    plain = run.box
    refine(run)
    if (logarithmic := plain.on_log_scale()) is not None:
        run.use_box(logarithmic)
        try:
            refine(run)
        finally:
            run.use_box(plain)


def descend_boldly(run: Run) -> None:
    """Descend from the best point once, with long first steps, which save a few gradients."""
    descend(run, run.best_point(), _iterations(run), boldness=_BOLDNESS)


def descend_on_both_scales(run: Run) -> None:
    """Try descents on a logarithmic scale, and stay on it if they do as well as the plain ones."""
    plain, logarithmic = run.box, run.box.on_log_scale()
    if logarithmic is None:
        return
    plain_best, least, agreeing = run.best.fun, math.inf, 0
    run.use_box(logarithmic)
    try:
        for trial in itertools.count(1):
            before = run.best.fun
            found = descend(
                run, _screened_start(run, trial), _iterations(run), log_values=before > 0
            )
            is_same = math.isclose(found.value, before, rel_tol=_SAME_VALUE)
            if found.value < before and not is_same:
                refine(run)
            least, agreeing = min(least, found.value), (agreeing + 1) * is_same
            if agreeing >= _AGREEING_STARTS:
                return
            if trial >= _TRIALS_OF_A_SCALE and not _spans_decades(run) and least >= plain_best:
                return
    finally:
        if least >= plain_best and not _spans_decades(run):
            run.use_box(plain)


def _spans_decades(run: Run) -> bool:
    """Whether the values look like a sum of squares: positive, and far lower than most."""
    values = run.population()[1]
    return bool(0 <= run.best.fun < np.median(values) / _DECADES)


def _screened_start(run: Run, trial: int) -> Array:
    if trial == 1:
        return np.zeros(run.box.dim)
    if trial % 3 == 0:
        return (run.best_point() + _RESTART_SPREAD * run.rng.standard_normal(run.box.dim)).clip(
            -1, 1
        )
    points = run.rng.uniform(
        -1, 1, (min(_SCREENED_PER_VARIABLE * run.box.dim, _MOST_SAMPLED), run.box.dim)
    )
    return points[run.evaluate(points).costs.argmin()]


def _iterations(run: Run) -> int:
    return 50 + 10 * len(run.box.smooth)  # a quasi-Newton method learns one direction per step


def descend_from_many(run: Run) -> None:
    """Descend from random points, until several in a row end at the best value."""
    agreeing = 0
    while agreeing < _AGREEING_STARTS:
        is_same = _descend_and_refine(run, run.rng.uniform(-1, 1, run.box.dim))
        agreeing = agreeing + 1 if is_same else 0


def descend_under_constraints(run: Run) -> None:
    """Descend from the best point and then from random ones, some on a logarithmic scale."""
    plain, logarithmic = run.box, run.box.on_log_scale()
    favourite, other = plain, logarithmic or plain
    try:
        _descend_and_refine(run, run.best_point())
        for trial in itertools.count(1):
            before = run.best
            # Only a positive quantity can fall by decades, which is what a log scale is tried for.
            is_others_turn = trial % _LOG_SCALE_EVERY == 1 and not before.fun < 0
            run.use_box(other if is_others_turn else favourite)
            start = run.best_point() if trial == 1 else run.rng.uniform(-1, 1, plain.dim)
            _descend_and_refine(run, start)
            is_far_better = run.best.feasible and 0 <= run.best.fun < before.fun / 2
            if run.box is other and is_far_better:
                favourite, other = other, favourite
    finally:
        run.use_box(favourite)


def _descend_and_refine(run: Run, start: Array) -> bool:
    """Descend, and refine a new best. Returns whether it ended at the best value known before."""
    before = run.best
    found = descend(run, start, _iterations(run))
    is_same = before.finder != "random" and math.isclose(
        found.value, before.fun, rel_tol=_SAME_VALUE
    )
    if run.best.rank < before.rank and not is_same:
        refine(run)
    elif found.violation > 0:  # the solver may stop a rounding error outside the constraints
        descend(run, found.point, 10)
    return is_same


def search_lines(run: Run) -> None:
    """Search along each coordinate, if the budget allows enough points on each line."""
    per_line = int(min(_PER_LINE, _LINES_SHARE * run.budget.planned() / run.box.dim))
    if per_line >= _LEAST_PER_LINE:
        sweep_coordinates(run, per_line)


def refine_after_lines(run: Run) -> None:
    """Descend from what the line searches found, if they found anything."""
    if len(run.box.smooth) and run.best.finder == "line-search":
        refine(run)


def adapt_gaussian(run: Run, size: int | None) -> None:
    """Run CMA-ES from the best point, with restarts."""
    box, planned = run.box, run.budget.planned()
    if size is None and run.is_noisy:  # a large population averages the noise
        size = int(min(100, max(8, math.sqrt(planned) / 3)))
    elif size is None:
        # The descents have tried the smooth basins, which is what a small population is for.
        size = round(np.clip(planned / (800 * box.dim), 1, 2.5) * usual_size(box.dim))
    cmaes = CMAES(box.dim, run.rng, size, {"sigma": _CMAES_SIGMA}, start=run.best_point()[None])
    if len(box.stepped):
        # So wide that about one integer of each sample differs from the mean's.
        cmaes.least_spread = np.zeros(box.dim)
        cmaes.least_spread[box.stepped] = 1 / box.levels
        cmaes.least_spread /= math.sqrt(2 * math.log(2 + len(box.stepped)))
    run.drive(cmaes)


def evolve(run: Run, size: int | None) -> None:
    """Run adaptive differential evolution, afresh whenever its population has collapsed."""
    dim, left = run.box.dim, run.budget.planned() * max(0.0, 1 - run.budget.spent())
    # L-SHADE's 18 per variable, if that leaves a hundred generations and fits in memory.
    size = size or int(max(8, min(18 * dim, left / 100, 200_000 / dim)))
    while True:
        de = AdaptiveDifferentialEvolution(dim, run.rng, size)
        run.drive(de, done=lambda de=de: _has_collapsed(de))  # type: ignore[misc]


def _has_collapsed(de: AdaptiveDifferentialEvolution) -> bool:
    if de.generation % 10 != 9:  # looking costs about as much as a generation
        return False
    lowest, highest = float(de.costs.min()), float(de.costs.max())
    return highest - lowest <= _COLLAPSED * abs(lowest)
