"""`auto` for several objectives: a sample, descents to the front, and an evolution along it."""

import numpy as np

from ..._surrogate import latin_hypercube
from ..._types import Array
from .._evaluation import Budget
from .base import Cube, Evaluations, FrontSearch
from .descents import Descents
from .evolution import Evolution
from .modelled import ModelledSearch

# The first sample has two points per variable, unless that exceeds a share of the budget. A large
# budget raises it to a smaller share, up to a limit.
_SAMPLE_PER_VARIABLE, _MOST_SAMPLE_SHARE = 2, 1 / 15
_LEAST_SAMPLE, _LEAST_SAMPLE_SHARE, _LARGEST_SAMPLE = 10, 1 / 50, 200


class AutoFrontSearch(FrontSearch):
    """A descent's points are handed out first, and the evolution fills what is left of a batch."""

    def __init__(
        self,
        cube: Cube,
        rng: np.random.Generator,
        budget: Budget,
        least_generation: int = 1,
        may_descend: bool = True,
    ) -> None:
        super().__init__(cube, rng)
        self._least_generation, self._may_descend = least_generation, may_descend
        self._modelled: ModelledSearch | None = None
        self._modelled_until = 0
        self._budget, self._told, self._has_sampled = budget, 0, False
        self._evolution = Evolution(cube, rng)
        self._descents = Descents(cube, rng, budget, self._evolution)

    def begin_with(self, modelled: ModelledSearch, evaluations: int) -> None:
        """Let Gaussian processes choose the points, until so many have been told."""
        self._modelled, self._modelled_until, self._has_sampled = modelled, evaluations, True

    def ask(self, count: int | None = None) -> Array:
        points = self._next_points(count)
        while count is not None and len(points) < count:
            more = self._next_points(count - len(points))
            if not len(more):
                break
            points = np.concatenate([points, more])
        return points

    def expect(self, points: Array) -> None:
        self._evolution.avoid(points)
        if self._modelled is not None:
            self._modelled.expect(points)

    def _learn(self, told: Evaluations) -> None:
        self._told += len(told.points)
        if self._told >= self._modelled_until:
            self._modelled = None
        if self._modelled is not None:
            self._modelled.tell(told)
        if (rest := self._descents.claim(told)) is not None:
            self._evolution.tell(rest)

    def _next_points(self, count: int | None) -> Array:
        evolution, descents = self._evolution, self._descents
        if self._modelled is not None and len(
            points := self._modelled.propose(count, self.deviations)
        ):
            evolution.avoid(points)
            return points
        if not self._has_sampled:
            self._has_sampled = True
            evolution.queue(self._sample())
        if not (descents.unasked or evolution.unasked):
            evolution.update()
            # Under noise, finite differences would measure only the noise.
            if self._may_descend and not self.is_noisy:
                descents.start_if_due()
            if not descents.unasked:
                evolution.breed(self._told, max(count or 1, self._least_generation), self.is_noisy)
        return (descents if descents.unasked else evolution).take(count)

    def _sample(self) -> Array:
        """Return the centre and a Latin hypercube, less as many points as were told already."""
        planned = self._budget.planned()
        size = min(_SAMPLE_PER_VARIABLE * self.cube.dim, _MOST_SAMPLE_SHARE * planned)
        size = max(size, _LEAST_SAMPLE, min(_LEAST_SAMPLE_SHARE * planned, _LARGEST_SAMPLE))
        points = latin_hypercube(self.rng, int(size), self.cube.dim)
        points[0] = 0.0
        return points[self._told :]
