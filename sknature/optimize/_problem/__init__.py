"""The user's bounds, names, constraints and units, checked; points to and from the cube."""

from .box import MAX_VARIABLES, Box, OpenRange, parse_bounds
from .constraints import EQUALITY_TOLERANCE, Constraints, ToleratedEquality, UserFunction, as_args
from .linear import Polytope, Region
from .problem import Problem

__all__ = [
    "EQUALITY_TOLERANCE",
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
]
