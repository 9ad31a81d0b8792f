"""The ensemble. One rule: what is scored while choosing is what `predict` will do."""

from .mixer import Mixer
from .models import EnsembleClassifier, EnsembleRegressor, with_members_methods
from .selection import Choice, Limits, Pool

__all__ = [
    "Choice",
    "EnsembleClassifier",
    "EnsembleRegressor",
    "Limits",
    "Mixer",
    "Pool",
    "with_members_methods",
]
