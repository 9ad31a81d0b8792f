"""Functions that return odd things, jump, or are noisy where that is hard to see."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from sknature import minimize

BOUNDS = [(-5, 5)] * 2


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def margin(x):
    """The least of `bowl` where this is not negative is 2."""
    return 1 - x[0] - x[1]


FORMS = {
    "complex": lambda x: [float(margin(x)) ** 0.5],
    "dict": lambda x: {"stress": margin(x), "fits": True},
    "number and array": lambda x: [margin(x), np.ones(3)],
    "one NaN for several": lambda x: [margin(x), 1.0] if x[0] > -2 else math.nan,
    "only the violated": lambda x: [margin(x)] if margin(x) < 0 else [],
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("as_margins", [True, False])
def test_each_form_of_an_inequality_is_met_and_resumes(form, as_margins, tmp_path):
    fun = (lambda x: (bowl(x), form(x))) if as_margins else bowl
    constraints = as_margins or {"type": "ineq", "fun": form}
    for maxfev in (150, 300):
        call = {"maxfev": maxfev, "rng": 0, "checkpoint": tmp_path / "run.jsonl"}
        result = minimize(fun, BOUNDS, "cmaes", constraints=constraints, **call)
    assert result.success and margin(result.x) >= 0 and result.fun < 2.5


def test_vectorised_margins_may_hold_a_constant_and_a_batch_may_fail():
    batches = []

    def simulate(x):
        batches.append(x)
        return math.nan if len(batches) == 2 else (bowl(x), [margin(x), 3])

    result = minimize(simulate, BOUNDS, "de", constraints=True, vectorized=True, maxfev=500, rng=0)
    assert result.success and result.fun == pytest.approx(2, abs=1e-3)


def test_an_equality_that_returns_a_truth_value_warns():
    with pytest.warns(UserWarning, match="met where it is False"):
        minimize(
            bowl, BOUNDS, "de", constraints={"type": "eq", "fun": lambda x: x[0] > 0}, maxfev=5
        )


def test_a_missing_return_is_named_and_loses_no_value():
    values = []

    def forgetful(x):
        if len(values) < 7:
            values.append(bowl(x))
            return values[-1]

    with pytest.raises(ValueError, match="it returned None") as caught:
        minimize(forgetful, BOUNDS, "de", rng=0)
    assert (caught.value.result.nfev, caught.value.result.fun) == (7, min(values))


@pytest.mark.parametrize("method", ["auto", "de"])
@pytest.mark.parametrize("slope", [0.0, 0.01])
def test_a_huge_value_for_failure_does_not_loosen_an_equality(method, slope):
    never_met = {"type": "eq", "fun": lambda x: 1e12 if x[0] > 1 else 1 + slope * x[1] ** 2}
    assert not minimize(bowl, BOUNDS, method, constraints=never_met, maxfev=700, rng=0).success


@pytest.mark.parametrize("seed", range(4))
def test_an_equality_in_small_units_is_not_met_by_a_lone_far_point(seed):
    circle = {"type": "eq", "fun": lambda x: 1e-9 * (x @ x - 1)}
    call = {"constraints": circle, "polish": False, "maxfev": 700, "rng": seed}
    result = minimize(bowl, [(-1e4, 1e4)] * 2, "de", **call)
    assert not result.success or abs(result.x @ result.x - 1) < 0.01


def test_a_noisy_keep_feasible_constraint_holds_on_average():
    noise = np.random.default_rng(0)
    limit = NonlinearConstraint(
        lambda x: margin(x) + 0.2 * noise.normal(), 0, np.inf, keep_feasible=True
    )
    results = [minimize(bowl, BOUNDS, "de", constraints=limit, maxfev=800, rng=n) for n in range(8)]
    margins = [margin(each.x) for each in results if each.success]
    assert len(margins) >= 6 and min(margins) > -0.02


def test_a_noisy_margin_is_measured_without_rounds_too():
    noise, points = np.random.default_rng(0), []

    def simulate(x):
        points.append(x.tolist())
        return bowl(x), margin(x) + 0.2 * noise.normal()

    result = minimize(simulate, BOUNDS, constraints=True, batch_size="auto", maxfev=250, rng=0)
    assert result.success and margin(result.x) > 0 and points.count(result.x.tolist()) >= 4


@pytest.mark.parametrize("seed", range(4))
def test_a_point_far_inside_a_noisy_limit_stands_in_for_an_unconfirmed_one(seed):
    noise = np.random.default_rng(seed)

    def simulate(x):
        return ((x - 0.3) ** 2).sum(), [x[0] - 0.5 + 0.05 * noise.normal()]

    result = minimize(simulate, [(0, 1)] * 3, constraints=True, maxfev=60, rng=seed)
    assert result.success and result.x[0] > 0.49


def test_a_smaller_budget_reports_the_recorded_mean(tmp_path):
    noise = np.random.default_rng(1)

    def simulate(x):
        return rosen(x) + noise.normal(), 1 - x @ x + 0.1 * noise.normal()

    call = {"constraints": True, "rng": 0, "checkpoint": tmp_path / "run.jsonl"}
    first, second = (minimize(simulate, [(-5, 5)] * 3, maxfev=n, **call) for n in (500, 200))
    assert "mean of" in second.message and second.x.tolist() == first.x.tolist()


def test_a_large_constant_does_not_hide_another_function_from_a_checkpoint(tmp_path):
    call = {"maxfev": 60, "rng": 0, "checkpoint": tmp_path / "run.jsonl"}
    minimize(lambda x: 1e12 + bowl(x), BOUNDS, "de", **call)
    minimize(lambda x: np.nextafter(1e12 + bowl(x), 0), BOUNDS, "de", **call)  # other rounding
    with pytest.raises(ValueError, match="different values"):
        minimize(lambda x: 1e12 + bowl(-x), BOUNDS, "de", **call)


@pytest.mark.parametrize(("method", "kind"), [("auto", "eq"), ("auto", "ineq"), ("de", "ineq")])
def test_a_constraint_in_single_precision_is_followed_to_the_minimum(method, kind):
    disc = {"type": kind, "fun": lambda x: np.float32(1) - np.float32(x @ x)}
    result = minimize(bowl, BOUNDS, method, constraints=disc, maxfev=500, rng=0)
    assert result.success and result.fun == pytest.approx((math.sqrt(5) - 1) ** 2, abs=1e-3)
