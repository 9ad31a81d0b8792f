"""Searches over the integer variables. Once those change, the continuous ones are solved anew."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..._types import Array
from .._evaluation import Objective
from .local import descend
from .local_problem import Found

_BATCH = 128  # points, or variables whose neighbours are evaluated together
_REFIT_ITERATIONS = 30  # a neighbour starts close to its own optimum
_PATIENCE, _PATIENCE_PER_INTEGER, _MOST_PATIENCE = 20, 4, 300  # linear programs without a gain
_MODELLED = 300  # the best points so far, to which a plane is fitted


def enumerate_points(objective: Objective, first: Array) -> Array:
    """Evaluate every point of an all-integer problem, from `first` on. Return the better half."""
    box, total = objective.box, int(objective.box.count_points())
    levels, low = box.levels.astype(int), box.low[box.free]

    def numbered(numbers: Array) -> Array:
        # A number is read in a mixed radix, with one digit for each variable.
        x = np.tile(box.low, (len(numbers), 1))
        x[:, box.free] = (
            low
            + (numbers[:, None] // (levels.cumprod() // levels) + first[box.free] - low) % levels
        )
        return x

    costs, batch = [], max(1, _BATCH // objective.batch_size) * objective.batch_size
    for done in range(0, total, batch):
        x = numbered(np.arange(done, min(done + batch, total)))
        costs.append(objective.evaluate_at(x).costs)
        objective.end_generation(costs[-1], box.encode(x))
    return numbered(np.concatenate(costs).argsort(kind="stable")[: math.ceil(total / 2)])


def search_neighbours(objective: Objective) -> Iterator[None]:
    """Step the best point's integers by one, and try its other choices, whenever it is new."""
    discrete = objective.box.discrete
    while True:
        before = objective.best.rank
        for axes in np.array_split(
            objective.rng.permutation(discrete), math.ceil(len(discrete) / _BATCH)
        ):
            x = _neighbours(objective, axes)
            costs = objective.evaluate(objective.box.encode(x)).costs
            objective.end_generation(costs)
            yield
            if len(objective.box.continuous) and objective.best.rank == before:
                for point in x[costs.argsort(kind="stable")]:
                    descend(objective, point, _REFIT_ITERATIONS)
                    yield
                    if objective.best.rank != before:
                        break
        while objective.best.rank == before:
            yield


def _neighbours(objective: Objective, axes: Array) -> Array:
    """Return the points that differ from the best by one step, or one choice, along these axes."""
    box, best, rows = objective.box, objective.best.x, []
    for column in box.free[axes]:
        low, high = box.low[column], box.high[column]
        values = (
            np.arange(low, high + 1) if box.unordered[column] else best[column] + np.array([1, -1])
        )
        values = values[(low <= values) & (values <= high) & (values != best[column])]
        rows.append(np.where(np.arange(len(best)) == column, values[:, None], best))
    return np.concatenate(rows)


def propose_tied_integers(objective: Objective) -> Iterator[None]:
    """Run `search_tied_integers` as a stage of one step."""
    search_tied_integers(objective)
    yield


def search_tied_integers(objective: Objective) -> None:
    """Let a mixed-integer linear program propose integers that meet the linear constraints.

    In turn it gives the feasible point nearest to a random one, the nearest to the best with one
    integer changed, and the lowest on a plane through the values so far.
    """
    box, rng, polytope = objective.box, objective.rng, objective.constraints.polytope
    tied, no_slopes = polytope.tied_integers, np.zeros(len(box.low))
    patience = min(_MOST_PATIENCE, _PATIENCE + _PATIENCE_PER_INTEGER * len(tied))
    changed = itertools.cycle(rng.permutation(tied))
    tried: dict[bytes, Found] = {}
    idle = 0
    for turn in itertools.count():
        before, low, high, slopes = objective.best, box.low.copy(), box.high.copy(), no_slopes
        near, weights = before.x, rng.uniform(1, 2, len(tied))
        if turn % 4 == 0:
            near = box.decode(rng.uniform(-1, 1, (1, box.dim)))[0]
        elif turn % 4 == 3:
            slopes, weights = _plane(list(tried.values()), box.high - box.low), 0 * weights
        else:
            column = next(changed)
            goes_up = near[column] == low[column] or (
                near[column] < high[column] and rng.random() < 0.5
            )
            (low if goes_up else high)[column] = near[column] + (1 if goes_up else -1)
        x = polytope.nearest(near, weights, slopes, low, high)
        if x is not None:
            is_solved = np.isin(np.arange(len(x)), tied) | (slopes != 0)
            x = np.where(is_solved, x, before.x)
            if (key := x[box.integers].tobytes()) not in tried:
                tried[key] = _solve_for_the_rest(objective, x)
                objective.offer_turn()
        idle = 0 if objective.best.rank < before.rank else idle + 1
        if idle >= patience or (x is None and not turn):  # the first program had no solution
            return


def _solve_for_the_rest(objective: Objective, x: Array) -> Found:
    if len(objective.box.continuous):
        return descend(objective, x, _REFIT_ITERATIONS)
    scored = objective.evaluate_at(x[None])
    objective.end_generation(scored.costs)
    return Found(0.0, float(scored.values[0]), x)


def _plane(known: list[Found], widths: Array) -> Array:
    """Return the slopes of the plane that fits the best values, or zeros if there are too few."""
    known = sorted(
        (each for each in known if math.isfinite(each.value)), key=lambda each: each.value
    )[:_MODELLED]
    if len(known) < 2:
        return np.zeros(len(widths))
    widths = np.where(widths > 0, widths, 1.0)
    x, values = (
        np.array([each.x for each in known]) / widths,
        np.array([each.value for each in known]),
    )
    return np.linalg.lstsq(x - x.mean(axis=0), values - values.mean(), rcond=1e-9)[0] / widths
