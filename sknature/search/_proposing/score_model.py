"""The model of the scores: which candidates it holds, and how it sees their costs."""

import math

import numpy as np

from ..._surrogate import GaussianProcess, fit_hyperparameters
from ..._types import Array

MODEL_POINTS = 128
"""The most candidates that the model holds, which keeps its cost per candidate flat."""

_CLOSE_QUANTILE = 0.35  # gaps to the best below this quantile count as about equally good
_POOR_QUANTILE = 0.1  # the prior mean is this poor a score, which keeps the search off the edges
_ALWAYS_REFIT_BELOW = 30  # with so few candidates a fit is cheap, and each one changes it
_REFIT_GROWTH = 1.12  # after that, fit again whenever there are this many times as many


def warp(costs: Array) -> Array:
    """Turn costs into standardised scores, where no disaster flattens the good candidates."""
    finite = np.isfinite(costs)
    gaps = costs[finite] / 2 - costs[finite].min() / 2  # halved, so that they cannot overflow
    if not gaps.any():
        return np.where(finite, 1.0, -1.0) * (not finite.all())
    floor = np.quantile(gaps, _CLOSE_QUANTILE) or gaps[gaps > 0].min()
    scores = np.empty(len(costs))
    scores[finite] = -np.log(gaps + floor)
    scores[~finite] = scores[finite].min() - scores[finite].std()  # a failure is worse than any
    scores = (scores - scores.mean()) / (scores.std() or 1)
    return scores - np.quantile(scores, _POOR_QUANTILE)


def luck(score: float, rows: float) -> float:
    """Return a lead over a similar model that so many held-out rows often give by chance.

    It is half a standard error, taking each row's loss to differ by about the mean loss. That is
    minus a negative score, or what a score such as accuracy lacks of 1.
    """
    loss = 1 - score if 0 < score <= 1 else abs(score)
    return loss / math.sqrt(rows) / 2


def representatives(costs: Array) -> Array:
    """Choose the candidates for the model: the best, the latest, and a spread of the rest."""
    if len(costs) <= MODEL_POINTS:
        return np.arange(len(costs))
    chosen = np.zeros(len(costs), dtype=bool)
    chosen[costs.argsort(kind="stable")[: MODEL_POINTS // 2]] = True
    chosen[-MODEL_POINTS // 4 :] = True
    rest = (~chosen).nonzero()[0]
    chosen[rest[np.linspace(0, len(rest) - 1, MODEL_POINTS - chosen.sum()).astype(int)]] = True
    return chosen.nonzero()[0]


def can_model(costs: Array) -> bool:
    """Whether the costs differ at all, and some candidate has a score."""
    return bool(np.isfinite(costs).any() and (costs != costs[0]).any())


class ScoreModel:
    """Builds Gaussian processes of a growing list of candidates, and reuses hyperparameters."""

    def __init__(self, ordered: Array, first_milestone: int) -> None:
        self._ordered, self._first_milestone = ordered, first_milestone
        self._fitted: tuple[int, Array] | None = None

    def build(self, features: Array, costs: Array) -> tuple[GaussianProcess, float, Array]:
        """Return the process, the best warped score, and the rows that it holds, best first."""
        rows = representatives(costs)
        scores = warp(costs[rows])
        hyperparameters = self._hyperparameters(features, costs)
        process = GaussianProcess(features[rows], scores, self._ordered, hyperparameters)
        return process, float(scores.max()), rows[(-scores).argsort(kind="stable")]

    def _hyperparameters(self, features: Array, costs: Array) -> Array:
        """Fit on the candidates up to a milestone, so that a resumed search gets the same fit."""
        milestone = self._first_milestone
        while (following := math.ceil(milestone * _REFIT_GROWTH)) <= len(costs):
            milestone = following
        if len(costs) < _ALWAYS_REFIT_BELOW or not np.isfinite(costs[:milestone]).any():
            milestone = len(costs)
        if self._fitted is None or self._fitted[0] != milestone:
            rows = representatives(costs[:milestone])
            fitted = fit_hyperparameters(features[rows], warp(costs[rows]), self._ordered)
            self._fitted = milestone, fitted
        return self._fitted[1]
