"""The default ranges of an estimator, from those of its parts and from the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.compose import ColumnTransformer

from .model_ranges import MODELS, TRANSFORMERS, Data
from .parts import parts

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
        An ordinary ``param_grid``, to print or edit. Each range has an effect by itself, so
        LightGBM's ``subsample`` is there only if ``subsample_freq`` is set. A search with no grid
        sets that to 1, and tunes ``subsample`` too.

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
    return check_has_ranges(estimator, known_ranges(estimator, X, y))


def check_has_ranges(estimator: Any, space: dict[str, Any]) -> dict[str, Any]:
    """Return an estimator's default ranges, or say that it has none."""
    if not space:
        *_, model = parts(estimator)
        raise ValueError(
            f"There is no default space for {type(model.step).__name__} as it is set up: give "
            "param_grid, such as param_grid={'alpha': Real(1e-3, 10, log=True)}."
        )
    return space


def known_ranges(estimator: Any, X: Any, y: Any, may_fix_settings: bool = False) -> dict[str, Any]:
    """Return the default ranges of the model and of the steps before it: none, for an unknown."""
    *earlier, model = parts(estimator)
    raw = describe(X, y if model.sees_y else None)._replace(may_fix_settings=may_fix_settings)
    behind_steps = raw._replace(x_norm=None, is_raw=False)
    is_first_raw = not isinstance(getattr(estimator, "steps", [[None]])[0][-1], ColumnTransformer)
    space: dict[str, Any] = {}
    if model.kind not in MODELS:
        return space
    for part in (model, *earlier):
        is_raw = not earlier or (part is earlier[0] and is_first_raw)
        if ranges := (MODELS if part is model else TRANSFORMERS).get(part.kind):
            found = ranges(part.step, raw if is_raw else behind_steps)
            space.update({part.prefix + name: spec for name, spec in found.items()})
    return space


def own_values(estimator: Any, names: Mapping[str, Any]) -> dict[str, Any]:
    """Return the estimator's own value for each name that it lists."""
    params = estimator.get_params()
    return {name: params[name] for name in names if name in params}


def describe(X: Any, y: Any) -> Data:
    """Return the size and the scale of the data, as far as they are known."""
    if X is None:
        return Data()
    shape: Any = X.shape if hasattr(X, "shape") else (len(X),)
    every = slice(None, None, max(1, shape[0] // _SAMPLED_ROWS))
    columns = shape[1] if len(shape) == 2 else None
    try:
        if sparse.issparse(X):
            sample = X.tocsr()[every]
            x_norm = float(sample.multiply(sample).sum() / sample.shape[0]) or None
        else:
            sample = np.asarray(X.iloc[every] if hasattr(X, "iloc") else X[every], dtype=float)
            x_norm, columns = _spread(sample) ** 2 * sample.shape[1], sample.shape[1]
    except (TypeError, ValueError, IndexError):  # text or categories
        x_norm = None
    try:
        y_spread = 1.0 if y is None else _spread(np.asarray(y, dtype=float))
    except (TypeError, ValueError):
        y_spread = 1.0
    return Data(shape[0], x_norm, y_spread, columns, sparse.issparse(X), is_raw=True)


def _spread(values: Any) -> float:
    """Return the standard deviation of the finite values, or 1 if they have none."""
    finite = values[np.isfinite(values)]
    return float(finite.std() or 1.0) if finite.size else 1.0
