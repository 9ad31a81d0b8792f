"""Add to a model's default ranges what the search's metric calls for.

A user's model is adapted only through its own parameters, so it stays the class that it was. A
model of `default_models` may also have its last step wrapped or replaced, by classes of
scikit-learn alone, so that the fitted model loads without this package.
"""

from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import Ridge, TweedieRegressor
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from ..._types import Array
from .._tables import is_default_model, request_sample_weight
from .class_weights import Weights, class_weights
from .losses import LOG_LINK_LOSSES, Losses, losses_for
from .metric_ranges import Suggested, loss_ranges, probability_ranges, weight_ranges
from .model_ranges import Ranges
from .parts import QUANTILE_CORRECTION, Part, parts
from .scorers import Scoring

_BOOSTERS = ("LGBMRegressor", "HistGradientBoostingRegressor")  # those of `default_models`
# If a metric needs positive predictions and y has zeros, the least is this share of y's mean.
_FLOOR = 0.05


class MetricAdapter:
    """What one metric calls for on one target. With `keeps_steps`, no step is ever replaced."""

    def __init__(self, scoring: Scoring | None, y: Any, keeps_steps: bool = False) -> None:
        self._scoring, self._keeps_steps = scoring, keeps_steps
        self._y = None if y is None or scoring is None else np.asarray(y)
        if self._y is not None and self._y.shape[1:] == (1,):
            self._y = self._y.ravel()
        # These are worked out for the first model that needs them.
        self._weights: list[Weights] | None = None
        self._classes: Array | None = None
        self._losses: Losses | None = None

    def apply(self, estimator: Any) -> tuple[Any, Ranges]:
        """Return the estimator whose ranges are to be searched, and the ranges that are added."""
        *_, model = parts(estimator)
        has_one_target = self._y is None or (self._y.ndim == 1 and len(self._y) > 1)
        if self._scoring is None or not has_one_target or not model.kind:
            return estimator, {}
        is_default = is_default_model(estimator)
        if is_classifier(model.step):
            ranges = self._for_classifier(self._scoring, estimator)
        elif is_regressor(model.step) and self._convert_target():
            self._losses = self._losses or losses_for(self._scoring, self._y)
            if is_default and not self._keeps_steps:
                estimator, ranges = _for_default_regressor(estimator, self._losses, self._y)
            else:
                ranges = _for_regressor(estimator, self._losses, self._y)
        else:
            return estimator, {}
        if is_default:  # the user did not choose its settings, so it is not tried with them
            for choices in ranges.values():
                choices.replaces_own = True
        return estimator, ranges

    def _convert_target(self) -> bool:
        """Convert y to floats, and return whether it is usable. If not, the fits will say why."""
        if self._y is None:
            return True
        try:
            self._y = self._y.astype(float, copy=False)
        except (TypeError, ValueError):
            return False
        return bool(np.isfinite(self._y).all() and np.ptp(self._y))

    def _for_classifier(self, scoring: Scoring, estimator: Any) -> Ranges:
        *earlier, model = parts(estimator)
        if scoring.methods == ("predict_proba",):
            return _prefixed(model, probability_ranges(model))
        # A sampler of imbalanced-learn has balanced the classes already.
        if scoring.methods[0] != "predict" or any(hasattr(p.step, "fit_resample") for p in earlier):
            return {}
        weights = self._class_weights(scoring)
        for part in _wrappers(estimator, model):
            if isinstance(part.step, FixedThresholdClassifier | TunedThresholdClassifierCV):
                return _prefixed(part, _threshold_ranges(part.step, weights, self._classes))
        is_unknown = scoring.function is None
        return _prefixed(model, weight_ranges(model, weights, self._classes, is_unknown))

    def _class_weights(self, scoring: Scoring) -> list[Weights]:
        if self._weights is None:
            counts = None
            if self._y is not None:
                try:
                    self._classes, counts = np.unique(self._y, return_counts=True)
                except TypeError:  # labels of mixed types, which the fits will refuse
                    return []
            self._weights = class_weights(scoring, self._classes, counts)
        return self._weights


def _prefixed(part: Part, ranges: Ranges) -> Ranges:
    return {part.prefix + name: choices for name, choices in ranges.items()}


def _wrappers(estimator: Any, model: Part) -> list[Part]:
    """Return the estimators that contain the model, from the outermost inwards."""
    params, names = estimator.get_params(), model.prefix.split("__")[:-2]
    paths = ("__".join(names[: depth + 1]) for depth in range(len(names)))
    inner = [Part(f"{path}__", params[path]) for path in paths]
    return [Part("", estimator), *inner] if model.prefix else []


def _threshold_ranges(wrapper: Any, weights: list[Weights], classes: Array | None) -> Ranges:
    """Return the thresholds that have the effect of these weights, if the user has set none."""
    if getattr(wrapper, "threshold", None) != "auto" or classes is None or len(classes) != 2:
        return {}
    uses_probabilities = wrapper.response_method != "decision_function"
    if not (weights and uses_probabilities and hasattr(wrapper.estimator, "predict_proba")):
        return {}
    negative = int(wrapper.pos_label is not None and wrapper.pos_label == classes[0])
    shares = (each.by_class[negative] / each.by_class.sum() for each in weights)
    return {"threshold": Suggested(float(f"{share:.3g}") for share in shares)}


def _for_regressor(estimator: Any, losses: Losses, y: Array | None) -> Ranges:
    *_, model = parts(estimator)
    ranges: Ranges = {}
    for part in _wrappers(estimator, model):
        if not isinstance(part.step, TransformedTargetRegressor):
            continue
        if part.step.transformer is None and part.step.func is None and losses.has_log_scale:
            transformers = _transformers(losses, y)
            starts = [transformers[0], *transformers]
            ranges[part.prefix + "transformer"] = Suggested(
                transformers, starts, replaces_own=losses.is_positive
            )
            losses = losses._replace(names=losses.names_on_logs, is_positive=False)
        elif part.step.transformer is not None or part.step.func is not None:
            # A median or a quantile stays one under the user's transformation. A sign may not.
            names = tuple(name for name in losses.names_on_logs if name not in LOG_LINK_LOSSES)
            losses = Losses(names, losses.quantiles, is_unknown=losses.is_unknown)
    return ranges | _prefixed(model, loss_ranges(model, losses, y))


def _transformers(losses: Losses, y: Array | None) -> list[Any]:
    """Return a transformer of the target for each of the scales. None leaves it as it is."""
    plain = None
    if losses.is_positive and y is not None:
        limits = {"a_min": float(y.min() or f"{_FLOOR * y.mean():.2g}"), "a_max": None}
        plain = FunctionTransformer(inverse_func=np.clip, inv_kw_args=limits, check_inverse=False)
    by_scale = {
        "plain": plain,
        "log": FunctionTransformer(np.log, np.exp, check_inverse=False),
        "log1p": FunctionTransformer(np.log1p, np.expm1, check_inverse=False),
    }
    return [by_scale[scale] for scale in losses.scales]


def _for_default_regressor(model: Pipeline, losses: Losses, y: Array | None) -> tuple[Any, Ranges]:
    name, given = model.steps[-1]
    step = _default_step(name, given, losses, y, is_sparse="columns" not in model.named_steps)
    if step is given:
        return model, _for_regressor(model, losses, y)
    model = request_sample_weight(clone(model).set_params(**{name: step}))
    ranges = {name: Suggested([step])}
    *_, last = parts(model)
    if last.kind in _BOOSTERS or len(losses.scales) > 1:
        found = _for_regressor(model, losses, y)
        ranges |= {n: c for n, c in found.items() if last.kind in _BOOSTERS or "transformer" in n}
    return model, ranges


def _default_step(name: str, step: Any, losses: Losses, y: Array | None, is_sparse: bool) -> Any:
    """Return the last step of a default model, wrapped or replaced if the metric calls for it."""
    kind, given = Part("", step).kind, step
    # "poisson_boosting" and "log_splines" model the logarithm of the target already.
    is_on_logs = name.startswith(("poisson_", "log_"))
    if kind in _BOOSTERS:
        needs_transformer = losses.has_log_scale
    elif type(step) is Ridge and losses.tweedie_power:
        # Newton's method needs few steps at any penalty, but its Hessian is a dense matrix.
        solver = "lbfgs" if is_sparse else "newton-cholesky"
        return TweedieRegressor(
            power=losses.tweedie_power, alpha=1e-3, link="log", solver=solver, max_iter=1000
        )
    else:
        needs_transformer = losses.has_log_scale or losses.is_positive
        # For a forest, the median is too near to the mean to pay for the correction.
        if losses.names[0] == "quantile" or (
            losses.names[0] == "absolute" and name != "extra_trees"
        ):
            quantile = losses.quantiles[0] if losses.names[0] == "quantile" else 0.5
            step = GradientBoostingRegressor(
                init=clone(step), alpha=quantile, random_state=0, **QUANTILE_CORRECTION
            )
    if not needs_transformer or is_on_logs:
        return step
    # With several scales, the transformer is left open for the search.
    is_open = kind in _BOOSTERS or len(losses.scales) > 1
    return TransformedTargetRegressor(
        clone(step) if step is given else step,
        transformer=None if is_open else _transformers(losses, y)[0],
        check_inverse=False,
    )
