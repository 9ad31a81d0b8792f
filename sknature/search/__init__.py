"""Hyper-parameter searches that replace ``GridSearchCV``."""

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
from ._ranges import Integer, Real
from ._summary import Summary

__all__ = [
    "BatSearchCV",
    "CuckooSearchCV",
    "EmperorPenguinSearchCV",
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
]
