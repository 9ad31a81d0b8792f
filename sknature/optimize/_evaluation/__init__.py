"""Calls, workers, time limits, the checkpoint, repeated points, the budget and the best so far."""

from .budget import EVALUATIONS_PER_VARIABLE, Budget
from .checkpoint import Checkpoint
from .convergence import Tolerance
from .evaluator import Evaluated, Evaluator, evaluate_points
from .ledger import POLISH, Best, Ledger, Scored
from .objective import Objective, StageOver
from .ranking import HANDLINGS, STATIC_PENALTY
from .rounds import side_by_side
from .run import Callback, Run, RunOver
from .values import as_array, as_values, stack_rows

__all__ = [
    "EVALUATIONS_PER_VARIABLE",
    "HANDLINGS",
    "POLISH",
    "STATIC_PENALTY",
    "Best",
    "Budget",
    "Callback",
    "Checkpoint",
    "Evaluated",
    "Evaluator",
    "Ledger",
    "Objective",
    "Run",
    "RunOver",
    "Scored",
    "StageOver",
    "Tolerance",
    "as_array",
    "as_values",
    "evaluate_points",
    "side_by_side",
    "stack_rows",
]
