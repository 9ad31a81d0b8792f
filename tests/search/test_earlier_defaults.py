"""Checkpoints that were written over the default models and spaces of an earlier release."""

import json
import shutil
import warnings

import numpy as np
import pytest
from sklearn.tree import DecisionTreeClassifier

from sknature import WhaleSearchCV, default_models

X = (np.arange(480).reshape(120, 4) ** 3 % 101).astype(float)
LABELS = (X[:, 0] + X[:, 1] > 140).astype(int)
AMOUNTS = X[:, 0] * X[:, 0] / 8 + X[:, 1] + 0.5


@pytest.fixture(params=["file", "folder"])
def stored(request, root, tmp_path):
    """Return a function that copies a sample, and gives the copy and the `checkpoint` for it."""

    def copy(name):
        path = tmp_path / "search-0123456789abcdef-1.jsonl"
        shutil.copy(root / f"tests/samples/checkpoint-v2-{name}.jsonl", path)
        return path, path if request.param == "file" else tmp_path

    return copy


def mean_seconds(path):
    """The recorded times tell a reused fit from a repeated one."""
    lines = map(json.loads, path.read_text().splitlines())
    return sorted(np.mean([f["fit_time"] for f in n["fits"]]) for n in lines if "trial" in n)


def kernel(table):
    return [model for model in default_models(table, AMOUNTS) if model.steps[-1][0] == "kernel"]


def prices():
    pandas = pytest.importorskip("pandas")
    texts = [f"${price:,.2f}" for price in X[:, 0] * 30 + np.arange(120) / 4]
    return pandas.DataFrame({"price": pandas.Series(texts, dtype=object), "size": X[:, 1]})


def fit(model, table, y, checkpoint, **settings):
    settings = {"n_iter": 6, "cv": 2, "random_state": 0, **settings}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*earlier release")
        return WhaleSearchCV(model, checkpoint=checkpoint, **settings).fit(table, y)


@pytest.mark.parametrize("name", ["unweighted", "default-models"])
def test_scores_that_still_hold_are_gone_on_from(stored, name):
    path, checkpoint = stored(name)
    if name == "unweighted":
        model, y, scoring = DecisionTreeClassifier(random_state=0), LABELS, "balanced_accuracy"
    else:
        model, y, scoring = kernel(X), AMOUNTS, "neg_mean_absolute_error"
    for n_iter in (6, 7):
        before = mean_seconds(path)
        search = fit(model, X, y, checkpoint, scoring=scoring, n_iter=n_iter)
        assert sorted(search.cv_results_["mean_fit_time"][: len(before)]) == pytest.approx(before)
        assert len(mean_seconds(path)) == n_iter and list(path.parent.iterdir()) == [path]


def test_where_they_do_not_the_file_is_kept_and_a_new_one_begun(stored):
    (path, checkpoint), table = stored("unread-amounts"), prices()
    content = path.read_bytes()
    search = WhaleSearchCV(kernel(table), n_iter=4, cv=2, random_state=0, checkpoint=checkpoint)
    with pytest.warns(UserWarning, match="earlier release") as caught:
        search.fit(table, AMOUNTS)
    (new,) = set(path.parent.iterdir()) - {path}
    assert any(path.name in str(each.message) for each in caught)
    assert search.best_score_ > 0.9  # the stored scores, without the prices, are near 0
    before = mean_seconds(new)
    resumed = fit(kernel(table), table, AMOUNTS, checkpoint)
    assert sorted(resumed.cv_results_["mean_fit_time"][:4]) == pytest.approx(before)
    assert path.read_bytes() == content and set(path.parent.iterdir()) == {path, new}


@pytest.mark.parametrize(
    ("changes", "part"),
    [({"cv": 3}, "folds"), ({"scoring": "r2"}, "scoring"), ({"y": AMOUNTS + 1}, "data")],
)
def test_an_earlier_file_of_another_search_is_still_refused(root, tmp_path, changes, part):
    path = shutil.copy(root / "tests/samples/checkpoint-v2-default-models.jsonl", tmp_path)
    settings = {"y": AMOUNTS, "scoring": "neg_mean_absolute_error", **changes}
    with pytest.raises(ValueError, match=f"another search.*{part}"):
        fit(kernel(X), X, checkpoint=path, **settings)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_change_to_the_users_own_model_is_still_refused(root, tmp_path):
    path = shutil.copy(root / "tests/samples/checkpoint-v2-unweighted.jsonl", tmp_path)
    model = DecisionTreeClassifier(random_state=1)
    with pytest.raises(ValueError, match="different estimator"):
        fit(model, X, LABELS, path, scoring="balanced_accuracy")


def test_todays_file_of_a_steered_search_resumes_and_refuses_other_default_models(tmp_path):
    path, settings = tmp_path / "file", {"scoring": "neg_mean_absolute_percentage_error"}
    fit(kernel(X), X, AMOUNTS, path, n_iter=3, **settings)
    before = mean_seconds(path)
    resumed = fit(kernel(X), X, AMOUNTS, path, n_iter=4, **settings)
    assert sorted(resumed.cv_results_["mean_fit_time"][:3]) == pytest.approx(before)
    with pytest.raises(ValueError, match="another search"):
        fit(default_models(X, AMOUNTS)[:1], X, AMOUNTS, path, **settings)
