"""What a search has planned and finished. With its seed, that is all it needs to go on."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from .._fitting import Fit
from .._space import Candidate


@dataclass
class Trial:
    """A candidate that is to be scored on every fold."""

    candidate: Candidate
    batch: int
    progress: float
    """The share of the budget that is spent once its batch is finished."""
    fits: list[Fit] = field(default_factory=list)
    """One for each fold, or none until all are finished."""
    elapsed: float = 0.0
    """The seconds of searching after which it was finished."""

    @property
    def has_failed(self) -> bool:
        """Whether any of its fits raised an error, died or hung."""
        return any(fit["fit_error"] is not None for fit in self.fits)


@dataclass
class Scout:
    """One fit under a time budget. Several candidates differ only in size."""

    candidates: tuple[Candidate, ...]
    fold: int
    rows: int | None
    fits: list[Fit]
    """One for each candidate, or none if the fit was ended for want of time."""
    seconds: float
    elapsed: float

    @property
    def has_failed(self) -> bool:
        """Whether its fit raised an error or died."""
        return any(fit["fit_error"] is not None for fit in self.fits)


@dataclass
class Log:
    """The trials in the order of their planning, and the scouts in that of their finishing."""

    seed: int
    population_size: int
    trials: list[Trial] = field(default_factory=list)
    scouts: list[Scout] = field(default_factory=list)

    def finished(self) -> list[Trial]:
        """Return the trials that have every fold."""
        return [trial for trial in self.trials if trial.fits]

    def candidates(self) -> list[Candidate]:
        """Return every candidate that was planned or scouted."""
        scouted = [candidate for scout in self.scouts for candidate in scout.candidates]
        return [trial.candidate for trial in self.trials] + scouted

    def renamed(self, names: Mapping[Candidate, Candidate]) -> "Log":
        """Return a copy with other codes for the candidates."""
        trials = [replace(t, candidate=names.get(t.candidate, t.candidate)) for t in self.trials]
        scouts = [
            replace(scout, candidates=tuple(names.get(each, each) for each in scout.candidates))
            for scout in self.scouts
        ]
        return replace(copy.copy(self), trials=trials, scouts=scouts)


def followed_score(fit: Fit, metric: str | None) -> float:
    """Return a fit's score in the metric named, else the first. NaN if the fit failed."""
    scores = fit["test_scores"]
    if fit["fit_error"] is not None:
        return math.nan  # whatever error_score is
    return float(scores[metric or next(iter(scores))] if isinstance(scores, dict) else scores)


class Store(Protocol):
    """Is told of each change to a log, after it is made."""

    def planned(self, trials: Sequence[Trial]) -> None: ...
    def finished(self, number: int, trial: Trial) -> None: ...
    def scouted(self, scout: Scout) -> None: ...


class Recorder:
    """The one way to add to a log, so that its file never lags behind."""

    def __init__(self, log: Log, store: Store | None) -> None:
        self.log, self._store = log, store

    def plan(self, candidates: Sequence[Candidate], progress: float) -> list[int]:
        """Add a batch, and return the numbers of its trials."""
        trials = self.log.trials
        first, batch = len(trials), trials[-1].batch + 1 if trials else 0
        trials.extend(Trial(candidate, batch, progress) for candidate in candidates)
        if self._store is not None:
            self._store.planned(trials[first:])
        return list(range(first, len(trials)))

    def finish(self, number: int, fits: list[Fit], elapsed: float) -> None:
        """Give a trial its fits."""
        trial = self.log.trials[number]
        trial.fits, trial.elapsed = fits, elapsed
        if self._store is not None:
            self._store.finished(number, trial)

    def scout(self, scout: Scout) -> None:
        """Add a scout."""
        self.log.scouts.append(scout)
        if self._store is not None:
            self._store.scouted(scout)
