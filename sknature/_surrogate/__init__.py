"""Surrogate models, shared by the searches and ``minimize``. Arrays only; no scikit-learn."""

from .gaussian_process import GaussianProcess, fit_hyperparameters, log_posterior

__all__ = ["GaussianProcess", "fit_hyperparameters", "log_posterior"]
