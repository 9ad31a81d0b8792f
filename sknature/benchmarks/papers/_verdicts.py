"""Whether our result is equivalent to a published one: two one-sided tests (Schuirmann 1987)."""

import math
from typing import NamedTuple

from scipy import stats

_MARGIN = 1.5  # mean errors within this factor are equivalent; it was fixed before any run
_ALPHA = 0.05  # of each one-sided test, which makes a 90% interval
_LEAST_RUNS = 10
_PRINTED_DIGITS = 1e-5  # papers print about six, so a smaller share of the optimum cannot be seen

VERDICTS = (
    "better",
    "reproduced",
    "both solved",
    "worse",
    "inconclusive",
    "uninformative",
    "impossible",
)
VERDICT_NOTE = (
    "ratio: our mean error over the paper's, with its 90% interval from low to high. p: Welch's "
    f"test of a difference. reproduced: the interval lies within a factor of {_MARGIN:g}. better, "
    "worse: it lies wholly beyond that, or the shares of feasible runs differ. both solved: both "
    "errors are under the tolerance. uninformative: random search cannot be told from the paper "
    "either. impossible: the paper's figure cannot be right. inconclusive: all else, and always "
    f"with under {_LEAST_RUNS} runs or no usable published deviation."
)


class Figure(NamedTuple):
    """The mean error of the feasible runs, NaN if there is none, and its deviation if known."""

    error: float
    deviation: float
    runs: int
    feasible_runs: int


class Flaw(NamedTuple):
    """What is wrong with a published figure, and the verdict that follows."""

    verdict: str
    reason: str


class Judgement(NamedTuple):
    """The columns that end a row of a reproduction."""

    ratio: float
    low: float
    high: float
    p: float
    verdict: str
    flag: str


def judge(
    ours: Figure,
    published: Figure,
    control: Figure,
    optimum: float,
    tolerance: float,
    flaw: Flaw | None,
) -> Judgement:
    """Compare our figure with a paper's. `control` is that of random search."""
    if published.error < -_PRINTED_DIGITS * abs(optimum):
        flaw = Flaw("impossible", "the mean is below the minimum")
    if flaw is not None and flaw.verdict == "impossible":
        return Judgement(math.nan, math.nan, math.nan, math.nan, *flaw)
    flag = ""
    # N errors, none of them negative, have a deviation of at most sqrt(N) times their mean.
    most = math.sqrt(published.runs) * (published.error + _PRINTED_DIGITS * abs(optimum))
    if published.deviation > most:
        published = published._replace(deviation=math.nan)
        flag = "the deviation is too large for the mean"
    numbers = (*_interval(ours, published, tolerance), _welch(ours, published))
    ratio, low, high, p = (float(f"{number:.3g}") for number in numbers)
    if flaw is not None:
        return Judgement(ratio, low, high, p, *flaw)
    verdict = _compare(ours, published, tolerance)
    is_open = verdict == "reproduced" or (verdict == "inconclusive" and not math.isnan(low))
    if is_open and _compare(control, published, tolerance) not in ("better", "worse"):
        verdict = "uninformative"
    return Judgement(ratio, low, high, p, verdict, flag)


def _compare(ours: Figure, published: Figure, tolerance: float) -> str:
    if ours.runs < _LEAST_RUNS:
        return "inconclusive"
    counts = [[f.feasible_runs, f.runs - f.feasible_runs] for f in (ours, published)]
    if stats.fisher_exact(counts, "less").pvalue < _ALPHA:
        return "worse"
    if stats.fisher_exact(counts, "greater").pvalue < _ALPHA:
        return "better" if 2 * ours.feasible_runs > ours.runs else "inconclusive"
    if ours.error <= tolerance and published.error <= tolerance:
        return "both solved"
    _, low, high = _interval(ours, published, tolerance)
    if high < 1 / _MARGIN:
        return "better"
    if low > _MARGIN:
        return "worse"
    return "reproduced" if low >= 1 / _MARGIN and high <= _MARGIN else "inconclusive"


def _interval(ours: Figure, published: Figure, tolerance: float) -> tuple[float, float, float]:
    """Return the ratio of the mean errors, and Welch's interval for it from the log scale."""
    figures = ours, published
    # No error at all has no logarithm: it counts as the tolerance.
    means = [max(tolerance, 1e-300) if f.error <= 0 else f.error for f in figures]
    ratio = means[0] / means[1]
    if min(f.feasible_runs for f in figures) < _LEAST_RUNS:
        return ratio, math.nan, math.nan
    variances = [(f.deviation / m) ** 2 / f.feasible_runs for f, m in zip(figures, means)]
    total = sum(variances)
    if total == 0:
        return ratio, ratio, ratio
    freedom = 1 / sum((v / total) ** 2 / (f.feasible_runs - 1) for v, f in zip(variances, figures))
    factor = math.exp(stats.t.ppf(1 - _ALPHA, freedom) * math.sqrt(total))
    return ratio, ratio / factor, ratio * factor


def _welch(ours: Figure, published: Figure) -> float:
    if not ours.deviation + published.deviation > 1e-70:  # unknown, or its fourth power underflows
        return math.nan
    samples = (value for f in (ours, published) for value in (*f[:2], f.feasible_runs))
    return float(stats.ttest_ind_from_stats(*samples, equal_var=False).pvalue)
