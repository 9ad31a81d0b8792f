"""Models for a raw table."""

from .defaults import default_models, is_default_model

__all__ = ["default_models", "is_default_model"]
