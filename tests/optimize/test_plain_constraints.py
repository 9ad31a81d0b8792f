"""Constraints as people write them: margins from the simulation, switches, and noisy limits."""

import math
import types

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from sknature import minimize

BOX = [(-3, 3)] * 2


def bowl(x):
    return ((x - 2) ** 2).sum(axis=0)


def margins(x):
    return np.array([2 - (x**2).sum(axis=0), x[0] + 1])


@pytest.mark.parametrize("way", [{}, {"vectorized": True}, {"workers": map}])
@pytest.mark.parametrize("method", ["auto", "pso"])
def test_margins_from_fun_give_the_result_of_a_constraint_function(method, way):
    call = {"maxfev": 700, "rng": 0, **way}
    apart = minimize(bowl, BOX, method, constraints={"type": "ineq", "fun": margins}, **call)
    joint = minimize(lambda x: (bowl(x), margins(x)), BOX, method, constraints=True, **call)
    assert (joint.nfev, *joint.x) == (apart.nfev, *apart.x)
    assert joint.success and joint.x == pytest.approx([1, 1], abs=1e-2)


def test_margins_may_be_truths_or_missing_and_stand_beside_other_constraints():
    def simulate(x):
        assert x[0] <= 0.5
        if x[1] < -1:
            return math.nan if x[0] < 0 else (math.nan, math.nan)
        return bowl(x), [x[1] < 1, True]

    guard = NonlinearConstraint(lambda x: x[0], -np.inf, 0.5, keep_feasible=True)
    result = minimize(simulate, BOX, constraints=[True, guard], maxfev=1500, rng=0)
    assert result.success and result.x == pytest.approx([0.5, 1], abs=0.05)


@pytest.mark.parametrize(
    ("fun", "constraints", "message"),
    [
        (bowl, True, r"pair \(value, margins\)"),
        (lambda x: (1.0, "wide"), True, "margins must be"),
        (lambda x: (1.0, [1.0] * (1 + int(x[0] > 0))), True, "at every call"),
        (lambda x: (1.0, [1.0, 2.0]), (), "constraints=True"),
        (lambda x: (1.0, 2.0), (), "minimize_pareto"),
        (lambda x: {"mass": 1.0, "sag": 2.0}, (), "minimize_pareto"),
        (bowl, [True, True], "only once"),
    ],
)
def test_a_result_of_the_wrong_form_is_explained(fun, constraints, message):
    with pytest.raises(ValueError, match=message):
        minimize(fun, BOX, constraints=constraints, rng=0)


CAPACITY, PRICES = np.array([60.0, 90, 140]), np.array([2.4, 1.1, 1.6, 30, 80, 55])
SWITCHES = {
    "capacity": (0, lambda x: CAPACITY * x[3:] - x[:3]),
    "either sign": (-50, lambda x: np.r_[CAPACITY * x[3:] - x[:3], x[:3]]),
    "product": (0, lambda x: np.r_[-x[:3] * (1 - x[3:]), CAPACITY - x[:3]]),
}


@pytest.mark.parametrize("form", SWITCHES)
def test_switches_written_as_functions_cost_what_milp_says(form):
    low, switches = SWITCHES[form]
    rows = np.block([[np.eye(3), -np.diag(CAPACITY)], [-np.ones(3), np.zeros(3)]])
    integrality, top = [0, 0, 0, 1, 1, 1], [150] * 3 + [1] * 3
    least = optimize.milp(
        PRICES,
        constraints=LinearConstraint(rows, ub=[0, 0, 0, -120]),
        integrality=integrality,
        bounds=Bounds(0, top),
    ).fun
    rules = [{"type": "ineq", "fun": rule} for rule in (switches, lambda x: x[:3].sum() - 120)]
    bounds = list(zip([low] * 3 + [0] * 3, top))
    call = {"constraints": rules, "integrality": integrality, "maxfev": 2500, "rng": 0}
    result = minimize(lambda x: PRICES @ x, bounds, **call)
    assert result.success and result.maxcv == 0 and result.fun == pytest.approx(least, rel=1e-4)


def test_a_limit_that_only_looks_like_a_switch_leaves_its_variable_free():
    rule = {"type": "ineq", "fun": lambda x: 10 * x[1] + 1e-3 - x[0]}
    call = {"constraints": rule, "integrality": [0, 1], "maxfev": 700, "rng": 0}
    result = minimize(lambda x: 20 * x[1] - x[0], [(0, 10), (0, 1)], **call)
    assert result.x == pytest.approx([1e-3, 0])


def test_a_narrow_band_is_not_taken_for_an_equality():
    band = {"type": "ineq", "fun": lambda x: [x @ x - 1, 1 + 1e-5 - x @ x]}
    result = minimize(bowl, BOX, constraints=band, maxfev=700, rng=0)
    assert result.success and result.maxcv == 0


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_the_box_of_least_surface_has_its_volume_under_loose_bounds(unit):
    volume = {"type": "eq", "fun": lambda x: unit * (x.prod() - 8)}
    call = {"constraints": volume, "maxfev": 2000, "rng": 0}
    result = minimize(lambda x: 2 * x @ np.roll(x, 1), [(0.01, 1e4)] * 3, **call)
    assert result.success and result.x == pytest.approx([2, 2, 2], rel=1e-2)
    assert result.x.prod() == pytest.approx(8, rel=1e-3)


@pytest.mark.parametrize("integrality", [False, True])
def test_a_linear_equality_is_not_met_by_the_rounding_of_huge_bounds(integrality):
    call = {"x0": [2, 2], "integrality": integrality, "maxfev": 30, "rng": 0}
    result = minimize(bowl, [(-1e12, 1e12)] * 2, constraints=LinearConstraint([1, 1], 2, 2), **call)
    assert result.maxcv == pytest.approx(abs(result.x.sum() - 2), abs=1e-7)
    assert result.success == (result.maxcv <= 1e-4)


@pytest.mark.parametrize("method", ["auto", "de"])
@pytest.mark.parametrize("trials", [20, 100])
def test_a_simulated_rate_of_failures_is_kept_under_its_limit(method, trials):
    draws = np.random.default_rng(0)

    def rate(x):
        return 1 / (1 + np.exp(2 * (x.sum() - 2)))

    limit = NonlinearConstraint(lambda x: draws.binomial(trials, rate(x)) / trials, 0, 0.1)
    result = minimize(lambda x: x @ x, [(0, 5)] * 2, method, constraints=limit, maxfev=2000, rng=0)
    assert result.success and 0.002 < rate(result.x) < 0.105


def test_a_noisy_limit_that_is_met_only_by_luck_is_reported_as_missed():
    draws = np.random.default_rng(0)
    rule = {"type": "ineq", "fun": lambda x: -0.1 - 0.01 * x @ x + 0.1 * draws.normal()}
    result = minimize(bowl, BOX, constraints=rule, maxfev=1500, rng=0)
    assert result.status == 7 and not result.success
    assert result.maxcv == pytest.approx(0.1 + 0.01 * result.x @ result.x, abs=0.08)


def test_the_mixed_integer_solver_gets_only_the_time_that_is_left(monkeypatch):
    now, limits, milp = [0.0], [], optimize.milp

    def slow_milp(*args, options, **keywords):
        limits.append(options["time_limit"])
        now[0] += min(4.0, options["time_limit"])
        return milp(*args, options=options, **keywords)

    clock = types.SimpleNamespace(perf_counter=lambda: now[0])
    monkeypatch.setattr("sknature.optimize._evaluation.budget.time", clock)
    monkeypatch.setattr(optimize, "milp", slow_milp)
    rule = LinearConstraint(np.arange(1, 31), 200, 200)
    minimize(np.sum, [(0, 1)] * 30, integrality=True, constraints=rule, max_time=10, maxfev=2000)
    assert limits and now[0] <= 10
