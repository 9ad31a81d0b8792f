import pickle
import types

import joblib
import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.datasets import load_diabetes, load_wine
from sklearn.ensemble import (
    ExtraTreesRegressor,
    RandomForestClassifier,
    VotingClassifier,
    VotingRegressor,
)
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.metrics import get_scorer
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from sknature import Integer, Real, WhaleSearchCV
from sknature.search._estimators import session, timed_loop
from sknature.search._fitting import Job, mixtures
from sknature.search._report import Predictions, choose_members

X, y = load_diabetes(return_X_y=True)
WINE, NUMBERS = load_wine(return_X_y=True)
TREES = {"random_state": Integer(0, 999), "max_depth": Integer(2, 6)}
FOLDS = KFold(3, shuffle=True, random_state=0)


def mixed(model, grid=TREES, **settings):
    search = WhaleSearchCV(model, grid, n_iter=12, ensemble=4, cv=FOLDS, random_state=0)
    return search.set_params(**settings)


def test_the_greedy_choice_worked_by_hand():
    def choose(most, is_affordable=lambda members: True, **errors):
        pool = {name: {0: np.array([error])} for name, error in errors.items()}
        return choose_members(pool, [0], lambda fold, mean: -abs(mean[0]), most, is_affordable)

    assert choose(2, a=1.0, b=5.0, c=-2.0) == pytest.approx({"a": 2 / 3, "c": 1 / 3})
    assert choose(3, a=1.0, b=5.0, c=2.0) == {"a": 1.0}
    assert choose(2, lambda members: "c" not in members, a=1.0, b=-3.0, c=-1.0) == {
        "a": 0.75,
        "b": 0.25,
    }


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
    assert type(search.best_estimator_) is VotingClassifier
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


def test_under_a_time_budget_scouts_join_and_are_grown():
    grid = {
        "n_estimators": Integer(1, 20),
        "max_features": Real(0.1, 1),
        "random_state": Integer(0, 99),
    }
    search = mixed(ExtraTreesRegressor(), grid, time_budget=3, n_jobs=2)
    with joblib.parallel_config(backend="threading"):
        search.fit(X, y)
    assert sum(member["weight"] for member in search.ensemble_) == pytest.approx(1)
    sizes = [len(member.estimators_) for member in search.best_estimator_.estimators_]
    assert sizes == [member["params"]["n_estimators"] for member in search.ensemble_]


def test_the_predictions_kept_are_bounded(monkeypatch):
    sizes, add = [], Predictions.add

    def spy(self, *arguments):
        add(self, *arguments)
        sizes.append(sum(v.size for folds in self.by_candidate.values() for v in folds.values()))

    monkeypatch.setattr(Predictions, "add", spy)
    monkeypatch.setattr(mixtures, "MOST_NUMBERS", 90)
    search = mixed(DecisionTreeRegressor(splitter="random"), n_iter=40).fit(X, y)
    assert max(sizes) == 17 * 90 and len(search.ensemble_) > 1


@pytest.mark.parametrize(
    ("model", "target", "scoring"),
    [
        (KMeans(), NUMBERS, None),
        (Ridge(), np.column_stack([NUMBERS, NUMBERS]), None),
        (SVC(), NUMBERS > 0, "roc_auc"),
        (RidgeClassifier(), NUMBERS, lambda model, X, y: -np.abs(model.coef_).sum()),
        (Ridge(), NUMBERS, lambda model, X, y: model.score(X[:9], y[:9])),
    ],
)
def test_what_cannot_be_averaged_is_refused_before_any_fit(model, target, scoring, monkeypatch):
    monkeypatch.setattr(type(model), "fit", lambda *_: pytest.fail("a fit was spent"))
    with pytest.raises(ValueError, match="ensemble cannot average"):
        mixed(model, {"random_state": [0, 1]}, scoring=scoring).fit(WINE, target)


def test_the_weights_of_a_model_cut_short_still_add_up_to_one():
    job = Job(Ridge(), X, y, [*FOLDS.split(X)], get_scorer("r2"), {}, {}, np.nan, False, 0, set())
    members = [({"alpha": 1}, 0.3), ({"alpha": 2}, 0.1)]
    model, listed = mixtures.Mixer(job, [Ridge()], None).voting_model(members)
    assert model.weights == [each["weight"] for each in listed] == pytest.approx([0.75, 0.25])


def test_members_grow_into_the_time_left_and_a_slow_refit_drops_the_last(monkeypatch):
    now, factors = [0.0], []
    monkeypatch.setattr(timed_loop, "time", types.SimpleNamespace(perf_counter=lambda: now[0]))
    loop = object.__new__(timed_loop.TimedLoop)
    loop._budget, loop._context = 12, types.SimpleNamespace(elapsed=lambda: now[0])
    loop._planner = types.SimpleNamespace(
        seconds_to_refit=len,  # a second each, at their present size
        grow_member=lambda member, factor: (factors.append(factor) or member, max(1, factor)),
    )
    fitted = []
    for member, _ in loop.paced(dict.fromkeys("abc", 1 / 3)):
        now[0] += {"a": 8, "b": 3.5}[member]
        fitted.append(member)
    # The first took twice its four seconds, so the four that are left pay for only two.
    assert fitted == ["a", "b"] and factors[:2] == [12 / 3, 4 / (2 * 2)]


def test_predictions_with_a_gap_are_not_kept():
    predictions = Predictions(2)
    for fold, values in enumerate([None, np.array([1, np.nan]), np.ones(2)]):
        predictions.add("candidate", fold, values)
    assert list(predictions.folds_of("candidate")) == [2]


@pytest.mark.parametrize(("complete", "folds"), [("ab", [1]), ("abcd", [0, 1]), ("bcde", [1])])
def test_scouts_compete_on_their_fold_while_few_candidates_have_every_fold(
    monkeypatch, complete, folds
):
    predictions, asked = Predictions(2), []
    for name in "abcde":
        for fold in (0, 1) if name in complete else (1,):
            predictions.add(name, fold, np.ones(1))
    monkeypatch.setattr(session, "choose_members", lambda *args: asked.extend(args[:2]))
    fake = types.SimpleNamespace
    state = fake(_scouting_fold=1, _settings=fake(ensemble=2))
    state.attributes = {"_tried": fake(candidates=["a"]), "best_index_": 0}
    context = fake(predictions=predictions, job=fake(splits=[None] * 2))
    session.Session._members(state, context, None, fake(score=None), list("fbcde"))
    assert ("".join(asked[0]), asked[1]) == ("abcde" if folds == [1] else complete, folds)


def test_if_one_kind_of_model_has_no_probabilities_all_vote():
    model = Pipeline([("model", RidgeClassifier())])
    grid = {"model": [DecisionTreeClassifier(max_depth=1), RidgeClassifier()]}
    with pytest.raises(ValueError, match="ensemble cannot average"):
        mixed(model, grid, scoring="roc_auc_ovr").fit(WINE, NUMBERS)
