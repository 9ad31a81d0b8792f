"""An outside solver is held to the same constraints as our methods, in every form."""

import numpy as np
import pytest

from sknature import benchmarks


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def two_points(fun, bounds, maxfev, rng, constraints):
    """The first has the lower value, but only the second is feasible."""
    for x, is_feasible in (([1.0, 2.0], False), ([0.0, 1.0], True)):
        assert (constraints[0].fun(np.array(x)) <= 0).all() == is_feasible
        fun(np.array(x))


@pytest.mark.parametrize("vectorized", [False, True])
def test_margins_reach_an_outside_solver(vectorized, tmp_path):
    def simulate(x):
        return bowl(x), [1 - x[0] - x[1]]

    problem = benchmarks.Problem(simulate, [(-5, 5)] * 2, constraints=True, vectorized=vectorized)
    results = benchmarks.run([problem], [two_points], runs=1, path=tmp_path / "runs.jsonl")
    assert list(results.values("simulate", "two_points")) == [2]
    assert problem.fun([0, 1]) == 2 and problem.fun(np.ones((2, 3))).tolist() == [1] * 3


def test_an_equality_in_small_units_binds_an_outside_solver():
    circle = {"type": "eq", "fun": lambda x: 1e-7 * (x @ x - 1)}
    problem = benchmarks.Problem(bowl, [(-5, 5)] * 2, constraints=circle)
    results = benchmarks.run([problem], [two_points], runs=1, maxfev=10)
    assert list(results.values("bowl", "two_points")) == [2]
