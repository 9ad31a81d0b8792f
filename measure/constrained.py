"""How often each method solves the constrained problems: the figures of docs/performance.md.

A run succeeds if it ends feasible and within a relative 1e-4 of the best known value.
"""

import argparse

import numpy as np

from sknature import benchmarks


def success_rates(suite: str, methods: list[str], maxfev: int, **study) -> benchmarks.Table:
    results = benchmarks.run(suite, methods, maxfev=maxfev, polish=True, disp=False, **study)
    rates = np.reshape(results.summary()["success"], (-1, len(methods)))
    rows = zip([*results.problems, "all"], np.vstack([rates, rates.mean(axis=0)]).round(3))
    title = f"Share of successful runs, {maxfev:,} evaluations"
    return benchmarks.Table(["problem", *methods], [(name, *row) for name, row in rows], title)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["auto", "pbo", "woa"])
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--no-g02", action="store_true", help="leave out the long runs on G02")
    args = parser.parse_args()
    study = {"runs": args.runs, "rng": args.seed, "n_jobs": args.jobs}
    print(success_rates("cec2006", args.methods, 10_000, **study), end="\n\n", flush=True)
    print(success_rates("engineering", args.methods, 20_000, **study), end="\n\n", flush=True)
    if not args.no_g02:
        study["runs"] = min(10, args.runs)
        print(benchmarks.run("g02", args.methods, maxfev=200_000, polish=True, disp=False, **study))
