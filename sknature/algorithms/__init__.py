"""The optimisation methods, on one batched ask/tell base.

The names that are not in ``__all__`` are for the neighbouring packages, and are not public.
"""

from ._base import Algorithm, Option, Step
from ._cmaes import CMAES as CMAES
from ._cmaes import usual_size as usual_size
from ._gaussian import Gaussian as Gaussian
from ._operators import others as others
from ._operators import pick as pick
from ._operators import roulette as roulette
from ._random import RandomSearch as RandomSearch
from ._registry import ALGORITHMS as ALGORITHMS
from ._registry import CORE_METHODS, METHODS, get_algorithm
from ._registry import REVISIONS as REVISIONS
from ._registry import is_auto as is_auto
from ._registry import method_name as method_name
from ._shade import AdaptiveDifferentialEvolution as AdaptiveDifferentialEvolution

__all__ = ["CORE_METHODS", "METHODS", "Algorithm", "Option", "Step", "get_algorithm"]
