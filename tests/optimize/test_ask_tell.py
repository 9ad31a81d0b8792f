"""`Optimizer` as a laboratory uses it."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

from sknature import Integer, Optimizer, Real, minimize, plot
from sknature.optimize._asking import auto

BOX = [(-5, 5)] * 2
OVEN = {"heat": (20, 80), "rate": Real(0.01, 10, log=True), "salt": ["a", "b", "c"]}


def bowl(x):
    return float(((np.asarray(x) - 1.3) ** 2).sum())


def oven(x):
    return (x["heat"] / 30 - 2) ** 2 + np.log10(x["rate"]) ** 2 + (x["salt"] != "c")


def finish(optimizer, fun=bowl, n=None):
    """Return all the points that were asked."""
    asked = []
    while not optimizer.done:
        asked += list(points := optimizer.ask(n))
        optimizer.tell([fun(x) for x in points])
    return asked


@pytest.fixture
def early_population(monkeypatch):
    monkeypatch.setattr(auto, "_MODEL_EVALUATIONS", 20)


@given(st.sampled_from(["auto", "de", "pbo", "cmaes"]), st.integers(1, 30), st.integers(0, 99))
@settings(max_examples=20, deadline=None, derandomize=True)
def test_books_are_true_in_any_order(method, maxfev, seed):
    optimizer, rng = Optimizer(method, BOX, maxfev=maxfev, rng=0), np.random.default_rng(seed)
    out, told = [], []
    while not optimizer.done:
        try:
            out += optimizer.ask(int(rng.integers(1, 6))).tolist()
        except RuntimeError as error:
            assert "must wait" in str(error) and out
        assert optimizer.pending.tolist() == out and len(out) + len(told) <= maxfev
        back = [out.pop(rng.integers(len(out))) for _ in range(rng.integers(len(out) + 1))]
        told += (values := [np.nan if x[0] < -3 else bowl(x) for x in back])
        optimizer.tell(values, x=back)
        optimizer = pickle.loads(pickle.dumps(optimizer))
    assert optimizer.result.nfev == len(told) == maxfev and optimizer.pending is None
    np.testing.assert_equal(optimizer.result.fun, np.fmin.reduce(told))


def test_named_method_takes_the_same_steps_in_any_order():
    optimizer = Optimizer("pso", BOX, maxfev=120, rng=0)
    while not optimizer.done:
        points = np.vstack([optimizer.ask(7), optimizer.ask(100)])
        if optimizer.pending is not None and len(points) == 30:
            with pytest.raises(RuntimeError, match="must wait"):
                optimizer.ask(1)
        for x in points[::-1]:
            optimizer.tell(bowl(x), x=x)
    assert optimizer.result.fun == minimize(bowl, BOX, "pso", maxfev=120, polish=False, rng=0).fun


def test_values_without_x_go_to_the_oldest_points():
    optimizer = Optimizer("auto", BOX, rng=0)
    first, second = optimizer.ask(2), optimizer.ask(2)
    optimizer.tell([3.0, 1.0, 2.0])
    assert (optimizer.result.x == first[1]).all() and (optimizer.pending == second[1:]).all()


def test_rounded_settings_take_the_place_of_those_that_were_asked():
    optimizer = Optimizer("de", BOX, population_size=6, rng=0)
    used = optimizer.ask().round(1)
    optimizer.tell([bowl(x) for x in used], x=used)
    assert optimizer.pending is None and len(optimizer.ask()) == 6
    assert optimizer.result.x.tolist() in used.tolist()


def test_earlier_experiments_guide_the_first_points():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"heat": rng.uniform(20, 80, 24), "rate": 10 ** rng.uniform(-2, 1, 24)})
    table["salt"] = ["a", "b", "c"] * 8
    table["loss"] = [oven(row) for row in table.to_dict("records")]
    optimizer = Optimizer("auto", OVEN, maxfev=28, rng=0)
    optimizer.tell(table["loss"], x=table)
    assert len(finish(optimizer, oven, 2)) == 4
    assert optimizer.result.fun < table["loss"].min() / 10


def test_measured_constraints_and_failures():
    optimizer = Optimizer("auto", BOX, constraints=True, maxfev=36, rng=0)
    while not optimizer.done:
        points = optimizer.ask(3)
        values = [np.nan if x[0] < -2 else bowl(x) for x in points]
        margins = [None if x[0] < -2 else [1 - x.sum(), 9 - x @ x] for x in points]
        optimizer.tell(values, constraints=margins)
    assert optimizer.result.success and optimizer.result.x == pytest.approx([0.5, 0.5], abs=0.03)


@pytest.mark.parametrize("method", ["auto", "pso"])
@pytest.mark.parametrize(
    ("bounds", "rule"),
    [
        ([(0, 1)] * 3, LinearConstraint([1, 1, 1], 1, 1)),
        ([(0, 1)] * 3, LinearConstraint([[1, 1, 1], [1, -1, 0]], [0, 0], [0.05, np.inf])),
        ([Integer(0, 30)] * 3, LinearConstraint([1, 2, 3], 41, 41)),
        (
            [Integer(0, 1), (0, 9), (0, 9)],
            LinearConstraint([[-9, 1, 0], [0, 1, 1]], [-9, 4], [0, 4]),
        ),
    ],
)
def test_points_meet_linear_constraints(method, bounds, rule, early_population):
    optimizer = Optimizer(method, bounds, constraints=rule, maxfev=32, rng=0)
    asked = finish(optimizer)
    assert min(np.min(rule.residual(x)) for x in asked) > -1e-9
    assert len(asked) == 32 and optimizer.result.success


def test_no_discrete_point_is_asked_twice(early_population):
    optimizer = Optimizer("auto", {"n": Integer(1, 12, log=True), "m": list("abcd")}, rng=0)
    asked = finish(optimizer, lambda x: abs(x["n"] - 4) + (x["m"] != "b"), 5)
    assert sorted(tuple(x.values()) for x in asked) == [*itertools.product(range(1, 13), "abcd")]
    assert optimizer.result.status == 4 and optimizer.result.x == {"n": 4, "m": "b"}


@pytest.mark.parametrize("outside", [np.nan, 1e3])
def test_surroundings_of_the_start_are_searched(outside):
    x0 = np.full(3, 1.25)
    optimizer = Optimizer("auto", [(-5, 5)] * 3, x0=x0, maxfev=70, rng=0)
    asked = finish(optimizer, lambda x: bowl(x) if np.abs(x - x0).max() < 0.2 else outside)
    assert (asked[0] == x0).all() and optimizer.result.fun < bowl(x0) / 2


def test_population_goes_on_from_the_model(early_population):
    optimizer = Optimizer("auto", [(-5, 5)] * 3, maxfev=1500, rng=0)
    finish(optimizer, lambda x: (np.cumsum(x - 1.3) ** 4) @ [1, 1e2, 1e4], 11)
    assert optimizer.result.fun < 1e-12 and optimizer.result.found_by == "cmaes"


def test_noisy_result_is_not_the_luckiest_draw():
    noise, told = np.random.default_rng(0), []
    optimizer = Optimizer("auto", BOX, maxfev=60, target=-1, rng=0)
    finish(optimizer, lambda x: told.append(bowl(x) + noise.normal()) or told[-1], 4)
    result = optimizer.result
    assert min(told) < -1 and len(told) == 60
    assert bowl(result.x) < 0.3 and result.fun == pytest.approx(bowl(result.x), abs=0.6)


@pytest.mark.parametrize("method", ["auto", "de"])
def test_laboratory_goes_on_in_a_new_process_at_every_step(method, tmp_path):
    def reopened():
        return Optimizer(
            method, BOX, maxfev=24, population_size=6, rng=0, checkpoint=tmp_path / "lab"
        )

    asked, told = [], []
    while not reopened().done:
        asked += reopened().ask(3).tolist()
        for _ in range(3):
            x = reopened().pending[-1]
            told.append(np.nan if x[0] < -1 else bowl(x))
            reopened().tell(told[-1], x=x)
    result = reopened().result
    assert result.nfev == len(asked) == 24 and result.fun == np.nanmin(told)
    if method == "auto":
        assert len(np.unique(asked, axis=0)) == 23  # one repeat looks for noise
    else:
        unbroken = Optimizer(method, BOX, maxfev=24, population_size=6, rng=0)
        assert np.array_equal(asked, finish(unbroken, lambda x: np.nan if x[0] < -1 else bowl(x)))
    assert result.nit == 3


def test_checkpoint_is_shared_with_minimize(tmp_path):
    first = minimize(bowl, BOX, maxfev=12, rng=0, checkpoint=tmp_path / "run")
    optimizer = Optimizer("auto", BOX, maxfev=15, rng=0, checkpoint=tmp_path / "run")
    assert optimizer.result.fun == first.fun and len(finish(optimizer)) == 3


def test_options_of_cmaes_still_work_under_auto():
    points = Optimizer("auto", BOX, x0=[1, 1], options={"sigma": 1e-3}, rng=0).ask()
    assert np.abs(points - 1).max() < 0.1


def test_fixed_variables_leave_one_point():
    assert np.array_equal(finish(Optimizer("auto", [(1, 1)])), [[1.0]])


@pytest.mark.parametrize(
    ("told", "message"),
    [
        ({"x": [[0, 9]], "constraints": [1]}, r"x\[0\]\[1\] is 9.0.*widen"),
        ({"x": [[0.5, 0]], "constraints": [1]}, "whole number"),
        ({"x": [[0, 0, 0]], "constraints": [1]}, "row of 2 numbers"),
        ({"x": [[0, 0], [1, 1]], "constraints": [1, 1]}, "one real number per point"),
        ({}, "needs each point's margins"),
        ({"constraints": [[1], [2]]}, "for each of the 1 points"),
    ],
)
def test_bad_results_are_refused_and_the_points_stay_out(told, message):
    optimizer = Optimizer("auto", [Integer(0, 3), (0, 1)], constraints=True, rng=0)
    points = optimizer.ask(2)
    with pytest.raises(ValueError, match=message):
        optimizer.tell([1.0], **told)
    assert (optimizer.pending == points).all()


def test_predictions_cover_the_truth_and_leave_the_search_alone():
    optimizer = Optimizer("auto", OVEN, constraints=True, rng=0)
    for _ in range(6):
        points = optimizer.ask(4)
        optimizer.tell([oven(x) for x in points], constraints=[70 - x["heat"] for x in points])
    untouched = pickle.loads(pickle.dumps(optimizer))
    grid = itertools.product((25, 45, 55, 78), (0.02, 0.1, 0.5, 2, 8), OVEN["salt"])
    new = [dict(zip(OVEN, each)) for each in grid]
    believed, truth = optimizer.predict(new), np.array([oven(x) for x in new])
    assert np.mean((believed.low <= truth) & (truth <= believed.high)) > 0.75
    assert np.corrcoef(believed.value, truth)[0, 1] > 0.85
    assert believed.feasibility.round().tolist() == [x["heat"] < 70 for x in new]

    heat, rate, salt = plot.predictions(optimizer)
    x, y = heat.lines[0].get_data()
    assert x[np.nanargmin(y)] == pytest.approx(60, abs=3) and np.isnan(y[x > 72]).all()
    assert rate.get_xscale() == "log"
    assert [label.get_text() for label in salt.get_xticklabels()] == OVEN["salt"]
    plot._style.pyplot().close(heat.figure)
    assert optimizer.ask(2) == untouched.ask(2)


@pytest.mark.parametrize("n_objectives", [1, 2])
def test_noise_is_seen_when_settings_are_told_as_measured(n_objectives):
    rng = np.random.default_rng(0)
    optimizer = Optimizer("auto", BOX, maxfev=24, n_objectives=n_objectives, rng=0)
    asked = []
    while not optimizer.done:
        asked += list(points := optimizer.ask(1))
        x = (points + rng.uniform(-0.02, 0.02, 2)).clip(-5, 5)
        values = np.array([bowl(x), bowl(-x)][:n_objectives]) + 0.1 * rng.normal(size=n_objectives)
        optimizer.tell(values, x=x)
    assert "Repeated evaluations differ" in optimizer.result.message
    assert len(np.unique(np.round(asked, 1), axis=0)) > 12  # it does not keep asking for the repeat


def test_a_rounded_repeat_is_recorded_as_it_was_told():
    optimizer = Optimizer("auto", BOX, maxfev=20, rng=0)
    earlier = np.random.default_rng(0).uniform(-5, 5, (10, 2))
    optimizer.tell(list(map(bowl, earlier)), x=earlier)
    while not optimizer.done:
        x = optimizer.ask(1).round(2)
        optimizer.tell([bowl(x)], x=x)
    assert optimizer.result.fun == bowl(optimizer.result.x)


@pytest.mark.parametrize("method", ["auto", "pso"])
def test_settings_that_are_rounded_coarsely_leave_nothing_out(method):
    variables = {"heat": (20, 90), "rate": Real(0.3, 10, log=True), "salt": ["a", "b", "c"]}
    optimizer = Optimizer(method, variables, maxfev=16, population_size=8, rng=0)
    while not optimizer.done:
        dialled = [
            {**each, "heat": 5 * round(each["heat"] / 5), "rate": round(each["rate"], 1)}
            for each in optimizer.ask(4)
        ][::-1]
        optimizer.tell(list(map(oven, dialled)), x=dialled)
        assert optimizer.pending is None


def test_earlier_experiments_at_round_settings_take_no_point_that_is_out():
    optimizer = Optimizer("auto", [(0, 100)], x0=[52.4], rng=0)
    optimizer.ask(1)
    optimizer.tell([1.5, 2.5], x=[[50], [80]])
    assert optimizer.pending.tolist() == [[52.4]]


@pytest.mark.parametrize(
    "choices",
    [[None, "Pd"], ["None", "Pd"], ["1", "2"], [1, 2.5, "auto"], [(1, 2), (3, 4)], [None, 1, 2]],
)
def test_choices_survive_a_csv_file(choices, tmp_path):
    optimizer = Optimizer("auto", {"heat": (0, 1), "kind": choices}, rng=0)
    asked = optimizer.ask(6)
    pd.DataFrame(asked).to_csv(tmp_path / "plan.csv")
    table = pd.read_csv(tmp_path / "plan.csv")
    optimizer.tell([5, None, pd.NA, 3, 4], x=table[:5])
    optimizer.tell(1, x=table.iloc[5])
    assert optimizer.pending is None
    assert optimizer.result.x["kind"] == asked[5]["kind"]


def test_a_mixture_that_rounding_has_spoilt_gets_a_warning():
    arguments = {"constraints": LinearConstraint([1, 1, 1], 1, 1), "x0": [1 / 3] * 3, "rng": 0}
    optimizer = Optimizer("auto", [(0, 1)] * 3, **arguments)
    with pytest.warns(UserWarning, match="equality_tolerance"):
        optimizer.tell([1], x=optimizer.ask(1).round(3))
    optimizer = Optimizer("auto", [(0, 1)] * 3, options={"equality_tolerance": 0.002}, **arguments)
    optimizer.tell([1], x=optimizer.ask(1).round(3))
    assert optimizer.result.status == 6


def test_results_that_are_told_twice_get_a_warning(tmp_path):
    def start():
        optimizer = Optimizer("auto", BOX, checkpoint=tmp_path / "lab.jsonl", rng=0)
        optimizer.tell([1.5, 2.5, 3], x=[[0, 0], [1, 1], [2, 2]])

    start()
    with pytest.warns(UserWarning, match="told before"):
        start()


@pytest.mark.parametrize("method", ["gwo", "cmaes", "de"])
def test_population_is_whole_after_a_partial_generation(method):
    optimizer = Optimizer(method, BOX, maxfev=13, population_size=5, rng=0)
    finish(optimizer)
    assert optimizer.result.population.shape == (5, 2)
    assert optimizer.result.population_energies.shape == (5,)


@pytest.mark.parametrize("column", [list, tuple, np.array, pd.Series])
def test_dicts_of_columns(column):
    optimizer = Optimizer("auto", OVEN, constraints=True, rng=0)
    x = {"heat": [30, 40, 50], "rate": [1, 2, 3], "salt": ["a", "b", "c"]}
    x = {name: column(values) for name, values in x.items()}
    with pytest.raises(ValueError, match="equally long"):
        optimizer.tell([3, 2], x={**x, "heat": [30, 40]}, constraints=[1, 1])
    optimizer.tell([3, 2, 1], x=x, constraints={"p": column([1, 1, -1]), "q": column([1, 1, 1])})
    assert optimizer.result.x == {"heat": 40, "rate": 2, "salt": "b"}


def test_choices_that_are_tuples_are_not_columns():
    optimizer = Optimizer("auto", {"layers": [(8, 8), (4, 2), (1,)]}, rng=0)
    optimizer.tell(2.0, x={"layers": (8, 8)})
    optimizer.tell([1.0, 3.0], x={"layers": [(4, 2), (1,)]})
    assert (optimizer.result.x, optimizer.result.nfev) == ({"layers": (4, 2)}, 3)


def test_rows_in_another_order_than_x_are_refused():
    optimizer = Optimizer("auto", BOX, constraints=True, rng=0)
    x = pd.DataFrame(optimizer.ask(3))
    values = pd.Series([3.0, 1.0, 2.0])
    with pytest.raises(ValueError, match="values has the index of x in another order"):
        optimizer.tell(values.sort_values(), x=x, constraints=values)
    with pytest.raises(ValueError, match="constraints has the index"):
        optimizer.tell(values, x=x, constraints=values.sort_values())
    optimizer.tell(values, x=x, constraints=values)
    assert optimizer.result.x.tolist() == x.loc[1].tolist()
