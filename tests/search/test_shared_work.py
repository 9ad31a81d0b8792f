"""Shared steps and trees give exactly the scores of GridSearchCV, in fewer fits."""

import functools

import numpy as np
import pytest
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from sklearn import ensemble
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.datasets import load_diabetes, load_wine
from sklearn.decomposition import PCA
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.metrics import check_scoring, get_scorer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler, TargetEncoder
from sklearn.random_projection import GaussianRandomProjection

from sknature import WhaleSearchCV
from sknature.search._fitting import Job, find_trees, sees_only_predictions

X, y = (part[:150] for part in load_diabetes(return_X_y=True))
WINE = load_wine(return_X_y=True)
WEIGHTS = 1.0 + np.arange(150) % 3
pytestmark = pytest.mark.filterwarnings("ignore")


def assert_same_as_grid_search(model, grid, data=(X, y), params=None, **settings):
    results = []
    for kind in (GridSearchCV, WhaleSearchCV):
        np.random.seed(0)  # noqa: NPY002
        search = kind(model, grid, cv=2, refit=False, **settings)
        results.append(search.fit(data[0].copy(), data[1].copy(), **params or {}).cv_results_)
    theirs, ours = results
    assert repr(ours["params"]) == repr(theirs["params"])
    for column in (column for column in theirs if column.startswith("split")):
        np.testing.assert_array_equal(ours[column], theirs[column], err_msg=column)
    return ours


def count_fits(monkeypatch, kind):
    calls, fit = [], kind.fit
    monkeypatch.setattr(kind, "fit", lambda self, *a, **k: calls.append(1) or fit(self, *a, **k))
    return calls


def library(name):
    return ensemble if name == "sklearn" else pytest.importorskip(name)


SHARED, PLAIN = True, False
QUIET = {"sklearn": {}, "lightgbm": {"verbose": -1, "n_jobs": 1}, "xgboost": {"n_jobs": 1}}
TREES = [
    ("sklearn", "RandomForestRegressor", {"max_samples": 0.7}, SHARED),
    ("sklearn", "ExtraTreesClassifier", {}, SHARED),
    ("sklearn", "RandomForestRegressor", {"oob_score": True}, PLAIN),
    ("sklearn", "RandomForestRegressor", {"random_state": None}, PLAIN),
    ("sklearn", "GradientBoostingClassifier", {"subsample": 0.6}, SHARED),
    ("sklearn", "GradientBoostingRegressor", {"n_iter_no_change": 1, "learning_rate": 1}, SHARED),
    ("sklearn", "HistGradientBoostingClassifier", {"max_features": 0.5}, SHARED),
    ("sklearn", "HistGradientBoostingRegressor", {"early_stopping": True, "tol": 200}, SHARED),
    ("sklearn", "BaggingRegressor", {}, PLAIN),
    ("lightgbm", "LGBMRegressor", {"subsample": 0.7, "subsample_freq": 2}, SHARED),
    ("lightgbm", "LGBMClassifier", {"colsample_bytree": 0.5, "random_state": None}, SHARED),
    ("lightgbm", "LGBMRegressor", {"boosting_type": "dart", "drop_rate": 0.9}, PLAIN),
    ("lightgbm", "LGBMRegressor", {"boosting": "dart", "drop_rate": 0.9}, PLAIN),
    ("lightgbm", "LGBMRegressor", {"num_iterations": 6}, PLAIN),
    ("xgboost", "XGBRegressor", {"subsample": 0.6, "num_parallel_tree": 2}, SHARED),
    ("xgboost", "XGBClassifier", {"colsample_bynode": 0.5}, SHARED),
    ("xgboost", "XGBRegressor", {"booster": "dart", "rate_drop": 0.5}, PLAIN),
    ("xgboost", "XGBRFRegressor", {}, PLAIN),
]


@pytest.mark.parametrize("is_in_pipeline", [False, True])
@pytest.mark.parametrize(
    ("kind", "size"),
    [
        (ensemble.ExtraTreesRegressor, "n_estimators"),
        (ensemble.HistGradientBoostingRegressor, "max_iter"),
    ],
)
def test_trees_are_shared_inside_a_target_transform(kind, size, is_in_pipeline, monkeypatch):
    model = TransformedTargetRegressor(kind(random_state=0), func=np.log, inverse_func=np.exp)
    name = f"regressor__{size}"
    if is_in_pipeline:
        model, name = Pipeline([("scale", StandardScaler()), ("logs", model)]), f"logs__{name}"
    calls = count_fits(monkeypatch, kind)
    assert_same_as_grid_search(model, {name: [2, 5, 9]})
    assert len(calls) == 2 * 3 + 2  # GridSearchCV's, and one of ours for each fold


def inspecting(model, X, y):
    """Score what a curious scorer could see of a model."""
    params = model.get_params()
    seen = {"score": model.score(X, y), "size": params.get("n_estimators", params.get("max_iter"))}
    for name in ("n_iter_", "n_estimators_", "oob_score_", "train_score_", "feature_importances_"):
        if hasattr(model, name):
            seen[name] = float(np.sum(np.square(getattr(model, name))))
    if hasattr(model, "booster_"):
        seen["trees"] = model.booster_.num_trees()
    if hasattr(model, "get_booster"):
        seen["trees"] = model.get_booster().num_boosted_rounds()
    return seen


@pytest.mark.parametrize("scoring", [None, inspecting])
@pytest.mark.parametrize(("module", "name", "settings", "is_shared"), TREES)
def test_sizes_are_read_off_one_fit_only_where_that_is_exact(
    module, name, settings, is_shared, scoring, monkeypatch
):
    kind = getattr(library(module), name)
    model = kind(**{"random_state": 0, **QUIET[module], **settings})
    grid = {"max_iter" if name.startswith("Hist") else "n_estimators": [5, 12, 2]}
    data = WINE if name.endswith("Classifier") else (X, y)
    assert_same_as_grid_search(model, grid, data, scoring=scoring, return_train_score=True)
    calls = count_fits(monkeypatch, kind)
    WhaleSearchCV(model, grid, cv=2, refit=False, scoring=scoring).fit(*data)
    assert len(calls) == (2 if is_shared else 6)


def test_a_subclass_a_bad_size_and_early_stopping_are_fitted_plainly():
    class Shrunk(ensemble.RandomForestRegressor):
        def fit(self, X, y):
            return super().fit(X, y / self.n_estimators)

    assert_same_as_grid_search(Shrunk(random_state=0), {"n_estimators": [2, 5]})
    forest = ensemble.RandomForestRegressor(random_state=0)
    assert_same_as_grid_search(forest, {"n_estimators": [0, 2, 2.5, 5], "max_depth": [-1, 2]})
    lightgbm = pytest.importorskip("lightgbm")
    stop = {
        "eval_set": [(X[:50], y[:50])],
        "callbacks": [lightgbm.early_stopping(2, verbose=False)],
    }
    model = lightgbm.LGBMRegressor(learning_rate=0.9, **QUIET["lightgbm"])
    assert_same_as_grid_search(model, {"n_estimators": [3, 60]}, params=stop)


def test_fit_times_stay_fair():
    model = Pipeline([("scale", StandardScaler()), ("trees", ensemble.ExtraTreesRegressor())])
    grid = {"trees__n_estimators": [3, 30], "trees__random_state": [0]}
    small, large = assert_same_as_grid_search(model, grid)["mean_fit_time"]
    assert large / 10 < small < large / 1.5


class Doubling(TransformerMixin, BaseEstimator):
    """Overwrites its input and its target, and changes with every call."""

    def fit(self, X, y):
        y += 1
        self.calls_ = 0
        return self

    def transform(self, X):
        self.calls_ += 1
        X *= 1 + self.calls_
        return X


EARLIER_STEPS = {
    "scaler": [StandardScaler(), PCA(4)],
    "in place": [StandardScaler(copy=False), "passthrough"],
    "own class": [Doubling(), None],
    "fit_transform differs": [
        FunctionTransformer(np.sign),
        TargetEncoder(target_type="continuous"),
    ],
    "unseeded": [StandardScaler(), GaussianRandomProjection(3)],
    "fails": [StandardScaler(), PCA(99)],
}


@pytest.mark.parametrize("return_train_score", [False, True])
@pytest.mark.parametrize("scoring", ["r2", lambda model, X, y: model[:-1].transform(X).sum()])
@pytest.mark.parametrize("case", EARLIER_STEPS)
def test_shared_steps_change_no_score(case, scoring, return_train_score):
    first, second = EARLIER_STEPS[case]
    model = Pipeline(
        [("first", first), ("second", second), ("model", Ridge(copy_X=case != "in place"))]
    )
    grid = {"model__alpha": [0.1, 1, -1, 10], "second": [second, "passthrough"]}
    settings = {"scoring": scoring, "return_train_score": return_train_score}
    assert_same_as_grid_search(model, grid, params={"model__sample_weight": WEIGHTS}, **settings)


def test_each_earlier_step_is_fitted_once_per_fold_and_setting(monkeypatch):
    model = Pipeline([("scale", StandardScaler()), ("pca", PCA()), ("model", Ridge())])
    grid = {"pca__n_components": [2, 3], "model__alpha": [1, 2, 3]}
    assert_same_as_grid_search(model, grid, params={"scale__sample_weight": WEIGHTS})
    scaled, projected = count_fits(monkeypatch, StandardScaler), []
    fit = PCA.fit_transform
    monkeypatch.setattr(PCA, "fit_transform", lambda *a: projected.append(1) or fit(*a))
    WhaleSearchCV(model, grid, cv=2, refit=False).fit(X, y)
    assert (len(scaled), len(projected)) == (2, 4)


def widened(megabytes, kind=np.array):
    """A pipeline with a step whose output takes so much room for each fold."""

    def widen(rows):
        return kind([np.zeros(megabytes * 2**17 // len(X)) for _ in rows])

    steps = [("scale", StandardScaler()), ("widen", FunctionTransformer(widen))]
    return Pipeline([*steps, ("model", DummyRegressor(strategy="quantile"))])


@pytest.mark.parametrize("kind", [np.array, list])
def test_what_is_kept_is_bounded_and_later_folds_push_nothing_out(monkeypatch, kind):
    calls = count_fits(monkeypatch, StandardScaler)
    grid = {"model__quantile": [0.2, 0.5, 0.8]}
    WhaleSearchCV(widened(90, kind), grid, cv=3, refit=False).fit(X, y)
    assert len(calls) == 1 + 2 * 3


def test_an_earlier_setting_is_let_go_when_the_next_needs_its_room(monkeypatch):
    calls = count_fits(monkeypatch, StandardScaler)
    grid = {"scale__with_mean": [True, False], "model__quantile": [0.2, 0.5, 0.8]}
    WhaleSearchCV(widened(40), grid, cv=2, refit=False).fit(X, y)
    assert len(calls) == 2 * 2


@pytest.mark.parametrize("name", ["iterations", "n_estimators"])
def test_catboosts_rounds_are_known_by_the_name_that_the_user_chose(name):
    model = pytest.importorskip("catboost").CatBoostRegressor(**{name: 5})
    assert find_trees(model, {}).size == name


def test_a_scorer_that_changes_the_model_spoils_no_other_score():
    def vandal(model, X, y):
        score = model.score(X, y)
        model[0].scale_ *= 2
        model[-1].estimators_[0].tree_.value[:] = 0
        return score

    model = Pipeline(
        [("scale", StandardScaler()), ("trees", ensemble.ExtraTreesRegressor(random_state=0))]
    )
    grid = {"trees__n_estimators": [2, 4], "trees__max_depth": [2, 3]}
    assert_same_as_grid_search(model, grid, scoring=vandal)


def test_routed_weights_and_resamplers():
    with sklearn.config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight=True)
        scorer = get_scorer("r2").set_score_request(sample_weight=True)
        model = Pipeline(
            [("scale", StandardScaler().set_fit_request(sample_weight=False)), ("model", ridge)]
        )
        assert_same_as_grid_search(
            model, {"model__alpha": [1, 99]}, params={"sample_weight": WEIGHTS}, scoring=scorer
        )
    imblearn = pytest.importorskip("imblearn")
    sampler = imblearn.under_sampling.RandomUnderSampler(random_state=0)
    model = imblearn.pipeline.make_pipeline(sampler, ensemble.ExtraTreesClassifier(random_state=0))
    assert_same_as_grid_search(model, {"extratreesclassifier__n_estimators": [2, 5]}, WINE)


@pytest.mark.skipif(not hasattr(Pipeline, "set_callbacks"), reason="needs scikit-learn 1.9")
def test_callbacks_on_a_step_get_the_context_that_grid_search_gives():
    from sklearn.callback import FitCallback

    class Listener(FitCallback):
        paths = None

        def setup(self, estimator, context): ...
        def teardown(self, estimator, context): ...
        def on_fit_task_end(self, estimator, context, **_): ...
        def on_fit_task_begin(self, estimator, context, **_):
            path = []
            while context is not None:
                path, context = [*path, context.task_name], context.parent
            Listener.paths.append(path)

    heard = []
    for kind in (GridSearchCV, WhaleSearchCV):
        Listener.paths = []
        model = Pipeline(
            [("scale", StandardScaler().set_callbacks(Listener())), ("model", Ridge())]
        )
        kind(model, {"model__alpha": [1, 2]}, cv=2).fit(X, y)
        heard.append(Listener.paths)
    assert heard[0] == heard[1] and len(heard[0]) >= 5


def scaled(last=None, name="scale", **settings):
    return Pipeline(
        [(name, StandardScaler(**settings)), ("model", Ridge() if last is None else last)]
    )


@pytest.mark.parametrize(
    ("model", "settings", "is_shared"),
    [
        (scaled(), {}, True),
        (scaled().set_params(verbose=True), {}, False),
        (scaled(), {"params": {"model__sample_weight": WEIGHTS}}, True),
        (scaled(), {"return_train_score": True}, True),
        (scaled(copy=False), {}, True),
        (scaled(copy=False), {"return_train_score": True}, False),
    ],
)
def test_a_step_is_shared_only_where_nobody_can_tell(monkeypatch, model, settings, is_shared):
    calls = count_fits(monkeypatch, StandardScaler)
    assert_same_as_grid_search(model, {"model__alpha": [1, 2, 3]}, **settings)
    assert len(calls) == 6 + (2 if is_shared else 6)


def test_one_scorer_of_the_users_among_several_may_look_inside_the_model():
    def scoring(own):
        return check_scoring(Ridge(), {"r2": "r2", "own": own})

    assert sees_only_predictions(scoring("explained_variance"))
    assert not sees_only_predictions(scoring(lambda model, X, y: 0))


def test_each_size_is_charged_the_earlier_steps_and_its_share_of_the_trees(monkeypatch):
    now = [1000.0]

    def taking(seconds, kind, method):
        work = getattr(kind, method)

        @functools.wraps(work)
        def slowly(*args, **kwargs):
            now[0] += seconds
            return work(*args, **kwargs)

        monkeypatch.setattr(kind, method, slowly)

    monkeypatch.setattr("time.perf_counter", lambda: now[0])
    taking(3, StandardScaler, "fit")
    taking(8, ensemble.RandomForestRegressor, "fit")
    taking(0.5, ensemble.RandomForestRegressor, "predict")
    forest = ensemble.RandomForestRegressor(random_state=0)
    for model, name, earlier in [(scaled(forest), "model__", 3), (forest, "", 0)]:
        search = WhaleSearchCV(model, {f"{name}n_estimators": [4, 1]}, cv=2, refit=False)
        results = search.fit(X, y).cv_results_
        assert results["mean_fit_time"].tolist() == [earlier + 8, earlier + 2]
        assert results["mean_score_time"].tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("verbose", "line"),
    [
        (1, None),
        (2, "[CV] END model__alpha=2; total"),
        (3, "[CV 2/2] END model__alpha=2; score=0."),
    ],
)
def test_shared_fits_print_their_lines_too(capsys, verbose, line):
    WhaleSearchCV(scaled(), {"model__alpha": [1, 2]}, cv=2, verbose=verbose).fit(X, y)
    printed = capsys.readouterr().out
    assert line in printed if line else "[CV" not in printed


def test_a_sample_is_scored_on_ten_thousand_rows_or_as_many_as_it_was_fitted_on():
    splits = [(np.arange(50_000), np.arange(50_000, 80_000))]
    job = Job(Ridge(), X, y, splits, None, {}, {}, np.nan, False, 0, frozenset())
    sizes = [[len(part) for part in job.rows_of(0, rows)] for rows in (500, 20_000, None)]
    assert sizes == [[500, 10_000], [20_000, 20_000], [50_000, 30_000]]


@pytest.mark.parametrize("settings", [{"booster": "dart"}, {"early_stopping_rounds": 3}])
def test_either_trap_alone_keeps_xgboost_from_being_cut(settings):
    assert find_trees(library("xgboost").XGBRegressor(**settings), {}).cut is None


@pytest.mark.parametrize("earlier", [[], [StandardScaler(), PCA(4)]])
def test_the_trees_are_shared_however_many_steps_come_before_them(monkeypatch, earlier):
    forest = ensemble.RandomForestRegressor(random_state=0)
    model = Pipeline([*zip("ab", earlier), ("forest", forest)])
    fits = count_fits(monkeypatch, ensemble.RandomForestRegressor)
    assert_same_as_grid_search(model, {"forest__n_estimators": [2, 5]})
    assert len(fits) == 4 + 2  # GridSearchCV's, and ours: one for each fold


STEPS = {
    "scale": StandardScaler,
    "projection": lambda: PCA(2),
    "drawn": lambda: GaussianRandomProjection(3),  # unseeded, so it draws from NumPy's generator
    "seeded": lambda: GaussianRandomProjection(3, random_state=0),
    "marks": lambda: SimpleImputer(add_indicator=True),
    "function": lambda: FunctionTransformer(np.tanh),
}


@given(
    st.lists(st.sampled_from(sorted(STEPS)), max_size=3, unique=True),
    st.sampled_from(["forest", "unseeded forest", "boosting", "ridge"]),
    st.booleans(),
    st.booleans(),
)
def test_any_generated_pipeline_scores_as_in_grid_search(names, last, has_gaps, has_categories):
    table = X[:80, :4].copy()
    table[::7, 1] = np.nan if has_gaps else 0
    table[:, 0] = np.arange(80) % 5
    encoder = OneHotEncoder(sparse_output=False) if has_categories else "passthrough"
    columns = ColumnTransformer([("kind", encoder, [0])], remainder=SimpleImputer())
    model, sizes = {
        "forest": (ensemble.ExtraTreesRegressor(random_state=0), "n_estimators"),
        "unseeded forest": (ensemble.RandomForestRegressor(), "n_estimators"),
        "boosting": (
            ensemble.GradientBoostingRegressor(subsample=0.5, random_state=0),
            "n_estimators",
        ),
        "ridge": (Ridge(), "alpha"),
    }[last]
    pipeline = Pipeline([("columns", columns), *((n, STEPS[n]()) for n in names), ("model", model)])
    grid = {f"model__{sizes}": [2, 4], "columns__remainder__strategy": ["mean", "median"]}
    assert_same_as_grid_search(pipeline, grid, (table, y[:80]))


@pytest.mark.parametrize("name", ["xgboost", "lightgbm"])
def test_shared_trees_keep_their_categories(name):
    pandas, module = pytest.importorskip("pandas"), library(name)
    kinds = np.arange(150) * 7 % 6
    table = pandas.DataFrame({"kind": pandas.Categorical.from_codes(kinds, list("fedcba"))})
    model = (
        module.XGBRegressor(enable_categorical=True, **QUIET[name])
        if name == "xgboost"
        else module.LGBMRegressor(min_child_samples=2, min_data_per_group=2, **QUIET[name])
    )
    assert_same_as_grid_search(model, {"n_estimators": [3, 9]}, (table, kinds % 2 * 10.0 + kinds))
