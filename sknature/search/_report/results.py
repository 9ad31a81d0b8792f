"""The history as the tables that users see."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from sklearn.exceptions import FitFailedWarning

from .._fitting import fill_error_scores, report_failures
from .._history import History, followed_score
from .._space import Candidate, Space

Formatter = Callable[[list[dict[str, Any]], int, list[Any], dict[str, Any]], dict[str, Any]]
"""``BaseSearchCV._format_results``, which takes candidates, their folds, fits and more columns."""


def tabulate(
    history: History, space: Space, error_score: Any, formatter: Formatter
) -> dict[str, Any]:
    """Return ``cv_results_``. It warns once of failed fits, and raises if all of them failed."""
    trials = history.complete()
    fits = [dict(fit) for trial in trials for fit in history.fits_of(trial).values()]
    scouted = [fit for scout in history.scouts() for fit in scout.fits]
    errors = [fit["fit_error"] for fit in scouted if fit["fit_error"] is not None]
    if not trials:
        if scouted and len(errors) == len(scouted):
            report_failures(scouted, error_score)
        cause = (
            f"The last error was:\n{errors[-1]}" if errors else "Check that scoring gives numbers."
        )
        raise ValueError(f"No candidate got a score on every fold. {cause}")
    report_failures(fits, error_score)
    if errors and not any(map(history.has_failed, trials)):
        message = (
            f"{len(errors)} of {len(scouted)} scouts failed. The last error was:\n{errors[-1]}"
        )
        warnings.warn(message, FitFailedWarning, stacklevel=2)
    fill_error_scores(fits, error_score)  # only a fit that worked shows a callable's metrics
    batches = {"iter": [history.trials[trial].batch for trial in trials]}
    return formatter(list(map(space.params, trials)), history.n_folds, fits, batches)


def scout_rows(history: History, space: Space) -> list[dict[str, Any]]:
    """Return ``scouts_``: a row for each fit of a candidate that is not in ``cv_results_``."""
    rows = []
    for scout in history.scouts():
        for number, candidate in enumerate(scout.request.candidates):
            if scout.request.rows is None and candidate in history.losses:
                continue
            fit = scout.fits[number] if scout.fits else None
            rows.append(
                {
                    "params": space.params(candidate),
                    "fold": scout.request.fold,
                    "n_rows": scout.request.rows,
                    "score": followed_score(fit, history.metric) if fit else math.nan,
                    "fit_time": fit["fit_time"] if fit else scout.seconds,
                    "elapsed": scout.elapsed,
                    "error": fit["fit_error"] if fit else "Ended, for want of time.",
                }
            )
    return rows


def scouted_scores(history: History, fold: int | None) -> dict[Candidate, float]:
    """Return a timed search's scores on one fold, for the commonest number of training rows."""
    scouts = [scout for scout in history.scouts() if scout.request.fold == fold]
    rows = [scout.request.rows for scout in scouts]
    usual = max(set(rows), key=rows.count, default=None)
    return {
        candidate: followed_score(fit, history.metric)
        for scout in scouts
        if scout.request.rows == usual
        for candidate, fit in zip(scout.request.candidates, scout.fits)
    }
