"""Tests of whether methods differ. Lower values are always better."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..._checks import check_number
from ..._types import Array
from ._table import FilePath, Table

TESTS = ("ranksum", "signedrank", "ttest")
# With ties SciPy uses a normal approximation, whose p-value can be too small. So the exact p-value
# is computed for up to this many runs in all, which is two samples of the largest protocol.
_MOST_EXACT_RUNS = 200
_STATISTICS = (
    "statistic",
    "pvalue",
    "iman_davenport",
    "iman_davenport_pvalue",
    "critical_difference",
)


class Friedman(Table):
    """The result of :func:`friedman`: a table of mean ranks, best first.

    Attributes
    ----------
    ranks : dict
        Each method's mean rank; 1 is the best possible.
    statistic, pvalue : float
        Friedman's chi-squared, corrected for ties, and its p-value.
    iman_davenport, iman_davenport_pvalue : float
        The less conservative F of Iman and Davenport (1980), and its p-value.
    critical_difference : float
        Mean ranks this far apart differ at the level `alpha`, by Nemenyi's test.
    """

    def __init__(self, ranks: Array, methods: Sequence[str], alpha: float) -> None:
        n, k = ranks.shape
        means, spread = ranks.mean(axis=0), ((ranks - (k + 1) / 2) ** 2).sum()
        agreement = float(n * ((means - (k + 1) / 2) ** 2).sum() / spread) if spread else 0.0
        self.ranks = {methods[i]: float(means[i]) for i in means.argsort(kind="stable")}
        self.statistic = n * (k - 1) * agreement
        self.pvalue = float(stats.chi2.sf(self.statistic, k - 1))
        if agreement < 1 - 1e-12:
            self.iman_davenport = (n - 1) * agreement / (1 - agreement)
            p = stats.f.sf(self.iman_davenport, k - 1, (k - 1) * (n - 1))
        else:  # every problem gives one order, and the chance of that is known exactly
            ties = np.unique(ranks[0], return_counts=True)[1]
            orders = math.lgamma(k + 1) - sum(math.lgamma(tied + 1) for tied in ties)
            self.iman_davenport, p = math.inf, math.exp(-(n - 1) * orders)
        self.iman_davenport_pvalue = float(p)
        quantile = stats.studentized_range.ppf(1 - alpha, k, np.inf)
        self.critical_difference = float(quantile * math.sqrt(k * (k + 1) / (12 * n)))
        super().__init__(
            ["method", "mean_rank"],
            [(method, round(rank, 3)) for method, rank in self.ranks.items()],
            f"Friedman test over {n} problems",
            f"Chi-squared = {self.statistic:.4f} (p = {self.pvalue:.3g}). Iman-Davenport F = "
            f"{self.iman_davenport:.4f} (p = {self.iman_davenport_pvalue:.3g}). "
            f"Critical difference at {alpha:g}: {self.critical_difference:.2f}.",
        )

    def to_csv(self, path: FilePath | None = None) -> str | None:
        """Export as :meth:`Table.to_csv` does, with a further column for each statistic."""
        statistics = [getattr(self, name) for name in _STATISTICS]
        rows = [(*row, *statistics) for row in self.rows]
        return Table([*self.columns, *_STATISTICS], rows).to_csv(path)


def friedman(values: ArrayLike, methods: Sequence[str], alpha: float = 0.05) -> Friedman:
    """Rank methods over problems, and test whether the ranks differ.

    Parameters
    ----------
    values : array_like of shape (problems, methods)
        Such as a paper's table of means. Lower is better, and NaN is worst.
    methods : sequence of str
        The name of each column.
    alpha : float, default 0.05
        The level for the critical difference.

    Returns
    -------
    Friedman
        The mean ranks and the tests.

    Examples
    --------
    >>> from sknature.benchmarks import friedman
    >>> friedman([[1, 2], [1, 3], [5, 4], [0, 9]], ["a", "b"]).ranks
    {'a': 1.25, 'b': 1.75}
    """
    values = np.fmin(np.asarray(values, dtype=float), np.inf)
    if values.ndim != 2 or min(values.shape) < 2:
        raise ValueError(
            "The Friedman test needs values for at least two problems and two methods, but has "
            f"shape {values.shape}. On one problem, use pairwise()."
        )
    if len(set(methods)) != values.shape[1] or len(methods) != values.shape[1]:
        raise ValueError(f"methods must be {values.shape[1]} different names, one per column.")
    return Friedman(stats.rankdata(values, axis=1), list(methods), check_alpha(alpha))


def check_alpha(alpha: float) -> float:
    """Return a level of significance."""
    return check_number("alpha", alpha, 1e-9, 0.5)


def holm(pvalues: ArrayLike) -> Array:
    """Return p-values adjusted by Holm's (1979) step-down method."""
    p = np.asarray(pvalues, dtype=float)
    order = p.argsort(kind="stable")
    adjusted = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)[order.argsort()]


def signed_rank(first: Array, second: Array) -> tuple[float, float, float]:
    """Return the rank sums where `first` is better and where it is worse, and the p-value."""
    gaps = (second - first)[first != second]
    if not len(gaps):
        return 0.0, 0.0, 1.0
    ranks = stats.rankdata(np.abs(gaps))
    better, worse = float(ranks[gaps > 0].sum()), float(ranks[gaps < 0].sum())
    if not _needs_exact_count(ranks):
        return better, worse, float(stats.wilcoxon(gaps).pvalue)
    # Each rank has either sign with equal chance. Doubled, the mean ranks of ties are whole.
    chances = np.ones(1)  # by the doubled sum of the positive ranks
    for rank in np.rint(2 * ranks).astype(int):
        chances = (np.pad(chances, (0, rank)) + np.pad(chances, (rank, 0))) / 2
    return better, worse, min(1.0, 2 * float(chances[: round(2 * min(better, worse)) + 1].sum()))


def rank_sum(first: Array, second: Array) -> tuple[float, bool]:
    """Return the p-value of the rank-sum test, and whether `first` has the lower ranks."""
    ranks, size = stats.rankdata(np.concatenate([first, second])), len(first)
    shift = round(2 * ranks[:size].sum()) - size * (len(ranks) + 1)  # from its mean, doubled
    if shift == 0:
        return 1.0, False
    if not _needs_exact_count(ranks):
        return float(stats.mannwhitneyu(first, second).pvalue), shift < 0
    # ways[k, s]: how many choices of k among the ranks so far have the doubled sum s.
    doubled = np.sort(np.rint(2 * ranks).astype(int))
    ways = np.zeros((size + 1, doubled[-size:].sum() + 1))
    ways[0, 0], reached = 1, 1
    for rank in doubled:
        width = min(reached, ways.shape[1] - rank)
        ways[1:, rank : rank + width] += ways[:-1, :width].copy()
        reached += rank
    shifts = np.arange(ways.shape[1]) - size * (len(ranks) + 1)
    return float(ways[size, np.abs(shifts) >= abs(shift)].sum() / ways[size].sum()), shift < 0


def _needs_exact_count(ranks: Array) -> bool:
    return len(np.unique(ranks)) < len(ranks) <= _MOST_EXACT_RUNS


def least_pvalue(test: str, runs: int) -> float:
    """Return the smallest p-value that a test can give on this many untied runs."""
    runs = min(runs, 100)
    if test == "ttest":
        return float(runs < 2)
    return 2 / (math.comb(2 * runs, runs) if test == "ranksum" else 2**runs)


def compare(first: Array, second: Array, test: str) -> tuple[float, bool]:
    """Return the two-sided p-value, and whether the test leans toward `first` as the better."""
    if test == "ranksum":
        return rank_sum(first, second)
    if test == "signedrank":
        better, worse, pvalue = signed_rank(first, second)
        return pvalue, better > worse
    if min(len(first), len(second)) < 2:
        return 1.0, False
    if np.ptp(first) == np.ptp(second) == 0:  # t is 0/0 or infinite, so the permutations decide
        return rank_sum(first, second)
    low, high = min(first.min(), second.min()), max(first.max(), second.max())
    first, second = ((sample - low) / (high - low or 1) for sample in (first, second))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns about samples that are all but constant
        pvalue = stats.ttest_ind(first, second, equal_var=False).pvalue
    return float(np.fmin(pvalue, 1)), first.mean() < second.mean()
