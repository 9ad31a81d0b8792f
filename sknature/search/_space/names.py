"""Check the names in a space against the estimator, before any fit."""

import difflib
import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from ..._checks import suggest
from .dimensions import Choice, Dimension
from .space import Space

_NEAR_MISS = 0.8  # difflib's similarity: "learning_rat" has 0.96, and "max_bin" to "max_depth" 0.5
_BOOSTERS = ("lightgbm", "xgboost", "catboost")

# Names that the boosters know but do not list, and that look like names which they do list.
_UNLISTED = """
    eta max_bin min_data min_data_in_leaf min_data_in_bin min_data_per_group min_child_data
    min_samples_leaf min_sum_hessian_in_leaf min_gain_to_split min_split_loss num_leaf max_leaf
    max_leaves max_leaf_nodes n_estimators num_iterations colsample_bynode colsample_bylevel
    subsample_freq boosting boosting_type objective_type lambda_l1 lambda_l2 scale_pos_weight
    early_stopping_round early_stopping_rounds max_cat_threshold max_cat_to_onehot max_delta_step
    sample_type verbose verbosity monotone_constraint random_seed sub_row
""".split()  # noqa: SIM905


def check_names(estimator: Any, space: Space) -> None:
    """Refuse a parameter that the estimator lacks, with each step that the grid may put in it."""
    for branch in space.branches:
        names = _known_names(estimator, branch)
        first = {name: d.value(d.codes(np.zeros(1))[0]) for name, d in branch.items()}
        for name in sorted(set(branch) - names):
            # Some estimators take names that they do not list, so only set_params can tell.
            try:
                model = clone(estimator).set_params(**clone(first, safe=False))
            except (ValueError, AttributeError, TypeError) as error:
                if not any(part in str(error) for part in name.split("__")):
                    continue
                prefixed = [full for full in sorted(names) if full.endswith(f"__{name}")]
                hint = suggest(prefixed[0] if prefixed else name, names)
                raise ValueError(
                    f"Invalid parameter {name!r} in param_grid for estimator "
                    f"{type(estimator).__name__}. {hint}"
                ) from error
            _warn_of_near_miss(model, name, names)


def _known_names(estimator: Any, branch: Mapping[str, Dimension]) -> set[str]:
    steps = {
        name: dimension.values
        for name, dimension in branch.items()
        if isinstance(dimension, Choice) and any(other.startswith(f"{name}__") for other in branch)
    }
    replaced = tuple(f"{step}__" for step in steps)
    names = {name for name in estimator.get_params() if not name.startswith(replaced)}
    for step, choices in steps.items():
        for choice in choices:
            if hasattr(choice, "get_params"):
                names.update(f"{step}__{name}" for name in choice.get_params())
    return names


def _warn_of_near_miss(model: Any, name: str, names: set[str]) -> None:
    """Warn of a likely misspelling, since a booster ignores keywords that it does not know."""
    path, _, leaf = name.rpartition("__")
    owner = model.get_params().get(path) if path else model
    if not any(base.__module__.startswith(_BOOSTERS) for base in type(owner).__mro__):
        return
    listed = {full.rpartition("__")[2] for full in names if full.rpartition("__")[0] == path}
    listed.update(inspect.signature(type(owner).__init__).parameters, _UNLISTED)
    near = difflib.get_close_matches(leaf.lower(), sorted(listed), n=1, cutoff=_NEAR_MISS)
    if near and leaf not in listed:
        warnings.warn(
            f"param_grid has {name!r}, which {type(owner).__name__} accepts but may ignore. "
            f"Did you mean {near[0]!r}?",
            UserWarning,
            stacklevel=2,
        )
