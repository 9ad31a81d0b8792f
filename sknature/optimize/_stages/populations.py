"""Stages that run an algorithm."""

import math
from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...algorithms import CMAES, AdaptiveDifferentialEvolution, Algorithm, RandomSearch, usual_size
from .._evaluation import Objective, RunOver, StageOver

_CMAES_SIGMA = 0.25
_COLLAPSED = 1e-13
_TRIAL_SHARE = 0.3  # of what is left: enough for CMA-ES to pass the descents, if it is going to


def drive(
    objective: Objective, algorithm: Algorithm, done: Callable[[], bool] | None = None
) -> None:
    """Run an algorithm until the stage ends, or `done()` holds after a generation."""
    start = objective.progress()
    while start < 1:
        algorithm.progress = (objective.progress() - start) / (1 - start)
        run_generation(objective, algorithm)
        if done and done():
            return
    raise StageOver


def run_generation(objective: Objective, algorithm: Algorithm) -> None:
    """Evaluate an algorithm's batches until its generation is over."""
    generation, was_cut, has_begun = algorithm.generation, False, False
    try:
        while algorithm.generation == generation:
            points = algorithm.ask()
            costs = objective.evaluate(points, whole=False).costs
            has_begun, was_cut = True, len(costs) < len(points)
            algorithm.tell(costs)
    except (StageOver, RunOver):
        if has_begun:
            objective.end_generation(algorithm.costs, algorithm.population, was_cut=True)
        raise
    objective.end_generation(algorithm.costs, algorithm.population, was_cut)
    if generation >= 0:
        objective.stop_if_converged()


def sample(objective: Objective, points: Array) -> None:
    """Evaluate a first population."""
    search = RandomSearch(objective.box.dim, objective.rng, max(2, len(points)))
    search.start_from(points)
    run_generation(objective, search)


def gaussian_at_best(objective: Objective, size: int, sigma: float = _CMAES_SIGMA) -> CMAES:
    """Return a CMA-ES that starts from the best point."""
    box, start = objective.box, objective.best_point()[None]
    cmaes = CMAES(box.dim, objective.rng, size, {"sigma": sigma}, start=start)
    if len(box.stepped):
        # So wide that about one integer of each sample differs from the mean's.
        cmaes.least_spread = np.zeros(box.dim)
        cmaes.least_spread[box.stepped] = 1 / box.levels
        cmaes.least_spread /= math.sqrt(2 * math.log(2 + len(box.stepped)))
    return cmaes


def adapt_gaussian(objective: Objective, size: int) -> None:
    """Run CMA-ES from the best point, with restarts."""
    drive(objective, gaussian_at_best(objective, size))


def try_gaussian(objective: Objective, size: int) -> None:
    """Run CMA-ES from the best point until it converges, and with restarts if it has gained."""
    to_beat, cmaes = objective.best.fun, gaussian_at_best(objective, size)

    def has_failed() -> bool:
        has_had_its_turn = cmaes.converged or objective.progress() > _TRIAL_SHARE
        return has_had_its_turn and not objective.best.fun < to_beat

    drive(objective, cmaes, done=has_failed)


def converge_gaussian(objective: Objective, sigma: float) -> None:
    """Run a small CMA-ES around the best point until it converges. Kinks do not stop it."""
    cmaes = gaussian_at_best(objective, usual_size(objective.box.dim), sigma)
    drive(objective, cmaes, done=lambda: cmaes.converged)


def evolve(objective: Objective, size: int | None) -> None:
    """Run adaptive differential evolution, afresh whenever its population has collapsed."""
    dim = objective.box.dim
    # L-SHADE's 18 per variable, if that leaves a hundred generations and fits in memory.
    size = size or int(max(8, min(18 * dim, objective.evaluations_left() / 100, 200_000 / dim)))
    while True:
        de = AdaptiveDifferentialEvolution(dim, objective.rng, size)
        drive(objective, de, done=lambda de=de: _has_collapsed(de))  # type: ignore[misc]


def _has_collapsed(de: AdaptiveDifferentialEvolution) -> bool:
    if de.generation % 10 != 9:  # looking costs about as much as a generation
        return False
    lowest, highest = float(de.costs.min()), float(de.costs.max())
    return highest - lowest <= _COLLAPSED * abs(lowest)
