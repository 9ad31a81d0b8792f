"""Applications of CEC 2011 (Das and Suganthan 2010) in 10,000 evaluations. Needs minionpy and cma.

usage: python measure/real_world.py [PROBLEM ...] [--runs 7] [--cache FILE]

Each problem is compared with the peer that has the best median on it. The figure is the chance that
a run of `auto` ends lower than a run of that peer, with half a point for a tie.
"""

import argparse
import json
from pathlib import Path

import cma
import minionpy
import numpy as np

import sknature

BUDGET, TIE = 10_000, 1e-4
TUNED_ON = [1, 2, 5, 9, 10, 11, 13, 14, 16, 17, 18, 22]
HELD_OUT = [6, 7, 12, 15, 19, 21]  # in minionpy, 20 gives the same results as 18


def ours(method):
    def solve(fun, bounds, seed):
        settings = {"maxfev": BUDGET, "vectorized": True, "rng": seed}
        sknature.minimize(lambda x: fun(x.T), bounds, method, **settings)

    return solve


def minion(name):
    def solve(fun, bounds, seed):
        pairs = [tuple(pair) for pair in bounds]
        settings = {"algo": name, "maxevals": BUDGET, "seed": seed}
        minionpy.Minimizer(lambda x: fun(x).tolist(), pairs, **settings).optimize()

    return solve


def pycma(fun, bounds, seed):
    """CMA-ES in the unit cube, restarted with twice the population."""
    (low, high), rng = bounds.T, np.random.default_rng(seed)
    options, used = {"bounds": [0, 1], "verbose": -9}, 0
    while used < BUDGET:
        start = rng.uniform(0.1, 0.9, len(low))
        search = cma.CMAEvolutionStrategy(start, 0.25, {**options, "seed": seed + used})
        while used < BUDGET and not search.stop():
            points = search.ask()
            search.tell(points, fun(low + np.array(points) * (high - low)).tolist())
            used += len(points)
        options["popsize"] = 2 * search.popsize


PEERS = {
    "ARRDE": minion("ARRDE"),
    "L-SHADE": minion("LSHADE"),
    "pycma": pycma,
    "lshade": ours("lshade"),
}


def best_value(solve, number, seed):
    problem, values = minionpy.CEC2011Functions(number), []

    def fun(points):
        values.append(np.array(problem(np.asarray(points).tolist())))
        return values[-1]

    solve(fun, np.array(problem.bounds, dtype=float), seed)
    return float(np.nanmin(np.concatenate(values)[:BUDGET]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", type=int, default=HELD_OUT, help=f"or {TUNED_ON}")
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps the peers' results")
    args = parser.parse_args()
    seeds, chances = range(1, args.runs + 1), []
    cache = json.loads(args.cache.read_text()) if args.cache and args.cache.exists() else {}
    print("| Problem | Chance | Median | Best peer | Its median |\n|---|---|---|---|---|")
    for number in args.problems:
        if str(number) not in cache:
            cache[str(number)] = {
                name: [best_value(solve, number, seed) for seed in seeds]
                for name, solve in PEERS.items()
            }
            if args.cache:
                args.cache.write_text(json.dumps(cache))
        peer, theirs = min(cache[str(number)].items(), key=lambda item: np.median(item[1]))
        ends = np.array([[best_value(ours("auto"), number, seed)] for seed in seeds])
        chances.append(np.where(np.isclose(ends, theirs, rtol=TIE), 0.5, ends < theirs).mean())
        cells = f"{chances[-1]:.2f} | {np.median(ends):.6g} | {peer} | {np.median(theirs):.6g}"
        print(f"| {number} | {cells} |", flush=True)
    print(f"Mean chance: {np.mean(chances):.2f}")
