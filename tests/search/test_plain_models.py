"""What a search returns fits into plain scikit-learn: its pickles, and its metadata routing."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.datasets import make_classification
from sklearn.ensemble import GradientBoostingClassifier, VotingClassifier
from sklearn.metrics import get_scorer, hinge_loss, make_scorer, roc_auc_score
from sklearn.neural_network import MLPRegressor
from sklearn.utils.validation import has_fit_parameter

from sknature import EnsembleClassifier, Integer, WhaleSearchCV, default_models

X, LABELS = make_classification(240, 5, n_informative=4, n_redundant=0, random_state=0)
TABLE = pd.DataFrame(X, columns=list("abcde")).assign(
    shop=np.resize(["north", "south", "east"], 240)
)
AMOUNTS = np.exp(X[:, 0] / 2) + 1
pytestmark = pytest.mark.filterwarnings("ignore")


def boosters(scoring, y=LABELS):
    model = GradientBoostingClassifier(n_estimators=4, max_features=1, learning_rate=0.8)
    grid = {"random_state": Integer(0, 999)}
    settings = {"n_iter": 6, "cv": 2, "ensemble": 4, "random_state": 0}
    return WhaleSearchCV(model, grid, scoring=scoring, **settings).fit(X, y)


@pytest.mark.parametrize("y", [LABELS, np.array(["no", "yes"])[LABELS]], ids=["numbers", "words"])
def test_an_ensemble_of_boosters_is_plain_and_the_search_keeps_its_decision_function(y):
    search = boosters("roc_auc", y)
    best = search.best_estimator_
    assert type(best) is VotingClassifier and b"sknature" not in pickle.dumps(best)
    by_hand = np.average([each.decision_function(X) for each in best.estimators_], 0, best.weights)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(search)).decision_function(X), by_hand)
    assert search.score(X, y) == roc_auc_score(y, by_hand)
    np.testing.assert_allclose(search.predict_log_proba(X), np.log(best.predict_proba(X)))


def test_a_metric_of_decision_functions_gets_a_model_that_has_one():
    scorer = make_scorer(hinge_loss, greater_is_better=False, response_method="decision_function")
    search = boosters(scorer)
    assert type(search.best_estimator_) is EnsembleClassifier
    assert scorer(search.best_estimator_, X, LABELS) == search.score(X, LABELS)


def test_an_ensemble_of_the_default_models_of_large_tables_is_plain():
    models = default_models(TABLE, LABELS)[:2]  # all that are left for many rows
    search = WhaleSearchCV(
        models, n_iter=4, cv=2, ensemble=4, scoring="neg_log_loss", random_state=0
    )
    best = search.fit(TABLE, np.array(["no", "yes"])[LABELS]).best_estimator_
    assert type(best) is VotingClassifier and b"sknature" not in pickle.dumps(best)


@pytest.mark.slow
@pytest.mark.skipif(
    not has_fit_parameter(MLPRegressor(), "sample_weight"),
    reason="before scikit-learn 1.7, neither networks nor the scorers of a search take weights",
)
@pytest.mark.parametrize(
    ("y", "metric"),
    [
        (LABELS, None),
        (AMOUNTS, None),
        (AMOUNTS, "neg_mean_absolute_error"),
        (AMOUNTS, "neg_mean_squared_log_error"),
    ],
    ids=["classes", "amounts", "absolute", "logarithmic"],
)
def test_default_models_take_the_same_weights_with_metadata_routing(y, metric):
    models, weights = default_models(TABLE, y)[:3], 1.0 + np.arange(len(y)) % 5
    found = []
    for is_routed in (False, True):
        with config_context(enable_metadata_routing=is_routed):
            scoring = metric and get_scorer(metric)
            if scoring and is_routed:
                scoring.set_score_request(sample_weight=True)
            search = WhaleSearchCV(
                models, n_iter=len(models), cv=2, scoring=scoring, random_state=0
            )
            search.set_params(batch_size=len(models)).fit(TABLE, y, sample_weight=weights)
            assert np.isfinite(
                search.score(TABLE, y, **{"sample_weight": weights} if is_routed else {})
            )
            found.append([*search.cv_results_["mean_test_score"], *search.predict(TABLE)])
    np.testing.assert_allclose(*found)
    assert len({id(params["model"]) for params in search.cv_results_["params"]}) == len(models)
