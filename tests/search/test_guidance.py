import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.spatial.distance import pdist
from sklearn.base import BaseEstimator
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.model_selection import RandomizedSearchCV
from toys import PLANE, Landscape

from sknature import CORE_METHODS, NatureSearchCV, Real, WhaleSearchCV
from sknature.algorithms import get_algorithm
from sknature.search._proposing import GaussianProcess, log_posterior, score_model
from sknature.search._proposing.acquisition import Acquisition, box_radius
from sknature.search._proposing.score_model import MODEL_POINTS, can_model, representatives, warp
from sknature.search._space import Space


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


POINTS = np.random.default_rng(0).random((12, 2))
SCORES = np.sin(5 * POINTS[:, 0]) + POINTS[:, 1]
ORDERED = np.array([True, True])


def process():
    return GaussianProcess(POINTS, SCORES, ORDERED, np.log([0.3, 0.8, 1.5, 0.01]))


def test_the_process_is_scikit_learns():
    kernel = 1.5 * kernels.Matern([0.3, 0.8], nu=2.5)
    oracle = GaussianProcessRegressor(kernel, alpha=0.01 + 1e-6, optimizer=None)
    new = np.random.default_rng(1).random((9, 2))
    expected = oracle.fit(POINTS, SCORES).predict(new, return_std=True)
    np.testing.assert_allclose(process().predict(new), expected, atol=1e-7)
    left_out = SCORES[0] - oracle.fit(POINTS[1:], SCORES[1:]).predict(POINTS[:1])[0]
    assert process().left_out_errors()[0] == pytest.approx(left_out)


def test_the_gradient_is_that_of_finite_differences():
    points = np.column_stack([POINTS, np.arange(12) % 3])
    objective, at = (
        log_posterior(points, SCORES, np.array([True, True, False])),
        np.linspace(-1, 1, 5),
    )
    expected = optimize.approx_fprime(at, lambda theta: objective(theta)[0], 1e-6)
    np.testing.assert_allclose(objective(at)[1], expected, rtol=1e-3, atol=1e-4)


def test_expected_improvement_is_the_integral_that_it_names():
    new = np.random.default_rng(1).random((9, 2))
    means, deviations = process().predict(new)
    expected = [
        stats.norm(m, s).expect(lambda y: y - 0.7, lb=0.7, ub=9) for m, s in zip(means, deviations)
    ]
    np.testing.assert_allclose(
        np.exp(process().log_expected_improvement(new, 0.7)), expected, atol=1e-7
    )


def test_the_swarm_is_told_to_seek_improvement_and_the_most_promising_point_is_taken():
    told, space = [], Space({"a": Real(0, 1), "b": Real(0, 1)})

    class Listener(get_algorithm("woa")):
        def tell(self, costs):
            told.append(((self.ask() + 1) / 2, costs.copy()))
            super().tell(costs)

    rng, best = np.random.default_rng(0), SCORES.max()
    acquisition = Acquisition(
        space,
        lambda rng, start: Listener(2, rng, 32),
        rng,
        process(),
        best,
        np.zeros((1, 2)),
        POINTS,
        0.25,
    )
    (found,) = acquisition.find(nearby=False)
    points, costs = map(np.concatenate, zip(*told))
    np.testing.assert_allclose(costs, -process().log_expected_improvement(points, best + 0.15))
    assert found.codes == pytest.approx(points[costs.argmin()])
    assert (
        acquisition.process.predict(np.array([found.codes]))[1] < 0.01
    )  # so the next find differs


def test_the_box_widens_with_a_gain_and_narrows_without_one():
    assert box_radius(np.array([3, 2, 5, 1, 1.0]), 2) == pytest.approx(0.25 * 0.945**2 * 1.3)
    assert box_radius(-np.arange(9.0), 1) == 0.5
    assert box_radius(np.zeros(1 + 38), 1) == 0.25  # 0.25 · 0.945³⁸ is below the least


def test_warped_scores_are_the_logarithms_of_the_gaps_to_the_best():
    costs = np.append(np.arange(21.0), np.inf)
    scores = warp(costs)
    assert np.corrcoef(scores[:-1], -np.log(costs[:-1] + 7))[0, 1] == pytest.approx(1)
    assert (scores.std(), np.quantile(scores, 0.1)) == pytest.approx((1, 0))
    assert scores[-2] - scores[-1] == pytest.approx(scores[:-1].std())


def test_a_nearby_swarm_run_stays_in_its_box_and_its_finds_keep_apart():
    space, rng = Space({"a": Real(0, 1), "b": Real(0, 1)}), np.random.default_rng(0)
    leader, swarm = np.array([[0.2, -0.4]]), lambda rng, _: get_algorithm("pso")(2, rng, 32)
    acquisition = Acquisition(space, swarm, rng, process(), SCORES.max(), leader, POINTS, 0.1)
    found = np.array([each.codes for each in acquisition.find(nearby=True, count=6)])
    assert len(found) == 6 and np.abs(found - [0.6, 0.3]).max() == pytest.approx(0.1)
    assert pdist(found, "chebyshev").min() >= 0.01


@pytest.mark.parametrize(("given", "opening"), [(0, 8), (6, 12)])
def test_the_opening_does_not_depend_on_the_scores_and_what_follows_does(rows, given, opening):
    initial = [{"a": a} for a in range(given)] or None
    search = WhaleSearchCV(Landscape(), PLANE, n_iter=16, cv=2, initial_params=initial)
    first, second = (
        search.set_params(scoring=scoring, random_state=0).fit(*rows).cv_results_["params"]
        for scoring in (None, lambda model, *_: model.b)
    )
    assert first[:opening] == second[:opening] and first[opening] != second[opening]


def test_the_users_candidates_put_off_the_opening_points_and_skip_none(rows):
    def opening(**settings):
        search = WhaleSearchCV(Landscape(), PLANE, n_iter=8, cv=2, random_state=0, **settings)
        return search.fit(*rows).cv_results_["params"]

    own = [{"a": 0.5, "b": 0.5}]
    assert opening(initial_params=own, batch_size=2) == own + opening(batch_size=2)[:7]


def test_a_swarm_run_starts_around_the_leaders_as_seen_from_its_box():
    space, starts = Space({"a": Real(0, 1), "b": Real(0, 1)}), []

    class Listener(get_algorithm("pso")):
        def ask(self):
            starts.append(self.population.copy())
            return super().ask()

    leaders = np.array([[0.2, -0.4]] + [[0.3, -0.5]] * 99)
    rng, swarm = np.random.default_rng(0), lambda rng, _: Listener(2, rng, 200)
    Acquisition(space, swarm, rng, process(), 1.0, leaders, POINTS, 0.1).find(nearby=True)
    around = starts[0][1:100]
    assert around.mean(axis=0) == pytest.approx([0.5, -0.5], abs=0.03)
    assert around.std(axis=0) == pytest.approx([0.1, 0.1], abs=0.02)


@pytest.mark.parametrize(("dicts", "opening"), [(1, 8), (4, 12), (9, 24)])
def test_after_three_points_a_dict_swarm_run_go_far_and_near_in_turns(
    rows, fitted, monkeypatch, dicts, opening
):
    runs, find = [], Acquisition.find

    def listen(self, nearby):
        runs.append((len(fitted) // 2, nearby))
        return find(self, nearby)

    monkeypatch.setattr(Acquisition, "find", listen)
    grids = [{"thing": [number], **PLANE} for number in range(dicts)]
    WhaleSearchCV(Landscape(), grids, n_iter=opening + 2, batch_size=2, cv=2).fit(*rows)
    assert runs == [(opening, False), (opening, True)]


@pytest.mark.parametrize(
    ("costs", "expected"),
    [([1, 1, 1], False), ([np.inf] * 2, False), ([1, 1, 2], True), ([np.inf, 1], True)],
)
def test_a_model_needs_a_score_and_a_difference(costs, expected):
    assert can_model(np.array(costs, dtype=float)) == expected


def test_the_model_is_fitted_at_each_step_and_from_thirty_on_at_each_eighth_more(monkeypatch):
    sizes, fit = [], score_model.fit_hyperparameters
    monkeypatch.setattr(
        score_model, "fit_hyperparameters", lambda x, *rest: sizes.append(len(x)) or fit(x, *rest)
    )
    features = np.random.default_rng(0).random((40, 1))
    model = score_model.ScoreModel(np.array([True]), first_milestone=26)
    for count in range(27, 41):
        model.build(features[:count], features[:count, 0])
    assert sizes == [27, 28, 29, 30, 34, 39]
