"""Ensembles for the cases in which scikit-learn's voting models would do something else."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.ensemble import VotingClassifier, VotingRegressor
from sklearn.preprocessing import LabelEncoder
from sklearn.utils import Bunch, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from ..._types import Array
from .._fitting import GRADED_METHODS, last_step

VOTE_DIGITS = 9
"""Sums of weights are rounded to so many digits, so that rounding errors break no tie."""


def own_score(member: Any, mixture: Any, X: Any, y: Any, **params: Any) -> float:
    """Apply a member's own `score` method to the predictions of an ensemble, `mixture`.

    It runs on an unfitted copy, so one that reads more than predictions raises an error.
    """
    model = clone(last_step(member))
    for name in ("predict", "classes_", *GRADED_METHODS):
        if hasattr(mixture, name):
            vars(model)[name] = getattr(mixture, name)
    return float(model.score(X, y, **params))


def with_fitted_members(ensemble: Any, fitted: list[Any]) -> Any:
    """Put members that are already fitted into a voting model, which is then fitted too."""
    ensemble.estimators_ = fitted
    ensemble.named_estimators_ = Bunch(**dict(zip(dict(ensemble.estimators), fitted)))
    if is_classifier(ensemble):
        ensemble.le_ = LabelEncoder().fit(fitted[0].classes_)
        ensemble.classes_ = np.asarray(fitted[0].classes_)
    if hasattr(fitted[0], "feature_names_in_"):
        ensemble.feature_names_in_ = fitted[0].feature_names_in_
    return ensemble


def with_members_methods(model: Any) -> Any:
    """Return a view of a fitted ``VotingClassifier`` that has its members' `decision_function`.

    Any other model is returned as it is.
    """
    if type(model) is not VotingClassifier:
        return model
    view: Any = object.__new__(EnsembleClassifier)
    view.__dict__.update(vars(model))
    return view


def _members_have(method: str) -> Callable[[Any], bool]:
    return lambda self: all(hasattr(member, method) for _, member in self.estimators)


class _MembersMethods:
    """The methods that both kinds of ensemble take from their members."""

    estimators: list[tuple[str, Any]]
    estimators_: list[Any]
    weights: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        # Cross-validation must cut a precomputed kernel by its columns too.
        tags.input_tags.pairwise = any(get_tags(m).input_tags.pairwise for _, m in self.estimators)
        return tags

    def fit(self, X: Any, y: Any, **params: Any) -> Any:
        """Fit each member on the data, the labels and the fit parameters as they are."""
        return with_fitted_members(
            self, [clone(model).fit(X, y, **params) for _, model in self.estimators]
        )

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the first member's own kind of score, of the ensemble's predictions."""
        params = {} if sample_weight is None else {"sample_weight": sample_weight}
        try:
            return own_score(self.estimators[0][1], self, X, y, **params)
        except (AttributeError, ValueError):
            # That score reads fitted attributes, which an average does not have.
            return float(super().score(X, y, sample_weight))  # type: ignore[misc]

    def transform(self, X: Any) -> Any:
        """Transform as the first member does. If it cannot, return each member's predictions."""
        check_is_fitted(self)
        first = self.estimators_[0]
        return first.transform(X) if hasattr(first, "transform") else super().transform(X)  # type: ignore[misc]

    @available_if(_members_have("inverse_transform"))
    def inverse_transform(self, X: Any) -> Any:
        """Undo `transform`, as the first member does."""
        check_is_fitted(self)
        return self.estimators_[0].inverse_transform(X)

    @available_if(_members_have("score_samples"))
    def score_samples(self, X: Any) -> Array:
        """Return the weighted mean of the members' `score_samples`."""
        return self._mean(lambda member: member.score_samples(X))

    def _mean(self, ask: Callable[[Any], Any]) -> Array:
        check_is_fitted(self)
        return np.average([ask(member) for member in self.estimators_], 0, self.weights)


class EnsembleClassifier(_MembersMethods, VotingClassifier):
    """A ``VotingClassifier`` whose members see the labels as they are, and keep their methods.

    A search returns one where scikit-learn's own would lose a threshold, a custom `score`, a
    setting that names a class, or a `decision_function` for which no probabilities can stand in.

    Parameters
    ----------
    estimators : list of (str, estimator)
        The members.
    voting : {"hard", "soft"}, default "hard"
        Whether `predict` counts the members' own predictions, or takes the class with the largest
        mean probability. `predict_proba` is there in both cases, if the members have it.
    weights : array-like, optional
        One for each member.
    n_jobs, flatten_transform, verbose
        As for ``VotingClassifier``. The members are fitted one after another.
    """

    def predict(self, X: Any) -> Array:
        """Return the class with the most votes, or with the largest mean probability."""
        if self.voting == "soft":
            return self.classes_[self.predict_proba(X).argmax(axis=1)]
        votes = self._mean(lambda member: np.ravel(member.predict(X))[:, None] == self.classes_)
        return self.classes_[votes.round(VOTE_DIGITS).argmax(axis=1)]

    @available_if(_members_have("predict_proba"))
    def predict_proba(self, X: Any) -> Array:
        """Return the weighted mean of the members' probabilities."""
        return self._mean(lambda member: member.predict_proba(X))

    @available_if(_members_have("predict_proba"))
    def predict_log_proba(self, X: Any) -> Array:
        """Return the logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    @available_if(_members_have("decision_function"))
    def decision_function(self, X: Any) -> Array:
        """Return the weighted mean of the members' decision functions."""
        return self._mean(lambda member: member.decision_function(X))


class EnsembleRegressor(_MembersMethods, VotingRegressor):
    """A ``VotingRegressor`` that keeps its members' own `score` and other methods.

    Parameters
    ----------
    estimators : list of (str, estimator)
        The members.
    weights : array-like, optional
        One for each member.
    n_jobs, verbose
        As for ``VotingRegressor``. The members are fitted one after another.
    """

    def predict(self, X: Any) -> Array:
        """Return the weighted mean of the members' predictions, one number for each row."""
        return self._mean(lambda member: np.ravel(member.predict(X)))
