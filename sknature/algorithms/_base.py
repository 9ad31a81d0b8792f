"""The ask/tell base of every method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._checks import check_count, check_number, suggest
from .._types import Array

Step: TypeAlias = Generator[Array, Array, None]
"""One generation: it yields batches of points and is sent their costs."""

_MAX_COORDINATES = 20_000_000


@dataclass(frozen=True)
class Option:
    """A constant of a method, which users can change through ``options``.

    Parameters
    ----------
    default : float
        The published value.
    low, high : float
        The values allowed, both ends included.
    names : tuple of str, optional
        For a choice: what users write for the values 0, 1, and so on.
    """

    default: float
    low: float = 0.0
    high: float = math.inf
    names: tuple[str, ...] = ()


class Algorithm(ABC):
    """Base of every method: propose points in the cube [-1, 1]^D and be told their costs.

    A subclass writes :meth:`step`, and may list its `constants`. It is then accepted
    wherever a method's name is. Costs are never NaN, but may be ``+inf``.

    Parameters
    ----------
    dim : int
        Number of coordinates.
    rng : numpy.random.Generator
        The only source of randomness.
    population_size : int, optional
        Defaults to `default_population_size`.
    options : dict, optional
        Values for the method's `constants`.
    start : ndarray of shape (k, dim), optional
        Points that take the first places of the first population.

    Attributes
    ----------
    population : ndarray of shape (n, dim)
        The current members.
    costs : ndarray of shape (n,)
        Their costs.
    best : ndarray of shape (dim,)
        The best point told so far.
    best_cost : float
        Its cost.
    progress : float
        The share of the budget spent, from 0 to 1. The caller keeps it up to date.
    generation : int
        Generations finished. The first population is generation 0; before it, -1.
    origin : ndarray of shape (dim,)
        Where x = 0 lies in the cube's coordinates, for equations that depend on it. It is the
        centre, unless the caller sets it.
    half_widths : ndarray of shape (dim,)
        The length, in the user's units, of 1 in the cube, for equations with absolute lengths.
        It is 1, unless the caller sets it.

    Examples
    --------
    >>> from sknature import Algorithm, minimize
    >>> class Jitter(Algorithm):
    ...     def step(self):
    ...         noise = self.rng.normal(size=self.population.shape)
    ...         trials = self.best + 0.2 * (1 - self.progress) * noise
    ...         self.keep_better(trials, (yield trials))
    >>> minimize(lambda x: x @ x, [(-5, 5)] * 2, Jitter, polish=False, rng=0).fun < 1e-3
    True
    """

    constants: ClassVar[Mapping[str, Option]] = {}
    default_population_size: ClassVar[int] = 30
    min_population_size: ClassVar[int] = 2
    max_population_size: ClassVar[int] = 1_000_000

    def __init__(
        self,
        dim: int,
        rng: np.random.Generator,
        population_size: int | None = None,
        options: Mapping[str, Any] | None = None,
        start: Array | None = None,
    ) -> None:
        self.dim = dim
        self.rng = rng
        self.options = self._check_options(options)
        self.population_size = self._check_size(population_size)
        self.population = self.first_population(start)
        if start is not None:
            self.population[: len(start)] = start[: len(self.population)]
        self.costs = np.full(len(self.population), np.inf)
        self.best = self.population[0].copy()
        self.best_cost = math.inf
        self.progress = 0.0
        self.generation = -1
        self.origin: Array = np.zeros(dim)
        self.half_widths: Array = np.ones(dim)
        self._step: Step | None = None
        self._batch = self.population

    @classmethod
    def population_for(cls, evaluations: int) -> int:
        """Return the population size at which a generation costs about `evaluations`."""
        return max(cls.min_population_size, evaluations)

    def first_population(self, start: Array | None) -> Array:
        """Return the first members, before `start` replaces some. Uniform by default."""
        return self.uniform(self.population_size)

    def start_from(self, points: Array) -> None:
        """Make these points the whole of the first population. Call it before the first `ask`."""
        self.population, self.costs = points.copy(), np.full(len(points), np.inf)
        self.best = points[0].copy()

    def setup(self) -> None:  # noqa: B027
        """Prepare the method's own state, once the first population has its costs."""

    @abstractmethod
    def step(self) -> Step:
        """Run one generation, as a generator: ``costs = yield points``, once or more.

        Each array that is yielded is clipped to the cube in place.
        """

    def ask(self) -> Array:
        """Return the next batch, of shape (n, dim). Do not change it."""
        while self._step is None:
            self._step = self.step() if self.generation >= 0 else self._first_step()
            self._advance(None)
        return self._batch

    def tell(self, costs: Array) -> None:
        """Take the costs of the last batch. Points beyond ``len(costs)`` count as ``+inf``."""
        if self._step is None:
            raise RuntimeError("tell() needs a batch: call ask() first.")
        missing = len(self._batch) - len(costs)
        if missing < 0:
            raise ValueError(f"costs has {len(costs)} entries for {len(self._batch)} points.")
        if missing:
            costs = np.concatenate([costs, np.full(missing, np.inf)])
        winner = costs.argmin()
        if costs[winner] < self.best_cost:
            self.best, self.best_cost = self._batch[winner].copy(), float(costs[winner])
        self._advance(costs)

    def uniform(self, count: int) -> Array:
        """Return `count` points drawn uniformly from the cube."""
        return self.rng.uniform(-1.0, 1.0, (count, self.dim))

    def keep_better(self, trials: Array, costs: Array, members: Array | None = None) -> Array:
        """Move each member to its trial unless that is worse, and return the mask of moves.

        `members` gives the distinct members that made the trials; by default, all of them.
        """
        if members is None:
            moved = costs <= self.costs
            np.copyto(self.population, trials, where=moved[:, None])
            np.minimum(self.costs, costs, out=self.costs)
        else:
            moved = costs <= self.costs[members]
            movers = members[moved]
            self.population[movers] = trials.compress(moved, axis=0)
            self.costs[movers] = costs[moved]
        return moved

    def keep_fittest(self, trials: Array, costs: Array) -> None:
        """Merge the trials with the population, sort, and keep `population_size` members."""
        self.population = np.concatenate([trials, self.population])
        self.costs = np.concatenate([costs, self.costs])
        self.select(self.costs.argsort(kind="stable")[: self.population_size])

    def select(self, members: Array) -> None:
        """Keep these members only, in this order."""
        self.population, self.costs = self.population.take(members, axis=0), self.costs[members]

    def _choice(self, name: str) -> str:
        """Return the value of an option that has names."""
        return self.constants[name].names[int(self.options[name])]

    def _first_step(self) -> Step:
        self.costs = (yield self.population).copy()
        self.population = self.population.copy()  # the caller may still hold the batch
        self.setup()

    def _advance(self, costs: Any) -> None:
        assert self._step is not None
        try:
            batch = self._step.send(costs)
            while not len(batch):
                batch = self._step.send(np.empty(0))
        except StopIteration:
            if costs is None:
                raise RuntimeError(
                    f"{type(self).__name__}.step() must yield at least one point."
                ) from None
            self._step = None
            self.generation += 1
        else:
            self._batch = batch.clip(-1.0, 1.0, out=batch)

    def _check_options(self, options: Mapping[str, Any] | None) -> dict[str, float]:
        if options is not None and not isinstance(options, Mapping):
            raise TypeError(f"options must be a dict of names and numbers, got {options!r}.")
        values = {name: option.default for name, option in self.constants.items()}
        for name, value in (options or {}).items():
            if name not in values:
                raise ValueError(
                    f"options has {name!r}, which {type(self).__name__} does not know. "
                    + suggest(name, values)
                )
            option = self.constants[name]
            if option.names:
                if value not in option.names:
                    raise ValueError(
                        f"options[{name!r}] is {value!r}. {suggest(value, option.names)}"
                    )
                value = option.names.index(value)
            values[name] = check_number(f"options[{name!r}]", value, option.low, option.high)
        return values

    def _usual_size(self) -> int:
        return self.default_population_size

    def _check_size(self, size: int | None) -> int:
        size = self._usual_size() if size is None else size
        size = check_count("population_size", size, self.min_population_size)
        limit = min(self.max_population_size, _MAX_COORDINATES // max(self.dim, 1))
        if size > limit:
            raise ValueError(
                f"population_size={size} is too large for {type(self).__name__} with "
                f"{self.dim} variables: use at most {limit}."
            )
        return size
