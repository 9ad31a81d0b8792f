"""Whether our result reproduces a published one, by a test that can fail."""

import math
from typing import NamedTuple

from scipy import stats

from ._results import ZERO_ERROR

_FACTOR, _ALPHA = 3.0, 0.01
_PRINTED_DIGITS = 1e-5  # papers print about six, so a smaller share of the optimum cannot be seen

VERDICTS = ("better", "reproduced", "near", "worse", "uninformative", "impossible")
VERDICT_NOTE = (
    f"ratio: our error over the paper's. p: Welch's test, where the paper gives a deviation. "
    f"reproduced: within a factor of {_FACTOR:g}, and p is not below {_ALPHA:g}. near: within that "
    "factor, but p is. uninformative: random search comes as near to the paper. impossible: the "
    "paper's figure lies below the true minimum."
)


class Figure(NamedTuple):
    """A mean error above the optimum, NaN for no solution, with its deviation if that is known."""

    error: float
    deviation: float = math.nan
    runs: int = 1


class Judgement(NamedTuple):
    """The columns that end a row of a reproduction."""

    ratio: float
    p: float
    verdict: str


def judge(ours: Figure, published: Figure, control: Figure, optimum: float) -> Judgement:
    """Compare our figure with a paper's. `control` is that of random search."""
    unseen = max(ZERO_ERROR, _PRINTED_DIGITS * abs(optimum))
    if published.error < -_PRINTED_DIGITS * abs(optimum):
        return Judgement(math.nan, math.nan, "impossible")
    found = _compare(ours, published, unseen)
    by_chance = _compare(control, published, unseen).verdict
    if found.verdict in ("reproduced", "near") and by_chance in ("reproduced", found.verdict):
        return found._replace(verdict="uninformative")
    return found


def _compare(ours: Figure, published: Figure, unseen: float) -> Judgement:
    mine, theirs = (
        math.inf if math.isnan(f.error) else max(f.error, unseen) for f in (ours, published)
    )
    ratio = 1.0 if mine == theirs else mine / theirs
    p = math.nan
    has_spread = ours.deviation + published.deviation > 0  # false if either is unknown
    if has_spread and max(mine, theirs) > unseen:
        p = float(stats.ttest_ind_from_stats(*ours, *published, equal_var=False).pvalue)
    if not 1 / _FACTOR <= ratio <= _FACTOR:
        verdict = "better" if ratio < 1 else "worse"
    else:
        verdict = "near" if p < _ALPHA else "reproduced"
    return Judgement(float(f"{ratio:.3g}"), float(f"{p:.2g}"), verdict)
