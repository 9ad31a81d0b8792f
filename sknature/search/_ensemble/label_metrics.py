"""Metrics of predicted labels, for many mixtures (weighted averages of models) at once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn import metrics

from ..._types import Array

_F_KEYWORDS = {"average", "pos_label", "beta", "zero_division"}


def label_metric(
    function: Any, keywords: Mapping[str, Any], is_true: Array, classes: Array
) -> Callable[[Array], Array] | None:
    """Return the vectorised form of a metric, or None. `is_true` has a column for each class.

    That form takes an array of shape (mixtures, rows, classes), which holds the share of each row
    that is given to each class. Every class must occur in `is_true`.
    """
    formula = _formula(function, keywords, is_true.sum(axis=0).astype(float), classes)
    if formula is None:
        return None
    truth = is_true.astype(float)
    return lambda given: formula(np.einsum("mrc,rc->mc", given, truth), np.einsum("mrc->mc", given))


def likeliest(means: Array) -> Array:
    """Give each row wholly to its likeliest class, as `predict` does."""
    return np.eye(means.shape[2])[means.argmax(axis=2)]


def mostly_likeliest(probabilities: Array) -> Array:
    """Give each row mostly to its likeliest class, and share one that lies near the boundary.

    A metric of labels jumps with each row that crosses the boundary. Choosing members by it fits
    those few rows, while this smoothed form prefers mixtures that are right by a margin.
    """
    sharpened = np.square(np.square(probabilities))  # odds of 2 to 1 become 16 to 1
    return sharpened / np.einsum("mrc->mr", sharpened)[..., None]


def _formula(
    function: Any, keywords: Mapping[str, Any], actual: Array, classes: Array
) -> Callable[[Array, Array], Array] | None:
    """Return a function of each class's correct predictions and of all its predictions."""
    rows = float(actual.sum())

    def beyond_chance(hits: Array, counts: Array) -> Array:
        return rows * hits.sum(axis=1) - counts @ actual

    def matthews(hits: Array, counts: Array) -> Array:
        spread = (rows**2 - (counts**2).sum(axis=1)) * (rows**2 - (actual**2).sum())
        return beyond_chance(hits, counts) / np.sqrt(np.where(spread > 0, spread, 1))

    if function in (metrics.f1_score, metrics.fbeta_score):
        shares = _class_shares(keywords, actual, classes)
        if shares is None or not (square := keywords.get("beta", 1) ** 2):
            return None
        return lambda hits, counts: ((1 + square) * hits / (square * actual + counts)) @ shares
    formulas = {
        metrics.balanced_accuracy_score: lambda hits, counts: (hits / actual).mean(axis=1),
        metrics.matthews_corrcoef: matthews,
        metrics.cohen_kappa_score: lambda h, c: beyond_chance(h, c) / (rows**2 - c @ actual),
    }
    return None if keywords else next((f for m, f in formulas.items() if m is function), None)


def _class_shares(keywords: Mapping[str, Any], actual: Array, classes: Array) -> Array | None:
    """Return each class's share in the average of an F-score."""
    average = keywords.get("average", "binary")
    if not keywords.keys() <= _F_KEYWORDS:
        return None
    if average == "binary" and len(classes) == 2:
        is_positive = np.array([label == keywords.get("pos_label", 1) for label in classes])
        return is_positive.astype(float) if is_positive.any() else None
    by_average = {"macro": np.ones(len(classes)) / len(classes), "weighted": actual / actual.sum()}
    return by_average.get(average)
