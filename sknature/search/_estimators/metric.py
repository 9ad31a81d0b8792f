"""What is known of the metric that a search follows: its name and its best possible value."""

from typing import Any, NamedTuple

from sklearn.base import is_classifier, is_regressor

from .._fitting import last_step, scorers_by_name
from .settings import Settings

_UNBOUNDED = ("mutual_info_score", "positive_likelihood_ratio")  # the others are at most 1
_USUAL_SCORES = {"ClassifierMixin.score": "accuracy", "RegressorMixin.score": "r2"}


class Metric(NamedTuple):
    """The followed metric."""

    name: str
    perfect_score: float | None
    """None if it is not known."""
    library_scorer: Any = None
    """Its scorer, if it is one of scikit-learn's metrics."""


def describe_metric(settings: Settings, scorer: Any) -> Metric:
    """Describe a search's scorer, or the one that it follows among several."""
    scoring, given = settings.scoring, settings.given.scoring
    if scoring is None:
        model = last_step(settings.families[0].model)
        method = getattr(type(model), "score", None)
        # scikit-learn's own are accuracy, R² and D². Those of LightGBM and XGBoost are inherited.
        is_sklearn_method = getattr(method, "__module__", "").startswith("sklearn.")
        is_bounded = is_sklearn_method and (is_classifier(model) or is_regressor(model))
        usual = _USUAL_SCORES.get(getattr(method, "__qualname__", ""))
        return Metric(usual or f"{type(model).__name__}.score", 1.0 if is_bounded else None)
    if several := scorers_by_name(scorer):
        given = settings.metric if settings.metric in several else next(iter(several))
        scorer = several[str(given)]
    function = scoring.function or scorer
    own_name = getattr(function, "__name__", type(function).__name__).replace("<lambda>", "scoring")
    is_bounded = scoring.name is not None and scoring.name not in _UNBOUNDED
    return Metric(
        given if isinstance(given, str) else "neg_" * (scoring.sign < 0) + own_name,
        0.0 if scoring.sign < 0 else 1.0 if is_bounded else None,
        scorer if scoring.name else None,
    )
