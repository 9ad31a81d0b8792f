"""Several objectives: the searches, the loop around them, and the judge of the front."""

from .base import FrontSearch
from .judge import FrontJudge
from .loop import search_front
from .methods import FrontSetup
from .result import ParetoResult

__all__ = ["FrontJudge", "FrontSearch", "FrontSetup", "ParetoResult", "search_front"]
