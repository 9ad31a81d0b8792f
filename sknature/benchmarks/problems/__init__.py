"""Benchmark problems and suites.

Not public: users import from ``sknature.benchmarks``.
"""

from ._classic import CLASSICS
from ._problem import Problem, built_in
from ._suites import ALL_PROBLEMS, MEMBERS, PROBLEMS, SUITES, get, resolve, suite

__all__ = [
    "ALL_PROBLEMS",
    "CLASSICS",
    "MEMBERS",
    "PROBLEMS",
    "SUITES",
    "Problem",
    "built_in",
    "get",
    "resolve",
    "suite",
]
