"""Minimise a function: budget, bounds, constraints, parallel evaluation and polish.

The names that are not in ``__all__`` are for the neighbouring packages, and are not public.
"""

from ._arguments import adapt_callback as adapt_callback
from ._arguments import split_options as split_options
from ._evaluation import EVALUATIONS_PER_VARIABLE as EVALUATIONS_PER_VARIABLE
from ._evaluation import PointTask as PointTask
from ._evaluation import evaluate_points as evaluate_points
from ._evaluation import stack_rows as stack_rows
from ._minimize import minimize
from ._minimize_pareto import minimize_pareto
from ._optimizer import Optimizer
from ._problem import EQUALITY_TOLERANCE as EQUALITY_TOLERANCE
from ._problem import MAX_VARIABLES as MAX_VARIABLES
from ._problem import Box as Box
from ._problem import Constraints as Constraints
from ._problem import ToleratedEquality as ToleratedEquality
from ._problem import UserFunction as UserFunction
from ._problem import parse_bounds as parse_bounds
from ._scipy_method import scipy_method
from ._slices import Slice as Slice
from ._slices import model_slices as model_slices

__all__ = ["Optimizer", "minimize", "minimize_pareto", "scipy_method"]
