"""`default_models`, on tables as `read_csv` gives them."""

import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import is_classifier

from sknature import WhaleSearchCV, default_models

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def orders(rows=300):
    """Return a table with every kind of column, and an amount that several of them explain."""
    rng = np.random.default_rng(0)
    days, towns = rng.integers(700, size=rows), rng.integers(40, size=rows)
    size, is_urgent = rng.normal(size=rows), rng.random(rows) < 0.5
    table = pd.DataFrame(
        {
            "id": [f"order-{n}" for n in range(rows)],
            "same": 7,
            "empty": np.nan,
            "size": np.where(rng.random(rows) < 0.1, np.nan, size),
            "ratio": np.where(rng.random(rows) < 0.02, np.inf, rng.random(rows)),
            "colour": rng.choice(np.array(["red", "blue", None]), rows),
            "town": [f"town{town}" for town in towns],
            "paid": rng.choice(np.array([True, False, None]), rows),
            "day": (np.datetime64("2020-01-01") + days).astype(str),
            "note": [f"{'rush' if u else 'calm'} parcel no {n}" for n, u in enumerate(is_urgent)],
        }
    )
    table.loc[::17, ["day", "note"]] = None
    amount = size + days / 300 + 2 * is_urgent + 0.1 * rng.normal(size=rows)
    return pd.read_csv(io.StringIO(table.to_csv(index=False))), amount


def as_polars(table):
    return pytest.importorskip("polars").read_csv(io.StringIO(table.to_csv(index=False)))


@pytest.mark.parametrize("has_classes", [False, True])
@pytest.mark.parametrize(
    "convert",
    [pd.DataFrame.copy, pd.DataFrame.convert_dtypes, pd.DataFrame.to_numpy, as_polars],
    ids=["pandas", "nullable", "objects", "polars"],
)
def test_every_model_learns_from_a_raw_table_and_takes_unseen_values(convert, has_classes):
    table, y = orders()
    table.loc[250:, "colour"] = "green"
    X, y = convert(table), np.where(y > np.median(y), "high", "low") if has_classes else y
    for model in default_models(X[:250], y[:250]):
        score = model.fit(X[:250], y[:250]).score(X[250:], y[250:])
        assert score > (0.6 if has_classes else 0.15), model.steps[-1][0]
        assert b"sknature" not in pickle.dumps(model)


@pytest.mark.parametrize("has_lightgbm", [True, False])
def test_a_search_of_them_returns_a_model_that_loads_without_us(monkeypatch, has_lightgbm):
    if not has_lightgbm:
        monkeypatch.setitem(sys.modules, "lightgbm", None)
    X, y = orders(200)
    search = WhaleSearchCV(default_models(X, y), n_iter=8, ensemble=3, cv=2, random_state=0)
    saved = pickle.dumps(search.fit(X[:150], y[:150]).best_estimator_)
    assert b"sknature" not in saved and pickle.loads(saved).score(X[150:], y[150:]) > 0.6


def names(*data, **settings):
    return [model.steps[-1][0] for model in default_models(*data, **settings)]


def test_the_list_suits_the_number_of_rows_and_the_target():
    rng = np.random.default_rng(0)
    X, y = rng.random((1_000_000, 4)), rng.random(1_000_000)
    assert names(X[:40], y[:40]) == ["boosting", "splines", "extra_trees"]
    assert names(X, y) == ["boosting", "linear"]
    assert {"poisson_boosting", "log_splines"} < set(names(X[:99], 1e6 ** y[:99]))


def test_sparse_data_stays_sparse():
    X = sparse.random(60, 50_000, 1e-3, "csr", random_state=0)
    for model in default_models(X, np.arange(60) % 2):
        assert sparse.issparse(model.fit(X, np.arange(60) % 2)[:-1].transform(X))


def test_whole_numbers_that_could_be_either_need_a_task():
    X, y = np.arange(120.0).reshape(60, 2), np.arange(60) % 3 * 10
    with pytest.raises(ValueError, match="task="):
        default_models(X, y)
    assert is_classifier(default_models(X, y, task="classification")[0])
    assert not is_classifier(default_models(X, y, task="regression")[0])


@pytest.mark.parametrize("values", [[[1, 2]] * 20, [{"a": 1}] * 20, [1j, 2j] * 10])
def test_a_column_that_cannot_be_used_is_named(values):
    with pytest.raises(TypeError, match="'odd'"):
        default_models(pd.DataFrame({"a": range(20), "odd": values}), np.arange(20) % 2)
