"""Running: the loop between a schedule and the workers, its clock, and the final model."""

from .clock import Clock
from .final_model import FinalModel, final_ensemble
from .loop import Loop, make_task
from .members import Members
from .metric_check import MetricCheck
from .stopping import StoppingRules

__all__ = [
    "Clock",
    "FinalModel",
    "Loop",
    "Members",
    "MetricCheck",
    "StoppingRules",
    "final_ensemble",
    "make_task",
]
