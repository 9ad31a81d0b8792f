"""The default ranges of an estimator, from those of its parts and from the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .metric_adapter import MetricAdapter
from .model_ranges import MODELS, TRANSFORMERS, Data
from .parts import Part, parts
from .scorers import followed_scorer

_SAMPLED_ROWS = 2000  # enough to tell the scale of the columns
# The transformers of scikit-learn that can turn dense input into sparse output.
_SPARSE_OUTPUT = (
    "OneHotEncoder",
    "KBinsDiscretizer",
    "CountVectorizer",
    "TfidfVectorizer",
    "TfidfTransformer",
    "HashingVectorizer",
    "DictVectorizer",
    "FeatureHasher",
    "RandomTreesEmbedding",
    "KNeighborsTransformer",
    "RadiusNeighborsTransformer",
    "FeatureUnion",  # by way of any of its members
)
_COLUMNS_KEPT = ("n_components", "k", "n_features_to_select")  # a step needs at least so many


def default_space(
    estimator: Any, X: Any = None, y: Any = None, *, scoring: Any = None
) -> dict[str, Any]:
    """Return the ranges that a search uses when it is given no ``param_grid``.

    Parameters
    ----------
    estimator : estimator object
        One of scikit-learn's common models or a booster of LightGBM, XGBoost or CatBoost, alone
        or at the end of a ``Pipeline``, or inside a ``TransformedTargetRegressor`` or a
        classifier with a decision threshold.
    X, y : array-like, optional
        The training data. With it, the ranges suit its number of rows and its scale.
    scoring : str, scorer, list or dict, optional
        The search's metric, or several of which the first counts. It adds what that metric calls
        for, unless the estimator has it set: class weights or a threshold for a metric of
        labels, and a loss for absolute, quantile or relative errors. Give `y` with it.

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
    >>> default_space(SVC(), scoring="balanced_accuracy")["class_weight"]
    ['balanced', None]
    """
    adapter = MetricAdapter(followed_scorer(scoring), y)
    return check_has_ranges(estimator, ranges_for_metric(estimator, X, y, adapter))


def ranges_for_metric(
    estimator: Any, X: Any, y: Any, adapter: MetricAdapter, may_fix_settings: bool = False
) -> dict[str, Any]:
    """Return the default ranges, with those that the metric calls for."""
    estimator, added = adapter.apply(estimator)
    return known_ranges(estimator, X, y, may_fix_settings) | added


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
    """Return the default ranges of the model and of the steps before it, if the model is known."""
    *earlier, model = parts(estimator)
    raw = describe_data(X, y if model.sees_y else None)._replace(may_fix_settings=may_fix_settings)
    space: dict[str, Any] = {}
    if model.kind not in MODELS:
        return space
    for place, part in [(len(earlier), model), *enumerate(earlier)]:
        if ranges := (MODELS if part is model else TRANSFORMERS).get(part.kind):
            data = raw._replace(columns_needed=_columns_needed(earlier[place + 1 :]))
            if place or not part.sees_all_columns:
                is_sparse = raw.is_sparse or any(map(_may_give_sparse, earlier[:place]))
                data = data._replace(x_norm=None, is_raw=False, is_sparse=is_sparse)
            found = ranges(part.step, data)
            space.update({part.prefix + name: spec for name, spec in found.items()})
    return space


def _may_give_sparse(part: Part) -> bool:
    if part.step is None or isinstance(part.step, str):  # "passthrough" or "drop"
        return False
    is_users_own = not type(part.step).__module__.startswith("sklearn.")
    return bool(getattr(part.step, "sparse_output", is_users_own or part.kind in _SPARSE_OUTPUT))


def _columns_needed(later: list[Part]) -> int:
    """Return the fewest columns that the later transformers can work with."""
    # Kernel maps make more columns than they get.
    narrowing = (p.step for p in later if "kernel_approximation" not in type(p.step).__module__)
    kept = (getattr(step, name, None) for step in narrowing for name in _COLUMNS_KEPT)
    return max((count for count in kept if isinstance(count, int)), default=1)


def own_values(estimator: Any, names: Mapping[str, Any]) -> dict[str, Any]:
    """Return the estimator's own value for each name that it lists."""
    params = estimator.get_params()
    return {name: params[name] for name in names if name in params}


def describe_data(X: Any, y: Any) -> Data:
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
