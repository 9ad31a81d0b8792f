"""Calls, workers, the archive and its checkpoint, the budget, and the judge of the answer.

A `Run` evaluates points with its `Evaluator`, charges them to its `Budget` and stores them in its
`Archive`. Its `Ledger` scores them and keeps the best. A stage, which is one search such as a
descent, sees the run through an `Objective`. The finish is the polish and what else follows the
main search.
"""

from .archive import Archive
from .budget import EVALUATIONS_PER_VARIABLE, GENERATION_PER_VARIABLE, Budget
from .checkpoint import Checkpoint
from .convergence import Tolerance
from .evaluator import Evaluator, evaluate_points
from .judge import (
    ENDINGS,
    POLISH,
    STANDARD_ERRORS,
    Answer,
    Nominee,
    verdict,
    violations_under_noise,
)
from .ledger import Ledger
from .means import LEAST_SUCCESSES, Means, means_of
from .objective import Objective
from .ranking import HANDLINGS, STATIC_PENALTY
from .run import Callback, Run, RunOver, StageOver, never_confirm
from .scoring import Best, Scored
from .task import PointTask
from .values import MAX_OBJECTIVES, as_values, stack_rows

__all__ = [
    "ENDINGS",
    "EVALUATIONS_PER_VARIABLE",
    "GENERATION_PER_VARIABLE",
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
    "Evaluator",
    "Ledger",
    "Means",
    "Nominee",
    "Objective",
    "PointTask",
    "Run",
    "RunOver",
    "Scored",
    "StageOver",
    "Tolerance",
    "as_values",
    "evaluate_points",
    "means_of",
    "never_confirm",
    "stack_rows",
    "verdict",
    "violations_under_noise",
]
