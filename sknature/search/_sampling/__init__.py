"""Sampling: which settings to try next. A sampler sees no data, no model and no clock."""

from .families import FAILURES_TO_DROP_A_FAMILY, FamilySampler, expected_gain, shares_by_rank
from .guided import GuidedSampler, initial_count
from .sampler import GridSampler, Sampler, SwarmSampler
from .scouts import INSTANT, Scouting, ScoutSampler
from .sizes import WORTH_GROWING, Growth, Sizes

__all__ = [
    "FAILURES_TO_DROP_A_FAMILY",
    "INSTANT",
    "WORTH_GROWING",
    "FamilySampler",
    "GridSampler",
    "Growth",
    "GuidedSampler",
    "Sampler",
    "ScoutSampler",
    "Scouting",
    "Sizes",
    "SwarmSampler",
    "expected_gain",
    "initial_count",
    "shares_by_rank",
]
