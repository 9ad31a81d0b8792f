"""The experiments of Celik and Karadeniz (2020)."""

import math
from typing import Any

import numpy as np

from ..problems import built_in, suite
from ..studies import Results, Table
from ._experiments import Reproduction, Tables, effort, mean, rank_table, side_by_side
from ._published import PUBLISHED

# The paper's pseudocode adds a flat penalty, and its text one "to the extent of the violation".
_READINGS = {"static": "woa", "squared": "squared"}
_METHODS: dict[str, Any] = {
    "woa": "woa",
    "squared": {"method": "woa", "options": {"constraint_handling": "squared"}},
    "rules": {"method": "woa", "options": {"constraint_handling": "feasibility"}},
}
_STATISTICS = {
    "best": PUBLISHED["woa_best"],
    "worst": PUBLISHED["woa_worst"],
    "mean": PUBLISHED["woa"],
}


def penalty(reproduction: Reproduction) -> Tables:
    """Tables 2 to 9, for the whale's own columns."""
    problems = suite("cec2006")
    results, control = (
        reproduction.study("penalty", problems, _METHODS),
        reproduction.control("penalty", problems),
    )
    cells = {(row["problem"], row["method"]): row for row in results.summary()}
    for reading, label in _READINGS.items():
        yield reading, _own_table(reproduction, results, control, reading, label, cells)

    bare = [built_in(p.name, p.fun, p.bounds) for p in problems]
    ignoring, rows = reproduction.study("unconstrained", bare, ["woa"]), []
    for problem in results.problems:
        free = PUBLISHED["woa"][problem]["unconstrained"], mean(ignoring, problem, "woa")
        rows.append(
            (problem, *free, *(cells[problem, "rules"][c] for c in ("best", "mean", "feasible")))
        )
    columns = "problem paper_no_penalty our_no_penalty rules_best rules_mean rules_feasible"
    title = "woa with no penalty, which ignores the constraints, and with feasibility rules"
    yield "other", Table(columns.split(), rows, title)

    counts = []
    for statistic, table in _STATISTICS.items():
        rivals = [name for name in PUBLISHED["woa_counts"]["best"] if name in table["g01"]]
        ours = {
            reading: [_ours(cells[p, label], statistic) for p in table]
            for reading, label in _READINGS.items()
        }
        rows = [
            (problem, *(row[name] for name in (*rivals, "woa")), *found)
            for (problem, row), *found in zip(table.items(), *ours.values())
        ]
        columns_of = ["problem", *rivals, "paper_woa", *(f"our_{reading}" for reading in ours)]
        yield (
            statistic,
            Table(columns_of, rows, f"The {statistic} values, beside the printed rivals'"),
        )
        for rival in rivals:
            theirs = [row[rival] for row in table.values()]
            no_worse = (_count_no_worse(found, theirs) for found in ours.values())
            counts.append(
                (statistic, rival, int(PUBLISHED["woa_counts"][statistic][rival]), *no_worse)
            )
    title = "The problems on which the whale is no worse than a rival's printed figure"
    yield "counts", Table(["of", "rival", "paper", "our_static", "our_squared"], counts, title)


def comparators(reproduction: Reproduction) -> Tables:
    """Table 8, with the rivals run too. The paper takes their figures from other papers."""
    methods, problems = ["woa", "ga", "abc", "pso", "firefly", "bat"], suite("cec2006")
    results, control = (
        reproduction.study("penalty", problems, methods),
        reproduction.control("penalty", problems),
    )
    beside = side_by_side(
        reproduction, results, control, PUBLISHED["woa"], PUBLISHED["woa_deviations"], methods
    )
    yield "all", beside
    yield "ranks", rank_table(results, PUBLISHED["woa"], beside)


def _own_table(
    reproduction: Reproduction,
    results: Results,
    control: Results,
    reading: str,
    label: str,
    cells: Any,
) -> Table:
    means, deviations = (
        {problem: {label: row["woa"]} for problem, row in table.items()}
        for table in (PUBLISHED["woa"], PUBLISHED["woa_deviations"])
    )
    beside, rows = side_by_side(reproduction, results, control, means, deviations, [label]), []
    for problem, _, optimum, *figures in beside.rows:
        bests = PUBLISHED["woa"][problem]["best"], cells[problem, label]["best"]
        rows.append((problem, optimum, *bests, *figures))
    renamed = {"paper": "paper_mean", "ours": "our_mean"}
    columns = ["problem", "optimum", "paper_best", "our_best"]
    columns += [renamed.get(column, column) for column in beside.columns[3:]]
    title = f"woa with the {reading} penalty ({effort(results)})"
    return Table(columns, rows, title, f"Our means are of feasible runs. {beside.note}")


def _ours(cell: dict[str, Any], statistic: str) -> float:
    """The worst run is no solution at all, if any run is infeasible."""
    return math.nan if statistic == "worst" and cell["feasible"] < 1 else float(cell[statistic])


def _count_no_worse(ours: list[float], theirs: list[float]) -> int:
    rivals = np.nan_to_num(theirs, nan=np.inf)
    return int((np.array(ours) <= rivals + 1e-5 * np.abs(rivals)).sum())  # to the printed digits
