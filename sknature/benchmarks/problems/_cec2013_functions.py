"""The base functions of CEC 2013 (Liang et al. 2013), as its official program computes them.

Each takes shifted points as columns, and a `Frame` with its rotations.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy import cos, pi, sin, sqrt

from ..._types import Array
from . import _classic_functions as classic


class Frame(NamedTuple):
    """The optimum, as a column, and two rotations; None stands for no rotation."""

    origin: Array
    first: Array | None
    second: Array | None

    def p(self, v: Array) -> Array:
        return v if self.first is None else self.first @ v

    def q(self, v: Array) -> Array:
        return v if self.second is None else self.second @ v


@functools.cache
def _ramp(dim: int) -> Array:
    return np.linspace(0, 1, dim)[:, None]


@functools.cache
def _stretch(dim: int, alpha: float) -> Array:
    return alpha ** (_ramp(dim) / 2)


def _oscillate(v: Array) -> Array:
    """T_osz, which alters the first and the last coordinate only."""
    ends = v[:: len(v) - 1]
    h, up = np.log(np.abs(ends) + (ends == 0)), ends > 0
    waves = sin(np.where(up, 10, 5.5) * h) + sin(np.where(up, 7.9, 3.1) * h)
    z = v.copy()
    z[:: len(v) - 1] = ends * np.exp(0.049 * waves)
    return z


def _skew(v: Array, beta: float, fallback: Array) -> Array:
    """T_asy. Where v ≤ 0 the program keeps the vector of the step before, not v."""
    size = np.abs(v)
    return np.where(v > 0, size ** (1 + beta * _ramp(len(v)) * sqrt(size)), fallback)


def _bent(u: Array, frame: Frame, alpha: float = 1) -> Array:
    return frame.q(_stretch(len(u), alpha) * _skew(frame.p(u), 0.5, u))


def sphere(u: Array, frame: Frame) -> Array:
    return classic.sphere(u)


def elliptic(u: Array, frame: Frame) -> Array:
    return classic.sphere(_stretch(len(u), 1e6) * _oscillate(frame.p(u)))


def bent_cigar(u: Array, frame: Frame) -> Array:
    z = _bent(u, frame)
    return z[0] ** 2 + 1e6 * classic.sphere(z[1:])


def discus(u: Array, frame: Frame) -> Array:
    z = _oscillate(frame.p(u))
    return 1e6 * z[0] ** 2 + classic.sphere(z[1:])


def different_powers(u: Array, frame: Frame) -> Array:
    powers = 2.0 + 4 * np.arange(len(u))[:, None] // (len(u) - 1)  # the program rounds down
    return sqrt((np.abs(frame.p(u)) ** powers).sum(axis=0))


def rosenbrock(u: Array, frame: Frame) -> Array:
    return classic.rosenbrock(frame.p(0.02048 * u) + 1)


def schaffer_f7(u: Array, frame: Frame) -> Array:
    squares = _bent(u, frame, 10) ** 2
    rho = sqrt(squares[:-1] + squares[1:])
    return ((sqrt(rho) * (1 + sin(50 * rho**0.2) ** 2)).sum(axis=0) / (len(u) - 1)) ** 2


def ackley(u: Array, frame: Frame) -> Array:
    return classic.ackley(_bent(u, frame, 10))


def weierstrass(u: Array, frame: Frame) -> Array:
    # Cubing e^(iθ) triples the angle, far more quickly than twenty more cosines would.
    wave = np.exp(2j * pi * _bent(0.005 * u, frame, 10))
    waves = np.empty((21, *wave.shape), dtype=complex)
    waves[0] = wave
    for j in range(1, 21):
        wave = np.multiply(wave * wave, wave, out=waves[j])
    return 0.5 ** np.arange(21) @ (len(u) - waves.sum(axis=1).real)


def griewank(u: Array, frame: Frame) -> Array:
    return classic.griewank(_stretch(len(u), 100) * frame.p(6 * u))


def _warped_rastrigin(v: Array, frame: Frame) -> Array:
    z = frame.p(_stretch(len(v), 10) * frame.q(_skew(_oscillate(v), 0.2, v)))
    return classic.rastrigin(z)


def rastrigin(u: Array, frame: Frame) -> Array:
    return _warped_rastrigin(frame.p(0.0512 * u), frame)


def step_rastrigin(u: Array, frame: Frame) -> Array:
    v = frame.p(0.0512 * u)
    return _warped_rastrigin(np.where(np.abs(v) > 0.5, np.floor(2 * v + 0.5) / 2, v), frame)


def schwefel(u: Array, frame: Frame) -> Array:
    z = _stretch(len(u), 10) * frame.p(10 * u) + classic.SCHWEFEL_PLACE
    size = np.abs(z)
    beyond = np.maximum(size - 500, 0)
    folded = np.where(beyond > 0, 500 * (np.floor(size / 500) + 1) - size, size)
    gains = np.copysign(folded, z) * sin(sqrt(folded)) - beyond**2 / (1e4 * len(u))
    return (classic.SCHWEFEL_DEPTH - gains).sum(axis=0)


def katsuura(u: Array, frame: Frame) -> Array:
    dim, z = len(u), frame.q(_stretch(len(u), 100) * frame.p(0.05 * u))
    scales = 2.0 ** np.arange(1, 33)
    scaled = scales[:, None] * z.ravel()
    scaled -= np.rint(scaled)
    teeth = ((1 / scales) @ np.abs(scaled, out=scaled)).reshape(z.shape)
    return 10 / dim**2 * np.expm1(10 / dim**1.2 * np.log1p(classic.indices(u) * teeth).sum(axis=0))


def lunacek(u: Array, frame: Frame) -> Array:
    dim, v = len(u), np.where(frame.origin < 0, -0.2, 0.2) * u
    s = 1 - 1 / (2 * math.sqrt(dim + 20) - 8.2)
    gap = 2.5 + math.sqrt((2.5**2 - 1) / s)
    funnels = np.minimum(classic.sphere(v), dim + s * classic.sphere(v + gap))
    z = frame.q(_stretch(dim, 100) * frame.p(v))
    return funnels + 10 * (dim - cos(2 * pi * z).sum(axis=0))


def griewank_rosenbrock(u: Array, frame: Frame) -> Array:
    z = 0.05 * u + 1  # the program discards its rotation
    r = 100 * (z * z - np.roll(z, -1, axis=0)) ** 2 + (z - 1) ** 2
    return (r * r / 4000 - cos(r) + 1).sum(axis=0)


def schaffer_f6(u: Array, frame: Frame) -> Array:
    squares = _bent(u, frame) ** 2
    p = squares + np.roll(squares, -1, axis=0)
    return (0.5 + (sin(sqrt(p)) ** 2 - 0.5) / (1 + 0.001 * p) ** 2).sum(axis=0)
