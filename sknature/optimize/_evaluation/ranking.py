"""Combine a value and its constraint violations into the one cost that an algorithm sees."""

import numpy as np

from ..._types import Array

HANDLINGS = ("feasibility", "static", "squared")
STATIC_PENALTY = 1e15
_LARGEST = 1e300  # leaves room to add a few such numbers without overflow
_TOP_OF_BAND = 0.998  # above it, converting a cost back to a value would overflow


class FeasibilityRules:
    """Feasible before infeasible; then by value, or by total violation (Deb 2000).

    Algorithms remember costs, so the map never changes once the first batch has set its scale.
    Feasible values up to a ceiling pass unchanged, which serves methods that use their sizes.
    Higher ones are compressed into one band above the ceiling, and violations into the next.
    """

    def __init__(self) -> None:
        self.ceiling = self.band = np.nan

    def costs(self, values: Array, excess: Array, violation: Array) -> Array:
        """Return the costs of a batch whose NaN values are already +inf."""
        if np.isnan(self.ceiling):
            self._set_scale(values[np.abs(values) < _LARGEST])
        costs = values.copy()
        high = (values > self.ceiling) & (values < np.inf)
        if high.any():
            rise = np.log1p((np.minimum(values[high], _LARGEST) - self.ceiling) / self.band)
            costs[high] = self.ceiling + self.band * (1 - 1 / (1 + rise))
        level = 2 + np.log(np.maximum(violation, 1e-40)) / 100  # above 1, so above the first band
        return np.where(violation > 0, self.ceiling + self.band * level, costs)

    def values(self, costs: Array) -> Array:
        """Return the values behind the costs of feasible points, and +inf for the rest."""
        share = (costs - self.ceiling) / self.band
        values = np.where(share < 1, costs, np.inf)
        high = (share > 0) & (share < _TOP_OF_BAND)
        values[high] = self.ceiling + self.band * np.expm1(1 / (1 - share[high]) - 1)
        return values

    def _set_scale(self, values: Array) -> None:
        top, spread = (float(values.max()), float(np.ptp(values))) if len(values) else (0.0, 0.0)
        # The band must be wide enough to keep its costs apart after rounding.
        self.band = max(spread, 1e-3 * abs(top), 1e-7) if spread or top else 1.0
        self.ceiling = top + self.band


class StaticPenalty:
    """A fixed sum is added per violated constraint (Celik and Karadeniz 2020, figure 4).

    That paper's text says "to the extent of the violation": if `is_squared`, the sum is multiplied
    by the square of each violation.
    """

    def __init__(self, penalty: float, is_squared: bool = False) -> None:
        self.penalty, self._is_squared = penalty, is_squared

    def costs(self, values: Array, excess: Array, violation: Array) -> Array:
        """Return the costs of a batch whose NaN values are already +inf."""
        extent = excess.clip(0, 1e50) ** 2 if self._is_squared else excess > 0
        return values + self.penalty * extent.sum(axis=1)

    def values(self, costs: Array) -> Array:
        """Return the costs as they are: the paper reports them with their penalties."""
        return costs
