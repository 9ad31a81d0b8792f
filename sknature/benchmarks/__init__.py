"""Benchmark problems, a runner, statistics, and the papers' experiments.

The names that are not in ``__all__`` are for the command line and the plots, and are not public.
"""

from ._classic import CLASSICS as CLASSICS
from ._experiments import QUICK_RUNS as QUICK_RUNS
from ._paper_pbo import PAPERS_VISION as PAPERS_VISION
from ._papers import PAPERS as PAPERS
from ._problem import Problem
from ._record import Record
from ._reproduce import export as export
from ._reproduce import make_folder as make_folder
from ._reproduce import reproduce
from ._results import ZERO_ERROR as ZERO_ERROR
from ._results import Results
from ._runner import PROTOCOLS as PROTOCOLS
from ._runner import run
from ._statistics import Friedman, friedman
from ._store import load
from ._suites import ALL_PROBLEMS as ALL_PROBLEMS
from ._suites import MEMBERS as MEMBERS
from ._suites import PROBLEMS, SUITES, get, suite
from ._suites import resolve as resolve
from ._table import Table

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
