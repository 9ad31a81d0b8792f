"""Descents from the best point and from many others, on the linear and the logarithmic scale."""

import itertools
import math

import numpy as np

from ..._types import Array
from .._evaluation import Objective
from .local import descend, refine
from .structure import is_at_corner

FEW_VARIABLES = 8
"""Up to so many, random starts and a population can cover the box."""

_AGREEING_STARTS = 8  # descents that end at one value, before there is taken to be one basin
_SAME_VALUE = 1e-7
_SCREENED_PER_VARIABLE, _MOST_SCREENED = 4, 50  # random points, of which the best starts a descent
_TRIALS_OF_A_SCALE = 4  # descents on the log scale, before it must have shown its worth
_LOG_SCALE_EVERY = 4  # under constraints, until the log scale has found the best point
_BOLDNESS = 10.0
_GRADIENTS_OF_A_FALSE_START = 4  # a descent that ends sooner may have had too few digits for slopes
# A hop moves a few variables far: the others keep the basins that they have found.
_HOPPING_SHARE, _HOP_LENGTH = 0.15, 0.5
_RANDOM_START_EVERY = 4  # with many variables; the other starts are hops
_PATIENCE_PER_VARIABLE = 2  # descents in a row without a gain, which end a search for basins
_GAIN = 1e-3  # of the best value, or of the values' spread: less is no new basin
_DECADES = 30  # a best value so many times lower than a typical one suggests a sum of squares
_RESTART_SPREAD = 0.3  # every third start lies near the best point, so far off in the cube


def descend_first(objective: Objective) -> None:
    """Descend from the best point so far. Bounds that stand for "no bound" get a log scale."""
    plain = objective.box
    refine(objective, checks_digits=True)
    if (logarithmic := plain.on_log_scale()) is not None:
        objective.box = logarithmic
        try:
            refine(objective)
        finally:
            objective.box = plain


def descend_boldly(objective: Objective) -> None:
    """Descend from the best point once, with long first steps, which save a few gradients."""
    before = objective.evaluations_left()
    descend(objective, objective.best.x, _iterations(objective), boldness=_BOLDNESS)
    gradients = (before - objective.evaluations_left()) / (len(objective.box.smooth) + 1)
    # Beside other stages the test costs only a round, and their points spoil the count.
    if gradients < _GRADIENTS_OF_A_FALSE_START or objective.batch_size > 1:
        descend(objective, objective.best.x, _iterations(objective), only_if_rough=True)


def descend_on_both_scales(objective: Objective) -> None:
    """Try descents on a logarithmic scale, and stay on it if they do as well as the plain ones."""
    plain, logarithmic = objective.box, objective.box.on_log_scale()
    if logarithmic is None:
        return
    plain_best, least, agreeing = objective.best.fun, math.inf, 0
    objective.box = logarithmic
    try:
        for trial in itertools.count(1):
            before = objective.best.fun
            found = descend(
                objective,
                logarithmic.decode(_screened_start(objective, trial)[None])[0],
                _iterations(objective),
                log_values=before > 0,
            )
            is_same = math.isclose(found.value, before, rel_tol=_SAME_VALUE)
            if found.value < before and not is_same:
                refine(objective)
            least, agreeing = min(least, found.value), (agreeing + 1) * is_same
            if agreeing >= _AGREEING_STARTS:
                return
            has_lost = least >= plain_best and not _spans_decades(objective)
            if trial >= _TRIALS_OF_A_SCALE and has_lost:
                return
            # A penalty spans decades too, but descents get stuck on its edge.
            if trial == 2 and is_at_corner(objective):
                return
    finally:
        if least >= plain_best and not _spans_decades(objective):
            objective.box = plain


def _spans_decades(objective: Objective) -> bool:
    """Whether the values look like a sum of squares: positive, and far lower than most."""
    values = objective.member_values()
    return bool(0 <= objective.best.fun < np.median(values) / _DECADES)


def _screened_start(objective: Objective, trial: int) -> Array:
    if trial == 1:
        return np.zeros(objective.box.dim)
    if trial % 3 == 0:
        return (
            objective.best_point()
            + _RESTART_SPREAD * objective.rng.standard_normal(objective.box.dim)
        ).clip(-1, 1)
    points = objective.rng.uniform(
        -1, 1, (min(_SCREENED_PER_VARIABLE * objective.box.dim, _MOST_SCREENED), objective.box.dim)
    )
    return points[objective.evaluate(points).costs.argmin()]


def _iterations(objective: Objective) -> int:
    return 50 + 10 * len(
        objective.box.smooth
    )  # a quasi-Newton method learns one direction per step


def descend_from_many(objective: Objective, most: float = math.inf) -> None:
    """Descend from up to `most` random points, until several in a row end at the best value."""
    agreeing = tried = 0
    while agreeing < _AGREEING_STARTS and tried < most:
        is_same = _descend_and_refine(objective, _random_start(objective))
        agreeing, tried = agreeing + 1 if is_same else 0, tried + 1


def hop_basins(objective: Objective) -> None:
    """Descend from random points and from changed copies of the best, while that gains."""
    is_few = objective.box.dim <= FEW_VARIABLES
    failures = agreeing = 0
    for trial in itertools.count(1):
        if agreeing >= _AGREEING_STARTS or failures >= _PATIENCE_PER_VARIABLE * objective.box.dim:
            return
        before = objective.best.fun
        if is_few or trial % _RANDOM_START_EVERY == 0:
            is_same = _descend_and_refine(objective, _random_start(objective))
            agreeing = agreeing + 1 if is_same else 0
        else:
            _descend_and_refine(objective, _hop(objective))
        is_gain = before - objective.best.fun > _GAIN * min(abs(before), objective.spread)
        failures = 0 if is_gain else failures + 1


def _hop(objective: Objective) -> Array:
    point, rng = objective.best_point(), objective.rng
    moves = rng.random(len(point)) < max(_HOPPING_SHARE, 1.5 / len(point))
    point = point + moves * _HOP_LENGTH * rng.standard_normal(len(point))
    return objective.box.decode(point.clip(-1, 1)[None])[0]


def descend_under_constraints(objective: Objective) -> None:
    """Descend from the best point and then from random ones, some on a logarithmic scale."""
    plain, logarithmic = objective.box, objective.box.on_log_scale()
    favourite, other = plain, logarithmic or plain
    try:
        _descend_and_refine(objective, objective.best.x)
        descend(objective, objective.best.x, _iterations(objective), only_if_rough=True)
        for trial in itertools.count(1):
            before = objective.best
            # Only a positive quantity can fall by decades, which is what a log scale is tried for.
            is_others_turn = trial % _LOG_SCALE_EVERY == 1 and not before.fun < 0
            objective.box = other if is_others_turn else favourite
            start = objective.best.x if trial == 1 else _random_start(objective)
            _descend_and_refine(objective, start)
            is_far_better = objective.best.feasible and 0 <= objective.best.fun < before.fun / 2
            if objective.box is other and is_far_better:
                favourite, other = other, favourite
    finally:
        objective.box = favourite


def _descend_and_refine(objective: Objective, start: Array) -> bool:
    """Descend, and refine a new best. Returns whether it ended at the best value known before."""
    before = objective.best
    found = descend(objective, start, _iterations(objective))
    is_same = before.finder != "random" and math.isclose(
        found.value, before.fun, rel_tol=_SAME_VALUE
    )
    is_own_gain = found[:2] < before.rank[1:] and objective.best.finder == objective.name
    if objective.best.rank < before.rank and is_own_gain and not is_same:
        refine(objective)
    elif found.value == math.inf:  # its integers may leave no place, and that must cost something
        objective.evaluate_at(start[None])
    elif found.violation > 0:  # the solver may stop a rounding error outside the constraints
        descend(objective, found.x, 10)
    return is_same


def refine_others_find(objective: Objective) -> None:
    """Descend from the best point, if a search of another kind has found it."""
    if len(objective.box.smooth) and objective.best.finder != objective.name:
        refine(objective)


def _random_start(objective: Objective) -> Array:
    return objective.box.decode(objective.rng.uniform(-1, 1, (1, objective.box.dim)))[0]
