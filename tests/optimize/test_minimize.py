import logging
import math
import time
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, rosen

from sknature import CORE_METHODS, METHODS, Integer, Real, minimize

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(-5, 5)] * 3
some_methods = pytest.mark.parametrize("method", ["auto", "pbo", "woa", "cmaes"])


def bowl(x):
    return ((x - 1) ** 2).sum(axis=0)


class Spy:
    """Keeps a reference to every point, without copying it."""

    def __init__(self, fun=bowl):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(x)
        self.values.append(self.fun(x))
        return self.values[-1]


def never(x):
    raise AssertionError("an evaluation was spent")


@pytest.mark.parametrize("method", ["auto", *CORE_METHODS])
def test_each_method_finds_rosenbrocks_valley_without_the_polish(method):
    def median(method):
        settings = {"polish": False, "vectorized": True, "maxfev": 6000}
        return np.median(
            [minimize(rosen, BOX, method, rng=seed, **settings).fun for seed in range(5)]
        )

    assert median(method) < median("random") / 2


def test_the_polish_ends_at_the_minimum_and_is_credited():
    result = minimize(rosen, BOX, "woa", rng=0)
    np.testing.assert_allclose(result.x, 1, atol=1e-4)
    lines = repr(result).splitlines()
    assert lines[0].split()[0] == "x:" and len(lines) <= 8 and result.nfev <= 6000
    assert "woa; x was found by the polish" in repr(result) and result.method == "woa"
    assert "method: auto; x was found by" in repr(minimize(rosen, BOX, maxfev=99, rng=0))


@some_methods
def test_every_form_of_bounds_gives_one_result(method):
    forms = [BOX, np.array(BOX, dtype=float), Bounds([-5] * 3, [5] * 3), zip([-5] * 3, [5] * 3)]
    points = {tuple(minimize(bowl, form, method, maxfev=300, rng=0).x) for form in forms}
    assert len(points) == 1
    assert minimize(bowl, [(-5, 5)], method, rng=0).x == pytest.approx([1], abs=1e-5)


@some_methods
def test_equal_bounds_hold_a_variable(method):
    spy = Spy()
    assert minimize(spy, [(-5, 5), (0.1, 0.1)], method, rng=0).x == pytest.approx([1, 0.1], 1e-5)
    assert {x[1] for x in spy.points} == {0.1}
    fixed = minimize(bowl, [(2, 2), (3, 3)], method)
    assert (fixed.fun, fixed.nfev, fixed.success) == (5, 1, True)


@some_methods
@pytest.mark.parametrize(("low", "width"), [(0, 1), (1e-9, 1e-9), (1e6, 1), (-1e300, 2e300)])
def test_the_units_do_not_matter(method, low, width):
    def scaled(x):
        return bowl((x - low) / width + 0.7)

    assert minimize(scaled, [(low, low + width)] * 3, method, rng=0).fun < 1e-10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(1, 0)]}, r"bounds\[0\].*reversed"),
        ({"bounds": [(0, 1), (0, np.nan)]}, r"bounds\[1\].*finite"),
        ({"bounds": [(0, None)]}, "bounds.*finite"),
        ({"bounds": [(0, np.inf)]}, "bounds.*finite"),
        ({"bounds": None}, "bounds"),
        ({"bounds": [1.0, 2.0]}, "bounds.*x0"),
        ({"bounds": np.tile([0, 1], (10**5 + 1, 1))}, "at most 100000"),
        ({"method": "wale"}, "Did you mean 'whale'"),
        ({"method": "pso", "options": {"inertia_strat": 1}}, "Did you mean 'inertia_start'"),
        ({"method": "cuckoo", "options": {"pa": 2}}, r"options\['pa'\]"),
        ({"options": {"maxiter": 3}}, "write maxiter="),
        ({"options": {"constraint_handling": "statc"}}, "Did you mean 'static'"),
        ({"maxfev": 0}, "maxfev"),
        ({"maxiter": 1.5}, "maxiter"),
        ({"max_time": -1}, "max_time"),
        ({"population_size": 1}, "population_size"),
        ({"x0": [9, 0, 0]}, r"x0\[0\].*outside"),
        ({"x0": [0, 0]}, "x0 must hold 3"),
        ({"integrality": [True, False]}, "integrality"),
        ({"bounds": [(0.2, 0.8)], "integrality": [True]}, "no integer"),
        ({"constraints": bowl}, r"constraints\[0\] must be a dict"),
        ({"constraints": {"type": "less", "fun": bowl}}, "'eq'.*'ineq'"),
        ({"workers": 0}, "workers"),
        ({"callback": 1}, "callback"),
        ({"rng": 1, "seed": 1}, "only one"),
        ({"rng": "a"}, "rng"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        minimize(never, **{"bounds": BOX} | arguments)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("PBO", "pbo"),
        ("whale", "woa"),
        ("Grey Wolf", "gwo"),
        ("grey-wolf", "gwo"),
        ("CMA-ES", "cmaes"),
    ],
)
def test_spellings_of_a_method(spelling, name):
    assert minimize(bowl, BOX, spelling, maxfev=50).method == name


@some_methods
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_undefined_values_are_never_the_best(method, bad):
    result = minimize(lambda x: bad if x[0] > 0.5 else bowl(x), BOX, method, rng=0)
    assert 0.25 <= result.fun < 0.3
    nowhere = minimize(lambda x: bad, BOX, method, maxfev=500, rng=0)
    assert not nowhere.success and "NaN or +inf at every point" in nowhere.message


def vandal(x):
    value = bowl(x)
    x[:] = 99
    return value


@some_methods
@pytest.mark.parametrize(
    "fun", [vandal, lambda x: np.array([bowl(x)]), lambda x: np.array(bowl(x))]
)
def test_odd_functions_give_the_plain_result(method, fun):
    odd, plain = (minimize(f, BOX, method, maxfev=400, rng=0) for f in (fun, bowl))
    assert (odd.x == plain.x).all() and type(odd.fun) is float


@pytest.mark.parametrize("returned", [None, "a", [1, 2], 1j])
def test_a_value_that_is_no_number_is_explained(returned):
    with pytest.raises(ValueError, match="one real number per point"):
        minimize(lambda x: returned, BOX)


@some_methods
@pytest.mark.parametrize("kind", [KeyboardInterrupt, ZeroDivisionError, StopIteration])
def test_an_exception_reaches_the_caller_with_the_best_point(method, kind):
    error = kind()

    def fun(x):
        if len(spy.values) == 205:
            raise error
        return bowl(x)

    spy = Spy(fun)
    with pytest.raises(kind) as raised:
        minimize(spy, BOX, method, rng=0)
    assert raised.value is error
    assert (error.result.fun, error.result.nfev) == (min(spy.values), 205)


@given(
    st.sampled_from(["auto", "auto", "auto", *METHODS]),
    st.sampled_from([1, 2, 7, 30, 101, 1001]),
    st.lists(
        st.tuples(st.floats(-1e3, 1e3), st.floats(1, 50), st.booleans()), min_size=1, max_size=5
    ),
    st.booleans(),
)
def test_the_books_are_true_and_every_call_is_legal(method, maxfev, variables, constrained):
    low, width, whole = map(np.array, zip(*variables))
    spy, limit = Spy(), Spy(lambda x: low.sum() + width.sum() / 2 - x.sum())
    constraints = {"type": "ineq", "fun": limit} if constrained else ()
    result = minimize(
        spy,
        np.column_stack([low, low + width]),
        method,
        maxfev=maxfev,
        integrality=whole,
        constraints=constraints,
        rng=0,
    )
    points = np.array(spy.points + limit.points)
    assert result.nfev == len(spy.points) <= maxfev
    assert ((low <= points) & (points <= low + width)).all()
    assert (points[:, whole] % 1 == 0).all()
    assert [bowl(x) for x in spy.points] == spy.values  # no point was changed after its call
    assert result.fun == bowl(result.x) == result.history.best[-1]
    if not constrained:
        assert result.fun == min(spy.values)


@some_methods
def test_maxiter_counts_generations_after_the_first_population(method):
    spy = Spy()
    first = minimize(spy, BOX, method, maxiter=0, rng=0)
    assert (first.nit, first.fun, first.nfev) == (0, min(spy.values), len(first.population))
    assert minimize(bowl, BOX, method, maxiter=5, rng=0).history.nit.tolist() == [0, 1, 2, 3, 4, 5]


@some_methods
def test_x0_is_evaluated_first_and_never_beaten_by_worse(method):
    x0, spy = [0.1, -0.7, 3.3], Spy(lambda x: 0.0 if x.tolist() == x0 else 1 + bowl(x))
    assert minimize(spy, BOX, method, x0=x0, maxfev=300, rng=0).x.tolist() == x0
    assert spy.points[0].tolist() == x0


@some_methods
def test_target_time_and_callback_stop_the_run(method):
    reached = minimize(bowl, BOX, method, target=0.1, rng=0)
    assert reached.success and reached.fun <= 0.1 and reached.nfev < 3000
    assert not minimize(bowl, BOX, method, target=-1, maxfev=100).success
    timed = minimize(lambda x: time.sleep(0.002) or 1.0, BOX, method, max_time=0.05)
    assert "max_time" in timed.message and timed.nfev <= 26

    def raises(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    for callback in (raises, lambda state: state.nit == 3):
        stopped = minimize(bowl, BOX, method, callback=callback, rng=0)
        assert stopped.nit == 3 and "callback" in stopped.message


def test_args_and_the_alias_seed():
    shifted = minimize(lambda x, a, b: bowl(x - a) + b, BOX, args=(2, 7), seed=0)
    assert shifted.fun == pytest.approx(7) and shifted.x == pytest.approx([3] * 3)
    assert minimize(rosen, BOX, maxfev=50, seed=3).fun == minimize(rosen, BOX, maxfev=50, rng=3).fun


def test_history_of_a_plain_swarm():
    spy = Spy()
    history = minimize(spy, BOX, "woa", maxfev=40, population_size=10, polish=False, rng=0).history
    values = np.reshape(spy.values, (4, 10))
    assert history.nfev.tolist() == [10, 20, 30, 40]
    assert history.population_size.tolist() == [10] * 4
    np.testing.assert_allclose(history.mean, values.mean(axis=1))
    np.testing.assert_allclose(history.best, np.minimum.accumulate(values.min(axis=1)))
    np.testing.assert_allclose(bowl(history.x.T), history.best)


def test_a_huge_history_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr("sknature.optimize._evaluation.history.MAX_NUMBERS", 500)
    nit = minimize(bowl, BOX, "woa", maxiter=333, population_size=4, polish=False).history.nit
    assert len(nit) < 60 and (nit[0], nit[-1]) == (0, 333)
    assert len(set(np.diff(nit[:-1]))) == 1


@some_methods
def test_a_call_leaves_no_trace(method, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def world():
        state = np.random.get_state()[1].tolist()  # noqa: NPY002
        return list(warnings.filters), list(logging.root.handlers), np.geterr(), state

    before = world()
    minimize(rosen, BOX, method, constraints={"type": "ineq", "fun": lambda x: -x[0]}, maxfev=900)
    assert world() == before
    assert capfd.readouterr() == ("", "") and not list(tmp_path.iterdir())


def test_disp_shows_a_bar(capsys):
    minimize(bowl, BOX, "pso", maxfev=200, polish=False, disp=True)
    assert "200/200" in capsys.readouterr().err


def test_an_error_in_a_worker_reaches_the_caller_and_spoils_no_later_run():
    settings = {"bounds": [(-1, 1)] * 2, "method": "pso", "maxfev": 80, "rng": 0}
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 / 0 if x[0] > 0 else 0.0, workers=2, **settings)
    assert minimize(sum, workers=2, **settings).fun == minimize(sum, **settings).fun


@some_methods
def test_points_stay_strictly_inside_and_the_bound_is_tried_last(method):
    spy = Spy(lambda x: x[0] + (x[1] - 0.5) ** 2)
    assert minimize(spy, [(0, 1)] * 2, method, rng=0).x[0] == 0
    assert all(((x > 0) & (x < 1)).all() for x in spy.points[:-1])
    spy = Spy(lambda x: x[0] + 1e-30 * math.log(x[0]))
    result = minimize(spy, [(0, 1)], method, rng=0)
    assert 0 < result.x[0] < 1e-9 and result.nfev == len(spy.points) and result.success


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_masked_value_is_no_value(vectorized):
    def masked(x):
        return np.ma.masked_where(x[0] < 2, bowl(x))[()]

    assert minimize(masked, [(-5, 5)], vectorized=vectorized, rng=0).fun == pytest.approx(
        1, abs=1e-4
    )
    limit = {"type": "ineq", "fun": lambda x: np.ma.masked_where(x[0] < 2, x[0])}
    assert minimize(bowl, [(-5, 5)], constraints=limit, vectorized=vectorized, rng=0).x[0] >= 2


@pytest.mark.filterwarnings("error")
def test_a_vectorised_function_may_return_a_list_with_masked_values():
    def masked(columns):
        return [np.ma.array([bowl(x)], mask=x[0] < 2) for x in columns.T]

    assert minimize(masked, [(-5, 5)], "pso", vectorized=True, maxfev=300, rng=0).x[0] >= 2


@pytest.mark.parametrize("method", ["auto", "pso", "cmaes"])
def test_a_noisy_function_gets_a_fair_value(method):
    noise = np.random.default_rng(0)
    results = [minimize(lambda x: bowl(x) + noise.normal(), BOX, method, rng=s) for s in range(3)]
    assert all(abs(r.fun - bowl(r.x)) < 0.3 and bowl(r.x) < 0.5 and r.nfev <= 6000 for r in results)


@pytest.mark.parametrize("method", ["auto", "pso"])
def test_ranges_give_a_method_the_hint(method):
    spy = Spy(lambda x: (math.log10(x[0]) + 7) ** 2 + (x[1] - 30) ** 2)
    bounds = [Real(1e-12, 1, log=True), Integer(1, 1000, log=True)]
    assert minimize(spy, bounds, method, rng=0).x == pytest.approx([1e-7, 30], rel=1e-3, abs=0)
    first = np.array(spy.points[:14])
    assert np.median(first[:, 0]) < 1e-2 and (first[:, 1] % 1 == 0).all()


@pytest.mark.parametrize("constraints", [(), {"type": "ineq", "fun": lambda x: -4 - x[0]}])
@pytest.mark.parametrize("method", ["auto", "pso", "de"])
def test_population_energies_are_the_values_of_the_members(method, constraints):
    result = minimize(bowl, BOX, method, constraints=constraints, maxfev=1013, polish=False, rng=0)
    assert result.population_energies.tolist() == [bowl(x) for x in result.population]


def test_zero_is_where_the_user_has_it():
    # Mirjalili et al. (2014) report 26.8. Drawn to the centre, wolves end in the thousands.
    settings = {"maxfev": 15_000, "polish": False, "vectorized": True, "rng": 0}
    assert minimize(rosen, [(-5, 10)] * 30, "gwo", **settings).fun < 29
    near, far = (
        minimize(lambda x, low=low: bowl(x - low + 0.7), [(low, low + 1)] * 3, "gwo", **settings)
        for low in (0, 1e6)
    )
    assert far.fun < 100 * near.fun < 1e-3
