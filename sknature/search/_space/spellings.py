"""The ways of writing one parameter's values in ``param_grid``."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from ..._ranges import Integer, Real
from .dimensions import (
    Choice,
    Dimension,
    Distribution,
    Interval,
    Mixed,
    Weighted,
    is_number,
    plain_key,
)

_DRAWS = 2048  # from an object that has only `rvs`: its quantiles are then good to about 1%


def make_dimension(name: str, spec: Any) -> Dimension:
    """Read one value of ``param_grid``. The errors begin as scikit-learn's do."""
    spec = _from_scikit_optimize(name, spec)
    if isinstance(spec, Real | Integer):
        return Interval(spec)
    if hasattr(spec, "rvs") or hasattr(spec, "icdf"):
        try:
            return _from_distribution(spec)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"param_grid[{name!r}] is not a usable distribution ({error}). "
                "Write one with its parameters, such as loguniform(1e-3, 1e3)."
            ) from error
    if isinstance(spec, np.ndarray) and spec.ndim != 1:
        raise ValueError(
            f"Parameter array for {name!r} should be one-dimensional, got: {spec!r} with shape "
            f"{spec.shape}. In param_grid, write a list of arrays."
        )
    if isinstance(spec, str) or not isinstance(spec, np.ndarray | Sequence):
        raise TypeError(
            f"Parameter grid for parameter {name!r} needs to be a list or a numpy array, but got "
            f"{spec!r} (of type {type(spec).__name__}) instead. Single values need to be wrapped "
            "in a list with one element. param_grid also takes Real, Integer and distributions."
        )
    if not len(spec):
        raise ValueError(
            f"Parameter grid for parameter {name!r} need to be a non-empty sequence, got: "
            f"{spec!r}. Give it a value, or remove it from param_grid."
        )
    if isinstance(spec, list | tuple) and any(isinstance(v, Real | Integer) for v in spec):
        ranges = [each for each in spec if isinstance(each, Real | Integer)]
        choices = [each for each in spec if not isinstance(each, Real | Integer)]
        return Interval(ranges[0]) if len(spec) == 1 else Mixed(ranges, choices)
    return Choice(spec)


def _from_scikit_optimize(name: str, spec: Any) -> Any:
    """Rewrite ``(low, high, "log-uniform")`` and skopt's own classes. Return all else as it is."""
    if type(spec).__module__.startswith("skopt."):
        if hasattr(spec, "categories"):
            return list(spec.categories)
        kind = Integer if type(spec).__name__ == "Integer" else Real
        return kind(spec.low, spec.high, spec.prior == "log-uniform")
    if not (isinstance(spec, tuple | list) and len(spec) in (3, 4)):
        return spec
    low, high, prior, *base = spec  # the base of the logarithm changes nothing
    is_prior = isinstance(prior, str) and prior in ("uniform", "log-uniform")
    if not (is_prior and all(map(is_number, [low, high, *base]))):
        return spec
    whole = isinstance(low, numbers.Integral) and isinstance(high, numbers.Integral)
    try:
        return (Integer if whole else Real)(low, high, prior == "log-uniform")
    except ValueError as error:
        raise ValueError(f"param_grid[{name!r}] is not a usable range: {error}") from None


def _from_draws(spec: Any) -> Dimension:
    state = np.random.RandomState(0)  # one sample for all searches, so that they can resume
    draws = [spec.rvs(random_state=state) for _ in range(_DRAWS)]
    if all(map(is_number, draws)):
        whole = all(isinstance(draw, numbers.Integral) for draw in draws)
        return Weighted(np.array(draws, dtype=float), np.ones(_DRAWS), whole, is_sample=True)
    return Choice(list({plain_key(draw) or id(draw): draw for draw in draws}.values()))


def _from_distribution(spec: Any) -> Dimension:
    if not (hasattr(spec, "support") and hasattr(spec, "cdf")):
        return _from_draws(spec)
    unfrozen = getattr(spec, "dist", spec)
    if hasattr(unfrozen, "xk"):  # rv_discrete(values=...), whose values need not be whole
        values = unfrozen.xk + (spec.support()[0] - unfrozen.xk.min())  # it may be shifted
        return Weighted(values.astype(float), unfrozen.pk, whole=not (values % 1).any())
    # SciPy gives the base class of its new discrete distributions no public name.
    is_new_discrete = any(base.__name__ == "DiscreteDistribution" for base in type(spec).__mro__)
    general = Distribution(spec, is_new_discrete or isinstance(unfrozen, stats.rv_discrete))
    # These three have closed forms that are far quicker than SciPy's general machinery.
    family = type(getattr(spec, "dist", None))
    if family is type(stats.randint):
        return Interval(Integer(int(general.low), int(general.high)))
    if family is type(stats.uniform):
        return Interval(Real(general.low, general.high))
    if family is type(stats.loguniform) and len(spec.args) < 3 and "loc" not in spec.kwds:
        return Interval(Real(general.low, general.high, log=True))
    return general
