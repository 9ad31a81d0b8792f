"""What the reproductions share: how a study is shortened, and how it is set beside a paper's."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._problem import Problem
from ._results import Results
from ._runner import PROTOCOLS, run
from ._statistics import friedman
from ._table import FilePath, Table

Figures = Mapping[str, Mapping[str, float]]

_QUICK_RUNS, _QUICK_MAXFEV, _QUICK_POPULATION = 2, 1000, 20
_LEVEL = 3.0
VERDICTS = ("better", "reproduced", "worse", "impossible")
VERDICT_NOTE = (
    f"reproduced: the two errors are within a factor of {_LEVEL:g}, or both under 1e-8. "
    "impossible: the paper's figure lies below the true minimum."
)


@dataclass(frozen=True)
class Session:
    """The user's wishes for one reproduction."""

    paper: str
    runs: int | None
    quick: bool
    max_population: int | None
    out: Path | None
    data_dir: FilePath | None
    n_jobs: int | None
    disp: bool

    def study(
        self, name: str, problems: Sequence[Problem], methods: Any, **settings: Any
    ) -> Results:
        """Run by the paper's protocol, as far as the user has not shortened it."""
        settings = PROTOCOLS[self.paper] | settings
        largest = self.max_population or (_QUICK_POPULATION if self.quick else math.inf)
        settings["population_size"] = min(settings["population_size"], largest)
        settings["runs"] = self.runs or (_QUICK_RUNS if self.quick else settings["runs"])
        if self.quick:
            settings["maxfev"] = _QUICK_MAXFEV
        path = self.out and self.out / f"{self.paper}-{name}{'-quick' * self.quick}.jsonl"
        return run(problems, methods, path=path, n_jobs=self.n_jobs, disp=self.disp, **settings)


def effort(results: Results) -> str:
    """Say what was run, for a title."""
    facts, runs = next(iter(results.methods.values())), max(r.run for r in results.records) + 1
    limits = [(facts["maxiter"], "generations"), (facts["maxfev"], "evaluations")]
    limit = " or ".join(f"{count:,} {unit}" for count, unit in limits if count)
    return f"{runs} runs, population {facts['population_size']}, {limit}"


def mean(results: Results, problem: str, method: str) -> float:
    """Return the mean of the feasible runs, or NaN."""
    values = results.values(problem, method)
    return math.nan if np.isnan(values).all() else float(np.nanmean(values))


def verdict(ours: float, published: float, optimum: float) -> str:
    """Compare our mean with a paper's, by their errors. NaN is no solution."""
    rounding = 1e-5 * abs(optimum)  # papers print about six digits
    if published < optimum - rounding:
        return "impossible"
    mine, theirs = (max(np.fmin(v - optimum, np.inf), rounding, 1e-8) for v in (ours, published))
    return (
        "better" if mine * _LEVEL < theirs else "worse" if mine > _LEVEL * theirs else "reproduced"
    )


def side_by_side(results: Results, published: Figures, methods: Sequence[str]) -> Table:
    """List each problem and method with the paper's mean, ours, and the verdict."""
    rows = []
    for problem, facts in results.problems.items():
        for method in methods:
            theirs, ours = published[problem][method], mean(results, problem, method)
            judged = verdict(ours, theirs, facts["optimum"])
            rows.append((problem, method, facts["optimum"], theirs, ours, judged))
    columns = ["problem", "method", "optimum", "paper", "ours", "verdict"]
    return Table(columns, rows, f"Mean results ({effort(results)})", VERDICT_NOTE)


def rank_table(results: Results, published: Figures, beside: Table) -> Table:
    """Set our Friedman test beside that of the paper's means, and count each method's verdicts."""
    methods = list(results.methods)
    theirs = friedman([[published[p][m] for m in methods] for p in results.problems], methods)
    ours, verdicts = results.friedman(), Counter(zip(beside["method"], beside["verdict"]))
    rows = []
    for method, rank in ours.ranks.items():
        nfev = round(np.mean([r.nfev for r in results.records if r.method == method]))
        counts = (verdicts[method, kind] for kind in VERDICTS)
        rows.append((method, round(theirs.ranks[method], 2), round(rank, 2), nfev, *counts))
    columns = ["method", "paper_rank", "our_rank", "evaluations", *VERDICTS]
    title = f"Mean ranks, and verdicts by method ({effort(results)})"
    return Table(columns, rows, title, f"Paper: {theirs.note} Ours: {ours.note}")


def with_shifted(beside: Table, method: str, shifted: Results) -> Table:
    """Return one method's rows, with its mean when the optima are moved."""
    moved = {label.rpartition("_shift")[0]: label for label in shifted.problems}
    rows = []
    for problem, name, *cells in beside.rows:
        if name == method:
            off_centre = mean(shifted, moved[problem], method) if problem in moved else None
            rows.append((problem, *cells, off_centre))
    columns = ["problem", *beside.columns[2:], "ours_shifted"]
    return Table(columns, rows, f"{method}: {beside.title}", beside.note)
