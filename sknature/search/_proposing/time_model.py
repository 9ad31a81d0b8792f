"""How long a candidate will take: a linear model of the logarithm of the seconds."""

import numpy as np

from ..._types import Array

_RIDGE = 0.05  # weak: one parameter can change the time tenfold, and there are few observations
_LEAST_SECONDS = 1e-4
_MOST_CHOICES = 50  # an unordered parameter with more is told apart only by its first ones


class TimeModel:
    """Fitted on the candidates' features, with a column for each unordered choice."""

    def __init__(self, features: Array, seconds: Array, ordered: Array) -> None:
        self._ordered = ordered
        self._choices = [np.unique(column)[:_MOST_CHOICES] for column in features[:, ~ordered].T]
        design, logs = self._design(features), np.log(np.maximum(seconds, _LEAST_SECONDS))
        self._centre, self._mean = design.mean(axis=0), logs.mean()
        centred = design - self._centre
        normal = centred.T @ centred + _RIDGE * np.eye(design.shape[1])
        self._slopes = np.linalg.solve(normal, centred.T @ (logs - self._mean))

    def log_seconds(self, features: Array) -> Array:
        """Return the logarithm of the seconds expected of each row."""
        return self._mean + (self._design(features) - self._centre) @ self._slopes

    def _design(self, features: Array) -> Array:
        columns = zip(features[:, ~self._ordered].T, self._choices)
        indicators = [0.5 * (column[:, None] == choices) for column, choices in columns]
        return np.hstack([features[:, self._ordered], *indicators])
