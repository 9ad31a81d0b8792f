"""Calls, workers, the archive and its checkpoint, the budget, and the judge of the answer."""

from .archive import Archive
from .budget import EVALUATIONS_PER_VARIABLE, Budget
from .checkpoint import Checkpoint
from .convergence import Tolerance
from .evaluator import Evaluator, evaluate_points
from .judge import ENDINGS, POLISH, STANDARD_ERRORS, Answer, Nominee, doubts, verdict
from .ledger import Ledger
from .means import LEAST_SUCCESSES, Means, means_of
from .objective import Objective
from .ranking import HANDLINGS, STATIC_PENALTY
from .run import Callback, Run, RunOver, StageOver
from .scoring import Best, Scored
from .values import MAX_OBJECTIVES, Evaluated, Row, as_array, as_values, stack_rows

__all__ = [
    "ENDINGS",
    "EVALUATIONS_PER_VARIABLE",
    "HANDLINGS",
    "LEAST_SUCCESSES",
    "MAX_OBJECTIVES",
    "POLISH",
    "STANDARD_ERRORS",
    "STATIC_PENALTY",
    "Answer",
    "Archive",
    "Best",
    "Budget",
    "Callback",
    "Checkpoint",
    "Evaluated",
    "Evaluator",
    "Ledger",
    "Means",
    "Nominee",
    "Objective",
    "Row",
    "Run",
    "RunOver",
    "Scored",
    "StageOver",
    "Tolerance",
    "as_array",
    "as_values",
    "doubts",
    "evaluate_points",
    "means_of",
    "stack_rows",
    "verdict",
]
