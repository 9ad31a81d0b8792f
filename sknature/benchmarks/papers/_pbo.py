"""The experiments of Połap and Woźniak (2017)."""

from typing import Any

import numpy as np

from ..problems import Problem, get, suite
from ..studies import Results, Table
from ._experiments import (
    Reproduction,
    Tables,
    classic_functions,
    rank_table,
    readings_beside,
    rows_of,
    side_by_side,
)
from ._published import PUBLISHED

PAPERS_VISION = {"vision": 0.3, "vision_units": "absolute"}
"""The paper's bears see 0.3 far, whatever the size of the box."""

_MEANS, _DEVIATIONS = PUBLISHED["pbo"], PUBLISHED["pbo_deviations"]
_METHODS: dict[str, Any] = {name: name for name in _MEANS["spring"]}
_METHODS["pbo"] = {"method": "pbo", "options": PAPERS_VISION}


def functions(reproduction: Reproduction) -> Tables:
    """Tables 2 to 4."""
    yield from classic_functions(reproduction, _METHODS, _MEANS, _DEVIATIONS)
    results = reproduction.study("functions", suite("pbo"), _METHODS)
    tests = results.pairwise("pbo", correct=False, by_problem=True)
    rows = [
        (
            t["problem"],
            t["rival"],
            PUBLISHED["pbo_pvalues"][t["problem"]][t["rival"]],
            t["p"],
            t["outcome"],
        )
        for t in tests
    ]
    note = "Ours test pbo against each rival, uncorrected. The paper does not say what it tested."
    yield (
        "tests",
        Table(["problem", "rival", "paper_p", "our_p", "outcome"], rows, "Rank-sum tests", note),
    )


def readings(reproduction: Reproduction) -> Tables:
    """Table 2 again, with a vision in proportion to the box, and with algorithm 1's ice floe."""
    methods = {
        "relative vision": "pbo",
        "one bear drifts": {"method": "pbo", "options": PAPERS_VISION | {"drift": "one"}},
    }
    results = reproduction.study("readings", suite("pbo"), methods)
    control = reproduction.control("functions", suite("pbo"))
    yield "all", readings_beside(reproduction, results, control, _MEANS, _DEVIATIONS)


def engineering(reproduction: Reproduction) -> Tables:
    """Tables 5 to 8."""
    problems = [get(name) for name in ("pressure_vessel", "gear_train", "welded_beam", "spring")]
    results = reproduction.study("engineering", problems, _METHODS)
    control = reproduction.control("engineering", problems)
    beside = side_by_side(reproduction, results, control, _MEANS, {}, list(_METHODS))
    yield "all", beside
    yield "pbo", rows_of(beside, "pbo")
    yield "ranks", rank_table(results, _MEANS, beside)
    columns = [
        "problem",
        "method",
        "paper_x",
        "paper",
        "at_paper_x",
        "violation",
        "our_x",
        "our_best",
    ]
    rows = [_designs(problem, method, results) for problem in problems for method in _METHODS]
    note = "at_paper_x and violation: the value and the largest violation at the printed design."
    yield "designs", Table(columns, rows, "The best designs", note)


def _designs(problem: Problem, method: str, results: Results) -> tuple[object, ...]:
    x = np.array(
        [PUBLISHED["pbo_designs"][f"{problem.name}:{n}"][method] for n in range(problem.dim)]
    )
    value, *excess = problem._observe(x).tolist()
    runs = [r for r in results.records if r[:2] == (problem.name, method) and r.feasible]
    best = min(runs, key=lambda record: record.fun, default=None)
    ours = (_as_text(best.x), best.fun) if best else (None, None)
    printed = _MEANS[problem.name][method]
    return problem.name, method, _as_text(x), printed, value, max([0.0, *excess]), *ours


def _as_text(x: np.ndarray) -> str:
    return ", ".join(f"{value:.6g}" for value in x)
