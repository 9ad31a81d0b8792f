"""The searches that a run is made of. Each asks for points, and is told their values."""

from .descents import (
    FEW_VARIABLES,
    descend_boldly,
    descend_first,
    descend_from_many,
    descend_on_both_scales,
    descend_under_constraints,
    hop_basins,
    refine_others_find,
)
from .domain import domain_of, onto_linear_constraints
from .integers import enumerate_points, neighbours, search_neighbours, search_tied_integers
from .line_search import search_lines
from .local import descend, refine, solver_name
from .model import (
    MOST_MODEL_VARIABLES,
    SLOW_SECONDS,
    as_archived,
    observations,
    search_with_model,
)
from .noise import back_off, means_at, measure_noise, race, repeat
from .populations import adapt_gaussian, converge_gaussian, drive, evolve, sample, try_gaussian
from .quadratic import MOST_MODELLED, adapt_with_model, fit_parabolas
from .structure import has_kinks, is_separable

__all__ = [
    "FEW_VARIABLES",
    "MOST_MODELLED",
    "MOST_MODEL_VARIABLES",
    "SLOW_SECONDS",
    "adapt_gaussian",
    "adapt_with_model",
    "as_archived",
    "back_off",
    "converge_gaussian",
    "descend",
    "descend_boldly",
    "descend_first",
    "descend_from_many",
    "descend_on_both_scales",
    "descend_under_constraints",
    "domain_of",
    "drive",
    "enumerate_points",
    "evolve",
    "fit_parabolas",
    "has_kinks",
    "hop_basins",
    "is_separable",
    "means_at",
    "measure_noise",
    "neighbours",
    "observations",
    "onto_linear_constraints",
    "race",
    "refine",
    "refine_others_find",
    "repeat",
    "sample",
    "search_lines",
    "search_neighbours",
    "search_tied_integers",
    "search_with_model",
    "solver_name",
    "try_gaussian",
]
