"""The public search classes."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...algorithms import Algorithm
from .base import Params, SwarmSearchCV


class PolarBearSearchCV(SwarmSearchCV):
    """Tune an estimator by polar bear optimisation (Połap and Woźniak 2017)."""

    _method = "pbo"


class EmperorPenguinSearchCV(SwarmSearchCV):
    """Tune an estimator by an emperor penguins colony (Harifi et al. 2019)."""

    _method = "epc"


class WhaleSearchCV(SwarmSearchCV):
    """Tune an estimator by whale optimisation (Mirjalili and Lewis 2016)."""

    _method = "woa"


class PhaseTransitionSearchCV(SwarmSearchCV):
    """Tune an estimator by phase transition-based optimisation (Cao and Wang 2017)."""

    _method = "ptbo"


class GreyWolfSearchCV(SwarmSearchCV):
    """Tune an estimator by the grey wolf optimiser (Mirjalili et al. 2014)."""

    _method = "gwo"


class BatSearchCV(SwarmSearchCV):
    """Tune an estimator by the bat algorithm (Yang 2010)."""

    _method = "bat"


class ParticleSwarmSearchCV(SwarmSearchCV):
    """Tune an estimator by a particle swarm (Kennedy and Eberhart 1995)."""

    _method = "pso"


class CuckooSearchCV(SwarmSearchCV):
    """Tune an estimator by cuckoo search (Yang and Deb 2009)."""

    _method = "cuckoo"


class FireflySearchCV(SwarmSearchCV):
    """Tune an estimator by the firefly algorithm (Yang 2008)."""

    _method = "firefly"


class SalpSwarmSearchCV(SwarmSearchCV):
    """Tune an estimator by a salp swarm (Mirjalili et al. 2017)."""

    _method = "salp"


class NatureSearchCV(SwarmSearchCV):
    """Tune an estimator by any method, or by an algorithm of your own."""

    # scikit-learn reads the parameters from the signature, so all are spelled out again.
    def __init__(
        self,
        estimator: Any,
        param_grid: Params | Sequence[Params] | str = "auto",
        *,
        method: str | type[Algorithm] = "woa",
        n_iter: int | None = 50,
        time_budget: float | None = None,
        max_time: float | None = None,
        n_iter_no_change: int | None = None,
        fit_timeout: float | None = None,
        ensemble: int = 1,
        surrogate: str | None = "gp",
        batch_size: int | str = 4,
        population_size: int | None = None,
        options: Params | None = None,
        initial_params: Sequence[Params] | None = None,
        warm_start: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        callback: Callable[[Any], object] | None = None,
        random_state: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[..., int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator,
            param_grid,
            n_iter=n_iter,
            time_budget=time_budget,
            max_time=max_time,
            n_iter_no_change=n_iter_no_change,
            fit_timeout=fit_timeout,
            ensemble=ensemble,
            surrogate=surrogate,
            batch_size=batch_size,
            population_size=population_size,
            options=options,
            initial_params=initial_params,
            warm_start=warm_start,
            checkpoint=checkpoint,
            callback=callback,
            random_state=random_state,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.method = method

    @property
    def _method(self) -> str | type[Algorithm]:  # type: ignore[override]
        return self.method
