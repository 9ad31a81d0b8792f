"""Random draws and measures that several methods share."""

import math

import numpy as np

from .._types import Array

PAIRWISE_LIMIT = 2_000
"""The largest population of a method that holds an N×N table."""


def pick(rng: np.random.Generator, among: int, shape: int | tuple[int, ...]) -> Array:
    """Draw indices below `among`; on small arrays several times faster than `integers`."""
    return (rng.random(shape) * among).astype(np.intp)


def others(rng: np.random.Generator, size: int, count: int) -> list[Array]:
    """Draw for each of `size` members `count` partners, distinct from it and each other."""
    offsets: list[Array] = []
    for drawn in range(count):
        offset = pick(rng, size - 1 - drawn, size) + 1
        for taken in np.sort(offsets, axis=0) if drawn > 1 else offsets:
            offset += offset >= taken
        offsets.append(offset)
    members = np.arange(size)
    return [(members + offset) % size for offset in offsets]


def roulette(rng: np.random.Generator, weights: Array, count: int) -> Array:
    """Draw indices with chances in proportion to `weights`, or evenly if all are zero."""
    edges = np.cumsum(weights if weights.any() else np.ones(len(weights)))
    return np.searchsorted(edges[:-1], rng.random(count) * edges[-1], side="right")


def levy(rng: np.random.Generator, beta: float, shape: tuple[int, ...]) -> Array:
    """Draw Lévy steps by Mantegna's method."""
    sigma = (
        math.gamma(1 + beta)
        * math.sin(math.pi * beta / 2)
        / (math.gamma((1 + beta) / 2) * beta * 2 ** ((beta - 1) / 2))
    ) ** (1 / beta)
    normal = rng.standard_normal((2, *shape))
    return sigma * normal[0] * np.abs(normal[1]) ** (-1 / beta)


def halfway_to_wall(trials: Array, origins: Array) -> Array:
    """Put each coordinate that left the cube halfway between its origin and the wall."""
    return np.where(np.abs(trials) > 1, (origins + np.sign(trials)) / 2, trials)


def relative_costs(costs: Array) -> Array:
    """Scale costs from 0 at the best to 1 at the worst finite one. Infinite costs give 1."""
    low, high = float(costs[costs.argmin()]), float(costs[costs.argmax()])
    if high == math.inf:
        relative = np.ones(len(costs))
        finite = costs < math.inf
        if low < math.inf:
            relative[finite] = relative_costs(costs[finite])
        return relative
    if high - low == math.inf:
        return relative_costs(costs / 4)
    return (costs - low) / (high - low) if high > low else np.zeros(len(costs))


def squared_distances(points: Array) -> Array:
    """Return the N×N squared distances, without an N×N×D array."""
    centred = points - points[0]  # keeps the digits of a population that has converged
    products = centred @ centred.T
    norms = products.diagonal()
    return np.abs(norms[:, None] + norms - 2 * products)
