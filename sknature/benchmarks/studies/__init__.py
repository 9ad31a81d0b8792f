"""Studies: running methods on problems, storing the runs, and their statistics.

Not public: users import from ``sknature.benchmarks``.
"""

from ._identity import RevisedMethod
from ._record import Record
from ._results import ZERO_ERROR, Results
from ._runner import PROTOCOLS, run
from ._statistics import Friedman, friedman
from ._store import load
from ._table import FilePath, Table

__all__ = [
    "PROTOCOLS",
    "ZERO_ERROR",
    "FilePath",
    "Friedman",
    "Record",
    "Results",
    "RevisedMethod",
    "Table",
    "friedman",
    "load",
    "run",
]
