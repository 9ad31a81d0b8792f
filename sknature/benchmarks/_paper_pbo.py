"""The experiments of Połap and Woźniak (2017)."""

from typing import Any

import numpy as np

from . import _published as published
from ._experiments import (
    Session,
    Tables,
    classic_functions,
    rank_table,
    readings_beside,
    rows_of,
    side_by_side,
)
from ._problem import Problem
from ._results import Results
from ._suites import get, suite
from ._table import Table

PAPERS_VISION = {"vision": 0.3, "vision_units": "absolute"}
"""The paper's bears see 0.3 far, whatever the size of the box."""

_METHODS: dict[str, Any] = {name: name for name in published.PBO["spring"]}
_METHODS["pbo"] = {"method": "pbo", "options": PAPERS_VISION}


def functions(session: Session) -> Tables:
    """Tables 2 to 4."""
    yield from classic_functions(session, _METHODS, published.PBO, published.PBO_DEVIATIONS)
    results = session.study("functions", suite("pbo"), _METHODS)
    tests = results.pairwise("pbo", correct=False, by_problem=True)
    rows = [
        (
            t["problem"],
            t["rival"],
            published.PBO_PVALUES[t["problem"]][t["rival"]],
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


def readings(session: Session) -> Tables:
    """Table 2 again, with a vision in proportion to the box, and with algorithm 1's ice floe."""
    methods = {
        "relative vision": "pbo",
        "one bear drifts": {"method": "pbo", "options": PAPERS_VISION | {"drift": "one"}},
    }
    results = session.study("readings", suite("pbo"), methods)
    control = session.control("functions", suite("pbo"))
    yield "all", readings_beside(session, results, control, published.PBO, published.PBO_DEVIATIONS)


def engineering(session: Session) -> Tables:
    """Tables 5 to 8."""
    problems = [get(name) for name in ("pressure_vessel", "gear_train", "welded_beam", "spring")]
    results = session.study("engineering", problems, _METHODS)
    control = session.control("engineering", problems)
    beside = side_by_side(session, results, control, published.PBO, {}, list(_METHODS))
    yield "all", beside
    yield "pbo", rows_of(beside, "pbo")
    yield "ranks", rank_table(results, published.PBO, beside)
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
    x = np.array([published.PBO_DESIGNS[f"{problem.name}:{n}"][method] for n in range(problem.dim)])
    value, *excess = problem._observe(x).tolist()
    runs = [r for r in results.records if r[:2] == (problem.name, method) and r.feasible]
    best = min(runs, key=lambda record: record.fun, default=None)
    ours = (_as_text(best.x), best.fun) if best else (None, None)
    printed = published.PBO[problem.name][method]
    return problem.name, method, _as_text(x), printed, value, max([0.0, *excess]), *ours


def _as_text(x: np.ndarray) -> str:
    return ", ".join(f"{value:.6g}" for value in x)
