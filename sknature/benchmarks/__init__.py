"""Benchmark problems, a runner, statistics, and the papers' experiments.

The names that are not in ``__all__`` are for the command line and the plots, and are not public.
"""

from .papers import PAPERS as PAPERS
from .papers import PAPERS_VISION as PAPERS_VISION
from .papers import QUICK_RUNS as QUICK_RUNS
from .papers import export as export
from .papers import make_folder as make_folder
from .papers import reproduce
from .problems import ALL_PROBLEMS as ALL_PROBLEMS
from .problems import CLASSICS as CLASSICS
from .problems import MEMBERS as MEMBERS
from .problems import PROBLEMS, SUITES, Problem, get, suite
from .problems import resolve as resolve
from .studies import PROTOCOLS as PROTOCOLS
from .studies import ZERO_ERROR as ZERO_ERROR
from .studies import Friedman, Record, Results, Table, friedman, load, run

__all__ = [
    "PROBLEMS",
    "SUITES",
    "Friedman",
    "Problem",
    "Record",
    "Results",
    "Table",
    "friedman",
    "get",
    "load",
    "reproduce",
    "run",
    "suite",
]
