"""A search that goes on runs a few recorded fits again, to tell whether it is still the same."""

import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from toys import REPEATS, Landscape

from sknature import WhaleSearchCV


def test_a_good_fit_and_a_middling_one_are_repeated(rows, fitted):
    search = WhaleSearchCV(Landscape(), {"a": range(1, 17)}, cv=2, warm_start=True, refit=False)
    search.fit(*rows)
    fitted.clear()
    search.fit(*rows)
    good, middling = sorted(each["a"] for each in fitted)
    assert len(fitted) == REPEATS and good <= 4 and 6 <= middling <= 11


@pytest.mark.filterwarnings("ignore")
def test_a_score_that_is_undefined_twice_is_the_same(rows, fitted):
    scoring = {"own": lambda model, X, y: model.score(X), "undefined": lambda *_: np.nan}
    search = WhaleSearchCV(Landscape(), {"a": range(4)}, scoring=scoring, refit="own", cv=2)
    search.set_params(warm_start=True).fit(*rows)
    fitted.clear()
    assert search.fit(*rows).best_params_ == {"a": 1} and len(fitted) == REPEATS + 1


def test_a_seeded_model_must_repeat_its_scores_exactly(rows):
    offset = [0.0]

    def scoring(model, X, y):
        return model.score(X, y) + offset[0]

    forest = RandomForestRegressor(2, random_state=0)
    search = WhaleSearchCV(forest, {"max_depth": [1, 2]}, cv=2, scoring=scoring, warm_start=True)
    search.fit(*rows)
    offset[0] = 1e-3
    with pytest.raises(ValueError, match="warm_start"):
        search.fit(*rows)
