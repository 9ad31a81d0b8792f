"""The classic test functions, in their standard forms. Each takes shape (D, S)."""

import numpy as np
from numpy import cos, pi, sin, sqrt

from ..._types import Array

SCHWEFEL_PLACE, SCHWEFEL_DEPTH = 420.9687462275036, 418.9828872724338


def indices(x: Array) -> Array:
    """Return 1, 2, ..., D as a column."""
    return np.arange(1.0, len(x) + 1)[:, None]


def ackley(x: Array) -> Array:
    funnel = -20 * np.expm1(-0.2 * sqrt(sphere(x) / len(x)))
    return funnel + (np.e - np.exp(cos(2 * pi * x).sum(axis=0) / len(x)))


def bohachevsky(x: Array) -> Array:
    ripples = 0.3 * (1 - cos(3 * pi * x[0])) + 0.4 * (1 - cos(4 * pi * x[1]))
    return x[0] ** 2 + 2 * x[1] ** 2 + ripples


def booth(x: Array) -> Array:
    return (x[0] + 2 * x[1] - 7) ** 2 + (2 * x[0] + x[1] - 5) ** 2


def bukin(x: Array) -> Array:
    return 100 * sqrt(np.abs(x[1] - 0.01 * x[0] ** 2)) + 0.01 * np.abs(x[0] + 10)


def dixon_price(x: Array) -> Array:
    return (x[0] - 1) ** 2 + (indices(x)[1:] * (2 * x[1:] ** 2 - x[:-1]) ** 2).sum(axis=0)


def griewank(x: Array) -> Array:
    return sphere(x) / 4000 + (1 - cos(x / sqrt(indices(x))).prod(axis=0))


def hyper_ellipsoid(x: Array) -> Array:
    return (indices(x)[::-1] * x * x).sum(axis=0)


def levi13(x: Array) -> Array:
    return (
        sin(3 * pi * x[0]) ** 2
        + (x[0] - 1) ** 2 * (1 + sin(3 * pi * x[1]) ** 2)
        + (x[1] - 1) ** 2 * (1 + sin(2 * pi * x[1]) ** 2)
    )


def michalewicz_terms(x: Array) -> Array:
    fourth = np.square(sin(indices(x) * x * x / pi) ** 2)  # squaring is far quicker than a power
    return -sin(x) * fourth * np.square(fourth * fourth)


def michalewicz(x: Array) -> Array:
    return michalewicz_terms(x).sum(axis=0)


def powell(x: Array) -> Array:
    a, b, c, d = (x[start : len(x) - len(x) % 4 : 4] for start in range(4))
    quartic = np.square((b - 2 * c) ** 2) + 10 * np.square((a - d) ** 2)
    return ((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + quartic).sum(axis=0)


def rastrigin(x: Array) -> Array:
    return (x * x + 10 * (1 - cos(2 * pi * x))).sum(axis=0)


def rosenbrock(x: Array) -> Array:
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2).sum(axis=0)


def schwefel(x: Array) -> Array:
    return (SCHWEFEL_DEPTH - x * sin(sqrt(np.abs(x)))).sum(axis=0)


def shubert(x: Array) -> Array:
    i = np.arange(1.0, 6)[:, None, None]
    return (i * cos((i + 1) * x + i)).sum(axis=0).prod(axis=0)


def sphere(x: Array) -> Array:
    return (x * x).sum(axis=0)


def step(x: Array) -> Array:
    return sphere(np.floor(x + 0.5))


def styblinski_tang(x: Array) -> Array:
    return (x * x * (x * x - 16) + 5 * x).sum(axis=0) / 2


def sum_squares(x: Array) -> Array:
    return (indices(x) * x * x).sum(axis=0)


def zakharov(x: Array) -> Array:
    square = ((indices(x) * x).sum(axis=0) / 2) ** 2
    return sphere(x) + square + square**2
