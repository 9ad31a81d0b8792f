"""Pictures of searches, runs and benchmarks. They need the extra ``plot``, and never call show.

The names that are not in ``__all__`` are for the command line, and are not public.
"""

from ._benchmark import benchmark_convergence, boxplot, critical_difference, targets_reached
from ._candidates import parallel_coordinates, parameter_map
from ._files import save_paper as save_paper
from ._files import save_study as save_study
from ._models import models
from ._pareto import pareto
from ._predictions import predictions
from ._run import convergence, mean_fitness, population_size, trajectory
from ._search import importances, parameters, progress
from ._swarm import swarm, swarm_animation

__all__ = [
    "benchmark_convergence",
    "boxplot",
    "convergence",
    "critical_difference",
    "importances",
    "mean_fitness",
    "models",
    "parallel_coordinates",
    "parameter_map",
    "parameters",
    "pareto",
    "population_size",
    "predictions",
    "progress",
    "swarm",
    "swarm_animation",
    "targets_reached",
    "trajectory",
]
