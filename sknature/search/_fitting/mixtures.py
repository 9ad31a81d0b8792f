"""Predictions that can be averaged, their score, and the voting model that averages them."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    RegressorMixin,
    clone,
    is_classifier,
    is_regressor,
)
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import LabelEncoder
from sklearn.utils import Bunch, _safe_indexing

from ..._types import Array
from .job import Job
from .private_names import (
    check_fit_params,
    is_own_score,
    scorers_by_name,
    sees_only_predictions,
)

MOST_NUMBERS = 250_000
"""What is kept of one candidate's predictions (2 MB). Beyond it, a sample of the rows is."""


class _Known(BaseEstimator):
    """Stands in for a mixture before a scorer: it has the predictions for one fold's test rows."""

    def __init__(self, rows: Any, values: Array, classes: Array | None) -> None:
        self.rows, self.values, self.classes = rows, values, classes

    def _values_for(self, X: Any) -> Array:
        if X is not self.rows:
            raise AttributeError("the scorer asks for predictions of other rows than it was given")
        return self.values


class _KnownNumbers(RegressorMixin, _Known):
    def predict(self, X: Any) -> Array:
        return self._values_for(X)


class _KnownVotes(ClassifierMixin, _Known):
    @property
    def classes_(self) -> Any:
        return self.classes

    def predict(self, X: Any) -> Array:
        return self.classes_[self._values_for(X).argmax(axis=1)]


class _KnownProbabilities(_KnownVotes):
    def predict_proba(self, X: Any) -> Array:
        return self._values_for(X)


class Mixer:
    """Averages numbers, probabilities, or votes if some model has no probabilities.

    `models` are examples of the candidates. `metric` is the one followed, if it has a name.
    """

    def __init__(self, job: Job, models: Sequence[Any], metric: str | None) -> None:
        self._job, self._metric = job, metric
        self._classes: Array | None = None
        self._kind: type[_Known] = _KnownNumbers
        if job.y is None or np.ndim(job.y) != 1:
            raise _cannot_average("it needs one target, as a one-dimensional y")
        if all(map(is_classifier, models)):
            self._classes = LabelEncoder().fit(job.y).classes_
            is_soft = all(hasattr(model, "predict_proba") for model in models)
            self._kind = _KnownProbabilities if is_soft else _KnownVotes
        elif not all(map(is_regressor, models)):
            raise _cannot_average("it needs a classifier or a regressor")
        self._last = models[0]
        while isinstance(self._last, Pipeline):
            self._last = self._last.steps[-1][1]
        width = 1 if self._classes is None else len(self._classes)
        per_fold = MOST_NUMBERS // (width * len(job.splits))
        tests = [job.sample(test, len(test)) for _, test in job.splits]
        self._rows = [job.sample(test, per_fold) for test in tests]
        self._places = [np.isin(test, rows).nonzero()[0] for test, rows in zip(tests, self._rows)]
        self._check_scorer(width)

    def followed(self, scores: Any) -> float:
        """Return the score that the search follows."""
        if not isinstance(scores, dict):
            return float(scores)
        return float(scores[self._metric or next(iter(scores))])

    def predict(self, model: Any, X_test: Any, fold: int) -> Array:
        """Return what is kept of a model's predictions for a fold."""
        if self._classes is None:
            return np.asarray(model.predict(X_test), dtype=float).ravel()[self._places[fold]]
        if self._kind is _KnownVotes:
            votes = np.ravel(model.predict(X_test))[self._places[fold]]
            return (votes[:, None] == self._classes).astype(float)
        # A fold's training rows may lack a class.
        chances = np.zeros((len(self._places[fold]), len(self._classes)))
        columns = self._classes.searchsorted(model.classes_)
        chances[:, columns] = model.predict_proba(X_test)[self._places[fold]]
        return chances

    def score(self, fold: int, values: Array) -> float:
        """Return the search's own score of predictions for a fold."""
        job, rows = self._job, self._rows[fold]
        scorer, by_name = job.scorer, scorers_by_name(job.scorer)
        if by_name and not job.score_params:
            scorer = by_name[self._metric or next(iter(by_name))]
        X = (
            np.empty((len(rows), 0))
            if sees_only_predictions(scorer)
            else _safe_indexing(job.X, rows)
        )
        known, y = self._kind(X, values, self._classes), job.targets(rows)
        params = check_fit_params(job.X, params=job.score_params, indices=rows)
        # All of scikit-learn's classifiers score by accuracy, but some reach it through super().
        is_accuracy = self._classes is not None and type(self._last).__module__.startswith(
            "sklearn"
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the members have had the same warnings
            if is_own_score(scorer) and not is_accuracy and not self._is_catboost():
                return float(type(self._last).score(known, X, y, **params))
            return self.followed(scorer(known, X, y, **params))

    def voting_model(
        self, members: Iterable[tuple[dict[str, Any], float]]
    ) -> tuple[Any, list[dict[str, Any]]]:
        """Fit each member on all the rows. Return scikit-learn's own voting model, and their list.

        Its own `fit` would pass on no fit parameters, and would hide the labels from the members.
        """
        job, y = self._job, self._job.y
        if self._classes is None:
            voting = VotingRegressor([])
        else:
            voting = VotingClassifier([], voting="hard" if self._kind is _KnownVotes else "soft")
            voting.le_ = LabelEncoder().fit(y)
            voting.classes_ = voting.le_.classes_
        if self._kind is _KnownVotes:  # votes are counted as integers
            y = voting.le_.transform(y)
        listed: list[dict[str, Any]] = []
        voting.named_estimators_ = Bunch()
        for params, weight in members:
            name, model = f"member_{len(listed)}", job.model(params)
            if self._kind is _KnownVotes:
                _encode_class_weights(model, voting.classes_)
            voting.estimators.append((name, clone(model)))
            voting.named_estimators_[name] = job.fit_on_all_rows(model, y)
            listed.append({"params": params, "weight": weight})
        total = sum(member["weight"] for member in listed)  # below 1, if time ran out for some
        for member in listed:
            member["weight"] /= total
        voting.weights = [member["weight"] for member in listed]
        voting.estimators_ = list(voting.named_estimators_.values())
        if hasattr(voting.estimators_[0], "feature_names_in_"):
            voting.feature_names_in_ = voting.estimators_[0].feature_names_in_
        return voting, listed

    def _is_catboost(self) -> bool:
        """Its `score` is the usual accuracy or R², but reads the model's insides."""
        return type(self._last).__module__.startswith("catboost")

    def _check_scorer(self, width: int) -> None:
        targets = np.asarray(self._job.targets(self._rows[0]))
        if self._classes is None:
            values = targets.astype(float)
        else:
            values = (targets[:, None] == self._classes) / 2 + 0.5 / width
        try:
            self.score(0, values)
        except (AttributeError, TypeError) as error:
            raise _cannot_average(
                f"the scoring needs more than averaged predictions can give ({error})"
            ) from error
        except ValueError as error:
            if "could not convert" in str(error):  # with several metrics, an error comes as text
                raise _cannot_average("the scoring needs more than predictions") from error
            # Any other is this fold's own, such as a missing class, and the fits will report it.


def _cannot_average(reason: str) -> ValueError:
    return ValueError(f"ensemble cannot average these models: {reason}. Set ensemble=1.")


def _encode_class_weights(model: Any, classes: Array) -> None:
    numbers = {label: number for number, label in enumerate(classes.tolist())}
    for name, value in model.get_params().items():
        if name.endswith("class_weight") and isinstance(value, dict):
            encoded = {numbers[label]: w for label, w in value.items() if label in numbers}
            model.set_params(**{name: encoded})
