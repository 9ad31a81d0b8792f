"""Cut smaller forests and boosters from a larger one, where they are exactly its first trees.

Only the classes named here count. A subclass may fit in any way that it likes.
"""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline

from .._space import main_names

COUNT_NAMES = ("n_estimators", "max_iter")
"""The usual names of a number of trees or iterations."""

# The fit parameters that leave a smaller model equal to the first trees of a larger one.
_HARMLESS = {"sample_weight", "categorical_feature", "feature_name", "init_score", "base_margin"}
# Beside those of its constructor, the parameters of LightGBM that leave its first trees alone.
_LIGHTGBM_HARMLESS = """
    verbosity num_threads seed deterministic force_col_wise force_row_wise max_bin min_data_in_bin
    extra_trees categorical_feature cat_smooth cat_l2 max_cat_threshold max_cat_to_onehot
    min_data_per_group min_data_in_leaf min_sum_hessian_in_leaf min_gain_to_split num_leaves
    bagging_fraction bagging_freq feature_fraction feature_fraction_bynode lambda_l1 lambda_l2
    learning_rate path_smooth max_delta_step is_unbalance scale_pos_weight monotone_constraints
    interaction_constraints metric alpha tweedie_variance_power feature_pre_filter
""".split()  # noqa: SIM905
_XGBOOST_UNSAFE = ("early_stopping_rounds", "callbacks", "process_type", "rate_drop", "one_drop")


class Trees(NamedTuple):
    """The trees of an estimator's last model."""

    size: str
    """The full name of the parameter that counts them."""
    rate: str | None
    """The full name of the learning rate. A forest has none."""
    cut: Callable[[Any, int, bool], Any] | None
    """``cut(model, size, is_inspected)`` returns a fitted model's first trees as a model.

    Unless `is_inspected`, only its predictions need be right. None where a cut would not be exact.
    """
    is_seeded: bool
    """If not, each fit draws on NumPy's global generator, and no two have the same trees."""


def innermost_model(estimator: Any) -> tuple[str, Any]:
    """Return the model inside any pipelines and target transforms, and its parameters' prefix."""
    names, model = _path_to_model(estimator)
    return "".join(f"{name}__" for name, _ in names), model


def _path_to_model(estimator: Any) -> tuple[list[tuple[str, type]], Any]:
    """Return each wrapper's class with its name for what it holds, and the model in the last."""
    path, model = [], estimator
    while isinstance(model, Pipeline | TransformedTargetRegressor):
        is_pipeline = isinstance(model, Pipeline)
        name, inner = model.steps[-1] if is_pipeline else ("regressor", model.regressor)
        path.append((name, type(model)))
        model = inner
    return path, model


def family_of(model: Any) -> tuple[str, str]:
    """Return a model's library, and its class's name without "Classifier" or "Regressor"."""
    library = type(model).__module__.partition(".")[0]
    return library, type(model).__name__.removesuffix("Classifier").removesuffix("Regressor")


def find_trees(estimator: Any, fit_params: Mapping[str, Any]) -> Trees | None:
    """Describe the last model of an unfitted estimator, if it is a known forest or booster."""
    prefix, model = innermost_model(estimator)
    library, family = family_of(model)
    if (library, family) not in _FAMILIES:
        return None
    size, rate, allows_cut, cut = _FAMILIES[library, family]
    wrappers = [kind for _, kind in _path_to_model(estimator)[0]]
    if wrappers[-1:] == [TransformedTargetRegressor]:
        wrappers.pop()
        cut = cut and functools.partial(_cut_inside_target_transform, cut)
    if wrappers[:1] == [Pipeline] and len(estimator.steps) == 1:  # see Job.unwrapped
        wrappers.pop(0)
    is_reachable = wrappers in ([], [Pipeline])
    params = model.get_params()
    if library == "catboost" and "n_estimators" in params:
        size = "n_estimators"
    is_exact = (
        is_reachable
        and allows_cut(params)
        and not callable(params.get("objective"))
        and all(name.rpartition("__")[2] in _HARMLESS for name in fit_params)
    )
    is_seeded = library != "sklearn" or params["random_state"] is not None
    return Trees(prefix + size, rate and prefix + rate, cut if is_exact else None, is_seeded)


def _cut_inside_target_transform(cut: Any, model: Any, size: int, is_inspected: bool) -> Any:
    smaller = copy.copy(model)
    smaller.regressor_ = cut(model.regressor_, size, is_inspected)
    name = "max_iter" if hasattr(model.regressor, "max_iter") else "n_estimators"
    smaller.regressor = clone(model.regressor).set_params(**{name: size})
    return smaller


def _cut_forest(model: Any, size: int, is_inspected: bool) -> Any:
    smaller = copy.copy(model)
    smaller.n_estimators, smaller.estimators_ = size, model.estimators_[:size]
    return smaller


def _cut_gradient_boosting(model: Any, size: int, is_inspected: bool) -> Any:
    smaller = _cut_forest(model, size, is_inspected)
    smaller.n_estimators_ = len(smaller.estimators_)  # fewer than `size`, if it stopped early
    for name in ("train_score_", "oob_improvement_", "oob_scores_"):
        if hasattr(model, name):
            setattr(smaller, name, getattr(model, name)[:size])
    if hasattr(model, "oob_scores_"):
        smaller.oob_score_ = smaller.oob_scores_[-1]
    return smaller


def _cut_histogram_boosting(model: Any, size: int, is_inspected: bool) -> Any:
    smaller = copy.copy(model)
    smaller.max_iter, smaller._predictors = size, model._predictors[:size]
    # The first score is that of no tree at all.
    smaller.train_score_ = model.train_score_[: size + 1]
    smaller.validation_score_ = model.validation_score_[: size + 1]
    return smaller


def _cut_lightgbm(model: Any, size: int, is_inspected: bool) -> Any:
    booster = model.booster_
    smaller = copy.copy(model)
    smaller._other_params = dict(model._other_params)
    smaller.set_params(n_estimators=size)
    if is_inspected:
        smaller._Booster = type(booster)(model_str=booster.model_to_string(num_iteration=size))
        smaller._Booster.params = {**booster.params, "num_iterations": size}
        smaller._Booster.best_iteration = booster.best_iteration
    else:
        # Writing the trees out and reading them back takes longer than predicting.
        smaller._Booster = _FirstRounds(booster, size)
    return smaller


class _FirstRounds:
    """Stands in for a LightGBM booster where nothing but its predictions is looked at."""

    def __init__(self, booster: Any, size: int) -> None:
        self._booster, self._size = booster, size

    def predict(self, *args: Any, **kwargs: Any) -> Any:
        return self._booster.predict(*args, **{**kwargs, "num_iteration": self._size})

    def __getattr__(self, name: str) -> Any:
        return getattr(self._booster, name)


def _cut_xgboost(model: Any, size: int, is_inspected: bool) -> Any:
    smaller = copy.copy(model)
    smaller.n_estimators, booster = size, model.get_booster()
    if not is_inspected:
        smaller._Booster = booster.copy()
        smaller._Booster.best_iteration = size - 1  # which is where its predictions stop
    elif "c" in (booster.feature_types or ()):
        raise ValueError("A slice of a booster forgets the categories that it was trained on.")
    else:
        smaller._Booster = booster[:size]
    return smaller


def _is_plain_forest(params: Mapping[str, Any]) -> bool:
    return not params["oob_score"]  # which would be that of all the trees


def _is_plain_boosting(params: Mapping[str, Any]) -> bool:
    return not callable(params.get("scoring"))  # such a scorer could read the number of rounds


def _is_plain_lightgbm(params: Mapping[str, Any]) -> bool:
    # Dart rescales earlier trees, and "rf" averages over all of them.
    is_additive = params["boosting_type"] in ("gbdt", "goss")
    from lightgbm import LGBMModel

    keywords = params.keys() - inspect.signature(LGBMModel.__init__).parameters.keys()
    return is_additive and all(name in _LIGHTGBM_HARMLESS for name in main_names(keywords).values())


def _is_plain_xgboost(params: Mapping[str, Any]) -> bool:
    is_additive = params["booster"] in (None, "gbtree")
    return is_additive and all(params.get(name) is None for name in _XGBOOST_UNSAFE)


_RATE = "learning_rate"
# By library and class: the names of the number of trees and of the learning rate, a test of
# whether the parameters allow an exact cut, and the function that cuts.
_FAMILIES: dict[tuple[str, str], tuple[str, str | None, Any, Any]] = {
    ("sklearn", "RandomForest"): ("n_estimators", None, _is_plain_forest, _cut_forest),
    ("sklearn", "ExtraTrees"): ("n_estimators", None, _is_plain_forest, _cut_forest),
    ("sklearn", "GradientBoosting"): (
        "n_estimators",
        _RATE,
        _is_plain_boosting,
        _cut_gradient_boosting,
    ),
    ("sklearn", "HistGradientBoosting"): (
        "max_iter",
        _RATE,
        _is_plain_boosting,
        _cut_histogram_boosting,
    ),
    ("lightgbm", "LGBM"): ("n_estimators", _RATE, _is_plain_lightgbm, _cut_lightgbm),
    ("xgboost", "XGB"): ("n_estimators", _RATE, _is_plain_xgboost, _cut_xgboost),
    # CatBoost chooses several of its settings from the number of rounds.
    ("catboost", "CatBoost"): ("iterations", _RATE, lambda params: False, None),
}
