"""The library's own cost, beside SciPy, pycma and mealpy: the figures of docs/performance.md.

usage: python measure/speed.py [overhead] [scaling] [memory] [workers] [--methods auto ...]

A peer that is not installed is left out. Each time is the least of several repeats. It is processor
time, except for the speed-up of workers, which needs two idle cores.
"""

import argparse
import importlib.util
import math
import subprocess
import sys
import time
from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from sknature import CORE_METHODS, minimize
from sknature.benchmarks import Table


def cheap(x):
    """A sphere, off the centre. It takes one point, or many as columns."""
    gap = x - 1.5
    return gap @ gap if x.ndim == 1 else (gap * gap).sum(axis=0)


def slow(x):
    """Twenty milliseconds of work, on a landscape with many minima."""
    end = time.thread_time() + 0.02
    while time.thread_time() < end:
        pass
    return cheap(x) - 10 * np.cos(2 * np.pi * x).sum()


def ours(method, dim=10, maxfev=20_000, fun=cheap, **settings):
    return minimize(fun, [(-5, 5)] * dim, method, maxfev=maxfev, rng=0, **settings).nfev


def scipy_de(vectorized=False):
    settings = {"updating": "deferred" if vectorized else "immediate", "vectorized": vectorized}
    result = differential_evolution(
        cheap, [(-5, 5)] * 10, maxiter=132, tol=0, polish=False, seed=0, **settings
    )
    return 150 * (result.nit + 1)


def pycma():
    import cma

    options = {"bounds": [-5, 5], "verbose": -9, "seed": 1}
    return cma.fmin2(cheap, np.zeros(10), 2, options)[1].countevals


def mealpy_woa():
    from mealpy import WOA, FloatVar

    problem = {"obj_func": cheap, "bounds": FloatVar([-5] * 10, [5] * 10), "log_to": None}
    WOA.OriginalWOA(epoch=99, pop_size=50).solve(problem | {"minmax": "min"}, seed=0)
    return 5000


def microseconds(runs, repeats, clock=time.process_time):
    """Time each run per evaluation, in turns, so that a busy moment does not fall on one alone."""
    least = dict.fromkeys(runs, math.inf)
    for _ in range(repeats):
        for name, run in runs.items():
            start = clock()
            evaluations = run()
            least[name] = min(least[name], 1e6 * (clock() - start) / evaluations)
    return least


def overhead(methods):
    runs = {"SciPy DE": scipy_de, **{method: partial(ours, method) for method in methods}}
    vector = microseconds({name: partial(run, vectorized=True) for name, run in runs.items()}, 7)
    for package, name, run in (("cma", "pycma", pycma), ("mealpy", "mealpy WOA", mealpy_woa)):
        if importlib.util.find_spec(package):
            runs[name] = run
    plain, rows = microseconds(runs, 7), []
    for name in runs:
        cells = [(t.get(name, math.nan), t["SciPy DE"]) for t in (plain, vector)]
        rows.append((name, *(v for t, de in cells for v in (round(t, 1), round(t / de, 2)))))
    columns = ["method", "plain, µs", "of SciPy's", "vectorised, µs", "of SciPy's vectorised"]
    return Table(columns, rows, "Time per evaluation at D = 10")


def scaling(methods):
    rows = []
    for method in methods:
        sizes = [(10, 20_000), (10, 200_000), (100, 20_000), (1000, 20_000)]
        base, longer, wide, wider = microseconds(
            {size: partial(ours, method, *size) for size in sizes}, 3
        ).values()
        rows.append(
            (method, *(round(r, 1) for r in (10 * longer / base, wide / base, wider / wide)))
        )
    columns = ["method", "10 times the evaluations", "D from 10 to 100", "D from 100 to 1000"]
    return Table(columns, rows, "Growth of the time")


def memory(methods):
    rows = []
    for method in methods:
        program = (
            "import resource, speed\n"
            f"speed.ours({method!r}, 1000, 10**6, vectorized=True)\n"
            "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
        )
        peak = int(subprocess.check_output([sys.executable, "-c", program], cwd=sys.path[0]))
        rows.append((method, round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6)))
    return Table(["method", "MB"], rows, "Peak of the process, a million evaluations at D = 1000")


def workers(methods):
    ours("pso", maxfev=100, fun=slow, workers=2)  # starts the processes, which are then reused
    rows = []
    for method in methods:
        runs = {n: partial(ours, method, maxfev=500, fun=slow, workers=n) for n in (1, 2)}
        one, two = microseconds(runs, 1, time.perf_counter).values()
        rows.append((method, round(one / two, 2)))
    return Table(["method", "speed-up"], rows, "workers=2, on 500 evaluations of 20 ms")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (overhead, scaling, memory, workers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--methods", nargs="+", default=[*CORE_METHODS, "auto"])
    args = parser.parse_args()
    for name in args.parts:
        print(parts[name](args.methods), end="\n\n", flush=True)
