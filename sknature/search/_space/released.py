"""The default ranges of the first release, in which its checkpoints go on."""

from collections.abc import Mapping
from typing import Any

from ..._ranges import Integer
from .defaults import known_ranges
from .parts import parts

_NEW_STEPS = ("Nystroem", "SplineTransformer", "PCA")
_NEW_FOR_LIGHTGBM = ("extra_trees", "subsample", "subsample_freq", "categorical_column")
# The only other names that it knew for these parameters of LightGBM.
_KNOWN_ALIASES = {
    "n_estimators": ("num_iterations", "num_boost_round"),
    "min_child_samples": ("min_data_in_leaf",),
    "colsample_bytree": ("feature_fraction",),
    "reg_lambda": ("lambda_l2",),
}


def as_first_released(grid: Mapping[str, Any], estimator: Any, X: Any, y: Any) -> dict[str, Any]:
    """Return a grid with each of today's default ranges replaced by the first release's."""
    today, then = (
        known_ranges(estimator, X, y, may_fix_settings=True),
        _first_ranges(estimator, X, y),
    )
    if not any(name in grid and repr(grid[name]) == repr(today[name]) for name in today):
        return dict(grid)
    edited = {name: spec for name, spec in grid.items() if repr(spec) != repr(today.get(name))}
    return {name: spec for name, spec in then.items() if name in grid or name not in today} | edited


def _first_ranges(estimator: Any, X: Any, y: Any) -> dict[str, Any]:
    *earlier, model = parts(estimator)
    # It took any step named "regressor" for one that transforms the target.
    ranges = known_ranges(estimator, X, None if "regressor__" in model.prefix else y)
    if model.kind.startswith(("LGBM", "XGB")):  # it overlooked most of their aliases
        plain = type(model.step)()
        if model.kind.startswith("XGB"):
            plain.set_params(booster=model.step.booster)
        ranges |= {model.prefix + name: spec for name, spec in known_ranges(plain, X, y).items()}
    dropped = [part.prefix for part in earlier if part.kind in _NEW_STEPS]
    ranges = {name: spec for name, spec in ranges.items() if not name.startswith(tuple(dropped))}
    if model.kind.startswith("LGBM"):
        rows = X.shape[0] if hasattr(X, "shape") else len(X)
        ranges[model.prefix + "n_estimators"] = Integer(20, 1000 if rows >= 2000 else 300, log=True)
        given = model.step.get_params().keys()
        aliased = [name for name, others in _KNOWN_ALIASES.items() if not given.isdisjoint(others)]
        for name in (*_NEW_FOR_LIGHTGBM, *aliased):
            ranges.pop(model.prefix + name, None)
    return ranges
