"""`minimize_pareto`, against fronts that are known in closed form."""

import pickle

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import sknature
from sknature import Integer, minimize, minimize_pareto

BOX = [(-2, 3)] * 3
KINDS = ["auto", "nsga2", "pbo"]


def bowls(x):
    """The front is the segment from 0 to (1, 0, ...), where sqrt(f0) + sqrt(f1) = 1."""
    return [x @ x, (x[0] - 1) ** 2 + x[1:] @ x[1:]]


def missed(values):
    """The share of the bowls' hypervolume up to (1, 1), which is 5/6, that a front misses."""
    return 1 - moocore.hypervolume(values, ref=[1, 1]) / (5 / 6)


class Recorded:
    def __init__(self, fun, stop_after=None):
        self.fun, self.stop_after, self.points = fun, stop_after, []

    def __call__(self, x):
        if len(self.points) == self.stop_after:
            raise KeyboardInterrupt
        self.points.append(x.copy())
        return self.fun(x)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    method=st.sampled_from([*KINDS, "auto", "cmaes"]),
    objectives=st.integers(2, 6),
    dim=st.integers(1, 5),
    integers=st.integers(0, 5),
    rule=st.sampled_from(["none", "ball", "linear", "guard", "simulated"]),
    fails=st.booleans(),
    stop=st.sampled_from(["budget", "budget", "interrupt", "callback"]),
    maxfev=st.sampled_from([1, 14, 450, 450]),
    n_points=st.sampled_from([1, 7, 100, None]),
    batch_size=st.sampled_from([None, None, 6]),
    seed=st.integers(0, 1000),
)
def test_each_point_is_feasible_true_and_unbeaten(
    method, objectives, dim, integers, rule, fails, stop, maxfev, n_points, batch_size, seed
):
    rng = np.random.default_rng(seed)
    unit, scales = 10.0 ** rng.integers(-6, 7, dim), 10.0 ** rng.integers(-9, 10, objectives)
    is_integer = np.arange(dim) < integers
    unit[is_integer] = 1.0
    centres = rng.uniform(-2, 3, (objectives, dim))

    def values(x):
        z = x / unit
        found = scales * (np.square(z - centres).sum(axis=1) + np.sin(3 * z).sum())
        return np.nan if fails and np.sin(17 * z.sum()) > 0.6 else found

    def margin(x):
        z = x / unit
        return {"none": 1.0, "linear": 1 - z.sum()}.get(rule, 4 - z @ z)

    constraints = {
        "none": (),
        "ball": {"type": "ineq", "fun": margin},
        "linear": LinearConstraint(1 / unit, ub=1),
        "guard": NonlinearConstraint(margin, 0, np.inf, keep_feasible=True),
        "simulated": True,
    }[rule]
    simulate = (lambda x: (values(x), [margin(x)])) if rule == "simulated" else values
    fun = Recorded(simulate, maxfev // 2 + 1 if stop == "interrupt" else None)
    try:
        front = minimize_pareto(
            fun,
            np.outer(unit, [-2, 3]),
            method,
            constraints=constraints,
            integrality=is_integer,
            maxfev=maxfev,
            n_points=n_points,
            batch_size=batch_size,
            callback=(lambda so_far: so_far.nfev > maxfev / 2) if stop == "callback" else None,
            rng=seed,
        )
    except KeyboardInterrupt as error:
        front = error.result

    assert front.nfev == len(fun.points) <= maxfev
    usable = [x for x in fun.points if margin(x) >= 0 and np.isfinite(values(x)).all()]
    if not usable:
        assert not front.success and len(front.x) == 1
        return
    evaluated = np.array([values(x) for x in usable])
    assert front.success or stop != "budget"
    assert 1 <= len(front.x) <= (n_points or maxfev)
    assert (np.diff(front.fun[:, 0]) >= 0).all()
    for x, row in zip(front.x, front.fun, strict=True):
        assert margin(x) >= -1e-9 * (rule == "linear")
        assert (x[is_integer] % 1 == 0).all() and (np.abs(x / unit - 0.5) <= 2.5).all()
        assert np.array_equal(values(x), row)
        assert not ((evaluated <= row).all(axis=1) & (evaluated < row).any(axis=1)).any()
    if n_points is None and len(front.x) > 1:  # then nothing that was evaluated is left out
        assert all((front.fun <= row).all(axis=1).any() for row in evaluated)


def test_auto_finds_the_whole_front_and_its_middle():
    front = minimize_pareto(bowls, BOX, maxfev=600, rng=0)
    assert front.success and front.fun.shape == (100, 2) and front.x.shape == (100, 3)
    assert missed(front.fun) < 0.01
    assert front.x[[0, front.compromise, -1], 0] == pytest.approx([0, 0.5, 1], abs=0.03)
    assert np.linalg.norm(np.diff(front.fun, axis=0), axis=1).max() < 0.05


def test_forty_evaluations_are_enough_for_a_smooth_front():
    assert missed(minimize_pareto(bowls, BOX, maxfev=40, rng=0).fun) < 0.06


def test_a_front_along_a_curved_constraint():
    outside = {"type": "ineq", "fun": lambda x: x @ x - 1}
    front = minimize_pareto(lambda x: x, [(0, 2)] * 2, constraints=outside, maxfev=500, rng=0)
    assert np.median(np.linalg.norm(front.x, axis=1)) < 1.002
    assert moocore.hypervolume(front.fun, ref=[1, 1]) > 0.95 * (1 - np.pi / 4)


@pytest.mark.parametrize(
    "equality",
    [LinearConstraint([0, 1, 1], 1, 1), {"type": "eq", "fun": lambda x: x[1:] @ x[1:] - 0.5}],
)
def test_a_front_on_an_equality(equality):
    front = minimize_pareto(bowls, BOX, constraints=equality, maxfev=1500, rng=0)
    assert front.success and front.maxcv <= 1e-4
    assert missed(front.fun - 0.5) < 0.05


def test_a_small_region_in_which_fun_may_be_called_is_found():
    guard = NonlinearConstraint(lambda x: np.abs(x - 2).max(), -np.inf, 0.1, keep_feasible=True)
    front = minimize_pareto(lambda x: [x[0], -x[0]], BOX, constraints=guard, maxfev=500, rng=0)
    assert front.fun[[0, -1], 0] == pytest.approx([1.9, 2.1], abs=0.01)


@pytest.mark.parametrize("method", sknature.METHODS)
def test_every_method_spreads_over_the_front(method):
    front = minimize_pareto(bowls, BOX[:2], method, maxfev=1000, rng=0)
    assert front.method == method and missed(front.fun) < 0.25
    assert 900 < front.nfev <= 1000  # ten points that are proposed again count as one


@pytest.mark.parametrize("method", KINDS)
def test_the_units_of_the_objectives_change_nothing(method):
    units = np.array([2.0**-40, 2.0**30])  # powers of two, so that no digit changes
    plain = minimize_pareto(bowls, BOX, method, maxfev=450, rng=1)
    scaled = minimize_pareto(lambda x: units * bowls(x), BOX, method, maxfev=450, rng=1)
    assert np.array_equal(plain.x, scaled.x) and plain.compromise == scaled.compromise


def test_the_points_kept_include_each_end_and_the_compromise():
    every = minimize_pareto(bowls, BOX, maxfev=500, n_points=None, rng=0)
    three = minimize_pareto(bowls, BOX, maxfev=500, n_points=3, rng=0)
    assert len(every.x) > 100 and three.compromise == 1
    assert np.array_equal(three.x, every.x[[0, every.compromise, -1]])


def test_names_choices_and_the_frame():
    price = {"oak": 3.0, "pine": 1.0, "foam": 9.0}
    strength = {"oak": 2.0, "pine": 1.0, "foam": 0.1}
    variables = {"wood": list(price), "planks": Integer(1, 3)}

    def shelf(v):
        return {
            "cost": price[v["wood"]] * v["planks"],
            "sag": 1 / (strength[v["wood"]] * v["planks"]),
        }

    front = minimize_pareto(shelf, variables, rng=0)
    assert front.status == 4 and front.nfev <= 9 + 24  # every point, and the check for noise
    assert [(v["wood"], v["planks"]) for v in front.x] == [
        ("pine", 1), ("pine", 2), ("pine", 3), ("oak", 2), ("oak", 3)
    ]  # fmt: skip
    assert "sag: 0.166667 to 1" in repr(pickle.loads(pickle.dumps(front)))
    pytest.importorskip("pandas")
    frame = front.to_frame()
    assert list(frame) == ["wood", "planks", "cost", "sag"]
    assert frame.loc[front.compromise].tolist() == ["pine", 3, 3.0, 1 / 3]


def test_the_frame_keeps_a_variable_and_an_objective_of_one_name():
    pytest.importorskip("pandas")
    front = minimize_pareto(lambda v: {"a": v["a"], "b": -v["a"]}, {"a": (0, 1)}, "de", maxfev=9)
    assert list(front.to_frame()) == ["a", "a (objective)", "b"]
    front = minimize_pareto(bowls, BOX, "de", maxfev=9)
    assert list(front.to_frame()) == ["x0", "x1", "x2", "f0", "f1"]


@pytest.mark.parametrize("second", [lambda d: 3 * d @ d, lambda d: np.abs(d).sum(), lambda d: 7.0])
def test_objectives_that_do_not_conflict_give_one_point(second):
    front = minimize_pareto(lambda x: [(x - 1) @ (x - 1), second(x - 1)], BOX, maxfev=1500, rng=0)
    assert front.success and front.x == pytest.approx(np.ones((1, 3)), abs=1e-3)


@pytest.mark.parametrize("method", KINDS)
def test_without_a_feasible_point_the_least_violating_is_returned(method):
    impossible = {"type": "ineq", "fun": lambda x: -1 - (x[0] - 2) ** 2}
    fun = Recorded(bowls)
    front = minimize_pareto(fun, BOX, method, constraints=impossible, maxfev=450, rng=0)
    assert not front.success and "least infeasible" in front.message and len(front.x) == 1
    assert front.maxcv == min(1 + (x[0] - 2) ** 2 for x in fun.points) < 1.01


@pytest.mark.parametrize("method", KINDS)
def test_a_function_that_always_fails(method):
    front = minimize_pareto(lambda x: np.nan, BOX, method, maxfev=150, rng=0)
    assert not front.success and front.nfev == 150 and np.isnan(front.fun).all()


@pytest.mark.parametrize("maxfev", [50, 1500])
def test_lucky_draws_are_not_reported(maxfev):
    rng = np.random.default_rng(0)
    front = minimize_pareto(lambda x: bowls(x) + rng.normal(0, 0.1, 2), BOX, maxfev=maxfev, rng=0)
    true = np.array([bowls(x) for x in front.x])
    assert "Repeated evaluations differ" in front.message
    assert abs((front.fun - true).mean()) < 0.04  # the luckiest draws lie 0.1 to 0.2 too low
    assert missed(true) < 0.25


def test_a_noisy_constraint_holds_on_average():
    rng = np.random.default_rng(0)
    rule = {"type": "ineq", "fun": lambda x: x[1] - 0.5 + rng.normal(0, 0.1)}
    front = minimize_pareto(bowls, BOX, constraints=rule, maxfev=1500, rng=0)
    assert front.success and len(front.x) > 5 and (front.x[:, 1] > 0.5).all()


def test_vectorized_calls_and_a_map_give_the_same_front():
    def columns(x):
        return {"near": x[0] ** 2 + x[1] ** 2, "far": (x[0] - 1) ** 2 + x[2] ** 2}

    fronts = [
        minimize_pareto(columns, BOX, maxfev=450, rng=0, **way)
        for way in ({}, {"vectorized": True}, {"workers": map})
    ]
    assert all(np.array_equal(front.x, fronts[0].x) for front in fronts)
    assert fronts[1].names == ["near", "far"]


def test_each_round_fills_the_batch():
    sizes = []

    def counting_map(task, points):
        sizes.append(len(points))
        return map(task, points)

    front = minimize_pareto(bowls, BOX, workers=counting_map, batch_size=16, maxfev=640, rng=0)
    assert sum(size != 16 for size in sizes) <= 3  # two checks for noise, and the last round
    assert missed(front.fun) < 0.02


@pytest.mark.parametrize(("method", "maxfev"), [*((kind, 450) for kind in KINDS), ("auto", 24)])
def test_a_checkpoint_resumes_and_grows_without_paying_twice(method, maxfev, tmp_path):
    def run(fun, **more):
        return minimize_pareto(fun, BOX, method, **{"maxfev": maxfev, "rng": 0} | more)

    path, checks = tmp_path / "front.jsonl", 3  # it repeats so many points, to check the function
    with pytest.raises(KeyboardInterrupt):
        run(Recorded(bowls, stop_after=maxfev // 2), checkpoint=path)
    resumed = run(rest := Recorded(bowls), checkpoint=path)
    assert np.array_equal(resumed.x, run(bowls).x)
    assert len(rest.points) <= maxfev // 2 + checks
    longer = run(more := Recorded(bowls), checkpoint=path, maxfev=maxfev + 400, n_points=None)
    assert longer.nfev == maxfev + 400 and len(more.points) <= 400 + checks
    assert missed(longer.fun) < missed(resumed.fun)


@pytest.mark.parametrize("method", KINDS)
def test_x0_comes_first_and_maxiter_counts_generations(method):
    fun, seen = Recorded(bowls), []
    front = minimize_pareto(
        fun, BOX, method, x0=[0.3, 0, 0], maxiter=4, population_size=10, callback=seen.append, rng=0
    )
    assert fun.points[0].tolist() == [0.3, 0, 0] and [0.3, 0, 0] in front.x.tolist()
    assert (front.nfev, front.nit, front.status) == (50, 4, 2)
    assert [each.nit for each in seen] == [1, 2, 3, 4]
    assert np.array_equal(seen[-1].fun, front.fun)


def test_the_progress_bar_counts_the_front(capsys):
    front = minimize_pareto(bowls, BOX, "nsga2", maxfev=300, n_points=None, disp=True, rng=0)
    assert f"front={len(front.x)}" in "".join(capsys.readouterr())


@pytest.mark.parametrize("method", KINDS)
def test_points_that_cost_nothing_do_not_end_the_run_early(method):
    weights, *worths = np.random.default_rng(0).random((3, 20))
    limit = LinearConstraint(weights, ub=4)
    front = minimize_pareto(
        lambda x: -(worths @ x), [Integer(0, 1)] * 20, method, constraints=limit, maxfev=450, rng=0
    )
    assert front.status == 1 and (front.x @ weights <= 4).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", KINDS)
def test_huge_penalties_and_infinite_margins(method):
    def simulate(x):
        return [1e308, 1e308] if x[1] > 0.3 else bowls(x), [np.inf, 1 - x[0]]

    front = minimize_pareto(simulate, BOX[:2], method, constraints=True, maxfev=600, rng=0)
    assert missed(front.fun) < 0.1


def test_fixed_variables():
    front = minimize_pareto(bowls, [(1, 1), (2, 2)])
    assert front.x.tolist() == [[1, 2]] and front.fun.tolist() == [[5, 4]] and front.nfev == 1


@pytest.mark.parametrize(
    ("fun", "arguments", "message"),
    [
        (lambda x: x @ x, {}, "use minimize"),
        (lambda x: [1.0] * 7, {}, "2 to 6"),
        (lambda x: [1.0] * (2 + (x[0] > 1)), {}, "same objectives.*returned 3"),
        (lambda x: {"a": 1, "bc"[int(x[0] > 1)]: 2}, {}, "same objectives"),
        (None, {"n_points": 0}, "n_points"),
        (None, {"method": "nsga"}, "'nsga2'"),
        (None, {"method": "NSGA-II", "options": {"mutation": 1}}, "Did you mean 'mutations'"),
        (None, {"method": "nsga2", "options": {"crossover_rate": 2}}, "crossover_rate"),
        (None, {"method": "nsga2", "population_size": 1}, "population_size"),
        (None, {"method": "nsga2", "population_size": 10**9}, "population_size.*at most"),
        (None, {"population_size": 10**9}, "population_size.*at most"),
    ],
)
def test_bad_input(fun, arguments, message):
    with pytest.raises(ValueError, match=message):
        minimize_pareto(fun or pytest.fail, BOX, rng=0, **arguments)


def test_minimize_points_to_minimize_pareto():
    with pytest.raises(ValueError, match="minimize_pareto"):
        minimize(bowls, BOX)
    with pytest.raises(ValueError, match="minimize_pareto"):
        minimize(sum, BOX, "NSGA-II")


@pytest.mark.parametrize("batch_size", [None, "auto"])
def test_noise_that_is_absent_at_the_first_points_is_found_on_the_front(batch_size):
    rng = np.random.default_rng(0)

    def fun(x):
        is_rough = x[0] > 0.6 and np.abs(x[1:]).max() < 0.3
        return np.add(bowls(x), [0, 0.3 * rng.normal() * is_rough])

    front = minimize_pareto(fun, BOX, maxfev=1000, batch_size=batch_size, rng=0)
    assert "means of" in front.message
    assert np.abs(front.fun - list(map(bowls, front.x))).max() < 0.35


@pytest.mark.parametrize("batch_size", [None, "auto"])
def test_a_repeat_that_fails_is_made_again(batch_size):
    rng, seen = np.random.default_rng(0), []

    def fun(x):
        seen.append(tuple(x))
        return np.nan if seen.count(seen[-1]) == 2 else bowls(x) + 0.1 * rng.normal(size=2)

    front = minimize_pareto(fun, BOX, maxfev=16, batch_size=batch_size, rng=0)
    assert "Repeated evaluations differ" in front.message


def test_noise_in_the_last_digits_leaves_the_values_as_they_are():
    rng = np.random.default_rng(0)
    front = minimize_pareto(lambda x: bowls(x) + 1e-10 * rng.normal(size=2), BOX, maxfev=20, rng=0)
    np.testing.assert_allclose(front.fun, list(map(bowls, front.x)), atol=1e-9)


def test_a_small_budget_follows_a_nonlinear_equality():
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1)
    front = minimize_pareto(lambda x: x[:2], BOX, constraints=sphere, maxfev=150, rng=0)
    assert moocore.hypervolume(front.fun, ref=[0, 0]) > 0.6 * np.pi / 4


def test_a_checkpoint_refuses_other_constants_of_nsga2(tmp_path):
    arguments = {"maxfev": 20, "checkpoint": tmp_path / "run.jsonl", "rng": 0}
    minimize_pareto(bowls, BOX, "nsga2", **arguments)
    with pytest.raises(ValueError, match="options"):
        minimize_pareto(bowls, BOX, "nsga2", options={"mutations": 2}, **arguments)


@pytest.mark.parametrize("method", ["auto", "nsga2", "gwo"])
def test_only_the_checks_for_noise_repeat_a_point(method):
    calls = []

    def fun(x):
        calls.append(tuple(x))
        return [np.pi + x[0] + x[1], np.e - x[1] + x[0] ** 2]

    minimize_pareto(fun, [(0, 1), Integer(0, 3)], method, maxfev=450, rng=0)
    assert len(calls) - len(set(calls)) <= 6  # two early repeats, and 1% of the budget


def test_result_has_two_columns_if_fun_never_gave_its_objectives():
    front = minimize_pareto(lambda x: np.nan, [(0, 1)], maxfev=5, rng=0)
    assert not front.success
    assert front.fun.shape == (1, 2)
    assert list(front.to_frame()) == ["x0", "f0", "f1"]
