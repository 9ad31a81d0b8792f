"""A pytest plugin that puts minimize(method="de") in the place of differential_evolution."""

import scipy.optimize
from scipy.optimize import _differentialevolution

from sknature import minimize

SCIPYS_DEFAULTS = {
    "strategy": "best1bin",
    "maxiter": 1000,
    "popsize": 15,
    "tol": 0.01,
    "mutation": (0.5, 1),
    "recombination": 0.7,
    "init": "latinhypercube",
}


def differential_evolution(func, bounds, args=(), **settings):
    if "seed" not in settings:
        settings.setdefault("rng", 0)  # so that no test passes or fails by chance
    return minimize(func, bounds, "de", args=args, **{**SCIPYS_DEFAULTS, **settings})


def pytest_configure():
    # Not on import, which would swap the peer for any test that runs later in the same process.
    scipy.optimize.differential_evolution = differential_evolution
    _differentialevolution.differential_evolution = differential_evolution
