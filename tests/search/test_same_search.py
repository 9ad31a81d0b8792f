"""A search that goes on either has a fresh search's scores, or is refused."""

import pickle
import types

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from sklearn.base import BaseEstimator, clone
from sklearn.datasets import load_diabetes, load_iris
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeClassifier
from toys import PLANE, REPEATS, Landscape, outcome

from sknature import Integer, Real, WhaleSearchCV
from sknature._files import agrees_when_repeated, digest, is_plain
from sknature.search._history import Finished, History, Request, check_by_repeating
from sknature.search._space import Space

DIABETES = load_diabetes(return_X_y=True)
both_ways = pytest.mark.parametrize("way", ["checkpoint", "warm_start"])


def whales(estimator, grid, **settings):
    return WhaleSearchCV(estimator, grid, n_iter=8, cv=2, random_state=0).set_params(**settings)


def going_on(search, way, tmp_path):
    return search.set_params(**{way: tmp_path / "search.jsonl" if way == "checkpoint" else True})


@both_ways
def test_an_edited_price_in_a_scorer_is_noticed(way, tmp_path):
    prices = [1, 1]
    scorer = make_scorer(lambda y, p: -np.take(prices, p > y) @ np.abs(p - y))
    search = going_on(whales(Ridge(), {"alpha": Real(0.1, 9)}, scoring=scorer), way, tmp_path)
    best = search.fit(*DIABETES).best_estimator_
    before = [path.read_bytes() for path in tmp_path.iterdir()]
    prices[1] = 1.001
    with pytest.raises(ValueError, match="different scores.*the scoring"):
        search.fit(*DIABETES)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == before
    assert search.best_estimator_ is best


@pytest.mark.parametrize("edited", range(4))
def test_an_edit_to_any_one_choice_is_noticed(edited, tmp_path):
    widths = [2, 4, 6, 8]
    choices = [lambda X, n=n: X[:, : widths[n]] for n in range(4)]
    model = make_pipeline(FunctionTransformer(), Ridge())
    search = whales(model, {"functiontransformer__func": choices}, checkpoint=tmp_path / "file")
    search.fit(*DIABETES)
    widths[edited] += 1
    with pytest.raises(ValueError, match="different scores"):
        search.fit(*DIABETES)


def test_a_warm_start_after_a_fit_that_took_no_digests(rows, fitted, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("hashlib.sha256", None)
        search = whales(Landscape(), PLANE, refit=False).fit(*rows)
    assert search.set_params(warm_start=True, n_iter=12).fit(*rows).n_candidates_ == 12
    assert len(fitted) == 2 * 12 + REPEATS
    search.set_params(warm_start=False).fit(*rows)
    with pytest.raises(ValueError, match="different scores.*the data"):
        search.set_params(warm_start=True).fit(rows[0] + 1, rows[1])


@pytest.mark.parametrize("seed", range(12))
def test_an_unseeded_estimator_resumes(seed, tmp_path):
    np.random.seed(seed)  # noqa: NPY002
    model, grid = DecisionTreeClassifier(splitter="random"), {"max_depth": Integer(1, 20)}
    search = whales(model, grid, checkpoint=tmp_path / "file").fit(*load_iris(return_X_y=True))
    stored = outcome(search)
    assert outcome(search.fit(*load_iris(return_X_y=True))) == stored


def history_of(fits):
    history = History(seed=0, population_size=1)
    for candidate, on_folds in fits.items():
        for fold, fit in enumerate(on_folds):
            history.append(Finished(Request((candidate,), fold), [fit], 1.0, 1.0))
    return history


def test_with_a_single_fold_two_different_fits_are_run_again():
    space, run = Space({"a": range(4)}), []
    fits = {each: {"fit_error": None, "test_scores": each.codes[0]} for each in space.listing()}
    log = history_of({each: [fit] for each, fit in fits.items()})
    check_by_repeating(
        log, space, [], lambda probe: run.append(probe) or probe.fit, lambda _: False
    )
    assert [space.params(probe.candidate)["a"] for probe in run] == [3, 1]


def test_a_random_model_is_not_cleared_by_fits_that_ran_other_code():
    space = Space({"step": [np.floor, np.ceil]})
    kept, edited = space.listing()

    def fit(score):
        return {"fit_error": None, "test_scores": score}

    log = history_of({kept: [fit(0.9)] * 10, edited: [fit(0.5)] * 2})
    verdict = check_by_repeating(
        log, space, [], lambda probe: fit(0.9 if probe.candidate == kept else 0.7), lambda _: True
    )
    assert "again gave [0.7], not [0.5]" in verdict


@pytest.mark.parametrize(
    ("draws", "may_be_noisy", "agrees", "spent"),
    [
        ([1 + 1e-9], False, True, 1),
        ([1.001] * 10, False, False, 3),
        ([1.001] * 10, True, False, 10),
        ([1.1, 1.2], False, True, 2),
        ([5.1, 5.2] * 5, False, False, 10),
        ([np.nan] * 10, False, False, 3),
    ],
)
def test_what_an_experiment_concludes(draws, may_be_noisy, agrees, spent):
    left = [np.array([draw]) for draw in draws]
    assert agrees_when_repeated(np.ones(1), lambda: left.pop(0), may_be_noisy) == agrees
    assert len(draws) - len(left) == spent


def test_a_parameter_that_keeps_state_or_links_objects_is_no_change(rows, tmp_path):
    class Watched(Landscape):
        def fit(self, X, y=None, watcher=None):
            watcher.calls += 1
            return super().fit(X, y)

    nodes = [types.SimpleNamespace(calls=0) for _ in range(30)]
    for node in nodes:
        node.neighbours = nodes
    search = whales(Watched(), PLANE, checkpoint=tmp_path / "file").fit(*rows, watcher=nodes[0])
    assert search.set_params(n_iter=12).fit(*rows, watcher=nodes[0]).n_candidates_ == 12


def test_an_upgrade_that_changes_defaults_and_adds_a_parameter_is_no_change(rows, tmp_path):
    def release(init):
        methods = {"fit": lambda self, X, y: self, "score": lambda self, X, y: -abs(self.a)}
        return type("Model", (BaseEstimator,), {"__init__": init, **methods})

    def old(self, a=0, solver="old", tol=1):
        self.a, self.solver, self.tol = a, solver, tol

    def new(self, a=0, solver="deprecated", tol=2, novel=5):
        self.a, self.solver, self.tol, self.novel = a, solver, tol, novel

    search = whales(release(old)(tol=2), {"a": Real(-1, 1)}, checkpoint=tmp_path / "file")
    stored = outcome(search.fit(*rows))
    assert outcome(search.set_params(estimator=release(new)()).fit(*rows)) == stored
    with pytest.raises(ValueError, match=r"different estimator \(novel\)"):
        search.set_params(estimator=release(new)(novel=6)).fit(*rows)


def test_a_model_among_the_choices_is_known_by_its_own_settings(rows, tmp_path):
    def search(alpha):
        grid = {"ridge": [Ridge(), Ridge(alpha=alpha)]}
        return whales(make_pipeline(Ridge()), grid, checkpoint=tmp_path / "file")

    assert search(2).fit(*rows).best_score_ == search(2).fit(*rows).best_score_
    with pytest.raises(ValueError, match="different param_grid"):
        search(3).fit(*rows)


FRAME = pd.DataFrame({"n": [1, 2, 1], "word": ["a", None, "b"]})


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (FRAME, FRAME.astype({"n": "category"})),
        (FRAME, FRAME.astype({"n": float})),
        (FRAME, FRAME.rename(columns={"n": "m"})),
        (FRAME, FRAME.replace("b", "c")),
        (
            pd.Series(pd.Categorical(["a"], ["a", "b"])),
            pd.Series(pd.Categorical(["a"], ["b", "a"])),
        ),
        (np.zeros((2, 3)), np.zeros((3, 2))),
        (np.arange(600_000), np.append(np.arange(599_999), 0)),
        (sparse.eye(3), sparse.eye(3, k=1)),
        (np.ma.array([1, 2]), np.ma.array([1, 2], mask=[0, 1])),
        (["ab", "c"], ["a", "bc"]),
        ({"a": 1}, {"a": 1.0}),
        (Real(1, 2), Real(1, 2, log=True)),
    ],
)
def test_a_digest_sees_values_types_and_names(first, second):
    assert digest(first) == digest(clone(first, safe=False)) != digest(second)
    assert is_plain(first) and not is_plain([first, {"code": print}])


def test_a_digest_is_the_same_in_every_version():
    as_objects = pd.DataFrame({"word": pd.Series(["a", "b"], dtype=object)})
    assert digest(as_objects) == digest(pd.DataFrame({"word": ["a", "b"]}))
    assert digest(np.array(["2020"], "M8[s]")) == digest(np.array(["2020"], "M8[ns]"))
    assert digest([np.arange(3.0), {"a": None}, np.float64(2)]) == "99fb5c9049db71d0"


def test_a_digest_reads_shared_parts_once():
    nested = [0]
    for _ in range(100):
        nested = [nested, nested]
    assert digest(nested) != digest(nested[0])


def test_polars_columns_are_known_by_name():
    polars = pytest.importorskip("polars")
    frames = [polars.DataFrame([[1], [2]], schema=names) for names in (["a", "b"], ["b", "a"])]
    assert digest(frames[0]) == digest(frames[0].clone()) != digest(frames[1])


def test_another_distribution_is_refused(rows, tmp_path):
    search = whales(Landscape(), {"a": stats.norm(0, 1)}, checkpoint=tmp_path / "file").fit(*rows)
    with pytest.raises(ValueError, match="different param_grid"):
        search.set_params(param_grid={"a": stats.norm(0, 2)}).fit(*rows)


@pytest.mark.parametrize("with_file", [False, True])
@pytest.mark.parametrize("surrogate", ["gp", None])
@pytest.mark.parametrize("first", [Real(-5, -1), [-5.0, -4.0, -3.0, -2.0, -1.0]])
def test_a_warm_start_follows_the_summarys_advice(
    rows, fitted, tmp_path, first, surrogate, with_file
):
    search = whales(Landscape(), {"a": first}, n_iter=16, warm_start=True, refit=False)
    search.set_params(checkpoint=tmp_path / "file" if with_file else None, surrogate=surrogate)
    params, scores = outcome(search.fit(*rows))
    search.set_params(param_grid={"a": Real(-3.0, 1.0)}, n_iter=28).fit(*rows)
    assert search.cv_results_["params"][: len(params)] == params
    assert outcome(search)[1][0].startswith(scores[0]) and len(fitted) == 2 * 28 + REPEATS
    assert min(search.cv_results_["param_a"][len(params) :]) >= -3 and search.best_params_["a"] > 0
    assert search.summary().n_candidates == 28
    if with_file:
        assert outcome(clone(search).fit(*rows)) == outcome(search)


@pytest.mark.parametrize("second", [Real(0, 2), Real(-9, -3), [1.0, 2.0]])
def test_a_warm_start_refuses_a_range_that_is_narrower_or_leaves_the_best(rows, second):
    search = whales(Landscape(), {"a": Real(-5, 5)}, warm_start=True).fit(*rows)
    with pytest.raises(ValueError, match="different param_grid"):
        search.set_params(param_grid={"a": second}).fit(*rows)


@pytest.mark.parametrize("followed", ["down", "up"])
def test_with_several_metrics_a_moved_range_must_keep_the_best_of_the_one_followed(rows, followed):
    scoring = {"down": lambda model, *_: -model.a, "up": lambda model, *_: model.a}
    search = whales(Landscape(), {"a": Real(-5, 5)}, scoring=scoring, refit=followed)
    search.set_params(warm_start=True).fit(*rows).set_params(param_grid={"a": Real(0, 10)})
    if followed == "up":
        assert search.fit(*rows).best_params_["a"] > 0
    else:
        with pytest.raises(ValueError, match="different param_grid"):
            search.fit(*rows)


class Interrupted(Landscape):
    fuse = None

    def fit(self, X, y=None):
        if Interrupted.fuse is not None:
            Interrupted.fuse -= 1
            if Interrupted.fuse < 0:
                raise KeyboardInterrupt
        return super().fit(X, y)


@given(
    st.lists(st.tuples(st.integers(0, 30), st.integers(1, 18)), max_size=4),
    st.sampled_from(["checkpoint", "warm_start"]),
    st.sampled_from([1, 3, 4]),
)
def test_interrupted_resumed_and_extended_at_random_it_ends_as_an_unbroken_search(
    tmp_path_factory, calls, way, batch_size
):
    rows = np.arange(24.0).reshape(12, 2), np.arange(12) % 2
    grid = {"a": Real(-5, 5), "kind": ["good", "bad"]}
    unbroken = whales(Interrupted(), grid, n_iter=18, batch_size=batch_size)
    search = going_on(clone(unbroken), way, tmp_path_factory.mktemp("case"))
    for Interrupted.fuse, n_iter in calls:
        search = clone(search) if way == "checkpoint" else search
        try:
            search.set_params(n_iter=n_iter).fit(*rows)
        except KeyboardInterrupt:
            continue
        finally:
            Interrupted.fuse = None
    assert outcome(search.set_params(n_iter=18).fit(*rows)) == outcome(unbroken.fit(*rows))


@pytest.mark.parametrize("fitted_before", [False, True])
def test_after_ctrl_c_the_search_holds_the_results_so_far(rows, monkeypatch, fitted_before):
    search = whales(Interrupted(), {"a": range(-9, 9)}, n_iter=50)
    if fitted_before:
        search.fit(*rows)
    monkeypatch.setattr(Interrupted, "fuse", 2 * 5 + 1)
    with pytest.raises(KeyboardInterrupt):
        search.fit(*rows)
    assert list(search.cv_results_["param_a"]) == [-9, -8, -7, -6, -5]
    assert search.best_params_ == {"a": -5} and not hasattr(search, "best_estimator_")
    assert search.summary().stop_reason.startswith("interrupted")


def test_a_second_fit_that_fails_leaves_the_earlier_model(rows):
    search = whales(Landscape(), PLANE).fit(*rows)
    before = dict(vars(search))
    with pytest.raises(ValueError, match="fits failed"):
        search.set_params(estimator=Landscape(fails_below=9)).fit(*rows)
    assert all(vars(search)[name] is before[name] for name in before if name.endswith("_"))


@pytest.mark.filterwarnings("ignore")
@both_ways
def test_failed_fits_are_tried_again(rows, way, tmp_path):
    class Flaky(Landscape):
        is_short_of_memory = True

        def fit(self, X, y=None):
            if self.a == 1 and Flaky.is_short_of_memory:
                raise MemoryError
            return self

    search = going_on(whales(Flaky(), {"a": [0, 1, 3]}), way, tmp_path)
    assert search.fit(*rows).best_params_ == {"a": 0}
    Flaky.is_short_of_memory = False
    assert search.fit(*rows).best_params_ == {"a": 1} and search.n_candidates_ == 3


def test_the_memory_in_a_pickle_of_the_first_releases_loads_and_warm_starts(rows, fitted):
    search = whales(Landscape(), {"a": [0, 1, 3]}, warm_start=True).fit(*rows)
    history, facts, digests = vars(search._memory).values()
    trials = [
        types.SimpleNamespace(candidate=each, batch=0, progress=1.0, elapsed=1.0, fits=list(fits))
        for each in history.trials
        for fits in [history.fits_of(each).values()]
    ]
    log = types.SimpleNamespace(seed=history.seed, population_size=32, trials=trials, scouts=[])
    state = pickle.dumps({"log": log, "facts": facts, "digests": digests}, protocol=2)[2:-1]
    # Those releases pickled their Memory as: the class, no arguments, NEWOBJ, its state, BUILD.
    search._memory = pickle.loads(b"csknature.search._record.resume\nMemory\n)\x81" + state + b"b.")
    before, fitted[:] = outcome(search), []
    assert outcome(search.fit(*rows)) == before and len(fitted) <= 3  # two checks and the refit
