"""What becomes of tasks whose workers die or run out of time. The workers are stand-ins."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import FitFailedWarning

from sknature._workers import Loss
from sknature.search._fitting import Job, Task, fitter
from sknature.search._fitting.fold import Result


class Workers:
    """Loses every task whose largest candidate has 90 trees. Any other takes a second a tree."""

    def __init__(self, loss):
        self.loss, self.waiting, self.timeouts = loss, [], []

    def submit(self, ticket, task, timeout):
        self.waiting.append((ticket, task.params[0]["n_estimators"]))
        self.timeouts.append(timeout)

    def collect(self, seconds):
        ticket, trees = self.waiting.pop(0)
        value = Result([{"test_scores": trees, "fit_error": None}], [None], trees)
        return SimpleNamespace(ticket=ticket, value=value, loss=self.loss if trees == 90 else None)

    def cancel(self, is_meant):
        cancelled = [ticket for ticket, _ in self.waiting if is_meant(ticket)]
        self.waiting = [each for each in self.waiting if not is_meant(each[0])]
        return cancelled


@pytest.fixture
def fitter_with(monkeypatch):
    def build(loss=None, fit_timeout=None, hooks=None):
        workers, model = Workers(loss), RandomForestRegressor(random_state=0)
        monkeypatch.setattr(fitter, "open_workers", lambda *_, **__: workers)
        job = Job(model, None, None, [], None, {}, {}, np.nan, False, 0, frozenset())
        return fitter.Fitter(job, None, 1, fit_timeout, False, hooks), workers

    return build


def task(*sizes, fold=0):
    return Task([{"n_estimators": size} for size in sizes], {"n_estimators": sizes[0]}, fold)


@pytest.mark.parametrize(("loss", "seconds"), [(Loss.DIED, 0), (Loss.TIMED_OUT, 100)])
def test_the_smaller_sizes_of_a_lost_fit_get_fits_of_their_own(fitter_with, loss, seconds):
    running, _ = fitter_with(loss, fit_timeout=100)
    running.submit("ticket", task(90, 20, 10))
    with pytest.warns(FitFailedWarning, match="'n_estimators': 90"):
        done = running.collect()
    np.testing.assert_equal([fit["test_scores"] for fit in done.fits], [np.nan, 20, 10])
    assert (done.ticket, done.seconds, done.was_cut) == ("ticket", seconds + 30, False)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("fit_timeout", "limit", "was_cut"), [(None, 5, True), (9, 5, True), (5, 9, False)]
)
def test_the_budgets_limit_is_no_failure_but_the_users_is(fitter_with, fit_timeout, limit, was_cut):
    running, workers = fitter_with(Loss.TIMED_OUT, fit_timeout)
    running.submit("ticket", task(90), limit)
    done = running.collect()
    assert workers.timeouts == [5] and (done.was_cut, done.seconds) == (was_cut, 5)
    assert [fit["fit_error"] is not None for fit in done.fits] == ([] if was_cut else [True])


@pytest.mark.filterwarnings("ignore")
def test_a_candidate_that_kills_one_worker_is_not_given_another(fitter_with):
    running, workers = fitter_with(Loss.DIED)
    for fold, trees in enumerate([90, 90, 10]):
        running.submit(fold, task(trees, fold=fold))
    done = [running.collect() for _ in range(3)]
    running.submit(3, task(90, fold=3))
    failed = {each.ticket: bool(each.fits[0]["fit_error"]) for each in [*done, running.collect()]}
    assert failed == {0: True, 1: True, 2: False, 3: True} and len(workers.timeouts) == 3


@pytest.mark.parametrize(("hooks", "groups"), [(None, [[1, 0]]), (dict, [[0], [1]])])
def test_sizes_share_a_fit_unless_callbacks_expect_to_see_each(fitter_with, hooks, groups):
    params = [{"n_estimators": 10}, {"n_estimators": 20}]
    assert fitter_with(hooks=hooks)[0].groups(params, params) == groups
