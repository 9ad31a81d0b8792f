"""The stage for expensive functions: each point is chosen by a model of the whole archive."""

import numpy as np

from ..._surrogate import ModelSearch, Observations, recommendation
from ..._types import Array
from .._evaluation import Archive, Objective, Scored
from .._problem import Box
from .domain import domain_of

MOST_MODEL_VARIABLES = 50
"""With more, a model of about a hundred points learns too little to pay for its time."""

SLOW_SECONDS = 0.05
"""Under a time limit, an evaluation must take so long for the model's own time not to count."""

# A point costs the model a few milliseconds, as much as hundreds of points cost the other stages.
# So the model takes all of a small budget, opens a middling one, and leaves a large one alone.
# Its evaluations are interpolated between these (budget, evaluations).
_FOR_SMOOTH = ((0, 0), (100, 100), (150, 60), (400, 0))
_WITHOUT_GRADIENTS = ((0, 0), (150, 150), (250, 80), (600, 0))
_FOR_NOISE = ((0, 0), (200, 200), (700, 0))
_LARGE_BUDGET = max(table[-1][0] for table in (_FOR_SMOOTH, _WITHOUT_GRADIENTS, _FOR_NOISE))
_TRIES_PER_EVALUATION = 3  # a point that `keep_feasible` turns away costs no evaluation, only time
_MORE_MEMBERS = 5  # than variables: so many of the best points stand for a population
_ROUNDING = 1e-12  # of the cube: the most by which encoding and decoding move a point


def search_with_model(
    objective: Objective, budget: float, x0: Array | None, until_noise: bool
) -> None:
    """Evaluate the model's proposals, until it has had its part of a budget of evaluations.

    With `until_noise` it also ends once repeats differ. If it ends the search of a noisy problem,
    it names the answer.
    """
    box, archive = objective.box, objective.archive
    if box.dim > MOST_MODEL_VARIABLES or budget >= _LARGE_BUDGET:
        return
    search, seen = None, _seen(objective)
    try:
        while not (until_noise and seen.is_noisy()):
            share, done = _share(objective, seen, budget), int((~archive.is_skipped).sum())
            if done >= share or archive.total >= _TRIES_PER_EVALUATION * share:
                return
            search = search or ModelSearch(
                domain_of(box, objective.constraints.polytope), objective.rng, may_repeat=True
            )
            first = np.reshape([] if x0 is None or len(archive) else x0, (-1, len(box.low)))
            count, progress = objective.batch_size, (done + objective.batch_size / 2) / share
            points = search.propose(seen, count - len(first), box.encode(first), progress)
            if not len(x := np.vstack([first, as_archived(box, archive, points)])):
                return
            objective.evaluate_at(x, afresh=True)
            seen = _seen(objective)
            best, costs = objective.best_points(size := max(count, box.dim + _MORE_MEMBERS))
            objective.end_generation(costs, box.encode(best))
            if len(best) == size:
                objective.stop_if_converged()
    finally:
        if search and objective.evaluations_left() < 1 and (seen := _seen(objective)).is_noisy():
            row, estimate = recommendation(seen, ~box.unordered[box.free])
            objective.nominate(archive.x[row], estimate)


def _share(objective: Objective, seen: Observations, budget: float) -> int:
    """Return how many evaluations of the budget the model should make, by what is known so far."""
    table: tuple[tuple[int, int], ...] = _FOR_SMOOTH
    if seen.is_noisy():
        table = _FOR_NOISE
    elif len(objective.box.stepped) or objective.archive.is_failed.any():
        table = _WITHOUT_GRADIENTS
    return round(float(np.interp(budget, *zip(*table))))


def _seen(objective: Objective) -> Observations:
    archive = objective.archive
    return observations(objective.box, archive, objective.scored() if len(archive) else None)


def observations(box: Box, archive: Archive, scored: Scored | None) -> Observations:
    """Return the archive as the model sees it. `scored` is None while the archive is empty."""
    if scored is None:
        return Observations(np.empty((0, box.dim)), np.empty(0), np.empty((0, 0)))
    values = scored.values
    if values.min() == np.inf:  # then the constraints of skipped points are all there is to go by
        values = np.where(archive.is_skipped, 0.0, values)
    excess = np.empty((len(values), 0)) if scored.excess is None else scored.excess
    return Observations(box.encode(archive.x), values, excess)


def as_archived(box: Box, archive: Archive, points: Array) -> Array:
    """Return points of the cube in the user's units. A repeat keeps every digit of its original."""
    x = box.decode(points)
    if len(archive):
        known = box.encode(archive.x)
        for place, point in enumerate(points):
            distances = np.abs(known - point).max(axis=1)
            if distances.min() <= _ROUNDING:
                x[place] = archive.x[distances.argmin()]
    return x
