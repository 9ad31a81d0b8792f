"""The model of a hyperparameter search's scores: which points it holds, and their transform."""

import math

import numpy as np

from .._types import Array
from .gaussian_process import GaussianProcess, fit_hyperparameters

MODEL_POINTS = 128
"""The most points that the model holds, which keeps its cost per point flat."""

_CLOSE_QUANTILE = 0.35  # gaps to the best below this quantile count as about equally good
_POOR_QUANTILE = 0.1  # of the scores. So pessimistic a prior mean keeps the search off the edges
_ALWAYS_REFIT_BELOW = 30  # with so few points a fit is cheap, and each one changes it
_REFIT_GROWTH = 1.12  # after that, fit again whenever there are this many times as many


def warp(losses: Array) -> Array:
    """Turn losses into standardised scores, on a log scale so that outliers do not dominate."""
    finite = np.isfinite(losses)
    gaps = losses[finite] / 2 - losses[finite].min() / 2  # halved, so that they cannot overflow
    if not gaps.any():
        return np.where(finite, 1.0, -1.0) * (not finite.all())
    floor = np.quantile(gaps, _CLOSE_QUANTILE) or gaps[gaps > 0].min()
    scores = np.empty(len(losses))
    scores[finite] = -np.log(gaps + floor)
    scores[~finite] = scores[finite].min() - scores[finite].std()  # a failure is worse than any
    scores = (scores - scores.mean()) / (scores.std() or 1)
    return scores - np.quantile(scores, _POOR_QUANTILE)


def representatives(losses: Array) -> Array:
    """Choose the points for the model: the best, the latest, and a spread of the rest."""
    if len(losses) <= MODEL_POINTS:
        return np.arange(len(losses))
    chosen = np.zeros(len(losses), dtype=bool)
    chosen[losses.argsort(kind="stable")[: MODEL_POINTS // 2]] = True
    chosen[-MODEL_POINTS // 4 :] = True
    rest = (~chosen).nonzero()[0]
    chosen[rest[np.linspace(0, len(rest) - 1, MODEL_POINTS - chosen.sum()).astype(int)]] = True
    return chosen.nonzero()[0]


def can_model(losses: Array) -> bool:
    """Whether the losses differ at all, and some point has a score."""
    return bool(np.isfinite(losses).any() and (losses != losses[0]).any())


class ScoreModel:
    """Builds Gaussian processes of a growing list of points, and reuses hyperparameters."""

    def __init__(self, ordered: Array, first_milestone: int) -> None:
        self._ordered, self._first_milestone = ordered, first_milestone
        self._fitted: tuple[int, Array] | None = None

    def build(self, features: Array, losses: Array) -> tuple[GaussianProcess, float, Array]:
        """Return the process, the best warped score, and the rows that it holds, best first."""
        rows = representatives(losses)
        scores = warp(losses[rows])
        hyperparameters = self._hyperparameters(features, losses)
        process = GaussianProcess(features[rows], scores, self._ordered, hyperparameters)
        return process, float(scores.max()), rows[(-scores).argsort(kind="stable")]

    def _hyperparameters(self, features: Array, losses: Array) -> Array:
        """Fit on the points up to a milestone, so that a resumed search gets the same fit."""
        milestone = self._first_milestone
        while (following := math.ceil(milestone * _REFIT_GROWTH)) <= len(losses):
            milestone = following
        if len(losses) < _ALWAYS_REFIT_BELOW or not np.isfinite(losses[:milestone]).any():
            milestone = len(losses)
        if self._fitted is None or self._fitted[0] != milestone:
            rows = representatives(losses[:milestone])
            fitted = fit_hyperparameters(features[rows], warp(losses[rows]), self._ordered)
            self._fitted = milestone, fitted
        return self._fitted[1]
