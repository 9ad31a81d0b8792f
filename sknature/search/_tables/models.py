"""The models that suit a table."""

import importlib.util
from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import (
    ExtraTreesClassifier,
    ExtraTreesRegressor,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.impute import SimpleImputer
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MaxAbsScaler, StandardScaler

from .encoders import Encoders

# A target spans decades if its 99% quantile is so many times its 1% quantile, and its median.
_OVER_SMALL_VALUES, _OVER_MEDIAN = 1000, 10

# The rows between which a family is worth its time. Boosters and linear models suit any number.
_NETWORK_ROWS, _KERNEL_ROWS, _FOREST_ROWS = (200, 200_000), (60, 50_000), (0, 100_000)
_MOST_SPLINE_CELLS = 3e6  # splines make ten columns of each


def dense_models(encoders: Encoders, y: Any, has_classes: bool) -> list[Pipeline]:
    """Return the models that suit a table's size and target, each behind its encoders."""
    rows = len(y)

    def model(name: str, first: Any, *later: tuple[str, Any], last: Any) -> Pipeline:
        return Pipeline([("columns", first), *later, (name, last)])

    codes = encoders.code_columns
    models = [model("boosting", encoders.for_trees(False), last=_booster(has_classes, codes))]
    is_skewed = not has_classes and _spans_decades(y)
    if is_skewed:
        booster = _booster(has_classes, codes, loss="poisson")
        models.append(model("poisson_boosting", encoders.for_trees(False), last=booster))
    has_splines = encoders.has_numbers and encoders.cells <= _MOST_SPLINE_CELLS
    name = "splines" if has_splines else "linear"
    models.append(model(name, encoders.scaled(has_splines), last=_linear(has_classes)))
    if is_skewed and y.min() > 0:
        on_logs = TransformedTargetRegressor(
            _linear(False), func=np.log, inverse_func=np.exp, check_inverse=False
        )
        models.append(model(f"log_{name}", encoders.scaled(has_splines), last=on_logs))
    if _NETWORK_ROWS[0] <= rows <= _NETWORK_ROWS[1]:
        models.append(model("network", encoders.scaled(), last=_network(has_classes)))
    if _KERNEL_ROWS[0] <= rows <= _KERNEL_ROWS[1]:
        kernel = "nystroem", Nystroem(n_components=min(100, rows // 4), random_state=0)
        models.append(model("kernel", encoders.scaled(), kernel, last=_linear(has_classes)))
    if _FOREST_ROWS[0] <= rows <= _FOREST_ROWS[1]:
        models.append(model("extra_trees", encoders.for_trees(True), last=_forest(has_classes)))
    return models


def _spans_decades(y: Any) -> bool:
    if y.min() < 0:
        return False
    small, large = np.quantile(y[y > 0], [0.01, 0.99])
    return bool(large > _OVER_SMALL_VALUES * small and large > _OVER_MEDIAN * np.median(y))


def sparse_models(has_classes: bool) -> list[Pipeline]:
    """Return the models that take a sparse matrix without making it dense."""

    def filled(*steps: tuple[str, Any]) -> Pipeline:
        gaps = SimpleImputer(strategy="constant", fill_value=0, keep_empty_features=True)
        return Pipeline([("fill", gaps), *steps])

    models = [
        filled(("scale", MaxAbsScaler()), ("linear", _linear(has_classes))),
        filled(("extra_trees", _forest(has_classes))),
    ]
    if importlib.util.find_spec("lightgbm"):  # scikit-learn's booster takes no sparse data
        as_floats = "scale", MaxAbsScaler()
        models.insert(1, Pipeline([as_floats, ("boosting", _booster(has_classes, []))]))
    return models


def _booster(has_classes: bool, codes: list[int], loss: str | None = None) -> Any:
    if not importlib.util.find_spec("lightgbm"):
        kind = HistGradientBoostingClassifier if has_classes else HistGradientBoostingRegressor
        booster = kind(categorical_features=codes or None, early_stopping=False, random_state=0)
        return booster.set_params(loss=loss) if loss else booster
    import lightgbm

    kind = lightgbm.LGBMClassifier if has_classes else lightgbm.LGBMRegressor
    # One thread, since the search runs fits side by side; column-wise, so that results repeat.
    booster = kind(objective=loss, n_jobs=1, force_col_wise=True, verbose=-1, random_state=0)
    booster.set_params(subsample_freq=1)  # or subsample would have no effect
    # Under its main name, LightGBM takes this parameter only in `fit`.
    return booster.set_params(categorical_column=codes) if codes else booster


def _linear(has_classes: bool) -> Any:
    return LogisticRegression(max_iter=2000, tol=1e-3) if has_classes else Ridge()


def _forest(has_classes: bool) -> Any:
    return (ExtraTreesClassifier if has_classes else ExtraTreesRegressor)(random_state=0)


def _network(has_classes: bool) -> Any:
    # A classifier's early stopping watches accuracy, which settles long before its probabilities.
    if has_classes:
        return MLPClassifier(max_iter=1000, tol=2e-3, n_iter_no_change=4, random_state=0)
    network = MLPRegressor(max_iter=1000, tol=5e-4, n_iter_no_change=6, random_state=0)
    return TransformedTargetRegressor(network, transformer=StandardScaler(), check_inverse=False)
