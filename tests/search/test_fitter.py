"""What becomes of the other fits when one kills its worker or runs out of time."""

import os
import time

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GridSearchCV
from toys import Landscape

from sknature import WhaleSearchCV

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


def test_the_smaller_sizes_of_a_lost_fit_get_fits_of_their_own(rows):
    forest, sizes = RandomForestRegressor(random_state=0), [2, 5, 50_000]
    search = WhaleSearchCV(forest, {"n_estimators": sizes}, cv=2, fit_timeout=1)
    with pytest.warns(FitFailedWarning, match="'n_estimators': 50000"):
        scores = search.fit(*rows).cv_results_["mean_test_score"]
    expected = GridSearchCV(forest, {"n_estimators": sizes[:2]}, cv=2).fit(*rows).cv_results_
    np.testing.assert_equal(scores, [*expected["mean_test_score"], np.nan])


def test_a_candidate_that_hangs_one_worker_is_not_given_another(rows, tmp_path):
    def scoring(model, X, y):
        if model.a == 9:
            (tmp_path / str(os.getpid())).touch()
            time.sleep(3600)
        return model.a

    search = WhaleSearchCV(Landscape(), {"a": [1, 9, 2]}, cv=6, scoring=scoring, fit_timeout=1)
    assert search.fit(*rows).best_params_ == {"a": 2} and len(os.listdir(tmp_path)) <= 2
