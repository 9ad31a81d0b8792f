"""`default_models`: check a table, read its columns, and put the encoders before each model."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.utils.multiclass import type_of_target

from ..._checks import suggest
from .columns import Kind, is_pandas, read_columns
from .encoders import Encoders
from .models import dense_models, sparse_models

_TASKS = ("classification", "regression")
_FEWEST_ROWS = 10
_MANY_VALUES = 20  # whole numbers with more different values than this are taken for amounts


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
        return sparse_models(has_classes)
    columns = read_columns(X)
    if all(column.kind is Kind.USELESS for column in columns):
        raise ValueError("X has nothing to learn from: each column is constant or an identifier.")
    return dense_models(Encoders(columns, rows, is_pandas(X), has_classes), y, has_classes)


def is_default_model(model: Any) -> bool:
    """Whether a model is one of those that `default_models` returns, or a clone of one."""
    if type(model) is not Pipeline:
        return False
    columns = model.named_steps.get("columns")
    if isinstance(columns, ColumnTransformer):
        return all(
            isinstance(branch, Pipeline)
            and branch.steps[0][0] in ("read", "parse", "texts", "text")
            for _, branch, _ in columns.transformers
        )
    layouts = [_layout(each) for has in (False, True) for each in sparse_models(has)]
    return _layout(model) in layouts


def _layout(model: Pipeline) -> list[tuple[str, type]]:
    return [(name, type(step)) for name, step in model.steps]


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
