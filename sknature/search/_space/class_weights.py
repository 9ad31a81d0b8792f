"""Choose class weights for a metric of predicted labels, such as F1 or balanced accuracy.

A classifier predicts the likeliest class, which is best only for accuracy. Weighting a class by w
in training multiplies its odds by w, so it moves the decision threshold (Elkan 2001). The weights
that suit a metric are found by applying the metric to a simulated classifier with true
probabilities. That works for any function of labels, with any ``pos_label``, ``beta`` or costs.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._types import Array
from .scorers import Scoring

# Weights cannot help the first three. They raise precision only by predicting ever fewer rows.
_UNWEIGHTED_METRICS = ("accuracy_score", "zero_one_loss", "hamming_loss", "precision_score")
# Between the means of the simulated classes, in standard deviations: an ROC AUC of about 0.86.
_SEPARATION = 1.5
_SIMULATED_ROWS, _MOST_SIMULATED_ROWS = 1000, 10_000  # each weight calls the metric on all of them
_SIMULATED_PER_CLASS = 40  # rows are added until the rarest class has so many
_MOST_CLASSES = 30  # with more, a dict of weights is too long to read: only "balanced" is tried
# A smaller class may be missing from a fold, and LightGBM refuses a weight for a missing class.
_FEWEST_ROWS_PER_CLASS = 10

# These three are differences between logarithms of weights.
_STEP = 0.5  # between the weights that are simulated
_REACH = 4.0  # how far they go beyond no weights and beyond balanced ones: a factor of 55
_SAME = 0.2  # weights that are closer than this are tried as one

_POWERS = (0.25, 0.5, 0.75, 1.25)  # of the balanced weights, for more than two classes
_LEAST_GAIN = 0.01  # the share of the simulated loss that weights must remove
_LEAST_PREDICTED = 0.1  # each class must still be predicted for this share of its number of rows


class Weights(NamedTuple):
    """A weight for each class, scaled so that the mean weight of a row is 1."""

    by_class: Array
    is_balanced: bool = False

    @property
    def is_uniform(self) -> bool:
        """Whether it is the same as having no weights."""
        return not self.is_balanced and not np.ptp(self.by_class)


def class_weights(scoring: Scoring, classes: Array | None, counts: Array | None) -> list[Weights]:
    """Return the weights to try, the most promising first. The list is empty if none can help."""
    if scoring.name in _UNWEIGHTED_METRICS or scoring.keywords.get("average") == "micro":
        return []
    if classes is None or counts is None:  # without a target, only "balanced" can be named
        return [Weights(np.ones(2), is_balanced=True), Weights(np.ones(2))]
    shares = counts / counts.sum()
    none, balanced = np.zeros(len(counts)), -np.log(shares)  # logarithms, as all weights below
    is_simulated = len(counts) <= _MOST_CLASSES and counts.min() >= _FEWEST_ROWS_PER_CLASS
    if scoring.name == "recall_score" and scoring.keywords.get("average", "binary") == "binary":
        wanted = [balanced, none]  # its best weights would predict the positive class for all rows
    elif not is_simulated:
        wanted = [balanced, none] if scoring.name else [none, balanced]
    elif (best := _simulate(scoring, classes, shares)) is None:
        # Nothing is known of the metric, so either class may be the one that it cares about.
        favouring_one = [np.array([1.0, 0.0]), np.array([0.0, 1.0])] if len(counts) == 2 else []
        wanted = [none, balanced, balanced / 2, *favouring_one]
    elif scoring.name and not np.ptp(best):
        return []
    else:
        # A real model is more or less accurate than the simulated one, and often overconfident.
        step = np.array([0.0, _STEP]) if len(counts) == 2 else balanced * _POWERS[0]
        wanted = [best, best + step, best - step, balanced, none]
    distinct: list[Array] = []
    for logs in wanted:
        logs = next((usual for usual in (none, balanced) if np.ptp(logs - usual) < _SAME), logs)
        if all(np.ptp(logs - other) >= _SAME for other in distinct):
            distinct.append(logs)
    found = [Weights(np.exp(logs) / (shares @ np.exp(logs)), logs is balanced) for logs in distinct]
    return found if len(found) > 1 else []


def _simulate(scoring: Scoring, classes: Array, shares: Array) -> Array | None:
    """Return the logarithms of the best weights, or None if the metric cannot be simulated."""
    if scoring.name == "balanced_accuracy_score":  # known exactly, so the simulation is spared
        return -np.log(shares) if np.ptp(np.log(shares)) >= _SAME else np.zeros(len(shares))
    if all(isinstance(label, str) for label in classes):
        classes = classes.astype(str)  # scikit-learn's metrics are ten times slower on objects
    truth, log_odds = _simulated_classifier(shares)

    def score(predicted: Array) -> float:
        return scoring.score(classes[truth], classes[predicted])

    perfect, unweighted = score(truth), score(log_odds.argmax(axis=1))
    if np.isnan(perfect + unweighted):
        return None
    best, best_score = np.zeros(len(shares)), unweighted + _LEAST_GAIN * abs(perfect - unweighted)
    for logs in _weights_to_simulate(-np.log(shares)):
        predicted = (log_odds + logs).argmax(axis=1)
        predicted_shares = np.bincount(predicted, minlength=len(shares)) / len(truth)
        is_useful = (predicted_shares >= _LEAST_PREDICTED * shares).all()
        if is_useful and (found := score(predicted)) > best_score:
            best, best_score = logs, found
    return best


def _simulated_classifier(shares: Array) -> tuple[Array, Array]:
    """Return each row's class, and the logarithms of its true probabilities up to a constant."""
    rows = np.clip(_SIMULATED_PER_CLASS / shares.min(), _SIMULATED_ROWS, _MOST_SIMULATED_ROWS)
    counts = np.ceil(rows * shares).astype(int)
    truth = np.repeat(np.arange(len(shares)), counts)
    # Evenly spaced quantiles make the scores smoother than random draws would.
    normal = [ndtri((np.arange(count) + 0.5) / count) for count in counts]
    if len(shares) == 2:
        evidence = _SEPARATION * (np.concatenate(normal) + _SEPARATION * (truth - 0.5))
        return truth, np.log(shares) + np.column_stack([np.zeros(len(truth)), evidence])
    shuffle = np.random.default_rng(0).permuted  # fixed, since a space must not vary between calls
    noise = np.vstack([shuffle(np.tile(each, (len(shares), 1)), axis=1).T for each in normal])
    signal = _SEPARATION * (truth[:, None] == np.arange(len(shares)))
    return truth, np.log(shares) + _SEPARATION * (signal + noise)


def _weights_to_simulate(balanced: Array) -> list[Array]:
    if len(balanced) > 2:
        return [balanced, *(power * balanced for power in _POWERS)]
    centre = balanced[1] - balanced[0]
    low, high = min(centre, 0) - _REACH, max(centre, 0) + _REACH
    steps = np.arange(np.ceil((low - centre) / _STEP), (high - centre) / _STEP)
    return [np.array([0.0, centre + _STEP * step]) for step in sorted(steps, key=abs)]
