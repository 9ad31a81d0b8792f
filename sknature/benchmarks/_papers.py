"""The experiments of the four papers. Each yields named tables as they become ready."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from . import _published as published
from ._experiments import (
    VERDICT_NOTE,
    Session,
    effort,
    mean,
    rank_table,
    side_by_side,
    verdict,
    with_shifted,
)
from ._problem import built_in
from ._results import Results
from ._suites import get, suite
from ._table import Table

Tables = Iterator[tuple[str, Table]]


def _classic(session: Session, figures: Any) -> Tables:
    """Run a paper's functions with its comparators, and its own method on them shifted."""
    name, methods = session.paper, list(next(iter(figures.values())))
    results = session.study("functions", suite(name), methods)
    shifted = session.study("shifted", suite(name, shift=1), [name])
    beside = side_by_side(results, figures, methods)
    yield "all", beside
    yield name, with_shifted(beside, name, shifted)
    yield "ranks", rank_table(results, figures, beside)


def _pbo_engineering(session: Session) -> Tables:
    problems = [get(name) for name in ("pressure_vessel", "gear_train", "welded_beam", "spring")]
    methods = list(published.PBO["spring"])
    results = session.study("engineering", problems, methods)
    beside = side_by_side(results, published.PBO, methods)
    yield "all", beside
    yield "pbo", side_by_side(results, published.PBO, ["pbo"])
    yield "ranks", rank_table(results, published.PBO, beside)


def _epc_high(dim: int, session: Session) -> Tables:
    methods = ["epc", "pso", "de"]
    figures = {p: {m: row[f"{m}{dim}"] for m in methods} for p, row in published.EPC_HIGH.items()}
    results = session.study(f"d{dim}", suite("epc", dim), methods, population_size=dim)
    beside = side_by_side(results, figures, methods)
    beside.title = f"D = {dim}: {beside.title}"
    yield "all", beside
    yield "ranks", rank_table(results, figures, beside)


def _woa_penalty(session: Session) -> Tables:
    problems, rules = suite("cec2006"), {"constraint_handling": "feasibility"}
    methods = {"woa": "woa", "rules": {"method": "woa", "options": rules}}
    results = session.study("penalty", problems, methods)
    bare = [built_in(p.name, p.fun, p.bounds) for p in problems]
    ignoring = session.study("unconstrained", bare, ["woa"])
    cells = {(row["problem"], row["method"]): row for row in results.summary()}
    penalty, beside = [], []
    for problem, facts in results.problems.items():
        paper, ours, ruled = published.WOA[problem], cells[problem, "woa"], cells[problem, "rules"]
        judged = verdict(ours["mean"], paper["woa"], facts["optimum"])
        figures = paper["best"], ours["best"], paper["woa"], ours["mean"], ours["feasible"]
        penalty.append((problem, facts["optimum"], *figures, judged))
        free = paper["unconstrained"], mean(ignoring, problem, "woa")
        beside.append((problem, *free, ruled["best"], ruled["mean"], ruled["feasible"]))
    columns = [
        "problem",
        "optimum",
        "paper_best",
        "our_best",
        "paper_mean",
        "our_mean",
        "feasible",
        "verdict",
    ]
    title = f"woa with the static penalty ({effort(results)})"
    yield (
        "static",
        Table(columns, penalty, title, f"Our means are of feasible runs. {VERDICT_NOTE}"),
    )
    columns = [
        "problem",
        "paper_no_penalty",
        "our_no_penalty",
        "rules_best",
        "rules_mean",
        "rules_feasible",
    ]
    title = "woa with no penalty, which ignores the constraints, and with feasibility rules"
    yield "other", Table(columns, beside, title)


def _woa_comparators(session: Session) -> Tables:
    methods = ["woa", "ga", "abc", "pso", "firefly", "bat"]
    results = session.study("penalty", suite("cec2006"), methods)
    beside = side_by_side(results, published.WOA, methods)
    yield "all", beside
    yield "ranks", rank_table(results, published.WOA, beside)


# Table 7 of Cao and Wang (2017), where it differs from our defaults.
_PTBO_OPTIONS = {"bat": {"loudness": 0.25}, "cuckoo": {"step_scale": 0.05}}


def _cec2013(session: Session, methods: dict[str, Any]) -> tuple[Results, Table, Any]:
    """Run CEC 2013, and return it as errors beside the paper's."""
    results = session.study("cec2013", suite("cec2013", data_dir=session.data_dir), methods)
    errors = {
        problem: {m: error - 500 * problem.endswith("f19") for m, error in row.items()}
        for problem, row in published.PTBO.items()
    }
    rows = []
    for problem, facts in results.problems.items():
        for method in methods:
            theirs = errors[problem][method]
            ours = mean(results, problem, method) - facts["optimum"]
            rows.append((problem, method, theirs, float(f"{ours:.3g}"), verdict(ours, theirs, 0)))
    columns = ["problem", "method", "paper", "ours", "verdict"]
    return results, Table(columns, rows, f"Mean errors ({effort(results)})", VERDICT_NOTE), errors


def _ptbo_comparison(session: Session) -> Tables:
    names = ["ptbo", *published.PTBO_TESTS]
    methods = {name: {"method": name, "options": _PTBO_OPTIONS.get(name)} for name in names}
    results, beside, errors = _cec2013(session, methods)
    yield "all", beside
    own = [(problem, *cells) for problem, method, *cells in beside.rows if method == "ptbo"]
    yield "ptbo", Table(["problem", *beside.columns[2:]], own, f"ptbo: {beside.title}", beside.note)
    yield "ranks", rank_table(results, errors, beside)
    rows = []
    tests = (results.pairwise("ptbo", test, correct=False) for test in ("ttest", "ranksum"))
    for t_test, rank_sum in zip(*tests):
        paper = published.PTBO_TESTS[t_test["rival"]]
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


def _ptbo_parameters(session: Session) -> Tables:
    methods: dict[str, Any] = {
        f"alpha={alpha}": {"method": "ptbo", "options": {"alpha_min": alpha, "alpha_max": alpha}}
        for alpha in (0.05, 0.1, 0.15)
    }
    results, beside, errors = _cec2013(session, methods | {"ptbo": "ptbo"})
    yield "all", beside
    yield "ranks", rank_table(results, errors, beside)


PAPERS: dict[str, dict[str, Callable[[Session], Tables]]] = {
    "pbo": {"functions": partial(_classic, figures=published.PBO), "engineering": _pbo_engineering},
    "epc": {
        "functions": partial(_classic, figures=published.EPC),
        **{f"d{dim}": partial(_epc_high, dim) for dim in (100, 500, 1000)},
    },
    "woa": {"penalty": _woa_penalty, "comparators": _woa_comparators},
    "ptbo": {"comparison": _ptbo_comparison, "parameters": _ptbo_parameters},
}
