"""Call the user's functions on a batch: one point at a time, vectorised, or in workers."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._checks import check_jobs
from .._types import Array
from ._constraints import UserFunction


def as_values(returned: Any, count: int, name: str = "fun must return") -> Array:
    """Return one float per point, from numbers or one-element arrays."""
    try:
        try:
            values = np.array(returned)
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

    def __init__(self, functions: Sequence[UserFunction]) -> None:
        self.functions = functions

    def __call__(self, x: Array) -> list[Any]:
        # Both copies guard against functions that reuse or change their arrays.
        return [np.array(fun(x.copy(), *args)) for fun, args in self.functions]

    def chunk(self, points: Array) -> list[list[Any]]:
        return [self(x) for x in points]


class Evaluator:
    """Evaluates `functions`, of which the first is the objective, on batches of points."""

    def __init__(self, functions: Sequence[UserFunction], vectorized: bool, workers: Any) -> None:
        self._task = _PointTask(functions)
        self._map: Callable[..., Iterable[Any]] | None = workers if callable(workers) else None
        self._jobs = 1 if self._map else check_jobs("workers", workers)
        parallel = self._map is not None or self._jobs != 1
        if vectorized and parallel:
            warnings.warn("workers overrides vectorized, as in SciPy.", UserWarning, stacklevel=3)
        self._vectorized = vectorized and not parallel
        self._plain = len(functions) == 1 and not parallel
        self._returned: list[Any] = []

    def __call__(self, x: Array, expired: Callable[[], bool] | None) -> tuple[Array, list[Array]]:
        """Return the objective's values, and each constraint's as an (S, m) array.

        Evaluation in this process stops early, with fewer rows, once `expired()` holds.
        """
        self._returned = []
        if self._vectorized:
            return self._call_vectorized(x)
        append = self._returned.append
        if self._plain:
            fun, args = self._task.functions[0]
            for point in x.copy():
                value = fun(point, *args) if args else fun(point)
                append(value if isinstance(value, float) else np.array(value))
                if expired and expired():
                    break
        elif self._map:
            for result in self._map(self._task, list(x)):
                append(result if isinstance(result, list) else result.result())  # Dask's futures
        elif self._jobs != 1 and len(x) > 1:
            self._call_in_processes(x)
        else:
            for point in x:
                append(self._task(point))
                if expired and expired():
                    break
        return self.finished()

    def finished(self) -> tuple[Array, list[Array]]:
        """Return what the last batch yielded so far, even if it was interrupted."""
        count = len(self._returned)
        if self._plain or not count:
            return as_values(self._returned, count), []
        values, *constraints = zip(*self._returned)
        return as_values(values, count), [stack_rows(rows) for rows in constraints]

    def _call_vectorized(self, x: Array) -> tuple[Array, list[Array]]:
        count = len(x)
        (fun, args), *constraints = self._task.functions
        values = as_values(fun(x.T.copy(), *args), count, "With vectorized=True, fun must return")
        outputs = [np.array(fun(x.T.copy(), *args), dtype=float) for fun, args in constraints]
        if any(output.shape[-1:] != (count,) and count > 1 for output in outputs):
            raise ValueError(
                "With vectorized=True, constraints are given shape (D, S) and must return "
                f"(M, S) or (S,). Here S = {count}, and they gave {[o.shape for o in outputs]}."
            )
        return values, [output.reshape(-1, count).T for output in outputs]

    def _call_in_processes(self, x: Array) -> None:
        from ._pool import map_chunks  # joblib loads only if it is needed

        for results in map_chunks(self._task.chunk, x, self._jobs):
            self._returned.extend(results)


def stack_rows(rows: Sequence[Any]) -> Array:
    """Return one constraint's outputs, point by point, as an (S, m) array."""
    try:
        return np.array(rows, dtype=float).reshape(len(rows), -1)
    except (TypeError, ValueError):
        raise ValueError(
            "constraints must return real numbers, and as many at every call."
        ) from None
