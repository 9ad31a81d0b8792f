"""The function `minimize`."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._checks import check_count, check_seconds
from ..algorithms import Algorithm, get_algorithm, is_auto, method_name
from ._arguments import (
    adapt_callback,
    as_generator,
    check_polish,
    first_population,
    population_from,
    split_options,
)
from ._auto import Plan
from ._evaluation import Budget, Checkpoint, Evaluator, Ledger, Objective, Run, RunOver, Tolerance
from ._finish import check_for_noise, finish, is_noisy, polish_allowance
from ._problem import Problem
from ._scipy_de import scipy_de
from ._stages import drive, enumerate_points

_MANY_WORKERS = 8  # from here on, one descent at a time leaves most of them idle


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    method: str | type[Algorithm] = "auto",
    *,
    args: Any = (),
    x0: ArrayLike | Mapping[Any, Any] | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    population_size: int | None = None,
    polish: bool = True,
    vectorized: bool = False,
    workers: int | Callable[..., Iterable[Any]] = 1,
    callback: Callable[..., object] | None = None,
    disp: bool = False,
    rng: Any = None,
    options: Mapping[str, Any] | None = None,
    seed: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    timeout: float | None = None,
    popsize: int | None = None,
    tol: float | None = None,
    atol: float | None = None,
    init: str | ArrayLike | None = None,
    strategy: str | Callable[..., Any] | None = None,
    mutation: float | tuple[float, float] | None = None,
    recombination: float | None = None,
    updating: str | None = None,
    batch_size: int | None = None,
) -> OptimizeResult:
    """Find the global minimum of a function inside bounds.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns a number. NaN, ``+inf`` and masked values mark points to avoid.
    bounds : sequence of (low, high), Real or Integer, scipy.optimize.Bounds, or dict
        Finite limits. A variable with equal limits is held fixed, and one with
        ``Real(..., log=True)`` is searched on a logarithmic scale. A dict names the variables,
        and a list in it holds choices: ``{"width": (0.1, 2.0), "steel": ["S235", "S355"]}``. `fun`
        and the constraints then get a dict, and `x0` and the result's ``x`` are dicts.
    method : str or subclass of Algorithm, default "auto"
        One of ``sknature.METHODS``, or ``"auto"``, which runs several searches in turn.
    args : tuple
        More arguments for `fun`.
    x0 : array_like, optional
        A point to evaluate first. The result is never worse.
    constraints : dict, LinearConstraint, NonlinearConstraint, or a list of them
        As in SciPy. NaN is infeasible. `fun` is not called where a linear inequality fails, or a
        ``NonlinearConstraint`` with ``keep_feasible=True``.
    integrality : array_like of bool, optional
        Marks the variables that take whole numbers only.
    maxfev : int, optional
        Most evaluations of `fun`, polish included. With no limit at all, 2000 per variable.
    maxiter : int, optional
        Most generations after the first population. One of ``"auto"`` is 15 evaluations per
        variable, or the size of the population if that is given.
    max_time : float, optional
        Seconds after which no evaluation starts (no batch, with `workers` or `vectorized`).
    target : float, optional
        Stop after the batch in which a feasible point reaches this value.
    population_size : int, optional
        By default the method's own.
    polish : bool, default True
        End with a local search from the best point, within the budget, integers held. It
        also meets equalities closely, and gives a noisy function a fair value.
    vectorized : bool, default False
        Give `fun` and the constraints S points at once, with shape (D, S).
    workers : int or map-like callable, default 1
        Processes to evaluate in (-1 for all), or the ``map`` of an executor or a Dask client.
        The result does not depend on it.
    callback : callable, optional
        ``callback(intermediate_result)`` runs after each generation. It stops the run by
        returning True or raising ``StopIteration``.
    disp : bool, default False
        Show a progress bar.
    rng : int or numpy.random.Generator, optional
        The seed.
    options : dict, optional
        The method's constants, and for every method ``"constraint_handling"``
        (``"feasibility"``, ``"static"`` or ``"squared"``), ``"penalty"`` (1e15) and
        ``"equality_tolerance"`` (by default 1e-4, less for an equality of a size below 1; if it
        is given, it is absolute, and the polish makes use of it too).
    seed : int or numpy.random.Generator, optional
        Another name for `rng`.
    checkpoint : str or path, optional
        A file of the evaluations. The same call goes on from it, and ends as an unbroken run would.
    timeout : float, optional
        Seconds after which one evaluation, constraints included, is ended and counts as NaN.
    popsize : int, optional
        The population as a multiple of the number of free variables.
    tol, atol : float, optional
        Stop once the deviation of the population's values is at most ``atol + tol * abs(mean)``.
        With neither, a run spends its budget.
    init : str or array_like of shape (S, D), optional
        The first population, or ``"latinhypercube"``, ``"sobol"``, ``"halton"`` or ``"random"``.
    strategy, mutation, recombination, updating : optional
        As in ``scipy.optimize.differential_evolution``. Only with ``method="de"``.
    batch_size : int, optional
        How many points can be evaluated at once. ``"auto"`` then runs several searches side by side
        to fill each round, and another method takes it for its population. It changes the result.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``success``, ``status``, ``message``, ``nfev``, ``nit``,
        ``maxcv``, ``requested_method``, ``found_by``, ``method``,
        ``population``, ``population_energies`` and ``history``.
        ``history`` has an array each for ``nit``, ``nfev``, ``best``, ``mean``, ``maxcv``,
        ``feasible``, ``population_size`` and ``x``, with a row per generation.

    Notes
    -----
    If Ctrl-C or an exception from `fun` ends the run, the exception reaches the caller with
    the result so far as its attribute ``result``.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from sknature import minimize
    >>> minimize(rosen, [(-5, 5)] * 3, method="pbo", rng=0).x.round(3)
    array([1., 1., 1.])
    """
    if not callable(fun):
        raise TypeError(f"fun must be a function that returns a number, got {fun!r}.")
    if seed is not None and rng is not None:
        raise TypeError("seed is another name for rng: give only one of them.")
    rng = rng if seed is None else seed
    generator, name = as_generator(rng), method_name(method)
    kind = None if is_auto(method) else get_algorithm(method)
    shared, own = split_options(options, kind.constants if kind else {})
    problem = Problem(bounds, integrality, constraints, x0, shared["equality_tolerance"])
    box, batch = problem.box, 1 if batch_size is None else check_count("batch_size", batch_size)
    evolution = {"strategy": strategy, "mutation": mutation, "recombination": recombination}
    evolution["updating"] = updating
    if any(value is not None for value in evolution.values()):
        kind = scipy_de(name, box, own, vectorized or workers != 1, **evolution)
    if init is not None and not isinstance(init, str):
        init = problem.as_points("init", init)
    size = population_from(population_size, popsize, init, box)
    if size is None and kind is not None and batch > 1:
        size = kind.population_for(batch)
    budget = Budget(len(box.low), maxfev, maxiter, max_time, target)
    ledger = Ledger(problem, budget, shared, name)
    functions = [problem.function(fun, args), *problem.constraints.functions]
    polytope, timeout = problem.constraints.polytope, check_seconds("timeout", timeout)
    evaluator = Evaluator(functions, vectorized, workers, timeout, polytope)
    tolerance, report = Tolerance(tol, atol), adapt_callback(callback)
    run = Run(problem, budget, ledger, evaluator, generator, tolerance, report, batch)
    polish = check_polish(polish)
    run.repairs = bool(polytope) and (polish or kind is None)  # a method on its own gets no help

    def build() -> Algorithm | Plan:
        if kind is None:
            return Plan(run, size, init)
        start = None if problem.x0 is None else box.encode(problem.x0)[None]
        algorithm = kind(box.dim, generator, size, own, start)
        algorithm.origin, algorithm.half_widths = box.origin(), box.radius
        if init is not None:
            algorithm.start_from(first_population(init, run, len(algorithm.population)))
        return algorithm

    with contextlib.ExitStack() as stack:
        if checkpoint is not None:
            state = generator.bit_generator.state
            build()  # refuses bad settings before the file is touched
            generator.bit_generator.state = state
            identity = {
                "bounds": problem.description(),
                "args": functions[0].args,
                "constraints": problem.constraints.description(),
                "method": name,
                "options": [shared, own, evolution, size, init],
                "x0": problem.x0,
            }
            stored = stack.enter_context(Checkpoint(checkpoint, identity, rng, generator))
        searcher = build()
        stack.enter_context(evaluator)
        if kind is None and batch_size is None and evaluator.processes >= _MANY_WORKERS:
            warnings.warn(
                f"method='auto' will leave most of the {evaluator.processes} workers idle. Set "
                f"batch_size={evaluator.processes} to keep them busy; it changes the result.",
                stacklevel=2,
            )
        if checkpoint is not None:
            evaluator.resume(stored)
        stack.enter_context(run.showing_progress(name if disp else None))
        try:
            return ledger.result(_search(run, searcher, name, polish))
        except BaseException as error:
            if not hasattr(error, "result"):
                with contextlib.suppress(AttributeError):
                    error.result = ledger.result("unfinished")  # type: ignore[attr-defined]
            raise


def _search(run: Run, searcher: Algorithm | Plan, name: str, polish: bool) -> str:
    """Run the search and the polish, and return why they ended."""
    is_plan = isinstance(searcher, Plan)
    if polish:
        run.hold_back(polish_allowance(run, is_plan))
    try:
        if not run.box.dim:
            Objective(run, name).perform(enumerate_points, run.box.low)
            raise RunOver("exhausted")
        if isinstance(searcher, Plan):
            searcher.search()
        else:
            Objective(run, name).perform(_run_algorithm, run, searcher, polish)
        ending = run.budget.limit_reached() or "maxfev"
    except RunOver as over:
        ending = over.args[0]
        if ending != "converged":
            return str(ending)
    # The records still ahead may be this very finish, which must start as it did then.
    run.take_in_stored(only_passed=True)
    try:
        finish(run, is_plan)
    except RunOver as over:
        return str(over.args[0])
    if not is_noisy(run):  # there, a lower value is only a luckier draw
        run.take_in_stored(only_passed=False)
    return "target" if run.ledger.reached_target() else ending


def _run_algorithm(objective: Objective, run: Run, algorithm: Algorithm, polish: bool) -> None:
    # With only integers there is no polish to look for noise in, and points will come again.
    if polish and not len(run.box.smooth):
        run.evaluator.remember_points(True)
        drive(objective, algorithm, done=lambda: True)
        if run.budget.spent() < 1:
            check_for_noise(run, objective.name)
    drive(objective, algorithm)
