import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.datasets import load_diabetes, load_wine, make_classification
from sklearn.ensemble import (
    RandomForestClassifier,
    VotingClassifier,
    VotingRegressor,
)
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import FixedThresholdClassifier, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from sknature import EnsembleClassifier, Integer, Real, WhaleSearchCV

X, y = load_diabetes(return_X_y=True)
WINE, NUMBERS = load_wine(return_X_y=True)
TREES = {"random_state": Integer(0, 999), "max_depth": Integer(2, 6)}
FOLDS = KFold(3, shuffle=True, random_state=0)


def mixed(model, grid=TREES, **settings):
    search = WhaleSearchCV(model, grid, n_iter=12, ensemble=4, cv=FOLDS, random_state=0)
    return search.set_params(**settings)


def test_a_voting_regressor_of_the_listed_members_beats_the_best_single_model():
    model, weights = (
        make_pipeline(DecisionTreeRegressor(splitter="random")),
        1.0 + np.arange(442) % 5,
    )
    grid = {f"decisiontreeregressor__{name}": spec for name, spec in TREES.items()}
    search = mixed(model, grid).fit(X, y, decisiontreeregressor__sample_weight=weights)
    single = mixed(model, grid, ensemble=1).fit(X, y, decisiontreeregressor__sample_weight=weights)
    assert (search.best_params_, search.best_score_) == (single.best_params_, single.best_score_)
    assert type(search.best_estimator_) is VotingRegressor and 1 < len(search.ensemble_) <= 4
    by_hand = sum(
        member["weight"]
        * model.set_params(**member["params"])
        .fit(X, y, decisiontreeregressor__sample_weight=weights)
        .predict(X)
        for member in search.ensemble_
    )
    np.testing.assert_allclose(search.predict(X), by_hand)
    assert b"sknature" not in pickle.dumps(search.best_estimator_)
    scores = [cross_val_score(s.best_estimator_, X, y, cv=FOLDS).mean() for s in (search, single)]
    assert scores[0] > scores[1] + 0.02


@pytest.mark.parametrize("names", [["c", "a", "b"], [10, 2, 1]])
@pytest.mark.parametrize("scoring", [None, "neg_log_loss", ["f1_macro", "accuracy"]])
def test_any_labels_and_metrics(names, scoring):
    labels = np.array(names)[NUMBERS]
    model = DecisionTreeClassifier(max_features=1, class_weight=dict(zip(names, [1, 1, 3])))
    refit = "accuracy" if isinstance(scoring, list) else True
    search = mixed(model, scoring=scoring, refit=refit, cv=GroupKFold(3))
    search.fit(WINE, labels, groups=np.arange(len(labels)) % 7)
    assert isinstance(search.best_estimator_, VotingClassifier)
    members = [
        (m["weight"], model.set_params(**m["params"]).fit(WINE, labels).predict_proba(WINE))
        for m in search.ensemble_
    ]
    np.testing.assert_allclose(
        search.predict_proba(WINE), sum(w * chances for w, chances in members)
    )
    assert list(search.classes_) == sorted(names) and (search.predict(WINE) == labels).mean() > 0.9


def test_models_without_probabilities_vote():
    class Voter(RandomForestClassifier):
        @property
        def predict_proba(self):
            raise AttributeError

        def predict(self, X):
            return self.classes_[super().predict_proba(X).argmax(axis=1)]

    labels = np.array([2, 0, 7])[NUMBERS]
    model = Voter(1, bootstrap=False, max_features=1, class_weight={2: 1, 0: 1, 7: 9})
    search = mixed(model).fit(WINE, labels)
    assert search.best_estimator_.voting == "hard"
    votes = sum(
        m["weight"]
        * (model.set_params(**m["params"]).fit(WINE, labels).predict(WINE)[:, None] == [0, 2, 7])
        for m in search.ensemble_
    )
    assert (search.predict(WINE) == np.array([0, 2, 7])[votes.argmax(axis=1)]).all()


def test_the_single_best_is_kept_if_no_mixture_beats_it():
    search = mixed(Ridge(), {"alpha": [0.1, 1e4, 1e5]}).fit(X, y)
    assert type(search.best_estimator_) is Ridge
    assert search.ensemble_ == [{"params": {"alpha": 0.1}, "weight": 1.0}]


def test_after_resuming_it_is_the_same_ensemble(tmp_path):
    model = DecisionTreeRegressor(splitter="random")
    mixed(model, ensemble=1, n_iter=9, checkpoint=tmp_path / "file").fit(X, y)
    resumed = mixed(model, checkpoint=tmp_path / "file").fit(X, y)
    assert resumed.ensemble_ == mixed(model).fit(X, y).ensemble_


@pytest.mark.parametrize(
    ("model", "target", "scoring"),
    [
        (KMeans(), NUMBERS, None),
        (Ridge(), np.column_stack([NUMBERS, NUMBERS]), None),
        (RidgeClassifier(), NUMBERS, lambda model, X, y: -np.abs(model.coef_).sum()),
        (Ridge(), NUMBERS, lambda model, X, y: model.score(X[:9], y[:9])),
    ],
)
def test_what_cannot_be_averaged_is_refused_before_any_fit(model, target, scoring, monkeypatch):
    monkeypatch.setattr(type(model), "fit", lambda *_: pytest.fail("a fit was spent"))
    with pytest.raises(ValueError, match="ensemble cannot average"):
        mixed(model, {"random_state": [0, 1]}, scoring=scoring).fit(WINE, target)


def test_if_one_kind_of_model_has_no_probabilities_all_vote():
    model = Pipeline([("model", RidgeClassifier())])
    grid = {"model": [DecisionTreeClassifier(max_depth=1), RidgeClassifier()]}
    with pytest.raises(ValueError, match="ensemble cannot average"):
        mixed(model, grid, scoring="roc_auc_ovr").fit(WINE, NUMBERS)


def rare_class():
    return make_classification(500, 8, n_informative=5, weights=[0.9], flip_y=0.05, random_state=0)


@pytest.mark.parametrize("scoring", ["f1", "balanced_accuracy"])
def test_the_members_thresholds_hold_in_the_ensemble(scoring):
    table, labels = rare_class()
    tree = DecisionTreeClassifier(max_features=2, min_samples_leaf=20)
    model = FixedThresholdClassifier(tree, threshold=0.12)
    search = mixed(model, {"estimator__random_state": Integer(0, 999)}, scoring=scoring)
    found = search.fit(table, labels).predict(table)
    members = search.best_estimator_.estimators_
    votes = np.average([m.predict(table) for m in members], 0, search.best_estimator_.weights)
    assert len(members) > 1 and (found == (votes.round(9) > 0.5)).all()


def test_a_sampler_that_names_a_class_sees_the_labels_as_they_are():
    imblearn = pytest.importorskip("imblearn")
    table, labels = rare_class()
    labels = np.array([1, 0])[labels] + 1  # the rare class is 1, which an encoder would call 0
    sampler = imblearn.over_sampling.RandomOverSampler(sampling_strategy={1: 900}, random_state=0)
    model = imblearn.pipeline.Pipeline([("more", sampler), ("tree", DecisionTreeClassifier())])
    grid = {"tree__random_state": Integer(0, 99), "tree__max_features": [1], "tree__max_depth": [3]}
    best = mixed(model, grid, scoring="roc_auc").fit(table, labels).best_estimator_
    for fitted in (best, clone(best).fit(table, labels)):
        assert all(m[-1].tree_.value[0, 0, 0] > 0.6 for m in fitted.estimators_)


def test_decision_functions_are_averaged_where_the_metric_needs_them():
    table, labels = rare_class()
    search = mixed(SVC(), {"gamma": Real(0.01, 3, log=True)}, scoring="roc_auc").fit(table, labels)
    members = [(m["weight"], SVC(**m["params"]).fit(table, labels)) for m in search.ensemble_]
    by_hand = sum(weight * model.decision_function(table) for weight, model in members)
    np.testing.assert_allclose(search.decision_function(table), by_hand)


def test_the_summary_gives_the_members_and_an_honest_score_of_the_ensemble():
    model = DecisionTreeRegressor(splitter="random")
    search, single = mixed(model).fit(X, y), mixed(model, ensemble=1).fit(X, y)
    summary = search.summary()
    assert [m["weight"] for m in summary.ensemble] == [m["weight"] for m in search.ensemble_]
    flattering = cross_val_score(search.best_estimator_, X, y, cv=FOLDS).mean()
    assert single.summary().expected_score < summary.expected_score < flattering
    assert "for the ensemble" in str(summary)


class ColumnTree(DecisionTreeRegressor):
    def predict(self, X, check_input=True):
        return super().predict(X, check_input)[:, None]


def test_members_that_predict_a_column_are_averaged():
    search = mixed(ColumnTree(splitter="random")).fit(X, y)
    by_hand = sum(
        each["weight"]
        * DecisionTreeRegressor(splitter="random", **each["params"]).fit(X, y).predict(X)
        for each in search.ensemble_
    )
    assert len(search.ensemble_) > 1
    np.testing.assert_allclose(search.predict(X), by_hand)


def test_an_ensemble_on_a_precomputed_kernel_can_be_cross_validated():
    rows = WINE / WINE.std(axis=0)
    on_kernel, on_rows = (
        EnsembleClassifier([(str(C), SVC(kernel=kernel, C=C)) for C in (0.01, 0.1, 1)])
        for kernel in ("precomputed", "linear")
    )
    scores = cross_val_score(on_kernel, rows @ rows.T, NUMBERS, cv=FOLDS)
    np.testing.assert_allclose(scores, cross_val_score(on_rows, rows, NUMBERS, cv=FOLDS))
