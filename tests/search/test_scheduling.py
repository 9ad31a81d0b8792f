"""The timed schedule on made-up searches, with no real clock and no real fit."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sknature import Integer, Real
from sknature.algorithms import get_algorithm
from sknature.search._proposing import Growth, Proposer, Sizes
from sknature.search._scheduling import Limits, Measurement, Terms, TimedSchedule
from sknature.search._space import Space, Start

BUDGET, ROWS, OWN_TREES = 100.0, 20_000, 100
KINDS = {
    "plain": ({"a": Real(0, 1)}, None),
    "grid": ({"a": [0.0, 0.3, 0.6, 0.9]}, None),
    "forest": (
        {"a": Real(0, 1), "trees": Integer(10, 500, log=True)},
        Growth("trees", None, False, True),
    ),
    "booster": (
        {"a": Real(0, 1), "trees": Integer(10, 1000, log=True), "rate": Real(0.01, 1, log=True)},
        Growth("trees", "rate", True, True),
    ),
}


@dataclass
class World:
    """Families of models whose seconds and scores follow formulas. The best `a` is 0.6."""

    kinds: list
    seconds: float
    """Of one fold of each model as it is given."""
    folds: int = 5
    workers: int = 1
    members: int = 1
    spread: float = 0.0
    """The seconds grow by e to this power, from `a` = 0 to 1."""
    trouble: str | None = None
    """What happens above `a` = 0.8."""
    seed: int = 0

    def fit_seconds(self, params, rows):
        if self.trouble == "hangs" and params["a"] > 0.8:
            return 1e9
        trees = params.get("trees", OWN_TREES) / OWN_TREES
        return self.seconds * math.exp(self.spread * params["a"]) * trees * rows / ROWS

    def cost(self, params, fold):
        if self.trouble == "fails" and params["a"] > 0.8:
            return math.inf
        return 1 + (params["a"] - 0.6) ** 2 + 1 / params.get("trees", 100) + 0.1 * fold


def make_schedule(world):
    grids = [KINDS[kind][0] for kind in world.kinds]
    given = {"a": 0.0, "trees": OWN_TREES, "rate": 0.1}
    own = [{name: given[name] for name in grid} for grid in grids]
    space = Space(grids, dict(enumerate(own)))
    all_rows = ROWS * world.folds // (world.folds - 1)
    terms = Terms(BUDGET, [ROWS] * world.folds, all_rows - ROWS, all_rows, world.members)

    def swarm(dim):
        return lambda rng, start: get_algorithm("random")(dim, rng, 8, None, start)

    proposers = []
    for n, kind in enumerate(world.kinds):
        sizes, starts = Sizes(space, n, KINDS[kind][1]), [Start(own[n], OWN_TREES)]
        proposers.append(Proposer(space, n, sizes, starts, own[n], swarm, world.seed, False))
    return space, terms, TimedSchedule(space, terms, proposers, [], space.extras, Limits())


def simulate(world):
    """Return the seconds until the model is refitted, its parameters, and every finished fit."""
    space, terms, schedule = make_schedule(world)
    now, running, finished, order = 0.0, [], [], itertools.count()
    while True:
        while len(running) < world.workers and (request := schedule.next(now, world.workers)):
            params = [space.params(candidate) for candidate in request.candidates]
            seconds = world.fit_seconds(params[0], request.rows or ROWS)
            costs = [world.cost(each, request.fold) for each in params]
            if request.timeout is not None and seconds > request.timeout:
                seconds, costs = request.timeout, []
            measurement = Measurement(request, costs, seconds, seconds)
            heapq.heappush(running, (now + seconds, next(order), measurement))
        if not running:
            break
        patience = schedule.seconds_to_wait(now) if world.workers > 1 else math.inf
        if running[0][0] > now + patience:
            now += max(0, patience)
            break
        now, _, measurement = heapq.heappop(running)
        schedule.observe(measurement)
        request = measurement.request
        finished += [
            (candidate, request.rows, request.fold, cost)
            for candidate, cost in zip(request.candidates, measurement.costs)
        ]
    scores = {}
    for candidate, rows, _, cost in finished:
        if rows is None and cost < math.inf:
            scores.setdefault(candidate, []).append(cost)
    complete = [candidate for candidate in scores if len(scores[candidate]) == world.folds]
    best = space.params(min(complete, key=lambda candidate: sum(scores[candidate])))
    return now + bool(world.members) * world.fit_seconds(best, terms.all_rows), best, finished


@st.composite
def worlds(draw):
    """Searches whose budget pays for the first model as it is given: its folds and its refit."""
    folds = draw(st.integers(2, 6))
    return World(
        kinds=draw(st.lists(st.sampled_from(sorted(KINDS)), min_size=1, max_size=3)),
        seconds=BUDGET / (folds + 2) * math.exp(-draw(st.floats(0, 2.5))),
        folds=folds,
        workers=draw(st.sampled_from([1, 1, 2, 4])),
        members=draw(st.sampled_from([0, 1, 5])),
        spread=draw(st.floats(-2, 4)),
        trouble=draw(st.sampled_from([None, "fails", "hangs"])),
        seed=draw(st.integers(0, 999)),
    )


def check_the_promise(world):
    seconds, _, finished = simulate(world)  # which fails if no candidate has every fold
    assert seconds <= 1.1 * BUDGET
    assert len({fit[:3] for fit in finished}) == len(finished)


@settings(max_examples=150)
@given(worlds())
def test_a_budget_that_suffices_is_kept_and_no_fit_is_missing_or_made_twice(world):
    check_the_promise(world)


@pytest.mark.slow
@settings(max_examples=2000)
@given(worlds())
def test_the_promise_holds_over_thousands_of_searches(world):
    check_the_promise(world)


@pytest.mark.parametrize("kind", KINDS)
def test_the_time_is_used_to_find_a_better_candidate(kind):
    seconds, best, _ = simulate(World([kind], seconds=1.0))
    assert best["a"] == pytest.approx(0.6, abs=0.1) and (kind == "grid" or seconds > 0.8 * BUDGET)


def test_a_booster_is_scouted_small_and_its_winner_grown():
    space = make_schedule(world := World(["booster"], seconds=2.0))[0]
    _, best, finished = simulate(world)
    assert best["trees"] > 2 * np.median([space.params(fit[0])["trees"] for fit in finished])


def test_more_workers_try_more_candidates():
    one, eight = (len(simulate(World(["plain"], 2.0, workers=n))[2]) for n in (1, 8))
    assert eight > 6 * one


def test_a_budget_that_nothing_can_keep_still_ends_with_an_answer():
    seconds, _, _ = simulate(World(["plain"], seconds=BUDGET))
    assert 6 * BUDGET < seconds < 12 * BUDGET
