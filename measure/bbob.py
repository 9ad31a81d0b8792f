"""Share of the 51 BBOB targets (1e2 to 1e-8) reached in 2000·D evaluations.

usage: python measure/bbob.py [METHOD ...] [--instances 1 2 3] [--dims 5 10] [--seeds 0]

A METHOD is one of sknature's, or scipy-de, scipy-annealing or pycma. Needs coco-experiment.
"""

import argparse
import contextlib

import cocoex
import numpy as np
from joblib import Parallel, delayed
from scipy import optimize

import sknature

TARGETS = np.logspace(2, -8, 51)


class BudgetSpent(Exception):
    pass


def run_peer(name, problem, dim, budget, seed):
    """Return the best value that a peer sees within the budget."""
    values = []

    def counted(x):
        if len(values) == budget:
            raise BudgetSpent
        values.append(problem(np.asarray(x)))
        return values[-1]

    def start():
        return rng.uniform(-4, 4, dim)

    bounds, rng = [(-5, 5)] * dim, np.random.default_rng(seed)
    with contextlib.suppress(BudgetSpent):
        while True:  # a peer that stops early starts again
            if name == "scipy-de":
                optimize.differential_evolution(counted, bounds, tol=0, seed=rng)
            elif name == "scipy-annealing":
                optimize.dual_annealing(counted, bounds, seed=rng)
            else:
                import cma

                options = {"bounds": [-5, 5], "verbose": -9, "seed": seed + 1}
                cma.fmin2(counted, start, 2, options, restarts=9, bipop=True)
    return min(values)


def targets_reached(method, function, dim, instance, seed, **settings):
    problem = cocoex.BareProblem("bbob", function, dim, instance)
    seed += 1000 * function + 10 * instance
    if method in ("scipy-de", "scipy-annealing", "pycma"):
        best = run_peer(method, problem, dim, 2000 * dim, seed)
    else:
        bounds, polish = [(-5, 5)] * dim, method == "auto"
        best = sknature.minimize(problem, bounds, method, polish=polish, rng=seed, **settings).fun
    return np.mean(best - problem.best_value() <= TARGETS)


def shares(method, dim, instances, seed=0, **settings):
    """Return the share of targets for each of the 24 functions."""
    runs = Parallel(-1)(
        delayed(targets_reached)(method, function, dim, instance, seed, **settings)
        for function in range(1, 25)
        for instance in instances
    )
    return np.reshape(runs, (24, -1)).mean(axis=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["auto", *sknature.METHODS])
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--dims", nargs="+", type=int, default=[5, 10])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    args = parser.parse_args()
    print("| Method |", *(f"D = {dim} |" for dim in args.dims))
    print("|---" * (1 + len(args.dims)) + "|")
    for method in args.methods:
        means = [
            np.mean([shares(method, dim, args.instances, seed) for seed in args.seeds])
            for dim in args.dims
        ]
        print(f"| `{method}` |", *(f"{mean:.3f} |" for mean in means), flush=True)
