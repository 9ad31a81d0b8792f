"""The guided search: the swarm flies over a model of the scores, and its best finds are fitted."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from .._threads import single_blas_thread
from .._types import Array
from ._gp import GaussianProcess, fit_hyperparameters
from ._space import Candidate, Space
from ._strategies import Strategy, SwarmMaker

MODEL_POINTS = 128
"""The most candidates that the model holds, which keeps its cost per candidate flat."""

_OPENING = 8
_FLIGHT = 256  # points of the model that the swarm visits for one candidate
_REFIT_GROWTH = 1.12
_FIRST_RADIUS, _LEAST_RADIUS = 0.25, 0.03


def warp(costs: Array) -> Array:
    """Turn costs into standardised scores, where no disaster flattens the good candidates."""
    finite = np.isfinite(costs)
    gaps = costs[finite] / 2 - costs[finite].min() / 2
    if not gaps.any():
        return np.where(finite, 1.0, -1.0) * (not finite.all())
    floor = np.quantile(gaps, 0.35) or gaps[gaps > 0].min()
    scores = np.empty(len(costs))
    scores[finite] = -np.log(gaps + floor)
    scores[~finite] = scores[finite].min() - scores[finite].std()
    scores = (scores - scores.mean()) / (scores.std() or 1)
    return scores - np.quantile(scores, 0.1)  # a poor prior keeps the search off the edges


def representatives(costs: Array) -> Array:
    """Choose the candidates for the model: the best, the latest, and a spread of the rest."""
    if len(costs) <= MODEL_POINTS:
        return np.arange(len(costs))
    chosen = np.zeros(len(costs), dtype=bool)
    chosen[costs.argsort(kind="stable")[: MODEL_POINTS // 2]] = True
    chosen[-MODEL_POINTS // 4 :] = True
    rest = (~chosen).nonzero()[0]
    chosen[rest[np.linspace(0, len(rest) - 1, MODEL_POINTS - chosen.sum()).astype(int)]] = True
    return chosen.nonzero()[0]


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
        wanted = max(_OPENING, min(3 * len(space.branches), 24), len(self.initial) + 4)
        self._opening = batch_size * math.ceil(wanted / batch_size)
        self._points, self._features = np.empty((2, 0, space.dim))
        self._costs = np.empty(0)
        self._fitted: tuple[int, Array] | None = None

    def observe(self, candidates: Sequence[Candidate], costs: Array, progress: float) -> None:
        super().observe(candidates, costs, progress)
        points = self.space.encode(candidates)
        self._points = np.concatenate([self._points, points])
        self._features = np.concatenate([self._features, self.space.features(points)])
        self._costs = np.concatenate([self._costs, costs])

    def propose(self) -> list[Candidate]:
        count = len(self._costs)
        start = count - count % self._batch_size
        size = start + self._batch_size - count
        costs = self._costs[:start]
        if start < self._opening or not np.isfinite(costs).any() or (costs == costs[0]).all():
            batch = self.unseen(self._spread(start + self._batch_size))
        else:
            with single_blas_thread():
                batch = self.unseen(self._round(start))
        return self.top_up(batch, size)

    def _spread(self, stop: int) -> list[Candidate]:
        """Return the batch ending at `stop` of the initial candidates followed by Sobol points."""
        start, given = stop - self._batch_size, len(self.initial)
        if stop <= given:
            return self.initial[start:stop]
        sobol = qmc.Sobol(self.space.dim, seed=self.generator(1))
        points = 2 * sobol.random_base2(math.ceil(math.log2(stop))) - 1
        return self.initial[start:] + self.space.decode(
            points[max(0, start - given) : stop - given]
        )

    def _hyperparameters(self, count: int) -> Array:
        """Fit on the first candidates up to a milestone, and keep the fit until the next."""
        milestone = self._opening
        while (following := math.ceil(milestone * _REFIT_GROWTH)) <= count:
            milestone = following
        if count < 30 or not np.isfinite(self._costs[:milestone]).any():
            milestone = count
        if self._fitted is None or self._fitted[0] != milestone:
            rows = representatives(self._costs[:milestone])
            x, y = self._features[rows], warp(self._costs[rows])
            self._fitted = milestone, fit_hyperparameters(x, y, self.space.ordered)
        return self._fitted[1]

    def _round(self, count: int) -> list[Candidate]:
        space, rng = self.space, self.generator(2, count)
        rows = representatives(self._costs[:count])
        x, y = self._features[rows], warp(self._costs[rows])
        model = GaussianProcess(x, y, space.ordered, self._hyperparameters(count))
        best, leaders = float(y.max()), self._points[rows[(-y).argsort(kind="stable")[:4]]]
        taken, radius = self._features[:count], self._radius(count)
        reach = np.where(space.ordered, 2 * radius, 2.0)  # choices stay free
        nearby = np.maximum(-1, leaders[0] - reach), np.minimum(1, leaders[0] + reach)
        anywhere = np.full(space.dim, -1.0), np.full(space.dim, 1.0)
        batch: list[Candidate] = []
        for slot in range(count, count + self._batch_size):
            # In turns: refine the best, then seek a clear gain anywhere. A candidate keeps its
            # distance from the others, because a near-copy teaches little.
            box, margin, spacing = (
                (nearby, 0.0, radius / 10) if slot % 2 else (anywhere, 0.15, 0.05)
            )
            points, features = self._fly(model, best + margin, leaders, box, rng)
            gaps = cdist(features, taken, "chebyshev").min(axis=1)
            choice = int((gaps >= spacing if gaps.max() >= spacing else gaps > 1e-9).argmax())
            if gaps[choice] > 1e-9:
                batch += space.decode(points[choice, None])
                taken = np.vstack([taken, features[choice]])
                best = max(best, model.believe(features[choice]))
        return batch

    def _radius(self, count: int) -> float:
        """Return the half-width of the box around the best, as a share of each range.

        It grows with each gain and shrinks without one, and starts over once it is tiny.
        """
        record = np.minimum.accumulate(self._costs[:count])
        radius = _FIRST_RADIUS
        for gained in (record[self._opening :] < record[self._opening - 1 : -1]).tolist():
            radius = min(0.5, radius * 1.3) if gained else radius * 0.945
            if radius < _LEAST_RADIUS:
                radius = _FIRST_RADIUS
        return radius

    def _fly(
        self,
        model: GaussianProcess,
        best: float,
        leaders: Array,
        box: tuple[Array, Array],
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """Fly the swarm inside a box. Return its points and their features, best first."""
        low, high = box
        centre, radius = (high + low) / 2, (high - low) / 2
        swarm = self._make_swarm(rng, None)
        starts = ((leaders - centre) / radius).clip(-1, 1)[: len(swarm.population) // 2]
        starts += 0.1 * rng.standard_normal(starts.shape)
        swarm.population[: len(starts)] = starts.clip(-1, 1)
        visited, seen, promises, spent = [], [], [], 0
        while spent < _FLIGHT:
            swarm.progress = spent / _FLIGHT
            points = (centre + radius * swarm.ask()).clip(-1, 1)
            features = self.space.features(points)
            costs = -model.log_expected_improvement(features, best)
            visited.append(points)
            seen.append(features)
            promises.append(costs.copy())
            swarm.tell(costs)
            spent += len(points)
        order = np.concatenate(promises).argsort(kind="stable")
        return np.concatenate(visited)[order], np.concatenate(seen)[order]
