"""`default_models`: check a table, read its columns, and put the encoders before each model."""

import warnings
from collections.abc import Mapping
from typing import Any

from scipy import sparse
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline

from .columns import Kind, check_table, names_of, read_columns
from .description import list_notes
from .encoders import Encoders
from .models import dense_models, sparse_models
from .reading import ColumnNamer
from .target import check_target, doubts_about_order, read_target
from .weights import request_sample_weight

_FEWEST_ROWS = 10
_MODEL_NAMES = (
    *("boosting", "poisson_boosting", "network", "kernel", "extra_trees"),
    *("splines", "log_splines", "linear", "log_linear"),
)


def default_models(
    X: Any, y: Any, *, task: str | None = None, kinds: Mapping[Any, str] | None = None
) -> list[Pipeline]:
    """Return models that take a table as it is, for the `estimator` of a search.

    This function finds out what each column holds and how it is written, and warns once of the
    columns that it leaves out, reads with losses or has to guess at. What relates X to y is
    learned only when the models are fitted.

    Parameters
    ----------
    X : DataFrame, array-like or sparse matrix of shape (n_samples, n_features)
        Numbers, booleans, categories, text and dates, also written as text, with missing values.
        Constant columns and identifiers are left out.
    y : array-like of shape (n_samples,)
        Class labels or numbers.
    task : {"classification", "regression"}, optional
        Needed only if `y` could be either, as whole numbers can.
    kinds : dict, optional
        Overrides how columns are read, by name or, in an array, by position: ``"number"``,
        ``"category"``, ``"date"``, ``"text"`` or ``"drop"``. To settle an ambiguous spelling, use
        ``"day-first date"``, ``"month-first date"``, ``"decimal-comma number"`` or
        ``"decimal-point number"``.

    Returns
    -------
    list of Pipeline
        Gradient boosting (LightGBM, if it is installed), a linear model on splines, a neural
        network, a kernel model and extra trees, as far as they suit the table's size.

    See Also
    --------
    describe_columns : Shows how each column is read.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sknature import default_models
    >>> models = default_models(*load_breast_cancer(return_X_y=True))
    >>> [model.steps[-1][0] for model in models]
    ['boosting', 'splines', 'network', 'kernel', 'extra_trees']
    """
    order_doubts = doubts_about_order(X, y)
    X, y = check_table(X), check_target(y)
    rows = X.shape[0]
    if rows < _FEWEST_ROWS:
        raise ValueError(f"X has {rows} rows: give at least {_FEWEST_ROWS}.")
    if len(y) != rows:
        raise ValueError(f"X has {rows} rows, but y has {len(y)} values: give one for each row.")
    has_classes, doubts = read_target(y, task)
    if sparse.issparse(X):
        if kinds:
            raise ValueError("kinds does not apply to a sparse X, whose columns are all numbers.")
        _warn(doubts)
        return list(map(request_sample_weight, sparse_models(has_classes)))
    columns = read_columns(X, kinds)
    notes = list_notes(X, columns)
    if all(column.kind is Kind.DROPPED for column in columns):
        raise ValueError(f"X has nothing to learn from: each column is left out.\n{notes}".strip())
    _warn([*filter(None, [notes]), *doubts, *order_doubts])
    classes = len(set(y.tolist())) if has_classes else 0
    models = dense_models(Encoders(columns, rows, classes), y, has_classes)
    if not all(type(name) is str for name in getattr(X, "columns", [])):
        for model in models:
            model.steps.insert(0, ("names", ColumnNamer(tuple(names_of(X)))))
    return list(map(request_sample_weight, models))


def _warn(lines: list[str]) -> None:
    if lines:
        heading = (
            "Check how the table is read. describe_columns(X) shows it, and kinds= changes it."
        )
        warnings.warn("\n".join([heading, *lines]), UserWarning, stacklevel=3)


def is_default_model(model: Any) -> bool:
    """Whether a model is one of those that `default_models` returns, or a clone of one."""
    if type(model) is not Pipeline or not model.steps or model.steps[-1][0] not in _MODEL_NAMES:
        return False
    columns = model.named_steps.get("columns")
    if isinstance(columns, ColumnTransformer):
        return bool(columns.transformers) and all(
            name == "left_out" or (isinstance(branch, Pipeline) and branch.steps[0][0] == "read")
            for name, branch, *_ in columns.transformers
        )
    layouts = [_layout(each) for has in (False, True) for each in sparse_models(has)]
    return _layout(model) in layouts


def _layout(model: Pipeline) -> list[tuple[str, type]]:
    return [(name, type(step)) for name, step in model.steps]
