"""The space: ranges, their spellings and default spaces; from points to parameters."""

from .defaults import default_space, own_values
from .dimensions import Choice, Dimension, Interval, Mixed, is_number, plain_key, position_of
from .families import (
    STEP,
    Family,
    as_one_estimator,
    describe_families,
    is_model_list,
    make_space,
    model_name,
)
from .first_candidates import Start
from .lightgbm_names import main_names
from .names import check_names
from .one_class import warn_if_one_class
from .parts import parts
from .released import earlier_spaces, parts_from_defaults
from .scorers import followed_scorer
from .space import MAX_COORDINATES, Candidate, Space
from .widening import translate

__all__ = [
    "MAX_COORDINATES",
    "STEP",
    "Candidate",
    "Choice",
    "Dimension",
    "Family",
    "Interval",
    "Mixed",
    "Space",
    "Start",
    "as_one_estimator",
    "check_names",
    "default_space",
    "describe_families",
    "earlier_spaces",
    "followed_scorer",
    "is_model_list",
    "is_number",
    "main_names",
    "make_space",
    "model_name",
    "own_values",
    "parts",
    "parts_from_defaults",
    "plain_key",
    "position_of",
    "translate",
    "warn_if_one_class",
]
