"""Advise a range to try next, where the best value lies at the edge of its own."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._ranges import Integer, Real
from .._fitting import accepts_value
from .._space import Choice, Dimension, Interval, is_number
from .findings import Findings

_EDGE = 0.05  # a value within this share of a range's end lies at its edge

# The boosters declare no limits, so these come from their documentation. Any other parameter of
# theirs is only kept from changing its sign.
_FRACTIONS = """
    subsample colsample_bytree colsample_bylevel colsample_bynode bagging_fraction sub_row rsm
    feature_fraction feature_fraction_bynode pos_bagging_fraction neg_bagging_fraction top_rate
    other_rate drop_rate skip_drop rate_drop learning_rate eta
""".split()  # noqa: SIM905
_BOOSTER_LIMITS: dict[str, tuple[float, float]] = {
    **dict.fromkeys(_FRACTIONS, (1e-12, 1)),
    **dict.fromkeys(("num_leaves", "max_leaves"), (2, 131_072)),
    **dict.fromkeys(("n_estimators", "iterations", "num_iterations", "max_depth"), (1, math.inf)),
    **dict.fromkeys(("max_bin", "border_count"), (2, 65_535)),
    "tweedie_variance_power": (1, 1.99),
    "scale_pos_weight": (1e-12, math.inf),
}
_CATBOOST_LIMITS = dict.fromkeys(("depth", "max_depth"), (1.0, 16.0))


def advise_ranges(
    findings: Findings, best: int, estimator: Any, importances: Mapping[str, float]
) -> dict[str, Real | Integer]:
    """Return a moved range for each parameter of the best candidate that needs one."""
    candidate, advice = findings.candidates[best], {}
    for (name, dimension), code in zip(
        findings.space.dimensions(candidate).items(), candidate.codes
    ):
        if importances.get(name) != 0:  # without an effect, it lies at the edge by chance
            accepts = functools.partial(_accepts, estimator, findings.params[best], name)
            if moved := _moved_range(dimension, code, accepts):
                advice[name] = moved
    return advice


def _accepts(estimator: Any, params: dict[str, Any], name: str, value: float) -> bool:
    path, _, leaf = name.rpartition("__")
    owner = (
        clone(estimator).set_params(**clone(params, safe=False)).get_params().get(path)
        if path
        else estimator
    )
    libraries = {base.__module__.partition(".")[0] for base in type(owner).__mro__}
    if libraries.isdisjoint(("lightgbm", "xgboost", "catboost")):
        return accepts_value(estimator, params, name, value)
    limits = {**_BOOSTER_LIMITS, **(_CATBOOST_LIMITS if "catboost" in libraries else {})}
    low, high = limits.get(leaf, (0, math.inf))
    return low <= value <= high


def _moved_range(
    dimension: Dimension, code: float, accepts: Callable[[Any], bool]
) -> Real | Integer | None:
    """Return the range moved half its width past the edge that `code` lies at, if it does."""
    if not (isinstance(dimension, Interval | Choice) and dimension.ordered and dimension.size > 2):
        return None
    ends = [dimension.value(end) for end in dimension.codes(np.array([0.0, 1.0]))]
    if not all(is_number(end) and math.isfinite(end) for end in ends) or ends[0] == ends[1]:
        return None
    low, high = sorted(ends)
    value = dimension.value(code)
    at_low, at_high = value == low, value == high
    if isinstance(dimension, Interval):
        place = dimension.places(np.array([code]))[0]
        at_low, at_high = at_low or place < _EDGE, at_high or place > 1 - _EDGE
    if not (at_low or at_high):
        return None

    whole = all(isinstance(end, int | np.integer) for end in ends)
    number = int if whole else float
    at = functools.partial(_value_at, low, high, dimension.log, whole)
    # If half a width further is refused, try the limits that parameters usually have.
    if at_high:
        further = [end for end in (at(1.5), 1) if end > high]
    else:
        further = [end for end in (at(-0.5), 0, 1 if whole else low / 10, 2) if end < low]
        if low >= 0:  # a range that never went below zero is not taken there
            further = [end for end in further if end > 0]
    for end in map(number, further):
        if accepts(end):
            limits: list[Any] = sorted([number(at(0.5)), end])
            return (Integer if whole else Real)(limits[0], limits[1], dimension.log)
    return None


def _value_at(low: float, high: float, log: bool, whole: bool, share: float) -> float:
    """Return a round value at a share of the way from `low` to `high`."""
    value = low * (high / low) ** share if log else low + share * (high - low)
    if whole:
        return math.floor(value) if share < 0.5 else math.ceil(value)
    # Two digits more than it takes to tell the ends apart.
    digits = 2 + int(math.log10(max(abs(low), abs(high)) / (high - low)) + 0.5)
    return float(f"{value:.{max(2, digits)}g}")
