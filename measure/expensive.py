"""The figures of docs/expensive.md. Needs coco-experiment, pygmo and optuna.

    python measure/expensive.py peers     the error left after 60 evaluations
    python measure/expensive.py budgets   the same from 10 to 10,000 evaluations
    python measure/expensive.py cost      the model's time and memory per point
    python measure/expensive.py workers   how busy 16 workers are under uneven jobs

No problem here was used to tune the search.
"""

import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import cocoex
import numpy as np
import pygmo
from scipy import optimize

from sknature import Optimizer, minimize

BUDGET, SEEDS = 60, range(3)
SOLVED, LOST = 0.01, 10  # a share counts as no less and no more; an infeasible answer is lost


class Problem(NamedTuple):
    fun: Callable
    bounds: np.ndarray
    best: float
    is_integer: np.ndarray
    margins: Callable | None = None

    def error(self, x):
        is_feasible = self.margins is None or self.margins(x).min() >= -1e-6
        return self.fun(x) - self.best if is_feasible else np.inf

    def random_error(self):
        """Return the median error of random search."""
        x = np.random.default_rng(0).uniform(*self.bounds.T, (15 * BUDGET, len(self.bounds)))
        errors = [self.error(each) for each in np.where(self.is_integer, x.round(), x)]
        return np.median(np.reshape(errors, (15, BUDGET)).min(axis=1))


def bbob(number, dim, integers=0):
    """The first variables can be integers, on a grid of unit steps through the optimum."""
    function = cocoex.BareProblem("bbob", number, dim, 7)
    is_integer, optimum = np.arange(dim) < integers, np.array(function.best_parameter())
    shift = is_integer * (optimum - optimum.round())
    bounds = np.array([(-5.0, 5.0)] * dim)
    return Problem(lambda x: function(x + shift), bounds, function.best_value(), is_integer)


def cec2006(number):
    source = pygmo.cec2006(prob_id=number)
    problem = pygmo.problem(source)
    bounds, best = np.transpose(problem.get_bounds()), problem.fitness(source.best_known())[0]
    fun, margins = lambda x: problem.fitness(x)[0], lambda x: -problem.fitness(x)[1:]
    return Problem(fun, bounds, best, np.zeros(len(bounds), dtype=bool), margins)


KINDS = {
    "smooth": [bbob(12, 5), bbob(8, 6), bbob(2, 10)],
    "multimodal": [bbob(18, 3), bbob(21, 5), bbob(16, 2)],
    "mixed": [bbob(13, 5, 3), bbob(6, 4, 2), bbob(15, 4, 3)],
    "constrained": [cec2006(2), cec2006(12), cec2006(19)],
    "noisy": [bbob(14, 5), bbob(2, 3), bbob(17, 3)],
}


def by_minimize(problem, fun, seed, maxfev=BUDGET):
    rules = {"type": "ineq", "fun": problem.margins} if problem.margins else ()
    settings = {"constraints": rules, "integrality": problem.is_integer, "maxfev": maxfev}
    return minimize(fun, problem.bounds, rng=seed, **settings).x


def by_asking(problem, fun, seed):
    """Four points are out at once, and come back in random order."""
    settings = {"constraints": True if problem.margins else (), "integrality": problem.is_integer}
    optimizer = Optimizer("auto", problem.bounds, maxfev=BUDGET, rng=seed, **settings)
    rng = np.random.default_rng(seed)
    optimizer.ask(3)
    for told in range(BUDGET):
        optimizer.ask(int(told + 4 <= BUDGET))
        x = rng.choice(optimizer.pending)
        optimizer.tell(fun(x), x=x, constraints=problem.margins and [problem.margins(x)])
    return optimizer.result.x


def best_of(problem, told):
    """Return the point of the least value that was told, among the feasible ones."""
    return min(told[:BUDGET], key=lambda pair: (problem.error(pair[0]) == np.inf, pair[1]))[0]


def by_cobyqa(problem, fun, seed):
    """From the centre, then from random points. Integers are rounded."""
    rng, told, start = np.random.default_rng(seed), [], problem.bounds.mean(axis=1)

    def rounded(x):
        x = np.where(problem.is_integer, x.round(), x)
        told.append((x, fun(x)))
        return told[-1][1]

    low, width = problem.bounds[:, 0], np.ptp(problem.bounds, axis=1)
    rules = {"type": "ineq", "fun": lambda z: problem.margins(low + width * z)}
    while len(told) < BUDGET:
        optimize.minimize(
            lambda z: rounded(low + width * z),
            (start - low) / width,
            method="COBYQA",
            bounds=[(0, 1)] * len(low),
            constraints=rules if problem.margins else (),
            options={"maxfev": BUDGET - len(told), "initial_tr_radius": 0.25},
        )
        start = rng.uniform(*problem.bounds.T)
    return best_of(problem, told)


def by_tpe(problem, fun, seed):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    told = []

    def objective(trial):
        suggest = [trial.suggest_int if i else trial.suggest_float for i in problem.is_integer]
        x = np.array([suggest[n](f"x{n}", *ends) for n, ends in enumerate(problem.bounds)], float)
        told.append((x, fun(x)))
        return told[-1][1]

    excess = problem.margins and (lambda trial: -problem.margins(told[trial.number][0]))
    sampler = optuna.samplers.TPESampler(seed=seed, constraints_func=excess)
    optuna.create_study(sampler=sampler).optimize(objective, n_trials=BUDGET)
    return best_of(problem, told)


def row(label, solve, seeds=SEEDS, solved=SOLVED):
    """Print the geometric mean of the errors, as shares of random search's, for each kind."""
    means, begun = [], time.process_time()
    for kind, problems in KINDS.items():
        shares = []
        for problem in problems:
            random = problem.random_error()
            noise = random / 2 * (kind == "noisy")
            for seed in seeds:
                draw = np.random.default_rng(seed).normal
                x = solve(problem, lambda x: problem.fun(x) + noise * draw(), seed)  # noqa: B023
                shares.append(np.clip(problem.error(x) / random, solved, LOST))
        means.append(np.exp(np.log(shares).mean()))
    seconds = (time.process_time() - begun) / len(shares) / len(KINDS)
    figures = [f"{each:.3f}" for each in (*means, np.exp(np.log(means).mean()))]
    print(f"| {label} |", " | ".join(figures), f"| {seconds:.1f} |", flush=True)


def peers():
    row("`minimize`", by_minimize)
    row("`Optimizer`, four points out", by_asking)
    row("SciPy's COBYQA, restarted", by_cobyqa)
    row("Optuna's TPE", by_tpe)


def budgets():
    for maxfev in (10, 30, 100, 300, 1000, 10_000):
        row(maxfev, lambda *given: by_minimize(*given, maxfev), range(1), 0.001)  # noqa: B023


def cost():
    for evaluations, constraints in ((60, 1), (60, 40), (240, 1), (240, 40), (600, 40)):
        rng = np.random.default_rng(0)
        normals, x = rng.normal(size=(6, constraints)), rng.uniform(-1, 1, (evaluations, 6))
        optimizer = Optimizer("auto", [(-1, 1)] * 6, constraints=True, rng=0)
        begun = time.process_time()
        for step in range(15):
            optimizer.tell(np.cos(3 * x + 1).sum(axis=1), x=x, constraints=1 - x @ normals)
            if step == 12:
                seconds = (time.process_time() - begun) / step
                tracemalloc.start()
            x = optimizer.ask(1)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"| {evaluations} | {constraints} | {1000 * seconds:.0f} | {megabytes:.1f} |")


def workers():
    """A job sleeps for a quarter of a second. One in twenty sleeps twenty times as long."""
    for batch_size, maxfev in (("auto", 1600), (16, 160)):
        rng, slept = np.random.default_rng(0), []

        def simulate(x, rng=rng, slept=slept):
            slept.append(seconds := 5.0 if rng.random() < 0.05 else 0.25)
            time.sleep(seconds)
            return optimize.rosen(x)

        begun = time.perf_counter()
        with ThreadPoolExecutor(16) as pool:
            minimize(simulate, [(-5, 5)] * 5, workers=pool, batch_size=batch_size, maxfev=maxfev)
        busy = sum(slept) / 16 / (time.perf_counter() - begun)
        print(f"batch_size={batch_size!r}, {maxfev} jobs: {busy:.0%} busy", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {"peers": peers, "budgets": budgets, "cost": cost, "workers": workers}[sys.argv[1]]()
