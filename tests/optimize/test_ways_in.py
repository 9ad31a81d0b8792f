"""Vectorised and parallel evaluation, ask and tell, and SciPy's own minimize."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize

from sknature import METHODS, Optimizer, minimize, scipy_method

BOX = [(-5, 5)] * 3
LIMIT = {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]}


def bowl(x):
    return (x[0] - 1) * (x[0] - 1) + (x[1] - 2) * (x[1] - 2) + x[2] * x[2]


@pytest.mark.parametrize("method", ["auto", "pbo"])
@pytest.mark.parametrize("constraints", [(), LIMIT])
def test_how_points_are_evaluated_does_not_change_the_result(method, constraints):
    def run(fun, **how):
        result = minimize(fun, BOX, method, constraints=constraints, maxfev=400, rng=0, **how)
        return result.x.tolist(), result.nfev

    def columns(x):
        assert x.ndim == 2 and len(x) == 3
        return bowl(x)

    with ThreadPoolExecutor(2) as pool:
        assert run(bowl, workers=pool.map) == run(bowl)
    assert run(columns, vectorized=True) == run(bowl)
    assert run(lambda x: bowl(x), workers=2) == run(bowl)


def finish(optimizer, between=lambda optimizer: optimizer):
    while not optimizer.done:
        points = optimizer.ask()
        optimizer = between(optimizer)
        optimizer.tell(bowl(points.T))
        optimizer = between(optimizer)
    return optimizer.result


@pytest.mark.parametrize("method", METHODS)
def test_ask_and_tell_equals_minimize_even_if_pickled_at_every_step(method):
    expected = minimize(bowl, BOX, method, maxfev=555, polish=False, rng=1)
    optimizer = Optimizer(method, BOX, maxfev=555, rng=1)
    result = finish(optimizer, lambda optimizer: pickle.loads(pickle.dumps(optimizer)))
    assert (result.x == expected.x).all() and (result.nfev, result.nit) == (555, expected.nit)


def test_ask_and_tell_with_constraints_and_integers():
    result = finish(Optimizer("de", BOX, constraints=LIMIT, integrality=[1, 1, 0], rng=0))
    assert result.x == pytest.approx([0, 1, 0], abs=1e-4)


def test_misuse_is_explained_and_loses_nothing():
    optimizer = Optimizer("pso", BOX, maxfev=10)
    with pytest.raises(RuntimeError, match="call ask"):
        optimizer.tell([1.0])
    with pytest.raises(RuntimeError, match="no result yet"):
        _ = optimizer.result
    points = optimizer.ask()
    with pytest.raises(RuntimeError, match="twice"):
        optimizer.ask()
    with pytest.raises(ValueError, match="one real number per point"):
        optimizer.tell([1.0])
    optimizer.tell(bowl(optimizer.pending.T))
    assert optimizer.result.fun == bowl(points.T).min()
    with pytest.raises(RuntimeError, match="budget is spent"):
        optimizer.ask()


def test_as_a_method_of_scipy():
    seen = []
    result = optimize.minimize(
        lambda x, lift: bowl(x) + lift,
        [0, 0, 0],
        args=(5,),
        method=scipy_method("pbo", rng=0),
        bounds=optimize.Bounds(-5, 5),
        constraints=LIMIT,
        callback=seen.append,
        options={"maxfev": 2000, "vision": 0.05},
    )
    assert result.fun == pytest.approx(7) and result.nfev <= 2000
    assert np.shape(seen) == (result.nit, 3)
    unbounded = optimize.minimize(bowl, [0, 0, 0], method=scipy_method("auto", rng=0))
    assert unbounded.x == pytest.approx([1, 2, 0], abs=1e-5)


def test_scipys_own_spellings_and_basinhopping():
    method = scipy_method("auto", maxfev=400, rng=0)
    for bounds in ([(-5, 5)], [(None, 5), (0, None), (-np.inf, np.inf)]):
        result = optimize.minimize(
            bowl, [9, 9, 9], method=method, bounds=bounds, options={"ftol": 1}
        )
        assert result.x == pytest.approx([1, 2, 0], abs=1e-5)
    hopped = optimize.basinhopping(
        bowl, [4, 4, 4], 2, stepsize=9, minimizer_kwargs={"method": method, "bounds": BOX}
    )
    assert hopped.fun < 1e-10
