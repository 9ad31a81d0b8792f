"""Problems and suites by name."""

import os
import re

from ..._checks import check_count, suggest
from ...optimize import MAX_VARIABLES
from . import _cec2013, _modern
from ._cec2006 import CEC2006
from ._classic import CLASSICS, make_classic
from ._constrained import make_design
from ._engineering import ENGINEERING
from ._problem import Problem

_DESIGNS = ENGINEERING | CEC2006
# Table 1 of Połap and Woźniak (2017), in its order, with the half-width of each range.
_PBO_RANGES = {
    "dixon_price": 10,
    "griewank": 10,
    "powell": 100,
    "rastrigin": 10,
    "rosenbrock": 100,
    "hyper_ellipsoid": 100,
    "schwefel": 500,
    "shubert": 10,
    "sphere": 10,
    "sum_squares": 10,
    "styblinski_tang": 10,
    "step": 30,
    "zakharov": 10,
}
_EPC = "ackley sphere rosenbrock rastrigin griewank bukin bohachevsky zakharov booth michalewicz"
MEMBERS = {
    "pbo": tuple(_PBO_RANGES),
    "epc": tuple(_EPC.split()),
    "classic": tuple(CLASSICS),
    "engineering": tuple(ENGINEERING),
    "cec2006": tuple(CEC2006),
    "cec2013": _cec2013.NAMES,
    **_modern.MEMBERS,
}
_SUITE_DIMS = {"pbo": 20, "epc": 5, **dict.fromkeys(_modern.MEMBERS, _modern.DEFAULT_DIM)}
_DEFAULT_DIM = 30
_ALIASES = {"rastragin": "rastrigin", "levi": "levi13", "levin13": "levi13"}

SUITES: tuple[str, ...] = tuple(MEMBERS)
"""The name of every suite."""

PROBLEMS: tuple[str, ...] = (*CLASSICS, *_DESIGNS, *_cec2013.NAMES)
"""The name of every problem, apart from those of the suites that the extra ``suites`` brings."""

ALL_PROBLEMS = (*PROBLEMS, *_modern.NAMES)


def _plain(name: str) -> str:
    """Drop case, punctuation and leading zeros, so that "G6" is "g06"."""
    letters = re.sub(r"[\W_]", "", name.lower().replace("é", "e"))
    return re.sub(r"(?<=[fg])0(?=\d$)", "", _ALIASES.get(letters, letters))


def resolve(name: object, known: tuple[str, ...], what: str) -> str:
    """Return the known name that `name` spells, or raise with the nearest one."""
    if not isinstance(name, str):
        raise TypeError(f"The {what} must be a name such as {known[0]!r}, got {name!r}.")
    match = next((word for word in known if _plain(word) == _plain(name)), None)
    if match is None:
        raise ValueError(f"Unknown {what} {name!r}. {suggest(name, known)}")
    return match


def get(
    name: str,
    dim: int | None = None,
    *,
    shift: int | None = None,
    data_dir: str | os.PathLike[str] | None = None,
) -> Problem:
    """Return a problem by its name.

    Parameters
    ----------
    name : str
        One of ``PROBLEMS``, such as ``"rastrigin"``, ``"g06"`` or ``"cec2013_f12"``; or one
        such as ``"bbob_f03"`` or ``"cec2022_f01"``, which has 10 variables by default.
    dim : int, optional
        The number of variables, for a problem that has any number: 30 by default.
    shift : int, optional
        For a classic function, a seed that moves its optimum to a random place in the box. For
        BBOB, the instance: 1 by default.
    data_dir : path, optional
        The folder with the data of CEC 2013. By default that of an installed ``opfunu``.

    Returns
    -------
    Problem
        A classic function is on its usual range.

    Examples
    --------
    >>> from sknature import benchmarks
    >>> problem = benchmarks.get("rastrigin", dim=10, shift=1)
    >>> problem.fun(problem.solution)
    0.0
    """
    name, dim = resolve(name, ALL_PROBLEMS, "problem"), _check_dim(dim)
    usual = _modern.DEFAULT_DIM if name in _modern.NAMES else _DEFAULT_DIM
    problem = _make(name, dim or usual, shift, data_dir)
    if dim not in (None, problem.dim):
        raise ValueError(f"{name} cannot have dim={dim}: leave it out, or use dim={problem.dim}.")
    return problem


def suite(
    name: str,
    dim: int | None = None,
    *,
    shift: int | None = None,
    data_dir: str | os.PathLike[str] | None = None,
) -> list[Problem]:
    """Return the problems of a suite.

    Parameters
    ----------
    name : {"pbo", "epc", "classic", "engineering", "cec2006", "cec2013"}
        Or ``"bbob"``, ``"cec2017"`` or ``"cec2022"``, which need the extra ``suites``.
        ``"pbo"`` and ``"epc"`` are their papers' functions, on their papers' ranges.
    dim : int, optional
        The number of variables of the problems that have any number; the others keep theirs.
        By default 20 for ``"pbo"``, 5 for ``"epc"``, 10 with that extra, and else 30.
    shift : int, optional
        For classic functions, a seed that moves their optima. For BBOB, the instance.
    data_dir : path, optional
        The folder with the data of CEC 2013. By default that of an installed ``opfunu``.

    Returns
    -------
    list of Problem
        In the order of the source.

    Examples
    --------
    >>> from sknature import benchmarks
    >>> len(benchmarks.suite("engineering"))
    5
    """
    name = resolve(name, SUITES, "suite")
    dim = _check_dim(dim) or _SUITE_DIMS.get(name, _DEFAULT_DIM)
    ranges = _PBO_RANGES if name == "pbo" else {}
    return [_make(member, dim, shift, data_dir, ranges.get(member)) for member in MEMBERS[name]]


def _check_dim(dim: int | None) -> int | None:
    if dim is not None and check_count("dim", dim) > MAX_VARIABLES:
        raise ValueError(f"dim={dim} is too large: use at most {MAX_VARIABLES}.")
    return None if dim is None else int(dim)


def _make(
    name: str,
    dim: int,
    shift: int | None,
    data_dir: str | os.PathLike[str] | None,
    reach: float | None = None,
) -> Problem:
    if name in CLASSICS:
        dim = CLASSICS[name].fixed_dim or max(dim, CLASSICS[name].min_dim)
        seed = None if shift is None else check_count("shift", shift, 0)
        return make_classic(name, dim, seed, reach and (-reach, reach))
    if name in _modern.MEMBERS["bbob"]:
        return _modern.make_bbob(name, dim, 1 if shift is None else check_count("shift", shift))
    if shift is not None:
        raise ValueError(f"shift is for the classic functions and BBOB: leave it out for {name}.")
    if name in _modern.NAMES:
        return _modern.make_cec(name, dim)
    if name in _DESIGNS:
        return make_design(name, _DESIGNS[name])
    return _cec2013.make_cec2013(name, dim, data_dir)
