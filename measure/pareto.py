"""`minimize_pareto` against pymoo and pygmo: the figures of docs/pareto.md.

A run is judged by the share of the best known hypervolume that all its feasible points miss. The
best known front is that of all runs together, two of which have four times the largest budget.
None of these problems had a part in choosing the constants of "auto".
"""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import cocoex
import moocore
import numpy as np
import pygmo
import pymoo.optimize
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.core.problem import Problem as PymooProblem
from pymoo.problems import get_problem
from scipy.stats import gmean

from sknature import minimize_pareto

BUDGETS = (500, 5000)
LEAST_MISSED = 1e-3  # the best known front is itself no more exact than this


class Problem(NamedTuple):
    """`function(x)` returns the objectives, and excesses that must not be positive."""

    function: Callable
    low: np.ndarray
    high: np.ndarray
    integers: int = 0


def from_pymoo(name, **sizes):
    problem = get_problem(name, **sizes)

    def function(x):
        out = {}
        problem._evaluate(x[None], out)  # `evaluate` takes several times as long
        return np.ravel(out["F"]), np.ravel(out.get("G", []))

    return Problem(function, problem.xl, problem.xu)


def from_cec2009(number, is_constrained=False):
    problem = pygmo.problem(pygmo.cec2009(number, is_constrained, 10))
    count = problem.get_nobj()
    return Problem(lambda x: np.split(problem.fitness(x), [count]), *problem.get_bounds())


def from_coco(number, dim, name="bbob-biobj"):
    suite = cocoex.Suite(name, "instances: 3", f"dimensions: {dim} function_indices: {number}")
    problem = suite.get_problem(0)
    low, high = np.maximum(problem.lower_bounds, -5), np.array(problem.upper_bounds)
    integers = problem.number_of_integer_variables
    high[integers:] = 5
    # The suite is an argument so that it lives as long as its problem.
    return Problem(lambda x, _=suite: (problem(x), np.empty(0)), low, high, integers)


PROBLEMS = {
    "ZDT2": lambda: from_pymoo("zdt2"),
    "DTLZ2, 3 objectives": lambda: from_pymoo("dtlz2", n_var=10, n_obj=3),
    "WFG6": lambda: from_pymoo("wfg6", n_var=10, n_obj=2),
    "UF4": lambda: from_cec2009(4),
    "BNH": lambda: from_pymoo("bnh"),
    "CTP7": lambda: from_pymoo("ctp7"),
    "MW7": lambda: from_pymoo("mw7"),
    "CF2": lambda: from_cec2009(2, True),
    "COCO f13, 10 variables": lambda: from_coco(13, 10),
    "COCO f31, 5 variables": lambda: from_coco(31, 5),
    "COCO f49, 5 variables": lambda: from_coco(49, 5),
    "COCO f21, with integers": lambda: from_coco(21, 10, "bbob-biobj-mixint"),
}


class Trial:
    """A problem on the unit cube, which records the feasible values of its first evaluations.

    The cube is bent a little, since many test problems have their optimum at the centre.
    """

    def __init__(self, problem, maxfev):
        self.problem, self.maxfev, self.dim = problem, maxfev, len(problem.low)
        self.bend = np.where(np.arange(self.dim) % 2, 0.3, -0.3)
        self.bend[: problem.integers] = 0
        self.objectives, self.constraints = map(len, problem.function(problem.high.copy()))
        self.calls, self.feasible = 0, []

    def __call__(self, unit):
        function, low, high, integers = self.problem
        x = (low + (unit + self.bend * unit * (1 - unit)) * (high - low)).clip(low, high)
        x[:integers] = x[:integers].round()
        values, excess = function(x)
        self.calls += 1
        if self.calls <= self.maxfev and (excess <= 0).all() and np.isfinite(values).all():
            self.feasible.append(values)
        return values, excess

    def population_size(self):
        """The usual 100 would leave a short run only five generations."""
        return 100 if self.maxfev > 1000 else 28

    def front(self):
        values = np.reshape(self.feasible, (-1, self.objectives))
        return moocore.filter_dominated(values) if len(values) > 1 else values


def sknatures(method):
    def solve(trial, seed):
        # Integers get their own bounds, so that the method knows of them.
        is_integer = np.arange(trial.dim) < trial.problem.integers
        widths = np.where(is_integer, trial.problem.high - trial.problem.low, 1)

        def simulate(x):
            values, excess = trial(x / widths)
            return (values, -excess) if trial.constraints else values

        minimize_pareto(
            simulate,
            [(0, width) for width in widths],
            method,
            constraints=True if trial.constraints else (),
            integrality=is_integer,
            maxfev=trial.maxfev,
            population_size=trial.population_size() if method == "nsga2" else None,
            rng=seed,
        )

    return solve


def pymoos(algorithm):
    def solve(trial, seed):
        class Adapter(PymooProblem):
            def _evaluate(self, points, out):
                out["F"], excess = map(np.array, zip(*map(trial, points)))
                if trial.constraints:
                    out["G"] = excess

        sizes = {"n_var": trial.dim, "n_obj": trial.objectives, "n_ieq_constr": trial.constraints}
        method, budget = algorithm(pop_size=trial.population_size()), ("n_eval", trial.maxfev)
        pymoo.optimize.minimize(Adapter(xl=0, xu=1, **sizes), method, budget, seed=seed)

    return solve


def pygmos_moead(trial, seed):
    class Adapter:
        def fitness(self, unit):
            values, excess = trial(unit)
            violation = excess.clip(0).sum()  # it takes no constraints, so they are a penalty
            return values + 1e9 * (1 + violation) * (violation > 0)

        def get_bounds(self):
            return np.zeros(trial.dim), np.ones(trial.dim)

        def get_nobj(self):
            return trial.objectives

    size = trial.population_size()
    method = pygmo.moead(trial.maxfev // size, "low discrepancy", neighbours=size // 5, seed=seed)
    pygmo.algorithm(method).evolve(pygmo.population(Adapter(), size, seed=seed))


PEERS = {"NSGA-II": pymoos(NSGA2), "SMS-EMOA": pymoos(SMSEMOA), "MOEA/D": pygmos_moead}


def run(solve, problem, maxfev, seed):
    trial = Trial(problem, maxfev)
    solve(trial, seed)
    return trial.front()


def judge_by(fronts):
    """Return the function that gives the share which a front misses of all these together."""
    best = moocore.filter_dominated(np.concatenate(fronts))
    ideal = best.min(axis=0)
    # A point that is barely better in one objective and far worse in another sets no scale.
    scaled = (best - ideal) / np.ptp(best, axis=0)
    proper = best[moocore.is_nondominated(scaled + 1e-3 * scaled.sum(axis=1, keepdims=True))]
    span = proper.max(axis=0) - ideal

    def volume(values):
        corner = np.full(len(span), 1.1)
        return moocore.hypervolume((values - ideal) / span, ref=corner) if len(values) else 0.0

    return lambda values: max(LEAST_MISSED, 1 - volume(values) / volume(best))


def compare(methods, runs):
    solvers = {method: sknatures(method) for method in methods} | PEERS
    ratios = {(method, budget): [] for method in methods for budget in BUDGETS}
    for name, make in PROBLEMS.items():
        problem = make()
        fronts = {
            (solver, budget): [run(solve, problem, budget, seed) for seed in range(runs)]
            for solver, solve in solvers.items()
            for budget in BUDGETS
        }
        long = [run(sknatures(each), problem, 4 * BUDGETS[-1], runs) for each in ("auto", "nsga2")]
        missed = judge_by([*long, *(front for each in fronts.values() for front in each)])
        for budget in BUDGETS:
            shares = {
                solver: gmean(list(map(missed, fronts[solver, budget]))) for solver in solvers
            }
            for method in methods:
                ratios[method, budget].append(shares[method] / min(map(shares.get, PEERS)))
            print(f"{name}, {budget}:", *(f"{k} {v:.3f};" for k, v in shares.items()), flush=True)
    for (method, budget), each in ratios.items():
        print(f"{method}, {budget}: mean {gmean(each):.2f}, worst {max(each):.2f} of the best peer")


def own_time():
    """Print the processor time per evaluation, on a vectorised function that costs next to none."""
    for dim, count in ((2, 2), (10, 2), (10, 3), (30, 2), (10, 6)):
        centres = np.random.default_rng(0).uniform(-1, 1, (count, dim))

        def bowls(points, centres=centres):
            return np.square(points[:, None] - centres).sum(axis=2)

        class Bowls(PymooProblem):
            def _evaluate(self, points, out, bowls=bowls):
                out["F"] = bowls(points)

        start, problem = time.process_time(), Bowls(n_var=dim, n_obj=count, xl=-3, xu=4)
        pymoo.optimize.minimize(problem, NSGA2(), ("n_eval", 5000), seed=0)
        times = [(time.process_time() - start) / 5000]
        for maxfev in (5000, 50_000):
            start, bounds = time.process_time(), [(-3, 4)] * dim
            minimize_pareto(lambda x: bowls(x.T).T, bounds, maxfev=maxfev, vectorized=True, rng=0)
            times.append((time.process_time() - start) / maxfev)
        theirs, short, long = (f"{1e6 * seconds:.0f} µs" for seconds in times)
        print(f"{dim} variables, {count} objectives: NSGA-II {theirs}; auto {short}, then {long}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto", "nsga2", "pbo"])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--time", action="store_true", help="measure the own time instead")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    own_time() if args.time else compare(args.methods, args.runs)
