"""The default ranges of each model, by the name of its class.

Which parameters are worth tuning, and roughly where, follows Hsu, Chang and Lin (2003) for SVMs,
Probst, Boulesteix and Bischl (2019) for linear models, neighbours, trees and forests, and Wang et
al. (2021) for boosters. Their ranges are narrowed where the far ends only cost time.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from sklearn.base import is_classifier, is_regressor

from ..._ranges import Integer, Real
from .lightgbm_names import main_names

Ranges = dict[str, Any]

_LIGHTGBM_SAMPLING = ("boosting", "data_sample_strategy")  # these may replace bagging
_LIGHTGBM_BAGGING = (
    "bagging_fraction",
    "bagging_freq",
    "pos_bagging_fraction",
    "neg_bagging_fraction",
)
_XGBOOST_ALIASES = {"learning_rate": "eta", "reg_lambda": "lambda", "reg_alpha": "alpha"}


class Data(NamedTuple):
    """What the ranges need to know of the data."""

    rows: int | None = None
    x_norm: float | None = None
    """The typical squared length of a row, if the model gets the rows as they are."""
    y_spread: float = 1.0
    columns: int | None = None
    is_sparse: bool = False
    """Whether the step that is asked about may get a sparse matrix."""
    columns_needed: int = 1
    """The fewest columns that the later steps can work with."""
    is_raw: bool = False
    """Whether no step comes before the one that is asked about."""
    may_fix_settings: bool = False
    """Whether a range may come with a fixed setting, without which it would have no effect."""

    def counts(self, low: int, high: int, share: float) -> Integer:
        """Return a range of counts that ends within a share of the rows."""
        top = high if self.rows is None else min(high, int(share * self.rows))
        return Integer(low, max(top, low + 1), log=True)

    @property
    def rounds(self) -> int:
        """The most boosting rounds. Few rows are overfitted long before a thousand."""
        return 1000 if self.rows is None or self.rows >= 2000 else 300


class _OffOrOn(list[bool]):
    """The choices False and True. It has `low` and `high`, like a booster's other ranges."""

    low, high = False, True

    def __init__(self) -> None:
        super().__init__([False, True])


def _log(low: float, high: float, scale: float = 1.0) -> Real:
    return Real(float(f"{low * scale:.2g}"), float(f"{high * scale:.2g}"), log=True)


def _logistic(model: Any, data: Data) -> Ranges:
    if getattr(model, "penalty", "l2") is None:
        return {}
    # From scikit-learn 1.10 on, alpha = 1 / C is used, unless the user has set C.
    space: Ranges = {
        "alpha" if getattr(model, "C", "deprecated") == "deprecated" else "C": _log(1e-4, 1e4)
    }
    if model.solver == "saga" and 0 < (model.l1_ratio or 0) < 1:
        space["l1_ratio"] = Real(0.01, 0.99)
    return space


def _ridge(model: Any, data: Data) -> Ranges:
    return {"alpha": _log(1e-5, 1e5)}


def _lasso(model: Any, data: Data) -> Ranges:
    return {"alpha": _log(1e-6, 1, data.y_spread)}  # the penalty is in the target's units


def _elastic_net(model: Any, data: Data) -> Ranges:
    return {**_lasso(model, data), "l1_ratio": Real(0.05, 1.0)}


def _penalised(model: Any, data: Data) -> Ranges:
    return {"alpha": _log(1e-6, 100)}


def _stochastic_gradient(model: Any, data: Data) -> Ranges:
    penalties = ["l2", "l1"] if model.l1_ratio is None else ["l2", "l1", "elasticnet"]
    space: Ranges = {"alpha": _log(1e-7, 1), "penalty": penalties}
    if model.learning_rate != "optimal":
        space["eta0"] = _log(1e-4, 0.1)
    return space


def _linear_svm(model: Any, data: Data) -> Ranges:
    return {"C": _log(1e-4, 100, data.y_spread if is_regressor(model) else 1)}


def _gamma(data: Data) -> Real:
    """Around 1 over a row's squared length; if that is unknown, suited to scaled columns."""
    return _log(1e-4, 3) if data.x_norm is None else _log(3e-3, 30, 1 / data.x_norm)


def _svm(model: Any, data: Data) -> Ranges:
    unit = data.y_spread if is_regressor(model) else 1
    # With any other kernel a large C takes very long to converge.
    space: Ranges = {"C": _log(0.03, 3e3, unit) if model.kernel == "rbf" else _log(1e-3, 30, unit)}
    if model.kernel in ("rbf", "sigmoid"):
        space["gamma"] = _gamma(data)
    if model.kernel == "poly":  # gamma only rescales this kernel, and a large one overflows
        space.update(degree=Integer(2, 4), coef0=Real(0.0, 1.0))
    if is_regressor(model):
        space["epsilon"] = _log(1e-3, 0.5, unit)
    return space


def _kernel_ridge(model: Any, data: Data) -> Ranges:
    has_gamma = model.kernel in ("rbf", "laplacian")
    return {"alpha": _log(1e-5, 100), **({"gamma": _gamma(data)} if has_gamma else {})}


def _neighbours(model: Any, data: Data) -> Ranges:
    # A tenth of the rows, since the first fold of a TimeSeriesSplit has only a sixth.
    most = 30 if data.rows is None else 100
    space: Ranges = {"n_neighbors": data.counts(1, most, 0.1), "weights": ["uniform", "distance"]}
    if model.metric == "minkowski" and not model.metric_params:
        space["p"] = [1, 2]
    return space


def _tree(model: Any, data: Data) -> Ranges:
    space = {"max_depth": [None, Integer(2, 30)], "min_samples_leaf": data.counts(1, 200, 0.1)}
    return {**space, "criterion": ["gini", "entropy"]} if is_classifier(model) else space


def _forest(model: Any, data: Data) -> Ranges:
    # More trees never hurt, so the range starts where the scores have nearly settled.
    space: Ranges = {
        "n_estimators": Integer(25, max(300, model.n_estimators), log=True),
        "max_features": Real(0.1, 1.0),
        "min_samples_leaf": data.counts(1, 100, 0.05),
    }
    if model.oob_score:  # too few trees leave some rows without an estimate
        del space["n_estimators"]
    return {**space, "criterion": ["gini", "entropy"]} if is_classifier(model) else space


def _gradient_boosting(model: Any, data: Data) -> Ranges:
    return {
        "n_estimators": Integer(20, data.rounds // 2, log=True),
        "learning_rate": _log(0.01, 0.5),
        "max_depth": Integer(2, 8),
        "min_samples_leaf": data.counts(1, 100, 0.05),
        "max_features": Real(0.1, 1.0),
        "subsample": Real(0.5, 1.0),
    }


def _histogram_boosting(model: Any, data: Data) -> Ranges:
    return {
        "max_iter": Integer(20, data.rounds, log=True),
        "learning_rate": _log(0.01, 0.5),
        "max_leaf_nodes": Integer(4, 128, log=True),
        "min_samples_leaf": data.counts(2, 200, 0.1),
        "max_features": Real(0.1, 1.0),
        "l2_regularization": _log(1e-3, 100),
    }


def _adaboost(model: Any, data: Data) -> Ranges:
    return {"n_estimators": Integer(20, 500, log=True), "learning_rate": _log(0.01, 1.5)}


def _network(model: Any, data: Data) -> Ranges:
    space: Ranges = {
        "hidden_layer_sizes": [(32,), (100,), (32, 32), (100, 50)],
        "alpha": _log(1e-5, 3),
        "activation": ["relu", "tanh"],
    }
    if model.solver != "lbfgs":
        # Plain gradient descent diverges at learning rates that are safe for Adam.
        top = 0.03 if model.solver == "adam" else max(model.learning_rate_init, 1e-3)
        space["learning_rate_init"] = _log(top / 100, top)
        space["batch_size"] = data.counts(16, 256, 0.1)
    return space


def _lightgbm(model: Any, data: Data) -> Ranges:
    space: Ranges = {
        "n_estimators": Integer(20, 300 if (data.rows or math.inf) < 500 else 1000, log=True),
        "learning_rate": _log(0.01, 0.5),
        "num_leaves": Integer(4, 256 if (data.rows or 0) > 50_000 else 128, log=True),
        "min_child_samples": data.counts(2, 200, 0.1),
        "colsample_bytree": Real(0.2, 1.0),
        "reg_lambda": _log(1e-3, 100),
        "extra_trees": _OffOrOn(),
    }
    given = {name: value for name, value in model.get_params().items() if value is not None}
    main = main_names([*given, *space])
    # A parameter that the user has set under another of its names would override ours.
    aliased = {main[name] for name in given if name not in {*space, "subsample", "subsample_freq"}}
    space = {name: spec for name, spec in space.items() if main[name] not in aliased}
    kinds = [value for name, value in given.items() if main[name] in _LIGHTGBM_SAMPLING]
    if "goss" not in kinds and "rf" not in kinds and aliased.isdisjoint(_LIGHTGBM_BAGGING):
        # LightGBM ignores subsample while subsample_freq is 0.
        if model.subsample_freq > 0:
            space["subsample"] = Real(0.5, 1.0)
        elif data.may_fix_settings:
            space.update(subsample=Real(0.5, 1.0), subsample_freq=[1])
    if "rf" in kinds:  # a random forest averages its trees, with no learning rate
        space.pop("learning_rate", None)
    if given.get("categorical_column"):  # treating the codes as numbers often scores better
        space["categorical_column"] = [given["categorical_column"], []]
    return space


def _xgboost(model: Any, data: Data) -> Ranges:
    space = {
        "n_estimators": Integer(20, data.rounds, log=True),
        "learning_rate": _log(0.01, 0.5),
        "max_depth": Integer(2, 10),
        "min_child_weight": _log(0.1, 50),
        "colsample_bytree": Real(0.2, 1.0),
        "subsample": Real(0.5, 1.0),
        "reg_lambda": _log(1e-2, 100),
    }
    if model.booster == "gblinear":
        space = {"reg_lambda": _log(1e-6, 10), "reg_alpha": _log(1e-6, 1)}
    given = model.get_params()
    return {name: spec for name, spec in space.items() if _XGBOOST_ALIASES.get(name) not in given}


def _catboost(model: Any, data: Data) -> Ranges:
    given = model.get_params()

    def spelling(*synonyms: str) -> str:  # CatBoost refuses two names for one parameter
        return next((name for name in synonyms if name in given), synonyms[0])

    rounds = spelling("iterations", "n_estimators", "num_boost_round", "num_trees")
    return {
        rounds: Integer(50, data.rounds, log=True),
        spelling("learning_rate", "eta"): _log(0.02, 0.4),
        spelling("depth", "max_depth"): Integer(3, 8),
        spelling("l2_leaf_reg", "reg_lambda"): _log(0.3, 30),
    }


def _naive_bayes(model: Any, data: Data) -> Ranges:
    return {"alpha": _log(1e-3, 30)}


def _count_vectorizer(step: Any, data: Data) -> Ranges:
    if step.vocabulary is not None or callable(step.analyzer):
        return {}
    lengths = [(1, 1), (1, 2)] if step.analyzer == "word" else [(1, 2), (1, 3), (2, 4)]
    own = tuple(step.ngram_range)
    return {"ngram_range": lengths if own in lengths else [own, *lengths]}


def _tfidf_vectorizer(step: Any, data: Data) -> Ranges:
    return {**_count_vectorizer(step, data), "sublinear_tf": [False, True]}


def _nystroem(step: Any, data: Data) -> Ranges:
    most = max(500, step.n_components)  # the cost grows with the cube of this number
    least = min(100, step.n_components)
    if data.rows is not None and least >= data.rows // 2:  # it warns of more components than rows
        least = max(1, data.rows // 4)
    space: Ranges = {"n_components": data.counts(least, most, 0.5)}
    if step.kernel in ("rbf", "laplacian") and not step.kernel_params:
        space["kernel"] = ["rbf", "laplacian"]
        is_guessed = data.x_norm is None and data.columns  # suited to scaled columns
        space["gamma"] = _log(3e-3, 10, 1 / (data.columns or 1)) if is_guessed else _gamma(data)
    return space


def _splines(step: Any, data: Data) -> Ranges:
    if not isinstance(step.knots, str):
        return {}
    least = max(3, step.degree + 1) if step.extrapolation == "periodic" else 3
    return {"n_knots": Integer(least, max(12, step.n_knots, least + 1), log=True)}


def _principal_components(step: Any, data: Data) -> Ranges:
    least = data.columns_needed + (data.columns_needed > 1)  # ARPACK needs one column to spare
    if data.is_raw and data.columns and data.rows:
        # The first fold of a TimeSeriesSplit has a sixth of the rows.
        most = min(data.columns, data.rows // 6) - (step.svd_solver == "arpack" or data.is_sparse)
        return {"n_components": Integer(least, most)} if most > least else {}
    # How many columns arrive is unknown, so the share of their variance is tuned. Sparse input
    # allows no share, and a share may leave too few columns. Any count up to the user's is valid.
    if data.is_sparse or least > 1:
        is_count = isinstance(step.n_components, int) and step.n_components > least
        return {"n_components": Integer(least, step.n_components)} if is_count else {}
    return {"n_components": Real(0.5, 0.999)} if step.svd_solver in ("auto", "full") else {}


def both(stem: str) -> tuple[str, str]:
    """Name the classifier and the regressor of a family."""
    return f"{stem}Classifier", f"{stem}Regressor"


_FAMILIES = {
    ("LogisticRegression",): _logistic,
    ("Ridge", "RidgeClassifier"): _ridge,
    ("Lasso",): _lasso,
    ("ElasticNet",): _elastic_net,
    ("HuberRegressor", "PoissonRegressor", "GammaRegressor", "TweedieRegressor"): _penalised,
    both("SGD"): _stochastic_gradient,
    ("LinearSVC", "LinearSVR"): _linear_svm,
    ("SVC", "SVR"): _svm,
    ("KernelRidge",): _kernel_ridge,
    both("KNeighbors"): _neighbours,
    both("DecisionTree") + both("ExtraTree"): _tree,
    both("RandomForest") + both("ExtraTrees"): _forest,
    both("GradientBoosting"): _gradient_boosting,
    both("HistGradientBoosting"): _histogram_boosting,
    both("AdaBoost"): _adaboost,
    both("MLP"): _network,
    both("LGBM"): _lightgbm,
    both("XGB"): _xgboost,
    both("CatBoost"): _catboost,
    ("MultinomialNB", "BernoulliNB", "ComplementNB"): _naive_bayes,
}
MODELS: dict[str, Callable[[Any, Data], Ranges]] = {
    name: ranges for names, ranges in _FAMILIES.items() for name in names
}
TRANSFORMERS: dict[str, Callable[[Any, Data], Ranges]] = {
    "CountVectorizer": _count_vectorizer,
    "TfidfVectorizer": _tfidf_vectorizer,
    "Nystroem": _nystroem,
    "SplineTransformer": _splines,
    "PCA": _principal_components,
}
