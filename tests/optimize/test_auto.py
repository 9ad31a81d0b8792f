import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import rosen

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
    assert (result.x.tolist(), result.method) == ([1, 1, 1], "enumeration")
    assert 125 <= result.nfev <= 125 + 24  # and the test for noise


def test_a_large_integer_problem_is_solved():
    goal = np.arange(12) * 7 - 40
    result = minimize(lambda x: np.abs(x - goal).sum(), [(-99, 99)] * 12, integrality=True, rng=0)
    assert result.fun == 0


def test_a_tiny_budget_goes_to_the_model():
    result = minimize(bowl, [(-5, 5)] * 4, maxfev=60, rng=0)
    assert result.fun < 1e-8 and result.method == "model"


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


@pytest.mark.parametrize("bounds", [(1e-9, 1e9), (0, 1e5)])
@pytest.mark.parametrize("sign", [1, -1])
def test_rates_of_unknown_scale_need_no_hint(bounds, sign):
    t = np.logspace(-3, 3, 40)

    def decay(k):
        return np.exp(-abs(k[0]) * t) + 0.5 * np.exp(-abs(k[1]) * t)

    box = [sorted(sign * np.array(bounds))] * 2
    result = minimize(lambda k: ((decay(k) - decay([40, 0.003])) ** 2).sum(), box, rng=0)
    np.testing.assert_allclose(sign * result.x, [40, 0.003], rtol=1e-4)


def test_huge_bounds_that_stand_for_none():
    assert minimize(lambda x: rosen(x) - 5, [(-1e10, 1e10)] * 3, rng=0).fun < 1e-8 - 5


def test_a_separable_bowl_takes_a_few_parabolas_however_steep():
    weights = np.geomspace(1, 1e8, 6)
    result = minimize(lambda x: weights @ (x - 1.3) ** 2, [(-5, 5)] * 6, maxfev=45, rng=0)
    assert result.fun < 1e-9


def test_on_a_small_budget_a_model_sees_through_steps_that_stop_a_descent():
    turn = stats.ortho_group.rvs(3, random_state=0)

    def terraces(x):
        return (np.rint(5 * turn @ (x - 1.3)) ** 2) @ [1, 10, 100]

    assert (
        np.median([minimize(terraces, [(-5, 5)] * 3, maxfev=120, rng=s).fun for s in range(5)]) == 0
    )


@pytest.mark.parametrize(("size", "generation"), [({}, 15 * 3), ({"popsize": 4}, 12)])
def test_maxiter_counts_generations_of_scipys_size(size, generation):
    result = minimize(bowl, [(-5, 5)] * 3, maxiter=20, polish=False, rng=0, **size)
    assert (result.nit, result.nfev, result.status) == (20, 21 * generation, 2)


def test_cmaes_solves_an_ellipsoid_that_needs_its_covariance():
    turned = np.geomspace(1, 1e3, 5)[:, None] * stats.ortho_group.rvs(5, random_state=0)

    def ellipsoid(x):
        return ((turned @ (x - 1.3)) ** 2).sum(axis=0)

    settings = {"maxfev": 3000, "polish": False, "vectorized": True, "rng": 0}
    assert minimize(ellipsoid, [(-5, 5)] * 5, "cmaes", **settings).fun < 1e-10


def test_parabolas_are_fitted_again_only_while_they_predict_well():
    def second_star(fun):
        points = []
        minimize(lambda x: points.append(x.copy()) or fun(x), [(-5, 5)] * 3, maxfev=450, rng=0)
        # After the centre and its repeats, a star of six points and its minimum.
        points = np.array([x for x in points if x.any()])
        return np.abs(points[7:13] - points[6]).max(axis=1)

    assert (second_star(bowl) > 0.05).all()
    assert second_star(lambda x: bowl(x) - 9 * np.exp(-20 * bowl(x))).min() < 1e-4


def test_noise_is_settled_with_the_smallest_population():
    noise = np.random.default_rng(0)
    result = minimize(
        lambda x: bowl(x) + 0.1 * noise.normal(), [(-5, 5)] * 2, "pso", population_size=2, rng=0
    )
    assert result.fun == pytest.approx(bowl(result.x), abs=0.1)


@pytest.mark.parametrize("is_separable", [True, False])
def test_only_a_separable_function_gets_an_early_line_search(is_separable):
    p = benchmarks.get("rastrigin", 10, shift=1)
    turn = np.eye(10) if is_separable else stats.ortho_group.rvs(10, random_state=0)
    points = []
    minimize(lambda x: points.append(x.copy()) or p.fun(turn @ x), p.bounds, maxfev=8000, rng=0)
    steps = np.abs(np.diff(points[:2000], axis=0))
    along_an_axis = ((steps > 0).sum(axis=1) == 1) & (steps.max(axis=1) > 0.01)
    assert (along_an_axis.sum() > 50) == is_separable


def test_a_descent_in_many_variables_is_given_the_steps_that_it_needs():
    p = benchmarks.get("rosenbrock", 30, shift=1)
    runs = [minimize(p.fun, p.bounds, maxfev=15_000, vectorized=True, rng=s) for s in range(3)]
    assert np.median([run.fun for run in runs]) < 14  # CMA-ES after 100 gradients ends near 18
