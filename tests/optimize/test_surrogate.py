"""The model of an expensive function, on arrays alone."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from sknature._surrogate import (
    MODEL_POINTS,
    Domain,
    ModelSearch,
    Observations,
    posterior,
    recommendation,
    regression,
)


def continuous(dim):
    return Domain(np.ones(dim, dtype=bool), np.full(dim, np.inf), lambda points: points)


def test_posterior_is_that_of_scikit_learn():
    """With one variable the trend's terms are 3·xy, 9·x²y² and 9·x²y² again."""
    x, new = np.random.default_rng(0).uniform(-1, 1, (2, 9, 1))
    y, kernel = np.sin(4 * x[:, 0]), regression.Kernel(np.array([True]))
    kernel.fit(x, y)
    (slopes, squares, products), dot = kernel._trend, kernels.DotProduct(0.0, "fixed")
    theirs = kernel._signal * kernels.Matern(kernel.lengths, nu=2.5) + 1
    theirs += 3 * slopes * dot + 9 * (squares + products) * dot**2
    fitted = GaussianProcessRegressor(theirs, alpha=kernel.noise, optimizer=None).fit(x, y)
    ours = regression.Regression(kernel, x, y)
    np.testing.assert_allclose(ours.predict(new), fitted.predict(new, return_std=True), atol=1e-5)
    covariance = fitted.predict(new, return_cov=True)[1]
    np.testing.assert_allclose(ours.covariance(new, new), covariance, atol=1e-6)


def test_likelihood_has_the_right_gradient(monkeypatch):
    rng, errors = np.random.default_rng(1), []
    x = np.column_stack([rng.uniform(-1, 1, (15, 2)), rng.choice([-0.5, 0.5], 15)])

    def check(fun, start, **_):
        at = rng.normal(size=len(start)) / 2
        errors.append(fun(at)[1] - optimize.approx_fprime(at, lambda z: fun(z)[0], 1e-6))
        return [start]

    monkeypatch.setattr(regression.optimize, "fmin_l_bfgs_b", check)
    regression.Kernel(np.array([True, True, False])).fit(x, np.sin(3 * x).sum(axis=1))
    assert np.abs(errors).max() < 1e-3


def test_noise_is_the_deviation_of_repeats():
    points = np.array([[0.0], [0.5], [0.0], [0.5], [0.5]])
    seen = Observations(points, np.array([1, np.nan, 3, 5, 5.0]), np.zeros((5, 1)))
    np.testing.assert_allclose(seen.noise(), [np.sqrt((2 + 0) / 2), 0])


def test_points_that_are_out_are_not_proposed_again():
    rng = np.random.default_rng(2)
    points = rng.uniform(-1, 1, (15, 2))
    seen = Observations(points, np.sin(3 * points).sum(axis=1), np.empty((15, 0)))
    search = ModelSearch(continuous(2), rng, may_repeat=False)
    first = search.propose(seen, 3)
    both = np.vstack([first, search.propose(seen, 3, pending=first)])
    assert len(both) == 6
    assert (np.linalg.norm(both[:, None] - both, axis=2) + np.eye(6)).min() > 1e-3


@pytest.mark.parametrize(("evaluations", "constraints"), [(600, 2), (60, 40), (600, 40)])
def test_size_of_the_models_is_bounded(evaluations, constraints, monkeypatch):
    rng, sizes, build = np.random.default_rng(3), [], regression.Regression.__init__

    def record(self, kernel, x, y):
        sizes.append(len(x))
        build(self, kernel, x, y)

    monkeypatch.setattr(regression.Regression, "__init__", record)
    points = rng.uniform(-1, 1, (evaluations, 4))
    excess = points @ rng.normal(size=(4, constraints)) - 1
    seen = Observations(points, (points**2).sum(axis=1), excess)
    assert len(ModelSearch(continuous(4), rng, may_repeat=False).propose(seen)) == 1
    assert max(sizes) <= MODEL_POINTS and len(sizes) <= 2 * (posterior._OWN_MODELS + 3)


def test_noisy_recommendation_is_not_the_luckiest_draw():
    rng = np.random.default_rng(4)
    points = np.repeat(np.linspace(-1, 1, 31), 2)[:, None]
    values = 4 * points[:, 0] ** 2 + stats.norm(0, 0.5).rvs(62, rng)
    values[14] = values.min() - 0.1  # at x = −0.53
    seen = Observations(points, values, np.empty((62, 0)))
    assert abs(points[recommendation(seen, np.array([True]))[0], 0]) < 0.2
