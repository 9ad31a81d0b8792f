"""Check the arguments of `minimize` and `Optimizer`, and convert SciPy's forms of them."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import check_count, suggest
from .._types import Array
from ._evaluation import HANDLINGS, STATIC_PENALTY, Callback, Run
from ._problem import Box

_SHARED_OPTIONS = {
    "constraint_handling": HANDLINGS[0],
    "penalty": STATIC_PENALTY,
    "equality_tolerance": None,
}
_SAMPLERS = {"latinhypercube": "LatinHypercube", "sobol": "Sobol", "halton": "Halton", "random": ""}
_LEAST_POPULATION = 5  # SciPy's


def split_options(
    options: Mapping[str, Any] | None, constants: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options that every method has, and the method's own."""
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict of names and values, got {options!r}.")
    own = dict(options or {})
    shared = {name: own.pop(name, default) for name, default in _SHARED_OPTIONS.items()}
    for name in own:
        if name in ("maxiter", "maxfev", "disp", "population_size", "popsize", "tol", "atol"):
            raise ValueError(f"options has {name!r}, which is an argument: write {name}=... .")
        if name not in constants:
            hint = suggest(name, [*constants, *shared])
            raise ValueError(f"options has {name!r}, which this method does not know. {hint}")
    return shared, own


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


def check_polish(polish: Any) -> bool:
    """Return whether to polish."""
    if callable(polish):
        warnings.warn("polish is not called: sknature polishes in its own way.", stacklevel=3)
    return bool(polish)


def adapt_callback(callback: Any) -> Callback | None:
    """Accept ``callback(intermediate_result)``, and SciPy's older ``callback(x, convergence)``."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a function of one argument, got {callback!r}.")
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # some built-ins have none
        return callback
    if set(parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    positional = [p for p in parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    required = sum(parameter.default is parameter.empty for parameter in positional)
    if required == 2 or "convergence" in parameters:
        return _with_convergence(callback, by_name=len(positional) < 2)
    if required > 2 or not parameters:
        raise TypeError("callback must take one argument: def callback(intermediate_result).")
    return callback


def _with_convergence(callback: Callable[..., object], by_name: bool) -> Callback:
    def call(result: OptimizeResult) -> object:
        if by_name:
            return callback(result.x, convergence=result.convergence)
        return callback(result.x, result.convergence)

    return call


def population_from(population_size: Any, popsize: Any, init: Any, box: Box) -> Any:
    """Return the size of the population, or None for the method's own."""
    if popsize is not None and population_size is not None:
        raise TypeError("popsize is population_size per variable: give only one of them.")
    if init is not None and not isinstance(init, str):
        return len(_as_population(init, box))  # which overrides popsize, as in SciPy
    if init is not None and init not in _SAMPLERS:
        raise ValueError(f"init={init!r} is not known. {suggest(init, _SAMPLERS)}")
    if popsize is None:
        return population_size
    size = max(_LEAST_POPULATION, check_count("popsize", popsize) * max(1, box.dim))
    return 2 ** math.ceil(math.log2(size)) if init == "sobol" else size  # Sobol needs a power of 2


def first_population(init: Any, run: Run, size: int) -> Array:
    """Return the points of the cube that `init` asks for. `x0` takes the first place."""
    box = run.box
    if not isinstance(init, str):
        points = box.encode(_as_population(init, box).clip(box.low, box.high))
    elif init == "random" or not box.dim:
        points = run.rng.uniform(-1, 1, (size, box.dim))
    else:
        from scipy.stats import qmc  # which takes a while to import

        sampler = getattr(qmc, _SAMPLERS[init])(box.dim, seed=run.rng.integers(2**63))
        drawn = 2 ** math.ceil(math.log2(size)) if init == "sobol" else size
        points = 2 * sampler.random(drawn)[:size] - 1
    if run.problem.x0 is not None:
        points[0] = box.encode(run.problem.x0)
    return points


def _as_population(init: Any, box: Box) -> Array:
    remedy = f"init must be a name or finite numbers of shape (S, {len(box.low)}), a row per point"
    try:
        points = np.array(init, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{remedy}.") from None
    if points.shape[1:] != box.low.shape or not len(points) or not np.isfinite(points).all():
        raise ValueError(f"{remedy}, but has shape {points.shape}.")
    return points
