"""Nature-inspired optimisers as scikit-learn tuners and as a SciPy-style ``minimize``."""

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "CORE_METHODS",
    "METHODS",
    "Algorithm",
    "BatSearchCV",
    "CuckooSearchCV",
    "EmperorPenguinSearchCV",
    "EnsembleClassifier",
    "EnsembleRegressor",
    "FireflySearchCV",
    "GreyWolfSearchCV",
    "Integer",
    "NatureSearchCV",
    "Optimizer",
    "Option",
    "ParticleSwarmSearchCV",
    "PhaseTransitionSearchCV",
    "PolarBearSearchCV",
    "Real",
    "SalpSwarmSearchCV",
    "WhaleSearchCV",
    "benchmarks",
    "default_models",
    "default_space",
    "describe_columns",
    "minimize",
    "minimize_pareto",
    "plot",
    "scipy_method",
]

if TYPE_CHECKING:
    from . import benchmarks, plot
    from ._ranges import Integer, Real
    from .algorithms import CORE_METHODS, METHODS, Algorithm, Option
    from .optimize import Optimizer, minimize, minimize_pareto, scipy_method
    from .search import (
        BatSearchCV,
        CuckooSearchCV,
        EmperorPenguinSearchCV,
        EnsembleClassifier,
        EnsembleRegressor,
        FireflySearchCV,
        GreyWolfSearchCV,
        NatureSearchCV,
        ParticleSwarmSearchCV,
        PhaseTransitionSearchCV,
        PolarBearSearchCV,
        SalpSwarmSearchCV,
        WhaleSearchCV,
        default_models,
        default_space,
        describe_columns,
    )
else:
    # Names load on first use, so that `minimize` never pays for scikit-learn.
    def __getattr__(name: str) -> object:
        if name in ("algorithms", "benchmarks", "optimize", "plot", "search"):
            return importlib.import_module(f".{name}", __name__)
        if name in __all__:
            for home in ("._ranges", ".algorithms", ".optimize", ".search"):
                package = importlib.import_module(home, __name__)
                if name in package.__all__:
                    return getattr(package, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
