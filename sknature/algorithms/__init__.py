"""The optimisation methods, on one batched ask/tell base.

The names that are not in ``__all__`` are for the neighbouring packages, and are not public.
"""

from ._base import Algorithm, Option, Step
from ._registry import CORE_METHODS, METHODS, get_algorithm
from ._registry import is_auto as is_auto
from ._registry import method_name as method_name

__all__ = ["CORE_METHODS", "METHODS", "Algorithm", "Option", "Step", "get_algorithm"]
