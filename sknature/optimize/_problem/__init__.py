"""The user's bounds, names, constraints and units, checked; points to and from the cube."""

from .box import MAX_VARIABLES, Box, OpenRange, parse_bounds
from .constraints import Constraints, ToleratedEquality, UserFunction, as_args, with_signs
from .equalities import EQUALITY_TOLERANCE, EXACT_TOLERANCE
from .linear import Polytope, Region
from .problem import Problem

__all__ = [
    "EQUALITY_TOLERANCE",
    "EXACT_TOLERANCE",
    "MAX_VARIABLES",
    "Box",
    "Constraints",
    "OpenRange",
    "Polytope",
    "Problem",
    "Region",
    "ToleratedEquality",
    "UserFunction",
    "as_args",
    "parse_bounds",
    "with_signs",
]
