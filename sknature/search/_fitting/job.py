"""All that the fits of one search have in common. It goes to each worker once."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing  # public, despite its name

from ..._types import Array
from .._space import STEP
from .interrupts import reraising_interrupts

Splits = list[tuple[Array, Array]]

_LEAST_TEST_ROWS = 10_000  # a fit on a sample of rows is scored on so many, if the fold has them
_LEAST_PER_CLASS = 10  # in a sample of rows, if the class has so many


def as_indices(rows: Any) -> Array:
    """Return a fold's rows as indices. A splitter may also give them as a boolean mask."""
    rows = np.asarray(rows)
    return rows.nonzero()[0] if rows.dtype == bool else rows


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
    """The size of each worker's cache of fitted pipeline steps. One larger item may exceed it."""

    wrapper: str | None = None
    """Set by `unwrapped`: the name of the step that held the estimator in the user's pipeline."""

    def unwrapped(self, params: dict[str, Any]) -> "Job":
        """Return the job of the model inside a pipeline of one step, which can share its work."""
        estimator = self.estimator
        if type(estimator) is not Pipeline or len(estimator.steps) != 1 or estimator.verbose:
            return self
        step = estimator.steps[0][0]
        model, prefix = params.get(step, estimator.steps[0][1]), f"{step}__"
        names = (name for name in (*params, *self.fit_params) if name != step)
        if not hasattr(model, "fit") or not all(name.startswith(prefix) for name in names):
            return self
        # Leave out the parameters that only other families vary.
        varied = frozenset(
            name.removeprefix(prefix) for name in params if name != step
        ) & self._inner_names(prefix)
        inner = dataclasses.replace(self, estimator=model, names=varied, wrapper=step)
        inner.fit_params = inner.own_params(self.fit_params_for(params))
        return inner

    def _inner_names(self, prefix: str) -> frozenset[str]:
        return frozenset(name.removeprefix(prefix) for name in self.names)

    def own_params(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the user's parameters under the names that `estimator` has for them."""
        if self.wrapper is None:
            return dict(params)
        inner = (name for name in params if name != self.wrapper)
        return {name.removeprefix(f"{self.wrapper}__"): params[name] for name in inner}

    def rewrapped(self, model: Any) -> Any:
        """Return a model in the form that the user's scorer expects: inside its wrapper, if any."""
        return model if self.wrapper is None else Pipeline([(self.wrapper, model)])

    def fit_params_for(self, params: Mapping[str, Any]) -> dict[str, Any]:
        """Return the fit parameters. Weights for a whole model go to its last step."""
        routed, name = dict(self.fit_params), f"{STEP}__sample_weight"
        if name in routed and type(self.estimator) is Pipeline:
            model, path = params.get(STEP, self.estimator.get_params()[STEP]), STEP
            while isinstance(model, Pipeline):
                step, model = model.steps[-1]
                path += f"__{step}"
            routed[f"{path}__sample_weight"] = routed.pop(name)
        return routed

    def model(self, params: dict[str, Any]) -> Any:
        """Return an unfitted estimator with these parameters."""
        return clone(self.estimator).set_params(**clone(params, safe=False))

    def fit_on_all_rows(self, model: Any, params: Mapping[str, Any]) -> Any:
        """Fit the model of these parameters on all the rows."""
        data = (self.X,) if self.y is None else (self.X, self.y)
        with reraising_interrupts():
            model.fit(*data, **self.fit_params_for(params))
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
        indices = as_indices(indices)
        if count >= len(indices):
            return indices
        shuffled = np.random.default_rng(0).permutation(len(indices))  # the same in every worker
        labels = np.zeros(len(indices)) if self._labels is None else self._labels[indices[shuffled]]
        chosen = []
        for label in np.unique(labels):
            in_class = shuffled[labels == label]
            share = round(count * len(in_class) / len(indices))
            chosen.append(in_class[: max(share, _LEAST_PER_CLASS)])
        return indices[np.sort(np.concatenate(chosen))]

    @functools.cached_property
    def _labels(self) -> Array | None:
        if self.y is None or not is_classifier(self.estimator) or np.ndim(self.y) != 1:
            return None
        return np.unique(np.asarray(self.y), return_inverse=True)[1]
