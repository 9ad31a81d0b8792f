import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.model_selection import RandomizedSearchCV
from toys import PLANE, Landscape

from sknature import CORE_METHODS, NatureSearchCV, Real, WhaleSearchCV
from sknature.search._proposing.score_model import MODEL_POINTS, representatives, warp


@pytest.mark.parametrize("method", CORE_METHODS)
def test_every_guided_swarm_finds_a_mixed_optimum(rows, method):
    grid = PLANE | {"kind": ["bad", "good", "worse"]}
    search = NatureSearchCV(Landscape(), grid, method=method, n_iter=48, cv=2, random_state=0)
    # One random candidate in a thousand scores as well.
    assert search.fit(*rows).best_score_ > -0.1


class Wide(BaseEstimator):
    def __init__(self, values=None):
        self.values = values

    def set_params(self, **params):
        self.values = list(params.values())
        return self

    def fit(self, X, y=None):
        return self

    def score(self, X, y=None):
        return -float(np.sum((np.array(self.values) - 0.3) ** 2 / np.arange(1, 31) ** 2))


def test_thirty_parameters_beat_random_search(rows):
    names, shared = [f"p{i:02}" for i in range(30)], {"n_iter": 60, "cv": 2, "random_state": 0}
    ours = WhaleSearchCV(Wide(), dict.fromkeys(names, Real(0, 1)), **shared).fit(*rows)
    random = RandomizedSearchCV(Wide(), dict.fromkeys(names, stats.uniform()), **shared).fit(*rows)
    assert ours.best_score_ > random.best_score_


costs = st.lists(st.floats(-1e300, 1e300) | st.just(np.inf), min_size=2, max_size=20).map(np.array)


@given(costs.filter(lambda costs: costs.min() < np.inf))
def test_warping_is_finite_and_keeps_the_order(costs):
    scores = warp(costs)
    assert np.isfinite(scores).all()
    assert (np.diff(scores[costs.argsort()]) <= 1e-9).all()


def test_the_model_of_a_long_search_holds_the_best_and_the_latest():
    costs = np.random.default_rng(0).random(1000)
    chosen = set(representatives(costs))
    assert len(chosen) == MODEL_POINTS
    assert chosen >= {*costs.argsort()[:50], *range(980, 1000)}
