"""`auto` on small budgets, where a model chooses the points."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sknature import Integer, Real, minimize

# For each kind of variable: its bounds, and where a value lies between them, from 0 to 1.
KINDS = {
    "real": ((-3.0, 7.0), lambda v: (v + 3) / 10),
    "log": (Real(1e-4, 1, log=True), lambda v: 1 + np.log10(v) / 4),
    "switch": (Integer(0, 1), float),
    "integer": (Integer(0, 9), lambda v: v / 9),
    "wide": (Integer(0, 9999), lambda v: v / 9999),
    "choice": (list("abcde"), lambda v: "cadbe".index(v) / 4),
}


@pytest.mark.slow
@given(
    kinds=st.lists(st.sampled_from(list(KINDS)), min_size=2, max_size=5),
    maxfev=st.sampled_from([10, 17, 30, 45, 700]),
    ripples=st.sampled_from([0, 0.05]),
    fails=st.booleans(),
    seed=st.integers(0, 99),
)
@settings(max_examples=12, deadline=None, derandomize=True)
def test_auto_is_no_worse_than_random_search(kinds, maxfev, ripples, fails, seed):
    goal = np.random.default_rng(seed).random(len(kinds))
    bounds = {place: KINDS[kind][0] for place, kind in enumerate(kinds)}

    def cost(x):
        z = np.array([KINDS[kind][1](x[place]) for place, kind in enumerate(kinds)]) - goal
        if fails and z[0] > 0.5:
            return np.nan
        return np.abs(z).sum() ** 1.5 + z[0] ** 2 * 5 + ripples * np.sin(20 * z).sum() ** 2

    def median(method, seeds):
        options = {"maxfev": maxfev, "polish": method == "auto"}
        return np.median([minimize(cost, bounds, method, rng=s, **options).fun for s in seeds])

    assert median("auto", range(3)) <= median("random", range(9)) + 1e-9


def test_centre_that_fails():
    """Only a corner has values."""

    def cost(x):
        return ((x - 0.9) ** 2).sum() + x[0] ** 3 if x.min() > 0.7 else np.nan

    best = minimize(cost, [(0, 1)] * 2, x0=[0.8, 0.8], maxfev=2000, rng=0).fun
    assert minimize(cost, [(0, 1)] * 2, maxfev=60, rng=0).fun < best + 0.02


def test_integer_beside_continuous_variables():
    def cost(x):
        return np.abs(x[:3] - [0.2, 0.3, 0.7]) ** 1.5 @ [1, 3, 10] + (x[3] - 2) ** 2

    result = minimize(cost, [(0, 1)] * 3 + [Integer(0, 9)], maxfev=50, rng=0)
    assert result.x[3] == 2 and result.fun < 0.05


def test_constraints_from_the_simulation_in_any_units():
    def simulate(x, unit):
        return unit * x.sum(), [(1 - x @ x) / unit, x[0] + 3]

    for unit in (1e-6, 1e6):
        result = minimize(simulate, [(-4, 4)] * 2, args=(unit,), constraints=True, maxfev=40, rng=0)
        assert result.success and result.x.sum() == pytest.approx(-np.sqrt(2), abs=0.01)


def test_equality_is_met():
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    result = minimize(np.sum, [(-4, 4)] * 3, constraints=circle, maxfev=70, rng=0)
    assert result.success and result.fun == pytest.approx(-np.sqrt(3), abs=0.01)


def test_noisy_answer_is_chosen_by_the_model_and_measured_afresh():
    noise, told = np.random.default_rng(0), []

    def measure(x):
        told.append(((x - 1.3) ** 2).sum() + noise.normal())
        return told[-1]

    result = minimize(measure, [(-5, 5)] * 3, maxfev=60, rng=0)
    assert ((result.x - 1.3) ** 2).sum() < 0.4 and result.fun > min(told) + 0.5


def test_result_repeats_and_starts_at_x0():
    def run():
        calls = []
        minimize(
            lambda x: calls.append(x) or np.cos(x).sum(), [(0, 9)] * 2, x0=[0, 1], maxfev=20, rng=3
        )
        return np.array(calls)

    assert (run() == run()).all() and run()[0].tolist() == [0, 1]


@pytest.mark.parametrize(("unit", "unusable"), [(1e200, np.inf), (1.0, 1e308), (1e-200, 1.0)])
def test_extreme_values_do_not_blind_the_model(unit, unusable):
    def cost(x):
        return unusable if x[0] < -1 else unit * ((x - 1.3) ** 2).sum() ** 1.3

    assert minimize(cost, [(-5, 5)] * 2, maxfev=36, rng=0).fun < 0.01 * unit
