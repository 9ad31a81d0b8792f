"""A call written for ``differential_evolution``."""

import itertools
import warnings

import numpy as np
import pytest
from scipy.optimize import rosen

from sknature import minimize
from sknature.optimize._evaluation import Tolerance

BOX = [(-5, 5)] * 3
# docs/minimize.md says why.
DIFFERENT_ON_PURPOSE = {
    "test_callback_terminates",
    "test_intermediate_result",
    "test_invalid_functional",
    "test_polish_function",
    "test_vectorized",
}


def first_calls(count, *arguments, **settings):
    calls = []
    minimize(
        lambda x: calls.append(x) or rosen(x), *arguments, maxfev=count, polish=False, **settings
    )
    return np.array(calls)


@pytest.mark.slow
def test_scipys_own_tests_pass_on_our_differential_evolution(run_peers_tests):
    passed, failed = run_peers_tests(
        "scipy.optimize.tests.test__differential_evolution", "scipy_swap"
    )
    assert passed > 50 and failed <= DIFFERENT_ON_PURPOSE


@pytest.mark.parametrize("method", ["auto", "pbo", "cmaes"])
def test_init_gives_the_first_population(method):
    given = np.random.default_rng(0).uniform(-6, 6, (12, 3))
    np.testing.assert_allclose(first_calls(12, BOX, method, init=given), given.clip(-5, 5))
    assert first_calls(12, BOX, method, init=given, x0=[1, 2, 3])[0].tolist() == [1, 2, 3]


@pytest.mark.parametrize(("init", "size"), [("latinhypercube", 12), ("sobol", 16)])
def test_popsize_is_per_variable_and_a_design_fills_every_slice(init, size):
    slices = (first_calls(size, BOX, "pso", popsize=4, init=init) + 5) / 10 * size // 1
    assert (np.arange(size) == np.sort(slices, axis=0).T).all()


@pytest.mark.parametrize("method", ["auto", "de"])
@pytest.mark.parametrize("tolerance", [{"tol": 1e-6}, {"atol": 1e-5}])
def test_a_tolerance_ends_a_run_that_has_converged(method, tolerance):
    result = minimize(lambda x: 10 + x @ x, BOX, method, maxfev=10**5, rng=0, **tolerance)
    assert result.status == 9 and result.success and result.nfev < 5000
    assert 1e-6 < np.std(result.population_energies) <= 1e-5


def test_the_convergence_is_scipys():
    seen = []
    settings = {"callback": lambda x, convergence: seen.append(convergence), "polish": False}
    values = minimize(
        lambda x: 1 + x @ x, BOX, "de", maxiter=30, rng=0, **settings
    ).population_energies
    assert seen[0] < 1 < seen[-1] == pytest.approx(0.01 * values.mean() / values.std())


@pytest.mark.parametrize(
    ("strategy", "others", "mutant"),
    [
        ("best1bin", 2, lambda x, best, r: best + 0.1 * (r[0] - r[1])),
        ("rand1exp", 3, lambda x, best, r: r[0] + 0.1 * (r[1] - r[2])),
        ("best2exp", 4, lambda x, best, r: best + 0.1 * (r[0] + r[1] - r[2] - r[3])),
        ("rand2bin", 5, lambda x, best, r: r[0] + 0.1 * (r[1] + r[2] - r[3] - r[4])),
        ("randtobest1bin", 3, lambda x, best, r: r[0] + 0.1 * (best - r[0]) + 0.1 * (r[1] - r[2])),
        ("currenttobest1exp", 2, lambda x, best, r: x + 0.1 * (best - x + r[0] - r[1])),
    ],
)
def test_each_strategy_builds_the_vector_that_scipy_documents(strategy, others, mutant):
    members = np.random.default_rng(0).uniform(-2, 2, (6, 3))
    calls = first_calls(
        7, BOX, "de", init=members, strategy=strategy, mutation=0.1, recombination=1
    )
    best = members[rosen(members.T).argmin()]
    possible = [mutant(members[0], best, r) for r in itertools.permutations(members[1:], others)]
    assert np.isclose(possible, calls[6]).all(axis=1).any()


@pytest.mark.parametrize(("strategy", "mean"), [("best1bin", 1 + 7 / 2), ("best1exp", 2)])
def test_the_two_crossovers(strategy, mean):
    calls = first_calls(
        800, [(-5, 5)] * 8, "de", popsize=50, strategy=strategy, recombination=0.5, rng=0
    )
    assert (calls[400:] != calls[:400]).sum(axis=1).mean() == pytest.approx(mean, abs=0.2)


def test_immediate_updating_uses_a_gain_at_once():
    members, settings = np.linspace(3, 4, 18).reshape(6, 3), {"mutation": 0, "recombination": 1}

    def halve(candidate, population, rng):
        return population[0] / 2

    for updating, last in (("immediate", 2**-2), ("deferred", 2**-1)):
        calls = first_calls(
            8, BOX, "de", init=members, strategy=halve, updating=updating, **settings
        )
        np.testing.assert_allclose(calls[-1], last * members[0])


def test_none_is_no_argument_unless_one_is_needed():
    assert minimize(rosen, BOX, args=None, maxfev=9).success
    assert minimize(lambda x, extra: extra is None, BOX, args=None, maxfev=9).fun == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"strategy": "best1bin"}, "strategy belongs to method='de'"),
        ({"method": "de", "strategy": "best1"}, "Did you mean 'best1"),
        ({"method": "de", "mutation": (0.5, 3)}, "mutation"),
        ({"method": "de", "recombination": 2}, "recombination"),
        ({"method": "de", "updating": "now"}, "updating"),
        ({"popsize": 3, "population_size": 9}, "only one"),
        ({"init": "sobel"}, "'sobol'"),
        ({"init": np.zeros((9, 2))}, "init must be"),
        ({"tol": -1}, "tol"),
        ({"timeout": 1, "workers": map}, "timeout"),
    ],
)
def test_bad_keywords_are_refused_before_any_evaluation(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(pytest.fail, BOX, **settings)


def test_values_that_are_not_all_finite_have_not_converged():
    tolerance, values = Tolerance(1, 1), np.array([1, 1, np.inf])
    assert tolerance.convergence(values) == 0 and not tolerance.is_met(values, 1)


def test_a_vectorized_function_overrides_immediate_updating_with_a_warning():
    settings = {"method": "de", "vectorized": True, "maxfev": 9}
    with pytest.warns(UserWarning, match="override updating"):
        minimize(rosen, BOX, updating="immediate", **settings)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        minimize(rosen, BOX, updating="deferred", **settings)
