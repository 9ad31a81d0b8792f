"""Advice after a search."""

import html
import math
import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._ranges import Integer, Real
from .edges import advise_ranges
from .findings import Findings

_LONGEST_MODEL = 200  # characters; a longer pipeline is shown by the name of its last step


@dataclass(frozen=True, repr=False)
class Summary:
    """What ``search.summary()`` returns. It prints as text and shows as a table in a notebook.

    Attributes
    ----------
    best_params : dict
        The candidate that the search chose. It is empty if none has a score.
    metric : str
        The name in ``cv_results_`` of the metric that the search followed: ``"score"`` if it had
        only one.
    scoring : str
        What that metric is, such as ``"accuracy"`` or ``"neg_log_loss"``.
    best_score, best_score_std : float
        Its mean and standard deviation over the folds.
    n_candidates, n_fits, n_failed : int
        Candidates tried, fits spent on them, and candidates that failed.
    seconds, fit_seconds : float
        The length of the last call of `fit`, and the time of all fits added up.
    stop_reason : str
        Why the search ended.
    importances : dict
        Each parameter's share of the variance of the score over the whole space, by a model of
        the scores, largest first.
    edges : dict
        For each parameter whose best value lies at an edge of its range, the range to try next.
    expected_score : float
        An estimate of the score on new rows: the candidate is chosen on all folds but one and
        scored on that one, leaving out folds that share its rows. It is NaN if no others are
        left. With an ensemble it is the ensemble's, whose members are chosen in the same way.
    n_scouts : int
        Under a time budget, the fits of candidates that did not get every fold.
    models : list of dicts
        For each model, or each dict of the grid: its ``name``, ``n_candidates``, ``seconds``,
        ``best_score``, and ``weight`` in the model that was refitted.
    ensemble : list of dicts
        If the search returned another model than that of `best_params`, each member's ``name``,
        ``params`` and ``weight``.
    warnings : list of str
        Signs that the scores may mislead: a column that alone predicts y almost perfectly,
        unshuffled folds on rows that are sorted by y, a column that names the groups, folds that
        overlap, a chosen candidate that failed on a fold, or a time budget that was too small.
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
    expected_score: float = math.nan
    n_scouts: int = 0
    models: list[dict[str, Any]] = field(default_factory=list)
    ensemble: list[dict[str, Any]] = field(default_factory=list)
    scoring: str = ""
    warnings: list[str] = field(default_factory=list)

    def _best(self) -> dict[str, list[str]]:
        if math.isnan(self.best_score) and self.n_failed == self.n_candidates:
            return {"Best parameters": ["none: no candidate has a score"], **self._other_model()}
        score = f"{self.scoring or self.metric} {self.best_score:.4g} ± {self.best_score_std:.2g}"
        lines = [f"{name} = {_as_code(value)}" for name, value in self.best_params.items()]
        sections = {
            "Best parameters": lines or ["the estimator's own"],
            "Best score": [f"{score} over folds" + ", for that single model" * bool(self.ensemble)],
            **self._other_model(),
        }
        if not math.isnan(self.expected_score):
            subject = "", ", for the returned model", ", for the ensemble"
            sections["Expected score"] = [
                f"{self.expected_score:.4g} on new rows" + subject[min(2, len(self.ensemble))],
                "the best of many tries is partly luck; here, other folds did the choosing",
            ]
        return sections

    def _other_model(self) -> dict[str, list[str]]:
        if len(self.ensemble) == 1:
            name, params = self.ensemble[0]["name"], self.ensemble[0]["params"]
            return {
                "Returned model": [
                    f"{name}, which was better on the folds that both have a score for",
                    *(f"{key} = {_as_code(value)}" for key, value in params.items()),
                ]
            }
        members = ", ".join(f"{each['name']} {each['weight']:.0%}" for each in self.ensemble)
        return {"Ensemble": [f"{len(self.ensemble)} members: {members}"]} if members else {}

    def _models(self) -> dict[str, list[str]]:
        lines = [
            f"{each['name']}: best score {each['best_score']:.4g}, {each['n_candidates']} tried "
            f"in {each['seconds']:.1f} s, weight {each['weight']:.0%}"
            for each in self.models
        ]
        return {"Models": lines} if len(lines) > 1 else {}

    def _sections(self) -> dict[str, list[str]]:
        failed = f" ({self.n_failed} failed)" if self.n_failed else ""
        plural = "" if self.n_candidates == 1 else "s"
        scouts = f", and {self.n_scouts} scouts" if self.n_scouts else ""
        return {
            **self._models(),
            **self._best(),
            "Spent": [
                f"{self.n_candidates} candidate{plural}{failed}, {self.n_fits} fits{scouts}",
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
            **({"Warnings": self.warnings} if self.warnings else {}),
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


def _as_code(value: Any) -> str:
    """Return a value as Python, with all its digits: 1.0 and 1 can mean different things."""
    if isinstance(value, Real | Integer):
        log = ", log=True" if value.log else ""
        return f"{type(value).__name__}({value.low}, {value.high}{log})"
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, numbers.Real) and not math.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, np.ndarray):
        return f"np.array({value.tolist()})"
    if type(value) in (tuple, list):
        items = ", ".join(map(_as_code, value))
        return f"[{items}]" if type(value) is list else f"({items}{',' * (len(value) == 1)})"
    if type(value) is dict:
        return "{" + ", ".join(f"{_as_code(k)}: {_as_code(v)}" for k, v in value.items()) + "}"
    if callable(value) and hasattr(value, "__name__"):
        return str(value.__name__)
    text = " ".join(line.strip() for line in repr(value).splitlines())
    if len(text) > _LONGEST_MODEL and hasattr(value, "steps"):  # it would bury the rest
        return f"Pipeline([..., ({value.steps[-1][0]!r}, ...)])"
    return text


def _failure_of_the_chosen(findings: Findings, row: int) -> str:
    """Return the warning for a search that chose a candidate without a score on every fold."""
    text = f"best_params_, {_as_code(findings.params[row])}, has no score on at least one fold"
    if math.isfinite(findings.results[f"mean_test_{findings.metric}"][row]):
        return f"{text}, where error_score stands in. Set error_score=np.nan to rank it last."
    if findings.failed.all():
        return f"{text}, like every candidate, so it may be a poor choice. Check scoring and cv."
    return f"{text}."


def summarise(
    findings: Findings, best: int | None, estimator: Any, seconds: float, stop_reason: str
) -> Summary:
    """Return the summary of a search. `best` is the row that it chose, if it chose one."""
    results, metric = findings.results, findings.metric
    tried = findings.tried
    is_other_model = best is not None and bool(tried.weights.keys() - {findings.candidates[best]})
    warnings = list(tried.warnings)
    if best is None:
        best = findings.best
    elif findings.failed[best]:
        warnings.append(_failure_of_the_chosen(findings, best))
    has_score = not findings.failed[best]
    score = float(results[f"mean_test_{metric}"][best])  # as `best_score_`, with any error_score
    has_best = math.isfinite(score) or not findings.failed.all()
    folds = findings.fold_scores.shape[1]
    fit_seconds = (results["mean_fit_time"] + results["mean_score_time"]).sum() * folds
    fit_seconds += sum(scout["fit_time"] for scout in findings.tried.scouts)
    expected = findings.expected_score(best)
    members = [
        {
            "name": tried.models[member.family].name,
            "params": findings.space.params(member),
            "weight": weight,
        }
        for member, weight in tried.weights.items()
    ]
    if is_other_model:
        expected = float(findings.scores[best]) + tried.ensemble_gain
    elif math.isnan(expected) and tried.overlaps and has_score:
        warnings.append("There is no expected score, since the folds' test rows overlap.")
    scouted = findings.with_scouts()
    has_models = any(hasattr(value, "fit") for value in findings.params[best].values())
    if has_models and len(tried.models) > 1:  # one model's parameters mean nothing to another
        scouted = scouted.of_family(best if scouted is findings else 0)
    return Summary(
        best_params=findings.params[best] if has_best else {},
        metric=metric,
        best_score=score if has_best else math.nan,
        best_score_std=float(results[f"std_test_{metric}"][best]),
        n_candidates=len(findings.params),
        n_fits=len(findings.params) * folds,
        n_failed=int(findings.failed.sum()),
        seconds=seconds,
        fit_seconds=float(fit_seconds),
        stop_reason=stop_reason,
        importances=(importances := scouted.importances()),
        edges=advise_ranges(findings, best, estimator, importances) if has_score else {},
        expected_score=expected,
        n_scouts=len(tried.scouts),
        models=findings.models(),
        ensemble=members if is_other_model else [],
        scoring=tried.metric_name if metric == "score" else metric,
        warnings=warnings,
    )
