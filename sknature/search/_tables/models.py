"""The models that suit a table."""

import importlib.util
from typing import Any

import numpy as np
from scipy import sparse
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
from sklearn.utils.multiclass import type_of_target

from ..._checks import suggest
from .columns import Kind, is_pandas, read_columns
from .encoders import Encoders

_TASKS = ("classification", "regression")
_FEWEST_ROWS = 10
_MANY_VALUES = 20  # whole numbers with more different values than this are taken for amounts
_DECADES = (
    1000  # the ratio of a target's large values to its small ones, from which on it is skewed
)

# The rows between which a family is worth its time. Boosters and linear models suit any number.
_NETWORK_ROWS, _KERNEL_ROWS, _FOREST_ROWS = (200, 200_000), (60, 50_000), (0, 100_000)
_MOST_SPLINE_CELLS = 3e6  # splines make ten columns of each


def default_models(X: Any, y: Any, *, task: str | None = None) -> list[Pipeline]:
    """Return models that take a table as it is, for the `estimator` of a search.

    Only the table's size and the kinds of its columns are looked at. All that is learned from the
    data is learned when the models are fitted.

    Parameters
    ----------
    X : DataFrame, array-like or sparse matrix of shape (n_samples, n_features)
        Numbers, booleans, categories, text and dates, with missing values. Constant columns and
        strings that differ in every row are left out.
    y : array-like of shape (n_samples,)
        Class labels or numbers.
    task : {"classification", "regression"}, optional
        Needed only if `y` holds whole numbers that could be either.

    Returns
    -------
    list of Pipeline
        Gradient boosting (LightGBM, if it is installed), a linear model on splines, a neural
        network, a kernel model and extra trees, as far as they suit the table's size.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sknature import default_models
    >>> models = default_models(*load_breast_cancer(return_X_y=True))
    >>> [model.steps[-1][0] for model in models]
    ['boosting', 'splines', 'network', 'kernel', 'extra_trees']
    """
    X, y = _check_table(X), _check_target(y)
    rows = X.shape[0]
    if len(y) != rows:
        raise ValueError(f"X has {rows} rows, but y has {len(y)} values: give one for each row.")
    has_classes = _has_classes(y, task)
    if sparse.issparse(X):
        return _for_sparse(has_classes)
    columns = read_columns(X)
    if all(column.kind is Kind.USELESS for column in columns):
        raise ValueError("X has nothing to learn from: each column is constant or an identifier.")
    encoders = Encoders(columns, rows, is_pandas(X), has_classes)

    def model(name: str, first: Any, *later: tuple[str, Any], last: Any) -> Pipeline:
        return Pipeline([("columns", first), *later, (name, last)])

    codes = encoders.code_columns
    models = [model("boosting", encoders.for_trees(False), last=_booster(has_classes, codes))]
    if not has_classes and _spans_decades(y):
        booster = _booster(has_classes, codes, loss="poisson")
        models.append(model("poisson_boosting", encoders.for_trees(False), last=booster))
    bends = encoders.has_numbers and encoders.cells <= _MOST_SPLINE_CELLS
    name = "splines" if bends else "linear"
    models.append(model(name, encoders.scaled(bends), last=_linear(has_classes)))
    if not has_classes and _spans_decades(y):
        on_logs = TransformedTargetRegressor(
            _linear(False), func=np.log, inverse_func=np.exp, check_inverse=False
        )
        if y.min() > 0:
            models.append(model(f"log_{name}", encoders.scaled(bends), last=on_logs))
    if _NETWORK_ROWS[0] <= rows <= _NETWORK_ROWS[1]:
        models.append(model("network", encoders.scaled(), last=_network(has_classes)))
    if _KERNEL_ROWS[0] <= rows <= _KERNEL_ROWS[1]:
        kernel = "nystroem", Nystroem(n_components=min(100, rows // 4), random_state=0)
        models.append(model("kernel", encoders.scaled(), kernel, last=_linear(has_classes)))
    if _FOREST_ROWS[0] <= rows <= _FOREST_ROWS[1]:
        models.append(model("extra_trees", encoders.for_trees(True), last=_forest(has_classes)))
    return models


def _check_table(X: Any) -> Any:
    if not (sparse.issparse(X) or hasattr(X, "columns") or isinstance(X, np.ndarray)):
        X = np.array(X, dtype=object)
    if len(X.shape) != 2 or not X.shape[1]:
        raise ValueError(f"X must be a table of rows and columns, but has shape {X.shape}.")
    if X.shape[0] < _FEWEST_ROWS:
        raise ValueError(f"X has {X.shape[0]} rows: give at least {_FEWEST_ROWS}.")
    return X


def _check_target(y: Any) -> Any:
    has_gaps = bool(np.any(y.isna())) if hasattr(y, "isna") else False
    y = np.asarray(y)
    if y.ndim != 1:
        raise ValueError(f"y must be one column, with shape (n_samples,), but has shape {y.shape}.")
    if has_gaps or (y != y).any() or (y.dtype == object and any(value is None for value in y)):
        raise ValueError("y has missing values: drop those rows.")
    return y


def _has_classes(y: Any, task: str | None) -> bool:
    if task is not None and task not in _TASKS:
        raise ValueError(f"task is {task!r}. {suggest(task, _TASKS)}")
    values = np.unique(y)
    if len(values) < 2:
        raise ValueError("y has the same value in every row: there is nothing to predict.")
    if y.dtype.kind not in "iuf":
        if task == "regression" or type_of_target(values[:2]) == "unknown":
            raise ValueError(f"y holds values such as {values[0]!r}: convert it with astype.")
        return True
    if type_of_target(values[:_MANY_VALUES]) == "continuous" or (values % 1).any():
        if task == "classification":
            raise ValueError("y has fractions, which cannot be classes: use task='regression'.")
        return False
    if task is not None:
        return task == "classification"
    # Classes are numbered 0, 1, 2 or 1, 2, 3. Other whole numbers could be counts or prices.
    is_numbering = values[0] in (0, 1) and (np.diff(values) == 1).all()
    if len(values) == 2 or (is_numbering and len(values) <= min(_MANY_VALUES, len(y) / 4)):
        return True
    raise ValueError(
        f"y holds {len(values)} different whole numbers, which could be classes or amounts: "
        "pass task='classification' or task='regression'."
    )


def _spans_decades(y: Any) -> bool:
    if y.min() < 0:
        return False
    small, large = np.quantile(y[y > 0], [0.01, 0.99])
    return bool(large > _DECADES * small and large > 10 * np.median(y))


def _for_sparse(has_classes: bool) -> list[Pipeline]:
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
