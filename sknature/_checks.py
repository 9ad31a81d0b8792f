"""Argument checks whose errors name the argument and the remedy."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any


def suggest(name: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the known name nearest to `name`, or all of them."""
    by_lower_case = {str(word).lower(): word for word in known}
    typed = str(name).lower()
    nearest = difflib.get_close_matches(typed, by_lower_case, n=5, cutoff=0.5)
    nearest.sort(key=lambda word: sorted(word) != sorted(typed))  # swapped letters come first
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]!r}?"
    if not by_lower_case:
        return "There are none to choose from."
    return f"Choose from {', '.join(map(str, by_lower_case.values()))}."


def check_count(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int. Whole floats such as 1e4 are accepted."""
    remedy = f"{name} must be a whole number of at least {minimum}, got {value!r}."
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(remedy)
    if not math.isfinite(value) or value != math.floor(value) or value < minimum:
        raise ValueError(remedy)
    return int(math.floor(value))  # noqa: RUF046 (some numbers floor to their own type)


def check_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a finite float between `low` and `high`, both included."""
    span = "" if (low, high) == (-math.inf, math.inf) else f" in [{low:g}, {high:g}]"
    remedy = f"{name} must be a finite number{span}, got {value!r}."
    if not isinstance(value, numbers.Real):
        raise TypeError(remedy)
    if not (math.isfinite(value) and low <= float(value) <= high):
        raise ValueError(remedy)
    return float(value)


def check_seconds(name: str, value: Any) -> float | None:
    """Return a positive duration, or None for no limit."""
    if value is None:
        return None
    if check_number(name, value) <= 0:
        raise ValueError(f"{name} must be a positive number of seconds or None, got {value!r}.")
    return float(value)


def check_jobs(name: str, value: Any) -> int:
    """Return a number of processes in joblib's convention."""
    if value is None:
        return 1
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value == 0:
        raise ValueError(f"{name} must be a number of processes, or -1 for all, got {value!r}.")
    return int(value)
