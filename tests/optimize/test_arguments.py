import numpy as np
import pytest

from sknature import Optimizer, minimize


def test_a_converged_run_is_polished_and_one_that_was_stopped_is_not():
    def bowl(x):
        return 1 + (x - 0.3) @ (x - 0.3)

    settings = {"bounds": [(-1, 1)] * 3, "method": "de", "rng": 0}
    assert minimize(bowl, tol=0.1, **settings).found_by == "polish"
    assert minimize(bowl, callback=lambda result: True, **settings).found_by == "de"


def test_one_missing_number_in_a_first_population_is_refused():
    with pytest.raises(ValueError, match="finite numbers"):
        minimize(np.sum, [(0, 1)], "de", init=[[0.1], [0.2], [np.nan], [0.4], [0.5]])


def test_a_latin_hypercube_has_one_point_in_each_slice():
    settings = {"init": "latinhypercube", "popsize": 20, "maxiter": 0, "rng": 0}
    population = minimize(np.sum, [(0, 20)], "de", **settings).population
    assert sorted(population.ravel().astype(int)) == list(range(20))


def test_a_vectorised_function_is_called_once_a_batch_even_with_a_checkpoint(tmp_path):
    shapes = []
    settings = {"population_size": 8, "maxiter": 1, "polish": False, "vectorized": True, "rng": 0}

    def fun(x):
        shapes.append(x.shape)
        return x.sum(axis=0)

    minimize(fun, [(0, 1)] * 2, "de", checkpoint=tmp_path / "run.jsonl", **settings)
    assert shapes == [(2, 8)] * 2


def test_ask_begins_with_x0_itself_and_only_once():
    optimizer = Optimizer("de", [(0, 3)], x0=[0], population_size=5, rng=0)
    first = optimizer.ask()
    optimizer.tell([np.inf, 1, 2, 3, 4])
    assert first[0, 0] == 0 and len(optimizer.result.population) == 5
    assert optimizer.ask()[0, 0] > 0


@pytest.mark.parametrize("style", ["state", "positional", "keyword"])
def test_a_callback_is_called_as_its_signature_asks(style):
    seen = []
    callback = {
        "state": lambda state, extra=1: seen.append(state.x),
        "positional": lambda x, spread: seen.append(x),
        "keyword": lambda x, *, convergence: seen.append(x),
    }[style]
    result = minimize(np.sum, [(0, 1)] * 2, "de", maxiter=3, polish=False, callback=callback)
    np.testing.assert_array_equal(seen[-1], result.x)


@pytest.mark.parametrize("callback", [lambda: None, lambda x, y, z: None])
def test_a_callback_that_could_never_be_called_is_refused(callback):
    with pytest.raises(TypeError, match="must take one argument"):
        minimize(pytest.fail, [(0, 1)], callback=callback)


def test_a_start_that_rounding_put_beyond_a_bound_is_taken_and_a_real_one_is_not():
    assert minimize(lambda x: -x[0], [(0, 0.3)], x0=[0.1 + 0.2], maxfev=50).fun == -0.3
    with pytest.raises(ValueError, match="x0"):
        minimize(pytest.fail, [(0, 0.3)], x0=[0.301])
