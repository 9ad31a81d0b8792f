"""Fit and score on one fold. This is what runs in a worker."""

import contextlib
import copy
import functools
import os
import random
import threading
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
from ..._warnings import Warned, holding_warnings
from .forecast import check_deadline
from .interrupts import reraising_interrupts
from .job import Job
from .predictions import Predictions, Predictor, StoredModel
from .private_names import (
    check_fit_params,
    fit_and_score,
    is_named_metric,
    score_model,
    scorers_by_name,
    sees_only_predictions,
    split_rows,
)
from .steps import SharedSteps, Stage, cut_points, global_randomness, is_pure, params_of
from .stopping import stopping_at
from .trees import find_trees

Fit = dict[str, Any]
"""One candidate on one fold, as scikit-learn reports it: ``test_scores``, ``train_scores`` if they
are wanted, ``fit_time``, ``score_time`` and ``fit_error``."""


class Task(NamedTuple):
    """One fit. Several candidates differ only in their number of trees, and come largest first."""

    params: list[dict[str, Any]]
    keys: dict[str, Hashable]
    """A hashable key for each of the first candidate's values."""
    fold: int
    rows: int | None = None
    hooks: dict[str, Any] | None = None
    """The arguments for scikit-learn's callbacks. A task that has them shares no work."""
    position: tuple[int, int] = (0, 1)
    """The candidate's index in its batch and the size of the batch, for ``verbose``."""
    is_short_cut: bool = False
    """Whether it runs out of ``GridSearchCV``'s order, and so must draw no global random number."""


class Result(NamedTuple):
    """A fit and perhaps predictions for each of a task's candidates, and the seconds it took.

    A short cut that drew random numbers is undone, and has no fits.
    """

    fits: list[Fit]
    predictions: list[Predictions | None]
    seconds: float
    warned: tuple[Warned, ...] = ()


def failed_fit(job: Job, error: str, seconds: float) -> Fit:
    """Return the fit that scikit-learn reports for an error."""
    names = scorers_by_name(job.scorer)
    fit: Fit = {"fit_error": error, "fit_time": seconds, "score_time": 0.0}
    for part in ("test_scores", "train_scores")[: 1 + job.return_train_score]:
        fit[part] = dict.fromkeys(names, job.error_score) if names else job.error_score
    return fit


@contextlib.contextmanager
def keeping_global_randomness() -> Iterator[None]:
    """Undo the block's draws from the generators that unseeded code uses."""
    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)


class FoldRunner:
    """Runs tasks, under the configuration and warning filters that the search began with.

    Warnings raised in a worker are returned with the result. With `holds_warnings`, so are those
    raised in the caller's own thread.
    """

    def __init__(self, job: Job, predictor: Predictor | None, holds_warnings: bool) -> None:
        self._job, self._predictor, self._holds_warnings = job, predictor, holds_warnings
        self._config, self._filters = get_config(), list(warnings.filters)
        self._caller = os.getpid(), threading.get_ident()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_steps"}

    @functools.cached_property
    def _steps(self) -> SharedSteps:
        return SharedSteps(self._job.cache_bytes)

    def forget(self) -> None:
        """Free the memory of the shared work."""
        vars(self).pop("_steps", None)

    def __call__(self, task: Task, deadline: float | None = None) -> Result:
        """Run a task. With a `deadline`, a fit that can be ended raises `TimeIsUp` at that time."""
        started = time.perf_counter()
        states = np.random.get_state(), random.getstate()  # noqa: NPY002
        before = global_randomness()
        with reraising_interrupts(), self._callers_settings() as held:
            fits, predictions = zip(*self._run(task, deadline))
        if task.is_short_cut and global_randomness() != before:
            np.random.set_state(states[0])  # noqa: NPY002
            random.setstate(states[1])
            fits = predictions = ()
        seconds = time.perf_counter() - started
        return Result(list(fits), list(predictions), seconds, tuple(held.values()))

    @contextlib.contextmanager
    def _callers_settings(self) -> Iterator[dict[Any, Warned]]:
        with contextlib.ExitStack() as stack:
            stack.enter_context(config_context(**self._config))
            # The filters belong to the whole process, so no worker that is a thread may set them.
            if (
                os.getpid() != self._caller[0]
                and threading.current_thread() is threading.main_thread()
            ):
                stack.enter_context(warnings.catch_warnings())
                warnings.filters[:] = self._filters  # type: ignore[index]
            is_worker = (os.getpid(), threading.get_ident()) != self._caller
            yield (
                stack.enter_context(holding_warnings()) if is_worker or self._holds_warnings else {}
            )

    def _run(self, task: Task, deadline: float | None) -> list[tuple[Fit, Predictions | None]]:
        shared = _SharedFit(self._job, task, self._steps, self._predictor, deadline)
        if len(task.params) > 1:
            # If the largest fails, each size gets a fit of its own, since the others may work.
            with contextlib.suppress(Exception):
                return shared.run()
            if deadline is not None:
                singles = (task._replace(params=[params]) for params in task.params)
                return [self._run(single, deadline)[0] for single in singles]
        elif deadline is not None or (not task.hooks and shared.has_steps_to_share()):
            return shared.run()
        return [self._plain(task, params) for params in task.params]

    def _plain(self, task: Task, params: dict[str, Any]) -> tuple[Fit, Predictions | None]:
        job = self._job
        train, test = job.rows_of(task.fold, task.rows)
        fit = fit_and_score(
            clone(job.estimator),
            job.X,
            job.y,
            scorer=job.scorer,
            train=train,
            test=test,
            parameters=params,
            fit_params=job.fit_params_for(params),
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
        if self._predictor is None or task.rows is not None or fit["fit_error"] is not None:
            return fit, None
        X_test = split_rows(model, job.X, None, test, train)[0]
        return fit, self._predictor.kept(self._predictor.predict(model, X_test), task.fold)


class _SharedFit:
    """One task that shares a pipeline's earlier steps or its trees, or that has a deadline."""

    def __init__(
        self,
        job: Job,
        task: Task,
        steps: SharedSteps,
        predictor: Predictor | None,
        deadline: float | None,
    ) -> None:
        self._deadline = deadline
        self._job, self._task, self._steps = job.unwrapped(task.params[0]), task, steps
        self._predictor = predictor if task.rows is None else None
        self._params = [self._job.own_params(params) for params in task.params]
        self._train, self._test = job.rows_of(task.fold, task.rows)
        # A scorer of the user's is handed the model itself, and may read or change any part of it.
        self._is_inspected = not sees_only_predictions(job.scorer)
        self._kept: Stage | None = None
        self._X_train: Any = None  # the raw training rows, if the fit may have changed them

    @functools.cached_property
    def _model(self) -> Any:
        return self._job.model(self._params[0])

    def has_steps_to_share(self) -> bool:
        return type(self._job.estimator) is Pipeline and bool(cut_points(self._model, self._job))

    def run(self) -> list[tuple[Fit, Predictions | None]]:
        job, started = self._job, time.perf_counter()
        trees = find_trees(self._model, job.fit_params) if len(self._params) > 1 else None
        try:
            with stopping_at(self._deadline, self._model):
                earlier_seconds, last_seconds = self._fit()
        except Exception:
            if job.error_score == "raise" or len(self._params) > 1:
                raise
            return [(failed_fit(job, traceback.format_exc(), time.perf_counter() - started), None)]
        results: list[tuple[Fit, Predictions | None]] = []
        for params, given in zip(self._params, self._task.params):
            check_deadline(self._deadline if results else None)
            share, model = 1.0, self._model
            if len(self._params) > 1:
                assert trees is not None and trees.cut is not None
                share = params[trees.size] / self._params[0][trees.size]
                model = self._with_size(trees.cut, params[trees.size], share < 1)
            fit, predictions = self._score(model)
            # Each candidate is charged what a fit of its own would have taken.
            fit["fit_time"] = earlier_seconds + share * last_seconds
            results.append((fit, predictions))
            self._print(given, fit)
        return results

    def _fit(self) -> tuple[float, float]:
        """Fit in place, and return the seconds before the last step and in it."""
        job, task, model = self._job, self._task, self._model
        if cut_points(model, job):
            stage, self._kept = self._steps.fit(job, model, task.keys, task.fold, task.rows)
            last, started = model[-1:], time.perf_counter()
            last.fit(stage.X, stage.y, **params_of(job, last.steps, self._train))
            seconds = time.perf_counter() - started
            is_exposed = self._is_inspected and stage.is_pure  # other steps are copies already
            earlier = copy.deepcopy(stage.steps) if is_exposed else stage.steps
            model.steps = [*earlier, *last.steps]
            return stage.seconds, seconds
        started = time.perf_counter()
        self._X_train, y = split_rows(model, job.X, job.y, self._train)
        params = check_fit_params(job.X, params=job.fit_params, indices=self._train)
        model.fit(self._X_train, y, **params)
        return 0.0, time.perf_counter() - started

    def _with_size(self, cut: Any, size: int, is_smaller: bool) -> Any:
        model = self._model
        is_pipeline = type(model) is Pipeline
        last = model.steps[-1][1] if is_pipeline else model
        sized = cut(last, size, self._is_inspected) if is_smaller else last
        if is_pipeline:
            whole, earlier = copy.copy(model), model.steps[:-1]
            if not (self._kept.is_pure if self._kept else is_pure(earlier)):
                earlier = copy.deepcopy(earlier)  # scoring one size might change them
            whole.steps = [*earlier, (model.steps[-1][0], sized)]
            sized = whole
        # A scorer of the user's might change the model, which the other sizes are cut from.
        return copy.deepcopy(sized) if self._is_inspected else sized

    def _model_and_test_rows(self, model: Any) -> tuple[Any, Any]:
        """Return a model and the test rows that it takes.

        If the scorer cannot tell the difference, they are the last step and its cached input.
        """
        job, kept = self._job, self._kept

        def raw_rows() -> Any:
            return split_rows(model, job.X, None, self._test, self._train)[0]

        is_routed = job.score_params and get_config()["enable_metadata_routing"]
        if kept is not None and kept.is_pure and not (self._is_inspected or is_routed):
            with contextlib.suppress(Exception):  # the scorer will meet the error, and report it
                return model[-1:], self._steps.test_rows(kept, raw_rows)
        return job.rewrapped(model), raw_rows()

    def _score(self, model: Any) -> tuple[Fit, Predictions | None]:
        job, predictor = self._job, self._predictor

        def score(model: Any, X: Any, rows: Array) -> Any:
            params = check_fit_params(job.X, params=job.score_params, indices=rows)
            return score_model(model, X, job.targets(rows), job.scorer, params, job.error_score)

        scored, X_test = self._model_and_test_rows(model)
        started, predictions = time.perf_counter(), None
        if predictor is not None and is_named_metric(job.scorer):  # predict once, for both
            predictions = predictor.predict(scored, X_test)
            if predictions is not None and predictor.is_complete(scored):
                scored = StoredModel.of(predictions, X_test)
        fit = {"fit_error": None, "test_scores": score(scored, X_test, self._test)}
        transforming = self._kept.test_seconds if self._kept else 0.0
        fit["score_time"] = time.perf_counter() - started + transforming
        if job.return_train_score:
            X = self._X_train
            X = split_rows(model, job.X, None, self._train)[0] if X is None else X
            fit["train_scores"] = score(job.rewrapped(model), copy.deepcopy(X), self._train)
        if predictor is None:
            return fit, None
        predictions = predictions or predictor.predict(*self._model_and_test_rows(model))
        return fit, predictor.kept(predictions, self._task.fold)

    def _print(self, params: dict[str, Any], fit: Fit) -> None:
        if self._job.verbose > 1:
            settings = ", ".join(f"{name}={params[name]}" for name in sorted(params))
            detailed = self._job.verbose > 2
            fold = f" {self._task.fold + 1}/{len(self._job.splits)}" if detailed else ""
            score = f" score={fit['test_scores']}" if detailed else ""
            seconds = fit["fit_time"] + fit["score_time"]
            print(f"[CV{fold}] END {settings};{score} total time={seconds:6.1f}s")
