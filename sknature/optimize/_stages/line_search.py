"""A global search along each coordinate, which alone solves a separable function."""

from collections.abc import Iterator

import numpy as np

from .._evaluation import Objective
from .local import refine

_BATCH = 8  # intervals that are split at once
_PER_LINE, _LEAST_PER_LINE = 100, 10  # evaluations
_SWEEP_SHARE = 0.12  # of what is left: the most that one search of all the lines may plan for
_LEAST_LINES = 4  # without a gain, before the function is taken not to be separable
_WANTED_GAIN = 1e-5  # of the typical height: an interval must be able to beat the best by so much
_SAME_MINIMUM = 1e-3  # of the cube: a shorter move is only a refinement of the same minimum


def search_lines(objective: Objective) -> Iterator[None]:
    """Search every line through the best point, and again whenever that lies elsewhere."""
    dim = objective.box.dim
    while True:
        objective.adopt_scale()
        affordable = _SWEEP_SHARE * objective.evaluations_left() / dim
        per_line, moves = int(np.clip(affordable, _LEAST_PER_LINE, _PER_LINE)), 0
        for done, axis in enumerate(objective.rng.permutation(dim), start=1):
            moves += _search_line(objective, axis, per_line)
            if not moves and done >= max(_LEAST_LINES, dim // 2):
                break
            yield
        if objective.best.finder == objective.name and len(objective.box.continuous):
            refine(objective)
        searched = objective.best_point()
        while not moves and np.abs(objective.best_point() - searched).max() <= _SAME_MINIMUM:
            yield


def _search_line(objective: Objective, axis: int, evaluations: int) -> bool:
    """Split the intervals most likely to hide a gain, as STEP does (Swarzberg et al. 1994).

    Returns whether the best point moved to another part of the line.
    """
    origin = objective.best_point()
    levels = dict(zip(objective.box.discrete, objective.box.levels)).get(axis, np.inf)
    # A quarter of the evaluations go to an even grid, or all the values of a short integer range.
    count = int(min(max(_BATCH, evaluations // 8 * 2) - 1, levels))
    if objective.box.unordered[objective.box.free[axis]]:  # choices have no order, so try all
        count = int(levels)
    offset = 0.5 if count == levels else objective.rng.random()
    new = np.append(2 * (np.arange(count) + offset) / count - 1, origin[axis])
    if count < levels:
        new = np.append(new, [-1.0, 1.0])
    places, costs = np.empty(0), np.empty(0)
    while len(new):
        points = np.tile(origin, (len(new), 1))
        points[:, axis] = new
        told = objective.evaluate(points).costs
        objective.end_generation(told)
        places, costs = np.append(places, new), np.append(costs, told.clip(-1e150, 1e150))
        order = places.argsort(kind="stable")
        places, costs = places[order], costs[order]
        if len(places) >= evaluations or count == levels:
            break
        # The least curvature of a parabola through an interval's ends that would beat the best.
        heights = costs - costs.min()
        roots = np.sqrt(heights + _WANTED_GAIN * np.median(heights) + 1e-300)
        widths = np.diff(places)
        ease = widths / (roots[:-1] + roots[1:]) * (widths > max(1e-9, 2 / levels))
        easiest = (-ease).argsort(kind="stable")[: min(_BATCH, np.count_nonzero(ease))]
        new = places[easiest] + widths[easiest] / 2
    return abs(objective.best_point()[axis] - origin[axis]) > _SAME_MINIMUM
