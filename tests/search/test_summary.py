import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import KFold
from toys import PLANE, Landscape

from sknature import Integer, Real, WhaleSearchCV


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


def test_a_parameter_without_effect_matters_least(rows):
    shares = summary_of({"a": Real(-5, 5), "thing": Real(0, 1)}, rows).importances
    assert list(shares) == ["a", "thing"] and shares["a"] > 0.8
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


def test_an_unfitted_search_has_no_summary():
    with pytest.raises(NotFittedError):
        WhaleSearchCV(Landscape(), PLANE).summary()
