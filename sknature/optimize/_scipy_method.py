"""Our methods as the `method=` of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ..algorithms import Algorithm
from ..algorithms._registry import method_name
from ._minimize import minimize

_ARGUMENTS = frozenset(inspect.signature(minimize).parameters)
_UNUSED = ("jac", "hess", "hessp", "tol")


def scipy_method(
    method: str | type[Algorithm] = "auto", **settings: Any
) -> Callable[..., OptimizeResult]:
    """Return a ``method=`` for :func:`scipy.optimize.minimize`.

    SciPy's `bounds` are required. Its ``options`` may hold the keyword arguments of
    :func:`minimize` and the method's constants. ``jac``, ``hess`` and ``tol`` are not used.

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
        if isinstance(bounds, Bounds) and np.size(bounds.lb) == 1:
            bounds = Bounds(np.full(np.size(x0), bounds.lb), np.full(np.size(x0), bounds.ub))
        given = {name: v for name, v in {**settings, **given}.items() if name not in _UNUSED}
        options = {name: given.pop(name) for name in set(given) - _ARGUMENTS}
        given["options"] = {**given.get("options", {}), **options}
        return minimize(fun, bounds, method, x0=x0, callback=_scipy_callback(callback), **given)

    return run


def _scipy_callback(callback: Callable[..., object] | None) -> Callable[..., object] | None:
    """SciPy's `minimize` passes only `x`, unless the argument has this one name."""
    if callback is None or "intermediate_result" in inspect.signature(callback).parameters:
        return callback
    return lambda result: callback(result.x)
