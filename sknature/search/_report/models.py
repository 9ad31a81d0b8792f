"""The results of each family: one model of a list, or one dict of ``param_grid``."""

import collections
import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import FitFailedWarning

from .._history import History, followed_score
from .._space import Candidate


class ModelReport(NamedTuple):
    """The results of one family."""

    name: str
    n_candidates: int
    seconds: float
    best_score: float
    """With folds missing, it is estimated from the gap to the best candidate on the same folds."""
    trouble: str | None
    """Why it has no score, or None if it has one."""


def describe_models(history: History, names: Sequence[str]) -> list[ModelReport]:
    """Return a report for each family."""
    scores: dict[Candidate, dict[int, float]] = collections.defaultdict(dict)
    tried: list[set[Candidate]] = [set() for _ in names]
    seconds = [0.0] * len(names)
    trouble = ["the search ended before its turn"] * len(names)
    for event in history.finished():
        request, family = event.request, event.request.candidates[0].family
        if event.is_timed:
            tried[family].add(request.candidates[-1])  # later folds may leave out the larger sizes
            seconds[family] += event.seconds
            trouble[family] = "it was too slow for time_budget, and was ended"
        for candidate, fit in zip(request.candidates, event.fits):
            trouble[family] = _why_no_score(fit["fit_error"])
            if not event.is_timed:
                tried[family].add(candidate)
                seconds[family] += fit["fit_time"] + fit["score_time"]
            if request.rows is None:
                scores[candidate][request.fold] = followed_score(fit, history.metric)
    best = _best_by_family(scores, len(names))
    return [
        ModelReport(
            name, len(tried[n]), seconds[n], best[n], trouble[n] if math.isnan(best[n]) else None
        )
        for n, name in enumerate(names)
    ]


def warn_of_models(models: Sequence[ModelReport]) -> None:
    """Name each model that gave no score."""
    for model in (model for model in models if model.trouble):
        message = f"The model {model.name!r} gave no score, and is left out: {model.trouble}."
        warnings.warn(message, FitFailedWarning, stacklevel=2)


def _why_no_score(error: str | None) -> str:
    if not error:
        return "its scores were no numbers"
    lines = [
        line for line in error.splitlines() if line and not line.startswith((" ", "Traceback"))
    ]
    return f"its fits failed with {lines[0].rstrip('.')}"


def _best_by_family(scores: dict[Candidate, dict[int, float]], count: int) -> list[float]:
    scorable = {fold for each in scores.values() for fold in each if math.isfinite(each[fold])}
    scored = {}
    for candidate, each in scores.items():
        own = {fold: each[fold] for fold in each.keys() & scorable}
        if own and np.isfinite(list(own.values())).all():
            scored[candidate] = own
    best = [math.nan] * count
    reference = max(scored.values(), key=lambda each: (len(each), sum(each.values())), default={})
    for candidate, own in scored.items():
        gap = np.mean([own[fold] - reference.get(fold, own[fold]) for fold in own])
        estimate = np.mean(list(reference.values())) + gap
        best[candidate.family] = float(np.fmax(best[candidate.family], estimate))
    return best
