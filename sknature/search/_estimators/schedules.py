"""Wire a schedule together from a search's settings."""

import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._surrogate import SwarmMaker
from ..._types import Array
from ...algorithms import Algorithm
from .._fitting import Fitter, Job, as_indices, find_trees
from .._history import History
from .._sampling import (
    FamilySampler,
    GridSampler,
    Growth,
    GuidedSampler,
    Sampler,
    ScoutSampler,
    Sizes,
    SwarmSampler,
    initial_count,
)
from .._scheduling import Batching, BudgetSpec, CountedSchedule, TimedSchedule
from .._space import Candidate, Interval, Start, is_number, own_values, parts
from .settings import Settings

_GRID_BATCH = 10_000  # candidates planned at a time
# A family first tries settings that were learned on many tables: this many if a single model is
# wanted, and all of them for a timed ensemble.
_LEARNED_FOR_ONE = 4
_COUNTED_ROUNDS = 500  # the most boosting rounds of such a candidate, without a time budget
_USUAL_TREES = 100  # of a model that leaves their number to its library
# If one of these is searched, the number of trees means different things to different candidates.
_KINDS_OF_BOOSTING = ("boosting_type", "boosting", "booster", "oob_score", "rate_drop", "one_drop")


def counted_schedule(
    settings: Settings, history: History, fitter: Fitter, job: Job
) -> CountedSchedule:
    """Return the schedule of a search without a time budget."""
    space, is_whole_grid = settings.space, settings.is_whole_grid

    def groups(candidates: Sequence[Candidate]) -> list[list[int]]:
        return fitter.groups(
            list(map(space.params, candidates)), list(map(space.value_keys, candidates))
        )

    is_guided = settings.given.surrogate is not None and not is_whole_grid
    is_grid_in_steps = is_whole_grid and settings.can_stop_early
    batching = Batching(
        n_iter=settings.n_iter,
        size=settings.batch_size if is_guided or is_grid_in_steps else _GRID_BATCH,
        is_asynchronous=settings.is_asynchronous and (is_grid_in_steps or not is_whole_grid),
        keeps_rounds=is_guided and not settings.is_asynchronous,
        backlog_size=settings.batch_size if is_grid_in_steps else None,
        has_max_time=settings.max_time < math.inf,
        groups=groups,
    )
    if batching.keeps_rounds:
        _warn_if_most_workers_idle(settings, history, fitter.workers)
    return CountedSchedule(space, history, _sampler(settings, history, job), batching)


def timed_schedule(
    settings: Settings, history: History, job: Job, perfect_score: float | None
) -> TimedSchedule:
    """Return the schedule of a search with a time budget."""
    space, given = settings.space, settings.given
    spec = BudgetSpec(
        budget=settings.time_budget or 0.0,
        fold_rows=[len(as_indices(train)) for train, _ in job.splits],
        test_rows=max(len(as_indices(test)) for _, test in job.splits),
        all_rows=job.X.shape[0] if hasattr(job.X, "shape") else len(job.X),
        members=settings.ensemble if given.refit else 0,
        needs_early_result=settings.is_watched or given.error_score == "raise",
        perfect_score=perfect_score,
    )
    samplers, is_guided = [], given.surrogate is not None
    make_swarm = functools.partial(_swarm_maker, settings, history)
    for branch, family in enumerate(settings.families):
        sizes = Sizes(space, branch, _growth(settings, job, branch) if is_guided else None)
        own = own_values(family.model, space.branches[branch])
        starts = family.learned[: None if settings.ensemble > 1 else _LEARNED_FOR_ONE]
        if sizes.growth is not None or family.own.branch < 0:
            # Also try the user's settings inside the ranges, with as many trees as the others get.
            in_range = {**starts[0].settings, **own} if starts else own
            starts = [*starts, Start(in_range, sizes.growth.own_size if sizes.growth else 0)]
        samplers.append(
            ScoutSampler(space, branch, sizes, starts, own, make_swarm, history.seed, is_guided)
        )
    own_models = [family.own for family in settings.families]
    return TimedSchedule(space, history, spec, samplers, settings.initial, own_models)


def _swarm_maker(settings: Settings, history: History, dim: int) -> SwarmMaker:
    def make_swarm(rng: np.random.Generator, start: Array | None) -> Algorithm:
        size = settings.given.population_size or history.population_size
        return settings.kind(dim, rng, size, settings.given.options, start)

    return make_swarm


def _sampler(settings: Settings, history: History, job: Job) -> Sampler:
    """Return the sampler of a search by count, which has been told nothing yet."""
    space, seed, initial = settings.space, history.seed, [*settings.own, *settings.initial]
    make_swarm = functools.partial(_swarm_maker, settings, history)
    if settings.is_whole_grid:
        return GridSampler(space, seed, list({space.key(c): c for c in initial}.values()))
    if settings.given.surrogate is None:
        return SwarmSampler(space, seed, initial, make_swarm(space.dim))
    learned = [
        each for branch in range(len(space.branches)) for each in _learned(settings, job, branch)
    ]
    if settings.has_several_models:
        return FamilySampler(space, seed, initial, learned, make_swarm)
    initial += learned if len(space.branches) == 1 else []
    n_initial = initial_count(space, len(set(map(space.key, initial))), settings.batch_size)
    return GuidedSampler(space, seed, initial, make_swarm(space.dim), n_initial)


def _learned(settings: Settings, job: Job, branch: int) -> list[Candidate]:
    """Return a family's first candidates in a search by count."""
    family, space = settings.families[branch], settings.space
    sizes = Sizes(space, branch, _growth(settings, job, branch))
    trees = min(
        sizes.top, _COUNTED_ROUNDS if sizes.growth and sizes.growth.is_boosting else _USUAL_TREES
    )
    own = own_values(family.model, space.branches[branch])
    learned = family.learned[: _LEARNED_FOR_ONE - 1]  # with the user's own, they fill a round
    return [space.nearest(branch, sizes.for_scouting(each, trees), own) for each in learned]


def _growth(settings: Settings, job: Job, branch: int) -> Growth | None:
    """Return the parameter that counts a family's trees, if it is searched and means only that."""
    model, dimensions = settings.families[branch].model, settings.space.branches[branch]
    first = settings.space.params(settings.space.nearest(branch))
    *_, last = parts(model)
    for name in (name for name, dimension in dimensions.items() if dimension.size > 1):
        if name.rpartition("__")[2] in _KINDS_OF_BOOSTING or last.prefix.startswith(f"{name}__"):
            return None
    try:
        trees = find_trees(job.model(first), job.fit_params_for(first))
    except ValueError:  # the fit will say what is wrong
        return None
    size = dimensions.get(trees.size) if trees else None
    if trees is None or size is None or size.size < 2 or not size.ordered:
        return None
    if not all(is_number(size.value(code)) for code in size.codes(np.array([0.0, 1.0]))):
        return None
    rate = trees.rate if isinstance(dimensions.get(trees.rate or ""), Interval) else None
    own_size: Any = model.get_params().get(trees.size) or _USUAL_TREES
    return Growth(trees.size, rate, trees.rate is not None, trees.cut is not None, own_size)


def _warn_if_most_workers_idle(settings: Settings, history: History, workers: int) -> None:
    fits = settings.batch_size * history.n_folds
    # Even with a fit for each worker, a round waits for its slowest.
    if fits < workers and settings.n_iter - len(history.losses) > settings.batch_size:
        warnings.warn(
            f"A round of batch_size={settings.batch_size} has {fits} fits, so most of the "
            f"{workers} workers will idle. Set batch_size='auto' or a time_budget to keep them "
            "busy; the results then depend on timing.",
            UserWarning,
            stacklevel=2,
        )
