"""Call the user's functions on a batch: one point at a time, vectorised, or in workers."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._checks import check_jobs
from ..._types import Array
from .._problem import Polytope, UserFunction, as_args
from .checkpoint import Checkpoint, Row
from .values import NOT_CALLED, as_array, as_values, stack_rows

if TYPE_CHECKING:
    from ..._workers import Workers

_CHUNKS_PER_WORKER = 4  # fewer would cost less to send, more would even out uneven evaluations
_MOST_REMEMBERED = 10_000_000  # coordinates of the points whose values are kept: 80 MB

Deliver = Callable[[int, Row], None]


class Evaluated(NamedTuple):
    """The objective's values for the first points of a batch, and each constraint's as (S, m)."""

    values: Array
    outputs: list[Array]
    calls: int
    """How many of the points cost an evaluation."""
    is_skipped: Array | None = None
    """Marks the points at which the objective must not be called."""
    is_outside: Array | None = None
    """Marks those that break a linear inequality, where nothing is called."""


class _PointTask:
    """Everything that is computed at one point, as a picklable callable.

    Where a constraint guards the objective and fails, the row begins with None.
    """

    def __init__(self, functions: Sequence[UserFunction], as_column: bool) -> None:
        self.functions, self._as_column = functions, as_column
        self.is_guarded = any(function.guards for function in functions)

    def __call__(self, x: Array) -> Row:
        point = x[:, None] if self._as_column else x

        def call(function: UserFunction) -> Array:
            # Both copies guard against functions that reuse or change their arrays.
            return as_array(function.fun(point.copy(), *function.args))

        if not self.is_guarded:
            return list(map(call, self.functions))
        outputs = list(map(call, self.functions[1:]))
        is_allowed = self.allows([output.reshape(1, -1) for output in outputs])[0]
        return [call(self.functions[0]) if is_allowed else None, *outputs]

    def allows(self, outputs: Sequence[Array]) -> Array:
        """Return for each point whether it meets the constraints that guard the objective."""
        pairs = [(f.limits, output) for f, output in zip(self.functions[1:], outputs) if f.guards]
        return np.all(
            [((low <= each) & (each <= high)).all(axis=1) for (low, high), each in pairs], axis=0
        )

    def empty_row(self, value: float | None) -> Row:
        return [value, *[NOT_CALLED] * (len(self.functions) - 1)]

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
        polytope: Polytope | None,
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
        self._known: dict[bytes, Row] | None = None
        self._has_warned = False
        self._begin_batch()

    def __enter__(self) -> "Evaluator":
        if self._timeout or self._jobs != 1:
            from ..._workers import process_workers  # joblib loads only if it is needed

            must_end = "timeout" if self._timeout else None
            self._workers = process_workers(self._task.chunk, self._jobs, must_end=must_end)
        return self

    def __exit__(self, *_: object) -> None:
        if self._workers is not None:
            self._workers.close()

    @property
    def processes(self) -> int:
        """How many processes of ours evaluate at once."""
        return self._workers.count if self._workers else 1

    def resume(self, checkpoint: Checkpoint) -> None:
        """Check a checkpoint by experiment, and from now on read it and add to it."""
        checkpoint.check(self._repeat)
        self.checkpoint = checkpoint

    def remember_points(self, is_wanted: bool) -> None:
        """Give a point that is asked for again the values that it had, at no cost; or do not."""
        self._known = (self._known or {}) if is_wanted else None

    def __call__(
        self, x: Array, expired: Callable[[], bool] | None, afresh: bool = False
    ) -> Evaluated:
        """Evaluate a batch. In this process that stops early, once `expired()` holds."""
        self._begin_batch()
        known = None if afresh else self._known
        if self.checkpoint is None and not self._polytope and known is None:
            if self._is_vectorized and not self._task.is_guarded:
                return Evaluated(self._objective_at_once(x), self._constraints_at_once(x), len(x))
            if self._is_plain:
                self._call_plainly(x, expired)
                return self.finished()
        self._fill_rows(x, expired, known)
        return self.finished()

    def finished(self) -> Evaluated:
        """Return what the last batch yielded so far, even if it was interrupted."""
        rows: list[Any] = list(itertools.takewhile(lambda row: row is not None, self._rows))
        if not rows:
            count = len(self._values)
            return Evaluated(as_values(self._values, count, is_plain=True), [], count)
        values, *constraints = zip(*rows)
        is_skipped = np.array([value is None for value in values])
        floats = as_values([math.nan if v is None else v for v in values], len(rows), is_plain=True)
        calls = int((~is_skipped & ~self._is_repeat[: len(rows)]).sum())
        is_outside = None if self._is_outside is None else self._is_outside[: len(rows)]
        return Evaluated(floats, list(map(stack_rows, constraints)), calls, is_skipped, is_outside)

    def _begin_batch(self) -> None:
        self._values: list[Any] = []  # of a plain batch
        self._rows: list[Row | None] = []
        self._is_outside: Array | None = None

    def _call_plainly(self, x: Array, expired: Callable[[], bool] | None) -> None:
        """The usual case, kept lean: for a cheap function this loop is most of a run's time."""
        (fun, args, *_), append = self._task.functions[0], self._values.append
        for point in x.copy():
            value = fun(point, *args) if args else fun(point)
            append(value if isinstance(value, float) else as_array(value))
            if expired and expired():
                break

    def _fill_rows(
        self, x: Array, expired: Callable[[], bool] | None, known: dict[bytes, Row] | None
    ) -> None:
        rows = self._rows = [None] * len(x)
        self._is_repeat = np.zeros(len(x), dtype=bool)
        if self._polytope:
            self._is_outside = ~self._polytope.holds(x)
            for index in self._is_outside.nonzero()[0].tolist():
                rows[index] = self._task.empty_row(None)
        # For each point that is wanted, its places in the batch.
        places: dict[Any, list[int]] = {}
        for index in (index for index, row in enumerate(rows) if row is None):
            key = index if known is None else x[index].tobytes()
            self._is_repeat[index] = key in places or (known is not None and key in known)
            places.setdefault(key, []).append(index)

        def fill(key: Any, row: Row) -> None:
            for index in places[key]:
                rows[index] = row
            if known is not None and len(known) * x.shape[1] < _MOST_REMEMBERED:
                known[key] = row

        missing = []
        for key, (first, *_) in places.items():
            row = known.get(key) if known else None
            if row is None and self.checkpoint is not None:
                row = self.checkpoint.recall(x[first])
            if row is not None:
                fill(key, row)
            else:
                missing.append(key)
        wanted = x[[places[key][0] for key in missing]]

        def deliver(place: int, row: Row) -> None:
            fill(missing[place], row)
            if self.checkpoint is not None and row[0] is not None:
                self.checkpoint.add(wanted[place], _as_floats(row))

        if missing:
            self._compute(wanted, deliver, expired)

    def _repeat(self, x: Array) -> Row:
        rows: list[Row] = []
        self._compute(x[None], lambda _, row: rows.append(_as_floats(row)), None)
        return rows[0]

    def _compute(self, x: Array, deliver: Deliver, expired: Callable[[], bool] | None) -> None:
        """Deliver each point's place in the batch and its row, as they finish."""
        if self._is_vectorized:
            for place, row in enumerate(self._rows_at_once(x)):
                deliver(place, list(row))
        elif self._map is not None:
            for place, result in enumerate(self._map(self._task, list(x))):
                deliver(place, result if isinstance(result, list) else result.result())  # Dask's
        elif self._workers is not None:
            self._call_in_workers(self._workers, x, deliver)
        else:
            for place, point in enumerate(x):
                deliver(place, self._task(point))
                if expired and expired():
                    break

    def _call_in_workers(self, workers: "Workers", x: Array, deliver: Deliver) -> None:
        """A point that hangs, or that kills its worker, has no value."""
        from ..._workers import Loss

        one_by_one = self._timeout or self.checkpoint is not None
        count = len(x) if one_by_one else min(len(x), _CHUNKS_PER_WORKER * workers.count)
        for places in np.array_split(np.arange(len(x)), count):
            workers.submit(places, x[places], self._timeout)
        while workers.unfinished:
            outcome = workers.collect()
            assert outcome is not None
            for number, place in enumerate(outcome.ticket):
                if outcome.loss is None:
                    deliver(place, outcome.value[number])
                elif len(outcome.ticket) > 1:  # the others may be innocent
                    workers.submit([place], x[[place]], self._timeout)
                else:
                    deliver(place, self._task.empty_row(math.nan))
                    if outcome.loss is Loss.DIED:
                        self._warn_of_death(x[place])

    def _warn_of_death(self, x: Array) -> None:
        if not self._has_warned:
            self._has_warned = True
            message = f"The evaluation at {x.tolist()} killed its worker. Such points count as NaN."
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _rows_at_once(self, x: Array) -> Iterable[tuple[Any, ...]]:
        if not self._task.is_guarded:
            return zip(self._objective_at_once(x), *self._constraints_at_once(x))
        outputs = self._constraints_at_once(x)
        values, is_allowed = np.full(len(x), None), self._task.allows(outputs)
        if is_allowed.any():
            values[is_allowed] = self._objective_at_once(x[is_allowed])
        return zip(values, *outputs)

    def _objective_at_once(self, x: Array) -> Array:
        fun, args, *_ = self._task.functions[0]
        return as_values(fun(x.T.copy(), *args), len(x), "With vectorized=True, fun must return")

    def _constraints_at_once(self, x: Array) -> list[Array]:
        count, constraints = len(x), self._task.functions[1:]
        outputs = [as_array(fun(x.T.copy(), *args)).astype(float) for fun, args, *_ in constraints]
        if any(output.shape[-1:] != (count,) and count > 1 for output in outputs):
            raise ValueError(
                "With vectorized=True, constraints are given shape (D, S) and must return "
                f"(M, S) or (S,). Here S = {count}, and they gave {[o.shape for o in outputs]}."
            )
        return [output.reshape(-1, count).T for output in outputs]


def evaluate_points(fun: Callable[..., Any], args: Any, vectorized: bool, x: Array) -> Array:
    """Return a function's value at each row, calling it as `minimize` would."""
    functions = [UserFunction(fun, as_args(args, fun))]
    return Evaluator(functions, vectorized, 1, None, None)(x, None).values


def _as_floats(row: Row) -> Row:
    value = math.nan if row[0] is None else as_values([row[0]], 1)[0]
    return [value, *(stack_rows([output])[0] for output in row[1:])]
