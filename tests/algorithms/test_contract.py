"""What every method in the registry promises."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sknature import METHODS, Algorithm, minimize
from sknature.algorithms import get_algorithm

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", METHODS)


def bowl(points):
    return ((points - 0.3) ** 2).sum(axis=1)


def fly(method, cost, dim=4, budget=1500, seed=0, **settings):
    """Run to an exact budget, checking each batch. Return the algorithm and all it was told."""
    algorithm = get_algorithm(method)(dim, np.random.default_rng(seed), **settings)
    points, costs, spent, least = [], [], 0, np.inf
    while spent < budget:
        algorithm.progress = spent / budget
        batch = algorithm.ask()
        assert batch.ndim == 2 and batch.shape[1] == dim and len(batch)
        assert (np.abs(batch) <= 1).all()
        points.append(batch[: budget - spent].copy())
        costs.append(cost(points[-1]))
        algorithm.tell(costs[-1].copy())
        spent, least = spent + len(costs[-1]), min(least, costs[-1].min())
        assert algorithm.best_cost == least
    return algorithm, np.concatenate(points), np.concatenate(costs)


@every_method
def test_the_seed_decides_every_point(method):
    first, again, other = (fly(method, bowl, seed=seed)[1] for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@every_method
@pytest.mark.parametrize(("dim", "budget"), [(1, 600), (1000, 400), (3, 7), (3, 1001)])
def test_any_dimension_and_a_budget_that_ends_in_mid_generation(method, dim, budget):
    algorithm, points, costs = fly(method, bowl, dim, budget)
    assert len(points) == budget
    assert (algorithm.best == points[costs.argmin()]).all()


@every_method
@pytest.mark.parametrize(
    "cost",
    [
        lambda p: np.zeros(len(p)),
        lambda p: np.full(len(p), np.inf),
        lambda p: np.where(p[:, 0] > 0, np.inf, bowl(p)),
        lambda p: np.sign(p[:, 0]) * 1e308,
        lambda p: -1e-310 * bowl(p),
    ],
    ids=["flat", "infinite", "partly-infinite", "huge", "tiny"],
)
def test_awkward_costs(method, cost):
    algorithm, _, costs = fly(method, cost)
    assert algorithm.best_cost == costs.min()


@every_method
def test_the_smallest_population_works_and_a_smaller_is_refused(method):
    size = get_algorithm(method).min_population_size
    assert np.isfinite(fly(method, bowl, budget=300, population_size=size)[0].best_cost)
    for refused in (size - 1, 10**9):
        with pytest.raises(ValueError, match="population_size"):
            fly(method, bowl, population_size=refused)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "random"])
def test_clearly_ahead_of_random_search(method):
    ours, random = (
        np.median([fly(name, bowl, 6, 6000, seed)[0].best_cost for seed in range(3)])
        for name in (method, "random")
    )
    assert ours < random / 2


@every_method
def test_every_option_changes_the_run(method):
    # On plateaus and over a long run, the rules for stagnation take effect too.
    def rugged(points):
        return bowl(points) + np.cos(9 * points).sum(axis=1) + 10

    usual = fly(method, rugged, 5, 4000)[1]
    for name, option in get_algorithm(method).constants.items():
        others = {option.default / 2, option.default / 20, 0.3, 1.0, 1e4} - {option.default}
        allowed = sorted(value for value in others if option.low <= value <= option.high)
        allowed = option.names[1:] or allowed
        if name in ("spiral_a", "spiral_b"):  # of the printed spiral, which has a test of its own
            continue
        if name == "vision_units":  # it needs a box, and is tested through minimize
            continue
        runs = (fly(method, rugged, 5, 4000, options={name: value})[1] for value in allowed)
        assert any((points != usual).any() for points in runs), name


@given(st.sampled_from(METHODS), st.integers(1, 9), st.integers(4, 25), st.integers(0, 2**32))
def test_a_start_point_is_asked_first_and_the_best_is_never_worse(method, dim, size, seed):
    start = np.random.default_rng(seed).uniform(-1, 1, (1, dim))
    algorithm, points, _ = fly(method, bowl, dim, 200, seed, population_size=size, start=start)
    assert (points[0] == start[0]).all()
    assert algorithm.best_cost <= bowl(start)[0]


def test_misuse_of_the_base_is_explained():
    class Idle(Algorithm):
        def step(self):
            yield from ()

    idle = Idle(2, np.random.default_rng(0))
    with pytest.raises(RuntimeError, match="call ask"):
        idle.tell(np.zeros(30))
    idle.tell(bowl(idle.ask()))
    with pytest.raises(RuntimeError, match="at least one point"):
        idle.ask()


def test_an_absolute_vision_is_the_same_length_on_any_box():
    def run(**options):
        box = [(-50, 50)] * 3
        return minimize(np.sum, box, "pbo", maxiter=3, polish=False, rng=0, options=options).x

    absolute = run(vision=0.5, vision_units="absolute")
    np.testing.assert_allclose(absolute, run(vision=0.5 / 50))
    assert (absolute != run(vision=0.5)).any()
