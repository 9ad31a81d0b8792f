import copy
import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator
from toys import PLANE, Landscape, outcome

import sknature
from sknature import CORE_METHODS, NatureSearchCV, Real, WhaleSearchCV

X, y = load_iris(return_X_y=True)
CLASSES = [
    getattr(sknature, name) for name in sknature.__all__ if re.match("(?!Nature).*SearchCV", name)
]
both_modes = pytest.mark.parametrize("surrogate", ["gp", None])


def assert_agrees_with_grid_search(search, *data, **params):
    """Fit a search, then have GridSearchCV score the very candidates that it chose."""
    search.set_params(n_iter=12, random_state=0).fit(*data, **params)
    grids = [{k: [v] for k, v in chosen.items()} for chosen in search.cv_results_["params"]]
    shared = {name: getattr(search, name) for name in ("cv", "scoring", "refit")}
    reference = GridSearchCV(search.estimator, grids, **shared).fit(*data, **params)
    for column, expected in reference.cv_results_.items():
        if "_test_" in column:
            np.testing.assert_array_equal(search.cv_results_[column], expected)
    fitted = {name for name in vars(reference) if name.endswith("_")}
    assert {name for name in vars(search) if name.endswith("_")} - fitted == {
        "n_candidates_",
        "stop_reason_",
    }
    for name in fitted & {"best_index_", "best_params_", "best_score_", "multimetric_"}:
        assert getattr(search, name) == getattr(reference, name)


def test_scikit_learns_own_tests_pass_with_our_class_in_place_of_grid_search(run_peers_tests):
    passed, failed = run_peers_tests("sklearn.model_selection.tests.test_search", "sklearn_swap")
    # These two insist on GridSearchCV's exact columns, and ours add "iter".
    assert passed > 100 and failed == {"test_grid_search_cv_results", "test_custom_run_search"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("estimator", "name"), [(Ridge(), "alpha"), (LogisticRegression(), "C")])
def test_estimator_checks_pass_as_far_as_for_grid_search(estimator, name):
    def passed(search):
        checks = check_estimator(search.set_params(cv=2, error_score="raise"), on_fail=None)
        return {check["check_name"] for check in checks if check["status"] == "passed"}

    ours = WhaleSearchCV(estimator, {name: Real(0.1, 1)}, n_iter=2, random_state=0)
    theirs = passed(GridSearchCV(estimator, {name: [0.1, 1.0]}))
    assert len(theirs) > 30 and theirs - passed(ours) == set()


@pytest.mark.parametrize(("kind", "method"), [(kind, kind._method) for kind in CLASSES])
def test_each_class_is_its_method_and_takes_every_argument_of_grid_search(rows, kind, method):
    assert sorted(each._method for each in CLASSES) == sorted(CORE_METHODS)
    search = kind(Landscape(), PLANE)
    expected = GridSearchCV(Landscape(), PLANE).get_params(deep=False)
    assert all(repr(search.get_params()[name]) == repr(expected[name]) for name in expected)
    search.set_params(n_iter=12, cv=2, random_state=0)
    general = NatureSearchCV(method=method, **search.get_params(deep=False))
    assert outcome(search.fit(*rows)) == outcome(general.fit(*rows))


@pytest.mark.parametrize("form", [sparse.csr_matrix, pd.DataFrame, np.ndarray.tolist])
def test_forms_of_data(form):
    assert_agrees_with_grid_search(WhaleSearchCV(SVC(), {"C": Real(0.01, 9)}, cv=2), form(X), y)


def test_a_precomputed_kernel():
    search = WhaleSearchCV(SVC(kernel="precomputed"), {"C": Real(0.001, 1)}, cv=2)
    assert_agrees_with_grid_search(search, X @ X.T, y)


def test_text():
    model = make_pipeline(CountVectorizer(), MultinomialNB())
    search = WhaleSearchCV(model, {"multinomialnb__alpha": Real(0.1, 2)}, cv=2)
    assert_agrees_with_grid_search(search, ["good day", "bad day", "so good"] * 4, [1, 0, 1] * 4)


def test_no_target():
    model = KMeans(n_init=1, random_state=0)
    assert_agrees_with_grid_search(WhaleSearchCV(model, {"n_clusters": range(2, 20)}, cv=2), X)


@pytest.mark.parametrize("routing", [False, True])
def test_groups_and_weights(routing):
    with sklearn.config_context(enable_metadata_routing=routing):
        model = Ridge()
        if routing:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        search = WhaleSearchCV(model, {"alpha": Real(0.1, 99)}, cv=GroupKFold(3))
        extras = {"groups": np.arange(150) % 7, "sample_weight": 1.0 + np.arange(150) % 4}
        assert_agrees_with_grid_search(search, X, y, **extras)


@pytest.mark.parametrize(
    ("scoring", "refit"),
    [
        (["accuracy", "f1_macro"], "f1_macro"),
        ({"right": "accuracy", "f": "f1_macro"}, False),
        (["accuracy", "f1_macro"], lambda results: 3),
        (lambda model, X, y: {"own": model.score(X, y), "one": 1}, "own"),
        ("accuracy", False),
    ],
)
def test_scoring_and_refit(scoring, refit):
    search = WhaleSearchCV(SVC(), {"C": Real(0.01, 9)}, cv=2, scoring=scoring, refit=refit)
    assert_agrees_with_grid_search(search, X, y)


@pytest.mark.parametrize(("refit", "goal"), [("left", -3), (False, 3)])
def test_the_search_follows_the_refit_metric_else_the_first(rows, refit, goal):
    scoring = {"right": lambda m, *_: -abs(m.a - 3), "left": lambda m, *_: -abs(m.a + 3)}
    search = WhaleSearchCV(Landscape(), {"a": Real(-5, 5)}, scoring=scoring, refit=refit, cv=2)
    results = search.set_params(n_iter=28, random_state=0).fit(*rows).cv_results_
    assert np.median(results["param_a"][8:].data) == pytest.approx(goal, abs=1)


@pytest.mark.parametrize(
    "make_cv",
    [
        lambda: KFold(3, shuffle=True),
        lambda: KFold(3, shuffle=True, random_state=np.random.RandomState(0)),
        lambda: KFold(3, shuffle=True).split(np.zeros(12)),
    ],
)
def test_all_candidates_are_scored_on_the_same_splits(rows, make_cv):
    search = WhaleSearchCV(Landscape(), {"thing": Real(0, 1)}, n_iter=12, cv=make_cv()).fit(*rows)
    assert len(set(search.cv_results_["iter"])) == 3
    assert len(set(search.cv_results_["split0_test_score"])) == 1


@both_modes
def test_failed_fits_warn_once_rank_last_and_are_avoided(rows, surrogate):
    search = WhaleSearchCV(Landscape(fails_below=0), PLANE, cv=2, surrogate=surrogate)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = search.set_params(random_state=0).fit(*rows).cv_results_
    assert [warning.category for warning in caught] == [FitFailedWarning, UserWarning]
    failed = results["param_a"].data < 0
    assert results["rank_test_score"][failed].min() > results["rank_test_score"][~failed].max()
    assert failed[20:].mean() < 0.3


@pytest.mark.filterwarnings("ignore")
def test_the_whole_first_batch_may_fail(rows):
    doomed = [{"a": -1.0 - i, "b": 0.0} for i in range(4)]
    search = WhaleSearchCV(Landscape(fails_below=0), PLANE, cv=2, initial_params=doomed, n_iter=30)
    search.set_params(random_state=0).fit(*rows)
    assert np.isnan(search.cv_results_["mean_test_score"][:4]).all()
    assert search.best_score_ > -1


def test_nan_scores_are_avoided_too(rows):
    def scoring(model, X, y):
        return model.score(X) if model.a > 0 else np.nan

    search = WhaleSearchCV(Landscape(), PLANE, cv=2, scoring=scoring, random_state=0)
    with pytest.warns(UserWarning, match="non-finite") as caught:
        search.fit(*rows)
    assert len(caught) == 1 and search.best_score_ > -0.1


@pytest.mark.parametrize("limits", [{"n_iter": 12}, {"n_iter": None, "n_iter_no_change": 5}])
def test_if_all_fail_the_error_gives_the_cause(rows, limits):
    with pytest.raises(ValueError, match="(?s)All the .* fits failed.*a is too small"):
        WhaleSearchCV(Landscape(fails_below=9), PLANE, cv=2, **limits).fit(*rows)


@pytest.mark.filterwarnings("error")
@both_modes
def test_equal_scores_finish_without_a_warning(rows, surrogate):
    search = WhaleSearchCV(Landscape(), {"thing": Real(0, 1)}, cv=2, surrogate=surrogate)
    assert search.fit(*rows).n_candidates_ == 50


def test_clone_pickle_and_a_second_fit_start_afresh(rows):
    grid = {"a": Real(-5, 5), "b": [3, 1, 2]}
    original = copy.deepcopy(grid)
    search = WhaleSearchCV(Landscape(), grid, n_iter=12, cv=2, random_state=0).fit(*rows)
    first = outcome(search)
    assert outcome(pickle.loads(pickle.dumps(search))) == first
    assert not hasattr(clone(search), "cv_results_")
    assert outcome(clone(search).fit(*rows)) == outcome(search.fit(*rows)) == first
    assert search.param_grid is grid and grid == original


def test_nested_in_a_pipeline_and_a_cross_validation():
    search = WhaleSearchCV(SVC(), {"C": Real(0.1, 10)}, n_iter=9, cv=2, random_state=0)
    assert cross_val_score(make_pipeline(StandardScaler(), search), X, y, cv=2).min() > 0.9


@both_modes
def test_results_depend_on_the_seed_but_not_on_n_jobs_or_global_state(rows, surrogate):
    search = WhaleSearchCV(Landscape(), PLANE, n_iter=16, surrogate=surrogate, random_state=0)
    search.set_params(cv=KFold(2, shuffle=True))
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    alone = outcome(search.fit(*rows))
    assert outcome(search.set_params(n_jobs=2).fit(*rows)) == alone
    assert outcome(search.set_params(n_jobs=1, random_state=None).fit(*rows)) != alone
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002
