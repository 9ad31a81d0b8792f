"""A digest of what can be read exactly and cheaply: values, dtypes, column names, plain settings.

Of any other object it takes only the name. What such an object does is checked by experiment.
Nothing here depends on the process, or on the version of Python or of a library.
"""

import contextlib
import dataclasses
import datetime
import decimal
import hashlib
import json
import numbers
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._ranges import Integer, Real

_BLOCK = 2**18  # values at a time, so that large data is not copied whole
_SCALARS = (str, bytes, numbers.Number, np.generic, range, slice, type(None))
_AS_TEXT = (datetime.date, datetime.time, datetime.timedelta, decimal.Decimal, os.PathLike)
_CONTAINERS = (list, tuple, set, frozenset, Mapping)
_JSON_SCALARS = {str, int, float, bool, type(None)}


def digest(value: Any) -> str:
    """Return sixteen hex digits that differ if the readable content differs."""
    return _Digester().of(value)


def is_plain(value: Any) -> bool:
    """Whether the digest sees the whole of a value."""
    digester = _Digester(reads_arrays=False)
    digester.of(value)
    return digester.saw_all


class _Digester:
    """Reads each object once, however many others refer to it."""

    def __init__(self, reads_arrays: bool = True) -> None:
        self.saw_all, self._reads_arrays = True, reads_arrays
        self._known: dict[int, tuple[Any, str]] = {}  # holds the object, so its id is not reused

    def of(self, value: Any) -> str:
        if isinstance(value, _SCALARS):
            return _hash([repr(value.item() if isinstance(value, np.generic) else value)])
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"
            try:
                self._known[id(value)] = value, _hash(self._parts(value))
            except RecursionError:
                self.saw_all = False
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> Iterator[str | bytes]:
        if isinstance(value, _AS_TEXT):
            yield str(value)
        elif isinstance(value, Real | Integer):
            yield repr([type(value).__name__, *map(float, dataclasses.astuple(value))])
        elif isinstance(value, _CONTAINERS):
            yield from self._container(value)
        elif sparse.issparse(value):
            matrix = value.tocsr(copy=True)
            matrix.sum_duplicates()  # also sorts the indices, as fitting may do in place
            indices = matrix.indices.astype("<i8"), matrix.indptr.astype("<i8")
            for part in (np.array(matrix.shape, "<i8"), matrix.data, *indices):
                yield from self._array(part)
        elif not isinstance(value, type) and hasattr(type(value), "__array__"):
            yield from self._table_or_column(value)
        else:
            self.saw_all = False
            yield name_of(value)

    def _container(self, value: Any) -> Iterator[str]:
        if isinstance(value, Mapping):
            yield from sorted(self.of(key) + self.of(item) for key, item in value.items())
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.of, value))
        elif set(map(type, value)) <= _JSON_SCALARS:
            yield json.dumps(value)
        else:
            yield from map(self.of, value)

    def _table_or_column(self, value: Any) -> Iterator[str | bytes]:
        names = getattr(value, "column_names", getattr(value, "columns", None))
        if names is None:
            yield from self._column(value)
            return
        for position, name in enumerate(names):
            yield self.of(name)
            is_pandas = hasattr(value, "iloc")  # whose names may repeat
            yield from self._column(value.iloc[:, position] if is_pandas else value[name])

    def _column(self, column: Any) -> Iterator[str | bytes]:
        dtype = getattr(column, "dtype", None)
        if hasattr(column, "iloc") and str(dtype) == "category":
            yield f"category, ordered: {column.cat.ordered}"
            yield from self._array(np.asarray(column.cat.categories))
            yield from self._array(column.cat.codes.to_numpy())
            return
        if type(dtype).__name__ in ("Categorical", "Enum"):  # of polars
            yield "category"
        if hasattr(column, "iloc") and getattr(dtype, "tz", None) is not None:
            yield str(column.dt.tz)
            column = column.dt.tz_convert(None)
        if isinstance(column, np.ma.MaskedArray):
            yield from self._array(np.ma.getmaskarray(column))
        with contextlib.suppress(TypeError, ValueError, RuntimeError):  # such as data on a GPU
            yield from self._array(np.asarray(column))
            return
        self.saw_all = False

    def _array(self, array: Any) -> Iterator[str | bytes]:
        # Text is text, and a date a date, in whichever dtype this version of pandas keeps it.
        kind = array.dtype.kind
        is_text = kind in "OUT"
        yield f"{'text' if is_text else kind if kind in 'mM' else array.dtype.str}{array.shape}"
        if not (self._reads_arrays or kind == "O"):
            return
        rows = np.atleast_1d(array)
        step = max(1, _BLOCK * len(rows) // max(rows.size, 1))
        for start in range(0, len(rows), step):
            block = rows[start : start + step]
            if is_text:
                yield from self._container(block.ravel().tolist())
            else:
                yield (block.astype(f"{kind}8[ns]") if kind in "mM" else block).tobytes()


def name_of(value: Any) -> str:
    """Return the name of a function or class, or of an object's class."""
    name = getattr(value, "__name__", None)
    return name if isinstance(name, str) else type(value).__name__


def _hash(parts: Any) -> str:
    state = hashlib.sha256()
    for part in parts:
        state.update(part.encode(errors="backslashreplace") if isinstance(part, str) else part)
        state.update(b"\0")
    return state.hexdigest()[:16]
