"""``method="de"`` with the keywords of ``scipy.optimize.differential_evolution``."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._checks import check_number, suggest
from .._types import Array
from ..algorithms import Algorithm, Step, get_algorithm, others
from ._problem import Box

# For each strategy, how many random members r it needs, and its mutant from those, the member x,
# the best member b and the scale F.
_MUTANTS: dict[str, tuple[int, Callable[..., Array]]] = {
    "best1": (2, lambda x, b, r, F: b + F * (r[0] - r[1])),
    "rand1": (3, lambda x, b, r, F: r[0] + F * (r[1] - r[2])),
    "best2": (4, lambda x, b, r, F: b + F * (r[0] + r[1] - r[2] - r[3])),
    "rand2": (5, lambda x, b, r, F: r[0] + F * (r[1] + r[2] - r[3] - r[4])),
    "randtobest1": (3, lambda x, b, r, F: r[0] + F * (b - r[0] + r[1] - r[2])),
    "currenttobest1": (2, lambda x, b, r, F: x + F * (b - x + r[0] - r[1])),
}
_STRATEGIES = [mutant + crossover for mutant in _MUTANTS for crossover in ("bin", "exp")]


class _Configured(Algorithm):
    """Differential evolution (Storn and Price 1997). `scipy_de` fills in the class attributes."""

    constants = get_algorithm("de").constants
    default_population_size = get_algorithm("de").default_population_size
    box: Box
    strategy: Any
    scales: tuple[float, float]
    rate: float
    is_immediate: bool

    def step(self) -> Step:
        size = len(self.population)
        scale = self.rng.uniform(*self.scales)  # dithered: one scale for each generation
        partners = np.array(others(self.rng, size, self.min_population_size - 1))
        crossed = self._crossover(size)
        everyone = np.arange(size)
        for members in everyone[:, None] if self.is_immediate else [everyone]:
            if callable(self.strategy):
                trials = self._by_the_users_strategy(members)
            else:
                x, best = self.population[members], self.population[self.costs.argmin()]
                chosen = self.population[partners[:, members]]
                mutants = _MUTANTS[self.strategy[:-3]][1](x, best, chosen, scale)
                trials = np.where(crossed[members], mutants, x)
            # As in SciPy, a coordinate that leaves the bounds is drawn afresh.
            trials = np.where(np.abs(trials) > 1, self.uniform(len(members)), trials)
            self.keep_better(trials, (yield trials), members)

    def _crossover(self, size: int) -> Array:
        """Mark the coordinates that come from the mutant: at least one for each member."""
        first = self.rng.integers(self.dim, size=(size, 1))
        draws = self.rng.random((size, self.dim)) < self.rate
        after_first = (np.arange(self.dim) - first) % self.dim
        if callable(self.strategy) or self.strategy.endswith("bin"):
            return draws | (after_first == 0)
        run_lengths = 1 + draws[:, 1:].cumprod(axis=1).sum(axis=1, keepdims=True)
        return after_first < run_lengths

    def _by_the_users_strategy(self, members: Array) -> Array:
        best = int(self.costs.argmin())
        order = np.arange(len(self.population))
        order[[0, best]] = best, 0  # SciPy keeps the best member first
        x = self.box.decode(self.population[order])
        trials = [self.strategy(int(order[member]), x.copy(), rng=self.rng) for member in members]
        if np.shape(trials) != (len(members), x.shape[1]):
            raise RuntimeError(f"strategy must return a point of shape ({x.shape[1]},).")
        points = np.array(trials, dtype=float)
        is_outside = ((points < self.box.low) | (points > self.box.high))[:, self.box.free]
        return np.where(is_outside, np.inf, self.box.encode(points))


def scipy_de(
    method: str,
    box: Box,
    options: Mapping[str, Any],
    is_batched: bool,
    strategy: Any,
    mutation: Any,
    recombination: Any,
    updating: Any,
) -> type[Algorithm]:
    """Return the algorithm that the keywords describe. Those left out are as in ``"de"``."""
    if method != "de":
        given = {"strategy": strategy, "mutation": mutation, "recombination": recombination}
        name = next((name for name, value in given.items() if value is not None), "updating")
        raise ValueError(f"{name} belongs to method='de', not to {method!r}: write method='de'.")
    strategy = "rand1bin" if strategy is None else strategy
    if not callable(strategy) and strategy not in _STRATEGIES:
        raise ValueError(f"strategy={strategy!r} is not known. {suggest(strategy, _STRATEGIES)}")
    if updating not in (None, "immediate", "deferred"):
        raise ValueError(f"updating must be 'immediate' or 'deferred', got {updating!r}.")
    if updating == "immediate" and is_batched:
        message = "workers and vectorized override updating='immediate', as in SciPy."
        warnings.warn(message, UserWarning, stacklevel=3)
    defaults = {
        name: options.get(name, option.default) for name, option in _Configured.constants.items()
    }
    scales = list(np.ravel(defaults["F"] if mutation is None else mutation))
    if len(scales) not in (1, 2):
        raise ValueError(f"mutation must be a number or a pair (low, high), got {mutation!r}.")
    scales = sorted(check_number("mutation", scale, 0, 2) for scale in scales)
    rate = defaults["CR"] if recombination is None else recombination
    attributes = {
        "box": box,
        "strategy": staticmethod(strategy) if callable(strategy) else strategy,
        "scales": (scales[0], scales[-1]),
        "rate": check_number("recombination", rate, 0, 1),
        "is_immediate": updating == "immediate" and not is_batched,
        "min_population_size": 2 if callable(strategy) else _MUTANTS[strategy[:-3]][0] + 1,
    }
    return type("DifferentialEvolution", (_Configured,), attributes)
