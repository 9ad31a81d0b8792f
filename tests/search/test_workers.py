"""Fits that die or hang, and workers that come free."""

import threading
import time
import warnings

import joblib
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from threadpoolctl import threadpool_info, threadpool_limits
from toys import PLANE, Landscape, Troubled, outcome

from sknature import Real, WhaleSearchCV
from sknature._threads import single_blas_thread

GRID = {"a": [0.1, 0.9, 0.3]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trouble", "settings", "message"),
    [("die", {"n_jobs": 2}, "killed its worker"), ("hang", {"fit_timeout": 2}, "fit_timeout")],
)
def test_a_candidate_that_dies_or_hangs_fails_alone(rows, trouble, settings, message):
    search = WhaleSearchCV(Troubled(trouble=trouble), GRID, cv=4, **settings)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scores = search.fit(*rows).cv_results_["mean_test_score"]
    assert np.isnan(scores).tolist() == [False, True, False] and search.best_params_ == {"a": 0.3}
    assert caught[0].category is FitFailedWarning
    assert "{'a': 0.9}" in str(caught[0].message) and message in str(caught[0].message)


def test_with_error_score_raise_a_hang_is_an_error(rows):
    search = WhaleSearchCV(Troubled(trouble="hang"), GRID, fit_timeout=2, error_score="raise")
    with pytest.raises(TimeoutError, match="0.9"):
        search.fit(*rows)


def test_a_fit_just_over_its_limit_is_ended_though_the_worker_would_soon_answer(rows):
    search = WhaleSearchCV(Troubled(pause=0.9), GRID, fit_timeout=0.1, error_score="raise")
    with pytest.raises(TimeoutError, match="0.1"):
        search.fit(*rows)


def test_where_a_fit_cannot_be_ended_that_is_said_before_any_fit(rows, fitted):
    search = WhaleSearchCV(Landscape(), PLANE, fit_timeout=1, n_jobs=2)
    with (
        joblib.parallel_config(backend="threading"),
        pytest.raises(ValueError, match="fit_timeout"),
    ):
        search.fit(*rows)
    lock = threading.Lock()  # it cannot be sent to another process
    with pytest.raises(ValueError, match="fit_timeout cannot end"):
        search.set_params(n_jobs=1, scoring=lambda *_: lock.locked()).fit(*rows)
    assert not fitted


def test_threads_and_an_unknown_back_end_give_the_same_results(rows):
    class Unknown(joblib.parallel.ThreadingBackend):
        calls = 0

        def start_call(self):
            Unknown.calls += 1

    search = WhaleSearchCV(Landscape(), PLANE, n_iter=12, cv=2, random_state=0)
    alone = outcome(search.fit(*rows))
    for backend in ("threading", Unknown()):
        with joblib.parallel_config(backend=backend):
            assert outcome(search.set_params(n_jobs=3).fit(*rows)) == alone
    assert Unknown.calls


@pytest.mark.parametrize("grid", [PLANE, {"a": range(40)}])
def test_with_an_automatic_batch_one_slow_fit_holds_up_no_other(rows, grid):
    others_done = threading.Event()

    def scoring(model, X, y):
        if model.a == 1:
            assert others_done.wait(30)
        return model.score(X)

    def watch(state):
        if state.n_candidates >= 20:
            others_done.set()

    search = WhaleSearchCV(Landscape(), grid, n_iter=40, cv=2, batch_size="auto", n_jobs=4)
    search.set_params(
        initial_params=[{"a": 1}], scoring=scoring, callback=watch, error_score="raise"
    )
    with joblib.parallel_config(backend="threading"):
        params = search.fit(*rows).cv_results_["params"]
    assert len({str(each) for each in params}) == 40 and search.best_score_ > -4.1


@pytest.mark.parametrize(("pre_dispatch", "most"), [(1, 1), ("n_jobs // 2", 2), ("2*n_jobs", 4)])
def test_pre_dispatch_limits_the_fits_that_run_at_once(rows, pre_dispatch, most):
    threads, meeting = set(), threading.Barrier(most)

    def scoring(model, X, y):
        threads.add(threading.get_ident())
        meeting.wait(30)
        return model.a

    search = WhaleSearchCV(Landscape(), {"a": range(4)}, cv=2, scoring=scoring, error_score="raise")
    with joblib.parallel_config(backend="threading"):
        search.set_params(n_jobs=4, pre_dispatch=pre_dispatch).fit(*rows)
    assert len(threads) == most


@pytest.mark.parametrize("pre_dispatch", [0, "many", "n_jobs / 0"])
def test_a_bad_pre_dispatch_is_named_before_any_fit(rows, pre_dispatch):
    with pytest.raises(ValueError, match="pre_dispatch is"):
        WhaleSearchCV(Landscape(), PLANE, n_jobs=2, pre_dispatch=pre_dispatch).fit(*rows)


def test_the_default_says_once_that_most_workers_would_idle(rows):
    search = WhaleSearchCV(Landscape(), {"a": Real(0, 1)}, n_iter=12, n_jobs=32)
    with joblib.parallel_config(backend="threading"):
        with pytest.warns(UserWarning, match="batch_size='auto'") as caught:
            search.fit(*rows)
        assert len(caught) == 1
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            search.set_params(n_jobs=8).fit(*rows)


def test_the_limit_on_blas_is_restored_when_threads_overlap():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def hold(delay):
        time.sleep(delay)
        with single_blas_thread():
            time.sleep(0.1)

    with threadpool_limits(2, "blas"):
        before = threads()
        holders = [threading.Thread(target=hold, args=(delay,)) for delay in (0, 0.05)]
        for holder in holders:
            holder.start()
        for holder in holders:
            holder.join()
        with pytest.raises(KeyboardInterrupt), single_blas_thread():
            assert 1 in threads()
            raise KeyboardInterrupt
        assert threads() == before


def test_a_search_of_one_round_says_nothing_of_idle_workers(rows):
    search = WhaleSearchCV(Landscape(), {"a": Real(0, 1)}, n_iter=4, batch_size=4, n_jobs=32)
    with joblib.parallel_config(backend="threading"), warnings.catch_warnings():
        warnings.simplefilter("error")
        assert search.fit(*rows).n_candidates_ == 4


def test_with_an_automatic_batch_nothing_starts_after_a_stop(rows):
    search = WhaleSearchCV(Landscape(), PLANE, cv=2, batch_size="auto")
    search.set_params(callback=lambda state: state.n_candidates >= 3).fit(*rows)
    assert search.n_candidates_ == 3 and search.stop_reason_.startswith("callback")


class Grumbling(Landscape):
    def fit(self, X, y=None):
        warnings.warn("the solver is tired", ConvergenceWarning, stacklevel=1)
        return super().fit(X, y)


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"n_jobs": 2}, {"fit_timeout": 60}, {"time_budget": 60}])
def test_a_workers_warning_reaches_the_caller_once(rows, limits, capfd):
    search = WhaleSearchCV(Grumbling(), {"a": range(4)}, cv=2, refit=False, **limits)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search.fit(*rows)
    assert [each.category for each in caught] == [ConvergenceWarning]
    assert "tired" not in capfd.readouterr().err


@pytest.mark.slow
def test_ending_workers_leaves_the_programs_warning_filters_alone(rows):
    search = WhaleSearchCV(Troubled(trouble="hang"), GRID, cv=2, fit_timeout=1.5, n_jobs=2)
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        before = list(warnings.filters)
        search.fit(*rows)
        time.sleep(0.5)  # workers are ended in the background
        assert warnings.filters == before
