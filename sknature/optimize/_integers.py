"""Searches over the integer variables."""

import math

import numpy as np

from .._types import Array
from ._local import descend
from ._run import Run, RunOver

_BATCH = 128


def count_points(run: Run) -> float:
    """Return how many points the bounds allow: infinitely many if any variable is continuous."""
    return math.inf if len(run.box.smooth) else math.prod((2 * run.box.radius).tolist())


def enumerate_points(run: Run) -> None:
    """Evaluate every point of an all-integer problem, `x0` first."""
    levels, total = (2 * run.box.radius).astype(int), int(count_points(run))
    start = run.ledger.start
    first = np.zeros(len(levels)) if start is None else np.floor((start[0] + 1) * levels / 2)
    for done in range(0, total, _BATCH):
        numbers = np.arange(done, min(done + _BATCH, total))[:, None]
        digits = (numbers // (levels.cumprod() // levels) + first) % levels
        points = (2 * digits + 1) / levels - 1
        costs = run.evaluate(points).costs
        run.ledger.population, run.ledger.costs = points, costs
        run.end_generation(costs)
    raise RunOver("exhausted")


def search_neighbours(run: Run) -> None:
    """Step the best point's integers by one, refitting the continuous variables each time."""
    while True:
        before = run.ledger.standing
        for axes in np.array_split(
            run.rng.permutation(run.box.stepped), math.ceil(len(run.box.stepped) / _BATCH)
        ):
            points = _neighbours(run, axes)
            costs = run.evaluate(points).costs
            run.end_generation(costs)
            if len(run.box.smooth) and run.ledger.standing == before:
                for point in points[costs.argsort(kind="stable")]:
                    descend(run, point, 30)
                    if run.ledger.standing < before:
                        break
        if run.ledger.standing == before:
            return


def _neighbours(run: Run, axes: Array) -> Array:
    box = run.box
    centre = box.encode(run.ledger.x)
    points = np.tile(centre, (2 * len(axes), 1))
    steps = np.concatenate([1 / box.radius[axes], -1 / box.radius[axes]])
    points[np.arange(len(points)), np.tile(axes, 2)] += steps
    return points[(np.abs(points) <= 1).all(axis=1)]
