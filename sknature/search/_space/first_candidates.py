"""Settings that do well on many tables, in the order to try them (Feurer et al. 2022).

They are data, in first_candidates.json, which measure/learn_first_candidates.py makes. One list
serves all the models of a kind: that of the boosters has LightGBM's names, which are translated.
"""

import functools
import importlib.resources
import json
import math
from collections.abc import Collection
from typing import Any, NamedTuple

from sklearn.base import is_classifier

from .defaults import describe_data
from .model_ranges import both
from .parts import Part, parts

_KINDS = {
    **dict.fromkeys(both("LGBM") + both("XGB") + both("CatBoost"), "boosting"),
    **dict.fromkeys(both("HistGradientBoosting") + both("GradientBoosting"), "boosting"),
    **dict.fromkeys(both("RandomForest") + both("ExtraTrees"), "forest"),
    **dict.fromkeys(("SVC", "SVR"), "svm"),
    **dict.fromkeys(both("MLP"), "network"),
    **dict.fromkeys(both("KNeighbors"), "neighbours"),
    **dict.fromkeys(("LogisticRegression", "Ridge", "TweedieRegressor"), "linear"),
}
# A linear model behind one of these transformers has a list of its own.
_LINEAR_BEHIND = {"Nystroem": "kernel", "SplineTransformer": "splines"}
# The names that other boosters have for LightGBM's parameters.
_SYNONYMS = {
    "learning_rate": ("eta",),
    "num_leaves": ("max_leaf_nodes", "max_leaves"),
    "min_child_samples": ("min_samples_leaf",),
    "colsample_bytree": ("max_features", "rsm"),
    "reg_lambda": ("l2_regularization", "l2_leaf_reg"),
}
# Parameters that were not varied while learning stood at these values.
_UNVARIED: dict[str, dict[str, Any]] = {
    "boosting": {"reg_alpha": 0.0, "gamma": 0.0, "min_split_gain": 0.0, "min_child_weight": 1.0},
    "forest": {"max_depth": math.inf, "min_samples_split": 2},
}


class Start(NamedTuple):
    """Settings to try early."""

    settings: dict[str, Any]
    rounds: int = 0
    """For a booster, the number of rounds that is typically best at its learning rate."""

    def suits(self, names: Collection[str]) -> bool:
        """Whether a search of these parameters can try it."""
        # Settings that were learned with LightGBM's extra_trees do badly without it.
        given = self.settings.items()
        needed = (name for name, value in given if name.endswith("extra_trees") and value)
        return any(name in names for name in self.settings) and all(n in names for n in needed)


def kind_of(estimator: Any) -> str | None:
    """Return the name of the list that suits an estimator, if one does."""
    *earlier, model = parts(estimator)
    kind = _KINDS.get(model.kind)
    if kind == "linear":
        behind = (_LINEAR_BEHIND[part.kind] for part in earlier if part.kind in _LINEAR_BEHIND)
        kind = next(behind, kind)
    if kind in (None, "boosting"):
        return kind
    return f"{kind}, {'classification' if is_classifier(model.step) else 'regression'}"


def first_candidates(estimator: Any, X: Any, y: Any) -> list[Start]:
    """Return the settings to try first, under the estimator's own parameter names."""
    kind = kind_of(estimator)
    if kind is None:
        return []
    *earlier, model = parts(estimator)
    data = describe_data(X, y if model.sees_y else None)
    # The squared length of a row. Behind a transformer, scaled columns are assumed.
    length = (None if earlier else data.x_norm) or data.columns or 1
    found = []
    for stored in _stored().get(kind, []):
        settings = {**_UNVARIED.get(kind.partition(",")[0], {}), **stored}
        rounds = settings.pop("rounds", 0)
        if "gamma" in stored:
            settings["gamma"] /= length
        if model.kind == "SVR":  # these two are in the target's units
            settings.update({name: stored[name] * data.y_spread for name in ("C", "epsilon")})
        if model.kind == "LogisticRegression":  # its name for the penalty from scikit-learn 1.10 on
            settings["alpha"] = 1 / stored["C"]
        if model.kind == "TweedieRegressor":  # it averages the loss over rows, and Ridge sums it
            settings["alpha"] = (
                stored["alpha"] / (data.rows or 1) * data.y_spread ** (2 - model.step.power)
            )
        if "hidden_layer_sizes" in stored:
            settings["hidden_layer_sizes"] = tuple(stored["hidden_layer_sizes"])
        if kind == "boosting":
            settings = _in_any_boosters_names(settings, model)
        found.append(Start(_with_prefixes(settings, earlier, model), rounds))
    return found


@functools.cache
def _stored() -> dict[str, list[dict[str, Any]]]:
    file = importlib.resources.files(__package__) / "first_candidates.json"
    return json.loads(file.read_text("utf-8"))


def _in_any_boosters_names(settings: dict[str, Any], model: Part) -> dict[str, Any]:
    named = {other: settings[name] for name, others in _SYNONYMS.items() for other in others}
    depth = round(math.log2(settings["num_leaves"]))
    # Where leaves are counted, a limit on the depth is not needed.
    counts_leaves = model.kind.startswith(("LGBM", "Hist"))
    named["max_depth"] = named["depth"] = math.inf if counts_leaves else depth + 1
    own_categories = model.step.get_params().get("categorical_column")
    named["categorical_column"] = own_categories if settings["categorical_column"] else []
    return {**settings, **named}


def _with_prefixes(settings: dict[str, Any], earlier: list[Part], model: Part) -> dict[str, Any]:
    named = {model.prefix + name: value for name, value in settings.items()}
    for part in (part for part in earlier if part.kind in _LINEAR_BEHIND):
        named.update({part.prefix + name: value for name, value in settings.items()})
    return named
