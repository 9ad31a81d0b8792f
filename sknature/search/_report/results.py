"""The log as the tables that users see."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from sklearn.exceptions import FitFailedWarning

from .._fitting import fill_error_scores, report_failures
from .._record import Log, followed_score
from .._space import Candidate, Space

Formatter = Callable[[list[dict[str, Any]], int, list[Any], dict[str, Any]], dict[str, Any]]
"""scikit-learn's own way from candidates, the number of folds, fits and more columns to a table."""


def tabulate(log: Log, space: Space, error_score: Any, formatter: Formatter) -> dict[str, Any]:
    """Return ``cv_results_``. It warns once of failed fits, and raises if all of them failed."""
    trials = log.finished()
    fits = [dict(fit) for trial in trials for fit in trial.fits]
    scouted = [fit for scout in log.scouts for fit in scout.fits]
    errors = [fit["fit_error"] for fit in scouted if fit["fit_error"] is not None]
    if not trials:
        if scouted and len(errors) == len(scouted):
            report_failures(scouted, error_score)
        cause = (
            f"The last error was:\n{errors[-1]}" if errors else "Check that scoring gives numbers."
        )
        raise ValueError(f"No candidate got a score on every fold. {cause}")
    report_failures(fits, error_score)
    if errors and not any(trial.has_failed for trial in trials):
        message = (
            f"{len(errors)} of {len(scouted)} scouts failed. The last error was:\n{errors[-1]}"
        )
        warnings.warn(message, FitFailedWarning, stacklevel=2)
    fill_error_scores(fits, error_score)  # only a fit that worked shows a callable's metrics
    params = [space.params(trial.candidate) for trial in trials]
    return formatter(params, len(trials[0].fits), fits, {"iter": [trial.batch for trial in trials]})


def scout_rows(log: Log, space: Space, metric: str | None) -> list[dict[str, Any]]:
    """Return ``scouts_``: a row for each fit of a candidate that is not in ``cv_results_``."""
    complete = {trial.candidate for trial in log.finished()}
    rows = []
    for scout in log.scouts:
        for number, candidate in enumerate(scout.candidates):
            if scout.rows is None and candidate in complete:
                continue
            fit = scout.fits[number] if scout.fits else None
            rows.append(
                {
                    "params": space.params(candidate),
                    "fold": scout.fold,
                    "n_rows": scout.rows,
                    "score": followed_score(fit, metric) if fit else math.nan,
                    "fit_time": fit["fit_time"] if fit else scout.seconds,
                    "elapsed": scout.elapsed,
                    "error": fit["fit_error"] if fit else "Ended, for want of time.",
                }
            )
    return rows


def scouted_scores(log: Log, fold: int | None, metric: str | None) -> dict[Candidate, float]:
    """Return the scores on the scouts' fold, with as many rows as most of them had."""
    scouts = [scout for scout in log.scouts if scout.fold == fold]
    rows = [scout.rows for scout in scouts]
    usual = max(set(rows), key=rows.count, default=None)
    return {
        candidate: followed_score(fit, metric)
        for scout in scouts
        if scout.rows == usual
        for candidate, fit in zip(scout.candidates, scout.fits)
    }
