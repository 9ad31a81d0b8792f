"""NSGA-II, against pymoo's."""

import moocore
import numpy as np
import pytest
from scipy.stats import ks_2samp

from sknature import minimize_pareto
from sknature.optimize._pareto.nsga2 import crowding_distances
from sknature.optimize._pareto.variation import polynomial_mutation, simulated_binary_crossover


def test_crowding_distances_worked_by_hand():
    values = np.array([[1.0, 60], [0, 100], [4, 0], [3, 50]])
    expected = [3 / 4 + 50 / 100, np.inf, np.inf, 3 / 4 + 60 / 100]
    assert crowding_distances(values) == pytest.approx(expected)


def test_the_operators_draw_as_pymoos_do():
    pytest.importorskip("pymoo")
    from pymoo.operators.crossover.sbx import cross_sbx
    from pymoo.operators.mutation.pm import mut_pm

    rng, count, ones = np.random.default_rng(0), 20_000, np.ones(1)
    first, second, each = np.full((count, 1), -0.9), np.full((count, 1), 0.2), np.ones((count, 1))
    parents = np.stack([first, second])
    theirs = cross_sbx(parents, -ones, ones, 2 * each, each / 2, each / 2, random_state=rng)
    ours = simulated_binary_crossover(rng, first, second, 2.0)
    assert ks_2samp(ours[0].ravel(), theirs[0].ravel()).pvalue > 0.001
    theirs = mut_pm(first, -ones, ones, 5 * each[:, 0], each[:, 0], False, random_state=rng)
    assert ks_2samp(polynomial_mutation(rng, first, 1, 5.0).ravel(), theirs.ravel()).pvalue > 0.001


@pytest.mark.slow
@pytest.mark.parametrize(("name", "corner"), [("zdt1", [1.1, 4]), ("tnk", [1.2, 1.2])])
def test_runs_reach_the_hypervolume_of_pymoos(name, corner):
    pytest.importorskip("pymoo")
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem, ours, theirs = get_problem(name), [], []
    limits = {"type": "ineq", "fun": lambda x: -problem.evaluate(x.T, return_values_of=["G"]).T}
    for seed in range(6):
        front = minimize_pareto(
            lambda x: problem.evaluate(x.T, return_values_of=["F"]).T,
            list(zip(problem.xl, problem.xu)),
            "nsga2",
            constraints=limits if problem.n_ieq_constr else (),
            vectorized=True,
            maxfev=2500,
            rng=seed,
        )
        papers = NSGA2(crossover=SBX(prob=0.9, eta=20), mutation=PM(prob=1, eta=20))
        ours.append(moocore.hypervolume(front.fun, ref=corner))
        found = minimize(problem, papers, ("n_eval", 2500), seed=seed).F
        theirs.append(moocore.hypervolume(found, ref=corner))
    assert np.mean(ours) == pytest.approx(np.mean(theirs), rel=0.03)
