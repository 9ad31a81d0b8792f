"""Warn of a final model that gives every row the same class."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import _safe_indexing  # public, despite its name

from ..._warnings import holding_warnings
from .parts import parts
from .scorers import Scoring

# Most models predict a second class on a few rows. Only one that does not is given more.
_ROWS_PER_CLASS = 10, 1000


def warn_if_one_class(model: Any, X: Any, y: Any, scoring: Scoring | None) -> None:
    """Predict some training rows of each class. A metric of probabilities is left alone."""
    *_, last = parts(model)
    is_about_labels = scoring is None or scoring.methods[0] == "predict"
    if (
        y is None
        or not is_about_labels
        or not is_classifier(model)
        or last.kind.startswith("Dummy")
    ):
        return
    try:
        with holding_warnings():
            only = _only_prediction(model, X, np.asarray(y))
    except Exception:  # a model that cannot predict its training rows is not this check's concern
        return
    if only:
        warnings.warn(
            f"The best model predicts one class only, {only[0]!r}, even for training rows of the "
            "other classes. If those matter, use a scoring such as 'balanced_accuracy' or 'f1', "
            "and search over class_weight or set a threshold with TunedThresholdClassifierCV.",
            UserWarning,
            stacklevel=2,
        )


def _only_prediction(model: Any, X: Any, y: Any) -> list[Any]:
    """Return a list of the one class that is predicted, or an empty list."""
    if y.shape[1:] not in ((), (1,)):
        return []
    codes = np.unique(y.ravel(), return_inverse=True)[1]
    by_class = np.split(codes.argsort(kind="stable"), np.bincount(codes).cumsum()[:-1])
    if len(by_class) < 2:
        return []
    for count in _ROWS_PER_CLASS:
        rows = np.concatenate([each[:: -(-len(each) // count)] for each in by_class])
        predicted = np.unique(model.predict(_safe_indexing(X, np.sort(rows))))
        if len(predicted) > 1:
            return []
    return list(predicted.tolist())
