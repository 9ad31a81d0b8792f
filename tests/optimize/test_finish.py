"""What is held back for the end of a run: the polish, the bounds, and the mean of a noisy value."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from sknature import minimize


def bowl(x):
    return ((x - 1.3) ** 2).sum(axis=0)


@pytest.mark.parametrize("method", ["pso", "woa", "de"])
def test_the_polish_is_paid_for_out_of_the_budget(method):
    calls = []
    result = minimize(
        lambda x: calls.append(1) or bowl(x), [(-5, 5)] * 4, method, maxfev=400, rng=0
    )
    assert len(calls) == result.nfev <= 400 and result.found_by == "polish" and result.fun < 1e-8


def test_a_minimum_on_the_bounds_is_reported_exactly_there():
    assert minimize(np.sum, [(2, 3), (-1, 4)], "pso", maxfev=600, rng=0).x.tolist() == [2, -1]


def test_an_equality_ends_far_closer_than_the_search_asked_for():
    on_a_circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    result = minimize(bowl, [(-5, 5)] * 2, constraints=on_a_circle, rng=0)
    assert abs(result.x @ result.x - 1) < 1e-7


@pytest.mark.parametrize("method", ["auto", "de", "cmaes"])
def test_a_noisy_value_is_a_fresh_mean_and_not_the_luckiest_draw(method):
    noise, draws = np.random.default_rng(0), []

    def noisy(x):
        draws.append(bowl(x) + noise.normal())
        return draws[-1]

    result = minimize(noisy, [(-5, 5)] * 2, method, maxfev=2000, rng=0)
    assert result.fun == pytest.approx(bowl(result.x), abs=0.5) and min(draws) < result.fun - 1.5


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_count_on_a_small_grid_is_averaged_too(seed):
    noise = np.random.default_rng(seed)

    def rejects(x):
        return noise.poisson(6 + 2 * abs(x - 3).sum())

    result = minimize(rejects, [(0, 6)] * 2, integrality=True, maxfev=2000, rng=seed)
    assert result.x.tolist() == [3, 3] and result.fun == pytest.approx(6, abs=1)


@pytest.mark.parametrize("bounds", [(-5, 5), (-1e3, 1e3)])
def test_the_polish_reaches_an_equality_from_afar(bounds):
    circle = {"type": "eq", "fun": lambda x: 1e-7 * (x @ x - 1)}
    call = {"constraints": circle, "maxfev": 600, "rng": 1}
    result = minimize(lambda x: ((x - [1, 2]) ** 2).sum(), [bounds] * 2, "de", **call)
    assert result.success and abs(result.x @ result.x - 1) < 2e-4


@pytest.mark.parametrize("deviation", [0.0, 100.0])
def test_a_long_run_of_many_variables_keeps_its_best_point_and_sees_noise(deviation):
    noise, values = np.random.default_rng(0), []

    def fun(x):
        values.extend(bowl(x) + deviation * noise.normal(size=x.shape[1]))
        return values[-x.shape[1] :]

    result = minimize(fun, [(-5, 5)] * 1000, "pso", vectorized=True, maxfev=3000, rng=0)
    assert result.nfev == len(values) and ("evaluations differ" in result.message) == bool(
        deviation
    )
    assert result.fun == pytest.approx(
        bowl(result.x) if deviation else min(values), abs=3 * deviation
    )
