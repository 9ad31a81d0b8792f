"""What to fit next, without a model: the whole grid, or the bare algorithm."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np

from ..._surrogate import SwarmMaker
from ..._types import Array
from .._space import Candidate, Space

_LISTABLE = 100_000  # a grid up to this size is gone through, once random tries find nothing new
_RANDOM_TRIES = 2000
_IDLE_BATCHES = 20  # a swarm that asks only for known candidates so often has settled


class Strategy(ABC):
    """Proposes candidates and observes their costs.

    Its state follows from its seed and from what it observed, so a search resumes by
    observing its recorded batches again.
    """

    def __init__(self, space: Space, seed: int, initial: Sequence[Candidate]) -> None:
        self.space, self.seed = space, seed
        self.initial = list({space.key(candidate): candidate for candidate in initial}.values())
        self.known: dict[Hashable, float] = {}

    @abstractmethod
    def propose(self) -> list[Candidate]:
        """Return the next batch of new candidates: none if there are no more."""

    def propose_beside(self, running: Sequence[Candidate], count: int) -> list[Candidate]:
        """Return up to `count` new candidates while others are still being fitted."""
        keys = set(map(self.space.key, running))
        return [each for each in self.propose() if self.space.key(each) not in keys][:count]

    def observe(self, candidates: Sequence[Candidate], costs: Array, progress: float) -> None:
        """Take the costs of a batch (+inf for a failure), and the share of the budget spent."""
        self.known.update(zip(map(self.space.key, candidates), costs.tolist()))

    def generator(self, *labels: int) -> np.random.Generator:
        """Return a stream that depends on the seed and the labels alone."""
        return np.random.default_rng([self.seed, *labels])

    def unseen(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Drop the candidates that are known or repeated."""
        fresh: dict[Hashable, Candidate] = {}
        for candidate in candidates:
            if (key := self.space.key(candidate)) not in self.known:
                fresh.setdefault(key, candidate)
        return list(fresh.values())

    def top_up(self, batch: list[Candidate], size: int) -> list[Candidate]:
        """Fill a batch with random new candidates, as far as there are any."""
        rng, space, count = self.generator(0, len(self.known)), self.space, 4 * size
        while len(batch) < size and count <= max(_RANDOM_TRIES, 4 * size):
            batch = self.unseen(batch + space.decode(rng.uniform(-1, 1, (count, space.dim))))
            count *= 4
        if len(batch) < size and space.size <= _LISTABLE:
            batch = self.unseen([*batch, *space.listing()])
        return batch[:size]


class WholeGrid(Strategy):
    """Every candidate, in the order of ``GridSearchCV``, after any initial ones."""

    def __init__(self, space: Space, initial: Sequence[Candidate], batch_size: int) -> None:
        super().__init__(space, 0, initial)
        self._batch_size = batch_size
        self._done: set[Candidate] = set()
        given = set(self.initial)
        rest = (candidate for candidate in space.listing() if candidate not in given)
        self._unlisted = itertools.chain(self.initial, rest)  # lazily: the grid may be huge

    def propose(self) -> list[Candidate]:
        return self.propose_beside([], self._batch_size)

    def propose_beside(self, running: Sequence[Candidate], count: int) -> list[Candidate]:
        new = (candidate for candidate in self._unlisted if candidate not in self._done)
        return list(itertools.islice(new, count))

    def observe(self, candidates: Sequence[Candidate], costs: Array, progress: float) -> None:
        self._done.update(candidates)


class BareSwarm(Strategy):
    """The published algorithm: each of its points is fitted, unless its score is known."""

    def __init__(
        self, space: Space, seed: int, initial: Sequence[Candidate], make_swarm: SwarmMaker
    ) -> None:
        super().__init__(space, seed, initial)
        inside = [candidate for candidate in self.initial if space.holds(candidate)]
        start = space.encode(inside) if inside else None
        self._algorithm = make_swarm(self.generator(1), start)
        first = space.decode(self._algorithm.ask())
        self._asked = [*inside, *first[len(inside) :]]

    def propose(self) -> list[Candidate]:
        # A swarm that has settled on known candidates gets random ones to spend the budget on.
        asked = self.unseen([*self.initial, *self._asked])
        return asked or self.top_up([], self._algorithm.population_size)

    def observe(self, candidates: Sequence[Candidate], costs: Array, progress: float) -> None:
        super().observe(candidates, costs, progress)
        algorithm = self._algorithm
        algorithm.progress = progress
        for _ in range(_IDLE_BATCHES):
            if self.unseen(self._asked):
                return
            told = self._asked[: len(algorithm.ask())]
            algorithm.tell(np.array([self.known[self.space.key(c)] for c in told]))
            self._asked = self.space.decode(algorithm.ask())
