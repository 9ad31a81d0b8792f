"""Share of the 51 BBOB targets (1e2 to 1e-8) that each method reaches.

usage: python measure/bbob.py [METHOD ...] [--instances 1 2 3] [--dims 5 10] [--budgets 2000]

A METHOD is one of sknature's, or a key of PEERS. Budgets are evaluations per variable.
"""

import argparse
import itertools

import cma
import numpy as np
from scipy import optimize

import sknature
from sknature import benchmarks

TARGETS = np.logspace(2, -8, 51)


# A peer that stops early starts again. The study ends it when its budget is spent.
def scipy_de(fun, bounds, maxfev, rng):
    while True:
        optimize.differential_evolution(fun, bounds, tol=0, seed=rng)


def scipy_annealing(fun, bounds, maxfev, rng):
    while True:
        optimize.dual_annealing(fun, bounds, seed=rng)


def slsqp(fun, bounds, maxfev, rng):
    low, high = np.transpose(bounds)
    start = (low + high) / 2
    while True:
        optimize.minimize(fun, start, method="SLSQP", bounds=bounds, tol=1e-12)
        start = rng.uniform(low, high)


def cma_options(bounds, rng):
    return {"bounds": list(bounds[0]), "verbose": -9, "seed": int(rng.integers(1, 2**31))}


def pycma(fun, bounds, maxfev, rng):
    def start():
        return rng.uniform(*(0.8 * bounds.T))

    while True:
        cma.fmin2(fun, start, 0.4 * bounds.max(), cma_options(bounds, rng), restarts=9, bipop=True)


def pycma_lq(fun, bounds, maxfev, rng):
    while True:
        cma.fmin_lq_surr2(fun, rng.uniform(-4, 4, len(bounds)), 2, cma_options(bounds, rng))


PEERS = {peer.__name__: peer for peer in (scipy_de, scipy_annealing, slsqp, pycma, pycma_lq)}


def share_of_targets(method, dim, budget, instances, suite, **study):
    if suite == "bbob":
        problems = [p for i in instances for p in benchmarks.suite(suite, dim=dim, shift=i)]
    else:
        problems = benchmarks.suite(suite, dim=dim)
    methods = {method: PEERS.get(method, method)}
    results = benchmarks.run(problems, methods, 1, maxfev=budget * dim, disp=False, **study)
    errors = [results.values(p.name, method)[0] - p.optimum for p in problems]
    return np.mean(np.less_equal.outer(errors, TARGETS))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["auto", *sknature.METHODS])
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--dims", nargs="+", type=int, default=[5, 10])
    parser.add_argument("--budgets", nargs="+", type=int, default=[2000])
    parser.add_argument("--suite", default="bbob", help="or cec2017, which has no instances")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    columns = list(itertools.product(args.dims, args.budgets))
    print("| Method |", *(f"D = {dim}, {budget}·D |" for dim, budget in columns), "Mean |")
    print("|---" * (2 + len(columns)) + "|")
    for method in args.methods:
        shares = [
            share_of_targets(
                method, dim, budget, args.instances, args.suite, rng=args.seed, n_jobs=args.jobs
            )
            for dim, budget in columns
        ]
        cells = (f"{share:.3f} |" for share in [*shares, np.mean(shares)])
        print(f"| `{method}` |", *cells, flush=True)
