"""Surrogate models, shared by the searches and ``minimize``. Arrays only; no scikit-learn."""

from .acquisition import LEADERS, Acquisition, SwarmMaker, sobol_points, trust_region_radius
from .belief import Belief, Kernels, View
from .candidates import Candidates
from .conclusions import Prediction, prediction, recommendation
from .gaussian_process import GaussianProcess, fit_hyperparameters, log_posterior
from .model_search import ModelSearch
from .observations import Domain, Observations
from .score_model import MODEL_POINTS, ScoreModel, can_model, representatives, warp

__all__ = [
    "LEADERS",
    "MODEL_POINTS",
    "Acquisition",
    "Belief",
    "Candidates",
    "Domain",
    "GaussianProcess",
    "Kernels",
    "ModelSearch",
    "Observations",
    "Prediction",
    "ScoreModel",
    "SwarmMaker",
    "View",
    "can_model",
    "fit_hyperparameters",
    "log_posterior",
    "prediction",
    "recommendation",
    "representatives",
    "sobol_points",
    "trust_region_radius",
    "warp",
]
