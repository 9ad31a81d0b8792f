"""BBOB, CEC 2017 and CEC 2022, from the packages that maintain them.

BBOB comes from ioh. Both CEC suites come from minionpy; ioh has CEC 2022 too, but gives other
values for its F3, F5 and F9.
"""

import contextlib
import functools
import importlib
import sys
from typing import Any

import numpy as np

from ..._types import Array
from ._problem import Problem, built_in

DEFAULT_DIM = 10
MEMBERS = {
    "bbob": tuple(f"bbob_f{number:02}" for number in range(1, 25)),
    # The organisers withdrew F2, whose values are unstable.
    "cec2017": tuple(f"cec2017_f{number:02}" for number in range(1, 31) if number != 2),
    "cec2022": tuple(f"cec2022_f{number:02}" for number in range(1, 13)),
}
NAMES = tuple(name for names in MEMBERS.values() for name in names)

_CEC_DIMS = {"cec2017": (10, 30, 50, 100), "cec2022": (10, 20)}
_MOST_BBOB_DIM = 1000  # it holds two D×D rotations


def _package(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"This suite needs {name}. Install the extra sknature[suites]: in a checkout, "
            'pip install ".[suites]".'
        ) from error


def _protect_matplotlib() -> None:
    """Keep matplotlib working once minionpy is loaded.

    From Python 3.14, minionpy's wheels turn the C++ exceptions of other pybind11 modules into
    RuntimeError. Each ``from matplotlib.ft2font import ...`` then fails, because it looks for
    ``__path__`` and expects an AttributeError. With that attribute set, nothing is raised.
    """
    if sys.version_info >= (3, 14):
        with contextlib.suppress(ImportError):
            vars(importlib.import_module("matplotlib.ft2font")).setdefault("__path__", [])


# The packages' own objects cannot be pickled, so each process makes its own from these arguments.
@functools.lru_cache(maxsize=64)
def _bbob_function(number: int, dim: int, instance: int) -> Any:
    ioh = _package("ioh")
    return ioh.get_problem(number, instance, dim, ioh.ProblemClass.BBOB)


@functools.lru_cache(maxsize=64)
def _cec_function(suite: str, number: int, dim: int) -> Any:
    _protect_matplotlib()
    return getattr(_package("minionpy"), f"{suite.upper()}Functions")(number, dim)


def _evaluate(make: Any, key: tuple[Any, ...], x: Array) -> Array:
    return np.array(make(*key)(x.T.tolist()), dtype=float)


def make_bbob(name: str, dim: int, instance: int) -> Problem:
    """Return one instance of a BBOB function."""
    if not 2 <= dim <= _MOST_BBOB_DIM:
        raise ValueError(f"bbob cannot have dim={dim}: use 2 to {_MOST_BBOB_DIM}.")
    key = int(name[-2:]), dim, instance
    best = _bbob_function(*key).optimum
    return built_in(
        name if instance == 1 else f"{name}_i{instance}",
        functools.partial(_evaluate, _bbob_function, key),
        [(-5, 5)] * dim,
        optimum=best.y,
        solution=best.x,
        tolerance=1e-8,
    )


def make_cec(name: str, dim: int) -> Problem:
    """Return a function of CEC 2017 or CEC 2022."""
    suite = name.partition("_")[0]
    if dim not in _CEC_DIMS[suite]:
        raise ValueError(f"{suite} cannot have dim={dim}: use one of {_CEC_DIMS[suite]}.")
    key = suite, int(name[-2:]), dim
    fun, optimum = functools.partial(_evaluate, _cec_function, key), _cec_function(*key).f_opt
    return built_in(name, fun, [(-100, 100)] * dim, optimum=optimum, tolerance=1e-8)
