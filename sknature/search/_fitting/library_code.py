"""Tell a library's code from the user's, about which nothing may be assumed."""

import functools
from typing import Any

from sklearn.pipeline import Pipeline

from .._tables import READER_MODULES

_LIBRARIES = ("sklearn", "numpy", "builtins", "operator", "pandas", "lightgbm", "xgboost")


def is_library_code(value: Any) -> bool:
    """Whether an estimator or a parameter holds no class and no function of the user's."""
    if isinstance(value, list | tuple | dict):
        return all(map(is_library_code, value.values() if isinstance(value, dict) else value))
    if isinstance(value, functools.partial):
        return is_library_code([value.func, value.args, value.keywords])
    is_estimator = hasattr(value, "get_params") and not isinstance(value, type)
    if not (callable(value) or is_estimator):
        return True
    module = getattr(value, "__module__", None) or type(value).__module__
    if module.partition(".")[0] not in _LIBRARIES and not module.startswith(READER_MODULES):
        return False
    return not is_estimator or is_library_code(value.get_params(deep=False))


def is_unseeded(model: Any) -> bool:
    """Whether any part of a model has ``random_state=None``."""
    params = model.get_params().items()
    return any(name.endswith("random_state") and value is None for name, value in params)


def last_step(model: Any) -> Any:
    """Return the model at the end of any pipelines."""
    while isinstance(model, Pipeline):
        model = model.steps[-1][1]
    return model
