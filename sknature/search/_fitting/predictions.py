"""A model's predictions for a fold, as they are kept for an ensemble."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, is_classifier
from sklearn.utils.metaestimators import available_if

from ..._types import Array
from .job import Job, as_indices
from .library_code import last_step

MOST_NUMBERS = 250_000
"""The most numbers (2 MB) kept for one method of one candidate. Beyond it, rows are sampled."""

GRADED_METHODS = ("predict_proba", "decision_function")
# Their `predict` calls `predict_proba` and takes the likeliest class, so one call can serve both.
_TAKE_THE_LIKELIEST = ("LGBM", "RandomForest", "ExtraTrees")


class Predictions(NamedTuple):
    """The output of each of a model's methods. A classifier's "predict" is one-hot encoded."""

    by_method: dict[str, Array]
    classes: Array | None

    @property
    def size(self) -> int:
        """How many numbers it holds."""
        return sum(values.size for values in self.by_method.values())

    def take(self, rows: Array) -> "Predictions":
        """Return the predictions for some of the rows."""
        return self._replace(by_method={name: v[rows] for name, v in self.by_method.items()})

    def takes_the_likeliest(self) -> bool:
        """Whether the class that was predicted always has the largest probability."""
        if "predict_proba" not in self.by_method:
            return False
        probabilities, votes = self.by_method["predict_proba"], self.by_method["predict"]
        of_predicted = (probabilities * votes).sum(axis=1)
        return bool((of_predicted >= probabilities.max(axis=1) - 1e-7).all())


class Predictor:
    """Calls a fitted model's `predict` and its other `methods`, which every candidate must have."""

    def __init__(self, job: Job, methods: Sequence[str]) -> None:
        self.methods = list(methods)
        width = len(np.unique(job.y)) if is_classifier(job.estimator) else 1
        per_fold = MOST_NUMBERS // (width * len(job.splits))
        tests = [as_indices(test) for _, test in job.splits]
        self.rows = [job.sample(test, per_fold) for test in tests]
        """For each fold, the rows whose predictions are kept."""
        self._places = [np.isin(test, rows).nonzero()[0] for test, rows in zip(tests, self.rows)]
        self.has_all_rows = all(len(test) == len(rows) for test, rows in zip(tests, self.rows))

    def is_complete(self, model: Any) -> bool:
        """Whether the predictions hold all that a scorer could ask this model for."""
        return all(name in self.methods for name in GRADED_METHODS if hasattr(model, name))

    def predict(self, model: Any, X: Any) -> Predictions | None:
        """Return a model's predictions, or None if it gives none that can be averaged."""
        try:
            found = {name: np.asarray(getattr(model, name)(X)) for name in self.methods}
            if not is_classifier(model):
                found["predict"], classes = np.ravel(model.predict(X)), None
            else:
                classes = np.asarray(model.classes_)
                found["predict"] = self._labels(model, X, found)[:, None] == classes
            is_finite = all(np.isfinite(values).all() for values in found.values())
        except Exception:  # the candidate keeps its score, but cannot join the ensemble
            return None
        return Predictions(found, classes) if is_finite else None

    def kept(self, predictions: Predictions | None, fold: int) -> Predictions | None:
        """Return the part of a fold's predictions that is kept."""
        return predictions and predictions.take(self._places[fold])

    @staticmethod
    def _labels(model: Any, X: Any, found: dict[str, Array]) -> Array:
        kind = type(last_step(model))
        is_known = kind.__module__.startswith(("sklearn.", "lightgbm."))
        if is_known and kind.__name__.startswith(_TAKE_THE_LIKELIEST) and "predict_proba" in found:
            return np.asarray(model.classes_)[found["predict_proba"].argmax(axis=1)]
        return np.ravel(model.predict(X))


class StoredModel(BaseEstimator):
    """Takes a model's place in a call of a scorer, and returns stored predictions for `rows`."""

    def __init__(self, predictions: Predictions, rows: Any) -> None:
        self.predictions, self.rows = predictions, rows

    @staticmethod
    def of(predictions: Predictions, rows: Any) -> "StoredModel":
        """Return a classifier or a regressor."""
        kind = _StoredRegressor if predictions.classes is None else _StoredClassifier
        return kind(predictions, rows)

    def _values(self, method: str, X: Any) -> Array:
        if X is not self.rows:
            raise AttributeError("the scorer asks for predictions of other rows than it was given")
        return self.predictions.by_method[method]


class _StoredRegressor(RegressorMixin, StoredModel):
    def predict(self, X: Any) -> Array:
        return self._values("predict", X)


class _StoredClassifier(ClassifierMixin, StoredModel):
    @property
    def classes_(self) -> Any:
        return self.predictions.classes

    def predict(self, X: Any) -> Array:
        return self.classes_[self._values("predict", X).argmax(axis=1)]

    @available_if(lambda self: "predict_proba" in self.predictions.by_method)
    def predict_proba(self, X: Any) -> Array:
        return self._values("predict_proba", X)

    @available_if(lambda self: "decision_function" in self.predictions.by_method)
    def decision_function(self, X: Any) -> Array:
        return self._values("decision_function", X)
