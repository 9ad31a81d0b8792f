"""Our methods as the `method=` of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ..algorithms import Algorithm, method_name
from ._box import parse_bounds
from ._minimize import minimize

_ARGUMENTS = frozenset(inspect.signature(minimize).parameters)
# Derivatives, and the options of SciPy's own methods, which mean nothing here.
_UNUSED = """
    jac hess hessp ftol gtol xtol xatol fatol xrtol eps norm maxcor maxls iprint return_all adaptive
    finite_diff_rel_step initial_simplex direc c1 c2 rhobeg catol verbose
""".split()  # noqa: SIM905
_NO_BOUND = 1e10


def scipy_method(
    method: str | type[Algorithm] = "auto", **settings: Any
) -> Callable[..., OptimizeResult]:
    """Return a ``method=`` for :func:`scipy.optimize.minimize`.

    SciPy's `bounds` are required. Its ``options`` may hold the keyword arguments of
    :func:`minimize` and the method's constants. A missing end of a range is taken as ±1e10,
    and `x0` is clipped into the bounds. Derivatives and the options of SciPy's own methods are
    accepted and not used.

    Parameters
    ----------
    method : str or subclass of Algorithm, default "auto"
        As for :func:`minimize`.
    **settings
        Defaults for SciPy's ``options``.

    Returns
    -------
    callable
        A custom minimiser in SciPy's sense.

    Examples
    --------
    >>> from scipy.optimize import minimize, rosen
    >>> from sknature import scipy_method
    >>> minimize(rosen, [0, 0], method=scipy_method("pbo"), bounds=[(-2, 2)] * 2,
    ...          options={"maxfev": 3000, "rng": 0}).x.round(3)
    array([1., 1.])
    """
    method_name(method)  # a typo fails here, not inside SciPy

    def run(
        fun: Callable[..., Any],
        x0: Any,
        bounds: Any = None,
        callback: Callable[..., object] | None = None,
        **given: Any,
    ) -> OptimizeResult:
        if bounds is None:
            raise ValueError("bounds is required: write bounds=[(low, high), ...].")
        bounds = _finite_pairs(bounds, np.size(x0))
        low, high = parse_bounds(bounds)
        x0 = np.clip(x0, low, high) if np.shape(x0) == low.shape else x0
        given = {name: v for name, v in {**settings, **given}.items() if name not in _UNUSED}
        if "maxfun" in given:
            given["maxfev"] = given.pop("maxfun")
        options = {name: given.pop(name) for name in set(given) - _ARGUMENTS}
        given["options"] = {**given.get("options", {}), **options}
        return minimize(fun, bounds, method, x0=x0, callback=_scipy_callback(callback), **given)

    return run


def _finite_pairs(bounds: Any, size: int) -> list[Any]:
    """Return a range for each variable. One range stands for all, and None or inf for no bound."""
    if isinstance(bounds, Bounds):
        bounds = zip(*np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
    pairs = []
    for pair in bounds:
        if np.shape(pair) == (2,):
            low, high = pair
            low = -_NO_BOUND if low is None or low == -np.inf else low
            pair = low, _NO_BOUND if high is None or high == np.inf else high
        pairs.append(pair)
    return pairs * size if len(pairs) == 1 else pairs


def _scipy_callback(callback: Callable[..., object] | None) -> Callable[..., object] | None:
    """SciPy's `minimize` passes only `x`, unless the argument has this one name."""
    if callback is None or "intermediate_result" in inspect.signature(callback).parameters:
        return callback
    return lambda result: callback(result.x)
