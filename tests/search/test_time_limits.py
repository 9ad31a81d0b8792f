"""How a fit is ended without a worker process, and what runs while the first worker starts."""

import signal
import time
import warnings

import numpy as np
import pytest
from sklearn import config_context, ensemble
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.datasets import load_diabetes
from sklearn.decomposition import KernelPCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeClassifier

from sknature import WhaleSearchCV
from sknature._workers import Loss
from sknature.search._fitting import Job, Task, forecast, stopping
from sknature.search._fitting.fold import FoldRunner
from sknature.search._fitting.local import LocalFits

X, y = load_diabetes(return_X_y=True)
SPLITS = list(KFold(3).split(X))
pytestmark = pytest.mark.filterwarnings("ignore")

STOPPABLE = [
    ("sklearn", "RandomForestRegressor", {"max_features": 0.5}),
    ("sklearn", "ExtraTreesRegressor", {}),
    ("sklearn", "GradientBoostingRegressor", {"subsample": 0.7}),
    ("sklearn", "HistGradientBoostingRegressor", {"max_features": 0.5}),
    (
        "sklearn",
        "HistGradientBoostingRegressor",
        {"early_stopping": True, "n_iter_no_change": 10**6},
    ),
    ("lightgbm", "LGBMRegressor", {"verbose": -1, "n_jobs": 1}),
    ("xgboost", "XGBRegressor", {"n_jobs": 1, "subsample": 0.7}),
]


def with_trees(count, library, name, settings):
    module = ensemble if library == "sklearn" else pytest.importorskip(library)
    size = "max_iter" if name.startswith("Hist") else "n_estimators"
    return getattr(module, name)(random_state=0, **{size: count}, **settings)


def on_logs(model):
    logs = TransformedTargetRegressor(model, func=np.log, inverse_func=np.exp)
    return make_pipeline(StandardScaler(), logs)


def run_locally(model, limit, **fit_params):
    """Return what comes of the first fold while no worker is ready, and whether one was wanted."""
    job = Job(model, X, y, SPLITS, get_scorer("r2"), fit_params, {}, np.nan, False, 0, frozenset())
    requests = []
    local = LocalFits(job, FoldRunner(job, None, True), lambda _: bool(requests.append(1)))
    return local.run(Task([{}], {}, 0), limit), bool(requests)


def first_score(model, **fit_params):
    return cross_val_score(model, X, y, cv=SPLITS[:1], params=fit_params)[0]


@pytest.fixture
def small_steps(monkeypatch):
    """Make each step of a warm start a single tree."""
    monkeypatch.setattr(stopping, "_STEP_SHARE", 0)


@pytest.mark.parametrize("wrap", [clone, on_logs])
@pytest.mark.parametrize("kind", STOPPABLE, ids=lambda kind: kind[1])
def test_trees_need_no_worker_and_score_as_an_ordinary_fit(kind, wrap, small_steps):
    model = wrap(with_trees(5, *kind))
    result, wants_worker = run_locally(model, 600)
    assert result.fits[0]["test_scores"] == first_score(model) and not wants_worker


@pytest.mark.parametrize("wrap", [clone, on_logs])
@pytest.mark.parametrize("kind", STOPPABLE, ids=lambda kind: kind[1])
def test_a_million_trees_are_ended_without_a_worker(kind, wrap):
    assert run_locally(wrap(with_trees(10**6, *kind)), 0.08) == (Loss.TIMED_OUT, False)


@pytest.mark.parametrize("validation_fraction", [0.2, None])
def test_early_stopping_in_the_last_round_of_a_step_ends_the_fit(validation_fraction, small_steps):
    model = ensemble.HistGradientBoostingRegressor(
        early_stopping=True, n_iter_no_change=2, tol=200, random_state=0
    ).set_params(validation_fraction=validation_fraction)
    expected = clone(model).fit(X, y)
    with stopping.stopping_at(time.perf_counter() + 600, model):
        model.fit(X, y)
    assert model.n_iter_ == expected.n_iter_ < 100 and model.get_params() == expected.get_params()
    np.testing.assert_array_equal(model.predict(X), expected.predict(X))


@pytest.mark.parametrize(
    "model",
    [
        DecisionTreeClassifier(),
        ensemble.RandomForestClassifier(1, bootstrap=False),
        ensemble.GradientBoostingClassifier(n_estimators=1, max_depth=None),
    ],
)
def test_a_tree_that_is_far_deeper_than_on_a_sample_is_ended(model, monkeypatch):
    rows, labels = np.arange(600.0)[:, None], np.arange(600) % 2  # each level splits off one row
    with stopping.stopping_at(time.perf_counter() + 600, model):
        assert model.fit(rows, labels).score(rows, labels) == 1 and model.max_depth is None
    monkeypatch.setattr(stopping, "_STEP_SHARE", 0)  # as if there were no time to spare
    with pytest.raises(forecast.TimeIsUp), stopping.stopping_at(time.perf_counter() + 600, model):
        model.fit(rows, labels)


def test_routed_weights_reach_a_model_that_can_be_ended():
    weights = 1.0 + np.arange(len(y)) % 5
    with config_context(enable_metadata_routing=True):
        booster = ensemble.GradientBoostingRegressor(n_estimators=3, random_state=0)
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        model = make_pipeline(scaler, booster.set_fit_request(sample_weight=True))
        score = run_locally(model, 600, sample_weight=weights)[0].fits[0]["test_scores"]
        train, test = SPLITS[0]
        model.fit(X[train], y[train], sample_weight=weights[train])
    assert score == model.score(X[test], y[test])


@pytest.mark.parametrize("action", ["always", "error"])
def test_a_support_vector_machine_is_exact_or_ended_while_its_worker_starts(action):
    warnings.simplefilter(action, ConvergenceWarning)
    result, wants_worker = run_locally(SVR(C=300), 600)
    assert result.fits[0]["test_scores"] == first_score(SVR(C=300)) and wants_worker
    assert not result.warned
    assert run_locally(SVR(kernel="poly", gamma=100, C=1e12), 0.1)[0] is Loss.TIMED_OUT


def test_a_quick_model_of_a_library_is_fitted_while_its_worker_starts():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    result, wants_worker = run_locally(Ridge(0.1), 600)
    assert result.fits[0]["test_scores"] == first_score(Ridge(0.1)) and wants_worker
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize(
    "model",
    [
        ensemble.BaggingRegressor(SVR()),  # its iterations have no limit
        make_pipeline(FunctionTransformer(lambda rows: rows), ensemble.ExtraTreesRegressor()),
    ],
)
def test_what_might_hang_at_any_size_waits_for_the_worker(model):
    assert run_locally(model, 600)[0] is None


@pytest.fixture
def fake_clock(monkeypatch):
    """Return a function that makes a class's method take `seconds(model, rows)` on a fake clock."""
    now = [0.0]

    def read():
        now[0] += 1e-6
        return now[0]

    def slow_down(kind, method, seconds):
        original, sizes = getattr(kind, method), []

        def call(self, X, *args, **kwargs):
            now[0] += seconds(self, len(X))
            sizes.append(len(X))
            return original(self, X, *args, **kwargs)

        monkeypatch.setattr(kind, method, call)
        return sizes

    monkeypatch.setattr(time, "perf_counter", read)
    return slow_down


@pytest.mark.parametrize(
    ("kind", "method", "model"),
    [
        (Ridge, "fit", Ridge()),
        (ensemble.ExtraTreesRegressor, "fit", ensemble.ExtraTreesRegressor(1)),
        (KernelPCA, "fit_transform", make_pipeline(KernelPCA(2), ensemble.ExtraTreesRegressor(1))),
    ],
)
def test_one_long_call_is_not_begun(kind, method, model, fake_clock):
    sizes = fake_clock(kind, method, lambda _, rows: (rows / 100) ** 2)  # 8.6 s on the fold
    assert run_locally(model, 5)[0] is Loss.TIMED_OUT and max(sizes) < 100
    assert run_locally(model, 15)[0].fits[0]["fit_error"] is None


def test_too_many_iterations_are_not_begun(fake_clock):
    fake_clock(MLPRegressor, "fit", lambda model, _: model.max_iter / 10)
    started = time.perf_counter()  # on the fake clock
    assert run_locally(MLPRegressor(hidden_layer_sizes=2, max_iter=5000), 2)[0] is Loss.TIMED_OUT
    assert time.perf_counter() - started < 5


def test_a_fixed_overhead_or_a_slow_first_call_is_not_taken_for_growth():
    sizes = []

    def seconds_with(size):
        sizes.append(size)
        return 0.3 + size * 1e-5 + 3 * (len(sizes) == 1)

    forecast.check_rows(seconds_with, 16_000, limit=0.7)
    assert sizes == [250, 250, 1000, 4000]


@pytest.mark.parametrize("settings", [{}, {"time_budget": 600}])
@pytest.mark.parametrize("rows", [len(y) // 2, len(y)], ids=["in a fold", "in the refit"])
def test_a_ctrl_c_that_a_network_swallows_stops_the_search(rows, settings, monkeypatch):
    fit = MLPRegressor.fit

    def press_while_fitting(self, X, y):
        if len(X) == rows and self.alpha == 2:
            try:  # as the network's own loop does
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                warnings.warn("Training interrupted by user.", stacklevel=1)
        return fit(self, X, y)

    monkeypatch.setattr(MLPRegressor, "fit", press_while_fitting)
    monkeypatch.setattr("sknature._workers.local_first.LocalFirst.start", lambda *_, **__: None)
    network = MLPRegressor(hidden_layer_sizes=2, max_iter=2)
    search = WhaleSearchCV(network, {"alpha": [2]}, cv=2, **settings)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            search.fit(X, y)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert not hasattr(search, "best_estimator_")
    assert hasattr(search, "cv_results_") == (rows == len(y))
