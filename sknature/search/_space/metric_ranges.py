"""The parameters through which each model follows a metric, by the name of its class."""

import inspect
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from sklearn.utils.class_weight import compute_class_weight

from ..._types import Array
from .class_weights import Weights
from .lightgbm_names import main_names
from .losses import LOG_LINK_LOSSES, Losses
from .model_ranges import Ranges
from .parts import Part


class Suggested(list[Any]):
    """Choices that a metric calls for. The first candidates of a search take `starts` in turn."""

    def __init__(
        self, choices: Iterable[Any], starts: Sequence[Any] = (), replaces_own: bool = False
    ) -> None:
        super().__init__(choices)
        self.starts = list(starts) or self[:1]
        self.replaces_own = replaces_own
        """Whether the model is not tried with its own value, but with the first choice."""


_TAKE_CLASS_WEIGHTS = (
    "LogisticRegression",
    "RidgeClassifier",
    "SGDClassifier",
    "LinearSVC",
    "SVC",
    "DecisionTreeClassifier",
    "ExtraTreeClassifier",
    "RandomForestClassifier",
    "ExtraTreesClassifier",
    "HistGradientBoostingClassifier",
    "LGBMClassifier",
)
# If the user has set any of these, the classes are weighted already.
_WEIGHT_SETTINGS = (
    "class_weight",
    "class_weights",
    "auto_class_weights",
    "scale_pos_weight",
    "is_unbalance",
    "pos_bagging_fraction",
    "neg_bagging_fraction",
    "class_prior",
    "fit_prior",
)


class _LossNames(NamedTuple):
    """A library's spelling of the losses."""

    parameter: str
    values: dict[str, str]
    quantile: str | None = None
    """The parameter that holds the quantile."""


_POISSON_SPLITS = _LossNames("criterion", {"poisson": "poisson"})
_LOSS_NAMES = {
    "LGBMRegressor": _LossNames(
        "objective",
        {"absolute": "l1", "percentage": "mape"} | {n: n for n in ("quantile", *LOG_LINK_LOSSES)},
        "alpha",
    ),
    "XGBRegressor": _LossNames(
        "objective",
        {
            "absolute": "reg:absoluteerror",
            "quantile": "reg:quantileerror",
            "poisson": "count:poisson",
            "gamma": "reg:gamma",
            "tweedie": "reg:tweedie",
        },
        "quantile_alpha",
    ),
    "CatBoostRegressor": _LossNames(
        "loss_function",
        {"absolute": "MAE", "quantile": "Quantile", "percentage": "MAPE", "poisson": "Poisson"},
    ),
    "HistGradientBoostingRegressor": _LossNames(
        "loss",
        {"absolute": "absolute_error"} | {n: n for n in ("quantile", "poisson", "gamma")},
        "quantile",
    ),
    "GradientBoostingRegressor": _LossNames(
        "loss", {"absolute": "absolute_error", "quantile": "quantile"}, "alpha"
    ),
    "SGDRegressor": _LossNames("loss", {"absolute": "epsilon_insensitive"}),
    "MLPRegressor": _LossNames("loss", {"poisson": "poisson"}),  # from scikit-learn 1.7 on
    "DecisionTreeRegressor": _POISSON_SPLITS,
    "ExtraTreeRegressor": _POISSON_SPLITS,
    "RandomForestRegressor": _POISSON_SPLITS,
    "ExtraTreesRegressor": _POISSON_SPLITS,
}
# LightGBM refits each leaf for a median or a quantile, which these settings rule out.
_NO_LEAF_REFITS = ("monotone_constraints", "linear_tree")
_CATBOOST_LARGEST_COUNT = 1000  # its Poisson loss starts from a prediction of 1, and diverges above


def user_settings(part: Part) -> set[str]:
    """Name the parameters that differ from their defaults. LightGBM's get their main names."""
    defaults = {
        name: parameter.default
        for kind in reversed(type(part.step).__mro__)
        if inspect.isfunction(constructor := vars(kind).get("__init__"))
        for name, parameter in inspect.signature(constructor).parameters.items()
    }
    given = part.step.get_params(deep=False).items()
    names = {name for name, value in given if repr(value) != repr(defaults.get(name))}
    return set(main_names(names).values()) if part.kind.startswith("LGBM") else names


def weight_ranges(
    part: Part, weights: list[Weights], classes: Array | None, is_unknown: bool
) -> Ranges:
    """Return the choices that give a classifier these weights, as far as it can take them."""
    if not weights or not user_settings(part).isdisjoint(_WEIGHT_SETTINGS):
        return {}
    is_binary = classes is not None and len(classes) == 2
    is_binary &= part.step.get_params().get("loss_function", "Logloss") == "Logloss"  # CatBoost's
    choices: list[Any]
    if part.kind in _TAKE_CLASS_WEIGHTS:
        name = "class_weight"
        choices = [_as_class_weight(part, each, classes) for each in weights]
    elif part.kind in ("XGBClassifier", "CatBoostClassifier") and is_binary:
        name = "scale_pos_weight"
        choices = [_rounded(each.by_class[1] / each.by_class[0]) for each in weights]
    elif part.kind == "CatBoostClassifier":
        name = "auto_class_weights"  # as text, since a CatBoost model with None cannot be cloned
        choices = [
            "None" if each.is_uniform else "Balanced" if each.is_balanced else "SqrtBalanced"
            for each in weights
        ]
    elif part.kind in ("MultinomialNB", "BernoulliNB"):
        name, choices = "fit_prior", [each.is_uniform for each in weights]
    else:
        return {}
    choices = [each for n, each in enumerate(choices) if each not in choices[:n]]
    return {name: Suggested(choices, [*choices[1:], choices[0]] if is_unknown else ())}


def _as_class_weight(part: Part, weights: Weights, classes: Array | None) -> Any:
    if weights.is_uniform:
        return None
    if weights.is_balanced or classes is None:
        return "balanced"
    values = list(map(_rounded, weights.by_class))
    by_label = dict(zip(classes.tolist(), values))
    if part.kind == "LGBMClassifier":
        return by_label
    if part.kind == "HistGradientBoostingClassifier":
        # It looks weights up by the position of the class, though its manual says by label.
        by_position = dict(enumerate(values))
        is_clear = all(by_label.get(n, value) == value for n, value in by_position.items())
        return by_label | by_position if is_clear else "balanced"
    try:
        compute_class_weight(by_label, classes=classes, y=classes)
    except ValueError:  # some releases of scikit-learn look the label "1" up as the number 1
        return by_label | {int(k): v for k, v in by_label.items() if k.strip("+- ").isdigit()}
    return by_label


def _rounded(weight: float) -> float:
    return float(f"{weight:.3g}")


def probability_ranges(part: Part) -> Ranges:
    """Return the settings that give `predict_proba` to a classifier that lacks it."""
    if hasattr(part.step, "predict_proba"):
        return {}
    if part.kind == "SGDClassifier" and "loss" not in user_settings(part):
        return {"loss": Suggested(["log_loss"], replaces_own=True)}
    if part.kind == "SVC" and "probability" in part.step.get_params().keys() - user_settings(part):
        return {"probability": Suggested([True], replaces_own=True)}
    return {}


def loss_ranges(part: Part, losses: Losses, y: Array | None) -> Ranges:
    """Return the choices that give a regressor these losses, as far as it has them."""
    given = user_settings(part)
    if part.kind == "TweedieRegressor" and losses.tweedie_power and "power" not in given:
        return {"power": Suggested([losses.tweedie_power], replaces_own=losses.is_positive)}
    spelling, params = _LOSS_NAMES.get(part.kind), part.step.get_params()
    if spelling is None or spelling.parameter not in params:
        return {}
    own, space = params[spelling.parameter], {}
    if spelling.parameter == "loss_function" and "objective" in given:  # CatBoost's other name
        return {}
    names = [name for name in losses.names if _can_take(part, name, losses, y)]
    if spelling.parameter in given:
        names = ["quantile"] if own == spelling.values.get("quantile", "") else []
    elif set(names) - {"squared"}:
        choices = [spelling.values.get(name, own) for name in names]
        if "Quantile" in choices:  # CatBoost writes the quantile into the name of its loss
            place = choices.index("Quantile")
            choices[place : place + 1] = [f"Quantile:alpha={q}" for q in losses.quantiles]
        starts = _starts_for_unknown(choices, names) if losses.is_unknown else choices[:1]
        if names[:2] in (["absolute", "squared"], ["squared", "absolute"]):
            starts = starts if losses.is_unknown else choices[:2]  # either can win on both metrics
        space[spelling.parameter] = Suggested(choices, starts, replaces_own=losses.is_positive)
    if "quantile" in names and losses.quantiles and spelling.quantile not in (None, *given):
        first_values = losses.quantiles if losses.is_unknown else ()
        space[str(spelling.quantile)] = Suggested(losses.quantiles, first_values)
    has_power = part.kind == "LGBMRegressor" and "tweedie_variance_power" not in given
    if names[:1] == ["tweedie"] and losses.tweedie_power and has_power:
        space["tweedie_variance_power"] = Suggested([losses.tweedie_power], replaces_own=True)
    return space


def _starts_for_unknown(choices: list[Any], names: list[str]) -> list[Any]:
    """Try a high and a low quantile first, since they differ most from the model as it is."""
    quantile = [choices[names.index("quantile")]] * 2 if "quantile" in names else []
    is_one_choice = len(choices) == len(names)
    return [*quantile, *choices[1:], choices[0]] if is_one_choice else choices[1:]


def _can_take(part: Part, name: str, losses: Losses, y: Array | None) -> bool:
    # XGBoost warns of a quantile that its loss does not use, so that loss must be the only one.
    if part.kind == "XGBRegressor" and (name == "quantile") != (losses.names[0] == "quantile"):
        return False
    if name not in _LOSS_NAMES[part.kind].values:
        return name == "squared"
    if name in LOG_LINK_LOSSES:
        is_large = y is not None and y.max() > _CATBOOST_LARGEST_COUNT
        return not (part.kind == "CatBoostRegressor" and is_large)
    if part.kind == "LGBMRegressor":
        return user_settings(part).isdisjoint(_NO_LEAF_REFITS)
    return getattr(part.step, "booster", None) != "gblinear"
