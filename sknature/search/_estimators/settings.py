"""The arguments of a search, checked before any fit is spent."""

import contextlib
import copy
import math
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv

from ..._checks import check_count, check_seconds
from ...algorithms import Algorithm, get_algorithm, method_name
from .._fitting import Splits
from .._history import Facts, History
from .._space import (
    MAX_COORDINATES,
    Candidate,
    Space,
    as_one_estimator,
    check_names,
    describe_families,
    followed_scorer,
    make_space,
)

MAX_MODELLED_COORDINATES = 200
MAX_ENSEMBLE = 100

_GUIDED_GENERATION = 32  # points per generation, where the swarm searches the surrogate model
_BARE_SIZES = 5, 10, 30  # with surrogate=None: the least population, that with no n_iter, the most
# If a search may stop early, a grid larger than this is searched rather than run in order, since
# its first candidates would cover only a corner of it.
_LONG_GRID = 10_000
_AUTO_BATCH = 4  # the default batch_size, for the steps that need a number under "auto"


@dataclass(frozen=True)
class Arguments:
    """What the user gave to a search's constructor."""

    estimator: Any
    param_grid: Any
    n_iter: int | None
    time_budget: float | None
    max_time: float | None
    n_iter_no_change: int | None
    fit_timeout: float | None
    ensemble: int
    surrogate: str | None
    batch_size: int | str
    population_size: int | None
    options: Mapping[str, Any] | None
    initial_params: Sequence[Mapping[str, Any]] | None
    warm_start: bool
    checkpoint: str | os.PathLike[str] | None
    callback: Callable[[Any], object] | None
    random_state: Any
    scoring: Any
    n_jobs: int | None
    refit: bool | str | Callable[..., int]
    cv: Any
    verbose: int
    error_score: float | str
    return_train_score: bool


class Settings:
    """The arguments as the other packages take them. A limit that is not set is infinite."""

    def __init__(self, given: Arguments, method: str | type[Algorithm], X: Any, y: Any) -> None:
        self.given, self.kind = given, get_algorithm(method)
        self.time_budget = check_seconds("time_budget", given.time_budget)
        self.fit_timeout = check_seconds("fit_timeout", given.fit_timeout)
        self.n_iter = math.inf if self.time_budget else _limit("n_iter", given.n_iter)
        self.patience = _limit("n_iter_no_change", given.n_iter_no_change)
        self.max_time = check_seconds("max_time", given.max_time) or math.inf
        self.ensemble = check_count("ensemble", given.ensemble)
        self.is_asynchronous = isinstance(given.batch_size, str) and given.batch_size == "auto"
        self.batch_size = _AUTO_BATCH if self.is_asynchronous else _batch_size(given.batch_size)
        self.metric = given.refit if isinstance(given.refit, str) else None
        self.is_watched = self.patience < math.inf or given.callback is not None
        self.can_stop_early = self.is_watched or self.max_time < math.inf
        self._check_combinations()

        self.estimator = as_one_estimator(given.estimator)
        self._data = X, y
        self.scoring = followed_scorer(given.scoring, given.refit)
        # initial_params name parameters by their paths, which a wrapped step would change.
        space, self._automatic = make_space(
            given.estimator, given.param_grid, X, y, self.scoring, given.initial_params is not None
        )
        self.use_space(space)
        # Building one swarm checks population_size and options.
        self.kind(1, np.random.default_rng(0), given.population_size, given.options)

    def use_space(self, space: Space) -> None:
        """Search this space."""
        self.space, size = space, space.size
        is_too_long = size > _LONG_GRID and self.can_stop_early
        fits_in_budget = size + len(space.extras) <= self.n_iter < math.inf
        self.is_whole_grid = (fits_in_budget and not is_too_long) or not space.dim
        check_names(self.estimator, space)
        self._check_size()
        self.families = describe_families(self.estimator, space, *self._data)
        self.has_several_models = len({id(family.model) for family in self.families}) > 1
        self.initial = self._initial_candidates()
        self.own = [self.families[branch].own for branch in self._automatic]
        """For each family with default ranges, the candidate that is its model as it was given."""

    def new_history(self) -> History:
        """Return the history of a search that starts afresh."""
        size = self.given.population_size
        if size is None and self.given.surrogate:
            size = self.kind.population_for(_GUIDED_GENERATION)
        elif size is None:
            # Without a surrogate, the swarm gets about as many generations as it has members.
            least, usual, most = _BARE_SIZES
            root = round(math.sqrt(min(self.n_iter, self.space.size, most**2)))
            size = self.kind.population_for(usual if self.n_iter == math.inf else max(least, root))
        return History(_draw_seed(self.given.random_state), int(size))

    def draw_splits(self, X: Any, y: Any, params: Mapping[str, Any], seed: int) -> Splits:
        """Draw the folds. An unseeded splitter is seeded by the search, so that it can resume."""
        cv = check_cv(self.given.cv, y, classifier=is_classifier(self.estimator))
        state = getattr(cv, "random_state", 0)
        if not isinstance(state, numbers.Integral):
            cv = copy.copy(cv)
            with contextlib.suppress(AttributeError):
                cv.random_state = seed % 2**32 if state is None else copy.deepcopy(state)
        expected = cv.get_n_splits(X, y, **params)
        splits = list(cv.split(X, y, **params))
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

    def facts(self, space: Space | None = None) -> Facts:
        """Return what must stay the same for recorded scores and steps to be this search's."""
        given = self.given
        error_score = math.nan if given.error_score == "raise" else given.error_score
        is_seeded = isinstance(given.random_state, numbers.Integral)
        plain = {
            "error_score": repr(float(error_score)),
            "return_train_score": bool(given.return_train_score),
            "method": method_name(self.kind),
            "surrogate": given.surrogate,
            "random_state": int(given.random_state) if is_seeded else None,
        }
        options = dict(given.options or {})
        return Facts(clone(self.estimator), space or self.space, given.scoring, options, plain)

    def _check_combinations(self) -> None:
        given = self.given
        if given.callback is not None and not callable(given.callback):
            raise TypeError(f"callback must be a function of one argument, got {given.callback!r}.")
        if self.n_iter == math.inf and not (self.can_stop_early or self.time_budget):
            raise ValueError(
                "n_iter=None needs another limit: set time_budget, max_time or n_iter_no_change."
            )
        if given.surrogate not in ("gp", None):
            raise ValueError(f"surrogate must be 'gp' or None, got {given.surrogate!r}.")
        if given.warm_start not in (True, False):
            raise TypeError(f"warm_start must be True or False, got {given.warm_start!r}.")
        if self.ensemble > MAX_ENSEMBLE:
            raise ValueError(f"ensemble={self.ensemble} is too many: use at most {MAX_ENSEMBLE}.")
        if self.ensemble > 1 and (not given.refit or callable(given.refit)):
            raise ValueError(
                "ensemble builds the final model by the search's metric, so it needs refit=True "
                "or the name of a metric. Change refit, or set ensemble=1."
            )

    def _check_size(self) -> None:
        limit = MAX_MODELLED_COORDINATES if self.given.surrogate else MAX_COORDINATES
        if self.space.dim > limit and not self.is_whole_grid:
            raise ValueError(
                f"param_grid varies {self.space.dim} parameters over all its dicts. Use at most "
                f"{MAX_MODELLED_COORDINATES}, or {MAX_COORDINATES} with surrogate=None."
            )

    def _initial_candidates(self) -> list[Candidate]:
        given = self.given.initial_params
        if given is None:
            return []
        if not isinstance(given, Mapping | list | tuple):
            raise TypeError(f"initial_params must be a list of dicts, got {given!r}.")
        defaults = self.estimator.get_params()
        return [
            self.space.locate(f"initial_params[{index}]", params, defaults)
            for index, params in enumerate([given] if isinstance(given, Mapping) else given)
        ]


def _limit(name: str, value: Any) -> float:
    is_endless = value is None or (isinstance(value, float) and value == math.inf)
    return math.inf if is_endless else check_count(name, value)


def _batch_size(value: Any) -> int:
    if isinstance(value, str):
        raise ValueError(f"batch_size must be a whole number or 'auto', got {value!r}.")
    return check_count("batch_size", value)


def _draw_seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return int(np.random.default_rng(random_state).integers(2**53))
    return check_count("random_state", random_state, 0)
