import importlib.util
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import differential_evolution, rosen

from sknature import benchmarks, minimize
from sknature.benchmarks import Problem, get, suite

CLASSICS = [problem.name for problem in suite("classic")]
needs_opfunu = pytest.mark.skipif(not importlib.util.find_spec("opfunu"), reason="needs opfunu")


def sample(problem, count=200):
    return np.random.default_rng(0).uniform(*problem.bounds.T, (count, problem.dim)).T


def test_suites_have_the_papers_problems():
    sizes = {name: len(suite(name)) for name in benchmarks.SUITES[:5]}
    assert sizes == {"pbo": 13, "epc": 10, "classic": 19, "engineering": 5, "cec2006": 13}
    assert {p.name for p in suite("pbo") + suite("epc")} | {"levi13"} == set(CLASSICS)
    assert suite("pbo")[3].bounds.tolist() == [[-10, 10]] * 20
    assert [p.dim for p in suite("epc", dim=100)] == [100] * 5 + [2, 2, 100, 2, 100]


@pytest.mark.parametrize("name", CLASSICS)
def test_classic_optimum_is_the_published_one(name):
    published = {"shubert": -186.7309, "michalewicz": -4.687658, "styblinski_tang": -39.166166 * 5}
    problem = {p.name: p for p in suite("classic", dim=5)}[name]
    assert problem.fun(problem.solution) == pytest.approx(published.get(name, 0), 1e-6, 1e-10)
    assert problem.optimum == pytest.approx(published.get(name, 0), rel=1e-6)


def test_michalewicz_optimum_in_other_dimensions():
    optima = [get("michalewicz", dim).optimum for dim in (2, 10, 100)]
    assert optima == pytest.approx([-1.8013034, -9.6601517, -99.620194], rel=1e-7)


@pytest.mark.parametrize(
    ("name", "x", "value"),
    [
        ("ackley", [1, 1], 20 - 20 * np.exp(-0.2)),
        ("bohachevsky", [1, 1], 3.6),
        ("booth", [0, 0], 74),
        ("bukin", [-5, 0.5], 50.05),
        ("dixon_price", [2, 1, 1], 1 + 0 + 3),
        ("griewank", [np.pi, 0], 2 + np.pi**2 / 4000),
        ("hyper_ellipsoid", [1, 2, 3], 1 + 5 + 14),
        ("levi13", [0, 0.5], 0 + 2 + 0.25),
        ("powell", [3, -1, 0, 1], 215),
        ("rastrigin", [0.5, 1], 21.25),
        ("rosenbrock", [0.5, 2, -1], rosen(np.array([0.5, 2, -1]))),
        ("schwefel", [0, 0], 837.9657745),
        ("step", [0.4, -1.6, 2.5], 0 + 4 + 9),
        ("sum_squares", [1, 2, 3], 1 + 8 + 27),
        ("zakharov", [1, 2], 5 + 2.5**2 + 2.5**4),
    ],
)
def test_classic_value_by_hand(name, x, value):
    assert get(name, len(x)).fun(x) == pytest.approx(value)


@given(st.sampled_from(["classic", "pbo"]), st.integers(1, 12), st.integers(0, 10**6))
def test_a_shift_moves_the_optimum_within_the_box(name, dim, shift):
    for plain, moved in zip(suite(name, dim), suite(name, dim, shift=shift)):
        low, high = moved.bounds.T
        assert ((low < moved.solution) & (moved.solution < high)).all()
        assert (moved.solution != plain.solution).all()
        assert moved.fun(moved.solution) == pytest.approx(plain.optimum, abs=1e-9)
        assert moved.fun(sample(moved)).min() >= moved.optimum - 1e-9


@pytest.mark.parametrize("name", ["classic", "engineering", "cec2006"])
def test_a_batch_equals_its_points_and_survives_pickling(name):
    for problem in pickle.loads(pickle.dumps(suite(name))):
        x = sample(problem, problem.dim)  # square, so that a transposition would go unnoticed
        np.testing.assert_allclose(problem.fun(x), [problem.fun(p) for p in x.T], rtol=1e-10)
        for constraint in problem.constraints:
            rows = [constraint.fun(p) for p in x.T]
            np.testing.assert_allclose(constraint.fun(x).T, rows, rtol=1e-10)


@pytest.mark.parametrize("problem", suite("engineering") + suite("cec2006"), ids=lambda p: p.name)
def test_the_best_known_design_is_feasible_and_has_its_value(problem):
    assert problem.fun(problem.solution) == pytest.approx(problem.optimum, rel=1e-7, abs=0)
    for constraint in problem.constraints:
        values = constraint.fun(problem.solution)
        assert (np.abs(values) <= 1.0001e-4 if constraint.lb == 0 else values <= 1e-6).all()


@pytest.mark.parametrize("number", range(1, 14))
def test_g_problems_agree_with_pygmo(number):
    pygmo = pytest.importorskip("pygmo")
    oracle, problem = pygmo.problem(pygmo.cec2006(number)), get(f"G{number}")
    np.testing.assert_allclose(np.transpose(oracle.get_bounds()), problem.bounds)
    x = sample(problem, 50)
    ours = np.vstack([problem.fun(x), *(c.fun(x) for c in problem.constraints[::-1])])
    np.testing.assert_allclose(ours.T, [oracle.fitness(p) for p in x.T], rtol=1e-9, atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_undefined_points_are_nan_without_a_warning():
    assert np.isnan([get("g02").fun(np.zeros(20)), get("g08").fun([0, 0])]).all()


def test_scipy_solves_a_problem_as_it_is():
    p = get("spring")
    result = differential_evolution(
        p.fun, p.bounds, constraints=p.constraints, seed=0, polish=False
    )
    assert result.fun == pytest.approx(p.optimum, rel=0.02)


@pytest.mark.parametrize("dim", [2, 10, 30])
def test_cec2013_matches_the_official_program(cec2013_reference, dim):
    reference = np.load(cec2013_reference / "reference.npz")
    problems = suite("cec2013", dim, data_dir=cec2013_reference / "data")
    ours = np.array([problem.fun(reference[f"x_D{dim}"].T) for problem in problems])
    tolerance = np.full(ours.shape, 1e-9)
    # Far from its optimum F08 takes cosines of up to 1e19, so the last bit of a power decides it.
    tolerance[7, :6] = 2e-3
    assert (np.abs(ours / reference[f"f_D{dim}"] - 1) <= tolerance).all()


@needs_opfunu
def test_cec2013_from_opfunu_agrees_with_pygmo():
    pygmo = pytest.importorskip("pygmo")
    for number, problem in enumerate(suite("cec2013", 5), start=1):
        oracle, x = pygmo.problem(pygmo.cec2013(number, 5)), sample(problem, 20)
        expected = [oracle.fitness(point)[0] for point in x.T]
        np.testing.assert_allclose(problem.fun(x), expected, rtol=1e-3 if number == 8 else 1e-9)
        assert problem.fun(problem.solution) == pytest.approx(problem.optimum, abs=1e-9)


def test_cec2013_says_how_to_get_its_data(tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match="has no shift_data.txt.*opfunu"):
        get("cec2013_f01", data_dir=tmp_path)
    (tmp_path / "shift_data.txt").write_text("1 2 three")
    with pytest.raises(ValueError, match="does not hold 1000 numbers"):
        get("cec2013_f01", data_dir=tmp_path)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(FileNotFoundError, match="pip install opfunu.*data_dir"):
        get("cec2013_f01")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_cec2013_data_saved_by_an_editor_is_read(tmp_path, encoding):
    (tmp_path / "shift_data.txt").write_text("3 4\r\n" * 500, encoding)
    (tmp_path / "M_D2.txt").write_text("1 0\t0 1\n\n" * 10, encoding)
    assert get("cec2013_f1", 2, data_dir=tmp_path).fun([0, 0]) == 25 - 1400


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: get("rastrign"), "Did you mean 'rastrigin'"),
        (lambda: suite("enginering"), "Did you mean 'engineering'"),
        (lambda: get("booth", dim=5), "dim=2"),
        (lambda: get("powell", dim=2), "dim=4"),
        (lambda: get("sphere", dim=10**9), "at most"),
        (lambda: get("spring", shift=1), "shift is for the classic"),
        (lambda: get("cec2013_f01", dim=7), "dim=7"),
        (lambda: get("sphere", 3).fun(np.zeros((5, 3))), r"\(3, S\)"),
        (lambda: Problem(rosen, [(1, 0)]), "reversed"),
    ],
)
def test_bad_requests_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_users_function_takes_batches_too():
    problem = Problem(lambda x: max(x), [(1, 2), (3, 4)], name="largest")
    assert problem.fun([[1, 2], [3, 4]]).tolist() == [3, 4]
    assert minimize(problem.fun, problem.bounds, vectorized=True, rng=0).fun == pytest.approx(3)


def test_bbob_is_that_of_coco():
    cocoex, _ = pytest.importorskip("cocoex"), pytest.importorskip("ioh")
    for number, problem in enumerate(suite("bbob", 5, shift=2), start=1):
        oracle, x = cocoex.BareProblem("bbob", number, 5, 2), sample(problem, 3)
        assert problem.fun(x) == pytest.approx([oracle(point) for point in x.T.copy()], rel=1e-8)
        assert (
            problem.optimum == oracle.best_value() == pytest.approx(problem.fun(problem.solution))
        )


def test_instances_of_bbob_have_names_of_their_own():
    pytest.importorskip("ioh")
    first, third = suite("bbob", 2)[0], suite("bbob", 2, shift=3)[0]
    assert third.name == f"{first.name}_i3"


def test_the_cec_suites_have_their_published_optima():
    ioh, _ = pytest.importorskip("ioh"), pytest.importorskip("minionpy")
    assert [p.optimum for p in suite("cec2017")] == [100, *range(300, 3001, 100)]
    for number, problem in enumerate(suite("cec2022"), start=1001):
        best = ioh.get_problem(number, 1, 10, ioh.ProblemClass.CEC2022).optimum
        assert problem.fun(best.x) == pytest.approx(best.y) == problem.optimum
    with pytest.raises(ValueError, match=r"dim=5: use one of \(10, 20\)"):
        suite("cec2022", 5)


@pytest.mark.skipif(not importlib.util.find_spec("minionpy"), reason="needs minionpy")
def test_matplotlib_draws_after_a_cec_suite_is_loaded(tmp_path):
    program = (
        "from sknature import benchmarks; benchmarks.get('cec2022_f01');"
        "import matplotlib.pyplot as plt; plt.plot([1, 2]);"
        "[plt.savefig(f'figure.{kind}') for kind in ('png', 'pdf', 'svg')]"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    assert len(list(tmp_path.iterdir())) == 3
