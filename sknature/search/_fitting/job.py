"""All that the fits of one search have in common. It goes to each worker once."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.utils import _safe_indexing  # public, despite its name

from ..._types import Array

Splits = list[tuple[Array, Array]]

_LEAST_TEST_ROWS = 10_000  # a scout on few rows is still scored on so many, if the fold has them
_LEAST_PER_CLASS = 10  # in a sample of rows, if the class has so many


@dataclass
class Job:
    """The estimator, the data and the way of scoring."""

    estimator: Any
    X: Any
    y: Any
    splits: Splits
    scorer: Any
    fit_params: dict[str, Any]
    score_params: dict[str, Any]
    error_score: Any
    return_train_score: bool
    verbose: int
    names: frozenset[str]
    """The parameters that differ among the candidates."""
    cache_bytes: int = 0
    """What one worker keeps of fitted steps and their output. One larger item is kept alone."""

    def model(self, params: dict[str, Any]) -> Any:
        """Return an unfitted estimator with these parameters."""
        return clone(self.estimator).set_params(**clone(params, safe=False))

    def fit_on_all_rows(self, model: Any, y: Any) -> Any:
        """Fit a model on all the rows."""
        data = (self.X,) if y is None else (self.X, y)
        model.fit(*data, **self.fit_params)
        return model

    def rows_of(self, fold: int, rows: int | None) -> tuple[Array, Array]:
        """Return a fold's training and test rows, or a sample of each."""
        train, test = self.splits[fold]
        if rows is None:
            return train, test
        return self.sample(train, rows), self.sample(test, max(rows, _LEAST_TEST_ROWS))

    def targets(self, rows: Array) -> Any:
        """Return a copy of these rows of `y`."""
        return None if self.y is None else _safe_indexing(self.y, rows)

    def sample(self, indices: Any, count: int) -> Array:
        """Return about `count` of the rows, in their order, with every class among them."""
        indices = np.asarray(indices)
        if indices.dtype == bool:
            indices = indices.nonzero()[0]
        if count >= len(indices):
            return indices
        shuffled = np.random.default_rng(0).permutation(len(indices))  # the same in every worker
        labels = np.zeros(len(indices)) if self._labels is None else self._labels[indices[shuffled]]
        chosen = []
        for label in np.unique(labels):
            members = shuffled[labels == label]
            share = round(count * len(members) / len(indices))
            chosen.append(members[: max(share, _LEAST_PER_CLASS)])
        return indices[np.sort(np.concatenate(chosen))]

    @functools.cached_property
    def _labels(self) -> Array | None:
        if self.y is None or not is_classifier(self.estimator) or np.ndim(self.y) != 1:
            return None
        return np.unique(np.asarray(self.y), return_inverse=True)[1]
