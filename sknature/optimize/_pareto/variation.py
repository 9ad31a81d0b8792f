"""Crossover and mutation in the cube [-1, 1]^D, as in Deb's own code for NSGA-II."""

import numpy as np

from ..._types import Array

_DISTINCT = 1e-14  # parents that are closer in a variable are not crossed in it


def simulated_binary_crossover(
    rng: np.random.Generator, first: Array, second: Array, index: float
) -> tuple[Array, Array]:
    """Return two children of each pair (Deb and Agrawal 1995), in the form that respects bounds.

    Each variable is crossed with chance 1/2, and the children then swap it with chance 1/2.
    """
    low, high = np.minimum(first, second), np.maximum(first, second)
    crosses, swaps, draws = rng.random((3, *first.shape))
    is_crossed = (crosses < 0.5) & (high - low > _DISTINCT)
    gap = np.maximum(high - low, _DISTINCT)

    def reach(room: Array) -> Array:
        # The distribution of the spread is cut off at the bound, and alpha renormalises it.
        alpha = 2 - (1 + 2 * room / gap) ** -(index + 1)
        spread = np.where(draws * alpha <= 1, draws * alpha, 1 / (2 - draws * alpha))
        return spread ** (1 / (index + 1)) * gap / 2

    middle = (low + high) / 2
    lower, upper = middle - reach(low + 1), middle + reach(1 - high)
    lower, upper = np.where(swaps < 0.5, upper, lower), np.where(swaps < 0.5, lower, upper)
    return np.where(is_crossed, lower, first), np.where(is_crossed, upper, second)


def polynomial_mutation(
    rng: np.random.Generator, points: Array, chance: float, index: float
) -> Array:
    """Mutate each variable by chance (Deb and Goyal 1996), in the form that respects bounds."""
    where = rng.random(points.shape) < chance
    genes, draws = points[where], rng.random(int(where.sum()))
    direction = np.where(draws < 0.5, -1.0, 1.0)
    room, draws = (1 - direction * genes) / 2, np.minimum(draws, 1 - draws)
    base = 2 * draws + (1 - 2 * draws) * (1 - room) ** (index + 1)
    mutated = points.copy()
    mutated[where] = genes + 2 * direction * (1 - base ** (1 / (index + 1)))
    return mutated.clip(-1.0, 1.0)
