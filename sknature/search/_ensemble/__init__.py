"""Choose and build an ensemble. It is scored on exactly the predictions that it will make."""

from .mixer import Mixer
from .models import EnsembleClassifier, EnsembleRegressor, with_members_methods
from .selection import Limits, Pool, Selection

__all__ = [
    "EnsembleClassifier",
    "EnsembleRegressor",
    "Limits",
    "Mixer",
    "Pool",
    "Selection",
    "with_members_methods",
]
