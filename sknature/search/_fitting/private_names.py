"""Every private name of scikit-learn that the searches import."""

from typing import Any

from sklearn.base import _fit_context, clone
from sklearn.metrics._scorer import _MultimetricScorer, _PassthroughScorer, _Scorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import _fit_and_score as fit_and_score
from sklearn.model_selection._validation import _insert_error_scores as fill_error_scores
from sklearn.model_selection._validation import _score as score_model
from sklearn.model_selection._validation import (
    _warn_or_raise_about_fit_failures as report_failures,
)
from sklearn.utils._param_validation import validate_parameter_constraints
from sklearn.utils.metaestimators import _safe_split as split_rows
from sklearn.utils.validation import _check_method_params as check_fit_params

__all__ = [
    "BaseSearchCV",
    "check_fit_params",
    "fill_error_scores",
    "fit_and_score",
    "report_failures",
    "score_model",
    "split_rows",
]

fit_context = _fit_context(prefer_skip_nested_validation=False)


def scorers_by_name(scorer: Any) -> dict[str, Any] | None:
    """Return the scorers of a list or dict of metrics, or None if there is only one scorer."""
    return scorer._scorers if isinstance(scorer, _MultimetricScorer) else None


def all_scorers(scorer: Any) -> list[Any]:
    """Return the scorers of a list or dict of metrics, or a list of the only one."""
    return list((scorers_by_name(scorer) or {"score": scorer}).values())


def is_own_score(scorer: Any) -> bool:
    """Whether a scorer just calls the model's `score`."""
    return type(scorer) is _PassthroughScorer


def metric_of(scorer: Any) -> Any:
    """Return the function that a scorer calls: None for the model's own `score`."""
    if type(scorer) is _Scorer:
        return scorer._score_func
    return None if is_own_score(scorer) else scorer


def plain_metric(scorer: Any) -> tuple[Any, int, Any, dict[str, Any]] | None:
    """Return a scorer's function, its sign, the model's method and the function's keywords."""
    if type(scorer) is not _Scorer:
        return None
    return scorer._score_func, scorer._sign, scorer._response_method, scorer._kwargs


def is_named_metric(scorer: Any) -> bool:
    """Whether a scorer asks the model for nothing but its predictions and its classes."""
    return all(type(each) is _Scorer for each in all_scorers(scorer))


def sees_only_predictions(scorer: Any) -> bool:
    """Whether no code of the user's is handed the model or the rows by this scorer."""
    return all(type(each) in (_Scorer, _PassthroughScorer) for each in all_scorers(scorer))


def has_callbacks(value: Any) -> bool:
    """Whether an estimator, or any inside it, has callbacks of ``sklearn.callback``."""
    if isinstance(value, list | tuple):
        return any(map(has_callbacks, value))
    if isinstance(value, type) or not hasattr(value, "get_params"):
        return False
    return any(hasattr(each, "_skl_callbacks") for each in (value, *value.get_params().values()))


def accepts_value(estimator: Any, params: dict[str, Any], name: str, value: Any) -> bool:
    """Whether a parameter may take this value, as far as its estimator declares."""
    model = clone(estimator).set_params(**clone(params, safe=False))
    path, _, leaf = name.rpartition("__")
    owner = model.get_params().get(path) if path else model
    constraints = getattr(owner, "_parameter_constraints", {})
    try:
        validate_parameter_constraints(constraints, {leaf: value}, "")
    except ValueError:
        return False
    return True
