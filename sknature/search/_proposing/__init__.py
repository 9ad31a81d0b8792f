"""Proposing: which settings next. It sees no data, no model and no clock."""

from ..._surrogate import SwarmMaker, sobol_points, warp
from .families import GIVE_UP, SwarmPerFamily, expected_gain, luck, shares_by_rank
from .guided import GuidedSwarm
from .proposer import OPENING, Price, Proposer
from .sizes import WORTH_GROWING, Growth, Sizes
from .strategies import BareSwarm, Strategy, WholeGrid

__all__ = [
    "GIVE_UP",
    "OPENING",
    "WORTH_GROWING",
    "BareSwarm",
    "Growth",
    "GuidedSwarm",
    "Price",
    "Proposer",
    "Sizes",
    "Strategy",
    "SwarmMaker",
    "SwarmPerFamily",
    "WholeGrid",
    "expected_gain",
    "luck",
    "shares_by_rank",
    "sobol_points",
    "warp",
]
