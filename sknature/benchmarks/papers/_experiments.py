"""What the reproductions share: how a study is shortened, and how it is set beside a paper's."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..problems import Problem, suite
from ..studies import PROTOCOLS, FilePath, Results, RevisedMethod, Table, friedman, run
from ._flaws import FLAWS
from ._published import Figures
from ._verdicts import VERDICT_NOTE, VERDICTS, Figure, Judgement, judge

Tables = Iterator[tuple[str, Table]]
"""An experiment yields named tables as they become ready."""

QUICK_RUNS, _QUICK_MAXFEV, _QUICK_POPULATION = 2, 1000, 20
_CONTROL_BATCH = 1000
CONTROL = "random"


@dataclass(frozen=True)
class Reproduction:
    """The arguments of one call of `reproduce`, and the studies that it has run."""

    paper: str
    runs: int | None
    quick: bool
    max_population: int | None
    out: Path | None
    data_dir: FilePath | None
    n_jobs: int | None
    disp: bool
    _done: dict[tuple[str, str], Results] = field(default_factory=dict)

    def study(
        self, name: str, problems: Sequence[Problem], methods: Any, **settings: Any
    ) -> Results:
        """Run by the paper's protocol, as far as the user has not shortened it."""
        key = name, repr(methods)
        if key not in self._done:  # two experiments may read one study
            self._done[key] = self._run(name, problems, methods, PROTOCOLS[self.paper] | settings)
        return self._done[key]

    def _run(self, name: str, problems: Sequence[Problem], methods: Any, settings: Any) -> Results:
        settings["population_size"] = min(settings["population_size"], self.largest_population())
        settings["runs"] = self.runs or (QUICK_RUNS if self.quick else settings["runs"])
        if self.quick:
            settings["maxfev"] = _QUICK_MAXFEV
        settings |= {"n_jobs": self.n_jobs, "disp": self.disp}
        try:
            return run(problems, methods, path=self._path(name), **settings)
        except RevisedMethod:  # an earlier release's runs stay where they are
            return run(problems, methods, path=self._path(f"{name}-revised"), **settings)

    def _path(self, name: str) -> Path | None:
        return self.out and self.out / f"{self.paper}-{name}{'-quick' * self.quick}.jsonl"

    def largest_population(self) -> float:
        """Return the cap on every population."""
        return self.max_population or (_QUICK_POPULATION if self.quick else math.inf)

    def control(self, name: str, problems: Sequence[Problem], **settings: Any) -> Results:
        """Run random search by the same protocol. What it reproduces too proves nothing."""
        if "maxfev" in PROTOCOLS[self.paper]:  # its batches' size then changes only its speed
            settings = {"population_size": _CONTROL_BATCH, **settings}
            name += "-batched"
        return self.study(f"{name}-control", problems, [CONTROL], **settings)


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


def figure(results: Results, problem: str, method: str) -> Figure:
    """Return the mean error of the feasible runs, with their deviation and their number."""
    values = results.values(problem, method)
    errors = values[~np.isnan(values)] - results.problems[problem]["optimum"]
    deviation = float(errors.std(ddof=1)) if len(errors) > 1 else math.nan
    error = float(errors.mean()) if len(errors) else math.nan
    return Figure(error, deviation, len(values), len(errors))


def side_by_side(
    reproduction: Reproduction,
    results: Results,
    control: Results,
    published: Figures,
    deviations: Figures,
    methods: Sequence[str],
    *,
    as_errors: bool = False,
) -> Table:
    """List each problem and method with the paper's mean, ours, random search's, and the verdict.

    With `as_errors`, the figures are errors above the optimum.
    """
    rows, papers_runs = [], PROTOCOLS[reproduction.paper]["runs"]
    for problem, facts in results.problems.items():
        optimum = 0.0 if as_errors else facts["optimum"]
        chance = figure(control, problem, CONTROL)
        for method in methods:
            printed = published[problem][method]
            deviation = deviations.get(problem, {}).get(method, math.nan)
            ours = figure(results, problem, method)
            solved = 0 if math.isnan(printed) else papers_runs  # no paper counts its feasible runs
            theirs = Figure(printed - optimum, deviation, papers_runs, solved)
            flaw = FLAWS.get((reproduction.paper, problem, results.methods[method]["method"]))
            judged = judge(ours, theirs, chance, optimum, facts["tolerance"], flaw)
            figures = printed, deviation, ours.error + optimum, ours.deviation
            others = ours.feasible_runs / ours.runs, chance.error + optimum
            rows.append((problem, method, facts["optimum"], *figures, *others, *judged))
    columns = ["problem", "method", "optimum", "paper", "paper_std", "ours", "our_std", "feasible"]
    columns += ["random", *Judgement._fields]
    title = f"Mean {'errors' if as_errors else 'results'} ({effort(results)})"
    return Table(columns, rows, title, VERDICT_NOTE)


def rank_table(
    results: Results, published: Figures, beside: Table, without: Sequence[str] = ()
) -> Table:
    """Set our Friedman test beside that of the paper's means, and count each method's verdicts.

    Neither side's ranks count the problems `without`.
    """
    methods = list(results.methods)
    ranked = {label: facts for label, facts in results.problems.items() if label not in without}
    theirs = friedman([[published[p][m] for m in methods] for p in ranked], methods)
    records = [record for record in results.records if record.problem in ranked]
    ours = Results(ranked, results.methods, records).friedman()
    verdicts = Counter(zip(beside["method"], beside["verdict"]))
    rows = []
    for method, rank in ours.ranks.items():
        nfev = round(np.mean([r.nfev for r in results.records if r.method == method]))
        counts = (verdicts[method, kind] for kind in VERDICTS)
        rows.append((method, round(theirs.ranks[method], 2), round(rank, 2), nfev, *counts))
    columns = ["method", "paper_rank", "our_rank", "evaluations", *VERDICTS]
    title = f"Mean ranks, and verdicts by method ({effort(results)})"
    note = f"Paper: {theirs.note} Ours: {ours.note}"
    if without:
        note += f" The ranks leave out {', '.join(without)}, where the paper has a wrong figure."
    return Table(columns, rows, title, note)


def rows_of(beside: Table, method: str, shifted: Results | None = None) -> Table:
    """Return one method's rows, and its mean when the optima are moved if that was run."""
    rows = [(problem, *cells) for problem, name, *cells in beside.rows if name == method]
    columns = ["problem", *beside.columns[2:]]
    if shifted is not None:
        moved = {label.rpartition("_shift")[0]: label for label in shifted.problems}
        means = {problem: mean(shifted, label, method) for problem, label in moved.items()}
        rows, columns = [(*row, means.get(row[0])) for row in rows], [*columns, "ours_shifted"]
    return Table(columns, rows, f"{method}: {beside.title}", beside.note)


def classic_functions(
    reproduction: Reproduction, methods: Mapping[str, Any], means: Figures, deviations: Figures
) -> Tables:
    """Run a paper's functions with its comparators, and its own method on them shifted."""
    name = reproduction.paper
    results = reproduction.study("functions", suite(name), methods)
    control = reproduction.control("functions", suite(name))
    beside = side_by_side(reproduction, results, control, means, deviations, list(methods))
    yield "all", beside
    shifted = reproduction.study("shifted", suite(name, shift=1), {name: methods[name]})
    yield name, rows_of(beside, name, shifted)
    yield "ranks", rank_table(results, means, beside)


def readings_beside(
    reproduction: Reproduction,
    results: Results,
    control: Results,
    means: Figures,
    deviations: Figures,
    as_errors: bool = False,
) -> Table:
    """Set each reading of a paper's method beside the method's one published column."""
    labels = list(results.methods)
    means, deviations = (
        {problem: dict.fromkeys(labels, row[reproduction.paper]) for problem, row in table.items()}
        for table in (means, deviations)
    )
    return side_by_side(
        reproduction, results, control, means, deviations, labels, as_errors=as_errors
    )
