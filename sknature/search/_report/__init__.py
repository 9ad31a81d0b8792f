"""The report: ``cv_results_``, each model's results, and the summary."""

from .findings import Column, Findings, Tried, label, overlapping_folds
from .models import describe_models, warn_of_models
from .results import Formatter, scout_rows, scouted_scores, tabulate
from .summary import Summary, summarise

__all__ = [
    "Column",
    "Findings",
    "Formatter",
    "Summary",
    "Tried",
    "describe_models",
    "label",
    "overlapping_folds",
    "scout_rows",
    "scouted_scores",
    "summarise",
    "tabulate",
    "warn_of_models",
]
