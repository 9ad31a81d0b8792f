"""What a run counts and remembers: its budget, its costs, its members and its convergence."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from sknature.optimize._box import Box
from sknature.optimize._budget import Budget
from sknature.optimize._constraints import Constraints
from sknature.optimize._convergence import Tolerance
from sknature.optimize._evaluator import as_array
from sknature.optimize._ranking import FeasibilityRules

from sknature import Optimizer, minimize
from sknature.optimize import _budget, _ledger
from sknature.optimize._arguments import SHARED_OPTIONS, adapt_callback

LINE = Box([(-1, 1)])
POSITIVE = LinearConstraint([[1]], 0, np.inf)


def ledger_of(constraints=(), method="de"):
    return _ledger.Ledger(1, Budget(1, 100, None, None, None), constraints, SHARED_OPTIONS, method)


def test_ten_points_that_are_turned_away_cost_one_evaluation():
    budget = Budget(1, 100, None, None, None)
    budget.count(3, 15)
    budget.count(0, 14)
    assert (budget.nfev, budget.room()) == (3, 100 - 3 - 2)


def test_the_finish_gets_what_it_asks_for_but_never_more_than_maxfev():
    budget = Budget(1, 100, None, None, None)
    budget.count(90)
    for asked, room in [(4, 4), (40, 10)]:
        budget.release(asked)
        assert budget.room() == room


@pytest.mark.parametrize(("nfev", "skipped", "spent"), [(0, 0, 0), (1, 1, 2), (0, 1, 2)])
def test_time_ends_a_run_only_once_it_has_tried_a_point(monkeypatch, nfev, skipped, spent):
    monkeypatch.setattr(_budget.Budget, "_elapsed", lambda budget: 10.0)
    budget = Budget(1, None, None, 5, None)
    budget.count(nfev, skipped)
    assert budget.spent() == spent


@pytest.mark.parametrize("constraints", [(), POSITIVE])
def test_minus_infinity_is_the_best_value_but_a_finite_cost(constraints):
    ledger = ledger_of(constraints)
    scored = ledger.score(np.array([[0.1], [0.2]]), np.array([1, -np.inf]), [], "de")
    assert scored.costs.tolist() == [1, -1e300] and ledger.best.fun == -math.inf


@pytest.mark.parametrize(
    ("costs", "was_cut", "members"),
    [([1, np.inf], True, 1), ([1, np.inf], False, 2), ([np.inf] * 2, True, 2)],
)
def test_members_that_were_never_evaluated_are_left_out(costs, was_cut, members):
    ledger = ledger_of()
    ledger.set_population(LINE, np.zeros((2, 1)), np.array(costs), was_cut)
    assert len(ledger.population()[0]) == members


@pytest.mark.parametrize(("members", "most"), [(2, 50), (5, 100)])
def test_the_values_of_former_members_are_forgotten_but_not_the_latest(monkeypatch, members, most):
    monkeypatch.setattr(_ledger, "_LEAST_REMEMBERED", 50)
    ledger, points = ledger_of(POSITIVE), np.linspace(-0.9, -0.1, most + 2)[:, None]
    x = LINE.decode(points)
    costs = ledger.score(x[:-1], x[:-1, 0], [], "de").costs  # all infeasible
    ledger.set_population(LINE, points[:members], costs[:members])
    ledger.score(x[-1:], x[-1], [], "de")
    assert ledger.population()[1].tolist() == x[:members, 0].tolist()
    kept = [*x[:members, 0], *x[-1 - 10 * members :, 0]]
    assert list(ledger._values_at.values()) == kept
    ledger.score(x[members : members + 1], x[members], [], "de")
    ledger.score(x[members + 1 : members + 2], x[members + 1], [], "de")
    assert len(ledger._values_at) == len(kept) + 2


@pytest.mark.parametrize(("method", "named"), [("auto", "slsqp"), ("pso", "pso")])
def test_the_polish_is_credited_to_the_method(method, named):
    ledger = ledger_of(method=method)
    ledger.score(np.zeros((1, 1)), np.zeros(1), [], "polish")
    assert (ledger.snapshot().method, ledger.snapshot().found_by) == (named, "polish")


def test_values_above_the_ceiling_are_squeezed_in_order_and_read_back():
    rules, none = FeasibilityRules(), np.zeros((3, 1))
    rules.costs(np.array([10.0, 14.0, np.inf]), none)  # the ceiling is 18, and the band 4 wide
    values = np.array([17.0, 18 + 4 * (np.e - 1), 1e6])
    costs = rules.costs(values, none)
    assert costs[:2] == pytest.approx([17, 20]) and 20 < costs[2] < 22
    assert rules.values(costs) == pytest.approx(values)


@pytest.mark.parametrize(
    ("values", "best", "is_met"),
    [
        ([10, 11.5], 9.5, True),
        ([10, 11.5], 8.5, False),  # they agree, but on a worse value than is known
        ([10, 13], 10, False),
        ([10], 10, False),
        ([10, np.inf], 10, False),
    ],
)
def test_convergence_needs_several_values_that_agree_with_the_best(values, best, is_met):
    assert Tolerance(None, 1).is_met(np.array(values, dtype=float), best) == is_met


def test_the_callbacks_convergence_is_tol_over_the_relative_deviation():
    tolerance = Tolerance(0.5, None)
    assert tolerance.convergence(np.array([-3.0, -5.0])) == pytest.approx(2)
    assert 0 < tolerance.convergence(np.array([-1.0, 1.0])) < 1e-15
    assert tolerance.convergence(np.ones(2)) > 1e15


def test_a_converged_run_is_polished_and_one_that_was_stopped_is_not():
    def bowl(x):
        return 1 + (x - 0.3) @ (x - 0.3)

    settings = {"bounds": [(-1, 1)] * 3, "method": "de", "rng": 0}
    assert minimize(bowl, tol=0.1, **settings).found_by == "polish"
    assert minimize(bowl, callback=lambda result: True, **settings).found_by == "de"


@pytest.mark.parametrize(
    ("callback", "given"),
    [
        (lambda x, spread: (x, spread), ("x", 0.5)),
        (lambda x, convergence=0: (x, convergence), ("x", 0.5)),
        (lambda x, *, convergence: (x, convergence), ("x", 0.5)),
        (lambda state, extra=1: (state.x, extra), ("x", 1)),
    ],
)
def test_a_callback_is_called_as_its_signature_asks(callback, given):
    state = _ledger.OptimizeResult(x="x", convergence=0.5)
    assert adapt_callback(callback)(state) == given


@pytest.mark.parametrize("callback", [lambda: None, lambda x, y, z: None])
def test_a_callback_that_could_never_be_called_is_refused(callback):
    with pytest.raises(TypeError, match="must take one argument"):
        adapt_callback(callback)


def test_one_missing_number_in_a_first_population_is_refused():
    with pytest.raises(ValueError, match="finite numbers"):
        minimize(np.sum, [(0, 1)], "de", init=[[0.1], [0.2], [np.nan], [0.4], [0.5]])


def test_a_latin_hypercube_has_one_point_in_each_slice():
    settings = {"init": "latinhypercube", "popsize": 20, "maxiter": 0, "rng": 0}
    population = minimize(np.sum, [(0, 20)], "de", **settings).population
    assert sorted(population.ravel().astype(int)) == list(range(20))


def test_one_masked_value_among_plain_ones_is_undefined():
    np.testing.assert_equal(as_array([1.0, np.ma.masked]), [1, np.nan])


def test_a_vectorised_function_is_called_once_a_batch_even_with_a_checkpoint(tmp_path):
    shapes = []
    settings = {"population_size": 8, "maxiter": 1, "polish": False, "vectorized": True, "rng": 0}

    def fun(x):
        shapes.append(x.shape)
        return x.sum(axis=0)

    minimize(fun, [(0, 1)] * 2, "de", checkpoint=tmp_path / "run.jsonl", **settings)
    assert shapes == [(2, 8)] * 2


@pytest.mark.parametrize(
    ("x", "value", "is_taken"),
    [(0.0, -np.inf, False), (1.0, -np.inf, False), (0.3, -np.inf, True), (0.0, -5.0, True)],
)
def test_a_stored_pole_on_a_bound_is_no_answer(run_of, x, value, is_taken):
    class Stored:
        def unused(self, only_passed):
            return [(np.array([x, 0.5]), [value])]

    run = run_of(np.sum, [(0, 1)] * 2)
    run._evaluator.checkpoint = Stored()
    run.take_in_stored(only_passed=False)
    assert (run.best.fun == value) == is_taken


@pytest.mark.parametrize("noise", [0.0, 0.1])
def test_noise_in_a_constraint_alone_is_noticed(run_of, noise):
    rng = np.random.default_rng(0)
    limit = NonlinearConstraint(lambda x: x[0] + noise * rng.random(), -np.inf, 5)
    run = run_of(np.sum, [(0, 1)], constraints=limit)
    run.check_for_noise()
    assert run.is_noisy == bool(noise)


def test_one_equality_among_the_rows_is_to_be_met_exactly_and_alone_gets_slack():
    constraints = Constraints(LinearConstraint(np.eye(2), [0, 1], [5, 1]), 2, 1e-4)
    constraints.excess(np.zeros((1, 2)), [])
    assert constraints.has_exact_equalities()
    assert set(constraints.with_tolerance(1e-9).slack) == {0, 1e-9}


def test_ask_begins_with_x0_itself_and_only_once():
    optimizer = Optimizer("de", [(0, 3)], x0=[0], population_size=5, rng=0)
    first = optimizer.ask()
    optimizer.tell([np.inf, 1, 2, 3, 4])
    assert first[0, 0] == 0 and len(optimizer.result.population) == 5
    assert optimizer.ask()[0, 0] > 0
