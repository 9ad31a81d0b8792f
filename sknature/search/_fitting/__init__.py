"""Run the fits that a search asks for: shared work, workers, time limits and crashes."""

from .fitter import Done, Fitter
from .fold import Fit, Task
from .job import Job, Splits, as_indices
from .library_code import is_library_code, is_unseeded, last_step
from .predictions import GRADED_METHODS, Predictions, Predictor, StoredModel
from .private_names import (
    BaseSearchCV,
    accepts_value,
    check_fit_params,
    fill_error_scores,
    fit_context,
    has_callbacks,
    is_own_score,
    plain_metric,
    report_failures,
    scorers_by_name,
    sees_only_predictions,
)
from .trees import Trees, find_trees

__all__ = [
    "GRADED_METHODS",
    "BaseSearchCV",
    "Done",
    "Fit",
    "Fitter",
    "Job",
    "Predictions",
    "Predictor",
    "Splits",
    "StoredModel",
    "Task",
    "Trees",
    "accepts_value",
    "as_indices",
    "check_fit_params",
    "fill_error_scores",
    "find_trees",
    "fit_context",
    "has_callbacks",
    "is_library_code",
    "is_own_score",
    "is_unseeded",
    "last_step",
    "plain_metric",
    "report_failures",
    "scorers_by_name",
    "sees_only_predictions",
]
