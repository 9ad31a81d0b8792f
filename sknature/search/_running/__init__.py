"""Running: the loop between a schedule and the workers, and the making of the final model."""

from .clock import Clock
from .ensembler import Ensembler, FinalModel
from .loop import Loop, make_task

__all__ = ["Clock", "Ensembler", "FinalModel", "Loop", "make_task"]
