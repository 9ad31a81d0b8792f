"""The space: ranges, their spellings and default spaces; from points to parameters."""

from .defaults import default_space, guesses, own_values
from .dimensions import Choice, Dimension, Interval, Mixed, is_number, plain_key, position_of
from .names import check_names
from .space import EXTRA, MAX_COORDINATES, Candidate, Space
from .widening import translate

__all__ = [
    "EXTRA",
    "MAX_COORDINATES",
    "Candidate",
    "Choice",
    "Dimension",
    "Interval",
    "Mixed",
    "Space",
    "check_names",
    "default_space",
    "guesses",
    "is_number",
    "own_values",
    "plain_key",
    "position_of",
    "translate",
]
