"""The user's bounds, names, constraints and units, checked; points to and from the cube.

The cube is [-1, 1]^D, with a coordinate for each variable that is not fixed. Searches work in it.
An excess is how far a point passes a constraint's limit, so the limit is met at 0 and below.
"""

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
