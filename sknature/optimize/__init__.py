"""Minimise a function: budget, bounds, constraints, parallel evaluation and polish.

The names that are not in ``__all__`` are for the neighbouring packages, and are not public.
"""

from ._arguments import adapt_callback as adapt_callback
from ._arguments import split_options as split_options
from ._box import MAX_VARIABLES as MAX_VARIABLES
from ._box import Box as Box
from ._box import parse_bounds as parse_bounds
from ._budget import EVALUATIONS_PER_VARIABLE as EVALUATIONS_PER_VARIABLE
from ._constraints import EQUALITY_TOLERANCE as EQUALITY_TOLERANCE
from ._constraints import Constraints as Constraints
from ._constraints import ToleratedEquality as ToleratedEquality
from ._evaluator import evaluate_points as evaluate_points
from ._minimize import minimize
from ._optimizer import Optimizer
from ._scipy_method import scipy_method

__all__ = ["Optimizer", "minimize", "scipy_method"]
