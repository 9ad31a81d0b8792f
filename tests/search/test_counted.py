"""How a search without a time budget counts: its progress, its limits, its swarm and its clocks."""

import time
import warnings

import joblib
import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from toys import PLANE, Landscape

from sknature import Algorithm, Integer, NatureSearchCV, WhaleSearchCV


@pytest.fixture
def searched(rows):
    """Fit a search of a `Landscape`."""

    def fit(grid=PLANE, model=None, **arguments):
        arguments = {"cv": 2, "random_state": 0, "refit": False, **arguments}
        return WhaleSearchCV(model or Landscape(), grid, **arguments).fit(*rows)

    return fit


def stop(state):
    return True


@pytest.mark.parametrize(
    ("n_iter", "reason"),
    [(9, "exhausted: all 4 candidates of the grid were tried"), (5, "3 of the grid's 4 (75%)")],
)
def test_candidates_of_an_earlier_range_are_no_part_of_the_grid(searched, rows, n_iter, reason):
    search = searched({"a": Integer(-2, 1)}, warm_start=True)
    search.set_params(param_grid={"a": Integer(0, 3)}, n_iter=n_iter).fit(*rows)
    assert search.stop_reason_.endswith(reason)


def test_a_count_written_as_a_fraction_is_refused(searched):
    with pytest.raises((TypeError, ValueError), match="n_iter"):
        searched(n_iter=2.5, callback=stop)


def test_patience_counts_the_candidates_after_the_best(searched):
    search = searched({"a": [0, 1, 2, 3, 4, 5, 6]}, n_iter_no_change=2, batch_size=1)
    assert search.n_candidates_ == 4 and "no gain in 2 candidates" in search.stop_reason_


def test_a_callback_may_stop_by_raising(searched):
    search = searched(n_iter=20, batch_size=2, callback=lambda state: next(iter(())))
    assert search.n_candidates_ == 2


@pytest.mark.parametrize(
    ("grid", "n_iter", "tried"), [(PLANE, 10**6, 4), (PLANE, 8, 8), ({"a": range(8)}, 10**6, 8)]
)
def test_only_a_search_with_no_near_end_gives_up_on_failures(
    searched, monkeypatch, fitted, grid, n_iter, tried
):
    monkeypatch.setattr("sknature.search._running.stopping.FAILURES_TO_GIVE_UP", 4)
    with pytest.raises(ValueError, match="fits failed"):
        searched(grid, Landscape(fails_below=99), n_iter=n_iter, batch_size=2, max_time=100)
    assert len(fitted) == 2 * tried


def test_workers_that_come_free_never_take_more_than_n_iter(searched):
    with joblib.parallel_config(backend="threading"):
        assert searched(n_iter=7, batch_size="auto", n_jobs=6).n_candidates_ == 7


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
    search = searched(model=Landscape(pause=0.01), n_iter=2, refit=True, callback=states.append)
    whole = time.perf_counter() - started
    assert 0.04 <= states[-1].elapsed < whole
    assert 0.01 <= search.refit_time_ < search.summary().seconds < whole


def test_the_swarm_is_told_the_share_of_the_candidates_that_is_spent(rows):
    shares = []

    class Listener(Algorithm):
        def step(self):
            shares.append(self.progress)
            yield self.rng.uniform(-1, 1, self.population.shape)

    search = NatureSearchCV(Landscape(), PLANE, method=Listener, surrogate=None, n_iter=20, cv=2)
    search.set_params(population_size=5).fit(*rows)
    assert shares[:3] == pytest.approx([0.25, 0.5, 0.75])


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
