"""Our methods as the `method=` of `scipy.optimize.minimize`."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._types import Array
from ..algorithms import Algorithm, method_name
from ._evaluation import EVALUATIONS_PER_VARIABLE
from ._minimize import minimize
from ._problem import OpenRange, parse_bounds

_ARGUMENTS = frozenset(inspect.signature(minimize).parameters)
# Derivatives, and the options of SciPy's own methods, which mean nothing here.
_UNUSED = """
    jac hess hessp ftol gtol xtol xatol fatol xrtol eps norm maxcor maxls iprint return_all adaptive
    finite_diff_rel_step initial_simplex direc c1 c2 rhobeg catol verbose
""".split()  # noqa: SIM905
_NO_BOUND, _BEYOND_START = 1e10, 1e6  # a missing end lies at the larger of 1e10 and 1e6 × x0


def scipy_method(
    method: str | type[Algorithm] = "auto", **settings: Any
) -> Callable[..., OptimizeResult]:
    """Return a ``method=`` for :func:`scipy.optimize.minimize`.

    SciPy's ``options`` may hold the keyword arguments of :func:`minimize` and the method's
    constants. A missing end of a range is taken as ±1e10, or as a million times `x0`, and such a
    range is searched on a logarithmic scale. `x0` is clipped into the bounds. Derivatives and the
    options of SciPy's own methods are accepted and not used.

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
        if bounds is None:  # as lmfit calls it, whose own limit of evaluations is a little higher
            bounds, default = [(None, None)], {"maxfev": EVALUATIONS_PER_VARIABLE * np.size(x0)}
            given = {**default, **settings, **given}
        bounds = _finite_pairs(bounds, np.ravel(x0))
        low, high = parse_bounds(bounds)
        x0 = np.clip(x0, low, high) if np.shape(x0) == low.shape else x0
        given = {name: v for name, v in {**settings, **given}.items() if name not in _UNUSED}
        if "maxfun" in given:
            given["maxfev"] = given.pop("maxfun")
        options = {name: given.pop(name) for name in set(given) - _ARGUMENTS}
        given["options"] = {**given.get("options", {}), **options}
        return minimize(fun, bounds, method, x0=x0, callback=_scipy_callback(callback), **given)

    return run


def _finite_pairs(bounds: Any, x0: Array) -> list[Any]:
    """Return a range for each variable. One range stands for all, and None or inf for no bound."""
    if isinstance(bounds, Bounds):
        bounds = zip(*np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
    pairs = list(bounds)
    pairs = pairs * len(x0) if len(pairs) == 1 else pairs
    for index, (pair, start) in enumerate(zip(pairs, np.abs(x0))):
        if np.shape(pair) == (2,):
            low, high = (math.nan if end is None or math.isinf(end) else end for end in pair)
            if math.isnan(low + high):
                far = max(_NO_BOUND, _BEYOND_START * np.nanmax([start, abs(low), abs(high)]))
                ends = -far if math.isnan(low) else low, far if math.isnan(high) else high
                pairs[index] = OpenRange(*ends, knee=min(1.0, start) or 1.0)
    return pairs


def _scipy_callback(callback: Callable[..., object] | None) -> Callable[..., object] | None:
    """SciPy's `minimize` passes only `x`, unless the argument has this one name."""
    if callback is None or "intermediate_result" in inspect.signature(callback).parameters:
        return callback
    return lambda result: callback(result.x)
