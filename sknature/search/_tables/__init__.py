"""Models for a raw table, made of scikit-learn's own parts."""

from .models import default_models

__all__ = ["default_models"]
