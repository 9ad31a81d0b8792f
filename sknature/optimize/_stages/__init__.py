"""The searches that a run is made of. Each asks for points, and is told their values."""

from .descents import (
    descend_boldly,
    descend_first,
    descend_from_many,
    descend_on_both_scales,
    descend_under_constraints,
    refine_others_find,
)
from .integers import enumerate_points, neighbours, search_neighbours, search_tied_integers
from .line_search import search_lines
from .local import descend, refine, solver_name
from .noise import mean_at, measure_noise, race
from .populations import adapt_gaussian, drive, evolve, sample
from .quadratic import MOST_MODELLED, adapt_with_model, fit_parabolas

__all__ = [
    "MOST_MODELLED",
    "adapt_gaussian",
    "adapt_with_model",
    "descend",
    "descend_boldly",
    "descend_first",
    "descend_from_many",
    "descend_on_both_scales",
    "descend_under_constraints",
    "drive",
    "enumerate_points",
    "evolve",
    "fit_parabolas",
    "mean_at",
    "measure_noise",
    "neighbours",
    "race",
    "refine",
    "refine_others_find",
    "sample",
    "search_lines",
    "search_neighbours",
    "search_tied_integers",
    "solver_name",
]
