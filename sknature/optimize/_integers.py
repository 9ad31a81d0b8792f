"""Searches over the integer variables."""

import math

import numpy as np

from .._types import Array
from ._local import descend
from ._run import Run, RunOver

_BATCH = 128
_REFIT_ITERATIONS = 30  # a neighbour starts close to its own optimum


def count_points(run: Run) -> float:
    """Return how many points the bounds allow: infinitely many if any variable is continuous."""
    return math.inf if len(run.box.smooth) else math.prod(run.box.levels.tolist())


def enumerate_points(run: Run) -> None:
    """Evaluate every point of an all-integer problem, `x0` first."""
    box, total = run.box, int(count_points(run))
    levels, low = box.levels.astype(int), box.low[box.free]
    first = np.zeros(box.dim) if run.x0 is None else run.x0[box.free] - low
    for done in range(0, total, _BATCH):
        # Count through the points as an odometer does, each variable being one of its wheels.
        numbers = np.arange(done, min(done + _BATCH, total))[:, None]
        x = np.tile(box.low, (len(numbers), 1))
        x[:, box.free] = low + (numbers // (levels.cumprod() // levels) + first) % levels
        points = box.encode(x)
        costs = run.evaluate(points).costs
        run.end_generation(costs, points)
    raise RunOver("exhausted")


def search_neighbours(run: Run) -> None:
    """Step the best point's integers by one, refitting the continuous variables each time."""
    while True:
        before = run.best.rank
        for axes in np.array_split(
            run.rng.permutation(run.box.stepped), math.ceil(len(run.box.stepped) / _BATCH)
        ):
            points = _neighbours(run, axes)
            costs = run.evaluate(points).costs
            run.end_generation(costs)
            if len(run.box.smooth) and run.best.rank == before:
                for point in points[costs.argsort(kind="stable")]:
                    descend(run, point, _REFIT_ITERATIONS)
                    if run.best.rank < before:
                        break
        if run.best.rank == before:
            return


def _neighbours(run: Run, axes: Array) -> Array:
    box = run.box
    x = np.tile(run.best.x, (2 * len(axes), 1))
    x[np.arange(len(x)), np.tile(box.free[axes], 2)] += np.repeat([1, -1], len(axes))
    return box.encode(x[((box.low <= x) & (x <= box.high)).all(axis=1)])
