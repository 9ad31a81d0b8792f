"""Surrogate models. They take only arrays, and do not import scikit-learn.

The hyperparameter searches use `acquisition`, `gaussian_process` and `score_model`, which maximise
a score. ``optimize`` uses the other modules, which minimise a value under constraints.
"""

from .acquisition import LEADERS, Acquisition, SwarmMaker, sobol_points, trust_region_radius
from .candidates import Candidates, design_size, latin_hypercube
from .conclusions import Prediction, prediction, recommendation
from .gaussian_process import GaussianProcess, fit_hyperparameters, log_posterior
from .model_search import ModelSearch
from .observations import Domain, Observations
from .posterior import Frame, Kernels, Posterior
from .score_model import MODEL_POINTS, ScoreModel, can_model, representatives, warp

__all__ = [
    "LEADERS",
    "MODEL_POINTS",
    "Acquisition",
    "Candidates",
    "Domain",
    "Frame",
    "GaussianProcess",
    "Kernels",
    "ModelSearch",
    "Observations",
    "Posterior",
    "Prediction",
    "ScoreModel",
    "SwarmMaker",
    "can_model",
    "design_size",
    "fit_hyperparameters",
    "latin_hypercube",
    "log_posterior",
    "prediction",
    "recommendation",
    "representatives",
    "sobol_points",
    "trust_region_radius",
    "warp",
]
