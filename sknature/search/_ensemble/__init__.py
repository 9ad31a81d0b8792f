"""Choose and build an ensemble. It is scored on exactly the predictions that it will make."""

from .mixer import Mixer
from .models import EnsembleClassifier, EnsembleRegressor, with_members_methods
from .selection import Selection, Limits, Pool

__all__ = [
    "Selection",
    "EnsembleClassifier",
    "EnsembleRegressor",
    "Limits",
    "Mixer",
    "Pool",
    "with_members_methods",
]
