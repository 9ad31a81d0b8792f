"""The function `minimize`."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..algorithms import Algorithm, get_algorithm
from ..algorithms._registry import is_auto, method_name
from ._auto import Portfolio
from ._box import Box
from ._budget import Budget
from ._constraints import UserFunction, as_args
from ._evaluator import Evaluator
from ._integers import enumerate_points
from ._ledger import Ledger, split_options
from ._local import refine, solver_name
from ._run import Run, RunOver, adapt_callback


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
) -> OptimizeResult:
    """Find the global minimum of a function inside bounds.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns a number. NaN and ``+inf`` mark points to avoid.
    bounds : sequence of (low, high), or scipy.optimize.Bounds
        Finite limits. A variable with equal limits is held fixed.
    method : str or subclass of Algorithm, default "auto"
        One of ``sknature.METHODS``, or ``"auto"``, which runs several searches in turn.
    args : tuple
        More arguments for `fun`.
    x0 : array_like, optional
        A point to evaluate first. The result is never worse.
    constraints : dict, LinearConstraint, NonlinearConstraint, or a list of them
        As in SciPy. NaN is infeasible.
    integrality : array_like of bool, optional
        Marks the variables that take whole numbers only.
    maxfev : int, optional
        Most evaluations of `fun`, polish included. With no limit at all, 2000 per variable.
    maxiter : int, optional
        Most generations after the first population.
    max_time : float, optional
        Seconds after which no evaluation starts (no batch, with `workers` or `vectorized`).
    target : float, optional
        Stop after the batch in which a feasible point reaches this value.
    population_size : int, optional
        By default the method's own.
    polish : bool, default True
        End with a local search from the best point, within the budget, integers held.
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
        (``"feasibility"`` or ``"static"``), ``"penalty"`` (1e15, for ``"static"``) and
        ``"equality_tolerance"`` (1e-4).
    seed : int or numpy.random.Generator, optional
        Another name for `rng`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With ``x``, ``fun``, ``success``, ``status``, ``message``, ``nfev``, ``nit``,
        ``maxcv``, ``method``, ``population``, ``population_energies`` and ``history``.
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
    generator = as_generator(rng if seed is None else seed)
    box = Box(bounds, integrality)
    name = method_name(method)
    kind = None if is_auto(method) else get_algorithm(method)
    shared, own = split_options(options, kind.constants if kind else {})
    budget = Budget(len(box.low), maxfev, maxiter, max_time, target)
    ledger = Ledger(box, budget, constraints, shared, x0)
    functions = [UserFunction(fun, as_args(args)), *ledger.constraints.functions]
    run = Run(
        ledger, Evaluator(functions, vectorized, workers), generator, adapt_callback(callback)
    )
    searcher = (
        kind(box.dim, generator, population_size, own, ledger.start)
        if kind
        else Portfolio(run, population_size)
    )

    if disp:
        run.show_progress(name)
    try:
        return ledger.result(_search(run, searcher, name, polish))
    except BaseException as error:
        if not hasattr(error, "result"):
            with contextlib.suppress(AttributeError):
                error.result = ledger.result("unfinished")  # type: ignore[attr-defined]
        raise
    finally:
        run.close()


def as_generator(seed: Any) -> np.random.Generator:
    """Return a generator from anything that SciPy takes as a seed."""
    if isinstance(seed, np.random.RandomState):
        seed = seed.randint(2**31, size=4)
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be None, a non-negative int or a numpy.random.Generator, got {seed!r}."
        ) from None


def _search(run: Run, searcher: Algorithm | Portfolio, name: str, polish: bool) -> str:
    """Run the search and the polish, and return why they ended."""
    budget, is_portfolio = run.budget, isinstance(searcher, Portfolio)
    allowance = _polish_allowance(run, 0.02 if is_portfolio else 0.1) if polish else 0
    if allowance:
        budget.hold_back(allowance)
    try:
        if not run.box.dim:
            run.stage(name, 1.0, enumerate_points)
        if isinstance(searcher, Portfolio):
            searcher.search()
        else:
            run.stage(name, 1.0, Run.drive, searcher)
        ending = budget.limit_reached()
        assert ending is not None
        if allowance:
            budget.release(allowance)
            run.counts_generations = False
            run.stage(solver_name(run) if is_portfolio else name, 1.0, refine)
    except RunOver as over:
        return over.args[0]
    return "target" if run.ledger.reached_target() else ending


def _polish_allowance(run: Run, share: float) -> int:
    """Return the evaluations for the polish: none if they would not pay for two gradients."""
    gradient = len(run.box.smooth) + 1
    allowance = int(min(share * run.budget.maxfev, 200 * gradient))
    return allowance if gradient > 1 and allowance >= 2 * gradient and run.budget.maxiter else 0
