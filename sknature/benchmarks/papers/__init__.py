"""The four papers' experiments, and their published figures.

Not public: users import from ``sknature.benchmarks``.
"""

from ._experiments import QUICK_RUNS
from ._pbo import PAPERS_VISION
from ._registry import PAPERS
from ._reproduce import export, make_folder, reproduce

__all__ = ["PAPERS", "PAPERS_VISION", "QUICK_RUNS", "export", "make_folder", "reproduce"]
