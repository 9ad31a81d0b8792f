"""Several objectives: the searches, the loop around them, and the judge of the front."""

from .asking import AskedFront, as_objective_rows, has_values
from .judge import FrontJudge
from .loop import search_front
from .methods import FrontSetup
from .result import ParetoResult

__all__ = [
    "AskedFront",
    "FrontJudge",
    "FrontSetup",
    "ParetoResult",
    "as_objective_rows",
    "has_values",
    "search_front",
]
