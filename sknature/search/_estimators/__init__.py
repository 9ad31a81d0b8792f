"""The public classes, which check their arguments and wire the other packages together."""

from .base import findings_of
from .classes import (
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

__all__ = [
    "BatSearchCV",
    "CuckooSearchCV",
    "EmperorPenguinSearchCV",
    "FireflySearchCV",
    "GreyWolfSearchCV",
    "NatureSearchCV",
    "ParticleSwarmSearchCV",
    "PhaseTransitionSearchCV",
    "PolarBearSearchCV",
    "SalpSwarmSearchCV",
    "WhaleSearchCV",
    "findings_of",
]
