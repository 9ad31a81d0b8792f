"""Which settings of one family next: its first candidates, then the swarm's finds."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._surrogate import (
    LEADERS,
    Acquisition,
    ScoreModel,
    SwarmMaker,
    can_model,
    sobol_points,
    trust_region_radius,
)
from ..._threads import single_blas_thread
from ..._types import Array
from .._space import Candidate, Space, Start
from .sizes import Sizes
from .strategies import BareSwarm

OPENING = 5
"""Candidates that are scored before the model of the scores is used."""

_FAR_EVERY = 3  # few candidates are tried, so only every third swarm run leaves the best one's box
# With few scores the model knows least about the corners, and would spend the search there. So the
# logarithm of the gain loses this much, over the number of scores, per squared distance from the
# best.
_HOMING = 50.0
_SOBOL_BLOCK = 256
_MOST_LISTED = 100_000
_MOST_ASSUMED = 64  # running candidates that the model is told of: each costs it a row

Price = Callable[[Array], Array]
"""From features to what is taken off the logarithm of their expected improvement."""


class Proposer:
    """Proposes candidates of the dict `branch`. `defaults` fill in what a start leaves open."""

    def __init__(
        self,
        space: Space,
        branch: int,
        sizes: Sizes,
        starts: Sequence[Start],
        defaults: Mapping[str, Any],
        make_swarm: Callable[[int], SwarmMaker],
        seed: int,
        is_guided: bool,
    ) -> None:
        self._space, self._branch, self._seed = space.only(branch), branch, seed + branch
        self.sizes, self.starts, self._defaults = sizes, list(starts), defaults
        self.dim, self.ordered = self._space.dim, self._space.ordered
        self._make_swarm = make_swarm(self.dim)
        self._model = ScoreModel(self.ordered, OPENING)
        is_bare = self.dim and not is_guided
        self._bare = BareSwarm(self._space, self._seed, [], self._make_swarm) if is_bare else None
        self._places: dict[Candidate, tuple[Array, Array]] = {}
        self._found: list[Candidate] = []
        self._spread = self._sobol_candidates()
        self._listing = self._space.listing() if self._space.size <= _MOST_LISTED else iter(())
        self._swarm_runs = 0

    def next(
        self,
        costs: Mapping[Candidate, float],
        running: Sequence[Candidate],
        is_new: Callable[[Candidate], bool],
        make_price: Callable[[], Price],
        count: int,
        progress: float,
    ) -> Candidate | None:
        """Return a new candidate, or None if there is none. One swarm run finds `count` of them."""
        started = (self._next_start() for _ in range(len(self.starts)))
        if self._bare is not None:
            later = self._from_bare_swarm(self._bare, costs, progress)
        else:
            later = self._from_model(costs, running, make_price, count)
        spread = itertools.islice(self._spread, _SOBOL_BLOCK if self.dim else 0)
        for candidate in itertools.chain(started, later, spread, self._listing):
            if is_new(candidate := candidate._replace(branch=self._branch)):
                return candidate
        return None

    def features(self, candidates: Sequence[Candidate]) -> Array:
        """Return where the model of the scores sees these candidates."""
        return self._locate(candidates)[1]

    def _next_start(self) -> Candidate:
        return self._space.nearest(0, self.sizes.for_scouting(self.starts.pop(0)), self._defaults)

    def _from_bare_swarm(
        self, swarm: BareSwarm, costs: Mapping[Candidate, float], progress: float
    ) -> Iterator[Candidate]:
        while asked := swarm.propose():
            known = [costs.get(each._replace(branch=self._branch)) for each in asked]
            if None in known:  # the swarm moves once its whole generation is scored
                yield from (each for each, cost in zip(asked, known) if cost is None)
                return
            swarm.observe(asked, np.array(known), progress)

    def _from_model(
        self,
        costs: Mapping[Candidate, float],
        running: Sequence[Candidate],
        make_price: Callable[[], Price],
        count: int,
    ) -> Iterator[Candidate]:
        values = np.array(list(costs.values()))
        if not self._found and self.dim and len(costs) >= OPENING and can_model(values):
            with single_blas_thread():
                self._found = self._maximise_gain(list(costs), values, running, make_price(), count)
        while self._found:
            yield self._found.pop(0)

    def _maximise_gain(
        self,
        known: list[Candidate],
        costs: Array,
        running: Sequence[Candidate],
        price: Price,
        count: int,
    ) -> list[Candidate]:
        points, features = self._locate(known)
        process, best, order = self._model.build(features, costs)
        self._swarm_runs += 1

        def price_with_distance(others: Array) -> Array:
            distances = ((others - features[order[0]])[:, self.ordered] ** 2).sum(axis=1)
            return price(others) + _HOMING / len(known) * distances

        acquisition = Acquisition(
            self._space.features,
            self.ordered,
            self._make_swarm,
            np.random.default_rng([self._seed, 3, len(known) + len(running)]),
            process,
            best,
            leaders=points[order[:LEADERS]],
            taken=features,
            radius=trust_region_radius(costs, OPENING),
            adjust=self._at_scouting_size,
            penalty=price_with_distance,
        )
        for waiting in self.features(running[-_MOST_ASSUMED:]):
            acquisition.assume(waiting)
        return self._space.decode(acquisition.find(self._swarm_runs % _FAR_EVERY != 0, count))

    def _sobol_candidates(self) -> Iterator[Candidate]:
        for start in itertools.count(0, _SOBOL_BLOCK):
            rng = np.random.default_rng([self._seed, 1])
            for point in sobol_points(self.dim, start, start + _SOBOL_BLOCK, rng):
                yield self._space.decode(self._at_scouting_size(point[None]))[0]

    def _at_scouting_size(self, points: Array) -> Array:
        if (growth := self.sizes.growth) is not None:
            column = [name for _, name, _ in self._space.axes].index(growth.size)
            dimension = self._space.branches[0][growth.size]
            points[:, column] = (
                2 * dimension.places(np.array([dimension.nearest(self.sizes.scouting)])) - 1
            )
        return points

    def _locate(self, candidates: Sequence[Candidate]) -> tuple[Array, Array]:
        """Return the candidates' points in the family's cube, and their features."""
        for candidate in candidates:
            if candidate not in self._places:
                point = self._space.encode([candidate._replace(branch=0)])
                self._places[candidate] = point[0], self._space.features(point)[0]
        places = np.array([self._places[candidate] for candidate in candidates])
        places = places.reshape(len(candidates), 2, self.dim)
        return places[:, 0], places[:, 1]
