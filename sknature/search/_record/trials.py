"""Gather fits until a candidate has every fold, and keep track of the best."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._fitting import Fit
from .._space import Candidate
from .log import Recorder, followed_score

_LEAST_COST = -1e300  # an infinite score would leave no room for arithmetic


class Trials:
    """The trials of a log, which it extends.

    `check_metrics` refuses a `refit` that does not suit the metrics that a callable gives.
    """

    def __init__(
        self,
        recorder: Recorder,
        folds: int,
        metric: str | None,
        check_metrics: Callable[[dict[str, Any]], None],
    ) -> None:
        self._recorder, self._metric, self._check_metrics = recorder, metric, check_metrics
        self.folds, self.all = folds, recorder.log.trials
        self.costs: dict[int, float] = {}
        """Of the finished trials, by their numbers."""
        self.best_cost, self.best_number = math.inf, 0
        self._numbers = {trial.candidate: number for number, trial in enumerate(self.all)}
        self._gathered: dict[Candidate, dict[int, Fit]] = {}
        for number, trial in enumerate(self.all):
            if trial.fits:
                self._note(number)

    def cost(self, fits: Sequence[Fit]) -> float:
        """Return minus the mean score; +inf if any fit failed, whatever `error_score` is."""
        for fit in fits:
            if isinstance(fit["test_scores"], dict):
                self._check_metrics(fit["test_scores"])
        with np.errstate(all="ignore"):
            mean = float(np.mean([followed_score(fit, self._metric) for fit in fits]))
        return math.inf if math.isnan(mean) else max(-mean, _LEAST_COST)

    def best_score(self) -> float:
        """Return the best mean score so far, or NaN."""
        return -self.best_cost if self.best_cost < math.inf else math.nan

    def plan(self, candidates: Sequence[Candidate], progress: float) -> list[int]:
        """Add a batch, and return the numbers of its trials."""
        numbers = self._recorder.plan(candidates, progress)
        self._numbers.update(zip(candidates, numbers))
        return numbers

    def reopen(self, numbers: Sequence[int]) -> None:
        """Wait for the folds that these trials lack, or that failed."""
        for trial in (self.all[number] for number in numbers):
            sound = {fold: fit for fold, fit in enumerate(trial.fits) if fit["fit_error"] is None}
            self._gathered[trial.candidate] = sound

    def missing_folds(self, number: int) -> list[int]:
        """Return the folds that an open trial waits for."""
        gathered = self._gathered.get(self.all[number].candidate)
        return [] if gathered is None else [f for f in range(self.folds) if f not in gathered]

    def add(
        self,
        candidates: Sequence[Candidate],
        fold: int,
        fits: Sequence[Fit],
        elapsed: float,
        progress: float,
    ) -> None:
        """Take one fold's fits. A candidate that now has every fold becomes a finished trial."""
        ready = []
        for candidate, fit in zip(candidates, fits):
            gathered = self._gathered.setdefault(candidate, {})
            gathered[fold] = fit
            if len(gathered) == self.folds:
                ready.append(candidate)
        if unplanned := [candidate for candidate in ready if candidate not in self._numbers]:
            self.plan(unplanned, progress)
        for candidate in ready:
            gathered, number = self._gathered.pop(candidate), self._numbers[candidate]
            if not self.all[number].fits or self.all[number].has_failed:
                self._recorder.finish(number, [gathered[f] for f in range(self.folds)], elapsed)
                self._note(number)

    def _note(self, number: int) -> None:
        cost = self.costs[number] = self.cost(self.all[number].fits)
        if (cost, number) < (self.best_cost, self.best_number):
            self.best_cost, self.best_number = cost, number
