"""The default spaces of earlier releases, in which their checkpoints are resumed."""

from collections.abc import Mapping
from typing import Any

from ..._ranges import Integer
from .._tables import is_default_model
from .defaults import known_ranges
from .families import STEP, as_one_estimator, is_auto, is_model_list, make_space, with_own_models
from .parts import parts
from .space import Space

# The first release had no ranges for these steps, nor for these parameters of LightGBM.
_NEW_STEPS = ("Nystroem", "SplineTransformer", "PCA")
_NEW_FOR_LIGHTGBM = ("extra_trees", "subsample", "subsample_freq", "categorical_column")
# The only other names that the first release knew for these parameters of LightGBM.
_KNOWN_ALIASES = {
    "n_estimators": ("num_iterations", "num_boost_round"),
    "min_child_samples": ("min_data_in_leaf",),
    "colsample_bytree": ("feature_fraction",),
    "reg_lambda": ("lambda_l2",),
}


def earlier_spaces(estimator: Any, param_grid: Any, X: Any, y: Any) -> list[Space]:
    """Return the spaces that earlier releases made of these arguments, the latest first."""
    without_metric, automatic = make_space(estimator, param_grid, X, y)  # those releases ignored it
    grids, is_list = without_metric.grids, is_model_list(estimator)
    models = [as_one_estimator(g[STEP]) if is_list else estimator for g in grids]
    own = {branch: models[branch] for branch in automatic}
    versions = [grids]
    if not is_list and len(grids) == 1:
        versions.append([_as_first_released(grids[0], estimator, X, y)])
    versions += [list(map(_with_inverse_penalty, each, models)) for each in versions]
    distinct = {repr([sorted(_without_models(g)) for g in each]): each for each in versions}
    return [with_own_models(each, own) for each in distinct.values()]


def parts_from_defaults(estimator: Any, param_grid: Any, X: Any, y: Any) -> set[str]:
    """Name the arguments that come from this package's defaults, and so change with its release."""
    models = estimator if is_model_list(estimator) else [estimator]
    if any(map(is_default_model, models)):
        return {"estimator", "param_grid"}
    entries = param_grid if is_model_list(param_grid) else [param_grid]
    if any(map(is_auto, entries)):
        return {"param_grid"}
    is_copied = len(models) == 1 and repr(param_grid) == repr(known_ranges(models[0], X, y))
    return {"param_grid"} if is_copied else set()


def _without_models(grid: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [(name, repr(spec)) for name, spec in grid.items() if name != STEP]  # slow to print


def _with_inverse_penalty(grid: Mapping[str, Any], estimator: Any) -> dict[str, Any]:
    """Return the grid with logistic regression's C, which was searched in place of alpha."""
    *_, model = parts(estimator)
    if model.kind != "LogisticRegression":
        return dict(grid)
    renamed = {f"{model.prefix}alpha": f"{model.prefix}C"}
    return {renamed.get(name, name): spec for name, spec in grid.items()}


def _as_first_released(grid: Mapping[str, Any], estimator: Any, X: Any, y: Any) -> dict[str, Any]:
    """Return a grid with each of today's default ranges replaced by the first release's."""
    today = known_ranges(estimator, X, y, may_fix_settings=True)
    then = _first_ranges(estimator, X, y)
    if not any(name in grid and repr(grid[name]) == repr(today[name]) for name in today):
        return dict(grid)
    edited = {name: spec for name, spec in grid.items() if repr(spec) != repr(today.get(name))}
    return {name: spec for name, spec in then.items() if name in grid or name not in today} | edited


def _first_ranges(estimator: Any, X: Any, y: Any) -> dict[str, Any]:
    *earlier, model = parts(estimator)
    # That release took any step named "regressor" for one that transforms the target.
    ranges = known_ranges(estimator, X, None if "regressor__" in model.prefix else y)
    if model.kind.startswith(("LGBM", "XGB")):  # that release overlooked most of their aliases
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
