"""Each core method on centred and on shifted functions: a table of docs/reproductions.md.

usage: python measure/centre_bias.py [METHOD ...]
"""

import sys

import numpy as np

from sknature import CORE_METHODS, benchmarks

FUNCTIONS = ("sphere", "ackley", "rastrigin", "griewank", "rosenbrock")

if __name__ == "__main__":
    pairs = [[benchmarks.get(name, 30, shift=shift) for shift in (None, 1)] for name in FUNCTIONS]
    problems = [problem for pair in pairs for problem in pair]
    methods = sys.argv[1:] or CORE_METHODS
    results = benchmarks.run(problems, methods, runs=15, maxfev=15_000, n_jobs=-1)

    def medians(pair, method):
        return " → ".join(f"{np.median(results.values(p.name, method)):.3g}" for p in pair)

    rows = [(method, *(medians(pair, method) for pair in pairs)) for method in methods]
    print(benchmarks.Table(["method", *FUNCTIONS], rows).to_markdown())
