"""The common metrics, vectorised over mixtures (weighted averages of models' predictions).

Choosing an ensemble scores thousands of mixtures, which is too slow with one scorer call for each.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata
from sklearn import metrics

from ..._types import Array
from .._fitting import Predictions
from .label_metrics import label_metric, likeliest, mostly_likeliest
from .models import VOTE_DIGITS


class Metric(NamedTuple):
    """A score on one fold."""

    read: Callable[[Predictions], Array]
    """Returns the array of a model's predictions that is averaged with other models'."""
    score: Callable[[Array], Array]
    """Returns the scores of such averages, which are stacked along the first axis."""
    smoothed: Callable[[Array], Array] | None = None
    """A less noisy form of `score`, by which members are better chosen."""


def vectorised_metric(
    function: Any,
    sign: int,
    method: Any,
    keywords: Mapping[str, Any],
    y: Array,
    example: Predictions,
    decides_by: str,
) -> Metric | None:
    """Return the vectorised form of one of scikit-learn's metrics, if it has one.

    `method` is what the scorer asks a model for. `decides_by` is the one that gives the class.
    """
    if example.classes is None:
        formula = (
            _REGRESSION_METRICS.get(function) if method == "predict" and not keywords else None
        )
        if formula is None or not np.ptp(y):
            return None
        return Metric(
            lambda each: each.by_method["predict"] - y, lambda errors: sign * formula(errors, y)
        )
    is_true = y[:, None] == example.classes
    digits = VOTE_DIGITS if decides_by == "predict" else 15
    if function is metrics.accuracy_score and method == "predict" and not keywords:
        rows = np.arange(len(y))
        return Metric(
            lambda each: each.by_method[decides_by].astype(float),
            lambda means: sign * is_true[rows, means.round(digits).argmax(axis=2)].mean(axis=1),
        )
    if not (is_true.any(axis=0).all() and is_true.any(axis=1).all()):
        return None  # a class is missing, and the scorer must say what that means
    of_labels = label_metric(function, keywords, is_true, example.classes)
    if of_labels is not None and method == "predict":
        return Metric(
            lambda each: each.by_method[decides_by].astype(float),
            lambda means: sign * of_labels(likeliest(means.round(digits))),
            (lambda means: sign * of_labels(mostly_likeliest(means)))
            if decides_by == "predict_proba"
            else None,
        )
    if keywords:
        return None
    if function is metrics.log_loss and method == "predict_proba":
        least = np.finfo(example.by_method["predict_proba"].dtype).eps
        return Metric(
            lambda each: each.by_method["predict_proba"][is_true].astype(float),
            lambda probabilities: -sign * np.log(probabilities.clip(least, 1 - least)).mean(axis=1),
        )
    is_binary = len(example.classes) == 2 and "decision_function" in method
    if function is metrics.roc_auc_score and is_binary:
        return Metric(
            _decision_scores, lambda means: sign * _area_under_curve(means, is_true[:, 1])
        )
    return None


def _decision_scores(predictions: Predictions) -> Array:
    found = predictions.by_method
    return (
        found["decision_function"] if "decision_function" in found else found["predict_proba"][:, 1]
    )


def _area_under_curve(scores: Array, is_positive: Array) -> Array:
    """The Mann-Whitney statistic."""
    positive, negative = is_positive.sum(), (~is_positive).sum()
    ranks = rankdata(scores, axis=1)[:, is_positive].sum(axis=1)
    return (ranks - positive * (positive + 1) / 2) / (positive * negative)


def _squared(errors: Array) -> Array:
    return np.einsum("ij,ij->i", errors, errors) / errors.shape[1]


_REGRESSION_METRICS: dict[Any, Callable[[Array, Array], Array]] = {
    metrics.mean_squared_error: lambda errors, y: _squared(errors),
    metrics.root_mean_squared_error: lambda errors, y: np.sqrt(_squared(errors)),
    metrics.mean_absolute_error: lambda errors, y: np.abs(errors).mean(axis=1),
    metrics.r2_score: lambda errors, y: 1 - _squared(errors) / y.var(),
}
