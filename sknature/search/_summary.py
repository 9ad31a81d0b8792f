"""Advice after a search."""

import html
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ._dimensions import Choice, Dimension, Interval
from ._findings import Findings, label
from ._ranges import Integer, Real
from ._sklearn import accepts_value

_EDGE = 0.05


@dataclass(frozen=True, repr=False)
class Summary:
    """What ``search.summary()`` returns. It prints as text and shows as a table in a notebook.

    Attributes
    ----------
    best_params : dict
        The best candidate.
    metric : str
        The metric that the search followed.
    best_score, best_score_std : float
        Its mean and standard deviation over the folds.
    n_candidates, n_fits, n_failed : int
        Candidates tried, fits spent on them, and candidates that failed.
    seconds, fit_seconds : float
        The length of the last call of `fit`, and the time of all fits added up.
    stop_reason : str
        Why the search ended.
    importances : dict
        Each parameter's share of the differences in score, largest first.
    edges : dict
        For each parameter whose best value lies at an edge of its range, the range to try next.
    """

    best_params: dict[str, Any]
    metric: str
    best_score: float
    best_score_std: float
    n_candidates: int
    n_fits: int
    n_failed: int
    seconds: float
    fit_seconds: float
    stop_reason: str
    importances: dict[str, float]
    edges: dict[str, Real | Integer]

    def _sections(self) -> dict[str, list[str]]:
        failed = f" ({self.n_failed} failed)" if self.n_failed else ""
        metric = "" if self.metric == "score" else f"{self.metric} "
        return {
            "Best parameters": [f"{k} = {label(v)}" for k, v in self.best_params.items()]
            or ["the estimator's own"],
            "Best score": [f"{metric}{self.best_score:.4g} ± {self.best_score_std:.2g} over folds"],
            "Spent": [
                f"{self.n_candidates} candidates{failed}, {self.n_fits} fits",
                f"{self.seconds:.1f} seconds; fitting and scoring add up to {self.fit_seconds:.1f}",
            ],
            "Stopped by": [self.stop_reason],
            "What mattered": [f"{name}: {share:.0%}" for name, share in self.importances.items()]
            or ["too few distinct scores to tell"],
            "Ranges": [
                f"{name} is at the edge of its range: try {_as_code(wider)}"
                for name, wider in self.edges.items()
            ]
            or ["none needs widening"],
        }

    def __repr__(self) -> str:
        return "\n".join(
            f"{'' if number else title:17}{line}"
            for title, lines in self._sections().items()
            for number, line in enumerate(lines)
        )

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left; vertical-align: top"'
        rows = ""
        for title, lines in self._sections().items():
            text = "<br>".join(map(html.escape, lines))
            rows += f"<tr><th {cell}>{title}</th><td {cell}>{text}</td></tr>"
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


def _as_code(spec: Real | Integer) -> str:
    return f"{type(spec).__name__}({spec.low}, {spec.high}{', log=True' if spec.log else ''})"


def summarise(search: Any) -> Summary:
    """Return the summary of a fitted search."""
    findings = Findings(search)
    results, best = findings.results, int(getattr(search, "best_index_", findings.best))
    candidate = [c for batch in search._log.batches for c in batch.candidates][best]
    edges = {}
    branch = search._space.branches[candidate.branch]
    for (name, dimension), code in zip(branch.items(), candidate.codes):
        accepts = partial(accepts_value, search.estimator, findings.params[best], name)
        if wider := _wider_range(dimension, code, accepts):
            edges[name] = wider
    return Summary(
        best_params=findings.params[best],
        metric=findings.metric,
        best_score=float(results[f"mean_test_{findings.metric}"][best]),
        best_score_std=float(results[f"std_test_{findings.metric}"][best]),
        n_candidates=search.n_candidates_,
        n_fits=search.n_candidates_ * search.n_splits_,
        n_failed=int(findings.failed.sum()),
        seconds=search._seconds,
        fit_seconds=float(
            (results["mean_fit_time"] + results["mean_score_time"]).sum() * search.n_splits_
        ),
        stop_reason=search.stop_reason_,
        importances=findings.importances(),
        edges=edges,
    )


def _wider_range(
    dimension: Dimension, code: float, accepts: Callable[[Any], bool]
) -> Real | Integer | None:
    """Return a range moved half its width past the edge that `code` lies at, if it does."""
    if not (dimension.ordered and dimension.size > 2):
        return None
    ends = dimension.codes(np.array([0.0, 1.0]))
    low, high = (dimension.value(end) for end in ends)
    place = float(dimension.places(np.array([code]))[0])
    margin = 0 if isinstance(dimension, Choice) else _EDGE
    at_first, at_last = code == ends[0] or place < margin, code == ends[1] or place > 1 - margin
    if low > high:
        low, high, at_first, at_last = high, low, at_last, at_first
    bounded = isinstance(dimension, Interval | Choice) and math.isfinite(high - low)
    if not (bounded and low < high and (at_first or at_last)):
        return None
    whole = all(isinstance(end, int | np.integer) for end in (low, high))

    def at(share: float) -> Any:
        value = low * (high / low) ** share if dimension.log else low + share * (high - low)
        if whole:
            return math.floor(value) if share < 0.5 else math.ceil(value)
        # Two digits more than it takes to tell the ends apart.
        digits = 2 + int(math.log10(max(abs(low), abs(high)) / (high - low)) + 0.5)
        return float(f"{value:.{max(2, digits)}g}")

    beyond: list[Any] = [at(1.5), 1.0] if at_last else [at(-0.5), 0, 1 if whole else low / 10, 2]
    for end in beyond:  # the first that the estimator takes
        end = int(end) if whole else float(end)
        outward = end > high if at_last else end < low
        keeps_sign = end > 0 or (low <= 0 and end == 0) or low < 0
        if outward and keeps_sign and accepts(end):
            wider: list[Any] = sorted((at(0.5), end))
            return (Integer if whole else Real)(wider[0], wider[1], dimension.log)
    return None
