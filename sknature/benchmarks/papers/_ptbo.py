"""The experiments of Cao and Wang (2017)."""

from typing import Any

import numpy as np

from ..problems import suite
from ..studies import Results, Table
from ._experiments import Reproduction, Tables, rank_table, readings_beside, rows_of, side_by_side
from ._flaws import COPIED_CELLS
from ._published import PUBLISHED

# Their table 7, where it differs from our defaults.
_OPTIONS = {"bat": {"loudness": 0.25}, "cuckoo": {"step_scale": 0.05}}
_READINGS: dict[str, dict[str, str]] = {
    "ptbo": {},
    "per_element": {"shrinkage": "per_element"},
    "reflect": {"boundary": "reflect"},
    "redraw": {"boundary": "redraw"},
    "immediate": {"updating": "immediate"},
}
_F19_BIAS = 500  # which the paper forgot to take off
_ERRORS = {
    problem: {name: error - _F19_BIAS * problem.endswith("f19") for name, error in row.items()}
    for problem, row in PUBLISHED["ptbo"].items()
}


def _cec2013(reproduction: Reproduction, methods: dict[str, Any]) -> tuple[Results, Table]:
    """Run CEC 2013, and return it with its errors beside the paper's."""
    problems = suite("cec2013", data_dir=reproduction.data_dir)
    results, control = (
        reproduction.study("cec2013", problems, methods),
        reproduction.control("cec2013", problems),
    )
    figures = _ERRORS, PUBLISHED["ptbo_deviations"]
    return results, side_by_side(
        reproduction, results, control, *figures, list(methods), as_errors=True
    )


def own_errors(reproduction: Reproduction) -> Tables:
    """The method's own column of tables 8 to 10, which is a ninth of their cost."""
    yield "ptbo", rows_of(_cec2013(reproduction, {"ptbo": "ptbo"})[1], "ptbo")


def readings(reproduction: Reproduction) -> Tables:
    """Both readings of eq. 3, and on F14 those of the rule at the bounds and of the updating."""
    problems = suite("cec2013", data_dir=reproduction.data_dir)
    for name, chosen, labels in [
        ("shrinkage", problems, ["ptbo", "per_element"]),
        ("f14", problems[13:14], list(_READINGS)),
    ]:
        methods = {label: {"method": "ptbo", "options": _READINGS[label]} for label in labels}
        results = reproduction.study("cec2013", chosen, methods)
        control = reproduction.control("cec2013", problems)
        figures = _ERRORS, PUBLISHED["ptbo_deviations"]
        yield name, readings_beside(reproduction, results, control, *figures, as_errors=True)


def comparison(reproduction: Reproduction) -> Tables:
    """Tables 8 to 12, and figure 10."""
    names = ["ptbo", *PUBLISHED["ptbo_tests"]]
    methods = {name: {"method": name, "options": _OPTIONS.get(name)} for name in names}
    results, beside = _cec2013(reproduction, methods)
    yield "all", beside
    yield "ptbo", rows_of(beside, "ptbo")
    yield "ranks", rank_table(results, _ERRORS, beside, without=COPIED_CELLS)
    seconds = [(n, np.mean([r.seconds for r in results.records if r.method == n])) for n in names]
    yield "times", Table(["method", "seconds"], seconds, "The mean time of a run")
    rows = []
    tests = (results.pairwise("ptbo", test, correct=False) for test in ("ttest", "ranksum"))
    for t_test, rank_sum in zip(*tests):
        paper = PUBLISHED["ptbo_tests"][t_test["rival"]]
        counts = ("{wins:g}/{ties:g}/{losses:g}".format(**r) for r in (paper, t_test, rank_sum))
        sums = ("{r_plus:g}/{r_minus:g}".format(**r) for r in (paper, t_test))
        rows.append((t_test["rival"], *counts, *sums, paper["p"], float(f"{t_test['p']:.3g}")))
    columns = [
        "rival",
        "paper_ttest",
        "our_ttest",
        "our_ranksum",
        "paper_R",
        "our_R",
        "paper_p",
        "our_p",
    ]
    note = (
        "Wins/ties/losses at 0.05, uncorrected as in the paper. R and p: the signed-rank test "
        "over all functions, as R+/R-."
    )
    yield "tests", Table(columns, rows, "ptbo against each rival", note)


def parameters(reproduction: Reproduction) -> Tables:
    """Table 6."""
    methods: dict[str, Any] = {
        f"alpha={alpha}": {"method": "ptbo", "options": {"alpha_min": alpha, "alpha_max": alpha}}
        for alpha in (0.05, 0.1, 0.15)
    }
    results, beside = _cec2013(reproduction, methods | {"ptbo": "ptbo"})
    yield "all", beside
    yield "ranks", rank_table(results, _ERRORS, beside)
