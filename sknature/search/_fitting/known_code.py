"""What may be assumed of an estimator because all of it is a library's code."""

from typing import Any

from sklearn.pipeline import Pipeline

from .._space import parts
from .._tables import READER_MODULES
from .private_names import metric_of, scorers_by_name

_LIBRARIES = ("sklearn", "numpy", "builtins", "operator", "pandas", "lightgbm", "xgboost")
# These return to Python after each round, tree or small step of linear algebra.
_INTERRUPTIBLE_MODELS = """
    LGBM XGB HistGradientBoosting GradientBoosting RandomForest ExtraTrees DecisionTree ExtraTree
    MLP Ridge LogisticRegression LinearRegression GaussianNB MultinomialNB Dummy
""".split()  # noqa: SIM905
_INTERRUPTIBLE_STEPS = (
    "sklearn.preprocessing",
    "sklearn.impute._base",
    "sklearn.feature_extraction",
    "sklearn.kernel_approximation",
    "sklearn.pipeline",
    *READER_MODULES,
)
_SOLVERS_IN_ONE_CALL = ("liblinear", "sag", "saga")


def is_library_code(value: Any) -> bool:
    """Whether an estimator or a parameter holds no class and no function of the user's."""
    if isinstance(value, list | tuple | dict):
        return all(map(is_library_code, value.values() if isinstance(value, dict) else value))
    is_estimator = hasattr(value, "get_params") and not isinstance(value, type)
    if not (callable(value) or is_estimator):
        return True
    module = getattr(value, "__module__", None) or type(value).__module__
    if module.partition(".")[0] not in _LIBRARIES and not module.startswith(READER_MODULES):
        return False
    return not is_estimator or is_library_code(value.get_params(deep=False))


def can_be_interrupted(model: Any, scorer: Any) -> bool:
    """Whether a fit can neither hang in compiled code nor kill its process, as far as is known."""
    *earlier, last = parts(model)
    stem = last.kind.removesuffix("Classifier").removesuffix("Regressor")
    metrics = map(metric_of, (scorers_by_name(scorer) or {"score": scorer}).values())
    return (
        stem in _INTERRUPTIBLE_MODELS
        and getattr(last.step, "solver", None) not in _SOLVERS_IN_ONE_CALL
        and all(
            part.step is None
            or isinstance(part.step, str)
            or type(part.step).__module__.startswith(_INTERRUPTIBLE_STEPS)
            for part in earlier
        )
        and is_library_code([model, *metrics])
    )


def last_step(model: Any) -> Any:
    """Return the model at the end of any pipelines."""
    while isinstance(model, Pipeline):
        model = model.steps[-1][1]
    return model
