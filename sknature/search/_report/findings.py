"""What a finished search learned: its scores, and how much each parameter mattered."""

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._checks import suggest
from ..._types import Array
from .._space import Candidate, Dimension, Space, is_number, position_of
from .models import ModelReport
from .surface import Surface

_FEWEST_ROWS = 5  # with fewer scores no model is fitted


@dataclass(frozen=True)
class Tried:
    """A finished search, ours or scikit-learn's. Only ours fills the fields after `refit`."""

    results: dict[str, Any]
    refit: Any
    space: Space | None = None
    candidates: Sequence[Candidate] = ()
    failed: Sequence[bool] = ()
    """Whether each candidate failed, which a numeric error_score hides in `results`."""
    elapsed: Sequence[float] = ()
    scouts: Sequence[dict[str, Any]] = ()
    """The rows of ``scouts_``: under a time budget, fits of candidates that lack some folds."""
    scouted: dict[Candidate, float] = field(default_factory=dict)
    """The score of each candidate on `scouting_fold`, on which every one of them was tried."""
    scouting_fold: int | None = None
    models: Sequence[ModelReport] = ()
    weights: Mapping[Candidate, float] = field(default_factory=dict)
    """The weight of each candidate in the model that was refitted."""
    ensemble_gain: float = 0.0
    """What that model is expected to score above the best candidate, if it is another."""
    overlaps: Sequence[Collection[int]] = ()
    """For each fold, the others that share test rows with it. Empty if none do."""
    metric_name: str = ""
    warnings: Sequence[str] = ()


class Column(NamedTuple):
    """A parameter over all candidates: numbers, or indices into `labels`; NaN where unset."""

    name: str
    values: Array
    labels: list[str] | None
    log: bool
    whole: bool
    odd: Mapping[float, str] = {}
    """For choices such as None among numbers: the label at each value that stands for one."""
    choices: Sequence[Any] = ()
    """The values behind `labels`, or behind `odd`."""


def overlapping_folds(tests: Sequence[Array]) -> list[set[int]]:
    """Return for each fold the others that share test rows with it, or [] if none do."""
    rows = np.concatenate(tests).astype(np.int64)
    rows -= rows.min(initial=0)
    if np.bincount(rows).max(initial=0) <= 1:
        return []
    folds = np.repeat(np.arange(len(tests)), [len(test) for test in tests])
    has_row = sparse.csr_array((np.ones(len(rows)), (folds, rows)), (len(tests), rows.max() + 1))
    shared = sparse.lil_array(has_row @ has_row.T).rows
    return [set(others) - {fold} for fold, others in enumerate(shared)]


def label(value: Any, longest: int = 40) -> str:
    """Return a value as one short line."""
    if is_number(value) and not isinstance(value, int | np.integer):
        return repr(float(f"{value:.4g}"))
    text = " ".join(str(value).split())
    return text if len(text) <= longest else text[: longest - 1] + "…"


class Findings:
    """A finished search as arrays, in one of its metrics."""

    def __init__(self, tried: Tried, metric: str | None = None) -> None:
        self.tried, self.results = tried, tried.results
        prefix = "mean_test_"
        metrics = [key.removeprefix(prefix) for key in self.results if key.startswith(prefix)]
        followed = tried.refit if tried.refit in metrics else metrics[0]
        self.metric = str(followed if metric is None else metric)
        if self.metric not in metrics:
            raise ValueError(f"metric {metric!r} was not scored. {suggest(metric, metrics)}")
        self.scouts = tried.scouts if self.metric == followed else ()
        self.params = self.results["params"]
        scores = np.array(self.results[prefix + self.metric], dtype=float)
        self.failed = ~np.isfinite(scores) | np.array(tried.failed or False)
        self.scores = np.where(self.failed, np.nan, scores)
        self.best = int(np.nan_to_num(self.scores, nan=-np.inf).argmax())
        self.space, self.candidates = tried.space or self._own_space(), list(tried.candidates)
        self.candidates = self.candidates or [self._locate(params) for params in self.params]
        self.scored_on = "mean test"
        self.fold_scores = self._fold_scores()

    def with_scouts(self) -> "Findings":
        """Return findings of the scouts too, since a timed search completes few candidates.

        All are then scored on the scouts' fold. The best is still the search's best.
        """
        scouted = self.tried.scouted
        if not self.scouts or len(scouted) <= len(self.params):
            return self
        winner = self.candidates[self.best]
        scouted = {winner: max(np.nan_to_num([*scouted.values()], nan=-np.inf)), **scouted}
        params = [self.space.params(candidate) for candidate in scouted]
        results = {"params": params, f"mean_test_{self.metric}": list(scouted.values())}
        findings = Findings(Tried(results, None, self.space, list(scouted)))
        findings.best, findings.scored_on = 0, "scouted"
        return findings

    def models(self) -> list[dict[str, Any]]:
        """Return each family's name, candidates, seconds, best score and weight."""
        weights = [0.0] * len(self.tried.models)
        for member, weight in self.tried.weights.items():
            weights[member.family] += weight
        fields = ("name", "n_candidates", "seconds", "best_score")
        return [
            {**{name: getattr(model, name) for name in fields}, "weight": weight}
            for model, weight in zip(self.tried.models, weights)
        ]

    def of_family(self, row: int) -> "Findings":
        """Return the findings among the candidates that have the same dict as a row."""
        family = self.candidates[row].family
        inside = [n for n, each in enumerate(self.candidates) if each.branch == family]
        if len(self.space.branches) == 1 or not inside:
            return self
        results = {
            "params": [self.params[n] for n in inside],
            f"mean_test_{self.metric}": self.scores[inside],
        }
        candidates = [self.candidates[n]._replace(branch=0) for n in inside]
        return Findings(Tried(results, None, self.space.only(family), candidates))

    @functools.cached_property
    def columns(self) -> dict[str, Column]:
        """Each parameter's values."""
        names = sorted({name for params in self.params for name in params})
        return {name: self._column(name) for name in names}

    def dimensions(self, name: str) -> list[Dimension]:
        """Return the parameter's dimension in each dict that has it."""
        return [branch[name] for branch in self.space.branches if name in branch]

    def varied(self) -> list[str]:
        """Name the parameters that took more than one value."""
        return [
            name
            for name, column in self.columns.items()
            if len(np.unique(column.values[~np.isnan(column.values)])) > 1
        ]

    @functools.cached_property
    def surface(self) -> Surface | None:
        """The model of the scores, if there are enough different ones."""
        rows = [row for row, candidate in enumerate(self.candidates) if self.space.holds(candidate)]
        scores = self.scores[rows]
        if len(rows) < _FEWEST_ROWS or not self.space.dim or np.isnan(scores).all():
            return None
        if (scores == scores[0]).all():
            return None
        return Surface(self.space, self.space.encode([self.candidates[r] for r in rows]), scores)

    def importances(self) -> dict[str, float]:
        """Return each parameter's share of the modelled variance over the space, largest first."""
        shares = dict.fromkeys(self.varied(), 0.0)
        if self.surface is None:
            return {}
        for (branch, name, _), share in zip(self.space.axes, self.surface.shares().tolist()):
            # The choice of dict is credited to the parameters that have one value in each.
            names = [name] if branch >= 0 else [n for n in shares if self._marks_its_dict(n)]
            for each in (each for each in names if each in shares):
                shares[each] += share / len(names)
        total = sum(shares.values())
        ranked = sorted(shares, key=lambda name: -shares[name])
        return {name: shares[name] / total for name in ranked} if total else {}

    def slice_through(self, row: int, values: Mapping[str, Sequence[Any]]) -> Array | None:
        """Return the modelled score on a grid of two parameters, the rest being as in `row`."""
        branch, params = self.candidates[row].family, self.params[row]
        if self.surface is None:
            return None
        centre = self.space.encode([self.space.nearest(branch, params)])[0]
        points = np.tile(centre, (*map(len, values.values()), 1))
        for axis, (name, along) in enumerate(values.items()):
            line = self.space.encode([self.space.nearest(branch, {name: v}, params) for v in along])
            points += np.expand_dims(line - centre, 1 - axis)
        return self.surface.predict(points.reshape(-1, len(centre))).reshape(points.shape[:2])

    def elapsed(self) -> Array:
        """Return the seconds after which each candidate was finished."""
        if self.tried.elapsed:
            return np.array(self.tried.elapsed)
        seconds = self.results["mean_fit_time"] + self.results["mean_score_time"]
        return np.cumsum(seconds * self.fold_scores.shape[1])

    def expected_score(self, row: int) -> float:
        """Estimate a row's score on new data: choose on other folds and score on one, in turn.

        Rows with a better mean take no part: the search could not return them, or it would have.
        """
        table = self.fold_scores[self.scores <= self.scores[row]]
        folds, scores = range(table.shape[1] if len(table) else 0), []
        for fold in folds:
            overlapping = {fold, *(self.tried.overlaps[fold] if self.tried.overlaps else ())}
            others = [other for other in folds if other not in overlapping]
            # Candidates got the other folds for scoring well on this one, so it is biased upwards.
            if others and self.tried.scouting_fold not in overlapping:
                elsewhere = table[:, others].mean(axis=1)
                scores.append(table[elsewhere == elsewhere.max(), fold].mean())
        return float(np.mean(scores)) if scores else math.nan

    def _fold_scores(self) -> Array:
        columns: list[Any] = []
        while (key := f"split{len(columns)}_test_{self.metric}") in self.results:
            columns.append(self.results[key])
        return np.array(columns, dtype=float).reshape(len(columns), len(self.params)).T

    def _marks_its_dict(self, name: str) -> bool:
        return all(dimension.size == 1 for dimension in self.dimensions(name))

    def _own_space(self) -> Space:
        """Return what a search of scikit-learn's tried, as a grid for each set of names."""
        grids: dict[frozenset[str], dict[str, list[Any]]] = {}
        for params in self.params:
            grid = grids.setdefault(frozenset(params), {name: [] for name in params})
            for name, value in params.items():
                grid[name].append(value)
        return Space([{name: _distinct(v) for name, v in grid.items()} for grid in grids.values()])

    def _locate(self, params: dict[str, Any]) -> Candidate:
        names = [set(branch) for branch in self.space.branches]
        return self.space.nearest(names.index(set(params)), params)

    def _column(self, name: str) -> Column:
        rows = [row for row, params in enumerate(self.params) if name in params]
        given = [self.params[row][name] for row in rows]
        values = np.full(len(self.params), np.nan)
        is_finite = [is_number(value) and math.isfinite(value) for value in given]
        numbers = [value for value, finite in zip(given, is_finite) if finite]
        dimensions = self.dimensions(name)
        odd = _distinct([value for value, finite in zip(given, is_finite) if not finite])
        if not odd or len(set(numbers)) > 2:
            log = min(numbers) > 0 and any(dimension.log for dimension in dimensions)
            whole = all(isinstance(value, int | np.integer) for value in numbers)
            column = Column(name, values, None, bool(log), whole)
            places = _beyond(numbers, len(odd), bool(log))
            values[rows] = [
                v if s else places[position_of(v, odd) or 0] for v, s in zip(given, is_finite)
            ]
            return column._replace(odd=dict(zip(places, map(label, odd))), choices=odd)
        choices = _distinct(given)
        choices.sort(key=lambda value: (0, value, "") if is_number(value) else (1, 0, label(value)))
        values[rows] = [position_of(value, choices) for value in given]
        return Column(name, values, list(map(label, choices)), False, True, choices=choices)


def _distinct(values: list[Any]) -> list[Any]:
    if all(map(is_number, values)):
        return list({(value, type(value)): value for value in values}.values())
    distinct: list[Any] = []
    for value in {id(value): value for value in values}.values():
        if position_of(value, distinct) is None:
            distinct.append(value)
    return distinct


def _beyond(numbers: list[Any], count: int, log: bool) -> list[float]:
    """Return places past the largest number, for choices such as None."""
    low, high = min(numbers), max(numbers)
    steps = 1 + 0.2 * np.arange(1, count + 1)
    return list(low * (high / low) ** steps if log else low + (high - low) * steps)
