"""What can be told of a search's ``scoring`` without fitting a model."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import get_scorer

from ..._types import Array
from ..._warnings import holding_warnings


class Scoring(NamedTuple):
    """The one metric that a search follows."""

    function: Callable[..., Any] | None = None
    """The function of true and predicted values. None for a plain ``scorer(model, X, y)``."""
    keywords: Mapping[str, Any] = {}
    sign: int = 1
    methods: tuple[str, ...] = ("predict",)
    """The methods that the scorer asks a model for, in its order of preference."""

    @property
    def name(self) -> str | None:
        """The name of a metric of scikit-learn's, or None for the user's own."""
        module = getattr(self.function, "__module__", None) or ""
        return getattr(self.function, "__name__", None) if module.startswith("sklearn.") else None

    def score(self, truth: Array, predicted: Array) -> float:
        """Score simulated predictions. Higher is better, and NaN means that the metric failed."""
        if self.function is None:
            return np.nan
        try:
            with holding_warnings(), np.errstate(all="ignore"):
                score = float(self.function(truth.copy(), predicted.copy(), **self.keywords))
        except Exception:  # it may need the real rows, or a pandas index
            return np.nan
        return self.sign * score if np.isfinite(score) else np.nan


def followed_scorer(scoring: Any, refit: Any = None) -> Scoring | None:
    """Read the metric that `refit` names, or else the first. None is the model's own score."""
    # `make_scorer` and `check_scoring` keep their arguments only in private attributes.
    scoring = getattr(scoring, "_scorers", scoring)
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring if isinstance(name, str)}
    if isinstance(scoring, Mapping):
        is_named = isinstance(refit, str) and refit in scoring
        scoring = scoring[refit] if is_named else next(iter(scoring.values()), None)
    scorer = get_scorer(scoring)
    if scorer is None or type(scorer).__name__ == "_PassthroughScorer":
        return None
    if type(scorer).__name__ != "_Scorer":
        return Scoring()
    method = scorer._response_method
    methods = (method,) if isinstance(method, str) else tuple(method)
    return Scoring(scorer._score_func, scorer._kwargs, scorer._sign, methods)
