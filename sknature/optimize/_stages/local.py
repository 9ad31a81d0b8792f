"""Local search by SciPy's gradient solvers."""

import contextlib
import math
import threading
import warnings
from collections.abc import Callable

import numpy as np
from scipy import optimize

from ..._types import Array
from .._evaluation import Objective
from .._problem import Box
from .charts import chart_at
from .local_problem import MARGIN, UNDEFINED_VALUE, Found, LocalProblem, Stalled

DENSE_LIMIT = 100
"""The most continuous variables for SLSQP, which holds a D×D matrix."""

_FIRST_WEIGHT, _WEIGHT_GROWTH, _LAGRANGIAN_ROUNDS = 10.0, 3, 12  # as usual (Nocedal and Wright)
_ITERATIONS_OF_A_ROUND = 10  # few, since the next round changes the function anyway
# Each trial of a line search costs a gradient, but finding where a penalty sets in takes many.
_LINE_TRIALS, _PENALISED_LINE_TRIALS = 10, 20
_MOST_ITERATIONS = 1000  # of a refinement: in effect no limit, since the budget ends it first
_REFINEMENTS = 5  # the most descents of one refinement


def solver_name(box: Box) -> str:
    """Name the solver that `descend` uses on this problem."""
    return "slsqp" if len(box.continuous) <= DENSE_LIMIT else "l-bfgs-b"


def descend(
    objective: Objective,
    start: Array,
    iterations: int,
    *,
    central: bool = False,
    log_values: bool = False,
    first_step: float = 1.0,
    moves_integers: bool = False,
    only_if_few_digits: bool = False,
) -> Found:
    """Search downhill from a point in the user's units, with its integer variables held.

    `first_step` is the length of the first step that the solver tries, in the cube.
    `moves_integers` frees the integers of wide ranges. With `only_if_few_digits`, it descends only
    if the values turn out to have too few digits for the usual finite differences.
    """
    chart = chart_at(objective.box, objective.constraints.polytope, start, moves_integers)
    if chart is None:
        return Found(math.inf, math.inf, start)
    problem = LocalProblem(objective, chart, central or moves_integers, log_values)
    if (only_if_few_digits or objective.has_few_digits) and len(chart.start) and not moves_integers:
        has_few_digits = problem.lengthen_steps()
        if only_if_few_digits and not has_few_digits:
            return problem.best
    before = objective.best
    try:
        with contextlib.suppress(Stalled):
            if problem.begin(first_step):
                solve = _slsqp if len(chart.start) <= DENSE_LIMIT else _augmented_lagrangian
                solve(problem, iterations)
    finally:
        is_real_gain = objective.best.rank < (*before.rank[:2], before.fun - 100 * problem.noise)
        if only_if_few_digits and is_real_gain:
            objective.note_few_digits()
    return problem.best


def refine(objective: Objective, checks_digits: bool = False) -> None:
    """Descend from the best point by forward and then central differences, while that gains.

    With `checks_digits`, it tests whether the first descent ended because values have few digits.
    """
    central = False
    for _ in range(_REFINEMENTS):
        before, start = objective.best, objective.best_point()
        descend(objective, before.x, _MOST_ITERATIONS, central=central)
        if checks_digits and not (central or objective.has_few_digits):
            descend(objective, objective.best.x, _MOST_ITERATIONS, only_if_few_digits=True)
        # Without constraints, a gain from so short a move is only rounding.
        settled = not objective.constraints and np.abs(objective.best_point() - start).max() < 1e-8
        if central and (settled or objective.best.rank == before.rank):
            return
        central = True


def _slsqp(problem: LocalProblem, iterations: int) -> None:
    constraints = {
        "type": "ineq",
        "fun": lambda z: -problem.rows(z)[1:],
        "jac": lambda z: -problem.slopes(z)[1:],
    }
    with contextlib.ExitStack() as stack:
        # Older SciPy reports its own rounding past a bound; the points are clipped anyway.
        if threading.current_thread() is threading.main_thread():  # the filters are the process's
            stack.enter_context(warnings.catch_warnings())
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
        optimize.minimize(
            lambda z: problem.rows(z)[0],
            problem.chart.start,
            method="SLSQP",
            jac=lambda z: problem.slopes(z)[0],
            bounds=optimize.Bounds(-problem.chart.limit, problem.chart.limit),
            constraints=constraints if problem.count else (),
            options={"maxiter": iterations, "ftol": 1e-13 if problem.count else 1e-18},
        )


def _lbfgsb(
    merit: Callable[[Array], tuple[float, Array]],
    z: Array,
    limit: float,
    iterations: int,
    line_trials: int,
) -> Array:
    options = {"maxiter": iterations, "ftol": 0.0, "gtol": 1e-13, "maxls": line_trials}
    bounds = optimize.Bounds(-limit, limit)
    return optimize.minimize(
        merit, z, method="L-BFGS-B", jac=True, bounds=bounds, options=options
    ).x


def _augmented_lagrangian(problem: LocalProblem, iterations: int) -> None:
    """Minimise without a D×D matrix. With no constraints this is plain L-BFGS-B."""
    multipliers, z, weight = np.zeros(problem.count), problem.chart.start, _FIRST_WEIGHT
    last = z

    def updated_multipliers(z: Array) -> Array:
        return np.maximum(0, multipliers + weight * (problem.rows(z)[1:] + MARGIN))

    def merit(z: Array) -> tuple[float, Array]:
        nonlocal last
        updated = updated_multipliers(z)
        if problem.rows(z)[0] >= UNDEFINED_VALUE:
            return UNDEFINED_VALUE, np.zeros(len(z))
        last = z.copy()
        value = problem.rows(z)[0] + updated @ updated / (2 * weight)
        return value, problem.slopes(z)[0] + updated @ problem.slopes(z)[1:]

    if not problem.count:
        _lbfgsb(merit, z, problem.chart.limit, iterations, _LINE_TRIALS)
        return
    for _ in range(_LAGRANGIAN_ROUNDS):
        begun = z
        try:
            z = _lbfgsb(
                merit, z, problem.chart.limit, _ITERATIONS_OF_A_ROUND, _PENALISED_LINE_TRIALS
            )
        except Stalled:  # which ends only this round
            z = last
        multipliers, weight = updated_multipliers(z), weight * _WEIGHT_GROWTH
        problem.restore(z)  # a round ends outside, and the budget may end before the next
        problem.forget_progress()
        if np.abs(z - begun).max() < MARGIN:
            return
