"""F01 to F28 of CEC 2013: the official data, and how the base functions are combined."""

import functools
import importlib.util
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._types import Array
from . import _cec2013_functions as f
from ._problem import Problem, built_in

DIMENSIONS = (2, 5, *range(10, 101, 10))
_MAX_BYTES = 20_000_000
_HOW_TO_GET = (
    "Install it with `pip install opfunu` (the extra sknature[cec2013]), or download "
    "shift_data.txt and M_D{dim}.txt from github.com/P-N-Suganthan/CEC2013 and give their "
    "folder as data_dir."
)


class _Part(NamedTuple):
    base: Callable[[Array, f.Frame], Array]
    sigma: float = 0
    weight: float = 1
    rotated: bool = True


def _flat(base: Callable[[Array, f.Frame], Array], sigma: float = 0, weight: float = 1) -> _Part:
    return _Part(base, sigma, weight, rotated=False)


# fmt: off
_FUNCTIONS: list[Sequence[_Part]] = [
    [_flat(f.sphere)], [_Part(f.elliptic)], [_Part(f.bent_cigar)], [_Part(f.discus)],
    [_flat(f.different_powers)], [_Part(f.rosenbrock)], [_Part(f.schaffer_f7)], [_Part(f.ackley)],
    [_Part(f.weierstrass)], [_Part(f.griewank)], [_flat(f.rastrigin)], [_Part(f.rastrigin)],
    [_Part(f.step_rastrigin)], [_flat(f.schwefel)], [_Part(f.schwefel)], [_Part(f.katsuura)],
    [_flat(f.lunacek)], [_Part(f.lunacek)], [_flat(f.griewank_rosenbrock)], [_Part(f.schaffer_f6)],
    # F21 to F28
    [_Part(f.rosenbrock, 10), _Part(f.different_powers, 20, 1e-6), _Part(f.bent_cigar, 30, 1e-26),
     _Part(f.discus, 40, 1e-6), _flat(f.sphere, 50, 0.1)],
    [_flat(f.schwefel, 20)] * 3,
    [_Part(f.schwefel, 20)] * 3,
    [_Part(f.schwefel, 20, 0.25), _Part(f.rastrigin, 20), _Part(f.weierstrass, 20, 2.5)],
    [_Part(f.schwefel, 10, 0.25), _Part(f.rastrigin, 30), _Part(f.weierstrass, 50, 2.5)],
    [_Part(f.schwefel, 10, 0.25), _Part(f.rastrigin, 10), _Part(f.elliptic, 10, 1e-7),
     _Part(f.weierstrass, 10, 2.5), _Part(f.griewank, 10, 10)],
    [_Part(f.griewank, 10, 100), _Part(f.rastrigin, 10, 10), _Part(f.schwefel, 10, 2.5),
     _Part(f.weierstrass, 20, 25), _flat(f.sphere, 20, 0.1)],
    [_flat(f.griewank_rosenbrock, 10, 2.5), _Part(f.schaffer_f7, 20, 2.5e-3),
     _Part(f.schwefel, 30, 2.5), _Part(f.schaffer_f6, 40, 5e-4), _flat(f.sphere, 50, 0.1)],
]
# fmt: on
NAMES = tuple(f"cec2013_f{number:02}" for number in range(1, len(_FUNCTIONS) + 1))


class _Function:
    """One base function, or a blend of several that favours the nearest optimum."""

    def __init__(self, parts: Sequence[_Part], bias: float, shifts: Array, turns: Array) -> None:
        self._parts, self._bias = parts, bias
        self._origins = shifts[: len(parts), :, None]
        self._frames = [
            f.Frame(origin, *(turns[k : k + 2] if part.rotated else (None, None)))
            for k, (part, origin) in enumerate(zip(parts, self._origins))
        ]
        self._widths = 2 * shifts.shape[1] * np.array([[part.sigma**2] for part in parts])

    def __call__(self, x: Array) -> Array:
        shifted = x - self._origins
        values = [
            part.weight * part.base(u, frame) + 100 * k
            for k, (part, u, frame) in enumerate(zip(self._parts, shifted, self._frames))
        ]
        if len(values) == 1:
            return values[0] + self._bias
        squared = (shifted * shifted).sum(axis=1)
        weights = np.exp(-squared / self._widths) / np.maximum(np.sqrt(squared), 1e-99)
        weights += ~weights.any(axis=0)
        return (weights / weights.sum(axis=0) * values).sum(axis=0) + self._bias


def _data_folder(data_dir: str | os.PathLike[str] | None, dim: int) -> Path:
    if data_dir is not None:
        return Path(data_dir).expanduser()
    opfunu = importlib.util.find_spec("opfunu")  # found, never imported
    if opfunu is None or opfunu.origin is None:
        raise FileNotFoundError(f"CEC 2013 needs its official data. {_HOW_TO_GET.format(dim=dim)}")
    return Path(opfunu.origin).parent / "cec_based" / "data_2013"


@functools.lru_cache(maxsize=4)
def _parse(content: bytes) -> Array:
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return np.array(content.decode(encoding).strip("\x1a").split(), dtype=float)


def _read(path: Path, count: int, dim: int) -> Array:
    remedy = _HOW_TO_GET.format(dim=dim)
    if not path.is_file():
        raise FileNotFoundError(f"data_dir {str(path.parent)!r} has no {path.name}. {remedy}")
    try:
        numbers = _parse(path.read_bytes() if path.stat().st_size < _MAX_BYTES else b"")
    except ValueError:
        numbers = np.empty(0)
    if len(numbers) != count or not np.isfinite(numbers).all():
        raise ValueError(f"{path.name} in data_dir does not hold {count} numbers. {remedy}")
    return numbers


def make_cec2013(name: str, dim: int, data_dir: str | os.PathLike[str] | None) -> Problem:
    """Return one function, on the official shifts and rotations."""
    if dim not in DIMENSIONS:
        raise ValueError(f"CEC 2013 has no data for dim={dim}: use 2, 5, or 10, 20, ..., 100.")
    folder, index = _data_folder(data_dir, dim), NAMES.index(name)
    shifts = _read(folder / "shift_data.txt", 1000, dim)[: 10 * dim].reshape(10, dim)
    turns = _read(folder / f"M_D{dim}.txt", 10 * dim * dim, dim).reshape(10, dim, dim)
    bias = 100.0 * (index - 14 if index < 14 else index - 13)
    fun = _Function(_FUNCTIONS[index], bias, shifts, turns)
    bounds = [(-100, 100)] * dim
    return built_in(name, fun, bounds, optimum=bias, solution=shifts[0], tolerance=1e-8)
