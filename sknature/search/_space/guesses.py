"""Where a search under a time budget looks first, by the name of the model's class.

A short search can try only a few dozen candidates, so it starts from settings that are good on many
tables of thousands of rows. Each is moved to the nearest place in the user's space. A booster's
learning rate suits 100 rounds, and is rescaled for any other number.
"""

import math
from typing import Any

from .model_ranges import both

# Some columns left out of each tree is nearly always a gain. The rest spans deep and shallow trees.
_BOOSTERS = [
    {"rate": 0.12, "leaves": 31, "depth": 6, "leaf": 8, "columns": 0.5, "l2": 1.0, "rows": 0.85},
    {"rate": 0.2, "leaves": 10, "depth": 3, "leaf": 15, "columns": 0.6, "l2": 3.0, "rows": 0.85},
    {"rate": 0.08, "leaves": 64, "depth": 9, "leaf": 4, "columns": 0.35, "l2": 0.3, "rows": 0.8},
]
_BOOSTER_NAMES = {
    "rate": ("learning_rate", "eta"),
    "leaves": ("num_leaves", "max_leaf_nodes", "max_leaves"),
    "depth": ("max_depth", "depth"),
    "leaf": ("min_child_samples", "min_samples_leaf"),
    "columns": ("colsample_bytree", "max_features", "rsm"),
    "l2": ("reg_lambda", "l2_regularization", "l2_leaf_reg"),
    "rows": ("subsample",),
}
_BOOSTING = [
    {name: value for role, value in guess.items() for name in _BOOSTER_NAMES[role]}
    | {"reg_alpha": 0.0, "gamma": 0.0, "min_split_gain": 0.0, "min_child_weight": 1.0}
    for guess in _BOOSTERS
]
# Noisy targets want large leaves, and clean ones fully grown trees.
_FORESTS: list[dict[str, Any]] = [
    {"max_features": columns, "min_samples_leaf": leaf, "max_depth": math.inf}
    | {"criterion": "entropy", "min_samples_split": 2}
    for columns, leaf in ((0.4, 3), (0.5, 15), (0.7, 1))
]
# For scaled columns. The good settings lie on a ridge along which C rises as gamma falls.
_SVMS = [{"C": 30.0, "gamma": 0.1}, {"C": 200.0, "gamma": 0.015}, {"C": 2.0, "gamma": 0.03}]
# Adam's default step is too short for the few epochs that a short search can afford.
# Small batches give more steps, and a firm penalty keeps the last of them from wandering.
# The first guess costs no more than the defaults, so that the shortest search can finish it.
_NETWORKS = [
    {"learning_rate_init": step, "alpha": alpha, "batch_size": batch, "hidden_layer_sizes": layers}
    | {"activation": "relu"}
    for step, alpha, batch, layers in (
        (0.01, 0.3, 200, (32, 32)),
        (0.005, 0.15, 64, (32, 32)),
        (0.005, 0.15, 64, (100,)),
    )
]
_NEIGHBOURS = [{"n_neighbors": count, "weights": "distance", "p": 1} for count in (10, 40)]

GUESSES: dict[str, list[dict[str, Any]]] = {
    **dict.fromkeys(both("LGBM") + both("XGB") + both("CatBoost"), _BOOSTING),
    **dict.fromkeys(both("HistGradientBoosting") + both("GradientBoosting"), _BOOSTING),
    **dict.fromkeys(both("RandomForest") + both("ExtraTrees"), _FORESTS),
    **dict.fromkeys(("SVC", "SVR"), _SVMS),
    **dict.fromkeys(both("MLP"), _NETWORKS),
    **dict.fromkeys(both("KNeighbors"), _NEIGHBOURS),
}
