"""A list of models as the estimator."""

import numpy as np
import pytest
from sklearn.datasets import load_diabetes
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeRegressor
from toys import outcome

from sknature import WhaleSearchCV

X, y = load_diabetes(return_X_y=True)
MODELS = [DecisionTreeRegressor(random_state=0), Ridge(), KNeighborsRegressor()]


def search_of(models=MODELS, **settings):
    return WhaleSearchCV(models, **{"n_iter": 16, "cv": 3, "random_state": 0, **settings})


def test_each_model_is_tried_and_the_best_one_is_returned():
    search = search_of().fit(X, y)
    models = search.summary().models
    assert all(each["n_candidates"] > 0 for each in models)
    assert [each["weight"] for each in models] == [0, 1, 0]
    assert cross_val_score(search.best_estimator_, X, y, cv=3).mean() == search.best_score_
    assert search.best_score_ >= max(cross_val_score(m, X, y, cv=3).mean() for m in MODELS)


def test_grid_searchs_spelling_gives_grid_searchs_scores():
    grids = [
        {"model": [Ridge()], "model__alpha": [0.1, 1]},
        {"model": [KNeighborsRegressor()], "model__n_neighbors": [5, 20]},
    ]
    ours, theirs = (
        kind(Pipeline([("model", Ridge())]), grids, cv=3).fit(X, y).cv_results_["mean_test_score"]
        for kind in (WhaleSearchCV, GridSearchCV)
    )
    np.testing.assert_array_equal(ours, theirs)


def test_a_checkpoint_and_n_jobs_change_nothing(tmp_path):
    search_of(n_iter=8, checkpoint=tmp_path / "file").fit(X, y)
    resumed = search_of(checkpoint=tmp_path / "file", n_jobs=2).fit(X, y)
    assert repr(outcome(resumed)) == repr(outcome(search_of().fit(X, y)))


def test_sample_weights_reach_every_model():
    weights = 1.0 + np.arange(len(y)) % 7
    search = search_of(MODELS[:2], n_iter=6).fit(X, y, sample_weight=weights)
    alone = Ridge(search.best_estimator_[-1].alpha).fit(X, y, weights)
    np.testing.assert_allclose(search.predict(X), alone.predict(X))


def test_it_can_be_cross_validated_itself():
    assert cross_val_score(search_of(n_iter=6), X, y, cv=2).mean() > 0.3


@pytest.mark.parametrize("limit", [{"n_iter": 16}, {"time_budget": 2}])
def test_a_model_that_always_fails_is_named_and_left_out(limit):
    broken = KNeighborsRegressor(metric="haversine")
    with pytest.warns(FitFailedWarning) as caught:
        search = search_of([broken, Ridge()], **limit).fit(X, y)
    assert any(
        "KNeighborsRegressor" in str(w.message) and "left out" in str(w.message) for w in caught
    )
    assert search.score(X, y) > 0.4


def test_classifiers_and_regressors_are_not_mixed():
    with pytest.raises((TypeError, ValueError), match="estimator"):
        search_of([Ridge(), LogisticRegression()]).fit(X, y)
