import json
import shutil
import warnings

import numpy as np
import pytest
from scipy import sparse
from sklearn import ensemble, linear_model, neighbors, neural_network, svm, tree
from sklearn.base import BaseEstimator, TransformerMixin, clone, is_classifier
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.datasets import load_diabetes, load_iris
from sklearn.decomposition import PCA, TruncatedSVD
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.feature_selection import SelectKBest
from sklearn.kernel_approximation import Nystroem
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler
from sklearn.utils import all_estimators

from sknature import Integer, Real, WhaleSearchCV, default_space
from sknature.search._space import Space, describe_families, make_space

IRIS = tuple(part[::4] for part in load_iris(return_X_y=True))
DIABETES = tuple(part[:40] for part in load_diabetes(return_X_y=True))
BOOSTERS = {
    "LGBM": ("lightgbm", {"verbose": -1, "n_jobs": 1}),
    "XGB": ("xgboost", {"n_jobs": 1}),
    "CatBoost": ("catboost", {"verbose": 0, "thread_count": 1, "allow_writing_files": False}),
}
SKLEARN = dict(all_estimators())
SET_UPS = [
    svm.SVC(kernel="poly"),
    svm.SVR(kernel="linear"),
    linear_model.LogisticRegression(solver="saga", max_iter=20),
    neighbors.KNeighborsClassifier(metric="cosine"),
    neural_network.MLPRegressor(solver="lbfgs", max_iter=5),
    ensemble.RandomForestRegressor(5, oob_score=True),
]
pytestmark = pytest.mark.filterwarnings("ignore")


def make(name):
    for stem, (module, settings) in BOOSTERS.items():
        if name.startswith(stem):
            return getattr(pytest.importorskip(module), name)(**settings)
    return SKLEARN[name](**({"max_iter": 5} if name.startswith("MLP") else {}))


def has_ranges(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return bool(default_space(SKLEARN[name]()))
        except (AttributeError, TypeError, ValueError):  # it wraps another model, or has no ranges
            return False


MODELS = [name for name, _ in all_estimators(["classifier", "regressor"]) if has_ranges(name)]
MODELS += [stem + task for stem in BOOSTERS for task in ("Classifier", "Regressor")]


def test_scikit_learns_usual_models_have_default_spaces():
    assert {"Ridge", "SVC", "MLPRegressor", "HistGradientBoostingClassifier"} < set(MODELS)


@pytest.mark.parametrize("model", [*MODELS, *SET_UPS], ids=str)
def test_no_corner_of_a_default_space_fails_even_on_few_rows(model):
    model = make(model) if isinstance(model, str) else model
    X, y = IRIS if is_classifier(model) else DIABETES
    space = Space(default_space(model, X, y))
    signs = np.resize([1.0, -1.0], space.dim)
    for candidate in space.decode(np.array([signs, -signs])):
        params = space.params(candidate)
        # A thousand trees fail no differently from five.
        params.update(
            {name: 5 for name in params if name in ("n_estimators", "max_iter", "iterations")}
        )
        fitted = clone(model).set_params(**params).fit(X[::2], y[::2])
        assert np.isfinite(fitted.score(X, y))


def test_a_space_fits_the_set_up_and_the_data():
    assert set(default_space(svm.SVC())) == {"C", "gamma"}
    assert set(default_space(svm.SVC(kernel="poly"))) == {"C", "degree", "coef0"}
    assert "batch_size" not in default_space(neural_network.MLPClassifier(solver="lbfgs"))
    X, y = load_diabetes(return_X_y=True)
    plain, scaled = default_space(svm.SVR(), X, y), default_space(svm.SVR(), 10 * X, 1000 * y)
    assert scaled["gamma"].low == pytest.approx(plain["gamma"].low / 100)
    assert scaled["epsilon"].high == pytest.approx(plain["epsilon"].high * 1000)
    assert default_space(neighbors.KNeighborsRegressor(), X[:50])["n_neighbors"].high == 5


def test_models_are_found_inside_pipelines_and_target_transformers():
    model = TransformedTargetRegressor(make_pipeline(StandardScaler(), svm.SVR()))
    assert "regressor__svr__C" in default_space(model)
    text = make_pipeline(make_column_transformer((TfidfVectorizer(), 0)), MultinomialNB())
    space = default_space(text)
    assert space["columntransformer__tfidfvectorizer__ngram_range"] == [(1, 1), (1, 2)]
    assert set(space) < set(text.get_params())


@pytest.mark.parametrize(
    "model", [linear_model.LinearRegression(), linear_model.LogisticRegressionCV()]
)
def test_any_other_model_is_an_error_that_names_param_grid(model):
    with pytest.raises(ValueError, match="param_grid"):
        WhaleSearchCV(model).fit(*IRIS)


@pytest.mark.parametrize("surrogate", ["gp", None])
@pytest.mark.parametrize(
    "model",
    [
        svm.SVC(C=1e5),
        linear_model.RidgeClassifier(3.0),
        tree.DecisionTreeClassifier(random_state=0),
    ],
)
def test_the_model_as_it_was_given_is_tried_first(model, surrogate, tmp_path):
    search = WhaleSearchCV(
        model, n_iter=14, cv=2, surrogate=surrogate, checkpoint=tmp_path / "file"
    )
    for _ in range(2):
        results = search.fit(*IRIS).cv_results_
        assert results["params"][0].items() <= model.get_params().items()
        assert results["mean_test_score"][0] == cross_val_score(model, *IRIS, cv=2).mean()
        assert search.summary().n_candidates == 14


@pytest.mark.parametrize(
    ("model", "name", "spec"),
    [
        (linear_model.SGDClassifier(), "eta0", None),
        (linear_model.SGDRegressor(), "eta0", Real(1e-4, 0.1, log=True)),
        (svm.SVC(), "C", Real(0.03, 3000, log=True)),
        (svm.SVC(), "gamma", Real(1e-4, 3, log=True)),
        (neighbors.KNeighborsRegressor(), "p", [1, 2]),
        (neighbors.KNeighborsRegressor(), "n_neighbors", Integer(1, 30, log=True)),
        (neighbors.KNeighborsRegressor(metric="cosine"), "p", None),
        (ensemble.ExtraTreesRegressor(500), "n_estimators", Integer(25, 500, log=True)),
        (ensemble.GradientBoostingRegressor(), "n_estimators", Integer(20, 500, log=True)),
        (neural_network.MLPRegressor(), "learning_rate_init", Real(3e-4, 0.03, log=True)),
        (
            neural_network.MLPRegressor(solver="sgd", learning_rate_init=0.02),
            "learning_rate_init",
            Real(2e-4, 0.02, log=True),
        ),
    ],
)
def test_ranges_that_depend_on_the_set_up(model, name, spec):
    assert default_space(model).get(name) == spec


def test_gamma_goes_by_the_squared_length_of_a_row_dense_or_sparse():
    X = np.resize([2.0, -2.0], (6000, 5))  # a squared length of 20
    for rows in (X, sparse.csr_matrix(X)):
        assert default_space(svm.SVC(), rows)["gamma"] == Real(0.00015, 1.5, log=True)


def test_a_linear_booster_has_no_trees_to_tune():
    xgboost = pytest.importorskip("xgboost")
    assert set(default_space(xgboost.XGBRegressor(booster="gblinear"))) == {
        "reg_lambda",
        "reg_alpha",
    }
    assert "max_depth" in default_space(xgboost.XGBRegressor())


@pytest.mark.parametrize(("rows", "leaves"), [(50_000, 128), (50_001, 256)])
def test_large_data_can_fill_more_leaves(rows, leaves):
    model = pytest.importorskip("lightgbm").LGBMRegressor(lambda_l2=1)
    space = default_space(model, np.zeros((rows, 1)))
    assert space["num_leaves"].high == leaves and "reg_lambda" not in space


@pytest.mark.parametrize(("rows", "rounds"), [(1999, 300), (2000, 1000)])
def test_few_rows_get_fewer_rounds(rows, rounds):
    space = default_space(ensemble.HistGradientBoostingRegressor(), np.zeros((rows, 1)))
    assert space["max_iter"].high == rounds


def test_the_model_as_it_was_given_is_one_more_than_a_finite_space_holds():
    model = neighbors.KNeighborsClassifier(7, metric="cosine")
    search = WhaleSearchCV(model, cv=2).fit(IRIS[0][::5], IRIS[1][::5])
    assert search.stop_reason_ == "exhausted: all 5 candidates of the grid were tried"  # 2·2 + 1


def test_a_pipelines_kernel_map_projection_and_splines_are_searched():
    steps = StandardScaler(), SplineTransformer(), PCA(3), Nystroem(), linear_model.Ridge()
    names = {name.split("__")[0] for name in default_space(make_pipeline(*steps), *DIABETES)}
    assert names == {"splinetransformer", "pca", "nystroem", "ridge"}


@pytest.mark.parametrize("alias", ["min_data", "sub_feature", "l2_regularization", "max_leaves"])
def test_no_range_is_left_dead_by_an_alias_that_the_user_set(alias):
    kind = pytest.importorskip("lightgbm").LGBMRegressor
    model = kind(verbose=-1, n_jobs=1, **{alias: {"sub_feature": 0.6}.get(alias, 9)})
    X, y = load_diabetes(return_X_y=True)
    for name, spec in default_space(model, X, y).items():
        ends = (clone(model).set_params(**{name: end}) for end in (spec.low, spec.high))
        low, high = (each.fit(X, y).predict(X) for each in ends)
        assert not np.array_equal(low, high), name


def test_a_checkpoint_from_before_the_ranges_were_widened_keeps_all_its_fits(root, tmp_path):
    path = shutil.copy(root / "tests/samples/checkpoint-v2-default-space.jsonl", tmp_path)
    with open(path) as file:
        stored = [line["fits"][0]["fit_time"] for line in map(json.loads, file) if "trial" in line]
    model = make_pipeline(PCA(4), linear_model.Ridge())
    search = WhaleSearchCV(model, n_iter=8, cv=2, random_state=0, checkpoint=path)
    X = (np.arange(480).reshape(60, 8) ** 3 % 101).astype(float)  # exact on any processor
    results = search.fit(X, X[:, 0] + X[:, 1]).cv_results_
    first_folds = [results["mean_fit_time"] + sign * results["std_fit_time"] for sign in (1, -1)]
    assert len(stored) == 6 and search.n_candidates_ == 8
    assert np.isclose(first_folds, np.pad(stored, (0, 2))).any(axis=0)[:6].all()


class Sparsifier(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return sparse.csr_matrix(X)


@pytest.mark.parametrize(
    "steps",
    [
        (OneHotEncoder(), PCA(5)),
        (OneHotEncoder(), StandardScaler(with_mean=False), PCA(5)),
        (Sparsifier(), PCA(3)),
        (make_pipeline(make_column_transformer((PCA(1), [0, 1]))),),
        (PCA(5), TruncatedSVD(3)),
        (StandardScaler(), PCA(5), SelectKBest(k=3)),
        (SplineTransformer(extrapolation="periodic"),),
        (Nystroem(n_components=150),),
    ],
    ids=lambda steps: "-".join(type(step).__name__ for step in steps),
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_ranges_of_a_step_are_valid_where_it_stands(steps):
    X = np.random.default_rng(0).integers(0, 4, (180, 6)).astype(float)
    y, model = np.arange(180) % 2, make_pipeline(*steps, linear_model.RidgeClassifier())
    space = Space(default_space(model, X, y))
    assert space.dim > 1
    for candidate in space.decode(np.outer([-1.0, 1.0], np.ones(space.dim))):
        clone(model).set_params(**space.params(candidate)).fit(X[:90], y[:90])


@pytest.mark.parametrize("name", MODELS)
def test_no_first_candidate_is_invalid_or_deprecated(name):
    model = make(name)
    X, y = IRIS if is_classifier(model) else DIABETES
    space, _ = make_space(model, "auto", X, y)
    (family,) = describe_families(model, space, X, y)
    for candidate in [family.own, *(space.nearest(0, s.settings) for s in family.learned[:2])]:
        params = space.params(candidate)
        params |= {n: 2 for n in params if n in ("n_estimators", "max_iter", "iterations")}
        with warnings.catch_warnings():
            warnings.simplefilter("error", FutureWarning)
            assert np.isfinite(clone(model).set_params(**params).fit(X, y).score(X, y))


def test_logistic_regression_is_tuned_by_the_penalty_that_is_in_force():
    has_alpha = "alpha" in linear_model.LogisticRegression().get_params()
    assert list(default_space(linear_model.LogisticRegression(C=2.0))) == ["C"]
    search = WhaleSearchCV(linear_model.LogisticRegression(), n_iter=3, cv=2).fit(*IRIS)
    learned = search.cv_results_["params"][1]
    assert learned == pytest.approx({"alpha": 1 / 3.6} if has_alpha else {"C": 3.6})
