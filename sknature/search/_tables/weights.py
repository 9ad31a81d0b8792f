"""Say where `sample_weight` goes in a default model, for scikit-learn's metadata routing."""

from typing import Any

from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.metrics import get_scorer
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter


def request_sample_weight(pipeline: Pipeline) -> Pipeline:
    """Route the weights to the models and to no transformer, as a search does without routing.

    The pipeline is changed in place. While routing is off, its requests have no effect.
    """
    with config_context(enable_metadata_routing=True):
        for step in pipeline.get_params().values():
            if hasattr(step, "set_fit_request") and has_fit_parameter(step, "sample_weight"):
                step.set_fit_request(sample_weight=hasattr(step, "predict"))
            if hasattr(step, "set_score_request") and hasattr(step, "predict"):
                step.set_score_request(sample_weight=True)
    return pipeline


def weighted_own_score(model: Any) -> Any:
    """Return a scorer that equals a default model's `score`, and requests the weights.

    Routing cannot reach the `score` of a ``TransformedTargetRegressor``.
    """
    scorer = get_scorer("accuracy" if is_classifier(model) else "r2")
    return scorer.set_score_request(sample_weight=True)
