"""The guided search: the swarm flies over a model of the scores, and its best finds are fitted."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.stats import qmc, rankdata, norm

from .._types import Array
from ._dimensions import TUNE
from ._gp import GaussianProcess, fit_hyperparameters
from ._space import Candidate, Space
from ._strategies import Strategy, SwarmMaker
from .._threads import single_blas_thread

MODEL_POINTS = 128
"""The most candidates that the model holds, which keeps its cost per candidate flat."""

_REFIT_GROWTH = 1.12


def warp(costs: Array) -> Array:
    """Turn costs into standardised scores, where no disaster flattens the good candidates."""
    finite = np.isfinite(costs)
    gaps = costs[finite] / 2 - costs[finite].min() / 2
    if not gaps.any():
        return np.where(finite, 1.0, -1.0) * (not finite.all())
    floor = np.quantile(gaps, TUNE["q"]) or gaps[gaps > 0].min()
    scores = np.empty(len(costs))
    scores[finite] = -np.log(gaps + floor)
    if TUNE["warp"] == 1:
        scores[finite] = -np.log((gaps + floor) / (gaps + TUNE.get("sat", 10) * floor))
    if TUNE["warp"] == 2:
        scores[finite] = -norm.ppf(rankdata(gaps) / (len(gaps) + 1))
    scores[~finite] = scores[finite].min() - scores[finite].std()
    scores = (scores - scores.mean()) / (scores.std() or 1)
    return scores - np.quantile(scores, TUNE["prior"])  # a poor prior keeps the search off the edges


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
        wanted = max(TUNE["ninit"], min(3 * len(space.branches), 24), len(self.initial) + 4)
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
        return self.initial[start:] + self.space.decode(points[max(0, start - given) : stop - given])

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
        best = float(model.predict(x)[0].max()) if TUNE["lie"] != 1 else float(y.max())
        leaders = self._points[rows[(-y).argsort(kind="stable")[:4]]]
        taken = self._features[:count]
        batch: list[Candidate] = []
        for slot in range(count, count + self._batch_size):
            low, high = np.full(space.dim, -1.0), np.full(space.dim, 1.0)
            model.boost, self._edge = TUNE.get("gboost", 1), TUNE.get("centre", 0)
            if math.floor((slot + 1) * TUNE["local"]) > math.floor(slot * TUNE["local"]):
                radius = np.where(space.ordered, 2 * self._radius(count), 2.0)
                model.boost, self._edge = TUNE.get("lboost", 1), 0
                if TUNE["edge"]:
                    l = model.lengths
                    radius = np.where(space.ordered, radius * (l / np.exp(np.log(l[space.ordered]).mean())).clip(0.5, 2), 2.0)
                low, high = np.maximum(low, leaders[0] - radius), np.minimum(high, leaders[0] + radius)
            points, features = self._fly(model, best + TUNE["xi"], leaders, low, high, rng)
            fresh = next((i for i, f in enumerate(features[:300]) if not _among(f, taken)), None)
            if fresh is not None:
                batch += space.decode(points[fresh, None])
                taken = np.vstack([taken, features[fresh]])
                best = max(best, model.believe(features[fresh]))
        return batch

    def _radius(self, count: int) -> float:
        """Return the half-width of the box around the best, as a share of each range."""
        record = np.minimum.accumulate(self._costs[:count])
        radius = TUNE["r0"]
        for gained in (record[self._opening :] < record[self._opening - 1 : -1]).tolist():
            radius = min(TUNE["rmax"], radius * 1.3) if gained else radius * TUNE["shrink"] ** 0.25
            if radius < TUNE["rmin"]:
                radius = TUNE["r0"]
        return radius

    def _fly(
        self,
        model: GaussianProcess,
        best: float,
        leaders: Array,
        low: Array,
        high: Array,
        rng: np.random.Generator,
    ) -> tuple[Array, Array]:
        """Fly the swarm inside a box. Return its points and their features, best first."""
        centre, radius = (high + low) / 2, (high - low) / 2
        swarm = self._make_swarm(rng, None)
        starts = ((leaders - centre) / radius).clip(-1, 1)[: len(swarm.population) // 2]
        swarm.population[: len(starts)] = (starts + 0.1 * rng.standard_normal(starts.shape)).clip(-1, 1)
        visited, seen, promises, spent = [], [], [], 0
        while spent < TUNE["evals"]:
            swarm.progress = spent / TUNE["evals"]
            points = (centre + radius * swarm.ask()).clip(-1, 1)
            features = self.space.features(points)
            costs = -model.log_expected_improvement(features, best)
            if self._edge:
                costs += self._edge * (np.abs(points[:, self.space.ordered]) ** 6).sum(axis=1)
            visited.append(points)
            seen.append(features)
            promises.append(costs.copy())
            swarm.tell(costs)
            spent += len(points)
        order = np.concatenate(promises).argsort(kind="stable")
        return np.concatenate(visited)[order], np.concatenate(seen)[order]


def _among(features: Array, taken: Array) -> bool:
    return bool((np.abs(taken - features).max(axis=1) < TUNE.get("near", 1e-9)).any())
