"""Minimise a function: budget, bounds, constraints, parallel evaluation and polish."""

from ._minimize import minimize
from ._optimizer import Optimizer
from ._scipy_method import scipy_method

__all__ = ["Optimizer", "minimize", "scipy_method"]
