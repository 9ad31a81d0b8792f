"""Descents from the best point and from many others, on the linear and the logarithmic scale."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._types import Array
from .._evaluation import Objective
from .charts import wide_integers
from .local import descend, refine
from .structure import is_at_kink

_FEW_VARIABLES = 8  # up to so many, random starts can cover the box
_AGREEING_STARTS = 8  # after so many descents end at the same value, assume a single basin
_SAME_VALUE, _SAME_PLACE = 1e-7, 1e-6  # relative, and of the cube
_SCREENED_PER_VARIABLE, _MOST_SCREENED = 4, 50  # random points, of which the best starts a descent
_LOG_SCALE_TRIALS = 4  # descents, before the log scale is given up unless it does as well
_OTHER_SCALE_EVERY = 4  # under constraints, every fourth restart tries the less successful scale
_LONG_FIRST_STEP = 10.0  # far beyond the cube, so that the first line search spans all of it
_SHORT_DESCENT = 4  # gradients: if a descent ends sooner, the values may have too few digits
# A hop moves a few variables far: the others stay in the basins that they have found.
_HOPPING_SHARE, _HOP_LENGTH = 0.15, 0.5
_RANDOM_START_EVERY = 4  # with many variables; the other starts are hops
_SUM_OF_SQUARES = 30  # a best value so many times lower than a typical one suggests least squares
_FIRST_POINTS = 20  # of the archive, whose median is a typical value
_NEAR_START_SPREAD = 0.3  # every third start on the log scale lies so far from the best point


def descend_from_best(objective: Objective, long_steps_first: bool) -> Iterator[None]:
    """Descend from the best point until nothing more is gained, on each scale.

    With `long_steps_first` the first line search spans the cube, which saves a few gradients.
    """
    linear = objective.box
    if len(wide_integers(linear, objective.constraints.polytope)):
        descend(objective, objective.best.x, _iterations(objective), moves_integers=True)
    if not len(linear.continuous):
        return
    logarithmic = linear.on_log_scale()
    if objective.constraints:  # a refinement on the wrong scale is slow, so both are tried first
        for box in filter(None, (linear, logarithmic)):
            objective.box = box
            descend(objective, objective.best.x, _iterations(objective))
        objective.box = linear
    elif long_steps_first:
        _descend_with_long_steps(objective)
    refine(objective, checks_digits=True)
    if logarithmic is not None and not objective.constraints:
        objective.box = logarithmic
        refine(objective)
    yield


def _descend_with_long_steps(objective: Objective) -> None:
    before = objective.evaluations_left()
    descend(objective, objective.best.x, _iterations(objective), first_step=_LONG_FIRST_STEP)
    gradients = (before - objective.evaluations_left()) / (len(objective.box.continuous) + 1)
    # With batches, that count includes other stages' points, and the test costs only one round.
    if gradients < _SHORT_DESCENT or objective.batch_size > 1:
        descend(objective, objective.best.x, _iterations(objective), only_if_few_digits=True)


def descend_on_log_scale(objective: Objective) -> Iterator[None]:
    """Descend from many points on a logarithmic scale, if the bounds span many decades.

    While that does as well as the linear scale, the other stages start on it too.
    """
    linear, logarithmic = objective.box, objective.box.on_log_scale()
    if logarithmic is None:
        return
    linear_best, lowest, agreeing = objective.best.fun, math.inf, 0
    objective.box = logarithmic
    for trial in itertools.count(1):
        before = objective.best.fun
        start = logarithmic.decode(_screened_start(objective, trial)[None])[0]
        found = descend(objective, start, _iterations(objective), log_values=before > 0)
        is_same = math.isclose(found.value, before, rel_tol=_SAME_VALUE)
        if found.value < before and not is_same:
            refine(objective)
        lowest, agreeing = min(lowest, found.value), agreeing + 1 if is_same else 0
        is_promising = lowest < linear_best or _looks_like_squares(objective)
        objective.share_scale(logarithmic if is_promising else linear)
        if agreeing >= _AGREEING_STARTS or (trial >= _LOG_SCALE_TRIALS and not is_promising):
            return
        # A penalty term also looks like least squares, but descents get stuck at its kink.
        if trial == 2 and is_at_kink(objective):
            objective.share_scale(logarithmic if lowest < linear_best else linear)
            return
        yield


def _looks_like_squares(objective: Objective) -> bool:
    """Whether the values look like a sum of squares: positive, and far lower than most."""
    typical = np.median(objective.scored(slice(_FIRST_POINTS)).values)
    return bool(0 <= objective.best.fun < typical / _SUM_OF_SQUARES)


def _screened_start(objective: Objective, trial: int) -> Array:
    """Return the centre first; later a point near the best, or the best of some random ones."""
    dim, rng = objective.box.dim, objective.rng
    if trial == 1:
        return np.zeros(dim)
    if trial % 3 == 0:
        return (objective.best_point() + _NEAR_START_SPREAD * rng.standard_normal(dim)).clip(-1, 1)
    points = rng.uniform(-1, 1, (min(_SCREENED_PER_VARIABLE * dim, _MOST_SCREENED), dim))
    return points[objective.evaluate(points).costs.argmin()]


def descend_from_random(objective: Objective) -> Iterator[None]:
    """Descend from one random point after another."""
    while True:
        objective.adopt_scale()
        _descend_and_refine(objective, _random_start(objective))
        yield


def hop_basins(objective: Objective) -> Iterator[None]:
    """Descend from random points and from changed copies of the best, unless all end alike."""
    agreeing = 0
    for trial in itertools.count(1):
        objective.adopt_scale()
        # Rounds are too few for a population to converge by itself, so its best is refined.
        if objective.batch_size > 1 and objective.best.finder != objective.name:
            refine(objective)
        if agreeing or objective.box.dim <= _FEW_VARIABLES or trial % _RANDOM_START_EVERY == 0:
            is_same = _descend_and_refine(objective, _random_start(objective))
            agreeing = agreeing + 1 if is_same else 0
        else:
            _descend_and_refine(objective, _hop(objective))
        if agreeing >= _AGREEING_STARTS:
            return
        yield


def _hop(objective: Objective) -> Array:
    point, rng = objective.best_point(), objective.rng
    moves = rng.random(len(point)) < max(_HOPPING_SHARE, 1.5 / len(point))
    point = point + moves * _HOP_LENGTH * rng.standard_normal(len(point))
    return objective.box.decode(point.clip(-1, 1)[None])[0]


def restart_under_constraints(objective: Objective) -> Iterator[None]:
    """Descend from random points, some on a logarithmic scale, and most on the better scale."""
    preferred, other = objective.box, objective.box.on_log_scale() or objective.box
    for trial in itertools.count(1):
        before = objective.best
        # Only a positive quantity can fall by decades, which is what a log scale is tried for.
        is_others_turn = trial % _OTHER_SCALE_EVERY == 1 and not before.fun < 0
        objective.box = other if is_others_turn else preferred
        _descend_and_refine(objective, before.x if trial == 1 else _random_start(objective))
        is_far_better = objective.best.feasible and 0 <= objective.best.fun < before.fun / 2
        if objective.box is other and is_far_better:
            preferred, other = other, preferred
            objective.share_scale(preferred)
        yield


def _descend_and_refine(objective: Objective, start: Array) -> bool:
    """Descend, and refine a new best. Returns whether it ended at the best value known before."""
    before = objective.best
    found = descend(objective, start, _iterations(objective))
    is_same = math.isclose(found.value, before.fun, rel_tol=_SAME_VALUE)
    # Near zero, relative differences mean nothing, so the points are compared instead.
    if not is_same and 0 <= before.fun < _SAME_VALUE**2:
        moves = objective.box.encode(found.x) - objective.box.encode(before.x)
        is_same = bool(np.abs(moves).max() < _SAME_PLACE)
    is_same = is_same and before.finder != "random"
    is_own_gain = found[:2] < before.rank[1:] and objective.best.finder == objective.name
    if objective.best.rank < before.rank and is_own_gain and not is_same:
        refine(objective)
    elif found.value == math.inf:  # its integers may allow no point; a step must still cost a call
        objective.evaluate_at(start[None])
    elif found.violation > 0:  # the solver may stop a rounding error outside the constraints
        descend(objective, found.x, 10)
    return is_same


def _iterations(objective: Objective) -> int:
    """Return the limit of one descent. A quasi-Newton method learns one direction per step."""
    return 50 + 10 * objective.box.dim


def _random_start(objective: Objective) -> Array:
    return objective.box.decode(objective.rng.uniform(-1, 1, (1, objective.box.dim)))[0]
