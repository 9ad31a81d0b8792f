"""The function `minimize`."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from ..algorithms import Algorithm
from ._search import search
from ._setup import Setup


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
    batch_size: int | str | None = None,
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
    constraints : dict, LinearConstraint, NonlinearConstraint, True, or a list of them
        As in SciPy. NaN is infeasible. `fun` is not called where a linear inequality fails, or a
        ``NonlinearConstraint`` with ``keep_feasible=True``. With True, `fun` returns
        ``(value, margins)``, and no margin may be negative.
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
        Stop after the batch in which a feasible point reaches this value: under noise, its mean.
    population_size : int, optional
        By default the method's own.
    polish : bool, default True
        End with a local search from the best point, within the budget, integers held. It
        also meets equalities closely, and measures a noisy result by repeats.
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
        ``"equality_tolerance"`` (by default 1e-4, scaled for an equality whose terms are very
        small or large; if it is given, it is absolute, and the polish makes use of it too).
    seed : int or numpy.random.Generator, optional
        Another name for `rng`.
    checkpoint : str or path, optional
        A file of the evaluations. The same call goes on from it, and ends as an unbroken run would.
        With another budget, they count toward it. Failed evaluations are tried again.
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
    batch_size : int or "auto", optional
        How many points can be evaluated at once. ``"auto"`` then runs several searches side by side
        to fill each round, and another method takes it for its population. It changes the result.
        With ``batch_size="auto"`` there are no rounds: each worker gets a new point as soon as it
        is free, so the result depends on timing.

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
    arguments = dict(locals())
    if not callable(fun):
        raise TypeError(f"fun must be a function that returns a number, got {fun!r}.")
    return search(Setup(**arguments))
