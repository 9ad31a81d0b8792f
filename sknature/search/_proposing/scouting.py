"""New candidates under a time budget: guesses, then the swarm's best gain per second."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..._threads import single_blas_thread
from ..._types import Array
from .._space import Candidate, Space
from .entries import Entries, Entry
from .flight import LEADERS, Flights, SwarmMaker, box_radius, sobol_points
from .score_model import ScoreModel, can_model
from .sizes import Sizes
from .strategies import BareSwarm
from .time_model import TimeModel

_LEAST_OPENING = 5  # candidates before the model is used
_OPENING_PER_DICT = 2
_PRICE = 0.5  # the power of its seconds by which a candidate's expected improvement is divided
_TOO_DEAR = 1e3  # taken off the logarithm of the gain, for each factor e beyond what is affordable
_FAR_EVERY = 3  # time is short, so only every third flight leaves the best candidate's box
# With few scores the model knows least about the corners, and would spend the time there. So the
# logarithm of the gain loses this much, over the number of scouts, per squared distance from the
# best.
_HOMING = 50.0
_SOBOL_BLOCK = 256
_MOST_LISTED = 100_000
_MOST_ASSUMED = 64  # running candidates that the model is told of: each costs it a row


class Scouting:
    """Finds the candidates to scout. `starts` come first, each with whether it is a guess."""

    def __init__(
        self,
        space: Space,
        entries: Entries,
        sizes: Sizes,
        starts: Sequence[tuple[Candidate, bool]],
        make_swarm: SwarmMaker,
        seed: int,
        is_guided: bool,
    ) -> None:
        self._space, self._entries, self._sizes = space, entries, sizes
        self.starts = list(starts)
        self._make_swarm, self._seed = make_swarm, seed
        self._opening = max(_LEAST_OPENING, _OPENING_PER_DICT * len(space.branches))
        self._model = ScoreModel(space.ordered, self._opening)
        self._bare = None if is_guided or not space.dim else BareSwarm(space, seed, [], make_swarm)
        self._found: list[Candidate] = []
        self._places: dict[Candidate, tuple[Array, Array]] = {}
        self._spread: list[Candidate] = []
        self._spread_used = self._flights = 0
        self._listing = space.listing() if space.size <= _MOST_LISTED else iter(())

    def next(
        self, rows: int | None, most_seconds: float, count: int, progress: float
    ) -> Candidate | None:
        """Return a new candidate that should take at most so long. One flight finds `count`."""
        while self.starts:
            candidate, is_guess = self.starts.pop(0)
            candidate = self._sizes.for_scouting(candidate, True) if is_guess else candidate
            if not self._entries.has_tried(candidate, rows):
                return candidate
        if self._bare is not None:
            return self._from_bare_swarm(self._bare, rows, progress)
        if not self._found and self._space.dim:
            self._found = self._fly(rows, most_seconds, count)
        found = (self._found.pop(0) for _ in range(len(self._found)))
        spread = (self._next_sobol() for _ in range(_SOBOL_BLOCK if self._space.dim else 0))
        for candidate in itertools.chain(found, spread, self._listing):
            if not self._entries.has_tried(candidate, rows):
                return candidate
        return None

    def _from_bare_swarm(
        self, swarm: BareSwarm, rows: int | None, progress: float
    ) -> Candidate | None:
        while asked := swarm.propose():
            entries = [self._entries.find(candidate, rows) for candidate in asked]
            if None in entries:
                return asked[entries.index(None)]
            known = [entry for entry in entries if entry is not None]
            if any(entry.running and not entry.costs for entry in known):
                # The generation must finish before the swarm moves. Meanwhile, look elsewhere.
                spare = self._next_sobol()
                return None if self._entries.has_tried(spare, rows) else spare
            swarm.observe(asked, np.array([e.estimate for e in known]), progress)
        return None

    def _next_sobol(self) -> Candidate:
        if not self._spread:
            start, self._spread_used = self._spread_used, self._spread_used + _SOBOL_BLOCK
            rng = np.random.default_rng([self._seed, 1])
            points = sobol_points(self._space.dim, start, self._spread_used, rng)
            self._spread = self._space.decode(self._sizes.pin(points))[::-1]
        return self._spread.pop()

    def _locate(self, entries: Sequence[Entry]) -> tuple[Array, Array]:
        """Return the entries' points in the cube, and their features."""
        for candidate in (entry.candidates[0] for entry in entries):
            if candidate not in self._places:
                point = self._space.encode([candidate])
                self._places[candidate] = point[0], self._space.features(point)[0]
        places = np.array([self._places[entry.candidates[0]] for entry in entries])
        places = places.reshape(len(entries), 2, self._space.dim)
        return places[:, 0], places[:, 1]

    def _fly(self, rows: int | None, most_seconds: float, count: int) -> list[Candidate]:
        inside = [e for e in self._entries.all if e.rows == rows and e.candidates[0].branch >= 0]
        known = [entry for entry in inside if entry.costs or entry.was_cut]
        costs = np.array([entry.estimate for entry in known])
        if len(known) < self._opening or not can_model(costs):
            return []
        points, features = self._locate(known)
        self._flights += 1
        with single_blas_thread():
            process, best, order = self._model.build(features, costs)
            seconds = np.array([entry.seconds for entry in known])
            times = TimeModel(features, seconds, self._space.ordered)
            home = features[order[0]]

            def price(features: Array) -> Array:
                logs = times.log_seconds(features)
                excess = np.maximum(0, logs - math.log(most_seconds))
                distances = ((features - home)[:, self._space.ordered] ** 2).sum(axis=1)
                return _PRICE * logs + _TOO_DEAR * excess + _HOMING / len(known) * distances

            flights = Flights(
                self._space,
                self._make_swarm,
                np.random.default_rng([self._seed, 3, len(inside)]),
                process,
                best,
                leaders=points[order[:LEADERS]],
                taken=features,
                radius=box_radius(costs, self._opening),
                adjust=self._sizes.pin,
                price=price,
            )
            running = [entry for entry in inside if entry.running and not entry.costs]
            for waiting in self._locate(running[-_MOST_ASSUMED:])[1]:
                flights.assume(waiting)
            return flights.find(self._flights % _FAR_EVERY != 0, count)
