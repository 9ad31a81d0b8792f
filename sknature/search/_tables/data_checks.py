"""Look for signs that a search's scores will mislead: a leaking column, or unsuitable folds."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, stats
from sklearn.base import is_classifier, is_regressor

from .columns import Kind, names_of, read_column
from .defaults import is_default_model
from .reading import CategoryReader, LeftOut, columns_of, distinct_cells, typed_array

_FEWEST_ROWS = 30
# The search for a leak reads a sample of about this many cells, and skips wider tables than this.
_SAMPLED_CELLS, _SAMPLED_ROWS, _MOST_COLUMNS = 100_000, (200, 1000), 2000
# A column leaks if predicting y from its nearest value leaves less than this share of the error of
# a random guess. For classes that allows about 1% of wrong labels; for amounts it is an R² of 0.98.
_LEAK_IN_CLASSES, _LEAK_IN_AMOUNTS = 0.05, 0.02
_ROWS_PER_CLASS = 10  # with fewer on average, neighbours say little
_SORTED = 0.95  # rows count as sorted above this rank correlation of y with the row number
_MOSTLY_UNSEEN = 0.9  # a column names groups if this share of each test fold has new values of it
_SHOWN_COLUMNS = 5

Splits = Sequence[tuple[Any, Any]]


class DataWarnings(NamedTuple):
    """Sentences for the user."""

    for_summary: list[str]
    at_fit: list[str]
    """These make the model worse, not only its score, so `fit` should warn of them too."""


def data_warnings(estimator: Any, X: Any, y: Any, splits: Splits) -> DataWarnings:
    """Check the data of a search over one model or a list. Other data than tables gets none."""
    models = estimator if isinstance(estimator, list | tuple) else [estimator]
    target = _target_values(models[0], y)
    if target is None:
        return DataWarnings([], [])
    has_classes = is_classifier(models[0])
    found = DataWarnings([], [])
    if _are_folds_of_sorted_rows(target, has_classes, splits):
        found.for_summary.append(
            "The rows are sorted by y and the folds are not shuffled, so each fold is scored on "
            "values that it never saw. Pass cv=KFold(5, shuffle=True, random_state=0)."
        )
    is_table = type(X).__name__ in ("DataFrame", "GeoDataFrame", "ndarray")
    if not is_table or len(X.shape) != 2 or X.shape[0] != len(target):
        return found
    if leaks := list(_leaking_columns(X, target, has_classes)):
        names = ", ".join(map(repr, leaks[:_SHOWN_COLUMNS]))
        subject = f"Column {names}" if len(leaks) == 1 else f"Each of the columns {names}"
        found.for_summary.append(
            f"{subject} alone predicts y almost perfectly. If it is not known before y is, it is "
            "a leak: drop it."
        )
    for name in _group_columns(models, X, splits):
        found.at_fit.append(
            f"The folds are scored on other values of {name!r} than they are fitted on, as if it "
            "named the groups. Models that learn from it do badly on new groups: pass "
            f"kinds={{{name!r}: 'drop'}} to default_models. If it names no groups, shuffle "
            "the folds."
        )
    if ignored := list(_ignored_columns(models, X)):
        found.at_fit.append(
            f"The default models ignore {', '.join(map(repr, ignored[:_SHOWN_COLUMNS]))}, since "
            "they were made for another table. Call default_models with this X."
        )
    return found


def _ignored_columns(models: Sequence[Any], X: Any) -> Iterator[str]:
    """Yield the columns that `default_models` would use in this table, but that no model reads."""
    are_default = all(
        is_default_model(model) and "columns" in model.named_steps for model in models
    )
    if not are_default or not hasattr(X, "columns"):
        return
    known = {
        key
        for model in models
        for *_, keys in model["columns"].transformers
        for key in (keys.names if isinstance(keys, LeftOut) else np.ravel(keys).tolist())
    }
    if not all(isinstance(key, str) for key in known):  # the models go by position
        return
    for name, column in zip(names_of(X), columns_of(X)):
        if name not in known and _read_if_used(name, column) is not None:
            yield name


def _target_values(estimator: Any, y: Any) -> Any:
    """Return the classes' codes or the amounts' ranks, or None if y is neither."""
    if y is None or sparse.issparse(y) or not (is_classifier(estimator) or is_regressor(estimator)):
        return None
    try:
        y = np.asarray(y)
        y = y[:, 0] if y.shape[1:] == (1,) else y
        if y.ndim != 1 or len(y) < _FEWEST_ROWS:
            return None
        if is_classifier(estimator):
            values = distinct_cells(y).codes
        else:
            values = stats.rankdata(y.astype(float))
    except (TypeError, ValueError):  # such as lists of labels
        return None
    return values if np.ptp(values) > 0 else None


def _are_folds_of_sorted_rows(target: Any, has_classes: bool, splits: Splits) -> bool:
    tests = [np.asarray(test) for _, test in splits]
    are_blocks = all(test.dtype.kind in "iu" and len(test) > 1 for test in tests) and all(
        np.ptp(test) == len(test) - 1 for test in tests
    )
    # Folds that only ever predict later rows are meant to extrapolate.
    if not are_blocks or all(np.max(train, initial=0) < np.min(test) for train, test in splits):
        return False
    # Classes are numbered in order of appearance, so grouped classes count as sorted too.
    ranks = stats.rankdata(target) if has_classes else target
    best = np.corrcoef(np.sort(ranks), np.arange(len(ranks)))[0, 1]  # below 1, if y has ties
    return bool(abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) > _SORTED * best)


def _leaking_columns(X: Any, target: Any, has_classes: bool) -> Iterator[str]:
    """Yield each column in whose order neighbouring rows have almost the same y."""
    if X.shape[1] > _MOST_COLUMNS:
        return
    size = int(np.clip(_SAMPLED_CELLS / max(1, X.shape[1]), *_SAMPLED_ROWS))
    rows = _sample_rows(target, has_classes, size)
    target = target[rows]
    if has_classes:
        shares = np.unique(target, return_counts=True)[1] / len(rows)
        outside_largest_class = round(len(rows) * (1 - shares.max()))
        if len(rows) < _ROWS_PER_CLASS * len(shares) or outside_largest_class < _ROWS_PER_CLASS:
            return
    for name, column in zip(
        names_of(X), columns_of(X.iloc[rows] if hasattr(X, "iloc") else X[rows])
    ):
        values = _sortable_values(name, column)
        if values is None:
            continue
        steps = np.diff(target[np.argsort(values, kind="stable")])
        if has_classes:  # even a perfect column has a step between each two classes
            errors = (np.count_nonzero(steps) - len(shares) + 1) / len(rows)
            is_leak = errors < _LEAK_IN_CLASSES * (1 - shares @ shares)
        else:
            is_leak = np.mean(steps**2) < _LEAK_IN_AMOUNTS * 2 * target.var()
        if is_leak:
            yield name


def _sample_rows(target: Any, has_classes: bool, size: int) -> Any:
    """Return rows in random order. Rare classes get as many as they can of an equal share."""
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(target))
    if has_classes and len(rows) > size:
        by_class = rows[np.argsort(target[rows], kind="stable")]
        classes = target[by_class]
        place_in_class = np.arange(len(rows)) - np.searchsorted(classes, classes)
        return rng.permutation(by_class[np.argsort(place_in_class, kind="stable")[:size]])
    return rows[:size]


def _read_if_used(name: str, column: Any) -> tuple[Kind, Any] | None:
    """Return a column's kind and finding, or None if `default_models` would not use it."""
    try:
        kind, finding = read_column(name, column)
    except Exception:  # a user's own model may take cells of any type, and must still be fitted
        return None
    return None if kind is Kind.DROPPED else (kind, finding)


def _sortable_values(name: str, column: Any) -> Any:
    """Return a column's numbers, dates or categories' codes, or None if it has none of these."""
    if (array := typed_array(column, "fiub")) is not None:
        return array
    if (found := _read_if_used(name, column)) is None:
        return None
    kind, finding = found
    values = finding.format.read(column).values
    if kind is Kind.PRESENCE:
        return values == values
    return distinct_cells(values).codes if values.dtype == object else values


def _group_columns(models: Sequence[Any], X: Any, splits: Splits) -> Iterator[str]:
    """Yield the default models' categories that repeat, yet hardly recur in the test folds."""
    names = {name for model in models for name in _category_names(model)}
    for name, column in zip(names_of(X), columns_of(X) if names else []):
        if name in names:
            cells = distinct_cells(column)
            repeats = cells.counts()[cells.codes] > 1
            unseen = (
                ~np.isin(cells.codes[test], cells.codes[train])[repeats[test]]
                for train, test in splits
            )
            is_common = repeats.mean() > 1 / 2
            if is_common and all(each.size and each.mean() > _MOSTLY_UNSEEN for each in unseen):
                yield name


def _category_names(model: Any) -> list[str]:
    if not is_default_model(model) or "columns" not in model.named_steps:
        return []
    readers = [branch[0] for _, branch, _ in model["columns"].transformers if branch != "drop"]
    return [each.name for r in readers if isinstance(r, CategoryReader) for each in r.formats]
