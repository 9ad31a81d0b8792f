"""Everything that a search has planned and fitted. With its seed, that is enough to resume it."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from .._fitting import Fit
from .._space import Candidate
from .events import Batch, Event, Finished, followed_score

_LEAST_LOSS = -1e300  # an infinite score would leave no room for arithmetic


class Trial(NamedTuple):
    """The position in the search of a candidate that has, or is to get, every fold."""

    number: int
    batch: int
    progress: float


class History:
    """An append-only list of events. The other attributes are indexes, which `append` maintains.

    While a search runs, only its loop appends. With several metrics, `metric` names the one to
    optimise. A loss is minus a score.
    """

    def __init__(
        self, seed: int, population_size: int, n_folds: int = 0, metric: str | None = None
    ) -> None:
        self.seed, self.population_size = seed, population_size
        self.n_folds, self.metric = n_folds, metric
        self.events: list[Event] = []
        self.n_earlier = 0
        """How many of the events come from earlier calls of `fit`."""
        self.trials: dict[Candidate, Trial] = {}
        self.losses: dict[Candidate, float] = {}
        """The mean loss of each candidate that has every fold."""
        self.completed_at: dict[Candidate, float] = {}
        self.best: Candidate | None = None
        """The first trial with the lowest finite loss."""
        self._fits: dict[Candidate, dict[int, Fit]] = {}
        self._n_batches = 0

    def append(self, event: Event) -> None:
        """Add an event."""
        self.events.append(event)
        if isinstance(event, Batch):
            self._add_trials(event.candidates, event.progress)
        elif isinstance(event, Finished) and event.request.rows is None:
            self._add_fits(event)

    def resumed(
        self, n_folds: int, metric: str | None, translated: Mapping[Candidate, Candidate]
    ) -> "History":
        """Return a copy for another call of `fit`. `translated` maps candidates to new codes."""

        def recoded(candidates: Iterable[Candidate]) -> tuple[Candidate, ...]:
            return tuple(translated.get(each, each) for each in candidates)

        copy = History(self.seed, self.population_size, n_folds, metric)
        for batch in self.batches():
            copy.append(Batch(recoded(batch.candidates), batch.progress))
        for event in self.finished():
            if event.fits or event.is_timed:
                request = event.request._replace(candidates=recoded(event.request.candidates))
                copy.append(event._replace(request=request))
        copy.n_earlier = len(copy.events)
        return copy

    def batches(self, first_trial: int = 0) -> list[Batch]:
        """Return the trials from a number on, batch by batch."""
        latest = itertools.islice(reversed(self.trials.items()), len(self.trials) - first_trial)
        trials = list(latest)[::-1]
        groups = itertools.groupby(trials, lambda item: (item[1].batch, item[1].progress))
        return [Batch([each for each, _ in group], progress) for (_, progress), group in groups]

    def finished(self) -> list[Finished]:
        """Return the fits that have ended, in that order."""
        return [event for event in self.events if isinstance(event, Finished)]

    def scouts(self) -> list[Finished]:
        """Return the finished fits that ran under a time budget, which are called scouts."""
        return [event for event in self.finished() if event.is_timed]

    def complete(self) -> list[Candidate]:
        """Return the candidates that have every fold: the rows of ``cv_results_``."""
        return [candidate for candidate in self.trials if candidate in self.losses]

    def candidates(self) -> list[Candidate]:
        """Return every candidate that was planned or fitted."""
        fitted = (each for event in self.finished() for each in event.request.candidates)
        return list(dict.fromkeys([*self.trials, *fitted]))

    def fits_of(self, candidate: Candidate) -> dict[int, Fit]:
        """Return a candidate's fits on all the training rows, in the order of the folds."""
        return dict(sorted(self._fits.get(candidate, {}).items()))

    def has_failed(self, candidate: Candidate) -> bool:
        """Whether a fit on all the rows raised an error, died or passed `fit_timeout`."""
        return any(fit["fit_error"] is not None for fit in self._fits.get(candidate, {}).values())

    def loss(self, *fits: Fit) -> float:
        """Return minus the mean score; +inf if any fit failed, whatever `error_score` is."""
        mean = sum(followed_score(fit, self.metric) for fit in fits) / len(fits)
        return math.inf if math.isnan(mean) else max(-mean, _LEAST_LOSS)

    @property
    def best_score(self) -> float:
        """The best mean score so far, or NaN."""
        return math.nan if self.best is None else -self.losses[self.best]

    def _add_trials(self, candidates: Iterable[Candidate], progress: float) -> None:
        before = len(self.trials)
        for candidate in candidates:
            self.trials.setdefault(candidate, Trial(len(self.trials), self._n_batches, progress))
        self._n_batches += len(self.trials) > before

    def _add_fits(self, event: Finished) -> None:
        completed, fold = [], event.request.fold
        for candidate, fit in zip(event.request.candidates, event.fits):
            fits = self._fits.setdefault(candidate, {})
            if fold not in fits or fits[fold]["fit_error"] is not None:  # a failure may be retried
                fits[fold] = fit
                if len(fits) == self.n_folds:
                    completed.append(candidate)
        self._add_trials(completed, event.progress)  # a timed search plans no batches
        for candidate in completed:
            self.losses[candidate] = self.loss(*self.fits_of(candidate).values())
            self.completed_at[candidate] = event.elapsed
            if self.losses[candidate] < math.inf:
                rivals = [candidate, self.best or candidate]
                self.best = min(rivals, key=lambda each: (self.losses[each], self.trials[each]))
