"""The evolving part of `auto`: operators compete, and a model picks among their candidates."""

import itertools

import numpy as np

from ..._surrogate import latin_hypercube
from ..._types import Array
from .base import Cube, Evaluations, PendingBatch, joined
from .breeding import OPERATORS, Breeder
from .population import Population
from .screening import screen

# A generation grows with the run: small ones converge sooner, and large ones cost less time.
_GENERATION_SHARE, _SMALLEST_GENERATION, _LARGEST_GENERATION = 1 / 15, 8, 120
_CANDIDATES, _LEAST_CANDIDATES_PER_CHILD = 240, 3  # of a generation, for the model to choose among
_UNSCREENED = 0.25  # the share of children chosen at random: the model errs on rugged functions
_MODELLED = 90  # points that the model is fitted to: half are members, the rest the latest
_MEMORY = 0.85  # the weight that an operator's record keeps from one generation to the next
_LEAST_SHARE = 0.04  # of a generation for each operator, so that one that has failed can recover
_MOST_SEEN = 1_000_000  # the points that are remembered, so as not to be proposed again
_NO_OPERATOR = -1


class Evolution:
    """Breeds generations, and keeps the population. Any number of generations can be out."""

    def __init__(self, cube: Cube, rng: np.random.Generator) -> None:
        self._cube, self._rng = cube, rng
        self.population: Population | None = None
        """None until an evaluation has succeeded. `update` brings it up to date."""
        self.gain_rate = 0.0
        """The hypervolume that a child of the latest generation added, on average."""
        self._generations: list[tuple[PendingBatch, Array]] = []  # with the operator of each child
        self._others: list[Evaluations] = []
        self._latest: list[Evaluations] = []
        self._gains, self._children = np.full(len(OPERATORS), 0.1), np.ones(len(OPERATORS))
        self._seen: set[float] = set()
        self._hash = rng.random(cube.dim)

    @property
    def unasked(self) -> int:
        """How many points of the latest generation have not been handed out."""
        return self._generations[-1][0].unasked if self._generations else 0

    def take(self, count: int | None) -> Array:
        """Hand out points of the latest generation."""
        return self._generations[-1][0].take(count)

    def queue(self, points: Array) -> None:
        """Make a generation of given points, less those that have been proposed before."""
        self._queue(points, np.full(len(points), _NO_OPERATOR))

    def avoid(self, points: Array) -> None:
        """Never propose these points."""
        if len(self._seen) > _MOST_SEEN:
            self._seen.clear()
        self._seen.update(self._keys(points))

    def breed(self, evaluations: int, least: int, is_noisy: bool) -> None:
        """Make a generation of at least `least` children, for a run of so many evaluations."""
        usual = max(_SMALLEST_GENERATION, min(_GENERATION_SHARE * evaluations, _LARGEST_GENERATION))
        size = max(least, int(usual))
        if self.population is not None:
            self._queue(*self._offspring(self.population, size, is_noisy))
        if not self.unasked:
            self.queue(self._random_points(size))

    def tell(self, told: Evaluations) -> None:
        """Take evaluations: of children, or of any other points."""
        rest: Evaluations | None = told
        for batch, _ in self._generations:
            rest = rest and batch.claim(rest)
        if rest is not None:
            self.avoid(rest.points)
            self._others.append(rest)

    def update(self) -> float:
        """Take what was told into the population. Return the hypervolume added by non-children."""
        parts, self._others = self._others, []
        labels = [np.full(len(part.points), _NO_OPERATOR) for part in parts]
        for batch, operators in self._generations:
            if (drained := batch.drain()) is not None:
                labels.append(operators[drained[0]])
                parts.append(drained[1])
        self._generations = [each for each in self._generations if not each[0].is_complete]
        if not parts:
            return 0.0
        new, operators = joined(parts), np.concatenate(labels)
        gains, has_value = np.zeros(len(operators)), new.violation < np.inf
        if has_value.any():
            new = new.rows(has_value)
            self._latest = [joined([*self._latest, new]).rows(slice(-_MODELLED, None))]
            if self.population is None:
                self.population = Population(new)
            else:
                gains[has_value] = self.population.add(new)
        is_child = operators != _NO_OPERATOR
        if is_child.any():
            self._credit(operators[is_child], gains[is_child])
        return float(gains[~is_child].sum())

    def _credit(self, operators: Array, gains: Array) -> None:
        """Note each operator's share of the children and of their gain (Hadka and Reed 2013)."""
        kinds, total = len(OPERATORS), gains.sum()
        self.gain_rate = total / len(gains)
        self._children = _MEMORY * self._children + np.bincount(operators, None, kinds) / len(gains)
        self._gains = _MEMORY * self._gains + np.bincount(operators, gains, kinds) / (total or 1.0)

    def _quotas(self, size: int) -> Array:
        """Divide a generation among the operators, by their recent gain per child."""
        rates = self._gains / (self._children + 0.02) + 1e-12
        shares = _LEAST_SHARE + (1 - _LEAST_SHARE * len(rates)) * rates / rates.sum()
        # Rounding at a random offset gives a small share its turn in a small generation.
        ends = (shares.cumsum() * size + self._rng.random()).astype(int)
        return ends - np.append(0, ends[:-1])

    def _offspring(self, population: Population, size: int, is_noisy: bool) -> tuple[Array, Array]:
        """Return the most promising of each operator's candidates, and their operators."""
        cube, rng, quotas = self._cube, self._rng, self._quotas(size)
        has_model = len(self._latest[0].points) > cube.dim + 2
        tries = max(_LEAST_CANDIDATES_PER_CHILD, _CANDIDATES // size) if has_model else 1
        counts = quotas * tries
        candidates = Breeder(cube, rng, population).breed(counts)
        operators, promise = np.arange(len(counts)).repeat(counts), np.full(counts.sum(), np.inf)
        is_screened = rng.random(len(promise)) >= _UNSCREENED / tries
        if has_model:
            screened, known = candidates[is_screened], self._points_to_model(population)
            with np.errstate(all="ignore"):  # a model that has gone wrong only chooses badly
                promise[is_screened] = screen(screened, known, population, cube, rng, is_noisy)
            candidates[is_screened] = np.nan_to_num(screened)
        order = np.lexsort((-promise, ~self._is_new(candidates), operators))
        places = np.arange(len(order)) - (counts.cumsum() - counts)[operators]
        chosen = order[places < quotas[operators]]
        return candidates[chosen], operators[chosen]

    def _points_to_model(self, population: Population) -> Evaluations:
        members = self._rng.permutation(len(population.members.points))[: _MODELLED // 2]
        latest = self._latest[0].rows(slice(None, None, -1))
        both = joined([population.members.rows(members), population.infeasible, latest])
        distinct = np.unique(self._keys(both.points), return_index=True)[1]
        return both.rows(np.sort(distinct)[:_MODELLED])

    def _random_points(self, count: int) -> Array:
        """Return up to `count` new points. If few are left, they are found by listing all."""
        cube, box = self._cube, self._cube.box
        if box.count_points() <= 4 * (len(self._seen) + count):
            values = [np.arange(low, high + 1) for low, high in zip(box.low, box.high)]
            points = self._rng.permutation(box.encode(np.array(list(itertools.product(*values)))))
        else:
            points = latin_hypercube(self._rng, 4 * count, cube.dim)
        points = cube.allowed(points)
        return points[self._is_new(points)][:count]

    def _queue(self, points: Array, operators: Array) -> None:
        points = self._cube.allowed(points)
        is_new = self._is_new(points)
        self.avoid(points)
        self._generations.append((PendingBatch(points[is_new]), operators[is_new]))

    def _keys(self, points: Array) -> list[float]:
        """Return a number for each point, which differs between points that are not the same."""
        return (points * self._hash).sum(axis=1).tolist()

    def _is_new(self, points: Array) -> Array:
        keys = self._keys(points)
        first_rows = dict(zip(reversed(keys), range(len(keys) - 1, -1, -1)))
        is_new = np.zeros(len(keys), dtype=bool)
        is_new[[first_rows[key] for key in first_rows.keys() - self._seen]] = True
        return is_new
