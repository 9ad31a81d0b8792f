"""Whole searches under a short budget."""

import itertools
import json
import time

import joblib
import numpy as np
import pytest
from sklearn.datasets import load_diabetes, load_iris
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.model_selection import GroupKFold, KFold, cross_val_score
from sklearn.naive_bayes import GaussianNB
from toys import PLANE, Landscape, Troubled

from sknature import Integer, Real, WhaleSearchCV
from sknature.search._fitting import Job


def test_a_sample_of_rows_keeps_their_order_and_a_rare_class():
    y = (np.arange(10_000) % 1000 == 7).astype(int)
    job = Job(LogisticRegression(), y[:, None], y, [], None, {}, {}, np.nan, False, 0, frozenset())
    rows = job.sample(np.arange(2000, 10_000), 200)
    assert y[rows].sum() == 8 and len(rows) == 208 and rows[0] >= 2000 and (np.diff(rows) > 0).all()


@pytest.fixture
def threads():
    """Threads need no start, so a budget of a second is enough."""
    with joblib.parallel_config(backend="threading", n_jobs=2):
        yield


@pytest.fixture
def timed_by_fits(monkeypatch):
    """Return a function after which the clock moves only by 0.02 s for each fit of a class.

    A search then does the same work in its budget however busy the machine is.
    """

    def install(kind):
        now, fit, counter = [0.0], kind.fit, itertools.count(1)

        def timed_fit(self, X, y=None, **params):
            now[0] = 0.02 * next(counter)
            return fit(self, X, y, **params)

        monkeypatch.setattr(kind, "fit", timed_fit)
        monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    return install


def test_the_results_hold_true_cross_validations_and_the_rest_are_scouts(threads, timed_by_fits):
    timed_by_fits(HistGradientBoostingRegressor)
    X, y = load_diabetes(return_X_y=True)
    model, groups = HistGradientBoostingRegressor(random_state=0), np.arange(len(y)) % 9
    grid = {"max_iter": Integer(2, 30), "learning_rate": Real(0.05, 0.5), "max_depth": [1, 2, 3]}
    search = WhaleSearchCV(model, grid, time_budget=1, cv=GroupKFold(3), n_iter=1, random_state=0)
    results = search.fit(X, y, groups=groups).cv_results_
    for row in (0, -1, search.best_index_):
        model.set_params(**results["params"][row])
        expected = cross_val_score(model, X, y, groups=groups, cv=GroupKFold(3))
        assert [results[f"split{fold}_test_score"][row] for fold in range(3)] == list(expected)
    assert search.scouts_ and not any(s["params"] in results["params"] for s in search.scouts_)
    assert search.stop_reason_.startswith("time_budget") and "scouts" in str(search.summary())
    assert search.best_estimator_.max_iter == search.best_params_["max_iter"]


@pytest.mark.parametrize("surrogate", ["gp", None])
def test_a_small_grid_is_exhausted_early(rows, threads, surrogate):
    search = WhaleSearchCV(Landscape(), {"a": range(-3, 4)}, time_budget=60, surrogate=surrogate)
    assert search.fit(*rows).n_candidates_ == 7 and search.stop_reason_.startswith("exhausted")
    assert search.best_params_ == {"a": 1} and search.scouts_ == []


@pytest.mark.parametrize(
    "limit",
    [{"callback": lambda state: state.best_score > -9}, {"n_iter_no_change": 5}, {"max_time": 0.1}],
)
def test_other_limits_end_it_early_with_a_result(rows, threads, limit):
    search = WhaleSearchCV(Landscape(), PLANE, time_budget=600, **limit).fit(*rows)
    assert search.stop_reason_.startswith(next(iter(limit))) and search.best_estimator_.fitted_


def test_a_budget_too_small_gives_a_model_late_with_a_warning(rows, threads):
    search = WhaleSearchCV(Troubled(pause=0.05), {"a": Real(0, 1)}, time_budget=0.01)
    with pytest.warns(UserWarning, match="time_budget=0.01 was too small"):
        assert search.fit(*rows).best_estimator_.fitted_


def test_failures_warn_and_if_all_fail_the_error_gives_the_cause(rows, threads, timed_by_fits):
    timed_by_fits(Landscape)
    search = WhaleSearchCV(Landscape(fails_below=0), PLANE, time_budget=0.7, random_state=0)
    with pytest.warns(match="scouts failed"):
        assert search.fit(*rows).best_params_["a"] >= 0
    with pytest.raises(ValueError, match="a is too small"):
        search.set_params(estimator=Landscape(fails_below=9), time_budget=600).fit(*rows)


def raises_always(model, X, y):
    raise KeyError("no such column")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("scoring", "labels", "cause", "most_fits"),
    [
        ("neg_log_loss", [2, *[0, 1] * 15], "ValueError: .*(classes|labels)", 2),
        ("roc_auc", [0, 1, 2] * 10, "multi", 2),
        (["accuracy", "f1"], [0, 1, 2] * 10, "multiclass", 2),
        (raises_always, [0, 1] * 15, "KeyError: 'no such column'", 205),
    ],
)
def test_a_metric_that_no_fold_can_score_is_an_early_error_with_its_cause(
    threads, monkeypatch, scoring, labels, cause, most_fits
):
    fits, fit = [], GaussianNB.fit
    monkeypatch.setattr(GaussianNB, "fit", lambda *a: fits.append(1) or fit(*a))
    search = WhaleSearchCV(GaussianNB(), {"var_smoothing": Real(0, 1)}, time_budget=600, cv=3)
    search.set_params(scoring=scoring, refit="f1" if isinstance(scoring, list) else True)
    with pytest.raises(ValueError, match=f"cannot be computed on any fold(?s:.*){cause}"):
        search.fit(np.arange(len(labels))[:, None], labels)
    assert len(fits) <= most_fits + 1


@pytest.mark.filterwarnings("ignore")
def test_a_metric_that_fails_for_some_candidates_or_on_one_fold_is_no_error(threads):
    X, y = np.arange(30.0)[:, None], np.array([0] * 10 + [0, 1] * 10)
    grid, first = {"loss": ["hinge", "log_loss"]}, [{"loss": "hinge"}]  # it has no probabilities
    search = WhaleSearchCV(SGDClassifier(), grid, time_budget=60, cv=KFold(3), initial_params=first)
    assert search.set_params(scoring="neg_log_loss").fit(X, y).best_params_["loss"] == "log_loss"


def test_a_scoring_that_gives_no_numbers_warns_as_in_grid_search(rows, threads):
    search = WhaleSearchCV(Landscape(), {"a": [1, 2]}, time_budget=30, cv=2)
    with pytest.warns(UserWarning, match="non-finite"):
        search.set_params(scoring=lambda model, X, y: np.nan).fit(*rows)
    assert np.isnan(search.best_score_)


def test_scouts_are_listed_with_their_own_scores_and_all_inform_the_summary(
    rows, threads, timed_by_fits
):
    timed_by_fits(Landscape)
    search = WhaleSearchCV(Landscape(), PLANE, time_budget=1, cv=6, random_state=0)
    search.set_params(scoring=lambda model, *_: model.a).fit(*rows)
    scored = [scout for scout in search.scouts_ if scout["error"] is None]
    assert scored and all(scout["score"] == scout["params"]["a"] for scout in scored)
    summary = search.summary()
    assert summary.n_scouts == len(search.scouts_) and summary.importances["a"] > 0.9


def test_a_killed_search_resumes_with_its_scouts_and_the_time_left(
    rows, fitted, threads, tmp_path, timed_by_fits
):
    timed_by_fits(Landscape)
    path = tmp_path / "file"
    search = WhaleSearchCV(Landscape(), PLANE, time_budget=1.5, checkpoint=path).fit(*rows)
    lines = path.read_text().splitlines(keepends=True)
    kept = [line for line in lines if json.loads(line).get("elapsed", 0) < 1.1]
    kept = lines[: next(n for n, line in enumerate(lines) if line not in kept)]
    path.write_text("".join(kept))
    before, fitted[:] = sum('"fold"' in line for line in kept), []
    scouts = search.fit(*rows)._memory.history.scouts()
    assert scouts[before].elapsed > scouts[before - 1].elapsed and len(fitted) < before
    fits = [(scout.request.candidates, scout.request.fold) for scout in scouts]
    assert len(set(fits)) == len(fits) > before


def test_the_bar_shows_time(rows, threads, capsys):
    WhaleSearchCV(Landscape(), {"a": [1, 2]}, time_budget=30, verbose=1).fit(*rows)
    assert "/30 s, 2 scouted" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:time_budget")
def test_a_real_hour_long_fit_does_not_hold_up_the_end():
    X, y = load_iris(return_X_y=True)
    search = WhaleSearchCV(Troubled(trouble="hang"), {"a": [0.9, 0.3]}, cv=KFold(3))
    # The hang comes first, and a worker is ready, so a busy machine cannot leave the hang untried.
    WhaleSearchCV(Troubled(), {"a": [0.3]}, cv=2, fit_timeout=600).fit(X, y)
    started = time.perf_counter()
    search.set_params(time_budget=4, initial_params=[{"a": 0.9}]).fit(X, y)
    assert time.perf_counter() - started < 600 and search.best_params_ == {"a": 0.3}
    assert "want of time" in "".join(str(scout["error"]) for scout in search.scouts_)
