"""With no grid, the search's metric brings in class weights, losses and scales of the target."""

import pickle
import pickletools
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import metrics
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import (
    GradientBoostingRegressor,
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
)
from sklearn.linear_model import LogisticRegression, Ridge, SGDClassifier
from sklearn.metrics import make_scorer
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sknature import WhaleSearchCV, default_models, default_space

RNG = np.random.default_rng(0)
X = RNG.normal(size=(900, 2))
RARE = (RNG.random(900) < 1 / (1 + np.exp(3 - X[:, 0]))).astype(int)
PRICES = np.exp(X[:, 0] + 0.4 * RNG.normal(size=900))
COUNTS = RNG.poisson(PRICES)
OLD, NEW = slice(450), slice(450, None)


def loss(function, **keywords):
    return make_scorer(function, greater_is_better=False, **keywords)


def mistakes(truth, predicted, missed=1, false_alarm=1):
    return np.mean(missed * (truth > predicted) + false_alarm * (truth < predicted))


def shortfall(truth, predicted):
    return np.maximum(4 * (truth - predicted), predicted - truth).mean()


def plain_scorer(model, X, y):
    return model.score(X, y)


PINBALL = loss(metrics.mean_pinball_loss, alpha=0.9)


def booster(name, **settings):
    if name.startswith("LGBM"):
        return getattr(pytest.importorskip("lightgbm"), name)(verbose=-1, n_jobs=1, **settings)
    if name.startswith("XGB"):
        return getattr(pytest.importorskip("xgboost"), name)(n_jobs=1, **settings)
    quiet = {"verbose": 0, "thread_count": 1, "allow_writing_files": False}
    return getattr(pytest.importorskip("catboost"), name)(**quiet, **settings)


def added(model, y, scoring):
    """Return the ranges that the metric adds."""
    usual, rows = default_space(model, X, y), X[: len(y)]
    return {
        n: v for n, v in default_space(model, rows, y, scoring=scoring).items() if n not in usual
    }


def search(model, y, scoring, **settings):
    settings = {"n_iter": 3, "cv": 2, "random_state": 0, **settings}
    return WhaleSearchCV(model, scoring=scoring, **settings).fit(X[OLD], y[OLD])


def default(y, *names):
    task = "classification" if y is RARE else "regression"
    return [m for m in default_models(X[OLD], y[OLD], task=task) if m.steps[-1][0] in names]


def modules_in(model):
    """Return the packages that loading the model would import."""
    texts = (arg for _, arg, _ in pickletools.genops(pickle.dumps(model)) if isinstance(arg, str))
    return {text.partition(".")[0] for text in texts}


@pytest.mark.parametrize(
    "scoring", [None, "accuracy", "f1_micro", "roc_auc", "neg_log_loss", "average_precision"]
)
def test_a_metric_that_weights_cannot_help_adds_nothing(scoring):
    assert added(LogisticRegression(), RARE, scoring) == {}


@pytest.mark.parametrize("scoring", [None, "r2", "neg_root_mean_squared_error"])
def test_squared_errors_add_nothing(scoring):
    assert added(HistGradientBoostingRegressor(), PRICES, scoring) == {}


@pytest.mark.parametrize("y", [RARE, RARE + (X[:, 1] > 1)], ids=["two", "three"])
def test_balanced_accuracy_begins_with_balanced_weights_and_keeps_none(y):
    choices = added(LogisticRegression(), y, "balanced_accuracy")["class_weight"]
    assert choices[0] == "balanced" and None in choices
    assert added(LogisticRegression(), np.arange(900) % 3, "balanced_accuracy") == {}


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.3, 0.7), st.floats(2.5, 8), st.booleans())
def test_the_first_weights_have_the_ratio_of_the_users_costs(share, cost, is_missed):
    """Elkan (2001): the best threshold on the odds is the ratio of the two costs."""
    y = (np.arange(900) < 900 * share).astype(int)
    scoring = loss(mistakes, **{"missed" if is_missed else "false_alarm": cost})
    first = added(LogisticRegression(), y, scoring)["class_weight"][0]
    ratio = (1 - y.mean()) / y.mean() if first == "balanced" else first[1] / first[0]
    assert np.log(ratio) == pytest.approx(np.log(cost) * (1 if is_missed else -1), abs=0.55)


def test_f1_favours_its_positive_label_even_on_balanced_classes():
    y = np.resize(["no", "yes"], 900)
    for positive, other in (("no", "yes"), ("yes", "no")):
        scoring = make_scorer(metrics.f1_score, pos_label=positive)
        first = added(LogisticRegression(), y, scoring)["class_weight"][0]
        assert first[positive] > 1 > first[other]


@pytest.mark.parametrize(
    "labels", [("no", "yes"), ("0", "1"), (1, 2), (-1, 1), (False, True)], ids=str
)
@pytest.mark.parametrize(
    "model",
    [LogisticRegression(), HistGradientBoostingClassifier(max_iter=3), "LGBMClassifier"],
    ids=str,
)
def test_weights_reach_the_right_class_whatever_its_label(model, labels):
    model = booster(model, n_estimators=3) if isinstance(model, str) else model
    y = np.array(labels)[RARE]
    first = added(model, y, make_scorer(metrics.f1_score, pos_label=labels[1]))["class_weight"][0]
    chances = clone(model).set_params(class_weight=first).fit(X, y).predict_proba(X)[:, 1]
    assert chances.mean() > 2 * RARE.mean()


def test_a_class_of_a_few_rows_gets_no_weight_by_name():
    y = np.append(RARE[:-1], 2)
    assert added(LogisticRegression(), y, "f1_macro") == {"class_weight": ["balanced", None]}


@pytest.mark.parametrize("name", ["XGBClassifier", "CatBoostClassifier"])
def test_boosters_without_class_weight_get_the_weight_of_the_positive_class(name):
    first = added(booster(name), RARE, "balanced_accuracy")["scale_pos_weight"][0]
    assert first == pytest.approx((RARE == 0).sum() / RARE.sum(), rel=0.01)


@pytest.mark.parametrize("y", [RARE, RARE + (X[:, 1] > 1)], ids=["two", "three"])
def test_catboost_can_be_cloned_and_fitted_with_each_weight(y):
    model = booster("CatBoostClassifier", iterations=2)
    ((name, choices),) = added(model, y, "f1_macro").items()
    for choice in choices:
        assert clone(clone(model).set_params(**{name: choice})).fit(X, y).score(X, y) > 0.4


def test_a_threshold_that_the_user_left_open_is_searched_in_place_of_weights():
    found = added(FixedThresholdClassifier(KNeighborsClassifier()), RARE, "balanced_accuracy")
    assert found["threshold"][0] == pytest.approx(RARE.mean(), rel=0.01)
    other = FixedThresholdClassifier(LogisticRegression(), pos_label=0)
    assert added(other, RARE, "balanced_accuracy")["threshold"][0] > 0.9


@pytest.mark.parametrize(
    ("model", "y", "scoring"),
    [
        (LogisticRegression(class_weight={0: 1, 1: 2}), RARE, "f1"),
        (RandomForestClassifier(class_weight="balanced_subsample"), RARE, plain_scorer),
        (FixedThresholdClassifier(LogisticRegression(), threshold=0.2), RARE, "f1"),
        (TunedThresholdClassifierCV(LogisticRegression()), RARE, "f1"),
        (("LGBMClassifier", {"is_unbalance": True}), RARE, "f1"),
        (("XGBClassifier", {"scale_pos_weight": 3}), RARE, "f1"),
        (("LGBMRegressor", {"objective": "huber"}), PRICES, PINBALL),
        (("LGBMRegressor", {"application": "l2"}), PRICES, "neg_mean_absolute_error"),
        (("LGBMRegressor", {"monotone_constraints": [1, 0]}), PRICES, "neg_mean_absolute_error"),
        (HistGradientBoostingRegressor(loss="quantile", quantile=0.7), PRICES, PINBALL),
        (TransformedTargetRegressor(Ridge(), func=np.sqrt), PRICES, "neg_mean_squared_log_error"),
    ],
)
def test_a_setting_of_the_users_is_kept(model, y, scoring):
    model = booster(model[0], **model[1]) if isinstance(model, tuple) else model
    assert added(model, y, scoring) == {}


@pytest.mark.parametrize(
    "model",
    [
        HistGradientBoostingRegressor(max_iter=40),
        make_pipeline(StandardScaler(), GradientBoostingRegressor(n_estimators=40)),
        "LGBMRegressor",
        "XGBRegressor",
        "CatBoostRegressor",
    ],
    ids=lambda model: str(model)[:12],
)
def test_a_booster_under_the_pinball_loss_predicts_that_quantile(model):
    model = booster(model, n_estimators=40, learning_rate=0.1) if isinstance(model, str) else model
    first = {name: choices[0] for name, choices in added(model, PRICES, PINBALL).items()}
    predicted = clone(model).set_params(**first).fit(X, PRICES).predict(X)
    assert np.mean(predicted >= PRICES) == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize(
    ("function", "first"),
    [
        (lambda y, p: np.abs(y - p).sum(), "absolute_error"),
        (lambda y, p: np.sqrt(np.mean((y - p) ** 2)), "squared_error"),
        (lambda y, p: np.mean(np.log(p / y) ** 2), "gamma"),
        (shortfall, "quantile"),
    ],
)
def test_a_metric_of_the_users_begins_with_the_loss_that_it_behaves_like(function, first):
    found = added(HistGradientBoostingRegressor(), PRICES, loss(function))
    assert found["loss"][0] == first and len(found["loss"]) > 1
    assert found.get("quantile", [None])[0] == (0.8 if function is shortfall else None)


@pytest.mark.parametrize("scoring", [plain_scorer, loss(lambda y, p: y.index.size)])
def test_a_scorer_that_cannot_be_examined_gets_every_kind_of_candidate(scoring):
    found = added(HistGradientBoostingRegressor(), PRICES, scoring)
    assert found["loss"] == ["squared_error", "absolute_error", "quantile", "poisson"]
    assert min(found["quantile"]) < 0.5 < max(found["quantile"])
    assert added(LogisticRegression(), RARE, scoring)["class_weight"][:2] == [None, "balanced"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_every_candidate_gives_predictions_that_the_metric_can_take():
    found = search(SGDClassifier(random_state=0), RARE, "neg_log_loss")
    assert np.isfinite(found.cv_results_["mean_test_score"]).all()
    models = default(COUNTS, "boosting", "splines", "kernel")
    found = search(models, COUNTS, "neg_mean_poisson_deviance", n_iter=4)
    assert np.isfinite(found.cv_results_["mean_test_score"]).all()


def test_the_users_model_is_tried_as_it_is_and_comes_back_as_its_class():
    model = Pipeline(
        [("columns", ColumnTransformer([("all", StandardScaler(), [0, 1])])), ("linear", Ridge())]
    )
    found = search([model, HistGradientBoostingRegressor(max_iter=20)], PRICES, PINBALL, n_iter=4)
    assert found.cv_results_["params"][1]["model__loss"] == "squared_error"
    assert not any("model__linear" in params for params in found.cv_results_["params"])
    assert type(found.best_estimator_["model"]) is HistGradientBoostingRegressor
    assert found.best_params_["model__quantile"] == 0.9


@pytest.mark.filterwarnings("ignore:The best model predicts")
def test_a_grid_of_the_users_is_never_added_to():
    grid = {"fit_intercept": [True, False]}
    found = search(LogisticRegression(), RARE, "f1", param_grid=grid)
    assert {name for params in found.cv_results_["params"] for name in params} == set(grid)
    found = search([LogisticRegression()] * 2, RARE, "f1", param_grid=[grid, "auto"], n_iter=6)
    for params in found.cv_results_["params"]:
        assert ("model__class_weight" in params) != ("model__fit_intercept" in params)


@pytest.mark.filterwarnings("ignore:The best model predicts")
@pytest.mark.parametrize(("refit", "is_weighted"), [("bal", True), ("auc", False), (False, False)])
def test_of_several_metrics_the_one_that_is_followed_steers(refit, is_weighted):
    scoring = {"auc": "roc_auc", "bal": "balanced_accuracy"}
    found = search(LogisticRegression(), RARE, scoring, refit=refit)
    assert ("class_weight" in found.cv_results_["params"][0]) == is_weighted


@pytest.mark.parametrize(
    ("y", "scoring", "gain"),
    [
        (RARE, "balanced_accuracy", 0.05),
        (PRICES, PINBALL, 0.05),
        (PRICES, "neg_mean_absolute_percentage_error", 0.03),
        (PRICES, loss(shortfall), 0.1),
    ],
)
@pytest.mark.slow
def test_default_models_gain_from_the_metric_and_load_without_this_package(y, scoring, gain):
    models = default(y, "extra_trees" if y is RARE else "boosting", "splines")
    scorer = metrics.get_scorer(scoring)
    found = search(models, y, scoring, n_iter=4, ensemble=3)
    unsteered = max(scorer(clone(m).fit(X[OLD], y[OLD]), X[NEW], y[NEW]) for m in models)
    assert found.score(X[NEW], y[NEW]) > unsteered + gain
    assert "sklearn" in modules_in(found.best_estimator_)
    assert "sknature" not in modules_in(found.best_estimator_)
    assert all(any(p["model"] is m for m in models) for p in found.cv_results_["params"])
    again = clone(found.best_estimator_).fit(X[OLD], y[OLD])
    np.testing.assert_allclose(again.predict(X[NEW]), found.predict(X[NEW]))


@pytest.mark.parametrize("scoring", [PINBALL, "neg_mean_squared_log_error"])
def test_sample_weight_reaches_a_wrapped_default_model(scoring):
    y, weights = PRICES[OLD].copy(), np.ones(450)
    y[::3], weights[::3] = 1000, 0
    found = WhaleSearchCV(default(PRICES, "splines"), n_iter=2, cv=2, scoring=scoring)
    assert np.median(found.fit(X[OLD], y, sample_weight=weights).predict(X[NEW])) < 3


def test_initial_params_keep_their_names():
    (model,), first = default(PRICES, "splines"), {"splines__alpha": 7.0}
    found = search(model, PRICES, "neg_mean_absolute_error", initial_params=[first])
    assert found.cv_results_["params"][1]["splines__alpha"] == 7.0


@pytest.mark.parametrize(
    ("model", "scoring", "is_warned"),
    [
        (KNeighborsClassifier(200), None, True),
        (KNeighborsClassifier(200), "balanced_accuracy", True),
        (KNeighborsClassifier(200), "roc_auc", False),
        (KNeighborsClassifier(1), None, False),
    ],
)
def test_a_winner_that_predicts_one_class_is_warned_of(model, scoring, is_warned):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search(model, RARE, scoring, param_grid={"p": [1, 2]})
    assert any("one class only, 0," in str(each.message) for each in caught) == is_warned
