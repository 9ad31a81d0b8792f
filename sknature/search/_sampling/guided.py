"""Bayesian optimisation, in which the search's own algorithm maximises the expected improvement."""

import math
from collections.abc import Sequence

import numpy as np

from ..._surrogate import (
    LEADERS,
    Acquisition,
    ScoreModel,
    SwarmMaker,
    can_model,
    trust_region_radius,
)
from ..._threads import single_blas_thread
from ..._types import Array
from .._space import Candidate, Space
from .sampler import Sampler, Steering

_LEAST_INITIAL, _MOST_INITIAL, _INITIAL_PER_DICT = 8, 24, 3  # candidates before the model is used
_LEAST_MODELLED = 4  # evenly spread candidates beside the user's, which may all lie in one corner
_MOST_ASSUMED = 64  # running candidates that the model is told of: each adds a row to it
# A timed search has few scores, so the model is most uncertain in the corners and would search
# there. The log expected improvement loses this much, divided by the number of scores, per squared
# distance from the best candidate.
_DISTANCE_PENALTY = 50.0


def initial_count(space: Space, n_given: int, batch_size: int) -> int:
    """Return how many candidates an untimed search scores before it uses the model."""
    for_dicts = min(_INITIAL_PER_DICT * len(space.branches), _MOST_INITIAL)
    wanted = max(_LEAST_INITIAL, for_dicts, n_given + _LEAST_MODELLED)
    return batch_size * math.ceil(wanted / batch_size)


class GuidedSampler(Sampler):
    """Uses a Gaussian process, once `n_initial` losses are known. A loss may be told again."""

    def __init__(
        self,
        space: Space,
        seed: int,
        initial: Sequence[Candidate],
        make_swarm: SwarmMaker,
        n_initial: int,
    ) -> None:
        super().__init__(space, seed, initial)
        self._make_swarm, self._n_initial = make_swarm, n_initial
        self._model = ScoreModel(space.ordered, n_initial)
        self._modelled: dict[Candidate, float] = {}  # the losses of those inside the space
        self._points, self._features = np.empty((2, 0, space.dim))

    def tell(self, candidate: Candidate, loss: float, progress: float) -> None:
        super().tell(candidate, loss, progress)
        if self.space.holds(candidate):
            self._modelled[candidate] = loss

    def suggest(
        self, count: int, running: Sequence[Candidate], steering: Steering | None = None
    ) -> list[Candidate]:
        """Run the swarm once for each candidate, or with `steering` once for all of them."""
        losses = np.fromiter(self._modelled.values(), float)
        is_too_early = len(self.losses) < self._n_initial or len(losses) < _LEAST_MODELLED
        if is_too_early or not self.space.dim or not can_model(losses):
            return []
        first = len(self.losses) + len(running)
        with single_blas_thread():
            acquisition = self._acquisition(losses, self.generator(2, first), steering)
            inside = [each for each in running[-_MOST_ASSUMED:] if self.space.holds(each)]
            for features in self.space.features(self.space.encode(inside)):
                acquisition.assume(features)
            if steering is not None:
                return self.space.decode(acquisition.find(steering.nearby, count))
            # In turns: look for a clear gain anywhere, then refine the best.
            found = [acquisition.find(slot % 2 == 1) for slot in range(first, first + count)]
        return self.space.decode(np.concatenate(found))

    def _acquisition(
        self, losses: Array, rng: np.random.Generator, steering: Steering | None
    ) -> Acquisition:
        space = self.space
        new = space.encode(list(self._modelled)[len(self._points) :])
        self._points = np.concatenate([self._points, new])
        self._features = np.concatenate([self._features, space.features(new)])
        process, best, rows = self._model.build(self._features, losses)
        time_penalty = steering.time_penalty() if steering else None

        def penalty(features: Array) -> Array:
            assert time_penalty is not None
            distances = ((features - self._features[rows[0]])[:, space.ordered] ** 2).sum(axis=1)
            return time_penalty(features) + _DISTANCE_PENALTY / len(losses) * distances

        return Acquisition(
            space.features,
            space.ordered,
            self._make_swarm,
            rng,
            process,
            best,
            leaders=self._points[rows[:LEADERS]],
            taken=self._features,
            radius=trust_region_radius(losses, self._n_initial),
            adjust=steering.adjust if steering else None,
            penalty=penalty if steering else None,
        )
