"""Bayesian optimisation with constraints, integers, choices, noise and failed evaluations.

After a small design, steps alternate. A global step maximises the expected improvement of a model
of all points. A local step does so in a trust region, on a model of the nearest points only, which
resolves finer detail. Where noise hides the differences between the best points, the knowledge
gradient takes the place of the local step. The constants were tuned on runs of 60 evaluations.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from .._types import Array
from .belief import Belief, Kernels, View
from .candidates import Candidates
from .observations import Domain, Observations
from .score_model import MODEL_POINTS, representatives

_LARGEST_DESIGN = 10  # points. Below that, the design has three more than there are variables
_FIRST_GLOBAL_STEPS = 4  # before the first local one
_LEAST_VALUES = 3  # distinct ones, for a model to have something to learn from
_NEIGHBOURS_PER_VARIABLE, _MORE_NEIGHBOURS = 3, 8  # the points of a local model
_LEAST_REACH = 0.25  # of a trust region at first; it falls to 0 with the budget. It bridges ripples
_WIDE_CHANCE = 0.75  # that a local step has that least reach. The others can find a narrow basin
_ONLY_LOCAL = 0.8  # the share of the budget from which all steps refine the best point
_CONVERGED = 0.002  # of the gain since the design: a basin that promises less is left for another
_OTHER_BASIN = 0.25  # a point with no better one so near, per coordinate, lies in another basin
_HIDDEN_BY_NOISE = 30  # deviations. Generous, since one repeat can make the noise look far smaller
_KNOWLEDGE_CHANCE = 0.7  # that a step under noise follows the knowledge gradient
_CONTENDERS = 48  # points among which the knowledge gradient expects the answer
_ONLY_BEST_MEAN = 0.95  # the share of the budget from which noisy steps go to the model's minimum
_SAFE_CHANCE = 0.9  # of feasibility, for a point to be recommended under noisy constraints
_LEADERS = 3  # the best points, around which a global step looks closely


class Prediction(NamedTuple):
    """What the model believes about some points, in the function's units."""

    value: Array
    low: Array
    high: Array
    """With `low`, two standard deviations of the warped value either way."""
    feasibility: Array
    """The chance that the evaluation succeeds and meets the constraints."""


class ModelSearch:
    """Proposes points of the cube, given all evaluations so far.

    It remembers only its design and its last hyperparameters, so the caller may change the values
    from one call to the next. To see noise it repeats one point, if `may_repeat`; by default, if
    some variable is continuous.
    """

    def __init__(
        self, domain: Domain, rng: np.random.Generator, may_repeat: bool | None = None
    ) -> None:
        self._domain, self._rng, self._dim = domain, rng, len(domain.ordered)
        self._may_repeat = np.isinf(domain.levels).any() if may_repeat is None else may_repeat
        self._candidates = Candidates(domain, rng)
        self._global, self._local = Kernels(domain.ordered), Kernels(domain.ordered)
        self._design_size = min(_LARGEST_DESIGN, self._dim + 3)
        self._design = self._candidates.design(self._design_size)

    def propose(
        self,
        seen: Observations,
        count: int = 1,
        pending: Array | None = None,
        progress: float = 0.0,
    ) -> Array:
        """Return `count` points, or fewer if no new one can be found.

        `pending` are the points that are still out, and `progress` is the share of the budget that
        is spent. Toward its end the search stops exploring.
        """
        out = np.empty((0, self._dim)) if pending is None else pending
        before = len(out)
        for _ in range(count):
            point = self._next(seen, out, progress)
            if point is None:
                break
            out = np.vstack([out, point])
        return out[before:]

    def recommend(self, seen: Observations) -> int:
        """Return the row of the best point. Under noise, the model chooses it."""
        noise = seen.noise()
        if not noise.any():
            return int(seen.ranking()[0])
        belief = self._global_belief(seen, noise, Kernels(self._domain.ordered))
        return int(self._ranking(seen, belief, noise)[0])

    def predict(self, seen: Observations, points: Array) -> Prediction:
        """Return what the model of all points believes. Some evaluation must have a value."""
        # Fresh kernels, so that looking at the model does not change the search.
        belief = self._global_belief(seen, seen.noise(), Kernels(self._domain.ordered))
        mean, deviation = belief.predict(points)
        value, low, high = (belief.warp.undo(mean + side * deviation) for side in (0, -2, 2))
        return Prediction(value, low, high, np.exp(belief.log_feasibility(points)))

    def _next(self, seen: Observations, pending: Array, progress: float) -> Array | None:
        taken = self._candidates.taken = np.vstack([seen.points, pending])
        self._global.evaluations = self._local.evaluations = len(seen.values)
        if len(taken) < self._design_size and len(design := self._candidates.new(self._design)):
            return design[0]
        if not seen.has_value().any():
            return self._candidates.farthest()
        if self._may_repeat and len(np.unique(taken, axis=0)) == len(taken):
            return seen.points[seen.ranking()[0]]
        noise = seen.noise()
        if not noise.any():  # a repeat would tell the model that a rough function is smooth
            seen = seen.distinct()
        if _has_nothing_to_model(seen):
            return self._blind_step(seen)
        if _is_hidden_by_noise(seen, noise):
            return self._noisy_step(seen, noise, pending, progress)
        point, is_early = None, len(taken) <= self._design_size + _FIRST_GLOBAL_STEPS
        if not is_early and (len(taken) % 2 == 0 or progress >= _ONLY_LOCAL):
            point = self._local_step(seen, noise, pending, progress)
        if point is None:
            belief = self._global_belief(seen, noise, self._global)
            belief.assume(pending)
            leaders = seen.points[seen.ranking()[:_LEADERS]]
            point = self._candidates.maximise(belief.log_gain, leaders)
        return point

    def _blind_step(self, seen: Observations) -> Array | None:
        """Look far from all points or, if one stands out, at every distance from that one."""
        if (seen.values != seen.values[0]).any() and self._rng.random() < 0.5:
            best = seen.points[seen.ranking()[:1]]
            near = self._candidates.new(self._candidates.around(best, 8, 1e-3, 0.5)[1::2])
            if len(near):
                return near[0]
        return self._candidates.farthest()

    def _global_belief(self, seen: Observations, noise: Array, kernels: Kernels) -> Belief:
        if not noise.any():
            seen = seen.distinct()
        if len(seen.values) > MODEL_POINTS:
            seen = seen.rows(representatives(seen.ranking().argsort()))
        return Belief(seen, kernels, noise, View())

    def _local_step(
        self, seen: Observations, noise: Array, pending: Array, progress: float
    ) -> Array | None:
        """Refine the best point or, once that promises little, the best of another basin."""
        order = seen.ranking()
        least_reach = _LEAST_REACH * (1 - progress) * (self._rng.random() < _WIDE_CHANCE)
        belief, reach = self._local_belief(seen, order[0], noise, least_reach)
        belief.assume(pending)
        point = self._candidates.maximise(belief.log_gain, seen.points[order[:1]], reach)
        if point is None or progress >= _ONLY_LOCAL or not _has_converged(belief, point, seen):
            return point
        row = self._other_basin(seen, order)
        if row is None:
            return None
        belief, reach = self._local_belief(seen, row, noise, least_reach)
        belief.assume(pending)
        belief.best = float(belief.predict(seen.points[[row]])[0][0])
        return self._candidates.maximise(belief.log_gain, seen.points[[row]], reach)

    def _local_belief(
        self, seen: Observations, row: int, noise: Array, least_reach: float
    ) -> tuple[Belief, Array]:
        """Return a model of a point's neighbours, and the half-widths of its trust region.

        The region reaches to the (D + 2)th neighbour, so it shrinks as steps fail and grows as
        they lead away. Choices are held.
        """
        ordered, centre, root = self._domain.ordered, seen.points[row], math.sqrt(self._dim)
        # The region is longer where the function varies slowly. The square root hedges that.
        shape = np.sqrt(self._global["value"].lengths)
        shape /= np.exp(np.log(shape).mean())
        offsets = np.where(ordered, seen.points - centre, seen.points != centre)
        distances = np.linalg.norm(offsets / shape, axis=1) / root
        nearest = distances.argsort(kind="stable")
        reach = max(distances[nearest[: self._dim + 3][-1]], least_reach)
        count = _NEIGHBOURS_PER_VARIABLE * self._dim + _MORE_NEIGHBOURS
        # The model also holds all points in and just around the region.
        rows = nearest[: min(MODEL_POINTS, max(count, (distances < 1.5 * reach).sum()))]
        view = View(centre, np.where(ordered, shape * distances[rows].max(), 1.0))
        return Belief(seen.rows(rows), self._local, noise, view), ordered * shape * reach

    def _other_basin(self, seen: Observations, order: Array) -> int | None:
        """Return the best feasible point that lies far from all better ones (Preuss 2010)."""
        order = order[: min(MODEL_POINTS, seen.feasible().sum())]
        is_near = cdist(*[seen.points[order]] * 2) <= _OTHER_BASIN * math.sqrt(self._dim)
        isolated = order[~np.tril(is_near, -1).any(axis=1)]
        return int(isolated[1]) if len(isolated) > 1 else None

    def _noisy_step(
        self, seen: Observations, noise: Array, pending: Array, progress: float
    ) -> Array | None:
        candidates, belief = self._candidates, self._global_belief(seen, noise, self._global)
        leaders = seen.points[self._ranking(seen, belief, noise)[:_LEADERS]]
        belief.assume(pending)
        candidates.taken = candidates.taken[:0]  # under noise, a point can be worth repeating
        if progress >= _ONLY_BEST_MEAN:
            return candidates.maximise(lambda points: _safe_gain(belief, points), leaders)
        if self._rng.random() < _KNOWLEDGE_CHANCE:
            near = candidates.around(leaders, 2 * _CONTENDERS, 0.03, 0.5)
            near = np.vstack([leaders[0], candidates.new(near)])
            near = near[belief.is_likely_feasible(near)]
            if len(near) > 1:
                contenders = near[np.subtract(*belief.predict(near)).argsort()[:_CONTENDERS]]
                further = candidates.around(leaders[:1], 2 * _CONTENDERS, 0.1, 0.8)
                points = np.vstack([contenders[: _CONTENDERS // 3], candidates.new(further)])
                gains = belief.knowledge_gradient(points, contenders)
                return points[(gains * np.exp(belief.log_feasibility(points))).argmax()]
        return candidates.maximise(belief.log_gain, leaders)

    @staticmethod
    def _ranking(seen: Observations, belief: Belief, noise: Array) -> Array:
        """Return the rows from best to worst, by the model for the outputs that are noisy."""
        means = belief.predict(seen.points)[0] if noise[0] else seen.values
        if not noise[1:].any():
            return seen.ranking(means)
        exact = seen._replace(excess=seen.excess[:, noise[1:] == 0])
        doubt = -np.minimum(belief.log_feasibility(seen.points), math.log(_SAFE_CHANCE))
        return np.lexsort((means, doubt, ~exact.feasible()))


def _has_nothing_to_model(seen: Observations) -> bool:
    outputs = np.column_stack([seen.values, seen.excess.clip(0)])[seen.has_value()]
    return len(np.unique(np.nan_to_num(outputs), axis=0)) < _LEAST_VALUES


def _is_hidden_by_noise(seen: Observations, noise: Array) -> bool:
    """Whether the best values differ by little more than their noise, or a constraint is noisy."""
    if not noise[0]:
        return bool(noise.any())
    best = seen.values[seen.ranking()[: min(seen.points.shape[1] + 2, seen.has_value().sum())]]
    return bool(best.max() < best.min() + _HIDDEN_BY_NOISE * noise[0] or noise[1:].any())


def _has_converged(belief: Belief, point: Array, seen: Observations) -> bool:
    """Whether a local step promises next to nothing, compared with the gain since the design."""
    if belief.best == math.inf:
        return False
    goal = belief.best - math.exp(belief.log_gain(point[None])[0])
    best, promised = belief.warp.undo(np.array([belief.best, goal]))
    early = seen.values[seen.has_value()][:_LARGEST_DESIGN].clip(-1e300, 1e300)
    return bool(best - promised < _CONVERGED * abs(np.quantile(early, 0.2) - best))


def _safe_gain(belief: Belief, points: Array) -> Array:
    """Rank points by their predicted value, behind any doubt that they are feasible."""
    doubt = math.log(_SAFE_CHANCE) - belief.log_feasibility(points)
    return np.where(doubt > 0, -1e6 * (1 + doubt), -belief.predict(points)[0])
