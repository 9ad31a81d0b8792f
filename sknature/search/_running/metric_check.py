"""Stop a timed search at once if its metric cannot be computed on any fold, and say why."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from ..._warnings import holding_warnings
from .._fitting import Job, Predictions, StoredModel
from .._history import Finished, History, Request

# A scorer that raises for one candidate may work for another. So unless the metric itself is at
# fault, it must have failed so often, and for so long, before the search gives up.
_FAILURES_PER_FOLD, _PATIENCE_SECONDS = 2, 2.0


class MetricCheck:
    """Watches the fits until one has a score.

    `scorer` is that of the optimised metric if it is scikit-learn's own, and else None.
    `error_of` repeats a fit, and returns what it raised.
    """

    def __init__(
        self,
        job: Job,
        scorer: Any,
        history: History,
        n_families: int,
        error_of: Callable[[Request], BaseException | None],
    ) -> None:
        self._job, self._scorer, self._history = job, scorer, history
        self._n_families, self._error_of = n_families, error_of
        self._unscored: list[Finished] = []  # fits that worked, and whose score is NaN
        self._families: set[int] = set()
        self._is_settled = any(map(self._has_score, history.finished()))

    def see(self, event: Finished) -> None:
        """Take in a fit, and raise if the search is bound to end without a score."""
        self._is_settled = self._is_settled or self._has_score(event)
        self._families.add(event.request.candidates[0].family)
        if self._is_settled or not event.fits or event.has_failed:
            return
        self._unscored.append(event)
        if len(self._unscored) == 1 and (cause := self._fault_of_the_metric()):
            raise _unscorable(cause)
        if (
            len(self._unscored) >= _FAILURES_PER_FOLD * self._history.n_folds
            and len({each.request.fold for each in self._unscored}) == self._history.n_folds
            and len(self._families) == self._n_families
            and event.elapsed - self._unscored[0].elapsed > _PATIENCE_SECONDS
        ):
            self.conclude()

    def conclude(self) -> None:
        """If no fit has had a score, raise the scorer's error. One that only gives NaN has none."""
        if self._unscored and not self._is_settled:
            self._is_settled = True
            quickest = min(self._unscored, key=lambda event: event.seconds).request
            request = Request(quickest.candidates[-1:], quickest.fold, quickest.rows)
            if (error := self._error_of(request)) is not None:
                raise _unscorable(f"{type(error).__name__}: {error}") from error

    def _has_score(self, event: Finished) -> bool:
        return any(self._history.loss(fit) < math.inf for fit in event.fits)

    def _fault_of_the_metric(self) -> str | None:
        """Return why one of scikit-learn's metrics fails on every fold, whatever is predicted."""
        job = self._job
        is_supervised = is_classifier(job.estimator) or is_regressor(job.estimator)
        if self._scorer is None or not is_supervised or np.ndim(job.y) != 1 or job.score_params:
            return None
        causes = [self._fault_on(fold) for fold in range(len(job.splits))]
        return causes[0] if all(causes) else None

    def _fault_on(self, fold: int) -> str | None:
        """Score harmless predictions: the mean, or each class of the training rows in turn."""
        train, test = self._job.rows_of(fold, None)
        y = np.asarray(self._job.targets(test))
        X = np.empty((len(y), 0))
        if not is_classifier(self._job.estimator):
            mean = np.asarray(self._job.y, dtype=float).mean()
            known = Predictions({"predict": np.full(len(y), mean)}, None)
        else:
            classes = np.unique(self._job.targets(train))
            votes = np.arange(len(y))[:, None] % len(classes) == np.arange(len(classes))
            probabilities = (votes + 0.1) / (votes + 0.1).sum(axis=1, keepdims=True)
            decisions = probabilities[:, 1] - 0.5 if len(classes) == 2 else probabilities
            graded = {"predict_proba": probabilities, "decision_function": decisions}
            known = Predictions({"predict": votes, **graded}, classes)
        with holding_warnings() as held:
            try:
                score = self._scorer(StoredModel.of(known, X), X, y)
            except ValueError as error:
                return f"ValueError: {error}"
        texts = [warning.text for warning in held.values()]
        return next(iter(texts), "it is undefined, and gives NaN") if math.isnan(score) else None


def _unscorable(cause: str) -> ValueError:
    return ValueError(
        "No candidate can get a score, since the metric cannot be computed on any fold. Change "
        f"scoring or cv, or the rows that it cannot score. The cause is:\n{cause}"
    )
