"""Named variables, units, and linear constraints that are met and not only ranked."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sknature import Integer, Optimizer, Real, minimize

PRICES = {"steel": 3.0, "oak": 1.0, "glass": 2.0}
NAMED = {"width": Real(1e-3, 10, log=True), "ribs": Integer(1, 9), "material": list(PRICES)}


def shelf(x):
    return (x["width"] - 0.5) ** 2 + (x["ribs"] - 4) ** 2 + PRICES[x["material"]]


@pytest.mark.parametrize("method", ["auto", "de"])
def test_named_variables_reach_the_function_the_constraints_and_the_result(method):
    not_oak = {"type": "ineq", "fun": lambda x: x["material"] != "oak"}
    start = {"width": 1.0, "ribs": 2, "material": "steel"}
    result = minimize(shelf, NAMED, method, x0=start, constraints=not_oak, maxfev=2000, rng=0)
    assert result.x == {"width": pytest.approx(0.5, abs=1e-3), "ribs": 4, "material": "glass"}
    assert type(result.x["ribs"]) is int


def test_ask_and_tell_speaks_in_names():
    optimizer = Optimizer("de", NAMED, maxfev=900, rng=0)
    while not optimizer.done:
        optimizer.tell([shelf(x) for x in optimizer.ask()])
    assert optimizer.result.x["material"] == "oak"


@settings(max_examples=12)
@given(*[st.integers(-9, 9)] * 3, st.sampled_from(["eq", "ineq"]))
def test_the_answer_does_not_depend_on_the_units(x_power, f_power, limit_power, kind):
    unit = 10.0**x_power

    def surface(x):
        radius, height = x / unit
        return 10.0**f_power * 2 * np.pi * radius * (radius + height)

    def spare_volume(x):
        radius, height = x / unit
        return 10.0**limit_power * (np.pi * radius**2 * height - 2 * np.pi)

    limit = {"type": kind, "fun": spare_volume}
    result = minimize(surface, [(0.1 * unit, 5 * unit)] * 2, constraints=limit, maxfev=1500, rng=0)
    assert result.success and result.x / unit == pytest.approx([1, 2], rel=2e-3)


@pytest.mark.parametrize("batch_size", [None, 8])
@pytest.mark.parametrize("seed", range(3))
def test_boilers_that_can_be_switched_off_cost_what_milp_says(seed, batch_size):
    rng = np.random.default_rng(seed)
    prices = np.concatenate([rng.uniform(1, 3, 4), rng.uniform(10, 60, 4)])
    eye, most = np.eye(4), rng.uniform(40, 80, 4)
    limits = [
        LinearConstraint([1] * 4 + [0] * 4, 95, 95),
        LinearConstraint(np.hstack([eye, -most * eye]), ub=0),
        LinearConstraint(np.hstack([eye, -most / 3 * eye]), lb=0),
    ]
    problem = {"constraints": limits, "integrality": [0] * 4 + [1] * 4}
    bounds = optimize.Bounds(0, [*most, 1, 1, 1, 1])
    exact = optimize.milp(prices, bounds=bounds, **problem)
    found = minimize(
        lambda x: prices @ x, bounds, maxfev=3000, batch_size=batch_size, rng=0, **problem
    )
    assert found.success and found.fun == pytest.approx(exact.fun, rel=1e-5)


def test_the_function_is_never_called_where_a_linear_inequality_fails():
    def inside(x):
        assert x.sum() <= 0.5 + 1e-9
        return -x @ [2, 3]

    wall = LinearConstraint([1, 1], ub=0.5)
    result = minimize(inside, [(-1, 1)] * 2, constraints=wall, maxfev=600, rng=0)
    assert result.x == pytest.approx([-0.5, 1], abs=1e-6)


def test_a_constraint_that_is_kept_feasible_guards_the_function():
    disc = NonlinearConstraint(lambda x: x @ x, 0, 1, keep_feasible=True)

    def dome(x):
        assert x @ x <= 1
        return -np.sqrt(1 - x @ x) - x[0]

    result = minimize(dome, [(-2, 2)] * 2, constraints=disc, maxfev=1500, rng=0)
    assert result.fun == pytest.approx(-np.sqrt(2), abs=1e-5)


def test_a_function_that_refuses_its_bounds_still_gets_its_answer():
    def simulator(x):
        if x[0] == 0:
            raise ZeroDivisionError
        return x[0] + (x[1] - 0.5) ** 2

    assert minimize(simulator, [(0, 1)] * 2, maxfev=500, rng=0).fun < 1e-8


@pytest.mark.parametrize("method", ["de", "pso", "cmaes"])
def test_a_swarm_does_not_hide_from_a_large_violation_behind_a_linear_wall(method):
    wall = LinearConstraint(np.ones(6), ub=0)
    ball = NonlinearConstraint(lambda x: 1e6 * ((x + 4) ** 2).sum(), ub=1e6, lb=-np.inf)
    limits = {"constraints": [wall, ball], "maxfev": 4000, "polish": False, "rng": 0}
    assert minimize(np.sum, [(-5, 5)] * 6, method, **limits).success


@pytest.mark.parametrize(
    "spec",
    [
        (0.01, 1.0, "log-uniform"),
        [0.01, 1.0, "log"],
        ("uniform", 0.01, 1.0),
        (1, 10, int),
        (0.01, 1.0, True),
        ("1e-3", 1.0),
        ((0.01, 1.0), "log"),
    ],
)
def test_a_range_in_another_spelling_is_refused(spec):
    with pytest.raises(ValueError, match=r"bounds\['rate'\].*looks like a range"):
        minimize(lambda point: 1 / 0, {"rate": spec})


@pytest.mark.parametrize(
    "spec",
    [
        [0.01, 1.0],
        np.array([0.01, 1.0]),
        [(0.01, 1.0)],
        (0.0, 1.0, 0.1),
        (0, 100, 5),
        ("1.0", "2.0"),
    ],
)
def test_what_may_be_a_range_or_choices_is_choices_with_a_warning(spec):
    with pytest.warns(UserWarning, match="rate.*is read as choices") as caught:
        minimize(lambda point: 0.0, {"rate": spec}, maxfev=3)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "spec", [[1.0, 0.5], [16, 32], (1, 2, 4), (1, 2, "auto"), ("linear", "log"), (0.1, 0.2, 0.3)]
)
def test_choices_that_look_like_no_range_are_taken_in_silence(spec):
    assert minimize(lambda point: float(point["rate"] != spec[1]), {"rate": spec}).x == {
        "rate": spec[1]
    }
