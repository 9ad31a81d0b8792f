"""Choose the losses and the scale of the target that suit a regression metric.

A model trained on squared errors predicts the mean. Absolute errors ask for the median, the
pinball loss for a quantile, and relative errors for a fit on the logarithm of the target.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .scorers import Scoring

_ABSOLUTE = ("mean_absolute_error", "median_absolute_error", "d2_absolute_error_score")
_PINBALL = ("mean_pinball_loss", "d2_pinball_score")
_LOGARITHMIC = ("mean_squared_log_error", "root_mean_squared_log_error")
_TWEEDIE_POWERS = {
    "mean_poisson_deviance": 1,
    "mean_gamma_deviance": 2,
    "mean_tweedie_deviance": 0,  # unless its keyword `power` says otherwise
    "d2_tweedie_score": 0,
}
LOG_LINK_LOSSES = ("poisson", "gamma", "tweedie")
"""The losses under which a model predicts only positive values."""

_UNKNOWN_QUANTILES = (0.8, 0.2, 0.65, 0.35, 0.92, 0.08)  # for a metric of which nothing is known
# A percentage error is at most 100% for a prediction that is too low, and has no limit for one that
# is too high. So it favours a quantile below the median.
_PERCENTAGE_QUANTILE = 0.35
_SKEWED = 1.0  # the skewness from which on a logarithmic target is worth a try

_PROBE_ROWS = 240  # simulated rows on which a user's own metric is examined
_SYMMETRIC = 0.1  # a metric whose best quantile is this near to 0.5 is taken for symmetric
_CLEARLY_MORE = 1.15  # the ratio of two losses from which on they are taken to differ


class Losses(NamedTuple):
    """What to try for a metric. In each tuple the most promising comes first."""

    names: tuple[str, ...] = ("squared",)
    """Of "squared", "absolute", "quantile", "percentage" and `LOG_LINK_LOSSES`."""
    quantiles: tuple[float, ...] = ()
    scales: tuple[str, ...] = ("plain",)
    """Of the target, for a model that can transform it: "plain", "log" or "log1p"."""
    names_on_logs: tuple[str, ...] = ("squared",)
    """Takes the place of `names` where the model transforms the target."""
    tweedie_power: float | None = None
    is_positive: bool = False
    """Whether the metric refuses negative predictions, and the target lies near enough to them."""
    is_unknown: bool = False
    """Whether the order is no guide, because nothing is known of the metric."""

    @property
    def has_log_scale(self) -> bool:
        """Whether a logarithmic target is among the things to try."""
        return self.scales != ("plain",)


def losses_for(scoring: Scoring, y: Array | None) -> Losses:
    """Return what suits a metric. Without `y`, the target is taken to be positive if need be."""
    name = scoring.name
    if name is None:
        return _for_own_metric(scoring, y)
    quantile = scoring.keywords.get("alpha", 0.5) if name in _PINBALL else 0.5
    if quantile != 0.5:
        return Losses(("quantile",), (quantile,)) if 0 < quantile < 1 else Losses()
    if name in _ABSOLUTE or name in _PINBALL:
        # The median of the logarithms is the logarithm of the median.
        scales = (*_log_scale_if_skewed(y), "plain")
        return Losses(("absolute", "squared"), (), scales, ("absolute", "squared"))
    if name == "mean_absolute_percentage_error":
        return _for_percentages(y)
    if y is not None and y.min() < 0:
        return Losses()
    if name in _LOGARITHMIC:
        return _with_log_link(Losses(scales=("log1p",)), y)
    power = scoring.keywords.get("power", _TWEEDIE_POWERS[name]) if name in _TWEEDIE_POWERS else 0
    if power < 1:
        return Losses()
    own = "poisson" if power == 1 else "tweedie" if power < 2 else "gamma"
    return _with_log_link(Losses(tweedie_power=float(power)), y, own)


def _with_log_link(losses: Losses, y: Array | None, *first: str) -> Losses:
    """Add the losses that predict positive values. The squared one stays only where it is safe."""
    has_zeros = y is None or y.min() == 0
    names = [*first, "tweedie" if has_zeros else "gamma", "poisson"]
    is_near_zero = y is None or bool(y.min() < y.std())
    names += [] if is_near_zero else ["squared"]
    return losses._replace(names=tuple(dict.fromkeys(names)), is_positive=is_near_zero)


def _for_percentages(y: Array | None) -> Losses:
    if y is None or y.min() <= 0:
        return Losses(("percentage", "absolute", "squared"))
    names = "gamma", "percentage", "absolute", "quantile", "squared"
    return Losses(names, (_PERCENTAGE_QUANTILE,), ("log",), ("squared", "absolute", "quantile"))


def _log_scale(y: Array) -> str:
    return "log" if y.min() > 0 else "log1p"


def _log_scale_if_skewed(y: Array | None) -> tuple[str, ...]:
    if y is None or y.min() < 0:
        return ()
    return (_log_scale(y),) if np.mean(((y - y.mean()) / y.std()) ** 3) > _SKEWED else ()


class _Shape(NamedTuple):
    """How a metric weighs errors."""

    quantile: float
    """The loss from predicting too low, as a share of that from both directions."""
    is_absolute: bool
    """Whether one large error costs no more than several small ones of the same sum."""
    is_relative: bool
    """Whether an error costs more where the target is small."""


def _for_own_metric(scoring: Scoring, y: Array | None) -> Losses:
    """Offer every kind of loss, and first the one that the metric behaves like."""
    is_non_negative = y is not None and y.min() >= 0
    counts = ("poisson",) if is_non_negative else ()
    scales = ("plain", *_log_scale_if_skewed(y))
    if y is None or (shape := _probe(scoring, y)) is None:
        names = "squared", "absolute", "quantile"
        return Losses((*names, *counts), _UNKNOWN_QUANTILES, scales, names, is_unknown=True)
    if abs(shape.quantile - 0.5) > _SYMMETRIC:
        # Where large errors cost more, the best prediction lies nearer to the middle.
        odds = shape.quantile / (1 - shape.quantile)
        powers = (1, 0.6, 1.3) if shape.is_absolute else (0.6, 0.3, 1)
        quantiles = dict.fromkeys(float(np.clip(1 - 1 / (1 + odds**p), 0.01, 0.99)) for p in powers)
        names = "quantile", "squared", "absolute"
        return Losses(names, tuple(dict.fromkeys(round(q, 2) for q in quantiles)), scales, names)
    usual = ("absolute", "squared") if shape.is_absolute else ("squared", "absolute")
    if not (shape.is_relative and is_non_negative):
        return Losses((*usual, *counts), (), scales, usual)
    scales = _log_scale(y), "plain"
    if shape.is_absolute and y.min() > 0:
        return _for_percentages(y)._replace(scales=scales)
    # A Poisson loss needs a target that is not negative on either scale.
    on_logs = (*usual, *counts) if y.min() == 0 or y.min() >= 1 else usual
    return _with_log_link(Losses(scales=scales, names_on_logs=on_logs), y)


def _probe(scoring: Scoring, y: Array) -> _Shape | None:
    """Apply the metric to five patterns of small errors. Return None if that tells nothing."""
    truth = np.quantile(y[y > 0] if y.min() >= 0 else y, np.linspace(0.1, 0.9, _PROBE_ROWS))
    # Positive values stay positive, since the metric may take their logarithm.
    error = min(0.05 * y.std(), 0.05 * truth[0] if truth[0] > 0 else np.inf)
    rows = np.arange(_PROBE_ROWS)
    is_small = rows < _PROBE_ROWS / 2
    patterns = np.ones(_PROBE_ROWS), -np.ones(_PROBE_ROWS), 4 * (rows % 4 == 1), is_small, ~is_small
    perfect = scoring.score(truth, truth)
    losses = [perfect - scoring.score(truth, truth + error * pattern) for pattern in patterns]
    too_high, too_low, few_large, on_small, on_large = losses
    if np.isnan(losses).any() or min(too_high, too_low) <= 0:
        return None
    return _Shape(
        too_low / (too_low + too_high),
        few_large < _CLEARLY_MORE * too_high,
        on_small > _CLEARLY_MORE * on_large,
    )
