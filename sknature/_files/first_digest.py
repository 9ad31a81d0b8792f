"""The digest that version 1 of both file formats holds. It must never change.

It reads code and the insides of objects, which is slow and unreliable, so it serves only to open
such files. New ones hold the digest of digest.py.
"""

import contextlib
import functools
import hashlib
import inspect
import numbers
import os
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

_MAX_DEPTH = 40
_BLOCK = 2**20
_NO_EFFECT_ON_SCORES = frozenset({"n_jobs", "verbose", "verbosity", "memory", "pre_dispatch"})
_LIBRARIES = ("sklearn", "numpy", "scipy", "pandas", "builtins")
_SCALARS = (str, bytes, numbers.Number, np.bool_, range, slice, type(None))


def first_digest(value: Any) -> str:
    """Return a short digest of a value's content."""
    digest = hashlib.sha256()
    for part in _describe(value, ()):
        digest.update(part.encode(errors="backslashreplace") if isinstance(part, str) else part)
        digest.update(b"\0")
    return digest.hexdigest()[:16]


def _describe(value: Any, parents: tuple[int, ...]) -> Iterator[str | bytes]:
    if isinstance(value, _SCALARS):
        yield repr(value.item() if isinstance(value, np.generic) else value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype.str}{value.shape}"
        rows = np.atleast_1d(value)
        step = max(1, _BLOCK * len(rows) // max(rows.size, 1))
        for start in range(0, len(rows), step):  # in blocks, so that large data is not copied
            yield rows[start : start + step].tobytes()
    elif id(value) not in parents and len(parents) < _MAX_DEPTH:
        for part in _parts(value):
            yield from _describe(part, (*parents, id(value)))
        yield ")"


def _name(value: Any) -> str:
    return getattr(value, "__qualname__", None) or getattr(value, "__name__", "")


def _parts(value: Any) -> Any:
    """Return what identifies a compound value, as an iterable of simpler values."""
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, np.ndarray):
        return [value.shape, *value.ravel().tolist()]
    if sparse.issparse(value):
        matrix = value.tocsr(copy=True)
        matrix.sum_duplicates()  # also sorts the indices, as fitting may do in place
        return matrix.shape, matrix.data, matrix.indices.astype("i8"), matrix.indptr.astype("i8")
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, set | frozenset):
        return sorted(map(first_digest, value))
    if isinstance(value, os.PathLike):
        return [os.fspath(value)]
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, type | np.ufunc) or inspect.isroutine(value):
        return [_name(value)]
    if hasattr(value, "get_params"):
        return _name(type(value)), _changed_params(value)
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen SciPy distribution
        return value.dist.name, value.args, value.kwds
    if hasattr(value, "iloc") and hasattr(value, "columns"):
        return [(name, value.iloc[:, i]) for i, name in enumerate(value.columns)]
    if hasattr(value, "__array__"):
        with contextlib.suppress(TypeError, ValueError, RuntimeError):  # such as data on a GPU
            return [np.asarray(value)]
    if type(value).__module__.startswith("sklearn.metrics") or not hasattr(value, "__dict__"):
        text = repr(value)
        scorer = getattr(value, "_score_func", None)
        return _name(type(value)), "" if " at 0x" in text else text, scorer
    public = {key: item for key, item in vars(value).items() if not key.startswith("_")}
    return _name(type(value)), public


def _function_parts(function: types.FunctionType) -> Any:
    if (function.__module__ or "").partition(".")[0] in _LIBRARIES:
        return [_name(function)]  # so that an upgrade of the library keeps the digest
    captured = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # an empty cell
            # Lists and the like are usually logs that grow, not settings.
            if isinstance(cell.cell_contents, (*_SCALARS, tuple, types.FunctionType)):
                captured.append(cell.cell_contents)
    return function.__code__, function.__defaults__, function.__kwdefaults__, captured


def _changed_params(estimator: Any) -> dict[str, Any]:
    """Return the parameters that differ from their defaults, so a new one changes nothing."""
    signature = inspect.signature(type(estimator).__init__).parameters
    defaults = {name: parameter.default for name, parameter in signature.items()}
    return {
        name: value
        for name, value in estimator.get_params(deep=False).items()
        if name not in _NO_EFFECT_ON_SCORES
        and not (isinstance(value, _SCALARS) and repr(value) == repr(defaults.get(name, ...)))
    }
