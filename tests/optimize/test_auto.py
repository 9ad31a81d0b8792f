import tracemalloc

import numpy as np
import pytest

from sknature import benchmarks, minimize

pytestmark = pytest.mark.filterwarnings("error")


def bowl(x):
    return ((x - 1.3) ** 2).sum(axis=0)


@pytest.mark.parametrize("name", ["rastrigin", "schwefel", "ackley", "step", "rosenbrock"])
def test_shifted_classics_are_solved(name):
    p = benchmarks.get(name, 6, shift=1)
    assert minimize(p.fun, p.bounds, vectorized=True, rng=0).fun - p.optimum < 1e-6


def test_noise_is_averaged_not_chased():
    noise = np.random.default_rng(0)
    result = minimize(lambda x: bowl(x) + 0.1 * noise.normal(), [(-5, 5)] * 5, rng=0)
    assert bowl(result.x) < 0.1


def test_a_small_integer_problem_is_enumerated():
    result = minimize(bowl, [(0, 4)] * 3, integrality=[True] * 3)
    assert (result.x.tolist(), result.nfev, result.method) == ([1, 1, 1], 125, "enumeration")


def test_a_large_integer_problem_is_solved():
    goal = np.arange(12) * 7 - 40
    result = minimize(lambda x: np.abs(x - goal).sum(), [(-99, 99)] * 12, integrality=True, rng=0)
    assert result.fun == 0


def test_a_tiny_budget_goes_to_one_descent():
    result = minimize(bowl, [(-5, 5)] * 4, maxfev=60, rng=0)
    assert result.fun < 1e-8 and result.method in ("quadratic", "slsqp")


@pytest.mark.parametrize("constrained", [False, True])
def test_two_thousand_variables_need_no_square_matrix(constrained):
    limit = {"type": "ineq", "fun": lambda x: 1000 - x.sum(axis=0)} if constrained else ()
    maxfev = 100_000 if constrained else 20_000
    tracemalloc.start()
    try:
        result = minimize(
            bowl, [(-5, 5)] * 2000, constraints=limit, maxfev=maxfev, vectorized=True, rng=0
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 2000**2
    assert result.success and result.fun < (2000 if constrained else 1e-3)
