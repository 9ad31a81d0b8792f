"""Hyper-parameter searches that replace ``GridSearchCV``.

The names that are not in ``__all__`` are for :mod:`sknature.plot`, and are not public.
"""

from .._ranges import Integer, Real
from ._ensemble import EnsembleClassifier, EnsembleRegressor
from ._estimators import (
    BatSearchCV,
    CuckooSearchCV,
    EmperorPenguinSearchCV,
    FireflySearchCV,
    GreyWolfSearchCV,
    NatureSearchCV,
    ParticleSwarmSearchCV,
    PhaseTransitionSearchCV,
    PolarBearSearchCV,
    SalpSwarmSearchCV,
    WhaleSearchCV,
)
from ._estimators import findings_of as findings_of
from ._report import Column as Column
from ._report import Findings as Findings
from ._report import Summary
from ._report import label as label
from ._space import default_space
from ._space import model_name as model_name
from ._tables import default_models, describe_columns

__all__ = [
    "BatSearchCV",
    "CuckooSearchCV",
    "EmperorPenguinSearchCV",
    "EnsembleClassifier",
    "EnsembleRegressor",
    "FireflySearchCV",
    "GreyWolfSearchCV",
    "Integer",
    "NatureSearchCV",
    "ParticleSwarmSearchCV",
    "PhaseTransitionSearchCV",
    "PolarBearSearchCV",
    "Real",
    "SalpSwarmSearchCV",
    "Summary",
    "WhaleSearchCV",
    "default_models",
    "default_space",
    "describe_columns",
]
