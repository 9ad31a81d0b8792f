"""Benchmark problems, a runner, statistics, and the papers' experiments."""

from ._problem import Problem
from ._record import Record
from ._reproduce import reproduce
from ._results import Results
from ._runner import run
from ._statistics import Friedman, friedman
from ._store import load
from ._suites import PROBLEMS, SUITES, get, suite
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
