"""The summary's account of the returned model: its metric, and its score on new rows."""

import numpy as np
import pytest
from simulator import Family, World
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import load_iris
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, mean_absolute_error
from sklearn.model_selection import RepeatedKFold, ShuffleSplit
from sklearn.neighbors import KernelDensity

from sknature import WhaleSearchCV
from sknature.search._estimators import schedules


class SignOf(ClassifierMixin, BaseEstimator):
    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return (X[:, self.column] > 0).astype(int)


def summary_on_noise(seed, **arguments):
    rng = np.random.default_rng(seed)
    search = WhaleSearchCV(SignOf(), {"column": range(12)}, **arguments)
    return search.fit(rng.normal(size=(40, 12)), rng.integers(0, 2, 40)).summary()


@pytest.mark.parametrize("ensemble", [1, 3])
def test_with_repeated_folds_no_row_both_chooses_and_scores(ensemble):
    """Nothing can be learned, so 0.5 is right."""
    cv = RepeatedKFold(n_splits=2, n_repeats=3, random_state=0)
    summaries = [summary_on_noise(seed, cv=cv, ensemble=ensemble) for seed in range(5)]
    assert np.mean([each.best_score for each in summaries]) > 0.6
    assert np.mean([each.expected_score for each in summaries]) < 0.56


def test_if_all_folds_overlap_there_is_no_expected_score_and_the_summary_says_why():
    summary = summary_on_noise(0, cv=ShuffleSplit(3, test_size=0.6, random_state=0))
    assert np.isnan(summary.expected_score) and "overlap" in str(summary)


def test_a_model_that_refit_chose_is_not_credited_with_a_better_ones_score():
    search = WhaleSearchCV(Ridge(), {"alpha": [0.1, 1e5]}, refit=lambda results: 1)
    X = np.random.default_rng(0).normal(size=(50, 2))
    summary = search.fit(X, X[:, 0]).summary()
    assert summary.expected_score == pytest.approx(search.cv_results_["mean_test_score"][1])


ERROR = make_scorer(mean_absolute_error, greater_is_better=False)


@pytest.mark.parametrize(
    ("model", "scoring", "name"),
    [
        (Ridge(), None, "r2"),
        (Ridge(), "neg_mean_squared_error", "neg_mean_squared_error"),
        (Ridge(), ERROR, "neg_mean_absolute_error"),
        (Ridge(), {"error": ERROR, "fit": "r2"}, "error"),
        (KernelDensity(), None, "KernelDensity.score"),
    ],
)
def test_the_summary_names_the_metric(model, scoring, name):
    search = WhaleSearchCV(model, {}, scoring=scoring, cv=2, refit=False)
    summary = search.fit(*load_iris(return_X_y=True)).summary()
    assert summary.scoring == name and f"Best score       {name} " in str(summary)
    assert f"mean_test_{summary.metric}" in search.cv_results_


@pytest.mark.parametrize(
    ("scoring", "perfect"),
    [(None, 1), ("r2", 1), ("neg_mean_squared_error", 0), (ERROR, 0), (lambda *_: 0.5, None)],
)
def test_the_margin_for_noise_comes_from_the_metric_and_not_from_its_value(
    scoring, perfect, monkeypatch
):
    """The simulated scores are negative, which for R² does not mean that 0 is perfect."""
    specs, usual = [], schedules.BudgetSpec
    monkeypatch.setattr(schedules, "BudgetSpec", lambda **a: specs.append(usual(**a)) or specs[0])
    World([Family("grid")]).run(scoring=scoring)
    assert specs[0].perfect_score == perfect
