"""Each stage of the default method, on a problem that needs it."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from sknature import benchmarks, minimize


def recorded(fun):
    points = []
    return points, lambda x: points.append(tuple(x)) or fun(x)


def test_a_plane_is_followed_to_the_edge_of_a_ball_of_120_variables():
    in_a_ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 30)
    result = minimize(np.sum, [(-1, 1)] * 120, constraints=in_a_ball, maxfev=12_000, rng=0)
    assert result.maxcv == 0 and result.fun == pytest.approx(-60, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "de"])
def test_a_bowl_cut_by_a_plane_is_solved_in_120_variables(method):
    result = minimize(
        lambda x: ((x - 1) ** 2).sum(axis=0),
        [(-2, 2)] * 120,
        method,
        constraints=LinearConstraint(np.ones(120), ub=60),
        maxfev=40_000,
        vectorized=True,
        rng=0,
    )
    assert result.fun == pytest.approx(30, rel=1e-4)


def test_values_printed_with_few_digits_are_still_descended():
    result = minimize(lambda x: float(f"{1 + rosen(x):.6g}"), [(-2, 2)] * 3, maxfev=3000, rng=0)
    assert rosen(result.x) < 1e-3


def test_kinks_are_passed_and_a_smooth_descent_is_not_interrupted():
    goal = np.linspace(-2, 2, 40)
    settings = {"bounds": [(-5, 5)] * 40, "maxfev": 5000, "rng": 0}
    kinked = minimize(lambda x: np.abs(np.cumsum(x - goal)).max(), **settings)
    smooth = minimize(lambda x: (np.cumsum(x - goal) ** 2).sum(), **settings)
    assert kinked.fun < 0.5
    assert smooth.found_by in ("slsqp", "polish") and smooth.fun < 1e-3


def test_an_enumeration_begins_at_x0_and_visits_each_point_once():
    points, fun = recorded(np.sum)
    minimize(lambda x: fun(x) + np.pi, [(0, 3)] * 3, integrality=True, x0=[2, 1, 3])
    assert points[0] == (2, 1, 3) and len(set(points)) == 64 and len(points) <= 65


def test_a_repeatable_function_is_not_paid_twice_for_an_integer_point():
    points, fun = recorded(lambda x: ((x - 7) ** 2).sum() * np.pi)
    assert minimize(fun, [(0, 30)] * 4, integrality=True, maxfev=1500, rng=0).fun == 0
    assert len(points) - len(set(points)) <= 5  # the test for noise


def test_the_gear_train_is_solved_in_most_runs():
    p = benchmarks.get("gear_train")
    settings = {"integrality": p.integrality, "maxfev": 20_000, "vectorized": True}
    ends = [minimize(p.fun, p.bounds, rng=s, target=2.71e-12, **settings).fun for s in range(6)]
    assert sum(end < 2.71e-12 for end in ends) >= 4


def test_a_batch_size_fills_every_round_and_the_run_repeats():
    sizes, settings = [], {"maxfev": 1600, "batch_size": 16, "vectorized": True, "rng": 0}
    first = minimize(lambda x: sizes.append(x.shape[1]) or rosen(x), [(-2, 2)] * 4, **settings)
    assert sum(-(-size // 16) for size in sizes) < 1.25 * 1600 / 16 and first.fun < 1e-6
    np.testing.assert_array_equal(minimize(rosen, [(-2, 2)] * 4, **settings).x, first.x)
