"""From a search's history to `cv_results_` and the attributes of its best candidate."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from .._fitting import BaseSearchCV
from .._history import History
from .._report import Tried, describe_models, scout_rows, scouted_scores, tabulate
from .._scheduling import Verdict
from .settings import Settings


class Notes(NamedTuple):
    """What the summary needs to know of the metric, the folds and the data. See `Tried`."""

    metric_name: str
    overlaps: Sequence[Collection[int]] = ()
    warnings: Sequence[str] = ()


def ranked_attributes(
    search: BaseSearchCV, settings: Settings, history: History, verdict: Verdict, notes: Notes
) -> dict[str, Any]:
    """Return the fitted attributes that follow from the finished fits."""
    space, complete = settings.space, history.complete()
    results = tabulate(history, space, settings.given.error_score, search._format_results)
    metrics = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
    fits = (fit for each in complete for fit in history.fits_of(each).values())
    is_multimetric = any(isinstance(fit["test_scores"], dict) for fit in fits)
    metric = settings.metric if is_multimetric and settings.metric else metrics[0]
    scouts = scout_rows(history, space) if settings.time_budget else []
    fold = verdict.scouting_fold if scouts else None
    tried = Tried(
        results,
        metric,
        space,
        complete,
        list(map(history.has_failed, complete)),
        [history.completed_at[each] for each in complete],
        scouts,
        scouted_scores(history, fold),
        fold,
        describe_models(history, [family.name for family in settings.families]),
        overlaps=notes.overlaps,
        metric_name=notes.metric_name,
        warnings=notes.warnings,
    )
    found = {
        "cv_results_": results,
        "n_splits_": history.n_folds,
        "n_candidates_": len(complete),
        "multimetric_": is_multimetric,
        "_tried": tried,
    }
    if settings.time_budget:
        found["scouts_"] = scouts
    refit = settings.given.refit
    if refit or not is_multimetric:
        best = search._select_best_index(refit, metric, results)
        if not callable(refit):
            # A fold that no candidate can score makes every mean NaN. The other folds still rank.
            is_unranked = math.isnan(results[f"mean_test_{metric}"][best])
            if verdict.best in complete and (is_unranked or complete[best] in verdict.too_slow):
                best = complete.index(verdict.best)
            found["best_score_"] = results[f"mean_test_{metric}"][best]
        found["best_index_"], found["best_params_"] = best, results["params"][best]
    return found
