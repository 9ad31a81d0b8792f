"""The optimisation methods, on one batched ask/tell base."""

from ._base import Algorithm, Option, Step
from ._registry import CORE_METHODS, METHODS, get_algorithm

__all__ = ["CORE_METHODS", "METHODS", "Algorithm", "Option", "Step", "get_algorithm"]
