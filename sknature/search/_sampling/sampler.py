"""Samplers choose settings. This file has their base, and the two that use no model."""

import collections
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._surrogate import SwarmMaker, sobol_points
from ..._types import Array
from .._space import Candidate, Space

_SOBOL_BLOCK = 256  # points drawn at a time; a power of two keeps the sequence balanced
_MOST_REPEATS = 2000  # Sobol points in a row that give no new candidate, before the sequence ends
_MOST_LISTED = 100_000  # a grid up to this size is then listed, to find the candidates left
_IDLE_GENERATIONS = 20  # a swarm that asks only for known candidates so often has converged


class Steering(NamedTuple):
    """How a timed search directs one run of the swarm."""

    adjust: Callable[[Array], Array]
    """Moves points before the model sees them."""
    time_penalty: Callable[[], Callable[[Array], Array]]
    """Builds a function from features to what their time takes off the log expected improvement."""
    nearby: bool
    """Whether to stay in the trust region."""


class Sampler:
    """Gives the `initial` candidates, then a subclass's suggestions, then evenly spread ones.

    What it gives depends only on its seed and on what it was told. So a search resumes by telling
    it the recorded losses.
    """

    def __init__(self, space: Space, seed: int, initial: Sequence[Candidate] = ()) -> None:
        self.space, self.seed = space, seed
        self.initial = list({self.key(candidate): candidate for candidate in initial}.values())
        self.losses: dict[Hashable, float] = {}
        self._spread = self.spread()
        self._drawn: collections.deque[Candidate] = collections.deque()

    def key(self, candidate: Candidate) -> Hashable:
        """Return what two candidates share if only one of them needs a fit."""
        return self.space.key(candidate)

    def tell(self, candidate: Candidate, loss: float, progress: float) -> None:
        """Take a candidate's loss (+inf for a failure), and the share of the budget spent."""
        self.losses[self.key(candidate)] = loss

    def ask(self, count: int, running: Sequence[Candidate] = ()) -> list[Candidate]:
        """Return `count` new candidates, or as many as are left."""
        batch = self._new(self.initial, running, count)
        if len(batch) < count:
            busy, missing = [*running, *batch], count - len(batch)
            batch += self._new(self.suggest(missing, busy), busy, missing)
        return batch + self._new(self._undrawn(), [*running, *batch], count - len(batch))

    def suggest(
        self, count: int, running: Sequence[Candidate], steering: Steering | None = None
    ) -> list[Candidate]:
        """Return candidates that look promising from the losses so far. Some may not be new."""
        return []

    def spread(self) -> Iterator[Candidate]:
        """Yield distinct candidates that cover the space evenly, whatever the losses."""
        seen, repeats, space = set[Candidate](), 0, self.space
        for start in itertools.count(0, _SOBOL_BLOCK):
            if not space.dim or repeats > _MOST_REPEATS or len(seen) == space.size:
                break
            points = sobol_points(space.dim, start, start + _SOBOL_BLOCK, self.generator(1))
            for candidate in space.decode(points):
                repeats = repeats + 1 if candidate in seen else 0
                if not repeats:
                    seen.add(candidate)
                    yield candidate
        if space.size <= _MOST_LISTED:
            yield from (candidate for candidate in space.listing() if candidate not in seen)

    def generator(self, *labels: int) -> np.random.Generator:
        """Return a random stream that depends on the seed and the labels alone."""
        return np.random.default_rng([self.seed, *labels])

    def _new(
        self, candidates: Iterable[Candidate], running: Sequence[Candidate], count: int
    ) -> list[Candidate]:
        """Return the first `count` candidates that are not told, running or repeated."""
        taken, batch = set(map(self.key, running)), list[Candidate]()
        for candidate in candidates if count else ():
            if (key := self.key(candidate)) not in self.losses and key not in taken:
                taken.add(key)
                batch.append(candidate)
                if len(batch) == count:
                    break
        return batch

    def _undrawn(self) -> Iterator[Candidate]:
        """Yield the candidates of `spread`, from the first that has no loss yet."""
        self._drawn = collections.deque(c for c in self._drawn if self.key(c) not in self.losses)
        yield from list(self._drawn)
        for candidate in self._spread:
            self._drawn.append(candidate)
            yield candidate


class GridSampler(Sampler):
    """Every candidate, in the order of ``GridSearchCV``, which also fits repeated ones."""

    def key(self, candidate: Candidate) -> Hashable:
        return candidate

    def spread(self) -> Iterator[Candidate]:
        return self.space.listing()


class SwarmSampler(Sampler):
    """The published algorithm: each of its points is fitted, unless its loss is known."""

    def __init__(
        self, space: Space, seed: int, initial: Sequence[Candidate], make_swarm: SwarmMaker
    ) -> None:
        super().__init__(space, seed, initial)
        inside = [candidate for candidate in self.initial if space.holds(candidate)]
        self._swarm = make_swarm(self.generator(1), space.encode(inside) if inside else None)
        first = space.decode(self._swarm.ask())
        self._set_generation([*inside, *first[len(inside) :]])

    def ask(self, count: int, running: Sequence[Candidate] = ()) -> list[Candidate]:
        """Return no more than the rest of the generation, since the next depends on all of it."""
        if self._waiting or self._new(self.initial, (), 1):
            return self._new([*self.initial, *self._waiting.values()], running, count)
        # The swarm has converged on known candidates, so the budget goes to others.
        return super().ask(min(count, self._swarm.population_size), running)

    def suggest(
        self, count: int, running: Sequence[Candidate], steering: Steering | None = None
    ) -> list[Candidate]:
        return list(self._waiting.values())

    def tell(self, candidate: Candidate, loss: float, progress: float) -> None:
        super().tell(candidate, loss, progress)
        self._waiting.pop(self.key(candidate), None)
        self._swarm.progress = progress
        for _ in range(_IDLE_GENERATIONS):
            if self._waiting:
                return
            keys = self._keys[: len(self._swarm.ask())]
            self._swarm.tell(np.array([self.losses[key] for key in keys]))
            self._set_generation(self.space.decode(self._swarm.ask()))

    def _set_generation(self, candidates: Sequence[Candidate]) -> None:
        self._keys = list(map(self.key, candidates))
        self._waiting: dict[Hashable, Candidate] = {}
        for key, candidate in zip(self._keys, candidates):
            if key not in self.losses:
                self._waiting.setdefault(key, candidate)
