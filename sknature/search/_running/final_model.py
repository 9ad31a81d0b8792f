"""The model that a search returns: the best candidate, or an ensemble that is no worse."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from .._ensemble import Limits, Selection
from .._scheduling import Shortlist
from .._space import Candidate
from .clock import Clock
from .members import FINAL_CHOICE_SHARE, Members, interleave_families


class FinalModel(NamedTuple):
    """`best_estimator_`, `ensemble_` and the summary's account of the model all come from this."""

    model: Any
    weights: Mapping[Candidate, float]
    expected_gain: float = 0.0
    """Its expected score on new rows, minus the best candidate's mean score over the folds."""


def final_ensemble(
    best: Candidate,
    members: Members,
    shortlist: Shortlist,
    refit: Callable[[Candidate], Any],
    clock: Clock,
) -> FinalModel:
    """Choose the members, and fit each on all the rows. `best` is the model to beat."""
    pool, folds = members.pool, shortlist.folds
    ranked = [best, *interleave_families(shortlist.ranked)]
    # Without an ensemble `best` would be refitted, so there is always time for that.
    seconds = max(shortlist.seconds, shortlist.refit_seconds(best))
    choosing_seconds = FINAL_CHOICE_SHARE * clock.budget / 2
    limits = Limits(choosing_seconds, shortlist.refit_seconds, seconds, shortlist.margin)
    choice = pool.choose(ranked, folds, limits, to_beat=best)
    if any(map(pool.contradicts_its_score, choice.weights)):
        warnings.warn(
            "The best single model is returned, and no ensemble: its score depends on more "
            "than its predictions, so that of an average cannot be known.",
            UserWarning,
            stacklevel=2,
        )
        choice = Selection({})
    if not members.beats(choice, best, folds):
        return FinalModel(refit(best), {best: 1.0})
    gain = pool.expected_gain(best, [*choice.weights, *ranked], folds, limits)
    # The best member alone is no worse than `best`, so it is safe to stop after its refit.
    fitted = _refit_in_time([choice.best_alone, *choice.weights], shortlist, refit, clock)
    if not fitted.keys() >= choice.weights.keys():
        choice = pool.choose(list(fitted), folds, Limits(choosing_seconds / 2))
        gain = pool.expected_gain(best, list(fitted), folds, Limits(choosing_seconds / 2))
    models, weights = [fitted[each] for each in choice.weights], list(choice.weights.values())
    model = members.mixer.build(models, weights, choice.is_soft) if models[1:] else models[0]
    return FinalModel(model, choice.weights, gain)


def _refit_in_time(
    members: Iterable[Candidate | None],
    shortlist: Shortlist,
    refit: Callable[[Candidate], Any],
    clock: Clock,
) -> dict[Candidate, Any]:
    """Fit the first member, and each other one for which there is time."""
    fitted: dict[Candidate, Any] = {}
    expected, began = 0.0, clock.this_call()
    for member in dict.fromkeys(filter(None, members)):
        seconds = shortlist.refit_seconds(member)
        slowness = (clock.this_call() - began) / expected if expected else 1.0
        if not fitted or slowness * seconds <= clock.until_deadline():
            expected += seconds
            fitted[member] = refit(member)
    return fitted
