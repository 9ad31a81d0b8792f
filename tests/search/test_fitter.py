"""What becomes of the other fits when one kills its worker or runs out of time."""

import os
import time
from unittest import mock

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV
from toys import Landscape, fit_of

from sknature import WhaleSearchCV
from sknature._workers import Loss
from sknature.search._fitting import Fitter, Job, Task

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


def test_the_smaller_sizes_of_a_lost_fit_get_fits_of_their_own(rows):
    forest, sizes = RandomForestRegressor(random_state=0), [2, 5, 500_000]
    search = WhaleSearchCV(forest, {"n_estimators": sizes}, cv=2, fit_timeout=3)
    with pytest.warns(FitFailedWarning, match="'n_estimators': 500000"):
        scores = search.fit(*rows).cv_results_["mean_test_score"]
    expected = GridSearchCV(forest, {"n_estimators": sizes[:2]}, cv=2).fit(*rows).cv_results_
    np.testing.assert_equal(scores, [*expected["mean_test_score"], np.nan])


def test_if_one_size_of_a_split_task_is_cut_the_others_are_not_taken_for_it(rows):
    workers, outcomes = mock.Mock(), iter([Loss.DIED, Loss.TIMED_OUT, None])
    tickets = (call.args[0] for call in workers.submit.call_args_list)
    result = [fit_of(1.0)], ["the smaller size's predictions"], 1.0, []
    workers.collect = lambda _: mock.Mock(ticket=next(tickets), loss=next(outcomes), value=result)
    job = Job(Landscape(), *rows, [], None, {}, {}, np.nan, False, 0, frozenset())
    with mock.patch("sknature.search._fitting.fitter.open_workers", return_value=workers):
        fitter = Fitter(job, None, 1, None, 60, None)
    fitter.submit("ticket", Task([{"a": 2}, {"a": 1}], {}, 0), limit=5)
    done = fitter.collect()
    assert done.was_cut and done.fits == done.predictions == []


def test_a_candidate_that_hangs_one_worker_is_not_given_another(rows, tmp_path):
    def scoring(model, X, y):
        if model.a == 9:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(3600)
        return model.a

    search = WhaleSearchCV(Landscape(), {"a": [1, 9, 2]}, cv=6, scoring=scoring, fit_timeout=1)
    assert search.fit(*rows).best_params_ == {"a": 2} and len(os.listdir(tmp_path)) <= 2
