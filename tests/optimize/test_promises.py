"""What `minimize` promises, for drawn bounds, units, constraints, noise, failures and endings."""

import contextlib
import math
import tempfile
import types
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sknature import minimize

CHECKS = 3  # recorded points that are evaluated again, to see that the function is the same
# The least of (x - 3)² + (y - 3)² is 0 at (3, 3), and 2 at (2, 2) under each of these rules.
RULES = ["none", "linear", "inequality", "margins", "equality", "limits", "two inequalities"]


def examples(count):
    """A failure is reported as it was drawn, since shrinking would take hundreds of whole runs."""
    return settings(max_examples=count, phases=[Phase.explicit, Phase.generate])


@dataclass(frozen=True)
class Case:
    """A problem in natural units, and the form in which `minimize` is given it."""

    rule: str = "none"
    looseness: float = 1.0
    x_unit: float = 1.0
    fun_unit: float = 1.0
    rule_unit: float = 1.0
    shift: float = 0.0
    fun_noise: float = 0.0
    rule_noise: float = 0.0
    failures: float = 0.0
    has_integer: bool = False
    seed: int = 0

    @property
    def is_equality(self):
        return self.rule in ("equality", "limits", "two inequalities")

    @property
    def least(self):
        return 0.0 if self.rule == "none" else 2.0

    @property
    def units(self):
        return np.array([self.x_unit, 1.0 if self.has_integer else self.x_unit])

    def value(self, x):
        return ((x / self.units - 3) ** 2).sum()

    def margin(self, x):
        a, b = x / self.units
        return {"none": 1.0, "linear": 4 - a - b}.get(self.rule, 8 - a * a - b * b)

    def violation(self, x):
        return abs(self.margin(x)) if self.is_equality else max(0.0, -self.margin(x))

    def solve(self, calls=None, crash_at=None, **given):
        draws, calls = np.random.default_rng(self.seed), [] if calls is None else calls

        def rule(x):
            return self.rule_unit * (self.margin(x) + self.rule_noise * draws.normal())

        def fun(x):
            if len(calls) == crash_at:
                raise KeyboardInterrupt
            calls.append(x.tobytes())
            if draws.random() < self.failures:
                return math.nan
            value = self.fun_unit * (self.value(x) + self.fun_noise * draws.normal() + self.shift)
            return (value, [rule(x)]) if self.rule == "margins" else value

        level = 8 * self.rule_unit
        constraints = {
            "none": (),
            "linear": LinearConstraint(self.rule_unit / self.units, ub=4 * self.rule_unit),
            "inequality": {"type": "ineq", "fun": rule},
            "margins": True,
            "equality": {"type": "eq", "fun": rule},
            "limits": NonlinearConstraint(lambda x: level - rule(x), level, level),
            "two inequalities": {"type": "ineq", "fun": lambda x: rule(x) * np.array([1, -2])},
        }[self.rule]
        top = [5 * self.looseness, 5 if self.has_integer else 5 * self.looseness]
        bounds = list(zip([0, 0], top * self.units))
        given = {"integrality": [False, self.has_integer], "rng": self.seed, **given}
        return minimize(fun, bounds, constraints=constraints, **given)


def cases(**fields):
    drawn = {
        "rule": st.sampled_from(RULES),
        "looseness": st.sampled_from([1.0, 30.0, 1e4]),
        "x_unit": st.sampled_from([1.0, 1e-6, 1e5]),
        "fun_unit": st.sampled_from([1.0, 1e-8, 1e8]),
        "rule_unit": st.sampled_from([1.0, 1e-9, 1e9]),
        "shift": st.sampled_from([0.0, 1e6, -1e3]),
        "has_integer": st.booleans(),
        "seed": st.integers(0, 1000),
    }
    return st.builds(Case, **drawn | fields)


@contextlib.contextmanager
def ending(name, case, calls):
    """Give the arguments that stop a run in this way. The clock ticks once per evaluation."""
    clock = types.SimpleNamespace(perf_counter=lambda: float(len(calls)))
    target = case.fun_unit * (case.least + 0.5 + case.shift)
    with mock.patch("sknature.optimize._evaluation.budget.time", clock):
        yield {
            "maxfev": {"maxfev": 800},
            "maxiter": {"maxiter": 25},
            "max_time": {"max_time": 800, "maxfev": 5000},
            "target": {"maxfev": 800, "target": target},
            "callback": {"maxfev": 1000, "callback": lambda state: state.nfev > 300},
            "tol": {"maxfev": 800, "tol": 0.05},
        }[name]


ENDINGS = st.sampled_from(["maxfev", "maxiter", "max_time", "target", "callback", "tol"])
METHODS = st.sampled_from(["auto", "de", "cmaes"])


@examples(30)
@given(cases(failures=st.sampled_from([0.0, 0.05])), METHODS, ENDINGS, st.booleans())
def test_the_result_is_what_the_user_finds_at_x(case, method, stop, polish):
    with ending(stop, case, calls := []) as limits:
        result = case.solve(calls, method=method, polish=polish, **limits)
    assert result.nfev == len(calls) <= limits.get("maxfev", math.inf)
    if result.success:
        # The terms of the equality have a size of 8 to 16.
        assert case.violation(result.x) <= (5e-3 if case.is_equality else 1e-12)
    if math.isfinite(result.fun):
        assert result.fun == case.fun_unit * (case.value(result.x) + case.shift)
        factor = 2 if case.rule == "two inequalities" and case.margin(result.x) > 0 else 1
        violation = factor * case.violation(result.x)
        assert result.maxcv / case.rule_unit == pytest.approx(violation, rel=1e-6, abs=1e-12)


@examples(30)
@given(
    cases(
        rule=st.sampled_from(["none", "linear", "inequality", "margins", "equality"]),
        looseness=st.sampled_from([1.0, 30.0]),
        fun_noise=st.sampled_from([0.3, 0.0]),
        rule_noise=st.sampled_from([0.3, 0.0]),
        failures=st.sampled_from([0.0, 0.05]),
    ),
    METHODS,
    ENDINGS,
)
def test_a_noisy_result_is_what_the_user_finds_on_average(case, method, stop):
    with ending(stop, case, calls := []) as limits:
        result = case.solve(calls, method=method, **limits)
    assert result.nfev == len(calls) <= limits.get("maxfev", math.inf)
    if math.isfinite(result.fun):
        # The luckiest of some hundred draws would be off by three deviations.
        error = result.fun / case.fun_unit - case.shift - case.value(result.x)
        assert abs(error) <= 1.3 * case.fun_noise + 1e-6
        error = result.maxcv / case.rule_unit - case.violation(result.x)
        assert abs(error) <= 1.3 * case.rule_noise + 1e-6
    if result.success:
        allowed = 1.5 * case.rule_noise + 5e-3 if case.is_equality else 0.3 * case.rule_noise
        assert case.violation(result.x) <= allowed + 1e-12


@examples(15)
@given(cases())
def test_bounds_units_and_a_shift_do_not_change_what_is_solved(case):
    result = case.solve(maxfev=1000)
    assert result.success and case.violation(result.x) <= 1e-3
    assert case.value(result.x) == pytest.approx(case.least, abs=0.01)


@examples(12)
@given(cases(rule=st.sampled_from(["none", "margins"])), METHODS, st.sampled_from([0.0, 0.3]))
def test_bounds_units_and_a_shift_do_not_change_what_is_noisy(case, method, noise):
    result = replace(case, fun_noise=noise).solve(method=method, maxfev=800)
    assert ("Repeated evaluations differ" in result.message) == bool(noise)


@contextlib.contextmanager
def new_path():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder) / "run.jsonl"


# Between these budgets "auto" fits a model at every step, which would make the tests slow.
BUDGETS = st.integers(5, 25) | st.integers(700, 800)
SHARES = st.floats(0, 1)


@pytest.mark.slow
@examples(10)
@given(cases(), METHODS, BUDGETS, st.lists(SHARES, min_size=1, max_size=2))
def test_a_crash_costs_no_evaluation_and_changes_nothing(case, method, maxfev, shares):
    unbroken, paid = case.solve(method=method, maxfev=maxfev), 0
    crashes = [int(share * maxfev) for share in shares]
    with new_path() as path:
        call = {"method": method, "maxfev": maxfev, "checkpoint": path}
        for crash_at in crashes:
            with contextlib.suppress(KeyboardInterrupt):
                case.solve(calls := [], crash_at, **call)
            paid += len(calls)
        resumed = case.solve(calls := [], **call)
    assert paid + len(calls) <= unbroken.nfev + CHECKS * len(crashes)
    assert (resumed.nfev, resumed.fun, *resumed.x) == (unbroken.nfev, unbroken.fun, *unbroken.x)


@pytest.mark.slow
@examples(10)
@given(cases(), METHODS, BUDGETS, BUDGETS, st.integers(0, 50))
def test_another_budget_goes_on_from_the_recorded_evaluations(case, method, one, other, crash_at):
    with new_path() as path, new_path() as copy:
        first = case.solve(method=method, maxfev=one, checkpoint=path)
        copy.write_bytes(path.read_bytes())
        second = case.solve(calls := [], method=method, maxfev=other, checkpoint=path)
        with contextlib.suppress(KeyboardInterrupt):
            case.solve(None, crash_at, method=method, maxfev=other, checkpoint=copy)
        broken = case.solve(method=method, maxfev=other, checkpoint=copy)
    assert first.nfev <= second.nfev <= max(first.nfev, other)
    assert 0 <= len(calls) - (second.nfev - first.nfev) <= CHECKS
    assert (broken.nfev, *broken.x) == (second.nfev, *second.x)
    if first.success and not case.is_equality:
        assert second.success and second.fun <= first.fun
