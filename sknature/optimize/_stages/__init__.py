"""The searches that a run is made of. Each evaluates its points through an `Objective`.

Those that are generators yield after each step, so that `_scheduling` can run another in between.
"""

from .coordinate_search import search_coordinates
from .descents import (
    descend_from_best,
    descend_from_random,
    descend_on_log_scale,
    hop_basins,
    restart_under_constraints,
)
from .domain import domain_of, onto_linear_constraints
from .integers import (
    enumerate_points,
    propose_tied_integers,
    search_neighbours,
    search_tied_integers,
)
from .line_search import search_lines
from .local import descend, refine, solver_name
from .model import (
    MOST_MODEL_VARIABLES,
    SLOW_SECONDS,
    as_archived,
    observations,
    search_with_model,
)
from .noise import back_off, means_at, measure_noise, race, relative_noise, repeat
from .populations import run_algorithm, run_cmaes, run_de, sample, sample_at_random
from .quadratic import MOST_QUADRATIC_VARIABLES, fit_parabolas, run_cmaes_with_model
from .structure import has_kinks, is_separable

__all__ = [
    "MOST_MODEL_VARIABLES",
    "MOST_QUADRATIC_VARIABLES",
    "SLOW_SECONDS",
    "as_archived",
    "back_off",
    "descend",
    "descend_from_best",
    "descend_from_random",
    "descend_on_log_scale",
    "domain_of",
    "enumerate_points",
    "fit_parabolas",
    "has_kinks",
    "hop_basins",
    "is_separable",
    "means_at",
    "measure_noise",
    "observations",
    "onto_linear_constraints",
    "propose_tied_integers",
    "race",
    "refine",
    "relative_noise",
    "repeat",
    "restart_under_constraints",
    "run_algorithm",
    "run_cmaes",
    "run_cmaes_with_model",
    "run_de",
    "sample",
    "sample_at_random",
    "search_coordinates",
    "search_lines",
    "search_neighbours",
    "search_tied_integers",
    "search_with_model",
    "solver_name",
]
