"""The rule that divides the budget of `auto` among its stages."""

import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from sknature import minimize
from sknature.algorithms import AdaptiveDifferentialEvolution
from sknature.optimize._scheduling.gains import Gains


def gains_of(costs, follows_best=False):
    gains = Gains(follows_best)
    for cost in costs:
        gains.add(10, cost)
    return gains


@pytest.mark.parametrize(
    ("costs", "best", "gain"),
    [([9, 7, 5, 4], 4, 1), ([9, 7, 5, 4], 1, 0.25), ([9, 7, 5, 6], 1, 0), ([np.inf] * 4, 1, 0)],
)
def test_a_gain_is_the_share_of_the_distance_closed_in_the_last_quarter(costs, best, gain):
    assert gains_of(costs).per_evaluation(best) == pytest.approx((gain + 0.01) / 40)


def test_another_stages_point_is_no_gain():
    gains = gains_of([9, 8, 8], follows_best=True)
    gains.adopt(4)
    gains.add(10, 3)
    assert gains.per_evaluation(3) == pytest.approx((1 / 5 + 0.01) / 40)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 99), min_size=1), st.floats(1e-9, 1e9), st.integers(-999, 999))
def test_gains_do_not_depend_on_units_or_offsets(costs, unit, offset):
    moved = gains_of([unit * (cost + offset) for cost in costs]).per_evaluation(unit * offset)
    assert moved == pytest.approx(gains_of(costs).per_evaluation(0), rel=1e-5)


def test_differential_evolution_shrinks_with_the_run_whatever_its_share(monkeypatch):
    generations, spent = [], [0]
    step = AdaptiveDifferentialEvolution.step

    def recorded_step(de):
        generations.append((spent[0], de.progress))
        return step(de)

    def rastrigin(x):
        spent[0] += x.shape[1]
        return ((x - 1.3) ** 2 - 10 * np.cos(2 * np.pi * (x - 1.3)) + 10).sum(axis=0)

    monkeypatch.setattr(AdaptiveDifferentialEvolution, "step", recorded_step)
    minimize(rastrigin, [(-5, 5)] * 10, maxfev=6000, vectorized=True, rng=0)
    evaluations, progress = np.transpose(generations)
    assert len(progress) > 10
    share_spent = (evaluations - evaluations[0]) / (6000 - evaluations[0])
    assert progress == pytest.approx(share_spent, abs=0.06)


def test_stages_that_take_turns_keep_the_function_on_the_callers_thread():
    threads = set()

    def kinked(x):
        threads.add(threading.current_thread())
        return np.abs(x - 1).sum(axis=0)

    minimize(kinked, [(-2, 2)] * 40, maxfev=4000, vectorized=True, rng=0)
    assert threads == {threading.current_thread()}


@pytest.mark.parametrize("maxfev", [450])
def test_a_descent_outside_the_constraints_is_not_lost_when_the_budget_ends(maxfev):
    weights = np.geomspace(1, 10, 30)
    limit = NonlinearConstraint(lambda x: weights @ (1 / x), 0, 20)
    least = np.sqrt(weights).sum() ** 2 / 20  # by Cauchy and Schwarz
    result = minimize(np.sum, [(1, 30)] * 30, constraints=limit, maxfev=maxfev, rng=0)
    assert result.success and result.fun < 1.1 * least


def test_kinks_in_many_variables_are_searched_along_the_coordinates():
    goal = np.random.default_rng(0).uniform(-4, 4, (120, 1))

    def cusps(x):
        return np.sqrt(np.abs(x - goal)).sum(axis=0) ** 2

    result = minimize(cusps, [(-5, 5)] * 120, maxfev=10_000, vectorized=True, rng=0)
    assert result.fun < 1000  # the centre has 25,000


@pytest.mark.parametrize("integers", [[1] * 6, [1, 1, 1, 1, 0, 0]])
def test_integers_of_wide_ranges_are_descended(integers):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    stretch, goal = np.geomspace(1, 30, 6)[:, None] * turn, np.arange(6) * 1234 + 700

    def cost(x):
        return ((stretch @ (x - goal)) ** 2).sum()

    result = minimize(cost, [(0, 10_000)] * 6, integrality=integers, maxfev=800, rng=0)
    assert np.abs(result.x - goal).max() <= 10


@pytest.mark.parametrize("integers", [[1, 1, 1, 1], [1, 1, 0, 0], [0, 0, 0, 0]])
def test_rounds_are_full_and_leave_no_thread_behind(integers):
    sizes, before = [], threading.active_count()

    def counting_map(function, points):
        sizes.append(len(points))
        return map(function, points)

    parallel = {"workers": counting_map, "batch_size": 24, "polish": False}
    minimize(rosen, [(-5, 5)] * 4, integrality=integers, maxfev=720, rng=0, **parallel)
    assert max(sizes) == 24 and len(sizes) <= 1.2 * 720 / 24
    assert threading.active_count() == before


@pytest.mark.parametrize("sign", [1, -1])
def test_a_small_region_in_wide_bounds_is_not_taken_for_flat(sign):
    limit, goal = LinearConstraint([[sign, 2 * sign, sign]], ub=3), sign * np.array([1, 0.2, 0.5])
    bounds = [sorted([0, sign * 1e11])] * 3
    result = minimize(
        lambda x: ((x - goal) ** 2).sum(), bounds, constraints=limit, maxfev=800, rng=0
    )
    assert result.fun < 1e-3  # the centre of the region has 0.17
