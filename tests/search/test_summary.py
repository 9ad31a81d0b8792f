import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import KFold
from toys import PLANE, Landscape

from sknature import Integer, Real, WhaleSearchCV
from sknature.search._report import Findings, label


def summary_of(grid, rows, estimator=None, **settings):
    search = WhaleSearchCV(estimator or Landscape(), grid, n_iter=28, cv=3, random_state=0)
    return search.set_params(**settings).fit(*rows).summary()


def test_the_figures_are_those_of_the_search(rows):
    search = WhaleSearchCV(Landscape(), PLANE, n_iter=20, cv=3, random_state=0).fit(*rows)
    summary = search.summary()
    folds = [search.cv_results_[f"split{i}_test_score"][search.best_index_] for i in range(3)]
    assert summary.best_params == search.best_params_
    assert (summary.best_score, summary.best_score_std) == pytest.approx(
        (np.mean(folds), np.std(folds))
    )
    assert summary.edges == {}
    for shown in (str(summary), summary._repr_html_()):
        assert "20 candidates, 60 fits" in shown and search.stop_reason_ in shown


def test_a_parameter_without_effect_gets_no_share(rows):
    shares = summary_of({"a": Real(-5, 5), "thing": Real(0, 1)}, rows).importances
    assert list(shares) == ["a", "thing"] and shares["thing"] == 0
    assert sum(shares.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("spec", "wider"),
    [
        (Real(-5, -1), Real(-3.0, 1.0)),
        (Real(10, 1000, log=True), Real(1.0, 100.0, log=True)),
        (Integer(4, 8), Integer(2, 6)),
        ([0.0001, 0.001, 0.01], Real(0.001, 0.1, log=True)),
    ],
)
def test_a_best_value_at_an_edge_gets_a_range_beyond_it(rows, spec, wider):
    summary = summary_of({"a": spec}, rows)
    assert summary.edges == {"a": wider}
    assert "a is at the edge of its range: try" in str(summary)


@pytest.mark.filterwarnings("ignore")
def test_no_range_is_advised_that_the_estimator_refuses():
    grid, folds = {"l1_ratio": Real(0.0, 1.0)}, KFold(3, shuffle=True)
    summary = summary_of(grid, load_iris(return_X_y=True), ElasticNet(0.5), cv=folds)
    assert summary.best_params["l1_ratio"] < 0.05 and summary.edges == {}


def test_text_stays_text_in_a_notebook(rows):
    shown = summary_of({"thing": ["<script>"]}, rows)._repr_html_()
    assert "&lt;script&gt;" in shown and "<script>" not in shown


@pytest.mark.filterwarnings("ignore")
def test_failures_are_counted_whatever_error_score_is(rows):
    summary = summary_of({"a": [-2, -1, 1]}, rows, Landscape(fails_below=0), error_score=-99)
    assert summary.n_failed == 2


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("grid", [[-1, 3, 4], [-1]])
def test_a_candidate_that_wins_by_its_error_score_is_the_one_described(rows, grid):
    class FailsOnFolds(Landscape):
        def fit(self, X, y=None):
            return self if len(X) == len(rows[0]) else super().fit(X, y)

    search = WhaleSearchCV(FailsOnFolds(fails_below=0), {"a": grid}, cv=2, error_score=0)
    if grid == [-1]:  # one fold must work, or fit raises
        search.set_params(cv=[(np.arange(12), np.arange(12)), (np.arange(6), np.arange(6, 12))])
    summary = search.fit(*rows).summary()
    assert summary.best_params == search.best_params_ == {"a": search.best_estimator_.a}
    assert summary.best_params == {"a": -1} and summary.best_score == search.best_score_
    assert np.isnan(summary.expected_score) and "error_score stands in" in str(summary)


def test_an_unfitted_search_has_no_summary():
    with pytest.raises(NotFittedError):
        WhaleSearchCV(Landscape(), PLANE).summary()


def test_importances_are_shares_of_the_variance_over_the_whole_space(rows):
    # The variance of w·(x − ½)² over the unit range is in proportion to w²: 100, 9 and 1.
    def scoring(m, X, y):
        return -10 * (m.a - 0.5) ** 2 - 3 * (m.b - 0.5) ** 2 - (m.thing - 0.5) ** 2

    grid = dict.fromkeys(["a", "b", "thing"], Real(0, 1))
    shares = summary_of(grid, rows, n_iter=80, scoring=scoring).importances
    assert list(shares.values()) == pytest.approx(np.array([100, 9, 1]) / 110, abs=0.04)


def test_the_choice_of_dict_is_credited_to_what_sets_the_dicts_apart(rows):
    grids = [{"kind": ["good"], "a": Real(0, 2)}, {"kind": ["bad"], "a": Real(0, 2)}]
    assert summary_of(grids, rows).importances["kind"] > 0.9


def test_parameters_that_set_the_dicts_apart_together_share_the_credit(rows):
    # The two dicts score 0 and 1, a variance of 1/4, and so does a: (√3·a) has 3/12.
    def scoring(m, X, y):
        return (m.kind == "good") + 3**0.5 * m.a

    grids = [{"kind": [k], "thing": [k], "a": Real(0, 1)} for k in ("good", "bad")]
    shares = summary_of(grids, rows, n_iter=40, scoring=scoring).importances
    assert shares == pytest.approx({"kind": 0.25, "thing": 0.25, "a": 0.5}, abs=0.1)


def test_the_expected_score_worked_by_hand(rows):
    table = {0: [9, 1, 1], 1: [2, 4, 3], 2: [0, 0, 0]}

    def scoring(model, X, y):
        return table[model.a][int(X[0, 0]) // 8]

    summary = summary_of({"a": [0, 1, 2]}, rows, scoring=scoring)
    # Without fold 0, candidate 1 is chosen and scores 2 there. Else candidate 0, which scores 1.
    assert (summary.best_score, summary.expected_score) == pytest.approx((11 / 3, 4 / 3))
    assert "1.333 on new rows" in str(summary)
    assert np.isnan(summary_of({"a": [0]}, rows, cv=[([0, 1], [2, 3])]).expected_score)


@pytest.mark.parametrize(
    "value", [1.0, 1, np.float64(0.1 + 0.2), "it's", (8,), [None, np.int64(2)], {0: 1.0}, np.inf]
)
def test_printed_parameters_can_be_pasted(rows, value):
    line = str(summary_of({"thing": [value]}, rows)).splitlines()[0]
    pasted = eval(line.partition(" = ")[2], {})
    assert pasted == value and isinstance(pasted, float) == isinstance(value, float)


@pytest.mark.filterwarnings("ignore")
def test_with_no_score_no_best_is_named(rows):
    summary = summary_of({"a": [1, 2, 3]}, rows, scoring=lambda *_: np.nan)
    assert summary.best_params == {} and "no candidate has a score" in str(summary)


@pytest.mark.parametrize(
    ("name", "spec", "sign", "advice"),
    [
        ("colsample_bytree", Real(0.5, 1), 1, None),
        ("subsample", Real(0.5, 0.9), 1, Real(0.7, 1.0)),
        ("num_leaves", Integer(2, 9), -1, None),
        ("num_leaves", Integer(3, 19), -1, Integer(2, 11)),
    ],
)
def test_advice_stays_inside_what_a_booster_accepts(name, spec, sign, advice):
    model = pytest.importorskip("lightgbm").LGBMRegressor(n_estimators=1, verbose=-1, n_jobs=1)
    settings = {"scoring": lambda m, *_: sign * getattr(m, name), "n_iter": 16, "cv": 2}
    summary = summary_of({name: spec}, load_iris(return_X_y=True), model, **settings)
    assert summary.edges.get(name) == advice


def test_the_row_that_refit_chose_is_the_best_unless_there_is_none(rows):
    grid = {"a": [0, 1, 3]}
    assert summary_of(grid, rows, refit=lambda results: 2).best_params == {"a": 3}
    scoring = {"up": lambda m, *_: m.a, "down": lambda m, *_: -m.a}
    assert summary_of(grid, rows, scoring=scoring, refit=False).best_params == {"a": 3}
    summary = summary_of(grid, rows, scoring=scoring, refit="down")
    assert summary.best_params == {"a": 0} and "down 0 ± 0" in str(summary)


def test_the_seconds_of_all_fits_are_added_up(rows):
    search = WhaleSearchCV(Landscape(), {"a": [1]}, cv=3).fit(*rows)
    results, summary = search.cv_results_, search.summary()
    assert summary.fit_seconds == 3 * (results["mean_fit_time"] + results["mean_score_time"])
    assert "1 candidate, 3 fits" in str(summary) and "too few distinct" in str(summary)


@pytest.mark.parametrize(
    ("spec", "wider"),
    [
        (Real(1000.5, 1001.5), Real(1000.0, 1001.0)),
        (Real(2, 10), Real(0.2, 6.0)),  # not below zero
        (Integer(-9, -4), Integer(-6, -1)),
        ([5, 6], None),
    ],
)
def test_advised_ranges_are_round_and_keep_their_sign(rows, spec, wider):
    assert summary_of({"a": spec}, rows, n_iter=16).edges.get("a") == wider


def test_one_disaster_is_not_all_of_the_variance(rows):
    def scoring(m, X, y):
        return -1e6 if (m.a, m.b) == (0, 0) else m.a

    grid = {"a": range(7), "b": range(7)}
    assert summary_of(grid, rows, n_iter=49, scoring=scoring).importances["a"] > 0.6


@pytest.mark.parametrize(
    ("value", "advice"),
    [(-9.6, Real(-15.0, -5.0)), (-9.4, None), (-0.6, None), (-0.4, Real(-5.0, 5.0))],
)
def test_the_edge_is_the_outer_twentieth_of_a_range(rows, value, advice):
    settings = {"initial_params": [{"a": value}], "scoring": lambda m, *_: -abs(m.a - value)}
    assert summary_of({"a": Real(-10.0, 0.0)}, rows, **settings).edges.get("a") == advice


@pytest.mark.parametrize("choices", [[1, 2, 3, None], [1.0, 2.0, 3.0, np.inf], [1, 2], list("abc")])
def test_no_range_is_advised_beyond_an_end_that_is_no_number_or_one_of_two(rows, choices):
    summary = summary_of({"thing": choices}, rows, scoring=lambda m, *_: choices.index(m.thing))
    assert summary.best_params == {"thing": choices[-1]} and summary.edges == {}


@pytest.mark.filterwarnings("ignore")
def test_a_parameter_that_makes_fits_fail_is_important(rows):
    grid = {"a": Real(-5, 5), "thing": Real(0, 1)}
    assert summary_of(grid, rows, Landscape(fails_below=-2)).importances["a"] > 0.9


def test_a_slice_lies_in_the_dict_of_its_candidate(rows):
    grids = [{"kind": ["bad"], **PLANE}, {"kind": ["good"], **PLANE}]
    search = WhaleSearchCV(Landscape(), grids, n_iter=30, cv=2, random_state=0).fit(*rows)
    findings = Findings(search._tried)
    heights = findings.slice_through(findings.best, {"a": [1, 4], "b": [-2, 0, 3]})
    assert heights.shape == (2, 3) and heights.argmax() == 0 and heights.min() > -100


def test_a_long_label_is_cut_to_one_line_of_its_length():
    assert label("one\n two three", longest=9) == "one two …"


def test_choices_that_are_no_numbers_each_get_a_place_past_the_largest(rows):
    grid = {"thing": [0, 5, 10, None, "all"]}
    column = Findings(WhaleSearchCV(Landscape(), grid).fit(*rows)._tried).columns["thing"]
    assert column.values.tolist() == [0, 5, 10, 12, 14] and column.odd == {12: "None", 14: "all"}


def test_a_crowd_of_candidates_at_the_best_does_not_hide_what_matters_elsewhere(rows):
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal([1, -2], [1e-4, 1e-2], (300, 2)), rng.uniform(-5, 5, (30, 2))])
    settings = {"initial_params": [{"a": a, "b": b} for a, b in points], "n_iter": 330, "cv": 2}
    summary = summary_of(PLANE, rows, scoring=lambda m, *_: -abs(m.a - 1), **settings)
    assert summary.importances["a"] > 0.9
