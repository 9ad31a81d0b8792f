"""The model of the scores and the swarm runs over it, one step at a time."""

import numpy as np
import pytest
from toys import PLANE

from sknature.algorithms import get_algorithm
from sknature.search._proposing import GuidedSwarm, gaussian_process, score_model, warp
from sknature.search._proposing.acquisition import Acquisition
from sknature.search._space import Space

SPACE = Space(PLANE)


@pytest.mark.parametrize(
    ("costs", "scores"), [([3, 3, 3], [0, 0, 0]), ([3, np.inf, 3], [1, -1, 1])]
)
def test_equal_costs_differ_only_from_failures(costs, scores):
    assert warp(np.array(costs, dtype=float)).tolist() == scores


def test_where_most_costs_tie_the_least_gap_sets_the_scale():
    gaps = np.array([0.0] * 4 + [1, 7])
    logs = -np.log(gaps + 1)
    assert warp(5 + gaps) == pytest.approx((logs - np.quantile(logs, 0.1)) / logs.std())


@pytest.mark.parametrize(
    ("costs", "can"), [([1, 2], True), ([1, np.inf], True), ([1, 1], False), ([np.inf] * 2, False)]
)
def test_a_model_needs_a_score_and_a_difference(costs, can):
    assert score_model.can_model(np.array(costs, dtype=float)) == can


@pytest.mark.parametrize(("failures", "fitted_on"), [(1, 34), (34, 36)])
def test_the_model_is_fitted_up_to_a_milestone_unless_only_failures_came_before(
    monkeypatch, failures, fitted_on
):
    counts, fit = [], score_model.fit_hyperparameters
    monkeypatch.setattr(
        score_model, "fit_hyperparameters", lambda x, *rest: counts.append(len(x)) or fit(x, *rest)
    )
    costs = np.append(np.full(failures, np.inf), np.arange(36.0 - failures))
    features = np.random.default_rng(0).random((36, 2))
    _, best, rows = score_model.ScoreModel(SPACE.ordered, 30).build(features, costs)
    assert counts == [fitted_on] and rows[0] == failures and best == warp(costs)[failures]


@pytest.mark.parametrize(("dim", "length"), [(1, 0.5 / 2**0.5), (4, 0.5), (16, 1)])
def test_the_lengths_expected_grow_with_the_root_of_the_dimension(dim, length):
    for is_ordered, factor in [(True, 1), (False, np.exp(0.5))]:
        means = gaussian_process._prior(np.full(dim, is_ordered))[0]
        assert np.exp(means[:dim]) == pytest.approx(length * factor)


class Flat:
    """A model that expects the same of every point."""

    def assume_mean(self, features):
        return features[0]

    def log_expected_improvement(self, features, goal):
        return np.zeros(len(features))


def acquisition_over(taken, price=None, leaders=((0.0, 0.0),), swarms=None):
    def make_swarm(rng, start):
        swarm = get_algorithm("de")(2, rng, 4)
        (swarms if swarms is not None else []).append(swarm.population)
        return swarm

    rng, leaders = np.random.default_rng(0), np.array(leaders)
    return Acquisition(
        SPACE, make_swarm, rng, Flat(), 0.6, leaders, np.array(taken), 0.25, price=price
    )


def finds(visited, taken, count):
    """Return the features of the finds of a far swarm run that visited these, best first."""
    acquisition, features = acquisition_over(taken), np.array(visited)
    acquisition._maximise_gain = lambda *_: (2 * features - 1, features)
    found = acquisition.find(False, count)
    return SPACE.features(SPACE.encode(found)).round(6).tolist(), acquisition.best


def test_finds_keep_their_distance_from_every_known_candidate_and_from_each_other():
    visited = [[0.51, 0.5], [0.7, 0.5], [0.71, 0.5], [0.7, 0.9]]
    assert finds(visited, [[0.5, 0.5], [0, 0]], 2) == ([[0.7, 0.5], [0.7, 0.9]], 0.7)


def test_if_all_is_near_a_find_need_only_be_new():
    assert finds([[0.5, 0.5], [0.51, 0.5]], [[0.5, 0.5]], 5) == ([[0.51, 0.5]], 0.6)


def test_among_equal_promises_the_cheapest_is_found():
    (found,) = acquisition_over([[0.5, 0.5]], price=lambda features: features[:, 0]).find(False)
    assert SPACE.params(found)["a"] < -3


def test_at_most_half_of_a_swarm_starts_at_the_leaders():
    swarms = []
    acquisition_over([[0.5, 0.5]], leaders=[[-0.9, 0.9]] * 4, swarms=swarms).find(False)
    assert (np.abs(swarms[0] - [-0.9, 0.9]) < 0.3).all(axis=1).tolist() == [
        True,
        True,
        False,
        False,
    ]


def guided(initial=()):
    return GuidedSwarm(SPACE, 0, list(initial), None, 4)


def test_the_opening_is_one_sequence_however_it_is_asked_for():
    own = SPACE.decode(np.array([[0.1, 0.1], [0.2, 0.2]]))
    swarm = guided(own)
    first = swarm.propose()
    assert first == own + guided().propose()[:2]
    swarm.observe(first[:3], np.arange(3.0), 0.1)
    assert swarm.propose() == first[3:]
    beside = swarm.propose_beside(first[3:], 2)
    assert beside == guided().propose()[2:]
