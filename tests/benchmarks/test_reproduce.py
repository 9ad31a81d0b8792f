import importlib.util
import math

import numpy as np
import pytest
from scipy import stats

from sknature import benchmarks


def quickly(paper, only, **settings):
    return benchmarks.reproduce(paper, only=only, quick=True, runs=1, disp=False, **settings)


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


def test_one_run_earns_no_verdict_and_wrong_figures_are_flagged():
    table = quickly("pbo", "functions")["functions-all"]
    assert set(table["verdict"]) == {"inconclusive", "impossible"}
    assert table["flag"].count("the deviation is too large for the mean") >= 75
    assert "1 runs, population 20" in table.title


def test_runs_of_an_earlier_reading_are_kept_and_not_mixed_in(tmp_path):
    old = tmp_path / "pbo-engineering-quick.jsonl"
    settings = {"population_size": 20, "maxiter": 100, "maxfev": 1000, "disp": False}
    benchmarks.run(["spring"], ["pbo"], 1, path=old, **settings)
    before = old.read_bytes()
    assert len(quickly("pbo", "engineering", out=tmp_path)["engineering-pbo"]) == 4
    assert old.read_bytes() == before


def test_a_printed_interval_is_welchs_on_the_log_ratio():
    table = benchmarks.reproduce("epc", only="readings", runs=10, quick=True, disp=False)
    row = next(row for row in table["readings-all"] if row["problem"] == "rosenbrock")
    ours = (row["our_std"] / row["ours"]) ** 2 / 10
    theirs = (row["paper_std"] / row["paper"]) ** 2 / 30
    freedom = (ours + theirs) ** 2 / (ours**2 / 9 + theirs**2 / 29)
    logs = stats.t.interval(
        0.9, freedom, math.log(row["ours"] / row["paper"]), (ours + theirs) ** 0.5
    )
    assert [row["low"], row["high"]] == pytest.approx(np.exp(logs), rel=0.01)
