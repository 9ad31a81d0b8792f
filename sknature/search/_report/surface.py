"""A model of a finished search's scores over its whole space, and what matters in it."""

import numpy as np

from ..._surrogate import GaussianProcess, fit_hyperparameters, sobol_points, warp
from ..._threads import single_blas_thread
from ..._types import Array
from .._space import Space

_MOST_ROWS = 200  # the model's cost grows with the cube of its rows
_SAMPLES = 1024  # points of the space over which a variance is taken: good to about a percent
# A score is an outlier if it lies below the 10% quantile by more than this many times that
# quantile's distance from the best score.
_FENCE = 3.0
_NEEDLESS_SHARE = 0.1  # a parameter with a smaller share is tested for having any effect
_TOLERATED_ERROR = 1.05  # a parameter has no effect if the model's error grows less without it
_MOST_TESTED = 12  # parameters, since each test fits the model again


class Surface:
    """Fitted on the candidates' points in the cube and their scores, NaN where they failed."""

    def __init__(self, space: Space, points: Array, scores: Array) -> None:
        rows = _spread_out(space.features(points), int(np.nanargmax(scores)))
        self._space, self._features = space, space.features(points[rows])
        self._scores = scores[rows]

    def shares(self) -> Array:
        """Return each coordinate's share of the variance of the modelled score over the space.

        These are Sobol's total effects, by Jansen's (1999) formula, scaled to add up to 1.
        """
        scores = self._standardised_scores()
        used = np.ones(self._space.dim, dtype=bool)
        with single_blas_thread():
            process = self._fit(scores, used)
            shares = self._total_effects(process, used)
            # The model gives even a useless parameter some effect. Try without the small ones.
            error = np.abs(process.left_out_errors()).mean()
            for column in shares.argsort()[:-1][:_MOST_TESTED]:
                if shares[column] < _NEEDLESS_SHARE:
                    used[column] = False
                    simpler = self._fit(scores, used)
                    simpler_error = np.abs(simpler.left_out_errors()).mean()
                    if simpler_error <= _TOLERATED_ERROR * error:
                        process, error = simpler, min(error, simpler_error)
                    else:
                        used[column] = True
            return self._total_effects(process, used)

    def predict(self, points: Array) -> Array:
        """Return the modelled scores. As in the search, they are warped to resolve good ones."""
        warped = warp(np.nan_to_num(-self._scores, nan=np.inf))
        with single_blas_thread():
            process = self._fit(warped, np.ones(self._space.dim, dtype=bool))
            predicted = process.predict(self._space.features(points))[0]
        scored = (~np.isnan(self._scores)).nonzero()[0]
        order = scored[warped[scored].argsort()]
        return np.interp(predicted, warped[order], self._scores[order])

    def _standardised_scores(self) -> Array:
        """Return standardised scores, clipped so that no outlier dominates the variance."""
        best, poor = np.nanmax(self._scores), np.nanquantile(self._scores, 0.1)
        floor = poor - _FENCE * (best - poor) if poor < best else np.nanmin(self._scores)
        scores = np.maximum(self._scores, floor)
        worst = np.nanmin(scores)
        scores = np.nan_to_num(scores, nan=worst if worst < best else best - 1)
        return (scores - scores.mean()) / (scores.std() or 1)

    def _fit(self, scores: Array, used: Array) -> GaussianProcess:
        features, ordered = self._features[:, used], self._space.ordered[used]
        hyperparameters = fit_hyperparameters(features, scores, ordered)
        return GaussianProcess(features, scores, ordered, hyperparameters)

    def _total_effects(self, process: GaussianProcess, used: Array) -> Array:
        dim = self._space.dim
        both = sobol_points(2 * dim, 0, _SAMPLES, np.random.default_rng(0))
        points, others = both[:, :dim], both[:, dim:]
        base = process.predict(self._space.features(points)[:, used])[0]
        effects = np.zeros(dim)
        for column in used.nonzero()[0]:
            moved = points.copy()
            moved[:, column] = others[:, column]
            change = process.predict(self._space.features(moved)[:, used])[0] - base
            effects[column] = np.mean(change**2)
        return effects / (effects.sum() or 1)


def _spread_out(features: Array, first: int) -> Array:
    """Choose rows that cover the space evenly, each as far as can be from those before."""
    if len(features) <= _MOST_ROWS:
        return np.arange(len(features))
    rows, gaps = [first], np.full(len(features), np.inf)
    while len(rows) < _MOST_ROWS:
        gaps = np.minimum(gaps, ((features - features[rows[-1]]) ** 2).sum(axis=1))
        rows.append(int(gaps.argmax()))
    return np.unique(rows)
