"""Check by recomputing whether a stored value still holds, allowing for noise."""

from collections.abc import Callable

import numpy as np

from .._types import Array

_ROUNDING = 1e-7  # another machine, or another number of threads, may differ by so much
_DEVIATIONS = 6.0  # an unchanged normal draw is further from ten others once in 3,000 times
_MOST_REPEATS = 10
_STEADY_REPEATS = 3  # so many equal values show that there is no noise, unless some is expected


def is_same_value(first: Array, second: Array) -> bool:
    """Whether two results are equal but for rounding."""
    if first.shape != second.shape:
        return False
    return bool(np.allclose(first, second, rtol=_ROUNDING, atol=0, equal_nan=True))


def agrees_when_repeated(
    stored: Array,
    repeat: Callable[[], Array],
    may_be_noisy: bool,
    known_spread: Array | None = None,
) -> bool:
    """Repeat until the stored value has come again, lies within the spread, or clearly does not.

    `known_spread` holds a standard deviation for each number, if earlier repeats have shown one.
    """
    spread = np.zeros(stored.shape) if known_spread is None else known_spread
    seen: list[Array] = []
    while len(seen) < _MOST_REPEATS:
        seen.append(repeat())
        if is_same_value(seen[-1], stored):
            return True
        if seen[-1].shape != stored.shape:
            return False
        if spread.any() and _is_within_spread(stored, np.array(seen), spread):
            return True
        if all(is_same_value(each, seen[0]) for each in seen):
            if len(seen) >= _STEADY_REPEATS and not may_be_noisy:
                return False
        elif _is_within_spread(stored, np.array(seen), spread):
            return True
    return False


def _is_within_spread(stored: Array, seen: Array, known_spread: Array) -> bool:
    columns = seen.reshape(len(seen), -1).T
    for value, draws, known in zip(stored.ravel(), columns, known_spread.ravel()):
        if is_same_value(np.array(value), np.array(draws[-1])):
            continue
        finite = draws[np.isfinite(draws)]
        deviation = max(known, finite.std(ddof=1) if len(finite) > 1 else 0.0)
        if not (len(finite) and abs(value - finite.mean()) <= _DEVIATIONS * deviation):
            return False
    return True
