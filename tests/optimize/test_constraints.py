import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sknature import METHODS, benchmarks, minimize
from sknature.algorithms import Algorithm

pytestmark = pytest.mark.filterwarnings("error")
BOX = [(-5, 5)] * 2


def bowl(x):
    return ((x - 2) ** 2).sum(axis=0)


@pytest.mark.parametrize("method", ["auto", "pbo"])
@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, top: top - x[0] - 2 * x[1], "args": (1,)},
        {"type": "eq", "fun": lambda x: x[0] - np.exp(x[1] / 4) + 3},
        LinearConstraint([[1, 2], [1, -1]], [-np.inf, 1], [1, 3]),
        NonlinearConstraint(lambda x: x @ x, 0.5, 2),
        [LinearConstraint([1, 1], 1, 1), {"type": "ineq", "fun": lambda x: [-x[0], 5 - x[1]]}],
    ],
)
def test_each_form_means_what_it_does_in_scipy(method, constraints):
    expected = optimize.minimize(bowl, [0.5, 0.6], bounds=BOX, constraints=constraints, tol=1e-12)
    result = minimize(bowl, BOX, method, constraints=constraints, rng=0)
    assert result.success and result.maxcv <= 1e-4
    assert result.x == pytest.approx(expected.x, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_respects_a_constraint_and_an_integer(method):
    limit = {"type": "ineq", "fun": lambda x: 1.5 - x[0] - x[1]}
    result = minimize(
        bowl, BOX, method, constraints=limit, integrality=[True, False], polish=False, rng=0
    )
    assert result.x[0] in (0, 1) and result.maxcv == 0
    assert 3.25 <= result.fun < 4.3


def test_the_tolerance_of_equalities_is_adjustable():
    line = {"type": "eq", "fun": lambda x: x[0] + x[1] - 1}
    for tolerance in (1e-2, 1e-9):
        result = minimize(
            bowl, BOX, constraints=line, options={"equality_tolerance": tolerance}, rng=0
        )
        assert result.success and tolerance / 10 < abs(result.x.sum() - 1) <= tolerance


@pytest.mark.parametrize("method", ["auto", "woa"])
def test_nan_is_infeasible_and_an_impossible_constraint_is_reported(method):
    partly = {"type": "ineq", "fun": lambda x: np.nan if x[0] > 1 else 1.0}
    assert 0.99 < minimize(bowl, BOX, method, constraints=partly, rng=0).x[0] <= 1
    beyond = {"type": "ineq", "fun": lambda x: x[0] - 7}
    result = minimize(bowl, BOX, method, constraints=beyond, rng=0)
    assert not result.success and "constraints" in result.message
    assert (result.x[0], result.maxcv) == pytest.approx((5, 2))


levels = st.sampled_from([-1e6, -3.0, 0.0, 0.5, 40.0, 1e9])


excesses = st.sampled_from([-1.0, 0, 1e-3, 2, 1e20])


@given(st.lists(st.tuples(levels, excesses), min_size=2, max_size=12))
def test_a_method_is_told_costs_in_the_order_of_the_feasibility_rules(points):
    told, (values, excess) = [], np.array(points).T

    class Listener(Algorithm):
        def step(self):
            told.append((yield np.linspace(-1, 1, len(points))[:, None]))

    limit = {"type": "ineq", "fun": lambda x: -excess[round(x[0])]}
    settings = {"constraints": limit, "maxfev": 40, "population_size": 4, "polish": False}
    minimize(lambda x: values[round(x[0])], [(0, len(points) - 1)], Listener, **settings)
    keys = [(violation, 0) if violation > 0 else (0, value) for value, violation in points]
    assert [cost < told[0][0] for cost in told[0]] == [key < keys[0] for key in keys]


@pytest.mark.parametrize(("handling", "best"), [("static", 3.0), ("squared", 2 + 1 / 11)])
def test_a_penalty_is_flat_or_grows_with_the_violation(handling, best):
    """Beyond x = 2, (x − 3)² gains at most 1. A squared penalty of 10 balances it at 2 + 1/11."""
    options = {"constraint_handling": handling, "penalty": 0.5 if handling == "static" else 10}
    limit = {"type": "ineq", "fun": lambda x: 2 - x[0]}
    result = minimize(
        lambda x: (x[0] - 3) ** 2,
        [(0, 5)],
        "de",
        constraints=limit,
        options=options,
        polish=False,
        rng=0,
    )
    assert np.median(result.population) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(
    "name", ["g01", "g05", "g10", "g13", "spring", "welded_beam", "pressure_vessel_discrete"]
)
def test_auto_solves_the_classic_designs(name):
    p = benchmarks.get(name)
    result = minimize(
        p.fun, p.bounds, constraints=p.constraints, integrality=p.integrality, maxfev=10_000, rng=0
    )
    assert result.success and result.fun == pytest.approx(p.optimum, rel=1e-4)


def test_auto_copes_with_stepped_and_noisy_constraints():
    stepped = {"type": "ineq", "fun": lambda x: 1 - np.floor(x).sum()}
    assert minimize(bowl, BOX, constraints=stepped, rng=0).fun == pytest.approx(1, abs=1e-3)
    noise = np.random.default_rng(0)
    noisy = {"type": "ineq", "fun": lambda x: 2 - x.sum() + 1e-3 * noise.normal()}
    assert minimize(bowl, BOX, constraints=noisy, rng=0).x == pytest.approx([1, 1], abs=0.05)


@pytest.mark.parametrize("method", ["auto", "de"])
@pytest.mark.parametrize(
    "equality", [LinearConstraint([1, 3], 1, 1), NonlinearConstraint(lambda x: x @ x, 2, 2)]
)
def test_an_equality_is_met_not_merely_tolerated(method, equality):
    result = minimize(bowl, BOX, method, constraints=equality, rng=0)
    value = equality.A @ result.x if hasattr(equality, "A") else equality.fun(result.x)
    assert abs(value - equality.lb) < 1e-8 and result.success and result.fun == bowl(result.x)


def test_maxcv_is_the_true_violation_with_no_slack():
    line, settings = (
        NonlinearConstraint(np.sum, 1, 1),
        {"options": {"equality_tolerance": 0.01}, "rng": 0},
    )
    result = minimize(bowl, BOX, constraints=line, **settings)
    assert result.maxcv == pytest.approx(abs(result.x.sum() - 1)) and result.maxcv > 0.005


@pytest.mark.parametrize("integrality", [None, [0, 0, 1]])
@pytest.mark.parametrize("method", ["auto", "pso"])
def test_fun_is_never_called_where_a_linear_inequality_fails(method, integrality):
    # The optimum lies in a corner from which no single variable can move either way.
    matrix, calls = np.array([[1, 2, 1], [-1, 1, 0], [0, 0, -1.0]]), []
    limits = LinearConstraint(matrix, ub=[2, -1, -1])

    def fun(x):
        calls.append(x.copy())
        return bowl(x)

    result = minimize(
        fun, [(-5, 5)] * 3, method, constraints=limits, integrality=integrality, rng=0
    )
    assert (limits.ub >= (matrix @ np.array(calls).T).T).all() and result.nfev == len(calls)
    assert result.x == pytest.approx([1, 0, 1], abs=1e-5) and result.fun < 6 + 1e-9


def test_linear_inequalities_that_cannot_be_met_cost_no_call():
    result = minimize(
        pytest.fail, BOX, constraints=LinearConstraint([1, 0], lb=7), maxfev=300, rng=0
    )
    assert (result.status, result.nfev) == (7, 0) and result.maxcv == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(("handling", "x"), [("static", 1), ("squared", 0.5)])
def test_a_squared_penalty_settles_between_the_bowl_and_the_wall(handling, x):
    # Behind the wall at 1, x² + (1 − x)² is least at a half, and x² + 1 never beats the wall.
    wall = {"type": "ineq", "fun": lambda x: x[0] - 1}
    options = {"constraint_handling": handling, "penalty": 1 if handling == "squared" else 2}
    settings = {"constraints": wall, "options": options, "maxfev": 2000, "rng": 0}
    result = minimize(lambda x: x[0] ** 2, [(-3, 3)], "de", polish=False, **settings)
    assert np.median(result.population) == pytest.approx(x, abs=0.01)


def test_many_variables_meet_a_constraint_without_a_square_matrix():
    total = {"type": "ineq", "fun": lambda x: x.sum(axis=0) - 120}
    settings = {"constraints": total, "vectorized": True, "maxfev": 30_000, "rng": 0}
    result = minimize(lambda x: (x**2).sum(axis=0), [(-5, 5)] * 120, **settings)
    assert result.success and result.x == pytest.approx(1, abs=1e-3)


def test_an_inequality_beside_an_equality_in_one_matrix_is_never_broken():
    both, seen = LinearConstraint([[1, 1], [1, -1]], [1, -np.inf], [1, 0]), []
    minimize(lambda x: seen.append(x) or -x[0], [(-5, 5)] * 2, constraints=both, maxfev=300, rng=0)
    assert max(x[0] - x[1] for x in seen) <= 1e-9
