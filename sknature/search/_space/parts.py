"""Find the transformers and the model inside an estimator."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline

QUANTILE_CORRECTION = {
    "loss": "quantile",
    "n_estimators": 10,
    "learning_rate": 0.4,  # so that the ten trees leave under 1% of a constant shift
    "max_depth": 2,
    "max_features": "sqrt",
    "min_samples_leaf": 30,
}
"""The settings of a small booster that moves the predictions of its `init` model to a quantile."""


class Part(NamedTuple):
    """A transformer or a model, with the prefix of its parameters."""

    prefix: str
    step: Any
    sees_y: bool = True
    """Whether it gets the target as the user gave it."""
    sees_all_columns: bool = True
    """False inside a ``ColumnTransformer``."""

    @property
    def kind(self) -> str:
        """The name of the library's class that it is or derives from, so none need be imported."""
        for kind in type(self.step).__mro__:
            # Only the first class of a library counts: LogisticRegressionCV has no C to tune.
            if kind.__module__.startswith(("sklearn.", "lightgbm.", "xgboost.", "catboost.")):
                return kind.__name__
        return ""


def parts(estimator: Any) -> Iterator[Part]:
    """Yield each transformer, and then the model."""
    return _parts(Part("", estimator))


def _parts(whole: Part) -> Iterator[Part]:
    def inside(name: str, step: Any, **changes: Any) -> Iterator[Part]:
        return _parts(whole._replace(prefix=f"{whole.prefix}{name}__", step=step, **changes))

    estimator = whole.step
    if isinstance(estimator, Pipeline):
        for name, step in estimator.steps:
            yield from inside(name, step)
    elif isinstance(estimator, ColumnTransformer) and estimator.transformers:
        for name, step, _ in estimator.transformers:
            yield from inside(name, step, sees_all_columns=False)
    elif isinstance(estimator, TransformedTargetRegressor) and estimator.regressor is not None:
        yield from inside("regressor", estimator.regressor, sees_y=False)
    elif isinstance(estimator, FixedThresholdClassifier | TunedThresholdClassifierCV):
        yield from inside("estimator", estimator.estimator)
    elif _is_quantile_correction(estimator):
        yield from inside("init", estimator.init)
    else:
        yield whole


def _is_quantile_correction(estimator: Any) -> bool:
    return (
        type(estimator) is GradientBoostingRegressor
        and hasattr(estimator.init, "fit")
        and all(getattr(estimator, name) == value for name, value in QUANTILE_CORRECTION.items())
    )
