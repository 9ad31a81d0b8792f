"""Fitting: shared work, workers, time limits and crashes. It does not know how fits are chosen."""

from .fitter import Done, Fitter
from .fold import Fit, Keep, Task
from .job import Job, Splits
from .mixtures import Mixer
from .private_names import (
    BaseSearchCV,
    accepts_value,
    check_fit_params,
    fill_error_scores,
    fit_context,
    has_callbacks,
    report_failures,
    scorers_by_name,
)
from .trees import Trees, find_trees

__all__ = [
    "BaseSearchCV",
    "Done",
    "Fit",
    "Fitter",
    "Job",
    "Keep",
    "Mixer",
    "Splits",
    "Task",
    "Trees",
    "accepts_value",
    "check_fit_params",
    "fill_error_scores",
    "find_trees",
    "fit_context",
    "has_callbacks",
    "report_failures",
    "scorers_by_name",
]
