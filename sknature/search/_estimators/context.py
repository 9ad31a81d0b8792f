"""What both kinds of loop work with, and how they report to the user."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from .._fitting import Fit, Fitter, Job, Keep, Task
from .._record import Recorder, followed_score
from .._report import Predictions
from .._space import Candidate, Space
from .settings import Settings

HOPELESS = 200
"""Candidates that all failed, after which a search with no near end gives up."""

_LEAST_COST = -1e300  # an infinite score would leave no room for arithmetic


def make_task(space: Space, candidates: Sequence[Candidate], fold: int, **details: Any) -> Task:
    """Return the task that fits these candidates, the largest first, on a fold."""
    params = [space.params(candidate) for candidate in candidates]
    return Task(params, space.value_keys(candidates[0]), fold, **details)


@dataclass
class Context:
    """One call of `fit`, once its log is found and its workers are open."""

    name: str
    settings: Settings
    job: Job
    fitter: Fitter
    recorder: Recorder
    predictions: Predictions | None
    check_metrics: Callable[[dict[str, Any]], None]
    """Refuses a `refit` that does not suit the metrics that a callable turns out to give."""
    started: float
    earlier_seconds: float
    """Spent by the calls that this one goes on from."""
    best_cost: float = math.inf
    best_number: int = 0

    def __post_init__(self) -> None:
        self._loop_started = time.perf_counter()

    def seconds(self) -> float:
        """Return the seconds of searching in this call, which is what `max_time` limits."""
        return time.perf_counter() - self._loop_started

    def elapsed(self) -> float:
        """Return the seconds of this call and those before it."""
        return self.earlier_seconds + time.perf_counter() - self.started

    def keep(self, kind: Keep) -> Keep:
        """Return whose predictions a task should bring back."""
        return Keep.NONE if self.predictions is None else kind

    def cost(self, fits: Sequence[Fit]) -> float:
        """Return minus the mean score; +inf if any fit failed, whatever `error_score` is."""
        for fit in fits:
            if isinstance(fit["test_scores"], dict):
                self.check_metrics(fit["test_scores"])
        with np.errstate(all="ignore"):
            mean = float(np.mean([followed_score(fit, self.settings.metric) for fit in fits]))
        return math.inf if math.isnan(mean) else max(-mean, _LEAST_COST)

    def note(self, number: int) -> float:
        """Take a finished trial into the best so far, and return its cost."""
        cost = self.cost(self.recorder.log.trials[number].fits)
        if (cost, number) < (self.best_cost, self.best_number):
            self.best_cost, self.best_number = cost, number
        return cost

    def best_score(self) -> float:
        """Return the best mean score so far, or NaN."""
        return -self.best_cost if self.best_cost < math.inf else math.nan

    def callback_says_stop(self) -> bool:
        """Tell the user's callback how things stand."""
        callback, trials = self.settings.given.callback, self.recorder.log.trials
        if callback is None:
            return False
        state = Bunch(
            best_score=self.best_score(),
            best_params=self.settings.space.params(trials[self.best_number].candidate),
            best_index=sum(bool(trial.fits) for trial in trials[: self.best_number]),
            n_candidates=sum(bool(trial.fits) for trial in trials),
            iter=trials[-1].batch,
            elapsed=self.seconds(),
        )
        try:
            return bool(callback(state))
        except StopIteration:
            return True
