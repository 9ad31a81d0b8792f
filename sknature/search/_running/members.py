"""Keep candidates' predictions while a search runs, and choose a provisional ensemble from them.

A timed schedule uses that ensemble, the draft, to share out its time and to plan the refits.
"""

import collections
import math
from collections.abc import Callable, Iterator, Sequence

from .._ensemble import Limits, Mixer, Pool, Selection
from .._fitting import Done
from .._history import History, Request
from .._scheduling import EnsembleDraft, Shortlist
from .._space import Candidate
from .clock import Clock

_REMADE_PER_MEMBER, _LEAST_REMADE = 3, 16  # candidates whose predictions a resumed search remakes
_DRAFTING_SHARE = 0.04  # of a time budget, for all the choosing while the search runs

FINAL_CHOICE_SHARE = 0.08
"""The share of a time budget for the last choice of members, and for their expected score."""


def interleave_families(ranked: Sequence[Candidate]) -> list[Candidate]:
    """Return candidates in the order to keep them: each family's best, then each one's next."""
    seen, ranks = collections.Counter[int](), {}
    for candidate in ranked:
        ranks[candidate] = seen[candidate.family]
        seen[candidate.family] += 1
    return sorted(ranked, key=ranks.__getitem__)


class Members:
    """The candidates that may join the ensemble, which has at most `most` members."""

    def __init__(self, history: History, mixer: Mixer, most: int, clock: Clock) -> None:
        self._history, self._most, self._clock = history, most, clock
        self.mixer, self.pool = mixer, Pool(mixer, most, clock.this_call)
        self._drafting_seconds = 0.0

    def keep(self, done: Done, shortlist: Callable[[], Shortlist], draft: EnsembleDraft) -> None:
        """Keep a fit's predictions, and drop the least useful ones if the memory is full."""
        request = done.ticket
        for candidate, fit, predictions in zip(request.candidates, done.fits, done.predictions):
            if predictions is not None and (loss := self._history.loss(fit)) < math.inf:
                self.pool.add(candidate, request.fold, predictions, -loss)
        if self.pool.is_full:
            listed, best = shortlist(), filter(None, [self._history.best])
            wanted = [*request.candidates, *best, *draft.weights, *listed.running]
            self.pool.make_room([*wanted, *interleave_families(listed.ranked)])

    def has_time_to_draft(self) -> bool:
        """Whether drafting has so far kept to its share of the time."""
        return self._drafting_seconds < _DRAFTING_SHARE * self._clock.elapsed()

    def draft(self, shortlist: Shortlist) -> EnsembleDraft:
        """Return the ensemble that would be chosen now."""
        began, budget = self._clock.this_call(), self._clock.budget
        ranked, folds = interleave_families(shortlist.ranked), shortlist.folds
        choosing_seconds = _DRAFTING_SHARE * budget / 2
        limits = Limits(
            choosing_seconds, shortlist.refit_seconds, shortlist.seconds, shortlist.margin
        )
        choice = self.pool.choose(ranked, folds, limits)
        on_first = (
            self.pool.choose(ranked, folds[:1], Limits(choosing_seconds)) if folds[1:] else choice
        )
        self._drafting_seconds += self._clock.this_call() - began
        # The end chooses once, and once more for each fold to find the expected score.
        final = min(choice.seconds * (1 + len(folds)), FINAL_CHOICE_SHARE * budget)
        return EnsembleDraft(choice.weights, on_first.weights, final)

    def beats(self, choice: Selection, best: Candidate, folds: Sequence[int]) -> bool:
        """Whether a choice scores better on the folds than a candidate that has all of them."""
        if len(choice.weights) > 1 and self.pool.could_choose(best, folds):
            return True  # `best` was among the candidates, and an ensemble was preferred to it
        if choice.best_alone is None:
            return False
        history, fits = self._history, self._history.fits_of(choice.best_alone)
        shared = [fold for fold in fits if history.loss(fits[fold]) < math.inf]
        ours, theirs = ([each[fold] for fold in shared] for each in (fits, history.fits_of(best)))
        return history.loss(*ours) < history.loss(*theirs)

    def missing_predictions(self, shortlist: Shortlist) -> Iterator[tuple[list[Request], float]]:
        """Yield, for each of the best candidates, the fits that it needs and their seconds."""
        count = max(_LEAST_REMADE, _REMADE_PER_MEMBER * self._most)
        for candidate in interleave_families(shortlist.ranked)[:count]:
            folds = [fold for fold in shortlist.folds if fold not in self.pool.folds_of(candidate)]
            seconds = len(folds) * shortlist.fold_seconds(candidate)
            yield [Request((candidate,), fold) for fold in folds], seconds
