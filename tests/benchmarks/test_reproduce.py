import importlib.util
import math

import pytest

from sknature import benchmarks
from sknature.benchmarks._experiments import verdict


def quickly(paper, only, **settings):
    return benchmarks.reproduce(paper, only=only, quick=True, runs=1, disp=False, **settings)


@pytest.mark.parametrize(
    ("ours", "published", "expected"),
    [
        (12, 11, "reproduced"),
        (14, 11, "worse"),
        (10.1, 11, "better"),
        (10, 9, "impossible"),
        (math.nan, 11, "worse"),
    ],
)
def test_verdicts_compare_errors_above_the_optimum(ours, published, expected):
    assert verdict(ours, published, optimum=10) == expected


def test_the_polar_bear_tables_hold_the_papers_figures_and_the_saved_runs(tmp_path):
    tables = quickly("pbo", None, out=tmp_path)
    assert len(tables["functions-pbo"]) == 13 and len(tables["functions-ranks"]) == 12
    spring = tables["engineering-pbo"][3]
    saved = benchmarks.load(tmp_path / "pbo-engineering-quick.jsonl")
    assert spring["paper"] == 0.01275 and spring["ours"] == saved.values("spring", "pbo")[0]


def test_the_penguins_are_ranked_beside_the_papers_ranks():
    tables = quickly("epc", ["functions", "d100"])
    assert {row["method"]: row["paper_rank"] for row in tables["functions-ranks"]}["epc"] == 2.4
    assert set(tables["d100-all"]["method"]) == {"epc", "pso", "de"}


def test_whales_without_a_penalty_fall_below_the_constrained_optimum():
    tables = quickly("woa", None)
    assert tables["penalty-other"][0]["our_no_penalty"] < tables["penalty-static"][0]["optimum"]
    assert len(tables["comparators-all"]) == 13 * 6


@pytest.mark.skipif(not importlib.util.find_spec("opfunu"), reason="needs the extra cec2013")
def test_phase_transition_is_tested_against_each_rival_on_all_functions():
    tables = quickly("ptbo", None)
    assert {
        sum(map(int, cell.split("/"))) for cell in tables["comparison-tests"]["our_ranksum"]
    } == {28}
    assert len(tables["parameters-ranks"]) == 4
