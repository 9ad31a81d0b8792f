"""How a search without a time budget counts: its progress, its limits, its swarm and its clocks."""

import time
import warnings
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from toys import PLANE, Landscape

from sknature import Integer, WhaleSearchCV
from sknature.search._estimators import context, loop, settings
from sknature.search._estimators.session import Session


@pytest.fixture
def searched(rows, monkeypatch):
    """Fit a search of a `Landscape`. Returns it, with its settings and its log."""

    def fit(grid=PLANE, model=None, **arguments):
        sessions, run = [], Session.run
        with monkeypatch.context() as patch:
            patch.setattr(Session, "run", lambda self, *a: sessions.append(self) or run(self, *a))
            arguments = {"cv": 2, "random_state": 0, "refit": False, **arguments}
            search = WhaleSearchCV(model or Landscape(), grid, **arguments).fit(*rows)
        return SimpleNamespace(
            search=search, settings=sessions[0]._settings, log=sessions[0].memory.log
        )

    return fit


def stop(state):
    return True


@pytest.mark.parametrize(
    ("arguments", "progress"),
    [
        ({"n_iter": 16}, 4 / 16),
        ({"n_iter": 16, "max_time": 20}, 10 / 20),
        ({"n_iter": 16, "max_time": 100}, 4 / 16),
        ({"n_iter": 16, "max_time": 5}, 1),
        ({"n_iter": None}, 4 / 104),
    ],
)
def test_the_swarm_is_told_the_larger_share_spent(searched, monkeypatch, arguments, progress):
    monkeypatch.setattr(context.Context, "seconds", lambda self: 10.0)
    log = searched(batch_size=4, callback=stop, **arguments).log
    assert [trial.progress for trial in log.trials] == pytest.approx([progress] * 4)


def test_the_progress_counts_the_earlier_rounds(searched):
    log = searched(n_iter=6, batch_size=2).log
    assert [trial.progress for trial in log.trials[::2]] == pytest.approx([1 / 3, 2 / 3, 1])


@pytest.mark.parametrize(
    ("arguments", "size"),
    [
        ({"n_iter": 100}, 32),
        ({"n_iter": 100, "population_size": 7}, 7),
        ({"n_iter": 64, "surrogate": None}, 8),  # as many generations as members
        ({"n_iter": 9, "surrogate": None}, 5),
        ({"n_iter": 10**4, "surrogate": None}, 30),
        ({"n_iter": None, "surrogate": None}, 10),
    ],
)
def test_the_size_of_the_swarm(searched, arguments, size):
    found = searched(callback=stop, **arguments)
    swarm = found.settings.make_swarm(found.log, np.random.default_rng(0), None)
    assert found.log.population_size == len(swarm.population) == size


@pytest.mark.parametrize(
    ("size", "callback", "is_listed"), [(5, stop, True), (6, stop, False), (6, None, True)]
)
def test_a_long_grid_that_may_be_stopped_is_searched_and_not_listed(
    searched, monkeypatch, size, callback, is_listed
):
    monkeypatch.setattr(settings, "_LONG_GRID", 5)
    found = searched({"a": range(size)}, n_iter=size, callback=callback)
    assert found.settings.is_whole_grid == is_listed


@pytest.fixture
def three_alphas(monkeypatch):
    """With no grid, a ridge gets three values, of which none is its own."""
    monkeypatch.setattr(settings, "default_space", lambda *_: {"alpha": [2.0, 3.0, 4.0]})


@pytest.mark.parametrize(
    ("n_iter", "reason"),
    [(4, "exhausted: all 4 candidates of the grid were tried"), (3, "3 of the grid's 4 (75%)")],
)
def test_the_users_own_model_counts_as_one_more_of_the_grid(searched, three_alphas, n_iter, reason):
    found = searched("auto", Ridge(), n_iter=n_iter)
    assert found.search.stop_reason_.endswith(reason)
    assert found.settings.is_whole_grid == (n_iter == 4)


@pytest.mark.parametrize(
    ("n_iter", "reason"),
    [(9, "exhausted: all 4 candidates of the grid were tried"), (5, "3 of the grid's 4 (75%)")],
)
def test_candidates_of_an_earlier_range_are_no_part_of_the_grid(searched, rows, n_iter, reason):
    search = searched({"a": Integer(-2, 1)}, warm_start=True).search
    search.set_params(param_grid={"a": Integer(0, 3)}, n_iter=n_iter).fit(*rows)
    assert search.stop_reason_.endswith(reason)


def test_a_count_written_as_a_fraction_is_refused(searched):
    with pytest.raises((TypeError, ValueError), match="n_iter"):
        searched(n_iter=2.5, callback=stop)


def test_patience_counts_the_candidates_after_the_best(searched):
    search = searched({"a": [0, 1, 2, 3, 4, 5, 6]}, n_iter_no_change=2, batch_size=1).search
    assert search.n_candidates_ == 4 and "no gain in 2 candidates" in search.stop_reason_


def test_a_callback_may_stop_by_raising(searched):
    search = searched(n_iter=20, batch_size=2, callback=lambda state: next(iter(()))).search
    assert search.n_candidates_ == 2


@pytest.mark.parametrize(
    ("grid", "n_iter", "tried"), [(PLANE, 10**6, 4), (PLANE, 8, 8), ({"a": range(8)}, 10**6, 8)]
)
def test_only_a_search_with_no_near_end_gives_up_on_failures(
    searched, monkeypatch, fitted, grid, n_iter, tried
):
    monkeypatch.setattr(loop, "HOPELESS", 4)
    with pytest.raises(ValueError, match="fits failed"):
        searched(grid, Landscape(fails_below=99), n_iter=n_iter, batch_size=2, max_time=100)
    assert len(fitted) == 2 * tried


def test_workers_that_come_free_never_take_more_than_n_iter(searched):
    with joblib.parallel_config(backend="threading"):
        assert searched(n_iter=7, batch_size="auto", n_jobs=6).search.n_candidates_ == 7


@pytest.mark.parametrize(("grid", "surrogate"), [({"a": range(9)}, "gp"), (PLANE, None)])
def test_no_warning_of_idle_workers_where_a_round_is_not_a_batch(searched, grid, surrogate):
    with warnings.catch_warnings(record=True) as caught, joblib.parallel_config("threading"):
        warnings.simplefilter("always")
        searched(grid, n_iter=9, batch_size=1, n_jobs=4, surrogate=surrogate)
    assert not [each for each in caught if "idle" in str(each.message)]


def interrupted_grid(rows, monkeypatch, **arguments):
    """Return a search that planned a grid of eight, and was interrupted before any fit."""
    search = WhaleSearchCV(Landscape(), {"a": range(8)}, cv=2, warm_start=True, batch_size=2)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Landscape, "fit", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        search.fit(*rows)
    return search.set_params(**arguments)


@pytest.mark.parametrize(
    ("arguments", "tried"), [({}, 8), ({"n_iter": 3}, 3), ({"n_iter_no_change": 1}, 4)]
)
def test_what_an_interrupted_call_planned_obeys_the_new_limits(rows, monkeypatch, arguments, tried):
    search = interrupted_grid(rows, monkeypatch, **arguments).fit(*rows)
    assert [params["a"] for params in search.cv_results_["params"]] == list(range(tried))


def test_every_clock_lies_within_the_call(searched):
    states, started = [], time.perf_counter()
    found = searched(model=Landscape(pause=0.01), n_iter=2, refit=True, callback=states.append)
    whole, search = time.perf_counter() - started, found.search
    assert 0.04 <= states[-1].elapsed < whole and 0.04 <= found.log.trials[-1].elapsed < whole
    assert 0.01 <= search.refit_time_ < search._seconds < whole


@pytest.mark.parametrize("scoring", ["r2", ["r2", "neg_mean_absolute_error"]])
def test_without_a_refit_the_attributes_are_those_of_grid_search(rows, scoring):
    arguments = Ridge(), {"alpha": np.array([0.1, 1e3])}
    ours, theirs = (
        kind(*arguments, cv=2, scoring=scoring, refit=False).fit(*rows)
        for kind in (WhaleSearchCV, GridSearchCV)
    )
    assert getattr(ours, "best_params_", None) == getattr(theirs, "best_params_", None)
    assert repr(ours.scorer_) == repr(theirs.scorer_)


def test_refit_may_name_anything_if_there_is_one_metric(rows):
    search = WhaleSearchCV(Ridge(), {"alpha": [0.1, 1e3]}, cv=2, scoring="r2", refit="r2")
    assert search.fit(*rows).best_score_ == search.cv_results_["mean_test_score"].max()
