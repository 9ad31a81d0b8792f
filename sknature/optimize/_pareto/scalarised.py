"""Runs a single-objective method on a series of scalarisations, aimed at the front's gaps."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._surrogate import latin_hypercube
from ..._types import Array
from ...algorithms import Algorithm
from .._evaluation import Budget
from .base import Cube, Evaluations, FrontSearch, PendingBatch, joined
from .population import Population

# The budget is divided into so many subproblems, as long as each gets generations in this range.
_SUBPROBLEMS, _LEAST_GENERATIONS, _MOST_GENERATIONS = 30, 4, 200
_ENDS_SHARE = 0.25  # of the later subproblems: these extend the front, and the others fill its gaps
_AUGMENTATION = 0.02  # the weight of the objectives' sum; it rules out weakly dominated points
_INFEASIBLE = 1000.0  # the least cost of an infeasible point: above the arcsinh of any float


class Subproblem(NamedTuple):
    """An achievement scalarising function (Wierzbicki 1980), and the run that minimises it."""

    reference: Array
    span: Array
    is_counted: Array
    """Marks the objectives whose largest shortfall from the reference is minimised."""
    seed: int
    start: Array
    length: float
    """The evaluations that the run gets."""

    def costs(self, told: Evaluations) -> Array:
        """Return one cost for each point. Feasible points come first (Deb 2000)."""
        costs, is_feasible = _INFEASIBLE + np.log1p(told.violation), told.violation <= 0
        if is_feasible.any():
            with np.errstate(over="ignore"):
                shortfall = (told.values[is_feasible] - self.reference) / self.span
            shortfall = shortfall.clip(-1e300, 1e300)
            total = shortfall[:, self.is_counted].max(axis=1) + _AUGMENTATION * shortfall.sum(
                axis=1
            )
            costs[is_feasible] = np.arcsinh(total)
        return costs


class ScalarisedSearch(FrontSearch):
    """Each subproblem is a fresh run of the method, from the best points known for it."""

    def __init__(
        self,
        cube: Cube,
        rng: np.random.Generator,
        budget: Budget,
        algorithm_class: type[Algorithm],
        size: int | None,
        options: Mapping[str, Any],
    ) -> None:
        super().__init__(cube, rng)
        self._budget, self._algorithm_class, self._size, self._options = (
            budget,
            algorithm_class,
            size,
            options,
        )
        first = algorithm_class(cube.dim, rng, size, options)
        self.generation_size, self._first_members = first.population_size, len(first.population)
        self._batch = PendingBatch(np.empty((0, cube.dim)))
        self._population: Population | None = None
        self._new: list[Evaluations] = []
        self._subproblem: Subproblem | None = None
        self._subproblems = self._told = 0
        self._algorithm: Algorithm | None = None
        self._costs: list[Array] = []  # all that the algorithm has been told
        self._spent = 0
        self._known_costs = np.empty(0)  # of the first points of its batch, which are not asked for

    def ask(self, count: int | None = None) -> Array:
        while self._batch.is_complete:
            self._batch = PendingBatch(self.cube.allowed(self._next_batch()))
        return self._batch.take(count)

    def _learn(self, told: Evaluations) -> None:
        self._batch.claim(told)
        self._told += len(told.points)
        if (has_value := told.violation < np.inf).any():
            self._new.append(told.rows(has_value))

    def _next_batch(self) -> Array:
        if self._subproblem is not None:
            drained = self._batch.drain()
            costs = np.append(
                self._known_costs, self._subproblem.costs(drained[1]) if drained else []
            )
            self._known_costs = np.empty(0)
            self._costs.append(costs)
            algorithm = self._tell_algorithm(costs)
            if self._spent < self._subproblem.length:
                return algorithm.ask()
        if self._new:
            new, self._new = joined(self._new), []
            if self._population is None:
                self._population = Population(new, self.generation_size)
            else:
                self._population.add(new)
        if self._population is None or self._told < self.generation_size:
            lacking = self.generation_size - self._told % self.generation_size
            return latin_hypercube(self.rng, lacking, self.cube.dim)
        return self._begin_subproblem(self._population)

    def _begin_subproblem(self, population: Population) -> Array:
        """Aim at the middle, then at each end, then mostly at gaps. Return the first points."""
        rng, size, members = self.rng, self.generation_size, population.members
        count = len(population.span)
        reference, is_counted = population.ideal, np.ones(count, dtype=bool)
        if self._subproblems > count and population.front_size > 1 and rng.random() >= _ENDS_SHARE:
            reference = members.values[population.choose_gap(rng)[1]].mean(axis=0)
        elif self._subproblems:
            end = self._subproblems - 1 if self._subproblems <= count else rng.integers(count)
            is_counted = np.arange(count) == end
        self._subproblems += 1
        generations = np.clip(
            self._budget.planned() / (_SUBPROBLEMS * size), _LEAST_GENERATIONS, _MOST_GENERATIONS
        )
        seed = int(rng.integers(2**63))
        subproblem = Subproblem(
            reference, population.span, is_counted, seed, members.points, generations * size
        )
        costs = subproblem.costs(members)
        best = costs.argsort(kind="stable")[: self._first_members]
        self._subproblem, self._costs = subproblem._replace(start=members.points[best]), []
        points = self._start_algorithm().ask()
        if np.array_equal(points[: len(best)], self._subproblem.start):
            self._known_costs = costs[best]
        return points[len(self._known_costs) :]

    def _start_algorithm(self) -> Algorithm:
        assert self._subproblem is not None
        rng, box = np.random.default_rng(self._subproblem.seed), self.cube.box
        algorithm = self._algorithm_class(
            box.dim, rng, self._size, self._options, self._subproblem.start.copy()
        )
        algorithm.origin, algorithm.half_widths = box.origin(), box.radius
        self._algorithm, self._spent = algorithm, 0
        return algorithm

    def _tell_algorithm(self, costs: Array) -> Algorithm:
        assert self._subproblem is not None and self._algorithm is not None
        self._spent += len(costs)
        self._algorithm.tell(costs.copy())
        self._algorithm.progress = min(1.0, self._spent / self._subproblem.length)
        return self._algorithm

    # A generation under way is a generator, which cannot be pickled. So on loading, the
    # algorithm starts its subproblem again and is told the same costs.
    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_algorithm": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self._subproblem is not None:
            self._start_algorithm().ask()
            for costs in self._costs:
                self._tell_algorithm(costs).ask()
