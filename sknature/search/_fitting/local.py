"""Run the fits of a timed search in the caller's process, while there is no worker to end them in.

- Boosters, forests and trees can be ended here (see `stopping`), so they need no worker.
- Any other model of a library calls for a worker. While that starts, the model is fitted here if
  smaller fits forecast that it will keep its limit.
- The user's own code might hang or crash at any size, so it always waits for the worker.
"""

import dataclasses
import numbers
import time
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from ..._workers import Loss
from .._space import parts
from .fold import FoldRunner, Result, Task, keeping_global_randomness
from .forecast import (
    SAMPLE_SHARE,
    TimeIsUp,
    check_deadline,
    check_iterations,
    check_rows,
    sample_sizes,
)
from .job import Job, as_indices
from .library_code import is_library_code
from .private_names import all_scorers, metric_of
from .stopping import can_cap_iterations, can_stop
from .trees import COUNT_NAMES, find_trees, innermost_model

# A solver that converges at once on a sample may not on all the rows. With more iterations allowed
# than this, or no limit at all, that could cost far more than the wait for a worker.
_MOST_ITERATIONS = 10_000


class _NeedsWorker(Exception):
    """No forecast can be made, or none is needed because a worker has become ready."""


class LocalFits:
    """Runs the fits that need not wait for a worker.

    `ask_for_worker(is_required)` may start one, and returns whether one is ready.
    """

    forecast_seconds = 0.0
    """The seconds spent on forecasts by all searches in this process."""

    def __init__(
        self, job: Job, runner: FoldRunner, ask_for_worker: Callable[[bool], bool]
    ) -> None:
        self._job, self._runner, self._ask_for_worker = job, runner, ask_for_worker
        self._has_library_metrics = is_library_code(list(map(metric_of, all_scorers(job.scorer))))
        self._within_limit: set[Hashable] = set()  # settings whose forecast was within the limit

    def prepare(self, examples: Sequence[dict[str, Any]]) -> None:
        """Start a worker in the background, if any of these parameters call for one."""
        for model in map(self._model, examples):
            if model is not None and not self._can_stop(model):
                is_bounded = _are_bounded(_iteration_counts(model))
                can_forecast = is_bounded and self._is_library_code(model)
                self._ask_for_worker(not can_forecast or can_cap_iterations(model))

    def needs_worker(self, params: dict[str, Any]) -> bool:
        """Whether only a worker can end a fit of these parameters."""
        model = self._model(params)
        return model is not None and not self._can_stop(model)

    def run(self, task: Task, limit: float | None) -> Result | Loss | None:
        """Return a task's result, or `Loss.TIMED_OUT`, or None if it must wait for a worker."""
        if (model := self._model(task.params[0])) is None:
            return self._runner(task)
        if task.hooks or not self._is_library_code(model):
            return None
        is_stoppable = can_stop(model)
        if not is_stoppable and self._ask_for_worker(False):
            return None
        if limit is None:
            return self._runner(task)
        try:
            self._check_forecast(task, model, is_stoppable, limit)
            return self._runner(task, time.perf_counter() + limit)
        except TimeIsUp:
            return Loss.TIMED_OUT
        except _NeedsWorker:
            return None

    def _model(self, params: dict[str, Any]) -> Any:
        """Return the unfitted model, or None if the parameters are wrong: the fit will say how."""
        try:
            return self._job.model(params)
        except Exception:
            return None

    def _is_library_code(self, model: Any) -> bool:
        return self._has_library_metrics and is_library_code(model)

    def _can_stop(self, model: Any) -> bool:
        return self._is_library_code(model) and can_stop(model)

    def _check_forecast(self, task: Task, model: Any, is_stoppable: bool, limit: float) -> None:
        """Raise `TimeIsUp` if the part of a fit that cannot be ended would pass the limit."""
        params, keys, counts = task.params[0], task.keys, _iteration_counts(model)
        if is_stoppable:  # only the steps before it are in doubt, so one tree will do
            *earlier, last = parts(model)
            trees, prefix = find_trees(model, {}), last.prefix
            if not earlier:
                return
            params = params | ({trees.size: 1} if trees else {f"{prefix}max_depth": 1})
            keys = {name: key for name, key in keys.items() if not name.startswith(prefix)}
            counts = {name: count for name, count in counts.items() if not name.startswith(prefix)}
        settings = tuple(keys.items())
        if {(settings, task.rows), (settings, None)} & self._within_limit:
            return
        if not _are_bounded(counts):
            raise _NeedsWorker
        train, test = self._job.rows_of(task.fold, task.rows)
        rows, errors = len(as_indices(train)), []
        fewest = min(sample_sizes(rows), default=rows)
        deadline = time.perf_counter() + limit  # the forecast may cost no more than the fit

        def seconds_with(size: int, iterations: int = _MOST_ITERATIONS) -> float:
            if not is_stoppable and self._ask_for_worker(False):
                raise _NeedsWorker
            check_deadline(deadline)
            capped = {name: iterations for name, count in counts.items() if count > iterations}
            result = self._fit_sample(params | capped, train, test, size / rows, deadline)
            LocalFits.forecast_seconds += result.seconds
            errors.append(result.fits[0]["fit_error"])
            return result.seconds

        most = max(counts.values(), default=0)
        share = SAMPLE_SHARE if fewest < rows else 1.0
        check_iterations(lambda iterations: seconds_with(fewest, iterations), most, share * limit)
        check_rows(seconds_with, rows, limit)
        # An error that changes with the sample may be due to its size, and hide a long fit.
        if errors and errors[-1] and len(set(errors[-2:])) > 1:
            raise _NeedsWorker
        self._within_limit.add((settings, task.rows))

    def _fit_sample(
        self, params: dict[str, Any], train: Any, test: Any, share: float, deadline: float
    ) -> Result:
        """Fit and score on a share of a fold's rows, and leave no trace of it."""
        job = self._job
        train, test = as_indices(train), as_indices(test)
        split = job.sample(train, int(share * len(train))), job.sample(test, int(share * len(test)))
        job = dataclasses.replace(
            job, splits=[split], error_score=np.nan, verbose=0, names=frozenset()
        )
        with keeping_global_randomness():
            runner = FoldRunner(job, None, holds_warnings=True)
            return runner(Task([params], {}, 0), deadline)


def _are_bounded(counts: dict[str, int]) -> bool:
    return all(0 <= count <= _MOST_ITERATIONS for count in counts.values())


def _iteration_counts(model: Any) -> dict[str, int]:
    """Return the limits on iterations and the numbers of estimators, of every part of a model."""
    counts = {}
    for name, value in model.get_params().items():
        if name.rpartition("__")[2] in COUNT_NAMES and isinstance(value, numbers.Integral):
            counts[name] = int(value)
    if can_cap_iterations(model):
        counts.pop(f"{innermost_model(model)[0]}max_iter", None)
    return counts
