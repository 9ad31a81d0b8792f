"""The guided search: Sobol points, and then the swarm's finds on a model of the scores."""

import math
from collections.abc import Sequence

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
from .._space import Candidate, Space
from .strategies import Strategy

_LEAST_OPENING, _MOST_OPENING = 8, 24
_OPENING_PER_DICT = 3
_OPENING_BESIDE_INITIAL = 4  # the user's own candidates may all lie in one corner


class GuidedSwarm(Strategy):
    """Sobol points first, then rounds of `batch_size` candidates.

    A round depends only on the candidates before it, never on the budget. So a search that is
    resumed or lengthened takes the steps of one that ran through.
    """

    def __init__(
        self,
        space: Space,
        seed: int,
        initial: Sequence[Candidate],
        make_swarm: SwarmMaker,
        batch_size: int,
    ) -> None:
        super().__init__(space, seed, initial)
        self._make_swarm, self._batch_size = make_swarm, batch_size
        for_dicts = min(_OPENING_PER_DICT * len(space.branches), _MOST_OPENING)
        wanted = max(_LEAST_OPENING, for_dicts, len(self.initial) + _OPENING_BESIDE_INITIAL)
        self._opening = batch_size * math.ceil(wanted / batch_size)
        self._model = ScoreModel(space.ordered, self._opening)
        self._points, self._features = np.empty((2, 0, space.dim))
        self._costs = np.empty(0)
        self._is_inside = np.empty(0, dtype=bool)

    def observe(self, candidates: Sequence[Candidate], costs: Array, progress: float) -> None:
        super().observe(candidates, costs, progress)
        is_inside = np.array([self.space.holds(candidate) for candidate in candidates], bool)
        points = self.space.encode([c for c, inside in zip(candidates, is_inside) if inside])
        self._is_inside = np.concatenate([self._is_inside, is_inside])
        self._points = np.concatenate([self._points, points])
        self._features = np.concatenate([self._features, self.space.features(points)])
        self._costs = np.concatenate([self._costs, costs[is_inside]])

    def propose(self) -> list[Candidate]:
        # If the last round was cut short by n_iter, it is made again and its rest is taken.
        count = len(self._is_inside)
        start = count - count % self._batch_size
        stop = start + self._batch_size
        return self.top_up(self.unseen(self._round(start, start, stop, [])), stop - count)

    def propose_beside(self, running: Sequence[Candidate], count: int) -> list[Candidate]:
        known = len(self._is_inside)
        start = known + len(running)
        batch = self.unseen([*running, *self._round(known, start, start + count, running)])
        return self.top_up(batch, len(running) + count)[len(running) :]

    def _round(
        self, known: int, start: int, stop: int, running: Sequence[Candidate]
    ) -> list[Candidate]:
        """Return the candidates from `start` to `stop`, by the scores of the first `known`."""
        modelled = int(self._is_inside[:known].sum())
        costs, features = self._costs[:modelled], self._features[:modelled]
        if known < self._opening or modelled < _OPENING_BESIDE_INITIAL or not can_model(costs):
            return self._spread(start, stop)
        with single_blas_thread():
            process, best, rows = self._model.build(features, costs)
            acquisition = Acquisition(
                self.space.features,
                self.space.ordered,
                self._make_swarm,
                self.generator(2, start),
                process,
                best,
                leaders=self._points[rows[:LEADERS]],
                taken=features,
                radius=trust_region_radius(costs, self._opening),
            )
            inside = [candidate for candidate in running if self.space.holds(candidate)]
            for waiting in self.space.features(self.space.encode(inside)):
                acquisition.assume(waiting)
            # In turns: seek a clear gain anywhere, then refine the best.
            found = [acquisition.find(slot % 2 == 1) for slot in range(start, stop)]
            return self.space.decode(np.concatenate(found))

    def _spread(self, start: int, stop: int) -> list[Candidate]:
        """Return a stretch of the initial candidates followed by Sobol points."""
        given = len(self.initial)
        if stop <= given:
            return self.initial[start:stop]
        points = sobol_points(
            self.space.dim, max(0, start - given), stop - given, self.generator(1)
        )
        return self.initial[start:] + self.space.decode(points)
