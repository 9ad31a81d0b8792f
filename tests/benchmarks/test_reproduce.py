import importlib.util
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from sknature import benchmarks
from sknature.benchmarks._experiments import effort, side_by_side



def quickly(paper, only, **settings):
    return benchmarks.reproduce(paper, only=only, quick=True, runs=1, disp=False, **settings)


@pytest.mark.parametrize(
    ("ours", "published", "control", "expected"),
    [
        (2, 1, 99, "reproduced"),
        (4, 1, 99, "worse"),
        (0.1, 1, 99, "better"),
        (0, -1, 99, "impossible"),
        (math.nan, 1, 99, "worse"),
        (2, 1, 2.5, "uninformative"),
        (math.nan, math.nan, math.nan, "uninformative"),
    ],
)
def test_verdicts_compare_errors_above_the_optimum(ours, published, control, expected):
    assert judge(Figure(ours), Figure(published), Figure(control), 10).verdict == expected


def test_a_published_deviation_lets_a_close_figure_fail():
    ours, published = Figure(1.2, 0.2, 30), Figure(1.0, 0.1, 50)
    found = judge(ours, published, Figure(99), 0)
    t = 0.2 / math.sqrt(0.04 / 30 + 0.01 / 50)
    assert (found.verdict, found.ratio) == ("near", 1.2)
    assert found.p == pytest.approx(2 * stats.t.sf(t, 37.8), rel=0.05)
    assert judge(ours, Figure(1.0, 1.0, 50), Figure(99), 0).verdict == "reproduced"


def test_a_solved_problem_is_still_tested_against_a_paper_that_did_not_solve_it():
    found = judge(Figure(0.0, 0.0, 30), Figure(2e-8, 1e-9, 30), Figure(99), 0)
    assert (found.ratio, found.verdict) == (0.5, "near")
    assert (
        judge(Figure(0.0, 0.0, 30), Figure(5e-9, 1e-10, 30), Figure(99), 0).verdict == "reproduced"
    )


def test_digits_that_a_paper_does_not_print_are_no_difference():
    assert judge(Figure(1e-7), Figure(-0.005), Figure(99), -1000).verdict == "reproduced"
    assert judge(Figure(1e-7), Figure(-0.02), Figure(99), -1000).verdict == "impossible"


def test_the_polar_bear_tables_hold_the_papers_figures_and_the_saved_runs(tmp_path):
    tables = quickly("pbo", None, out=tmp_path)
    assert len(tables["functions-pbo"]) == 13 and len(tables["functions-ranks"]) == 12
    spring = tables["engineering-pbo"][3]
    saved = benchmarks.load(tmp_path / "pbo-engineering-quick.jsonl")
    designs = {(row["problem"], row["method"]): row for row in tables["engineering-designs"]}
    assert designs["welded_beam", "pbo"]["at_paper_x"] == pytest.approx(1.79863, rel=1e-3)
    assert designs["spring", "pbo"]["violation"] > 0 and len(tables["functions-tests"]) == 13 * 11
    assert spring["paper"] == 0.01275 and spring["ours"] == saved.values("spring", "pbo")[0]
    assert designs["spring", "pbo"]["our_best"] == spring["ours"]
    chance = benchmarks.load(tmp_path / "pbo-engineering-control-quick.jsonl")
    assert tables["engineering-pbo"][0]["random"] == pytest.approx(
        chance.values("pressure_vessel", "random")[0]
    )
    moved = benchmarks.load(tmp_path / "pbo-shifted-quick.jsonl").summary()["mean"]
    assert tables["functions-pbo"]["ours_shifted"] == moved


def test_the_penguins_are_ranked_beside_the_papers_ranks():
    tables = quickly("epc", ["functions", "readings", "d100"])
    assert {row["method"]: row["paper_rank"] for row in tables["functions-ranks"]}["epc"] == 2.4
    assert set(tables["d100-all"]["method"]) == {"epc", "pso", "de"}
    assert len(tables["readings-all"]) == 10 * 6


@pytest.mark.slow
def test_the_penguins_colonies_and_their_test_over_all_high_dimensions():
    tables = quickly("epc", ["colonies", "high"])
    assert len(tables["colonies-all"]) == 10 * 11 and tables["colonies-all"][1]["paper"] == 0.0169
    assert tables["colonies-all"].title.endswith("capped at 20")
    assert sum(tables["high-ranks"]["our_rank"]) == pytest.approx(6, abs=0.02)


def test_whales_without_a_penalty_fall_below_the_constrained_optimum():
    tables = quickly("woa", None)
    assert tables["penalty-other"][0]["our_no_penalty"] < tables["penalty-static"][0]["optimum"]
    assert len(tables["comparators-all"]) == 13 * 6
    assert len(tables["penalty-counts"]) == 14 and len(tables["penalty-squared"]) == 13
    for row in tables["penalty-counts"]:
        values = tables[f"penalty-{row['of']}"]
        theirs = np.nan_to_num(np.array(values[row["rival"]], float), nan=np.inf)
        ours = np.array(values["our_squared"], float)
        assert row["our_squared"] == ((ours < theirs) | np.isclose(ours, theirs, atol=0)).sum()
    # With one run, it is the best, the worst and the mean.
    for table in ("penalty-worst", "penalty-mean"):
        np.testing.assert_array_equal(
            tables[table]["our_static"], tables["penalty-static"]["our_best"]
        )


@pytest.mark.slow
@pytest.mark.skipif(not importlib.util.find_spec("opfunu"), reason="needs the extra cec2013")
def test_phase_transition_is_tested_against_each_rival_on_all_functions():
    tables = quickly("ptbo", None)
    assert {
        sum(map(int, cell.split("/"))) for cell in tables["comparison-tests"]["our_ranksum"]
    } == {28}
    assert len(tables["parameters-ranks"]) == 4
    assert tables["errors-ptbo"][18]["paper"] == 504 - 500  # F19, without its bias


def test_a_title_says_what_was_run():
    study = benchmarks.run(["booth"], ["pso"], 3, population_size=8, maxfev=1200, disp=False)
    assert effort(study) == "3 runs, population 8, 1,200 evaluations"


def test_a_printed_result_is_judged_by_its_error_above_the_optimum():
    level = benchmarks.Problem(lambda x: 106.0, [(0, 1)], name="level", optimum=100)
    study = benchmarks.run([level], ["pso", "random"], 1, maxfev=40, disp=False)
    paper = SimpleNamespace(paper="woa")
    row = side_by_side(paper, study, study, {"level": {"pso": 100.5}}, {}, ["pso"])[0]
    assert (row["paper"], row["ours"], row["ratio"], row["verdict"]) == (100.5, 106, 12, "worse")
