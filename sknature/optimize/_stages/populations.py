"""Stages that run an algorithm, and the loop that evaluates its generations."""

import itertools
from collections.abc import Callable, Iterator

from ..._types import Array
from ...algorithms import CMAES, AdaptiveDifferentialEvolution, Algorithm, RandomSearch, usual_size
from .._evaluation import Objective, RunOver, StageOver

_WIDE_SIGMA = 0.3  # of the cube's half-width: the samples reach most of the box
_NARROWING_POWER = 0.7  # a fifth of the generations gives a third of the width
_RESTART_REACH = 0.8  # of the cube: a mean on a face would waste half of its samples
_EXPECTED_SHARE = 0.5  # of what is left: what CMA-ES plans for, since it has competitors
_GENERATIONS, _GENERATIONS_PER_VARIABLE = 50, 20  # in which CMA-ES usually converges
_MOST_FIRST_SIZES = 5  # times the usual population. Restarts go beyond it, if the budget allows
_DE_SIZE_PER_VARIABLE = 18  # as in L-SHADE
_DE_GENERATIONS = 120  # what is left must pay for so many of the first size
_MOST_COORDINATES = 200_000  # of a population, which bounds its memory
_COLLAPSED = 1e-13  # relative: costs that differ by less are equal but for rounding


def run_algorithm(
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


def sample_at_random(objective: Objective) -> Iterator[None]:
    """Evaluate random points, a round at a time."""
    while True:
        objective.evaluate(objective.rng.uniform(-1, 1, (objective.batch_size, objective.box.dim)))
        yield


def _cmaes_at_best(objective: Objective, size: int, sigma: float) -> CMAES:
    """Return a CMA-ES that starts from the best point."""
    box, start = objective.box, objective.best_point()[None]
    cmaes = CMAES(box.dim, objective.rng, size, {"sigma": sigma}, start=start)
    if len(box.discrete):
        cmaes.least_spread = box.least_spread()
    return cmaes


def run_cmaes(objective: Objective, least_size: int, is_fixed: bool) -> Iterator[None]:
    """Run CMA-ES from the best point, and again from a random one whenever it has converged.

    A large population averages over local minima, so it is as large as can converge in time.
    """
    dim = objective.box.dim
    needed = _GENERATIONS + _GENERATIONS_PER_VARIABLE * dim

    def size_up_to(most: int) -> int:
        affordable = min(_EXPECTED_SHARE * objective.evaluations_left() / needed, most)
        return least_size if is_fixed else int(max(least_size, affordable))

    objective.adopt_scale()
    size = size_up_to(_MOST_FIRST_SIZES * usual_size(dim))
    # With too few generations to converge from a wide start, it stays nearer to the best point.
    affordable = min(1.0, max(1.0, objective.evaluations_left()) / (usual_size(dim) * needed))
    cmaes = _cmaes_at_best(objective, size, _WIDE_SIGMA * affordable**_NARROWING_POWER)
    while True:
        run_generation(objective, cmaes)
        yield
        if cmaes.converged:
            size = size_up_to(min(2 * size, _MOST_COORDINATES // dim))
            cmaes.restart(_RESTART_REACH * cmaes.uniform(1)[0], _WIDE_SIGMA, size)


def run_de(
    objective: Objective, least_size: int, is_fixed: bool, known_members: float
) -> Iterator[None]:
    """Run adaptive differential evolution, and again from random points once it has converged.

    Up to `known_members` of the first population are the best points of the archive.
    """
    dim = objective.box.dim
    for attempt in itertools.count():
        objective.adopt_scale()
        affordable = min(
            _DE_SIZE_PER_VARIABLE * dim,
            objective.evaluations_left() / _DE_GENERATIONS,
            _MOST_COORDINATES / dim,
        )
        size = least_size if is_fixed else int(max(least_size, affordable))
        start = None
        if known_members and not attempt:
            start = objective.box.encode(objective.best_points(int(min(size, known_members)))[0])
        de = AdaptiveDifferentialEvolution(dim, objective.rng, size, start=start)
        yield from _evolve(objective, de)


def _evolve(objective: Objective, de: AdaptiveDifferentialEvolution) -> Iterator[None]:
    """Run one population until it collapses.

    It shrinks with the whole run's progress, so it converges at the end, whatever share it gets.
    """
    start = objective.progress()
    while not _has_collapsed(de):
        de.progress = min(1.0, (objective.progress() - start) / (1 - start)) if start < 1 else 1.0
        run_generation(objective, de)
        yield


def _has_collapsed(de: AdaptiveDifferentialEvolution) -> bool:
    if de.generation % 10 != 9:  # looking costs about as much as a generation
        return False
    lowest, highest = float(de.costs.min()), float(de.costs.max())
    return highest - lowest <= _COLLAPSED * abs(lowest)
