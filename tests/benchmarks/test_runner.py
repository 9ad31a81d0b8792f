import contextlib
import json
import shutil

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, differential_evolution

from sknature import Algorithm, Integer, Real, benchmarks
from sknature.benchmarks import Problem


def study(runs=2, problems=("booth", "spring"), methods=("pso", "random"), **settings):
    return benchmarks.run(problems, methods, runs, **{"maxfev": 300, "disp": False} | settings)


def outcome(results):
    return [(*record[:8], record.x.tolist(), record.curve.tolist()) for record in results.records]


class Counted:
    """A problem that counts its evaluations, and can be interrupted at one."""

    calls, interrupt_at = 0, None

    def __call__(self, x):
        Counted.calls += 1
        if Counted.calls == Counted.interrupt_at:
            raise KeyboardInterrupt
        return x @ x


@pytest.fixture
def counted():
    Counted.calls, Counted.interrupt_at = 0, None
    return Problem(Counted(), [(-1, 1)] * 2, name="counted")


def test_every_run_gets_the_same_evaluations_and_its_own_seed():
    results = study(3)
    assert len(results) == 2 * 2 * 3 and {record.nfev for record in results.records} == {300}
    assert len(set(results.values("booth", "pso"))) == 3
    for record in results.records:
        assert record.fun == pytest.approx(benchmarks.get(record.problem).fun(record.x))


def test_results_depend_on_the_seed_but_not_on_n_jobs_or_the_rest_of_the_study():
    whole = study()
    assert outcome(study(n_jobs=2)) == outcome(whole) != outcome(study(rng=1))
    assert outcome(study(1, ["spring"], ["random"])) == outcome(whole)[6:7]


def test_a_protocol_fills_in_what_is_not_given():
    results = benchmarks.run("booth", "epc", 1, protocol="epc", disp=False)
    assert results.records[0].nfev == 20 + 100 * 190


def test_own_problems_algorithms_and_labelled_settings():
    class Jitter(Algorithm):
        def step(self):
            trials = self.best + 0.05 * self.rng.normal(size=self.population.shape)
            self.keep_better(trials, (yield trials))

    bowl = Problem(lambda x: x @ x, [(-5, 5)] * 3, name="bowl", optimum=0)
    methods = {"mine": Jitter, "small": {"method": "random", "maxfev": 40}}
    results = study(5, [bowl], methods, n_jobs=2)
    assert [record.nfev for record in results.records] == [300] * 5 + [40] * 5
    assert results.pairwise("mine")["wins"] == [1]


def test_the_summary_and_the_curves_describe_the_runs():
    results = study(4, ["booth"], ["de"], maxfev=3000)
    values, row = results.values("booth", "de"), results.summary()[0]
    figures = [values.min(), values.max(), values.mean(), np.median(values), values.std(ddof=1)]
    assert [row[name] for name in ("best", "worst", "mean", "median", "std")] == figures
    assert row["success"] == np.mean(values <= 1e-8) > 0 and 0 < row["nfev_to_target"] <= 3000
    nfev, best = results.curves("booth", "de", 10)
    assert nfev[-1] == 3000 and (best[:, -1] == values).all() and (np.diff(best) <= 0).all()


CHECKS = 3 + 2 * 3  # the probes again, and the best of three runs twice


def test_an_interrupted_study_keeps_its_runs_and_resumes(tmp_path, counted):
    path, Counted.interrupt_at = tmp_path / "study.jsonl", 1000
    with pytest.raises(KeyboardInterrupt) as caught:
        study(3, [counted], path=path)
    assert len(caught.value.result) == len(benchmarks.load(path)) == 3
    resumed = study(3, [counted], path=path)
    assert Counted.calls == 1000 + 3 * 300 + CHECKS
    assert outcome(resumed) == outcome(benchmarks.load(path)) == outcome(study(3, [counted]))


def test_a_study_grows_in_its_file(tmp_path, counted):
    study(1, [counted], ["pso"], path=tmp_path / "study.jsonl")
    assert len(study(2, [counted, "booth"], path=tmp_path / "study.jsonl")) == 8
    assert (
        Counted.calls == 4 * 300 + 3 + 3 + 2
    )  # probes written, probes repeated, and one run's best twice


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"maxfev": 200}, "another maxfev"),
        ({"rng": 1}, "rng=0"),
        ({"problems": [Problem(sum, [(-10, 10)] * 2, name="booth", optimum=0)]}, "another"),
    ],
)
def test_the_file_of_another_study_is_refused_and_left_alone(tmp_path, change, message):
    path = tmp_path / "study.jsonl"
    study(path=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        study(path=path, **change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"methods": ["pso", "wale"]}, "'whale'"),
        ({"methods": ["pso", "PSO"]}, "methods has one method twice"),
        ({"methods": {"a": {"method": "pso", "maxfe": 1}}}, "'maxfev'"),
        ({"methods": ["pso", "de"], "options": {"c1": 1}}, "'c1'"),
        ({"runs": 0}, "runs"),
        ({"runs": 10**7}, "at most 1000000 runs"),
        ({"protocol": "pbx"}, "'pbo'"),
        ({"path": "missing/study.jsonl"}, "path .* cannot be written"),
    ],
)
def test_bad_input_is_refused_before_any_run(counted, settings, message):
    with pytest.raises(ValueError, match=message):
        study(problems=[counted], **settings)
    assert Counted.calls == 0


def sample_study(runs, path, methods=("pso", "woa")):
    return study(runs, ["booth", "g05", "gear_train"], methods, maxfev=90, path=path)


def test_the_sample_of_format_1_opens_whole_and_grows(root, tmp_path):
    path = shutil.copy(root / "tests/samples/benchmark-v1.jsonl", tmp_path / "study.jsonl")
    stored = [json.loads(line).get("run") for line in path.read_text().splitlines()]
    stored = {(run["problem"], run["method"], run["run"]): run for run in stored if run}
    loaded = benchmarks.load(path)
    assert len(loaded) == len(stored) == 12
    for record in loaded.records:
        plain = record._asdict() | {"x": record.x.tolist(), "curve": record.curve.tolist()}
        assert plain == stored[record[:3]]
    # The whale has been corrected since. Its runs are given with a warning, and never added to.
    with pytest.warns(UserWarning, match="'woa' from another release"):
        assert outcome(sample_study(2, path)) == outcome(loaded)
    with pytest.raises(ValueError, match="'woa' from another release"):
        sample_study(3, path)
    assert len(sample_study(3, path, {"pso": "pso", "corrected": "woa"})) == 18
    assert all(run in outcome(benchmarks.load(path)) for run in outcome(loaded))


def own_study(path, centre=0.0, limit=9.0, noise=0.0):
    rng, centre = np.random.default_rng(), np.full(2, centre)
    below = {"type": "ineq", "fun": lambda x: limit - x[0]}
    problem = Problem(
        lambda x: abs(x - centre).sum() + noise * rng.random(),
        [(-1, 1)] * 2,
        name="mine",
        constraints=below,
    )
    return study(2, [problem], ["woa"], maxfev=60, path=path)


def test_the_sample_of_format_2_opens_whole(root, tmp_path):
    path = shutil.copy(root / "tests/samples/benchmark-v2.jsonl", tmp_path / "study.jsonl")
    assert outcome(own_study(path)) == outcome(benchmarks.load(path)) and len(own_study(path)) == 2


@pytest.mark.parametrize(
    ("change", "named"), [({"optimum": 1}, "optimum"), ({"bounds": [(-1, 2)]}, "definition")]
)
def test_a_refusal_names_what_differs_in_the_problem(tmp_path, change, named):
    def study(**facts):
        problem = benchmarks.Problem(lambda x: x @ x, name="mine", **facts)
        benchmarks.run([problem], ["random"], 1, maxfev=30, path=tmp_path / "s.jsonl", disp=False)

    facts = {"bounds": [(-1, 1)], "optimum": 0}
    study(**facts)
    with pytest.raises(ValueError, match=f"'mine' with another {named}"):
        study(**facts | change)


@pytest.mark.parametrize("change", [{"centre": 0.001}, {"limit": 10.0}])
def test_another_function_of_the_same_name_is_refused(tmp_path, change):
    own_study(tmp_path / "study.jsonl")
    with pytest.raises(ValueError, match="'mine' with another function"):
        own_study(tmp_path / "study.jsonl", **change)


def test_a_noisy_function_resumes(tmp_path):
    first = outcome(own_study(tmp_path / "study.jsonl", noise=0.1))
    assert outcome(own_study(tmp_path / "study.jsonl", noise=0.1)) == first


def test_a_function_runs_as_a_method_under_the_same_counter():
    seen = []

    def stubborn(fun, bounds, maxfev, rng):
        while True:
            with contextlib.suppress(Exception):
                seen.append(fun(2 * rng.uniform(*bounds.T)))

    results = study(1, ["booth"], [stubborn, "pso"], maxfev=50)
    record = results.records[0]
    assert (record.method, record.nfev, len(seen), record.fun) == ("stubborn", 50, 50, min(seen))
    assert abs(record.x).max() <= 10 and record.curve[-1].tolist() == [
        np.argmin(seen) + 1,
        min(seen),
    ]
    assert results.methods["stubborn"]["polish"] is False
    with pytest.raises(ValueError, match="cannot be told the constraints of 'spring'"):
        study(1, ["spring"], [stubborn])
    with pytest.raises(TypeError, match="solve"):
        study(1, ["booth"], [lambda fun: None])


def test_a_competitions_budget_follows_the_dimension():
    def report(fun, bounds, maxfev, rng):
        fun(np.full(len(bounds), maxfev / 1e6))

    problems = [benchmarks.get("sphere", 10)]
    results = benchmarks.run(problems, [report], protocol="cec2022", disp=False)
    assert len(results) == 30 and results.records[0].x[0] == 0.2
    with pytest.raises(ValueError, match="one dimension among"):
        benchmarks.run(["booth"], [report], protocol="cec2017")


@pytest.mark.parametrize("name", ["spring", "g13"])
def test_an_outside_solver_takes_a_constrained_problem(name):
    problem, points = benchmarks.get(name), {}

    def scipy_de(fun, bounds, maxfev, rng, constraints):
        def limits(x):
            excess = constraints[0].fun(x)
            points[tuple(x)] = excess.max()
            return excess

        limited = NonlinearConstraint(limits, -np.inf, 0)
        differential_evolution(fun, bounds, constraints=limited, seed=rng, tol=0)

    (record,) = study(1, [problem], [scipy_de], maxfev=600).records
    assert record.nfev == 600 and 590 <= len(points) <= 600  # a repeated value is paid again
    feasible = [problem.fun(x) for x, excess in points.items() if excess <= 0]
    assert record.feasible == bool(feasible) == (name != "g13")
    if feasible:
        assert record.fun == min(feasible) == problem.fun(record.x)
    else:
        assert record.maxcv == pytest.approx(min(points.values()) + 1e-4)


def test_a_solver_gains_nothing_by_ignoring_the_constraints():
    def cheat(fun, bounds, maxfev, rng, constraints):
        fun(bounds[:, 0])

    (record,) = study(1, ["spring"], [cheat]).records
    assert not record.feasible and record.maxcv > 0.1 and record.nfev_to_target is None


def test_a_problem_keeps_its_integer_and_logarithmic_ranges(tmp_path):
    seen = []

    def bowl(x):
        seen.append(x.copy())
        return (x[0] - 2.5) ** 2 + x[1]

    def run(log):
        problem = benchmarks.Problem(bowl, [Integer(0, 9), Real(1e-8, 1, log=log)])
        return study(1, [problem], ["random"], maxfev=400, path=tmp_path / "study.jsonl")

    assert run(log=True).records[0].x[0] in (2, 3)
    whole, scaled = np.transpose(seen)
    assert set(whole) == set(range(10)) and 1e-5 < np.median(scaled) < 1e-3
    with pytest.raises(ValueError, match="another definition"):
        run(log=False)
