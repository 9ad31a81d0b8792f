"""Fit and score on one fold. This is what runs in a worker."""

import contextlib
import copy
import enum
import functools
import os
import time
import traceback
import warnings
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..._types import Array
from .job import Job
from .mixtures import Mixer
from .private_names import (
    check_fit_params,
    fit_and_score,
    score_model,
    scorers_by_name,
    sees_only_predictions,
    split_rows,
)
from .steps import SharedSteps, Stage, cut_points
from .trees import find_trees

Fit = dict[str, Any]
"""One candidate on one fold, as scikit-learn reports it: ``test_scores``, ``train_scores`` if they
are wanted, ``fit_time``, ``score_time`` and ``fit_error``."""


class Keep(enum.Enum):
    """Whose predictions a task returns, for an ensemble."""

    NONE, BEST, ALL = range(3)


class Task(NamedTuple):
    """One fit. Several candidates differ only in their number of trees, and come largest first."""

    params: list[dict[str, Any]]
    keys: dict[str, Hashable]
    """Tells the first candidate's values from those of others."""
    fold: int
    rows: int | None = None
    keep: Keep = Keep.NONE
    hooks: dict[str, Any] | None = None
    """For scikit-learn's callbacks, which expect to see every fit whole."""
    position: tuple[int, int] = (0, 1)
    """The candidate's number and their count, for the lines of ``verbose``."""


class Result(NamedTuple):
    """A fit and perhaps predictions for each of a task's candidates, and the seconds it took."""

    fits: list[Fit]
    predictions: list[Array | None]
    seconds: float


def failed_fit(job: Job, error: str, seconds: float) -> Fit:
    """Return the fit that scikit-learn reports for an error."""
    names = scorers_by_name(job.scorer)
    fit: Fit = {"fit_error": error, "fit_time": seconds, "score_time": 0.0}
    for part in ("test_scores", "train_scores")[: 1 + job.return_train_score]:
        fit[part] = dict.fromkeys(names, job.error_score) if names else job.error_score
    return fit


class FoldRunner:
    """Runs tasks, under the configuration and warning filters that the search began with."""

    def __init__(self, job: Job, mixer: Mixer | None) -> None:
        self._job, self._mixer = job, mixer
        self._config, self._filters, self._home = get_config(), list(warnings.filters), os.getpid()
        self._is_inspected = not sees_only_predictions(job.scorer)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_steps"}

    @functools.cached_property
    def _steps(self) -> SharedSteps:
        return SharedSteps(self._job)

    def __call__(self, task: Task) -> Result:
        started = time.perf_counter()
        with self._as_at_home():
            fits, predictions = zip(*self._run(task))
        return Result(list(fits), list(predictions), time.perf_counter() - started)

    @contextlib.contextmanager
    def _as_at_home(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if get_config() != self._config:
                stack.enter_context(config_context(**self._config))
            if os.getpid() != self._home:
                stack.enter_context(warnings.catch_warnings())
                warnings.filters[:] = self._filters  # type: ignore[index]
            yield

    def _run(self, task: Task) -> list[tuple[Fit, Array | None]]:
        if len(task.params) > 1:
            # Whatever goes wrong with the largest may not go wrong with the others.
            with contextlib.suppress(Exception):
                return self._shared(task, self._job.model(task.params[0]))
            alone = (task._replace(params=[params]) for params in task.params)
            return [self._plain(each) for each in alone]
        if type(self._job.estimator) is Pipeline and not task.hooks:
            model = self._job.model(task.params[0])
            if cut_points(model, self._job):
                return self._shared(task, model)
        return [self._plain(task)]

    def _plain(self, task: Task) -> tuple[Fit, Array | None]:
        job = self._job
        train, test = job.rows_of(task.fold, task.rows)
        fit = fit_and_score(
            clone(job.estimator),
            job.X,
            job.y,
            scorer=job.scorer,
            train=train,
            test=test,
            parameters=task.params[0],
            fit_params=job.fit_params,
            score_params=job.score_params,
            return_train_score=job.return_train_score,
            return_times=True,
            return_estimator=True,
            error_score=job.error_score,
            verbose=job.verbose,
            split_progress=(task.fold, len(job.splits)),
            candidate_progress=task.position,
            **(task.hooks or {}),
        )
        model = fit.pop("estimator")
        is_wanted = task.keep is not Keep.NONE and fit["fit_error"] is None
        return fit, self._predict(model, task) if is_wanted else None

    def _shared(self, task: Task, model: Any) -> list[tuple[Fit, Array | None]]:
        job, started = self._job, time.perf_counter()
        trees = find_trees(model, job.fit_params) if len(task.params) > 1 else None
        try:
            earlier_seconds, last_seconds, kept, X_train = self._fit(task, model)
        except Exception:
            if job.error_score == "raise" or trees is not None:
                raise
            return [(failed_fit(job, traceback.format_exc(), time.perf_counter() - started), None)]
        fits, models = [], []
        for params in task.params:
            share, sized = 1.0, model
            if trees is not None and trees.cut is not None:
                share = params[trees.size] / task.params[0][trees.size]
                sized = self._with_size(model, trees.cut, params[trees.size], share < 1)
            fit = self._score(task, sized, kept, X_train)
            # Each candidate is charged what a fit of its own would have taken.
            fits.append({**fit, "fit_time": earlier_seconds + share * last_seconds})
            models.append(sized)
            self._print(task, params, fits[-1])
        wanted = self._wanted(task, fits)
        return [
            (fit, self._predict(sized, task, kept) if number in wanted else None)
            for number, (fit, sized) in enumerate(zip(fits, models))
        ]

    def _fit(self, task: Task, model: Any) -> tuple[float, float, Stage | None, Any]:
        """Fit in place. Returns the seconds before the last step and in it, and what is left over:
        the stage that is kept, and the raw training rows if the fit may have changed them."""
        job = self._job
        train, _ = job.rows_of(task.fold, task.rows)
        if cut_points(model, job):
            stage, kept = self._steps.fit(model, task.keys, task.fold, task.rows)
            last, started = model[-1:], time.perf_counter()
            last.fit(stage.X, stage.y, **self._steps.params_of(last.steps, train))
            seconds = time.perf_counter() - started
            is_exposed = self._is_inspected and stage.is_pure  # other steps are copies already
            model.steps = [
                *(copy.deepcopy(stage.steps) if is_exposed else stage.steps),
                *last.steps,
            ]
            return stage.seconds, seconds, kept, None
        started = time.perf_counter()
        X, y = split_rows(model, job.X, job.y, train)
        model.fit(X, y, **check_fit_params(job.X, params=job.fit_params, indices=train))
        return 0.0, time.perf_counter() - started, None, X

    def _with_size(self, model: Any, cut: Any, size: int, is_smaller: bool) -> Any:
        is_pipeline = type(model) is Pipeline
        last = model.steps[-1][1] if is_pipeline else model
        sized = cut(last, size, self._is_inspected) if is_smaller else last
        if is_pipeline:
            whole = copy.copy(model)
            whole.steps = [*model.steps[:-1], (model.steps[-1][0], sized)]
            sized = whole
        # A scorer of the user's might change the model, which the other sizes are cut from.
        return copy.deepcopy(sized) if self._is_inspected else sized

    def _view(self, task: Task, model: Any, kept: Stage | None) -> tuple[Any, Any]:
        """Return a model and the test rows that it takes.

        If nobody can tell, they are the last step and rows that were transformed before.
        """
        job = self._job
        train, test = job.rows_of(task.fold, task.rows)

        def raw_rows() -> Any:
            return split_rows(model, job.X, None, test, train)[0]

        is_routed = job.score_params and self._config["enable_metadata_routing"]
        if kept is not None and kept.is_pure and not (self._is_inspected or is_routed):
            with contextlib.suppress(Exception):  # the scorer will meet the error, and report it
                return model[-1:], self._steps.test_rows(kept, raw_rows)
        return model, raw_rows()

    def _score(self, task: Task, model: Any, kept: Stage | None, X_train: Any) -> Fit:
        job, started = self._job, time.perf_counter()
        train, test = job.rows_of(task.fold, task.rows)

        def score(model: Any, X: Any, rows: Array) -> Any:
            params = check_fit_params(job.X, params=job.score_params, indices=rows)
            return score_model(model, X, job.targets(rows), job.scorer, params, job.error_score)

        fit = {"fit_error": None, "test_scores": score(*self._view(task, model, kept), test)}
        fit["score_time"] = time.perf_counter() - started
        if job.return_train_score:
            X = split_rows(model, job.X, None, train)[0] if X_train is None else X_train
            fit["train_scores"] = score(model, copy.deepcopy(X), train)
        return fit

    def _wanted(self, task: Task, fits: list[Fit]) -> list[int]:
        if task.keep is Keep.NONE or self._mixer is None:
            return []
        if task.keep is Keep.ALL:
            return list(range(len(fits)))
        scores = [self._mixer.followed(fit["test_scores"]) for fit in fits]
        return [int(np.nan_to_num(scores, nan=-np.inf).argmax())]

    def _predict(self, model: Any, task: Task, kept: Stage | None = None) -> Array | None:
        if self._mixer is None or task.rows is not None:
            return None
        try:
            return self._mixer.predict(*self._view(task, model, kept), task.fold)
        except Exception:  # it has its score, and is merely no member of the ensemble
            return None

    def _print(self, task: Task, params: dict[str, Any], fit: Fit) -> None:
        if self._job.verbose > 1:
            settings = ", ".join(f"{name}={params[name]}" for name in sorted(params))
            detailed = self._job.verbose > 2
            fold = f" {task.fold + 1}/{len(self._job.splits)}" if detailed else ""
            score = f" score={fit['test_scores']}" if detailed else ""
            seconds = fit["fit_time"] + fit["score_time"]
            print(f"[CV{fold}] END {settings};{score} total time={seconds:6.1f}s")
