from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier
from toys import PLANE, Landscape, outcome

from sknature import METHODS, Integer, NatureSearchCV, Real, WhaleSearchCV
from sknature.search._space import Space, check_names

both_modes = pytest.mark.parametrize("surrogate", ["gp", None])


def tried(search, name):
    return [params[name] for params in search.cv_results_["params"] if name in params]


@pytest.mark.parametrize(
    "grid",
    [
        {"a": [1, 10]},
        {"a": (1, 10)},
        {"a": np.logspace(-3, 3, 7)},
        {"a": range(1, 20)},
        {"kind": ["good"]},
        {},
        [{"b": [3, 1], "a": [2.0, 0.5]}, {"kind": ["good", "bad"]}, {}],
    ],
)
def test_a_grid_within_the_budget_gives_grid_search_results(rows, grid):
    ours = WhaleSearchCV(Landscape(), grid, cv=2).fit(*rows)
    theirs = GridSearchCV(Landscape(), grid, cv=2).fit(*rows)
    assert outcome(ours) == outcome(theirs)
    assert ours.best_index_ == theirs.best_index_
    assert set(ours.cv_results_) == {*theirs.cv_results_, "iter"}
    assert ours.stop_reason_.startswith("exhausted")


@pytest.mark.parametrize(
    "things",
    [
        [(8,), (8, 4)],
        [{0: 1}, {0: 2}],
        [np.ones(2), np.ones(3)],
        [SVC(), PCA()],
        [None, 3, "sqrt"],
        [1, 1.0, True],
    ],
)
@both_modes
def test_choices_reach_the_estimator_as_the_same_kind(rows, fitted, things, surrogate):
    grid = {"thing": things, "a": Real(0, 1)}
    search = WhaleSearchCV(Landscape(), grid, n_iter=30, cv=2, surrogate=surrogate, random_state=0)
    search.fit(*rows)
    seen = {(type(params["thing"]), repr(params["thing"])) for params in fitted}
    assert seen == {(type(thing), repr(thing)) for thing in things}
    assert len(pd.DataFrame(search.cv_results_)) == 30


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"kind": "good"}, "'kind' needs to be a list"),
        ({"a": []}, "'a' need to be a non-empty"),
        ({"a": (0, 1.0, "log-uniform")}, r"param_grid\['a'\] is not a usable range"),
        ({"a": stats.uniform(0, -1)}, r"param_grid\['a'\] is not a usable distribution"),
        ({"knid": [1]}, "'knid'.*'kind'"),
        ([], "param_grid is an empty list"),
        ("a", "param_grid must be a dict"),
    ],
)
def test_a_bad_grid_is_refused_before_any_fit(rows, fitted, grid, message):
    with pytest.raises((ValueError, TypeError), match=message):
        WhaleSearchCV(Landscape(), grid).fit(*rows)
    assert not fitted


def test_a_misspelt_or_unprefixed_name_gets_the_right_one(rows):
    with pytest.raises(ValueError, match="'gama'.*'gamma'"):
        WhaleSearchCV(SVC(), {"gama": [1]}).fit(*rows)
    with pytest.raises(ValueError, match="'svc__C'"):
        WhaleSearchCV(Pipeline([("svc", SVC())]), {"C": [1]}).fit(*rows)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (Real, (0, 1, True), "needs low > 0"),
        (Real, (2, 1), r"write Real\(1, 2\)"),
        (Real, (0, np.inf), "Real's high"),
        (Integer, (0.5, 3), "whole number"),
        (Integer, (0, 2**60), r"2\*\*53"),
    ],
)
def test_a_bad_range_is_refused(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        kind(*arguments)


@pytest.mark.parametrize("spec", [stats.randint(1, 10), Integer(1, 9)])
def test_integers_are_ints_and_the_ends_get_an_equal_share(spec):
    space = Space({"a": spec})
    points = (np.arange(900)[:, None] + 0.5) / 450 - 1
    values = [space.params(candidate)["a"] for candidate in space.decode(points)]
    assert {type(value) for value in values} == {int}
    assert np.bincount(values).tolist() == [0] + [100] * 9


class OnlyDraws:
    def rvs(self, random_state=None):
        return random_state.uniform(3, 4)


@pytest.mark.parametrize(
    ("spec", "low", "high"),
    [
        (stats.loguniform(1e-3, 10), 1e-3, 10),
        (stats.uniform(0.5, 0.5), 0.5, 1),
        (stats.expon(), 0, 20),
        (stats.norm(), -10, 10),
        (stats.poisson(3), 0, 20),
        (OnlyDraws(), 3, 4),
    ],
)
def test_a_distribution_is_searched_through_its_quantiles(rows, spec, low, high):
    space = Space({"a": spec})
    places = np.array([[-1.0], [-0.5], [0.0], [1.0]])
    values = [space.params(candidate)["a"] for candidate in space.decode(places)]
    assert low <= values[0] < values[1] < values[2] < values[3] <= high
    if hasattr(spec, "ppf"):
        assert values[1:3] == pytest.approx(spec.ppf([0.25, 0.5]))
    search = WhaleSearchCV(Landscape(), {"a": spec}, n_iter=12, cv=2, random_state=0).fit(*rows)
    assert all(low <= value <= high for value in tried(search, "a"))


@given(
    st.floats(1e-300, 1e300),
    st.floats(1, 1e7),
    st.booleans(),
    st.lists(st.floats(-1, 1), min_size=1, max_size=5),
)
def test_a_real_range_keeps_order_and_includes_its_ends(low, ratio, log, places):
    space = Space({"a": Real(low, low * (1 + ratio), log=log)})
    candidates = space.decode(np.array([-1, *sorted(places), 1.0])[:, None])
    values = [space.params(candidate)["a"] for candidate in candidates]
    assert values[0] == low and values[-1] == low * (1 + ratio)
    assert np.all(np.diff(values) >= -1e-12 * np.array(values[1:]))


choices = st.lists(st.integers(-9, 9) | st.sampled_from("xyz"), min_size=1, max_size=3, unique=True)


@given(st.lists(st.dictionaries(st.sampled_from("abc"), choices), min_size=1, max_size=3))
def test_a_finite_space_lists_and_encodes_what_parameter_grid_does(grids):
    space = Space(grids)
    candidates = list(space.listing())
    assert [space.params(candidate) for candidate in candidates] == list(ParameterGrid(grids))
    assert space.decode(space.encode(candidates)) == candidates


@pytest.mark.parametrize("method", METHODS)
@both_modes
def test_one_parameter_works_for_every_method(rows, method, surrogate):
    search = NatureSearchCV(Landscape(), {"a": Real(-5, 5)}, method=method, surrogate=surrogate)
    search.set_params(n_iter=16, cv=2, random_state=0).fit(*rows)
    assert len(set(tried(search, "a"))) == 16
    assert abs(search.best_params_["a"] - 1) < (0.3 if surrogate else 3)


def test_dicts_are_never_mixed_and_the_good_one_gets_most_of_the_budget(rows):
    grids = [{"kind": ["bad"], "a": Real(-5, 5)}, {"b": Real(-5, 5)}, {"kind": ["worse"], **PLANE}]
    search = WhaleSearchCV(Landscape(), grids, cv=2, random_state=0).fit(*rows)
    keys = [set(params) for params in search.cv_results_["params"]]
    assert all(used in [set(grid) for grid in grids] for used in keys)
    assert keys.count({"b"}) > 25


@both_modes
def test_dicts_may_hold_different_pipeline_steps(surrogate):
    grids = [
        {"model": [SVC()], "model__C": Real(0.1, 10, log=True)},
        {"model": [DecisionTreeClassifier(random_state=0)], "model__max_depth": Integer(1, 4)},
    ]
    search = WhaleSearchCV(Pipeline([("model", DummyClassifier())]), grids, surrogate=surrogate)
    search.set_params(n_iter=14, cv=2, random_state=0, error_score="raise")
    search.fit(*load_iris(return_X_y=True))
    assert tried(search, "model__C") and tried(search, "model__max_depth")
    assert search.best_score_ > 0.94
    assert grids[0]["model"][0].get_params() == SVC().get_params()


@pytest.mark.parametrize("side", [3163, 10**9])
def test_a_huge_grid_is_never_listed(rows, side):
    grid = {"a": range(side), "b": range(side)}
    search = WhaleSearchCV(Landscape(), grid, n_iter=12, cv=2, random_state=0).fit(*rows)
    assert f"12 of the grid's {side**2}" in search.stop_reason_


@pytest.mark.parametrize("n_iter", [19, 20, 50, None])
@both_modes
def test_no_candidate_is_fitted_twice(rows, fitted, n_iter, surrogate):
    grid = {"a": Integer(1, 5), "b": [0, 1, 2, 3]}
    search = WhaleSearchCV(Landscape(), grid, n_iter=n_iter, surrogate=surrogate, refit=False)
    search.set_params(cv=2, n_iter_no_change=100, random_state=0).fit(*rows)
    count = min(n_iter or 20, 20)
    assert len(fitted) == 2 * count and len({str(params) for params in fitted}) == count
    assert search.stop_reason_.startswith("exhausted" if count == 20 else "n_iter")


def test_too_many_parameters_are_refused(rows):
    with pytest.raises(ValueError, match="at most 200, or 1000 with surrogate=None"):
        WhaleSearchCV(Landscape(), [PLANE] * 101).fit(*rows)


def values_of(spec, count=1000):
    space = Space({"a": spec})
    points = (np.arange(count)[:, None] + 0.5) / count * 2 - 1
    return [space.params(candidate)["a"] for candidate in space.decode(points)]


def test_weighted_choices_keep_their_values_and_their_weights():
    weighted = stats.rv_discrete(values=([0.25, 0.5, 2.5], [0.2, 0.7, 0.1]))
    assert Counter(values_of(weighted)) == {0.25: 200, 0.5: 700, 2.5: 100}
    shifted = stats.rv_discrete(values=([10, 1000], [0.5, 0.5]))(loc=1)
    assert Counter(map(repr, values_of(shifted))) == {"11": 500, "1001": 500}
    assert Space({"a": shifted}).size == 2


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_new_style_distributions():
    values = values_of(stats.Binomial(n=30, p=0.5))
    assert {type(value) for value in values} == {int}
    assert values.count(15) / 1000 == pytest.approx(stats.binom.pmf(15, 30, 0.5), abs=0.002)
    assert np.mean(values_of(stats.Normal(mu=3, sigma=1))) == pytest.approx(3)


@pytest.mark.parametrize(
    ("spelling", "meaning"),
    [
        ((1e-4, 10.0, "log-uniform"), Real(1e-4, 10, log=True)),
        ([0, 0.5, "uniform"], Real(0, 0.5)),
        ((1, 64, "log-uniform", 2), Integer(1, 64, log=True)),
        ([Real(0, 1)], Real(0, 1)),
    ],
)
def test_other_spellings_of_a_range(spelling, meaning):
    assert repr(values_of(spelling, 9)) == repr(values_of(meaning, 9))


def test_a_list_of_choices_and_ranges(rows):
    spec = ["sqrt", Integer(1, 3), None, 2, Real(0.5, 1.0)]
    space, values = Space({"a": spec}), values_of(spec)
    assert {value for value in values if not isinstance(value, float)} == {"sqrt", None, 1, 2, 3}
    assert min(floats := [v for v in values if isinstance(v, float)]) < 0.51 < 0.99 < max(floats)
    candidates = space.decode(np.linspace(-1, 1, 41)[:, None])
    again = [space.params(each)["a"] for each in space.decode(space.encode(candidates))]
    assert again == [pytest.approx(space.params(each)["a"]) for each in candidates]
    grid = {"thing": [None, Integer(1, 3), 2]}
    whole = WhaleSearchCV(Landscape(), grid, cv=2, initial_params=[{"thing": None}]).fit(*rows)
    assert tried(whole, "thing") == [None, 1, 2, 3]


@pytest.mark.parametrize("spec", [[9, None, 1, 4], [None, Integer(1, 9)]])
def test_numbers_keep_their_order_beside_none(spec):
    space = Space({"a": spec})
    values = list(dict.fromkeys(values_of(spec)))
    assert values[:-1] == sorted(values[:-1]) and values[-1] is None and space.ordered.all()
    seen = space.features(np.linspace(-1, 1, 200)[:, None]).ravel()
    assert (np.diff(seen) >= 0).all() and len(set(seen)) == len(values)


def test_choices_that_only_their_position_tells_apart(rows):
    def keep(columns):
        return lambda: columns

    grid = {"thing": [keep([0]), keep([1]), keep([2])], "a": range(10)}
    search = WhaleSearchCV(Landscape(), grid, n_iter=29, cv=2, random_state=0).fit(*rows)
    assert len({(p["a"], id(p["thing"])) for p in search.cv_results_["params"]}) == 29


@pytest.mark.parametrize("n_iter", [10**9, 10**30, float("inf")])
def test_a_huge_n_iter_means_no_limit(rows, n_iter):
    grid = {"a": range(-500, 500), "b": range(-500, 500)}
    search = WhaleSearchCV(Landscape(), grid, n_iter=n_iter, cv=2, random_state=0)
    search.set_params(callback=lambda state: state.n_candidates >= 8).fit(*rows)
    assert len(set(tried(search, "a"))) == 8  # a sample, not the grid's first corner


@pytest.mark.parametrize(
    ("module", "kind", "name", "meant"),
    [
        ("lightgbm", "LGBMRegressor", "learning_rat", "learning_rate"),
        ("xgboost", "XGBRegressor", "maxdepth", "max_depth"),
        ("lightgbm", "LGBMRegressor", "min_data_in_leaf", None),
        ("lightgbm", "LGBMRegressor", "extra_trees", None),
    ],
)
def test_a_near_miss_of_a_boosters_name_gets_a_warning(module, kind, name, meant, recwarn):
    model = Pipeline([("model", getattr(pytest.importorskip(module), kind)())])
    check_names(model, Space({f"model__{name}": [1]}))
    assert [str(w.message).split()[-1] for w in recwarn] == [f"{meant!r}?"] * bool(meant)


@pytest.mark.parametrize(
    ("name", "fields", "meaning"),
    [
        ("Integer", {"low": 1, "high": 64, "prior": "log-uniform"}, Integer(1, 64, log=True)),
        ("Real", {"low": 0, "high": 1, "prior": "uniform"}, Real(0, 1)),
        ("Categorical", {"categories": ("x", "y")}, ["x", "y"]),
    ],
)
def test_the_classes_of_scikit_optimize(name, fields, meaning):
    spec = type(name, (), {"__module__": "skopt.space.space", **fields})()
    assert repr(values_of(spec, 9)) == repr(values_of(meaning, 9))


@pytest.mark.parametrize(
    "spec",
    [stats.loguniform(1, 100), stats.loguniform(1, 100, 50), stats.loguniform(1, 100, loc=50)],
)
def test_a_log_uniform_distribution_keeps_its_shift(spec):
    assert values_of(spec, 5) == pytest.approx(spec.ppf([0.1, 0.3, 0.5, 0.7, 0.9]))


def test_two_ranges_without_a_choice_share_the_axis_equally():
    assert values_of([Real(0, 1), Real(4, 6)], 4) == pytest.approx([0.25, 0.75, 4.5, 5.5])
