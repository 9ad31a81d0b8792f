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
from sknature._surrogate import GaussianProcess, log_posterior, warp
from sknature.algorithms import get_algorithm
from sknature.search._sampling import GuidedSampler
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


@pytest.mark.parametrize(
    ("costs", "scores"), [([3, 3, 3], [0, 0, 0]), ([3, np.inf, 3], [1, -1, 1])]
)
def test_equal_costs_differ_only_from_failures(costs, scores):
    assert warp(np.array(costs, dtype=float)).tolist() == scores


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


def test_warped_scores_are_the_logarithms_of_the_gaps_to_the_best():
    costs = np.append(np.arange(21.0), np.inf)
    scores = warp(costs)
    assert np.corrcoef(scores[:-1], -np.log(costs[:-1] + 7))[0, 1] == pytest.approx(1)
    assert (scores.std(), np.quantile(scores, 0.1)) == pytest.approx((1, 0))
    assert scores[-2] - scores[-1] == pytest.approx(scores[:-1].std())


def guided(initial=(), known=0, cost=None):
    """A swarm on the plane, which has seen `known` random candidates."""
    space = Space(PLANE)
    swarm = GuidedSampler(space, 0, initial, lambda rng, _: get_algorithm("woa")(2, rng, 32), 8)
    if known:
        points = np.random.default_rng(0).uniform(-1, 1, (known, 2))
        for candidate, loss in zip(space.decode(points), cost(points)):
            swarm.tell(candidate, loss, 0.5)
    return swarm


@pytest.mark.parametrize("known", [20, 1000])
def test_a_round_has_a_candidate_beside_the_optimum_and_no_two_alike(known):
    swarm = guided(known=known, cost=lambda points: np.square(points - [0.6, -0.3]).sum(axis=1))
    points = swarm.space.encode(swarm.ask(4))
    assert np.abs(points - [0.6, -0.3]).max(axis=1).min() < 0.1
    assert pdist(points, "chebyshev").min() > 1e-3


@pytest.mark.parametrize("cost", [1.0, np.inf])
def test_scores_that_tell_nothing_leave_the_candidates_evenly_spread(cost):
    swarm = guided(known=8, cost=lambda points: np.full(len(points), cost))
    quadrants = {tuple(signs) for signs in np.sign(swarm.space.encode(swarm.ask(4)))}
    assert len(quadrants) == 4


def test_the_opening_is_one_sequence_however_it_is_asked_for():
    own = Space(PLANE).decode(np.array([[0.1, 0.1], [0.2, 0.2]]))
    swarm = guided(own)
    first = swarm.ask(4)
    assert first == own + guided().ask(4)[:2]
    for loss, candidate in enumerate(first[:3]):
        swarm.tell(candidate, loss, 0.1)
    assert swarm.ask(1) == first[3:]
    assert swarm.ask(2, running=first[3:]) == guided().ask(4)[2:]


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


@pytest.mark.parametrize(("dicts", "opening"), [(4, 12), (9, 24)])
def test_more_dicts_get_a_longer_opening(rows, dicts, opening):
    grids = [{"thing": [number], **PLANE} for number in range(dicts)]
    search = WhaleSearchCV(Landscape(), grids, n_iter=opening + 2, batch_size=2, cv=2)
    first, second = (
        search.set_params(scoring=scoring, random_state=0).fit(*rows).cv_results_["params"]
        for scoring in (None, lambda model, *_: model.b)
    )
    assert first[:opening] == second[:opening] and first[opening:] != second[opening:]
