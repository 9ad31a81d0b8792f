"""The function `minimize_pareto`."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from .._checks import check_count
from ..algorithms import Algorithm
from ._pareto import FrontSetup, ParetoResult, search_front


def minimize_pareto(
    fun: Callable[..., Any],
    bounds: Any,
    method: str | type[Algorithm] = "auto",
    *,
    n_points: int | None = 100,
    args: Any = (),
    x0: ArrayLike | Mapping[Any, Any] | None = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    max_time: float | None = None,
    population_size: int | None = None,
    vectorized: bool = False,
    workers: Any = 1,
    callback: Callable[..., object] | None = None,
    disp: bool = False,
    rng: Any = None,
    options: Mapping[str, Any] | None = None,
    seed: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    timeout: float | None = None,
    popsize: int | None = None,
    init: str | ArrayLike | None = None,
    batch_size: int | str | None = None,
) -> ParetoResult:
    """Find the best trade-offs between several objectives: the Pareto front.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns two to six numbers, as a sequence or as a dict by name. All are
        minimised. A value that is not finite marks a point to avoid.
    bounds : sequence of (low, high), Real or Integer, scipy.optimize.Bounds, or dict
        As for :func:`minimize`.
    method : str or subclass of Algorithm, default "auto"
        ``"auto"``, ``"nsga2"``, or any method of :func:`minimize`, which is then run on a series
        of scalarisations.
    n_points : int or None, default 100
        The most points to return, chosen to cover the front. None returns all.
    args, x0, constraints, integrality, maxfev, maxiter, max_time, population_size
        As for :func:`minimize`. With ``constraints=True``, `fun` returns
        ``(objectives, margins)``.
    vectorized : bool, default False
        Give `fun` S points at once, with shape (D, S). It returns S values for each objective.
    workers, callback, disp, rng, options, seed, checkpoint, timeout, popsize, init, batch_size
        As for :func:`minimize`. The callback is given the front so far.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` have a row for each feasible point that no other beats in every
        objective, sorted by the first. ``x`` is a list of dicts if `bounds` is a dict.
        ``compromise`` is the row nearest the ideal, once the objectives are scaled, and ``names``
        are the objectives' names. ``to_frame()`` returns a pandas DataFrame. It also has
        ``success``, ``status``, ``message``, ``maxcv``, ``nfev``, ``nit`` and ``method``.
        If no point is feasible, ``success`` is False and the one row is the least violating point.

    Notes
    -----
    If Ctrl-C or an exception from `fun` ends the run, the exception reaches the caller with
    the front so far as its attribute ``result``.

    Examples
    --------
    >>> from sknature import minimize_pareto
    >>> front = minimize_pareto(lambda x: [x[0] ** 2, (x[0] - 2) ** 2], [(-5, 9)], rng=0)
    >>> front.fun[[0, front.compromise, -1]].round(1)
    array([[0., 4.],
           [1., 1.],
           [4., 0.]])
    """
    arguments = dict(locals())
    del arguments["n_points"]
    if not callable(fun):
        raise TypeError(f"fun must be a function that returns several numbers, got {fun!r}.")
    if n_points is not None:
        n_points = check_count("n_points", n_points)
    return search_front(FrontSetup(n_objectives=None, **arguments), n_points)
