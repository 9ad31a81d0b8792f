"""The runs of a study, and the tables that are made from them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from ..._checks import check_count, suggest
from ..._types import Array
from ._record import Record
from ._statistics import (
    TESTS,
    Friedman,
    check_alpha,
    compare,
    friedman,
    holm,
    least_pvalue,
    signed_rank,
)
from ._table import Bold, FilePath, Table

ZERO_ERROR = 1e-8
"""A smaller error counts as none, as in the CEC competitions, unless the tolerance is smaller."""

_MARKS = {"win": "+", "tie": "=", "loss": "−"}
_SUMMARY = "problem method runs best worst mean median std feasible success nfev_to_target seconds"
_RUNS = "problem method run fun error feasible maxcv nfev nfev_to_target seconds"


class Results:
    """What :func:`run` and :func:`load` return.

    Wherever runs are compared, an infeasible one is worse than every feasible one, and an error
    below both 1e-8 and the problem's tolerance counts as zero.

    Attributes
    ----------
    problems : dict
        For each label: ``dim``, ``optimum`` and ``tolerance``.
    methods : dict
        For each label: the settings it ran with.
    records : list of Record
        The runs, by problem, method and number.
    """

    def __init__(
        self,
        problems: Mapping[str, dict[str, Any]],
        methods: Mapping[str, dict[str, Any]],
        records: Iterable[Record],
    ) -> None:
        self.problems, self.methods = dict(problems), dict(methods)
        self._cells: dict[tuple[str, str], list[Record]] = {
            (problem, method): [] for problem in problems for method in methods
        }
        for record in sorted(records, key=lambda record: record.run):
            self._cells[record.problem, record.method].append(record)
        self.records = [record for cell in self._cells.values() for record in cell]

    def __len__(self) -> int:
        return len(self.records)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def values(self, problem: str, method: str) -> Array:
        """Return the best value of each run.

        Parameters
        ----------
        problem, method : str
            Their labels.

        Returns
        -------
        ndarray of shape (runs,)
            NaN for a run that ended infeasible.
        """
        return np.array([r.fun if r.feasible else np.nan for r in self._runs(problem, method)])

    def curves(self, problem: str, method: str, points: int = 200) -> tuple[Array, Array]:
        """Return the convergence of each run.

        Parameters
        ----------
        problem, method : str
            Their labels.
        points : int, default 200
            How many counts of evaluations to give it at.

        Returns
        -------
        nfev : ndarray of shape (points,)
            Evenly spaced counts of evaluations.
        best : ndarray of shape (runs, points)
            The best feasible value by then; ``+inf`` before there is one.
        """
        runs, points = self._runs(problem, method), check_count("points", points)
        nfev = max((r.nfev for r in runs), default=0) * np.linspace(0, 1, points + 1)[1:]
        best = [
            np.append(np.inf, r.curve[:, 1])[r.curve[:, 0].searchsorted(nfev, side="right")]
            for r in runs
        ]
        return nfev, np.reshape(best, (len(runs), points))

    def summary(self) -> Table:
        """Describe each method on each problem.

        Returns
        -------
        Table
            ``best``, ``worst``, ``mean``, ``median`` and ``std`` of the feasible runs; the
            shares of runs that were ``feasible`` and a ``success``; the mean
            ``nfev_to_target`` of the successes; and the mean ``seconds``.
        """
        rows = []
        for (problem, method), runs in self._cells.items():
            if not runs:
                continue
            values = [r.fun for r in runs if r.feasible]
            reached = [r.nfev_to_target for r in runs if r.nfev_to_target is not None]
            known = self.problems[problem]["optimum"] is not None
            rates = len(values) / len(runs), len(reached) / len(runs) if known else math.nan
            to_target = round(np.mean(reached)) if reached else None
            seconds = float(f"{np.mean([r.seconds for r in runs]):.3g}")
            rows.append(
                (problem, method, len(runs), *_describe(values), *rates, to_target, seconds)
            )
        return Table(_SUMMARY.split(), rows)

    def errors(
        self, method: str | None = None, test: str = "ranksum", *, alpha: float = 0.05
    ) -> Table:
        """Tabulate the errors above the optimum as papers do: a row for each problem.

        Parameters
        ----------
        method : str, optional
            The label of the method that the others are tested against. By default the first.
        test, alpha
            As for :meth:`pairwise`, with Holm's correction.

        Returns
        -------
        Table
            The mean ± deviation of the feasible runs, with the best in bold. A rival is marked +
            where `method` is significantly better, − where it is worse, and else =. The last row
            counts the marks. Without a known optimum the figures are the values themselves.
        """
        method = next(iter(self.methods)) if method is None else method
        tests = self.pairwise(method, test, alpha=alpha, by_problem=True)
        marks = {(row["problem"], row["rival"]): _MARKS[row["outcome"]] for row in tests}
        rows = []
        for problem, facts in self.problems.items():
            cells, ranks = [], []
            for label in self.methods:
                values = self.values(problem, label)
                feasible = values[~np.isnan(values)]
                errors = feasible if facts["optimum"] is None else _errors(feasible, facts)
                mean, _, deviation = _describe(list(errors))[2:]
                text = f"{mean:.2e}" if len(errors) else "-"
                if math.isfinite(deviation):  # one run has none
                    text += f" ± {deviation:.2e}"
                if 0 < len(errors) < len(values):
                    text += f" ({len(errors)} feasible)"
                cells.append(f"{text} {marks.get((problem, label), '')}".strip())
                ranks.append((-len(errors) / len(values), mean) if len(errors) else (1, 0))
            best = min(ranks)
            rows.append(
                [problem, *(Bold(c) if r == best < (1, 0) else c for c, r in zip(cells, ranks))]
            )
        counts = []
        for label in self.methods:
            against = [mark for (_, rival), mark in marks.items() if rival == label]
            totals = "/".join(str(against.count(mark)) for mark in _MARKS.values())
            counts.append("" if label == method else totals)
        note = (
            f"+, =, −: {method} is better, not shown to differ, worse ({test} at {alpha:g}, Holm)."
        )
        note = f"{note} {tests.note}".strip()
        return Table(["problem", *self.methods], [*rows, ["+/=/−", *counts]], "Errors", note)

    def table(self) -> Table:
        """List every run.

        Returns
        -------
        Table
            The numbers of each :class:`Record`, and its ``error`` above the optimum.
        """
        rows = []
        for record in self.records:
            optimum = self.problems[record.problem]["optimum"]
            cells = record._asdict() | {"error": None if optimum is None else record.fun - optimum}
            rows.append([cells[column] for column in _RUNS.split()])
        return Table(_RUNS.split(), rows)

    def friedman(self, alpha: float = 0.05) -> Friedman:
        """Rank the methods on each problem, and test whether their mean ranks differ.

        A method ranks by its share of feasible runs, and then by its mean.

        Parameters
        ----------
        alpha : float, default 0.05
            The level for the critical difference.

        Returns
        -------
        Friedman
            The mean ranks and the tests.
        """
        ranks = []
        for problem, scores in self._scores().items():
            failed = [np.isnan(self.values(problem, method)).mean() for method in self.methods]
            means = stats.rankdata([sample.mean() for sample in scores.values()])
            ranks.append(len(means) * stats.rankdata(failed, "dense") + means)
        return friedman(np.reshape(ranks, (-1, len(self.methods))), list(self.methods), alpha)

    def pairwise(
        self,
        method: str,
        test: str = "ranksum",
        *,
        alpha: float = 0.05,
        correct: bool = True,
        by_problem: bool = False,
    ) -> Table:
        """Compare one method with each of the others.

        Parameters
        ----------
        method : str
            The label of the method whose wins are counted.
        test : {"ranksum", "signedrank", "ttest"}, default "ranksum"
            The two-sided test on each problem: Wilcoxon's rank-sum, his signed-rank on runs of
            the same number, or Welch's t-test.
        alpha : float, default 0.05
            A difference with a larger p-value is a tie.
        correct : bool, default True
            Apply Holm's correction, over the rivals on each problem.
        by_problem : bool, default False
            Return each test, not the counts.

        Returns
        -------
        Table
            Per rival: ``wins``, ``ties``, ``losses``, and the signed-rank test of the means
            over all problems (``r_plus``, ``r_minus``, ``p``, ``p_holm``). With `by_problem`:
            ``p``, ``p_holm`` and ``outcome`` for each problem and rival.
        """
        _check_label("test", test, TESTS)
        _check_label("method", method, self.methods)
        alpha, scores = check_alpha(alpha), self._scores()
        rivals = [label for label in self.methods if label != method]
        tests = []
        for problem, samples in scores.items():
            found = [compare(samples[method], samples[rival], test) for rival in rivals]
            for rival, (p, better), adjusted in zip(rivals, found, holm([p for p, _ in found])):
                tied = (adjusted if correct else p) >= alpha
                outcome = "tie" if tied else "win" if better else "loss"
                tests.append((problem, rival, p, float(adjusted), outcome))
        title = f"{method} against each rival: {test} at {alpha:g}" + ", Holm-corrected" * correct
        runs, warning = max((len(samples[method]) for samples in scores.values()), default=0), ""
        if least_pvalue(test, runs) * (len(rivals) if correct else 1) >= alpha:
            count = "one run" if runs == 1 else f"{runs} runs"
            warning = f"With {count} this test can hardly find a difference: make more."
        if by_problem:
            return Table(["problem", "rival", "p", "p_holm", "outcome"], tests, title, warning)
        means = {m: np.array([s[m].mean() for s in scores.values()]) for m in self.methods}
        overall = [signed_rank(means[method], means[rival]) for rival in rivals]
        rows = []
        for rival, ranks, adjusted in zip(rivals, overall, holm([p for *_, p in overall])):
            outcomes = [row[-1] for row in tests if row[1] == rival]
            counts = map(outcomes.count, ("win", "tie", "loss"))
            rows.append((rival, *counts, *ranks, float(adjusted)))
        columns = ["rival", "wins", "ties", "losses", "r_plus", "r_minus", "p", "p_holm"]
        note = "r_plus, r_minus and p: the signed-rank test of the means over all problems."
        return Table(columns, rows, title, f"{note} {warning}".strip())

    def to_csv(self, path: FilePath | None = None) -> str | None:
        """Export :meth:`table`, a row per run, as :meth:`Table.to_csv` does."""
        return self.table().to_csv(path)

    def to_markdown(self, path: FilePath | None = None) -> str | None:
        """Export :meth:`summary`, as :meth:`Table.to_markdown` does."""
        return self.summary().to_markdown(path)

    def to_latex(self, path: FilePath | None = None) -> str | None:
        """Export :meth:`summary`, as :meth:`Table.to_latex` does."""
        return self.summary().to_latex(path)

    def _runs(self, problem: str, method: str) -> list[Record]:
        _check_label("problem", problem, self.problems)
        _check_label("method", method, self.methods)
        return self._cells[problem, method]

    def _scores(self) -> dict[str, dict[str, Array]]:
        """Return finite scores to compare, of the runs that every method has finished."""
        scores = {}
        for problem, facts in self.problems.items():
            cells = [self._cells[problem, method] for method in self.methods]
            common = set.intersection(*({r.run for r in cell} for cell in cells))
            if not common:
                continue
            rows = [[(r.fun, r.feasible, r.maxcv) for r in c if r.run in common] for c in cells]
            values, feasible, maxcv = np.array(rows, float).transpose(2, 0, 1)
            values, feasible = values.clip(-1e150, 1e150), feasible > 0
            if facts["optimum"] is not None:  # runs that reach it are tied
                values[_errors(values, facts) == 0] = facts["optimum"]
            # Infeasible runs score above every feasible one, in the order of their violations.
            worst = values[feasible].max() if feasible.any() else 0.0
            violation_ranks = stats.rankdata(np.where(values < 1e150, maxcv, np.inf), "dense")
            penalised = worst + (abs(worst) or 1) * (
                1 + violation_ranks.reshape(maxcv.shape) / maxcv.size
            )
            scores[problem] = dict(zip(self.methods, np.where(feasible, values, penalised)))
        return scores


def _errors(values: Array, facts: Mapping[str, Any]) -> Array:
    errors, negligible = (
        values - facts["optimum"],
        min(ZERO_ERROR, facts.get("tolerance", ZERO_ERROR)),
    )
    rounding = max(
        negligible, 1e-14 * abs(facts["optimum"])
    )  # a large optimum has no eighth decimal
    return np.where(np.abs(errors) < rounding, 0.0, errors)


def _check_label(name: str, label: str, known: Iterable[str]) -> None:
    if label not in known:
        raise ValueError(f"Unknown {name} {label!r}. {suggest(label, known)}")


def _describe(values: list[float]) -> list[float]:
    if not values:
        return [math.nan] * 5
    with np.errstate(all="ignore"):
        std = np.std(values, ddof=1) if len(values) > 1 else math.nan
        return [min(values), max(values), *map(float, (np.mean(values), np.median(values), std))]
