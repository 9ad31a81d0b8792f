"""Call the user's functions on a batch: one point at a time, vectorised, or in workers."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import check_jobs
from .._types import Array
from ._checkpoint import Checkpoint, Row
from ._constraints import UserFunction, as_args
from ._linear import Polytope

if TYPE_CHECKING:
    from .._workers import Workers

_CHUNKS_PER_WORKER = 4  # fewer would cost less to send, more would even out uneven evaluations

Deliver = Callable[[int, Row], None]


class Evaluated(NamedTuple):
    """The objective's values for the first points of a batch, and each constraint's as (S, m)."""

    values: Array
    outputs: list[Array]
    skipped: Array | None = None
    """Marks the points at which the objective was not called."""


def as_array(returned: Any) -> Array:
    """Return a copy of what a function returned, with NaN for what is masked."""
    if isinstance(returned, list | tuple) and any(map(np.ma.isMaskedArray, returned)):
        return np.array([as_array(each) for each in returned])
    if isinstance(returned, np.ma.MaskedArray):
        return np.array(np.ma.filled(returned.astype(float), np.nan))
    return np.array(returned)


def as_values(
    returned: Any, count: int, name: str = "fun must return", is_plain: bool = False
) -> Array:
    """Return one float per point, from numbers or one-element arrays.

    `is_plain` says that none of them is masked.
    """
    try:
        try:
            values = (
                np.array(returned)
                if isinstance(returned, list) and is_plain
                else as_array(returned)
            )
        except ValueError:  # a mix of scalars and arrays
            values = np.array([np.asarray(value).item() for value in returned])
        if values.dtype.kind == "O":
            values = np.array([float(value) for value in values.flat])
        if values.dtype.kind in "fiub":
            return values.astype(float, copy=False).reshape(count)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{name} one real number per point, but for {count} point(s) got {returned!r:.200}."
    )


class _PointTask:
    """Everything that is computed at one point, as a picklable callable."""

    def __init__(self, functions: Sequence[UserFunction], as_column: bool) -> None:
        self.functions, self._as_column = functions, as_column

    def __call__(self, x: Array, first: int = 0) -> Row:
        point = x[:, None] if self._as_column else x
        # Both copies guard against functions that reuse or change their arrays.
        return [as_array(fun(point.copy(), *args)) for fun, args in self.functions[first:]]

    def without_objective(self, x: Array) -> Row:
        """Return the constraints' values, and NaN for the objective, which is not called."""
        return [math.nan, *self(x, first=1)]

    def chunk(self, points: Array) -> list[Row]:
        return [self(x) for x in points]


class Evaluator:
    """Evaluates `functions`, of which the first is the objective, on batches of points."""

    def __init__(
        self,
        functions: Sequence[UserFunction],
        vectorized: bool,
        workers: Any,
        timeout: float | None,
        polytope: Polytope,
    ) -> None:
        self._map: Callable[..., Iterable[Any]] | None = workers if callable(workers) else None
        self._jobs = 1 if self._map else check_jobs("workers", workers)
        parallel = self._map is not None or self._jobs != 1
        if vectorized and parallel:
            warnings.warn("workers overrides vectorized, as in SciPy.", UserWarning, stacklevel=3)
        if timeout and self._map:
            raise ValueError("timeout cannot end a call that a map runs: give workers as a number.")
        self._task = _PointTask(functions, as_column=vectorized and not parallel)
        self._timeout, self._polytope = timeout, polytope
        self._is_vectorized = vectorized and not (parallel or timeout)
        self._is_plain = len(functions) == 1 and not (parallel or timeout or vectorized)
        self._workers: Workers | None = None
        self.checkpoint: Checkpoint | None = None
        self._values: list[Any] = []  # of a plain batch
        self._rows: list[Row | None] = []
        self._skipped: Array | None = None

    def __enter__(self) -> "Evaluator":
        if self._timeout or self._jobs != 1:
            from .._workers import process_workers  # joblib loads only if it is needed

            must_end = "timeout" if self._timeout else None
            self._workers = process_workers(self._task.chunk, self._jobs, must_end=must_end)
        return self

    def __exit__(self, *_: object) -> None:
        if self._workers is not None:
            self._workers.close()

    def resume(self, checkpoint: Checkpoint) -> None:
        """Check a checkpoint by experiment, and from now on read it and add to it."""
        checkpoint.check(self._repeat)
        self.checkpoint = checkpoint

    def __call__(self, x: Array, expired: Callable[[], bool] | None) -> Evaluated:
        """Evaluate a batch. In this process that stops early, once `expired()` holds."""
        self._values, self._rows, self._skipped = [], [], None
        if self.checkpoint is None and not self._polytope:
            if self._is_vectorized:
                return self._call_vectorized(x)
            if self._is_plain:
                self._call_plainly(x, expired)
                return self.finished()
        self._fill_rows(x, expired)
        return self.finished()

    def finished(self) -> Evaluated:
        """Return what the last batch yielded so far, even if it was interrupted."""
        rows = list(itertools.takewhile(lambda row: row is not None, self._rows))
        if not rows:
            return Evaluated(as_values(self._values, len(self._values), is_plain=True), [])
        values, *constraints = zip(*rows)
        skipped = None if self._skipped is None else self._skipped[: len(rows)]
        floats = as_values(list(values), len(rows), is_plain=True)
        return Evaluated(floats, [stack_rows(each) for each in constraints], skipped)

    def _call_plainly(self, x: Array, expired: Callable[[], bool] | None) -> None:
        """The usual case, kept lean: for a cheap function this loop is most of a run's time."""
        (fun, args), append = self._task.functions[0], self._values.append
        for point in x.copy():
            value = fun(point, *args) if args else fun(point)
            append(value if isinstance(value, float) else as_array(value))
            if expired and expired():
                break

    def _fill_rows(self, x: Array, expired: Callable[[], bool] | None) -> None:
        rows = self._rows = [None] * len(x)
        if self._polytope:
            self._skipped = ~self._polytope.holds(x)
            for index in self._skipped.nonzero()[0]:
                rows[index] = self._task.without_objective(x[index])
        if self.checkpoint is not None:
            rows[:] = [row or self.checkpoint.recall(point) for row, point in zip(rows, x)]
        missing = [index for index, row in enumerate(rows) if row is None]

        def deliver(place: int, row: Row) -> None:
            rows[missing[place]] = row
            if self.checkpoint is not None:
                self.checkpoint.add(x[missing[place]], _as_floats(row))

        if missing:
            self._compute(x[missing], deliver, expired)

    def _repeat(self, x: Array) -> Row:
        rows: list[Row] = []
        self._compute(x[None], lambda _, row: rows.append(_as_floats(row)), None)
        return rows[0]

    def _compute(self, x: Array, deliver: Deliver, expired: Callable[[], bool] | None) -> None:
        """Deliver each point's place in the batch and its row, as they finish."""
        if self._is_vectorized:
            values, outputs, _ = self._call_vectorized(x)
            for place, row in enumerate(zip(values, *outputs)):
                deliver(place, list(row))
        elif self._map is not None:
            for place, result in enumerate(self._map(self._task, list(x))):
                deliver(place, result if isinstance(result, list) else result.result())  # Dask's
        elif self._workers is not None and (self._timeout or len(x) > 1):
            self._call_in_workers(self._workers, x, deliver)
        else:
            for place, point in enumerate(x):
                deliver(place, self._task(point))
                if expired and expired():
                    break

    def _call_in_workers(self, workers: "Workers", x: Array, deliver: Deliver) -> None:
        from .._workers import Loss

        one_by_one = self._timeout or self.checkpoint is not None
        count = len(x) if one_by_one else min(len(x), _CHUNKS_PER_WORKER * workers.count)
        for places in np.array_split(np.arange(len(x)), count):
            workers.submit(places, x[places], self._timeout)
        while workers.unfinished:
            outcome = workers.collect()
            assert outcome is not None
            if outcome.loss is Loss.DIED:
                raise RuntimeError(
                    f"fun killed its worker, at one of {x[outcome.ticket].tolist()}."
                )
            for number, place in enumerate(outcome.ticket):
                row = (
                    self._task.without_objective(x[place])
                    if outcome.loss
                    else outcome.value[number]
                )
                deliver(place, row)

    def _call_vectorized(self, x: Array) -> Evaluated:
        count = len(x)
        (fun, args), *constraints = self._task.functions
        values = as_values(fun(x.T.copy(), *args), count, "With vectorized=True, fun must return")
        outputs = [as_array(fun(x.T.copy(), *args)).astype(float) for fun, args in constraints]
        if any(output.shape[-1:] != (count,) and count > 1 for output in outputs):
            raise ValueError(
                "With vectorized=True, constraints are given shape (D, S) and must return "
                f"(M, S) or (S,). Here S = {count}, and they gave {[o.shape for o in outputs]}."
            )
        return Evaluated(values, [output.reshape(-1, count).T for output in outputs])


def evaluate_points(fun: Callable[..., Any], args: Any, vectorized: bool, x: Array) -> Array:
    """Return a function's value at each row, calling it as `minimize` would."""
    functions = [UserFunction(fun, as_args(args, fun))]
    return Evaluator(functions, vectorized, 1, None, Polytope([]))(x, None).values


def _as_floats(row: Row) -> Row:
    return [as_values([row[0]], 1)[0], *(stack_rows([output])[0] for output in row[1:])]


def stack_rows(rows: Sequence[Any]) -> Array:
    """Return one constraint's outputs, point by point, as an (S, m) array."""
    try:
        try:
            return np.array(rows, dtype=float).reshape(len(rows), -1)
        except ValueError:  # a checkpoint gives flat arrays, where the function may give numbers
            return np.array([np.ravel(row) for row in rows], dtype=float)
    except (TypeError, ValueError):
        raise ValueError(
            "constraints must return real numbers, and as many at every call."
        ) from None
