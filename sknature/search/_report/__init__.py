"""The report: ``cv_results_``, the final model's members, and the summary."""

from .ensemble import Predictions, choose_members
from .findings import Column, Findings, Tried, label
from .results import Formatter, scout_rows, tabulate
from .summary import Summary, summarise

__all__ = [
    "Column",
    "Findings",
    "Formatter",
    "Predictions",
    "Summary",
    "Tried",
    "choose_members",
    "label",
    "scout_rows",
    "summarise",
    "tabulate",
]
