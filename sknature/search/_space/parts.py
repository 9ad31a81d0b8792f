"""Find the transformers and the model inside an estimator."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.pipeline import Pipeline


class Part(NamedTuple):
    """A transformer or a model, with the prefix of its parameters."""

    prefix: str
    step: Any
    sees_y: bool
    """Whether it gets the target as the user gave it."""

    @property
    def kind(self) -> str:
        """The name of the library's class that it is or derives from, so none need be imported."""
        for kind in type(self.step).__mro__:
            # Only the first class of a library counts: LogisticRegressionCV has no C to tune.
            if kind.__module__.startswith(("sklearn.", "lightgbm.", "xgboost.", "catboost.")):
                return kind.__name__
        return ""


def parts(estimator: Any, prefix: str = "", sees_y: bool = True) -> Iterator[Part]:
    """Yield each transformer, and then the model."""
    if isinstance(estimator, Pipeline):
        for name, step in estimator.steps:
            yield from parts(step, f"{prefix}{name}__", sees_y)
    elif isinstance(estimator, ColumnTransformer) and estimator.transformers:
        for name, step, _ in estimator.transformers:
            yield from parts(step, f"{prefix}{name}__", sees_y)
    elif isinstance(estimator, TransformedTargetRegressor) and estimator.regressor is not None:
        yield from parts(estimator.regressor, f"{prefix}regressor__", sees_y=False)
    else:
        yield Part(prefix, estimator, sees_y)
