"""Read a raw table, and offer models for it."""

from .data_checks import DataWarnings, data_warnings
from .defaults import default_models, is_default_model
from .description import describe_columns
from .reading import READER_MODULES
from .weights import request_sample_weight, weighted_own_score

__all__ = [
    "READER_MODULES",
    "DataWarnings",
    "data_warnings",
    "default_models",
    "describe_columns",
    "is_default_model",
    "request_sample_weight",
    "weighted_own_score",
]
