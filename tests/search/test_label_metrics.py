"""The quick and the smoothed forms of the metrics of labels, by which ensembles are chosen."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin

from sknature import WhaleSearchCV
from sknature.search._ensemble.label_metrics import label_metric, likeliest

METRICS = [
    (metrics.balanced_accuracy_score, {}, 3),
    (metrics.matthews_corrcoef, {}, 2),
    (metrics.matthews_corrcoef, {}, 3),
    (metrics.cohen_kappa_score, {}, 3),
    (metrics.f1_score, {"pos_label": "a"}, 2),
    (metrics.fbeta_score, {"pos_label": "b", "beta": 2}, 2),
    (metrics.f1_score, {"average": "macro", "pos_label": None}, 3),
    (metrics.f1_score, {"average": "weighted", "zero_division": 1}, 3),
]


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from(METRICS), st.integers(0, 999))
def test_the_quick_form_gives_scikit_learns_score(metric, seed):
    function, keywords, count = metric
    rng, classes = np.random.default_rng(seed), np.array(["a", "b", "c"][:count])
    y = np.append(classes, rng.choice(classes, 9))
    means = rng.random((2, len(y), count))
    means[1, :, 0] += seed % 2  # which then is the only class that is predicted
    quick = label_metric(function, keywords, y[:, None] == classes, classes)
    expected = [function(y, classes[mean.argmax(axis=1)], **keywords) for mean in means]
    assert quick(likeliest(means)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("function", "keywords"),
    [
        (metrics.balanced_accuracy_score, {"adjusted": True}),
        (metrics.cohen_kappa_score, {"weights": "quadratic"}),
        (metrics.f1_score, {"average": "macro", "labels": [0]}),
        (metrics.f1_score, {"pos_label": 7}),
    ],
)
def test_other_keywords_are_left_to_scikit_learn(function, keywords):
    assert label_metric(function, keywords, np.eye(2, dtype=bool), np.arange(2)) is None


class ReadsColumn(ClassifierMixin, BaseEstimator):
    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, X):
        return np.column_stack([1 - X[:, self.column], X[:, self.column]])

    def predict(self, X):
        return self.predict_proba(X).argmax(axis=1)


def test_members_that_are_right_by_a_margin_are_preferred_to_narrow_ones():
    y = np.arange(40) % 2
    narrow, sure = 0.49 + 0.02 * y, 0.01 + 0.98 * y
    X = np.column_stack([narrow, narrow, sure, sure])
    # Each model gets one row wrong. Either pair gets every row right.
    X[0, 0], X[1, 1], X[2, 2], X[3, 3] = 0.505, 0.495, 0.505, 0.495
    search = WhaleSearchCV(
        ReadsColumn(), {"column": range(4)}, cv=2, ensemble=2, scoring="balanced_accuracy"
    ).fit(X, y)
    assert {member["params"]["column"] for member in search.ensemble_} == {2, 3}
    assert search.score(X, y) == 1 > search.best_score_
