"""The arguments of a search, checked before any fit is spent."""

import contextlib
import copy
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv

from .._checks import check_count, check_seconds, suggest
from .._fingerprint import fingerprint
from .._types import Array
from ..algorithms import Algorithm, get_algorithm
from ..algorithms._registry import method_name
from ._checkpoint import Log
from ._dimensions import Choice
from ._guided import GuidedSwarm
from ._sklearn import FitSession
from ._space import MAX_COORDINATES, Space
from ._strategies import BareSwarm, Strategy, WholeGrid

Splits = list[tuple[Array, Array]]

MAX_MODELLED_COORDINATES = 200
_GUIDED_GENERATION = 32


class Settings:
    """Reads a search's arguments, and builds from them its folds, identity and strategy."""

    def __init__(self, search: Any, method: str | type[Algorithm]) -> None:
        self.search = search
        self.kind = get_algorithm(method)
        self.n_iter = _limit("n_iter", search.n_iter)
        self.patience = _limit("n_iter_no_change", search.n_iter_no_change)
        self.max_time = check_seconds("max_time", search.max_time) or math.inf
        self.batch_size = check_count("batch_size", search.batch_size)
        if search.callback is not None and not callable(search.callback):
            raise TypeError(
                f"callback must be a function of one argument, got {search.callback!r}."
            )
        self.can_stop_early = min(self.patience, self.max_time) < math.inf or bool(search.callback)
        if self.n_iter == math.inf and not self.can_stop_early:
            raise ValueError("n_iter=None needs another limit: set max_time or n_iter_no_change.")
        if search.surrogate not in ("gp", None):
            raise ValueError(f"surrogate must be 'gp' or None, got {search.surrogate!r}.")
        if search.warm_start not in (True, False):
            raise TypeError(f"warm_start must be True or False, got {search.warm_start!r}.")

        self.space = Space(search.param_grid)
        self.is_whole_grid = self.space.size <= self.n_iter < math.inf or not self.space.dim
        _check_names(search.estimator, self.space)
        self._check_size()
        self.initial = self._initial_candidates()
        # Building one swarm checks population_size and options.
        self.kind(1, np.random.default_rng(0), search.population_size, search.options)

    def new_log(self) -> Log:
        """Return the log of a search that starts afresh."""
        size = self.search.population_size
        if size is None:
            # A bare swarm gets about as many generations as members.
            bare = min(30, max(5, round(math.sqrt(min(self.n_iter, self.space.size, 1e4)))))
            bare = 10 if self.n_iter == math.inf else bare
            size = self.kind.population_for(_GUIDED_GENERATION if self.search.surrogate else bare)
        return Log(_draw_seed(self.search.random_state), int(size))

    def splits(self, session: FitSession, seed: int) -> Splits:
        """Draw the folds, once. An unseeded splitter is seeded by the search, so it can resume."""
        search, data = self.search, (session.X, session.y)
        cv = check_cv(search.cv, session.y, classifier=is_classifier(search.estimator))
        state = getattr(cv, "random_state", 0)
        if not isinstance(state, numbers.Integral):
            cv = copy.copy(cv)
            with contextlib.suppress(AttributeError):
                cv.random_state = seed % 2**32 if state is None else copy.deepcopy(state)
        expected = cv.get_n_splits(*data, **session.split_params)
        splits = list(cv.split(*data, **session.split_params))
        if len(splits) != expected:
            raise ValueError(
                "cv.split and cv.get_n_splits return inconsistent results. "
                f"Expected {expected} splits, got {len(splits)}"
            )
        if not splits:
            raise ValueError(
                "No fits were performed. Was the CV iterator empty? Were there no candidates? "
                "A generator given as cv is spent by one fit: pass list(splits)."
            )
        return splits

    def identity(self, session: FitSession, splits: Splits) -> dict[str, Any]:
        """Return what must stay the same for recorded scores and steps to be this search's."""
        search = self.search
        grids = search.param_grid
        error_score = math.nan if search.error_score == "raise" else search.error_score
        seeded = isinstance(search.random_state, numbers.Integral)
        return {
            "data": fingerprint([session.X, session.y, session.params]),
            "folds": fingerprint([[np.asarray(rows, dtype="<i8") for rows in s] for s in splits]),
            "estimator": fingerprint(search.estimator),
            "param_grid": fingerprint([grids] if isinstance(grids, Mapping) else grids),
            "scoring": fingerprint(search.scoring),
            "error_score": repr(float(error_score)),
            "return_train_score": bool(search.return_train_score),
            "method": method_name(self.kind),
            "surrogate": search.surrogate,
            "options": fingerprint(search.options or {}),
            "random_state": int(search.random_state) if seeded else None,
        }

    def strategy(self, log: Log) -> Strategy:
        """Return a strategy that has observed nothing yet."""
        search, space = self.search, self.space
        if self.is_whole_grid:
            watched = self.can_stop_early or search.checkpoint is not None or search.verbose
            return WholeGrid(space, self.initial, self.batch_size if watched else int(space.size))

        def make_swarm(rng: np.random.Generator, start: Array | None) -> Algorithm:
            size = search.population_size or log.population_size
            return self.kind(space.dim, rng, size, search.options, start)

        if search.surrogate is None:
            return BareSwarm(space, log.seed, self.initial, make_swarm)
        return GuidedSwarm(space, log.seed, self.initial, make_swarm, self.batch_size)

    def _check_size(self) -> None:
        limit = MAX_MODELLED_COORDINATES if self.search.surrogate else MAX_COORDINATES
        if self.space.dim > limit and not self.is_whole_grid:
            raise ValueError(
                f"param_grid varies {self.space.dim} parameters over all its dicts. Use at most "
                f"{MAX_MODELLED_COORDINATES}, or {MAX_COORDINATES} with surrogate=None."
            )

    def _initial_candidates(self) -> list[Any]:
        given = self.search.initial_params
        if given is None:
            return []
        if not isinstance(given, Mapping | list | tuple):
            raise TypeError(f"initial_params must be a list of dicts, got {given!r}.")
        defaults = self.search.estimator.get_params()
        return [
            self.space.locate(f"initial_params[{index}]", params, defaults)
            for index, params in enumerate([given] if isinstance(given, Mapping) else given)
        ]


def _limit(name: str, value: Any) -> float:
    return math.inf if value is None else check_count(name, value)


def _draw_seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**53))
    return check_count("random_state", random_state, 0)


def _check_names(estimator: Any, space: Space) -> None:
    """Refuse a parameter that the estimator lacks, with each step that the grid may put in it."""
    known = set(estimator.get_params())
    for branch in space.branches:
        steps = {
            name: dimension.values
            for name, dimension in branch.items()
            if isinstance(dimension, Choice) and any(o.startswith(f"{name}__") for o in branch)
        }
        names = {name for name in known if not name.startswith(tuple(f"{s}__" for s in steps))}
        for step, choices in steps.items():
            for choice in choices:
                if hasattr(choice, "get_params"):
                    names.update(f"{step}__{name}" for name in choice.get_params())
        first = {
            name: dimension.value(dimension.codes(np.zeros(1))[0])
            for name, dimension in branch.items()
        }
        for name in sorted(set(branch) - names):
            # Some estimators take names that they do not list, so set_params has the last word.
            try:
                clone(estimator).set_params(**clone(first, safe=False))
            except (ValueError, AttributeError, TypeError) as error:
                if not any(part in str(error) for part in name.split("__")):
                    continue
                prefixed = [full for full in sorted(names) if full.endswith(f"__{name}")]
                hint = suggest(prefixed[0] if prefixed else name, names)
                raise ValueError(
                    f"Invalid parameter {name!r} in param_grid for estimator "
                    f"{type(estimator).__name__}. {hint}"
                ) from error
