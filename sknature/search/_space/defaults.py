"""Find the models inside an estimator, and give them their default ranges and first guesses."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.pipeline import Pipeline

from .guesses import GUESSES
from .model_ranges import MODELS, TRANSFORMERS, Data

_SAMPLED_ROWS = 2000  # enough to tell the scale of the columns


def default_space(estimator: Any, X: Any = None, y: Any = None) -> dict[str, Any]:
    """Return the ranges that a search uses when it is given no ``param_grid``.

    Parameters
    ----------
    estimator : estimator object
        One of scikit-learn's common models or a booster of LightGBM, XGBoost or CatBoost, alone
        or at the end of a ``Pipeline`` or inside a ``TransformedTargetRegressor``.
    X, y : array-like, optional
        The training data. With it, the ranges suit its number of rows and its scale.

    Returns
    -------
    dict
        An ordinary ``param_grid``, to print or edit.

    Raises
    ------
    ValueError
        If the model has no default ranges.

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> from sknature import default_space
    >>> default_space(SVC(kernel="linear"))
    {'C': Real(low=0.001, high=30.0, log=True)}
    """
    *earlier, (prefix, model) = _parts(estimator, "")
    ranges = _entry(MODELS, model)
    # Behind a transformer, the scale of what reaches the model is unknown.
    data = _describe(X, y, sees_x=not earlier, sees_y="regressor__" not in prefix)
    space = {prefix + name: spec for name, spec in ranges(model, data).items()} if ranges else {}
    if not space:
        raise ValueError(
            f"There is no default space for {type(model).__name__} as it is set up: give "
            "param_grid, such as param_grid={'alpha': Real(1e-3, 10, log=True)}."
        )
    for prefix, step in earlier:
        if ranges := _entry(TRANSFORMERS, step):
            space.update({prefix + name: spec for name, spec in ranges(step, data).items()})
    return space


def own_values(estimator: Any, names: Mapping[str, Any]) -> dict[str, Any]:
    """Return the estimator's own value for each name that it lists."""
    params = estimator.get_params()
    return {name: params[name] for name in names if name in params}


def guesses(estimator: Any) -> list[dict[str, Any]]:
    """Return settings that often do well for the estimator's last model, the likeliest first."""
    *_, (prefix, model) = _parts(estimator, "")
    known = _entry(GUESSES, model) or []
    return [{prefix + name: value for name, value in guess.items()} for guess in known]


def _parts(estimator: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield each transformer and then the model, with the prefix of its parameters."""
    if isinstance(estimator, Pipeline):
        for name, step in estimator.steps:
            yield from _parts(step, f"{prefix}{name}__")
    elif isinstance(estimator, ColumnTransformer) and estimator.transformers:
        for name, step, _ in estimator.transformers:
            yield from _parts(step, f"{prefix}{name}__")
    elif isinstance(estimator, TransformedTargetRegressor) and estimator.regressor is not None:
        yield from _parts(estimator.regressor, f"{prefix}regressor__")
    else:
        yield prefix, estimator


def _entry(table: Mapping[str, Any], model: Any) -> Any:
    """Look a model up by the name of its class, so that no booster has to be imported."""
    for kind in type(model).__mro__:
        if kind.__module__.startswith(("sklearn.", "lightgbm.", "xgboost.", "catboost.")):
            # Only the first class of a library counts: LogisticRegressionCV has no C to tune.
            return table.get(kind.__name__)
    return None


def _describe(X: Any, y: Any, sees_x: bool, sees_y: bool) -> Data:
    if X is None:
        return Data()
    rows = X.shape[0] if hasattr(X, "shape") else len(X)
    every = slice(None, None, max(1, rows // _SAMPLED_ROWS))
    x_norm = None
    if sees_x:
        try:
            if sparse.issparse(X):
                sample = X.tocsr()[every]
                x_norm = float(sample.multiply(sample).sum() / sample.shape[0]) or None
            else:
                sample = np.asarray(X.iloc[every] if hasattr(X, "iloc") else X[every], dtype=float)
                x_norm = _spread(sample) ** 2 * sample.shape[1]
        except (TypeError, ValueError, IndexError):  # text or categories
            x_norm = None
    try:
        y_spread = _spread(np.asarray(y, dtype=float)) if sees_y and y is not None else 1.0
    except (TypeError, ValueError):
        y_spread = 1.0
    return Data(rows, x_norm, y_spread)


def _spread(values: Any) -> float:
    """Return the standard deviation of the finite values, or 1 if they have none."""
    finite = values[np.isfinite(values)]
    return float(finite.std() or 1.0) if finite.size else 1.0
