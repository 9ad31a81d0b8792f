"""One run of a method on a problem, and what is kept of it."""

import math
import time
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._threads import single_blas_thread
from ..._types import Array
from ...optimize import minimize
from ..problems import Problem
from ._solvers import is_solver, run_solver

_GRID_POINTS = 32  # of a stored curve on each of two grids, which keeps a study's file small


class Record(NamedTuple):
    """One finished run.

    Attributes
    ----------
    problem, method : str
        Their labels.
    run : int
        Its number, from 0.
    fun : float
        The best value.
    feasible : bool
        Whether the best point has a value and meets the constraints.
    maxcv : float
        Its largest violation of a constraint.
    nfev : int
        The evaluations made.
    nfev_to_target : int or None
        The evaluations up to the end of the generation that came within the problem's tolerance.
    seconds : float
        The time taken.
    x : ndarray
        The best point.
    curve : ndarray of shape (n, 2)
        Evaluations, and the best feasible value by then, at up to 64 points.
    """

    problem: str
    method: str
    run: int
    fun: float
    feasible: bool
    maxcv: float
    nfev: int
    nfev_to_target: int | None
    seconds: float
    x: Array
    curve: Array


def run_once(
    problem: Problem, settings: Mapping[str, Any], key: tuple[str, str, int], seed: int
) -> Record:
    """Make one run. Its seed follows from the problem and its number, so methods are paired."""
    rng = np.random.default_rng([seed, zlib.crc32(problem.name.encode(errors="replace")), key[2]])
    with single_blas_thread():  # so that rounding does not depend on n_jobs
        start = time.perf_counter()
        if is_solver(settings["method"]):
            result = run_solver(settings["method"], problem, settings["maxfev"], rng)
        else:
            result = minimize(
                problem._function,
                problem._search_bounds(),
                constraints=problem.constraints,
                integrality=problem.integrality,
                vectorized=problem.vectorized,
                rng=rng,
                **settings,
            )
        seconds = time.perf_counter() - start
    history = result.history
    valid = history.feasible & (history.best < math.inf)
    curve = np.column_stack([history.nfev, history.best])[valid]
    reached = curve[:0, 0]
    if problem.optimum is not None:
        reached = curve[curve[:, 1] - problem.optimum <= problem.tolerance, 0]
    return Record(
        *key,
        fun=result.fun,
        feasible=bool(valid[-1]),
        maxcv=result.maxcv,
        nfev=result.nfev,
        nfev_to_target=int(reached[0]) if len(reached) else None,
        seconds=seconds,
        x=result.x,
        curve=_thin(curve),
    )


def _thin(curve: Array) -> Array:
    """Keep the best value at a linear and a logarithmic grid of evaluations, for either axis."""
    if not len(curve):
        return curve
    ends = curve[0, 0], curve[-1, 0]
    grid = np.concatenate([np.linspace(*ends, _GRID_POINTS), np.geomspace(*ends, _GRID_POINTS)])
    improvements = curve[np.append(True, curve[1:, 1] < curve[:-1, 1])]
    return improvements[np.unique(improvements[:, 0].searchsorted(np.rint(grid), side="right") - 1)]
