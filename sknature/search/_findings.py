"""What a finished search learned: its scores, and how much each parameter mattered."""

from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.utils.validation import check_is_fitted

from .._checks import suggest
from .._types import Array
from ._dimensions import Choice, Dimension, identity, is_number

_MOST_ROWS = 2000
_FEWEST_ROWS = 5


class Column(NamedTuple):
    """A parameter over all candidates: numbers, or indices into `labels`; NaN where unset."""

    name: str
    values: Array
    labels: list[str] | None
    log: bool
    whole: bool


def label(value: Any, longest: int = 40) -> str:
    """Return a value as one short line."""
    if is_number(value) and not isinstance(value, int | np.integer):
        return f"{value:.4g}"
    text = " ".join(str(value).split())
    return text if len(text) <= longest else text[: longest - 1] + "…"


class Findings:
    """A fitted search as arrays. It reads scikit-learn's own searches too."""

    def __init__(self, search: Any, metric: str | None = None) -> None:
        if not hasattr(search, "fit"):
            raise TypeError(f"search must be a fitted *SearchCV, got {search!r:.80}.")
        check_is_fitted(search, "cv_results_")
        self.search, self.results = search, search.cv_results_
        metrics = [key[len("mean_test_") :] for key in self.results if key.startswith("mean_test_")]
        if metric is None:
            metric = search.refit if search.refit in metrics else metrics[0]
        if metric not in metrics:
            raise ValueError(f"metric {metric!r} was not scored. {suggest(metric, metrics)}")
        self.metric = str(metric)
        self.params = self.results["params"]
        scores = np.array(self.results[f"mean_test_{metric}"], dtype=float)
        self.failed = ~np.isfinite(scores)
        if log := getattr(search, "_log", None):  # a numeric error_score hides failures
            errors = [fit["fit_error"] is not None for batch in log.batches for fit in batch.fits]
            self.failed |= np.reshape(errors, (len(scores), -1)).any(axis=1)
        self.scores = np.where(self.failed, np.nan, scores)
        self.best = int(np.nan_to_num(self.scores, nan=-np.inf).argmax())
        names = sorted({name for params in self.params for name in params})
        self.columns = {name: self._column(name) for name in names}

    def dimensions(self, name: str) -> list[Dimension]:
        """Return the parameter's dimension in each dict that has it."""
        space = getattr(self.search, "_space", None)
        return [branch[name] for branch in space.branches if name in branch] if space else []

    def varied(self) -> list[str]:
        """Name the parameters that took more than one value."""
        return [
            name
            for name, column in self.columns.items()
            if len(np.unique(column.values[~np.isnan(column.values)])) > 1
        ]

    def importances(self) -> dict[str, float]:
        """Return each parameter's share of what a forest explains of the ranks, largest first."""
        names, ranks = self.varied(), rankdata(np.nan_to_num(self.scores, nan=-np.inf))
        if not names or len(ranks) < _FEWEST_ROWS or np.ptp(ranks) == 0:
            return {}
        blocks = []
        for column in map(self.columns.__getitem__, names):
            unset = np.isnan(column.values)
            if column.labels is None:
                order = rankdata(np.where(unset, np.nanmedian(column.values), column.values))
                blocks.append(order[:, None])
            else:
                blocks.append(column.values[:, None] == np.arange(len(column.labels)))
        if len({frozenset(params) for params in self.params}) > 1:
            # Without these columns, what sets the dicts apart would go to their parameters.
            blocks.append(np.isnan([column.values for column in self.columns.values()]).T)
        rows = np.unique(np.linspace(0, len(ranks) - 1, _MOST_ROWS).astype(int))
        forest = ExtraTreesRegressor(100, min_samples_leaf=2, random_state=0)
        weights = forest.fit(np.hstack(blocks)[rows], ranks[rows]).feature_importances_
        ends = np.cumsum([block.shape[1] for block in blocks])
        shares = np.array([part.sum() for part in np.split(weights, ends[:-1])])[: len(names)]
        if not shares.any():
            return {}
        return {names[i]: float(shares[i] / shares.sum()) for i in (-shares).argsort(kind="stable")}

    def _column(self, name: str) -> Column:
        rows = [row for row, params in enumerate(self.params) if name in params]
        given = [self.params[row][name] for row in rows]
        values = np.full(len(self.params), np.nan)
        if all(is_number(value) and np.isfinite(float(value)) for value in given):
            values[rows] = given
            dimensions = self.dimensions(name) or [Choice(np.unique(values[rows]))]
            log = min(given) > 0 and any(dimension.log for dimension in dimensions)
            whole = all(isinstance(value, int | np.integer) for value in given)
            return Column(name, values, None, bool(log), whole)
        keys = [identity(value) for value in given]
        labels = {key: label(value) for key, value in zip(keys, given)}
        places = {key: place for place, key in enumerate(sorted(labels, key=labels.__getitem__))}
        values[rows] = [places[key] for key in keys]
        return Column(name, values, [labels[key] for key in places], False, True)
