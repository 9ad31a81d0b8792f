"""Proposing: which candidate next, on which fold and how many rows. It sees no data or model."""

from .entries import Entry, Growth, Measurement, Request
from .flight import SwarmMaker, sobol_points
from .gaussian_process import GaussianProcess, fit_hyperparameters, log_posterior
from .guided import GuidedSwarm
from .score_model import warp
from .sizes import GUESSED_ROUNDS
from .strategies import BareSwarm, Strategy, WholeGrid
from .timed import Planner, Terms

__all__ = [
    "GUESSED_ROUNDS",
    "BareSwarm",
    "Entry",
    "GaussianProcess",
    "Growth",
    "GuidedSwarm",
    "Measurement",
    "Planner",
    "Request",
    "Strategy",
    "SwarmMaker",
    "Terms",
    "WholeGrid",
    "fit_hyperparameters",
    "log_posterior",
    "sobol_points",
    "warp",
]
