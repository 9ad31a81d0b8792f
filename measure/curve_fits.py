"""How often NIST's certified curve fits are solved within loose bounds, in 2000·D evaluations.

usage: python measure/curve_fits.py FOLDER [--runs 1]

FOLDER holds .dat files of NIST's Statistical Reference Datasets for nonlinear regression. Those
that MODELS names are fitted.
"""

import argparse
import re
from pathlib import Path

import numpy as np
from numpy import exp
from scipy.optimize import differential_evolution

from sknature import benchmarks

MODELS = {
    "Bennett5": lambda x, a, b, c: a * (b + x) ** (-1 / c),
    "BoxBOD": lambda x, a, b: a * (1 - exp(-b * x)),
    "Chwirut1": lambda x, a, b, c: exp(-a * x) / (b + c * x),
    "Chwirut2": lambda x, a, b, c: exp(-a * x) / (b + c * x),
    "DanWood": lambda x, a, b: a * x**b,
    "Eckerle4": lambda x, a, b, c: a / b * exp(-0.5 * ((x - c) / b) ** 2),
    "Kirby2": lambda x, a, b, c, d, e: (a + b * x + c * x**2) / (1 + d * x + e * x**2),
    "MGH09": lambda x, a, b, c, d: a * (x**2 + b * x) / (x**2 + c * x + d),
    "MGH10": lambda x, a, b, c: a * exp(b / (x + c)),
    "MGH17": lambda x, a, b, c, d, e: a + b * exp(-d * x) + c * exp(-e * x),
    "Misra1a": lambda x, a, b: a * (1 - exp(-b * x)),
    "Misra1b": lambda x, a, b: a * (1 - (1 + b * x / 2) ** -2),
    "Misra1c": lambda x, a, b: a * (1 - (1 + 2 * b * x) ** -0.5),
    "Misra1d": lambda x, a, b: a * b * x / (1 + b * x),
    "Rat42": lambda x, a, b, c: a / (1 + exp(b - c * x)),
    "Rat43": lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
}
# The bounds, as multiples of the smaller and the larger of NIST's two starting values.
BOXES = {"tenfold": (0.1, 10), "thousandfold": (1e-3, 1e3), "from zero": (0, 1e3)}
HEADER_LINES = 60


def problem(path, box):
    text = path.read_text()
    starts = np.array(re.findall(r"^ +b\d+ = +(\S+) +(\S+)", text, re.M), dtype=float)
    certified = float(re.search(r"Residual Sum of Squares: +(\S+)", text)[1])
    y, x = np.loadtxt(path, skiprows=HEADER_LINES, unpack=True)
    sizes = np.sort(np.abs(starts), axis=1) * BOXES[box]
    bounds = np.sort(sizes * np.sign(starts[:, :1]), axis=1)

    def squares(parameters):
        with np.errstate(all="ignore"):
            total = np.sum((y - MODELS[path.stem](x, *parameters)) ** 2)
        return total if np.isfinite(total) else np.inf

    return benchmarks.Problem(squares, bounds, name=path.stem, optimum=certified)


def scipy_de(fun, bounds, maxfev, rng):
    while True:
        with np.errstate(all="ignore"):
            differential_evolution(fun, bounds, tol=1e-8, seed=rng)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=1)
    args = parser.parse_args()
    paths = [path for path in sorted(args.folder.glob("*.dat")) if path.stem in MODELS]
    print("Fitting", ", ".join(path.stem for path in paths))
    print("| Method |", *(f"{box} |" for box in BOXES), "Mean |")
    for name, method in {"auto": "auto", "SciPy's DE": scipy_de}.items():
        shares = []
        for box in BOXES:
            problems = [problem(path, box) for path in paths]
            results = benchmarks.run(problems, {name: method}, args.runs, disp=False)
            shares.append(np.mean(results.summary()["success"]))
        print(f"| {name} |", *(f"{s:.2f} |" for s in [*shares, np.mean(shares)]), flush=True)
