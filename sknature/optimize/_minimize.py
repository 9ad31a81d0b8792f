"""The function `minimize`."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._checks import check_seconds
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
from ._box import Box
from ._budget import Budget
from ._checkpoint import Checkpoint
from ._constraints import UserFunction, as_args
from ._convergence import Tolerance
from ._evaluator import Evaluator
from ._finish import finish, finishing_allowance
from ._integers import enumerate_points
from ._ledger import Ledger
from ._linear import Polytope
from ._run import Run, RunOver
from ._scipy_de import scipy_de


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    method: str | type[Algorithm] = "auto",
    *,
    args: Any = (),
    x0: ArrayLike | None = None,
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
) -> OptimizeResult:
    """Find the global minimum of a function inside bounds.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns a number. NaN, ``+inf`` and masked values mark points to avoid.
    bounds : sequence of (low, high), Real or Integer, or scipy.optimize.Bounds
        Finite limits. A variable with equal limits is held fixed, and one with
        ``Real(..., log=True)`` is searched on a logarithmic scale.
    method : str or subclass of Algorithm, default "auto"
        One of ``sknature.METHODS``, or ``"auto"``, which runs several searches in turn.
    args : tuple
        More arguments for `fun`.
    x0 : array_like, optional
        A point to evaluate first. The result is never worse.
    constraints : dict, LinearConstraint, NonlinearConstraint, or a list of them
        As in SciPy. NaN is infeasible. `fun` is not called where a linear inequality fails.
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
        ``"equality_tolerance"`` (1e-4; if it is given, the polish makes use of it too).
    seed : int or numpy.random.Generator, optional
        Another name for `rng`.
    checkpoint : str or path, optional
        A file of the evaluations. The same call goes on from it, and ends as an unbroken run would.
    timeout : float, optional
        Seconds after which one evaluation is ended and counts as NaN.
    popsize : int, optional
        The population as a multiple of the number of free variables.
    tol, atol : float, optional
        Stop once the deviation of the population's values is at most ``atol + tol * abs(mean)``.
        With neither, a run spends its budget.
    init : str or array_like of shape (S, D), optional
        The first population, or ``"latinhypercube"``, ``"sobol"``, ``"halton"`` or ``"random"``.
    strategy, mutation, recombination, updating : optional
        As in ``scipy.optimize.differential_evolution``. Only with ``method="de"``.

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
    generator, box, name = as_generator(rng), Box(bounds, integrality), method_name(method)
    kind = None if is_auto(method) else get_algorithm(method)
    shared, own = split_options(options, kind.constants if kind else {})
    evolution = {"strategy": strategy, "mutation": mutation, "recombination": recombination}
    evolution["updating"] = updating
    if any(value is not None for value in evolution.values()):
        kind = scipy_de(name, box, own, vectorized or workers != 1, **evolution)
    size = population_from(population_size, popsize, init, box)
    budget = Budget(len(box.low), maxfev, maxiter, max_time, target)
    start = None if x0 is None else box.parse_start(x0)
    ledger = Ledger(len(box.low), budget, constraints, shared, name)
    functions = [UserFunction(fun, as_args(args, fun)), *ledger.constraints.functions]
    polytope = Polytope(ledger.constraints.linear_inequalities())
    evaluator = Evaluator(
        functions, vectorized, workers, check_seconds("timeout", timeout), polytope
    )
    tolerance, report = Tolerance(tol, atol), adapt_callback(callback)
    run = Run(box, start, budget, ledger, evaluator, polytope, generator, tolerance, report)
    polish = check_polish(polish)

    def build() -> Algorithm | Plan:
        if kind is None:
            return Plan(run, size, init)
        algorithm = kind(box.dim, generator, size, own, run.start_point())
        algorithm.origin, algorithm.half_widths = box.origin(), box.radius
        if init is not None:
            algorithm.start_from(first_population(init, run, len(algorithm.population)))
        return algorithm

    with contextlib.ExitStack() as stack:
        if checkpoint is not None:
            state = generator.bit_generator.state
            build()  # refuses bad settings before the file is touched
            generator.bit_generator.state = state
            settings = {
                "method": name,
                "options": [shared, own, evolution, size, init],
                "x0": start,
            }
            problem = {"bounds": box.description(), "args": functions[0].args}
            problem["constraints"] = ledger.constraints.description()
            stored = stack.enter_context(Checkpoint(checkpoint, problem | settings, rng, generator))
        searcher = build()
        stack.enter_context(evaluator)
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
    run.hold_back(finishing_allowance(run, is_plan, polish, is_noisy=False))
    try:
        if not run.box.dim:
            run.stage(name, 1.0, enumerate_points)
        if isinstance(searcher, Plan):
            searcher.search(polish)
        else:
            run.stage(name, 1.0, Run.drive, searcher)
        ending = run.budget.limit_reached() or "maxfev"
    except RunOver as over:
        ending = over.args[0]
        if ending != "converged":
            return str(ending)
    # The records still ahead may be this very finish, which must start as it did then.
    run.take_in_stored(only_passed=True)
    try:
        finish(run, is_plan, polish)
    except RunOver as over:
        return str(over.args[0])
    if not run.is_noisy:  # there, a lower value is only a luckier draw
        run.take_in_stored(only_passed=False)
    return "target" if run.reached_target() else ending
