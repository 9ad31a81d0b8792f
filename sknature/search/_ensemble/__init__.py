"""The ensemble. One rule: what is scored while choosing is what `predict` will do."""

from .mixer import Mixer
from .models import EnsembleClassifier, EnsembleRegressor
from .selection import Choice, Pool

__all__ = ["Choice", "EnsembleClassifier", "EnsembleRegressor", "Mixer", "Pool"]
