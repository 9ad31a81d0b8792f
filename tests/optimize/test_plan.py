"""Which stages the default method runs, and what is held back for the end."""

import numpy as np
import pytest
from sknature.optimize._local import _Landscape
from sknature.optimize._run import Run

from sknature import minimize
from sknature.optimize import _stages

LIMIT = {"type": "ineq", "fun": lambda x: x[0] - 2}


def bowl(x):
    return ((x - 1.3) ** 2).sum(axis=0)


@pytest.fixture
def stages(monkeypatch):
    """Each stage's name, the share of the budget that it may add, and its evaluations."""
    seen, stage = [], Run.stage

    def listen(run, name, until, *work):
        share, before = until if until == 1 else until - run.budget.spent(), run.budget.nfev
        stage(run, name, until, *work)
        seen.append((name, round(share, 2), run.budget.nfev - before))

    monkeypatch.setattr(Run, "stage", listen)
    return seen


@pytest.mark.parametrize(
    ("settings", "plan"),
    [
        ({"maxfev": 2000}, "slsqp .15 slsqp .6 slsqp .13 line-search .12 slsqp .03 cmaes 1"),
        ({"maxfev": 400}, "quadratic .5 slsqp .75 slsqp .5 quadratic 1 slsqp 1 cmaes 1"),
        ({"maxfev": 5000, "constraints": LIMIT}, "slsqp .48 de 1"),
        (
            {"maxfev": 4000, "constraints": LIMIT, "integrality": [0, 1]},
            "slsqp .2 neighbours .25 de .37 neighbours 1 de 1",
        ),
        (
            {"maxfev": 2000, "integrality": [0, 1]},
            "slsqp .1 slsqp .4 slsqp .13 line-search .12 slsqp .03 cmaes .4 "
            "de .37 neighbours 1 de 1",
        ),
    ],
)
def test_the_plan_for_each_kind_of_problem(stages, settings, plan):
    minimize(bowl, [(-5, 5)] * 2, polish=False, vectorized=True, rng=0, **settings)
    words = plan.split()
    assert [stage[:2] for stage in stages[1:]] == list(zip(words[::2], map(float, words[1::2])))


@pytest.mark.parametrize(("dim", "maxfev", "size"), [(2, 900, 14), (30, 9000, 50), (2, 300, 1)])
def test_the_first_sample_and_one_repeat_to_look_for_noise(stages, dim, maxfev, size):
    minimize(bowl, [(-5, 5)] * dim, maxfev=maxfev, vectorized=True, rng=0)
    assert stages[0] == ("random", 1, size + 1)


@pytest.mark.parametrize(
    ("method", "maxfev", "held"), [("pso", 1000, 100), ("pso", 9000, 600), ("auto", 1000, 20)]
)
def test_the_polish_is_paid_for_out_of_the_budget(monkeypatch, method, maxfev, held):
    spent, begin = [], Run.begin_finish
    monkeypatch.setattr(
        Run, "begin_finish", lambda run, n: spent.append(run.budget.nfev) or begin(run, n)
    )
    minimize(bowl, [(-5, 5)] * 2, method, maxfev=maxfev, vectorized=True, rng=0)
    assert spent[0] == maxfev - held


def test_a_noisy_answer_is_the_mean_of_the_last_twentieth_of_the_budget():
    noise, values = np.random.default_rng(0), []

    def noisy(x):
        values.append(bowl(x) + noise.normal())
        return values[-1]

    result = minimize(noisy, [(-5, 5)] * 2, maxfev=1200, rng=0)
    assert result.fun == pytest.approx(np.mean(values[-60:]))


def test_a_log_scale_that_gains_nothing_is_given_up_after_a_few_descents(stages):
    minimize(lambda x: bowl(x) - 9, [(0, 5)] * 2, maxfev=20_000, vectorized=True, rng=0)
    assert 0 < stages[2][2] < 1000 and 0 < stages[3][2] < 1000


@pytest.mark.parametrize("central", [False, True])
def test_a_descents_slopes_are_the_gradients_scaled_to_length_one(monkeypatch, central):
    found = []

    def look(run):
        land = _Landscape(run, np.array([0.2, 1.0]), central, log_values=False, boldness=2.0)
        found.extend([land.rows(land.z), land.slopes(land.z)])

    monkeypatch.setattr(_stages, "descend_under_constraints", look)
    minimize(bowl, [(-5, 5)] * 2, constraints=LIMIT, maxfev=60, rng=0)
    # At (1, 5) the gradient is (−0.6, 7.4), and the limit is missed by a fifth of a half-width.
    downhill = 2 * np.array([-0.6, 7.4]) / np.hypot(0.6, 7.4)
    np.testing.assert_allclose(found[0], [0, 0.2], atol=1e-6)
    np.testing.assert_allclose(found[1], [downhill, [-1, 0]], atol=1e-5)
