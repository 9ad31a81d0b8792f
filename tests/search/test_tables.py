"""`default_models`, on tables as `read_csv` gives them."""

import copy
import io
import os
import pickle
import re
import subprocess
import sys
import zipfile

import cloudpickle
import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit
from sklearn.tree import DecisionTreeClassifier

from sknature import WhaleSearchCV, default_models

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore:Check how the table is read",
    "ignore:In column",
)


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
        assert len(set(model[:-1].get_feature_names_out())) == model[-1].n_features_in_


@pytest.mark.parametrize("has_lightgbm", [True, False])
def test_a_search_of_them_returns_a_model_that_loads_without_us(monkeypatch, has_lightgbm):
    if not has_lightgbm:
        monkeypatch.setitem(sys.modules, "lightgbm", None)
    X, y = orders(200)
    search = WhaleSearchCV(default_models(X, y), n_iter=8, ensemble=3, cv=2, random_state=0)
    saved = pickle.dumps(search.fit(X[:150], y[:150]).best_estimator_)
    assert saved.count(b"def parse_dates") == 1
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


LOAD_AND_SAVE_AGAIN = """
import sys
sys.modules["sknature"] = None
import copy, joblib, pickle
from sklearn.base import clone
model, X, y = joblib.load("first.joblib")
copies = [pickle.loads(pickle.dumps(model)), copy.deepcopy(model), clone(model).fit(X, y)]
joblib.dump((model, repr(model), [each.predict(X) for each in copies]), "second.joblib")
"""


@pytest.mark.slow
def test_a_model_is_loaded_refitted_and_saved_again_where_sknature_is_absent(tmp_path):
    X, y = orders(100)
    model = default_models(X, y)[1].fit(X, y)
    joblib.dump((model, X, y), tmp_path / "first.joblib")
    subprocess.run([sys.executable, "-c", LOAD_AND_SAVE_AGAIN], cwd=tmp_path, check=True)
    returned, printed, predictions = joblib.load(tmp_path / "second.joblib")
    assert "CategoryReader" in printed
    for twin in (returned, copy.deepcopy(model), pickle.loads(cloudpickle.dumps(model))):
        predictions.append(twin.predict(X))
        # The same source loads as the installed classes, so a worker compiles nothing.
        assert type(twin[0].transformers[0][1][0]) is type(model[0].transformers[0][1][0])
    np.testing.assert_allclose(predictions, [model.predict(X)] * 6)


@pytest.mark.slow
def test_a_model_is_pickled_when_the_package_is_in_a_zip_file(root, tmp_path):
    with zipfile.ZipFile(tmp_path / "package.zip", "w") as archive:
        for path in root.glob("sknature/**/*.py"):
            archive.write(path, path.relative_to(root))
    program = """
import pickle, sknature
assert "package.zip" in sknature.__file__
assert b"def parse_dates" in pickle.dumps(sknature.default_models([["a"], ["b"]] * 9, [0, 1] * 9))
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "package.zip")}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)


def test_models_for_an_array_of_numbers_hold_no_code_of_ours():
    X = np.random.default_rng(0).normal(size=(200, 3))
    assert b"def " not in pickle.dumps(default_models(X, X[:, 0]))


def test_a_search_goes_on_from_its_checkpoint_with_models_that_are_made_again(tmp_path):
    X, y = orders(100)

    def search():
        settings = {"n_iter": 2, "cv": 2, "checkpoint": tmp_path / "file", "random_state": 0}
        return WhaleSearchCV(default_models(X, y)[1], **settings).fit(X, y).cv_results_

    assert search()["mean_fit_time"].tolist() == search()["mean_fit_time"].tolist()


def test_one_warning_names_the_columns_that_are_left_out_or_read_with_losses():
    with pytest.warns(UserWarning) as caught:
        default_models(*orders())
    (warning,) = caught
    assert re.findall(r"^- '(\w+)'", str(warning.message), re.M) == ["id", "same", "empty", "ratio"]


def test_encoded_columns_are_named_after_the_users():
    X, y = orders()
    used = ["size", "ratio", "colour", "town", "paid", "day", "note"]
    for model in default_models(X, y):
        encoded = model["columns"].fit(X, y).get_feature_names_out()
        assert {next(name for name in used if name in each) for each in encoded} == set(used)
    assert {"numbers__size", "text_0__note_rush", "date_0__day_weekday"} < set(encoded)


def test_parameters_keep_their_released_names():
    assert {
        "columns__categories__indicators__max_categories",
        "columns__numbers__fill__strategy",
        "columns__numbers__scale__with_std",
        "columns__flags__fill__strategy",
        "columns__date_0__scale__with_std",
        "columns__text_0__words__max_features",
        "columns__curves__splines__n_knots",
        "splines__alpha",
    } < default_models(*orders())[1].get_params().keys()


@pytest.mark.parametrize("labels", [[0, 1], [2021, "b"], [("a", 1), ("a", 2)]])
def test_columns_are_found_by_names_that_are_not_text(labels):
    values = np.random.default_rng(0).normal(size=(60, 2))
    X = pd.DataFrame(values).set_axis(pd.Index(labels), axis="columns")
    model = default_models(X, values[:, 0])[1].fit(X, values[:, 0])
    for form in (X.iloc[:, ::-1], values):
        np.testing.assert_array_equal(model.predict(form), model.predict(X))
    assert model[:-1].get_feature_names_out()[0] == f"numbers__{labels[0]}"


@pytest.mark.parametrize("classes", [50, 500])
def test_the_encoded_width_is_limited(classes):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(200, size=(1000, 30))).add_prefix("c").astype("category")
    y = np.arange(1000) % classes
    for model in default_models(X, y, task="classification")[:2]:
        assert 30 <= model["columns"].fit_transform(X, y).shape[1] <= 2000


@pytest.mark.parametrize("rare", ["gate was locked", "2020-01-31", "$12.50", "12:30:00", "red"])
def test_every_model_is_fitted_on_a_fold_in_which_a_column_is_empty(rare):
    size = np.random.default_rng(0).normal(size=50)
    X = pd.DataFrame({"size": size, "rare": [rare] + [None] * 49})
    for model in default_models(X, size):
        assert np.isfinite(model.fit(X[1:], size[1:]).predict(X[:1]))


def test_an_identifier_with_gaps_tells_whether_a_row_has_one():
    y = np.random.default_rng(0).random(100) < 0.5
    X = pd.DataFrame({"ticket": np.where(y, [f"T{row}" for row in range(100)], None)})
    assert default_models(X[:70], y[:70])[1].fit(X[:70], y[:70]).score(X[70:], y[70:]) == 1


def test_a_linear_model_learns_weekends_and_rush_hours():
    minutes = np.random.default_rng(0).integers(500_000, size=900)
    when = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(minutes, "min"))
    X, y = when.to_frame("at"), 1.0 * (when.dt.day_of_week > 4) + when.dt.hour.between(7, 9)
    assert default_models(X, y)[1].fit(X[:600], y[:600]).score(X[600:], y[600:]) > 0.85


def test_a_linear_model_extrapolates_but_not_to_a_placeholder():
    X = pd.DataFrame({"size": np.linspace(0, 1, 200)})
    y = X["size"]
    near, far = default_models(X, y)[1].fit(X, y).predict(pd.DataFrame({"size": [1.5, 999_999]}))
    assert 1.3 < near < far < 2.1


@pytest.mark.parametrize("spell", ["${:,.2f}".format, lambda a: f"{a:.2f} EUR".replace(".", ",")])
def test_amounts_in_y_are_refused_with_code_that_converts_them(spell):
    amounts = np.linspace(-3000, 3000, 49)
    y = pd.Series(map(spell, amounts))
    with pytest.raises(ValueError, match="task='classification'") as error:
        default_models(amounts[:, None], y)
    remedy = re.search(r"y\.replace.*astype\(float\)", str(error.value))[0]
    np.testing.assert_allclose(eval(remedy), amounts)
    assert is_classifier(default_models(amounts[:, None], y, task="classification")[0])


@pytest.mark.parametrize("odd", ["?", "Yes "])
def test_a_doubtful_class_gets_a_warning(odd):
    with pytest.warns(UserWarning, match=f"y has .*'{re.escape(odd)}'"):
        default_models(np.arange(30.0)[:, None], ["yes", "no", odd] * 10)


def summary_warnings(X, y, cv=3):
    is_amount = np.asarray(y).dtype.kind == "f"
    model = LinearRegression() if is_amount else DecisionTreeClassifier(max_depth=2)
    summary = WhaleSearchCV(model, {}, cv=cv).fit(X, y).summary()
    assert all(warning in str(summary) for warning in summary.warnings)
    return " ".join(summary.warnings)


def test_the_summary_warns_of_a_column_that_gives_y_away():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(5000, 2)), columns=["a", "b"])
    amount, is_rare = X["a"] + 0.3 * X["b"], X["a"] + X["b"] > 3.5
    assert not summary_warnings(X, amount) and not summary_warnings(X, is_rare)
    assert "'tax' alone" in summary_warnings(X.assign(tax=np.exp(amount)), amount)
    assert "'refund' alone" in summary_warnings(X.assign(refund=is_rare * X["b"] ** 2), is_rare)


def test_the_summary_warns_of_words_that_give_y_away():
    y = np.arange(60) % 2
    X = pd.DataFrame({"status": np.where(y, "closed", np.tile(["new", "open", "held"], 20))})
    search = WhaleSearchCV(default_models(X, y)[1], {}, cv=2).fit(X, y)
    assert "'status' alone" in search.summary().warnings[0]


def test_the_summary_warns_of_unshuffled_folds_on_sorted_rows():
    X, amount = np.random.default_rng(0).normal(size=(90, 2)), -np.arange(90.0)
    classes = np.repeat(["b", "c", "a"], 30)
    assert "sorted" in summary_warnings(X, amount)
    assert "sorted" in summary_warnings(X, classes, KFold(3))
    assert not summary_warnings(X, classes)  # these folds are stratified
    for cv in (KFold(3, shuffle=True, random_state=0), TimeSeriesSplit(3)):
        assert not summary_warnings(X, amount, cv)


def test_a_search_warns_of_a_column_that_names_the_groups():
    groups, y = np.repeat(np.arange(20), 5), np.random.default_rng(0).normal(size=100)
    X = pd.DataFrame({"customer": [f"C{g}" for g in groups], "shop": np.tile(list("abcde"), 20)})
    search = WhaleSearchCV(clone(default_models(X, y)[1]), {}, cv=GroupKFold(2))
    with pytest.warns(UserWarning, match="kinds={'customer': 'drop'}"):
        assert len(search.fit(X, y, groups=groups).summary().warnings) == 1
