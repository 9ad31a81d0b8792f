"""Call the user's functions on a batch: one point at a time, vectorised, or in workers."""

import math
import numbers
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._checks import check_jobs
from ..._types import Array
from .._problem import UserFunction, as_args
from .task import PointTask, Raised
from .values import NOT_CALLED, Evaluated, ObjectiveReader, Row, copy_result, stack_rows

if TYPE_CHECKING:
    from ..._workers import Workers

_CHUNKS_PER_WORKER = 4  # a balance between the cost of sending and even loads on the workers

Deliver = Callable[[int, Row], None]
"""Takes a point's place in its batch, and its row."""
Expired = Callable[[], bool] | None
"""Says whether the time is up."""


class Evaluator:
    """Evaluates `functions`, of which the first is the objective, on batches of points."""

    def __init__(
        self,
        functions: Sequence[UserFunction],
        vectorized: bool = False,
        workers: Any = 1,
        timeout: float | None = None,
        n_objectives: int | None = 1,
    ) -> None:
        self._map: Callable[..., Iterable[Any]] | None = workers if callable(workers) else None
        self._jobs = 1 if self._map else _check_workers(workers)
        parallel = self._map is not None or self._jobs != 1
        if vectorized and parallel:
            warnings.warn("workers overrides vectorized, as in SciPy.", UserWarning, stacklevel=4)
        if timeout and self._map:
            raise ValueError(
                "timeout cannot end a call that a map runs: give workers as a number, or the "
                "executor itself."
            )
        self.task = PointTask(functions, as_column=vectorized and not parallel)
        self.reader = ObjectiveReader(n_objectives)
        self.workers: Workers | None = None
        """Is set while the evaluator is open, if it has workers other than a `map`."""
        self.remembers_points = False
        self._timeout = timeout
        self._is_vectorized = vectorized and not (parallel or timeout)
        self.is_direct = not (parallel or timeout or self.task.keeps_feasible)
        """Whether `call_directly` can be used."""
        self._results: list[Any] = []
        self._has_warned = False

    def __enter__(self) -> "Evaluator":
        if self._timeout or self._jobs != 1:
            from ..._workers import workers_for  # joblib loads only if it is needed

            must_end = "timeout" if self._timeout else None
            self.workers = workers_for(self.task.chunk, self._jobs, must_end=must_end)
        return self

    def __exit__(self, *_: object) -> None:
        if self.workers is not None:
            self.workers.close()

    @property
    def processes(self) -> int:
        """How many of our own workers evaluate at once."""
        return self.workers.count if self.workers else 1

    def remember_points(self, is_wanted: bool) -> None:
        """Set whether a point that is asked for again gets its archived values, at no cost."""
        self.remembers_points = is_wanted

    def call_directly(self, x: Array, expired: Expired) -> Evaluated:
        """Evaluate a batch in this process, until the time is up.

        This is the usual case, and is kept lean: for a cheap function it is most of a run's time.
        """
        self._results = []
        if self._is_vectorized:
            return self._call_vectorized(x)
        (fun, args, *_), append = self.task.functions[0], self._results.append
        assert fun is not None
        if len(self.task.functions) > 1:
            for point in x:
                append(self.task(point))
                if expired and expired():
                    break
            return self.finished(x)
        are_floats = self.reader.count == 1
        for point in x.copy():
            value = fun(point, *args) if args else fun(point)
            if not isinstance(value, float):
                if value is None:  # refuse it at once, so that the batch's earlier values are kept
                    self.reader.read([value], point[None])
                value, are_floats = copy_result(value), False
            append(value)
            if expired and expired():
                break
        if are_floats and len(self._results) == len(x):
            return Evaluated(x, np.array(self._results)[:, None], [])
        return self.finished(x)

    def finished(self, x: Array) -> Evaluated:
        """Return the points that `call_directly` has finished, even if it was interrupted."""
        x = x[: len(self._results)]
        if len(self.task.functions) > 1 and len(x):
            return self.read(x, self._results)
        return Evaluated(x, self.reader.read(self._results, x), [])

    def read(self, x: Array, rows: Sequence[Row]) -> Evaluated:
        """Check the rows of some points, and return them as arrays."""
        results, *outputs = zip(*rows)
        is_skipped = None
        if any(skips := [result is None for result in results]):
            is_skipped = np.array(skips)
            results = tuple(math.nan if result is None else result for result in results)
        stacked = list(
            map(stack_rows, outputs)
        )  # first, since the reader learns from what it takes
        return Evaluated(x, self.reader.read(results, x), stacked, is_skipped)

    def compute(
        self, x: Array, deliver: Deliver, expired: Expired, one_by_one: bool = False
    ) -> None:
        """Deliver each point's row. With `one_by_one`, workers get single points and no chunks.

        If a job raises, the jobs that were running beside it are delivered first.
        """
        if self._is_vectorized:
            for place, row in enumerate(self._vectorized_rows(x)):
                deliver(place, row)
        elif self._map is not None:
            self._call_by_map(self._map, x, deliver)
        elif self.workers is not None:
            self._call_in_workers(self.workers, x, deliver, one_by_one or bool(self._timeout))
        else:
            for place, point in enumerate(x):
                deliver(place, self.task(point))
                if expired and expired():
                    break

    def warn_of_death(self, x: Array) -> None:
        """Say, once in a run, that a point has killed its worker."""
        if not self._has_warned:
            self._has_warned = True
            message = f"The evaluation at {x.tolist()} killed its worker. Such points count as NaN."
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _call_by_map(self, map_: Callable[..., Iterable[Any]], x: Array, deliver: Deliver) -> None:
        errors = []
        for place, result in enumerate(map_(self.task.catching, list(x))):
            if not isinstance(result, list | Raised):  # Dask's map gives futures
                try:
                    result = result.result()
                except Exception as error:
                    result = Raised(error, "")
            if isinstance(result, Raised):
                errors.append(result.exception())
            else:
                deliver(place, result)
        if errors:
            raise errors[0]

    def _call_in_workers(
        self, workers: "Workers", x: Array, deliver: Deliver, one_by_one: bool
    ) -> None:
        """A point that hangs, or that kills its worker, has no value."""
        from ..._workers import Loss

        count = len(x) if one_by_one else min(len(x), _CHUNKS_PER_WORKER * workers.count)
        for places in np.array_split(np.arange(len(x)), count):
            workers.submit(places, x[places], self._timeout)
        errors = []
        while workers.unfinished:
            try:
                outcome = workers.collect()
            except Exception as error:
                errors.append(error)
                workers.cancel(lambda _: True)  # start no more jobs, but wait for those running
                continue
            assert outcome is not None
            for number, place in enumerate(outcome.ticket):
                if outcome.loss is None:
                    deliver(place, outcome.value[number])
                elif len(outcome.ticket) == 1:
                    deliver(place, self.task.empty_row(math.nan))
                    if outcome.loss is Loss.DIED:
                        self.warn_of_death(x[place])
                elif not errors:  # only one point of the chunk need be at fault
                    workers.submit([place], x[[place]], self._timeout)
        if errors:
            raise errors[0]

    def _call_vectorized(self, x: Array) -> Evaluated:
        objectives, margins = self._vectorized_objective(x)
        outputs = self._vectorized_constraints(x)
        if self.task.margins_place is not None:
            outputs[self.task.margins_place - 1] = margins
        return Evaluated(x, objectives, outputs)

    def _vectorized_rows(self, x: Array) -> list[Row]:
        if not self.task.keeps_feasible:
            _, objectives, outputs, *_ = self._call_vectorized(x)
            return [list(row) for row in zip(objectives, *outputs)]
        outputs = self._vectorized_constraints(x)
        rows: list[Row] = [[None, *row] for row in zip(*outputs)]
        allowed = self.task.allows(outputs).nonzero()[0]
        if len(allowed):
            for place, value, margins in zip(allowed, *self._vectorized_objective(x[allowed])):
                rows[place] = self.task.as_row(value, margins, rows[place][1:])
        return rows

    def _vectorized_objective(self, x: Array) -> tuple[Array, Array]:
        """Return the objectives and the margins, from one call of a vectorised `fun`."""
        fun, args, *_ = self.task.functions[0]
        assert fun is not None
        returned, margins = fun(x.T.copy(), *args), NOT_CALLED
        if self.task.margins_place is not None:
            returned, margins = self.task.split(returned, len(x))
            if margins is NOT_CALLED and not np.ndim(returned):  # one NaN for the whole batch
                returned = np.full(len(x), returned)
        return self.reader.read_vectorized(returned, x), _by_point(margins, len(x))

    def _vectorized_constraints(self, x: Array) -> list[Array]:
        return [_by_point(output, len(x)) for output in self.task.constraints_at(x.T)]


def _check_workers(workers: Any) -> Any:
    """Return an executor or a Dask client as it is, or a checked number of processes."""
    if not isinstance(workers, numbers.Number):
        from ..._workers import is_pool

        if is_pool(workers):
            return workers
    return check_jobs("workers", workers)


def _by_point(output: Array, count: int) -> Array:
    """Return the output of a vectorised constraint with a row for each point."""
    if output is NOT_CALLED:
        return np.empty((count, 0))
    if output.shape[-1:] != (count,) and count > 1:
        raise ValueError(
            "With vectorized=True, constraints are given shape (D, S) and must return "
            f"(M, S) or (S,). Here S = {count}, and one gave {output.shape}."
        )
    return output.astype(float).reshape(-1, count).T


def evaluate_points(fun: Callable[..., Any], args: Any, vectorized: bool, x: Array) -> Array:
    """Return a function's value at each row, calling it as `minimize` would."""
    evaluator = Evaluator([UserFunction(fun, as_args(args, fun))], vectorized)
    return evaluator.call_directly(x, None).objectives[:, 0]
