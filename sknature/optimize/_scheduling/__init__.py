"""Which stage of ``method="auto"`` gets the next evaluations."""

from .rounds import share_rounds
from .stage import Stage, Steps
from .turns import take_turns

__all__ = ["Stage", "Steps", "share_rounds", "take_turns"]
