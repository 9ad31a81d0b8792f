"""The search for few evaluations: a Gaussian process for each objective picks every point."""

import numpy as np
from scipy.spatial.distance import cdist

from ..._surrogate import (
    Belief,
    Candidates,
    Domain,
    Kernels,
    Observations,
    View,
    representatives,
)
from ..._types import Array
from . import front
from .base import Evaluations, joined

_LARGEST_DESIGN = 10  # points. Below that, the design has three more than there are variables
_LEAST_VALUES = 3  # for a model to have something to learn from
_SAME_POINT = 1e-10  # in the cube
_DRAWS = 8  # of the objectives at a candidate, over which its gain is averaged
_DIRECTIONS = 48  # along which the hypervolume is integrated
_CORNER = 2.0  # far beyond the front, whose range is 1, so that extending the front is a large gain


class Models:
    """A model of each objective. The first also models the constraints and the failures."""

    def __init__(self, ordered: Array) -> None:
        self._ordered = ordered
        self._kernels: list[Kernels] = []
        self._beliefs: list[Belief] = []

    def fit(self, told: Evaluations, deviations: Array | None = None) -> None:
        """Fit to the best, the latest and a spread of the evaluations. Some must have values.

        `deviations` are those of the noise in the objectives and excesses, if they are known.
        """
        count = told.values.shape[1]
        self._kernels += [Kernels(self._ordered) for _ in range(count - len(self._kernels))]
        self._beliefs, total = [], len(told.points)
        told = told.rows(representatives(front.constrained_ranks(told.values, told.violation)))
        values = np.where(told.violation[:, None] < np.inf, told.values, np.inf)
        for column, kernels in enumerate(self._kernels):
            seen = Observations(told.points, values[:, column], told.excess)
            noise = (
                seen.noise()
                if deviations is None
                else np.append(deviations[column], deviations[count:])
            )
            if not noise.any():  # a repeat would tell the model that a rough function is smooth
                seen = seen.distinct()
            if column:
                seen = seen.rows(seen.has_value())
                seen, noise = seen._replace(excess=seen.excess[:, :0]), noise[:1]
            kernels.evaluations = total
            self._beliefs.append(Belief(seen, kernels, noise, View()))

    def assume(self, points: Array) -> None:
        """Count points that are still out as having their predicted values."""
        for belief in self._beliefs:
            belief.assume(points)

    def draw(self, points: Array, normals: Array) -> Array:
        """Return objectives of shape (draws, points, objectives), for normal deviates."""
        drawn = np.empty((len(normals), len(points), len(self._beliefs)))
        for column, belief in enumerate(self._beliefs):
            mean, deviation = belief.predict(points)
            drawn[..., column] = belief.warp.undo(mean + normals[:, column, None] * deviation)
        return drawn

    def estimate(self, points: Array) -> Array:
        """Return the most likely objectives at each point."""
        return self.draw(points, np.zeros((1, len(self._beliefs))))[0]

    def log_feasibility(self, points: Array) -> Array:
        """Return the logarithm of the chance that a point has values and meets the constraints."""
        return self._beliefs[0].log_feasibility(points)


class ModelledSearch:
    """Maximises the expected gain in hypervolume, times the chance of being feasible."""

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._rng, self._candidates = rng, Candidates(domain, rng)
        self._models = Models(domain.ordered)
        self._design = self._candidates.design(min(_LARGEST_DESIGN, len(domain.ordered) + 3))
        self._told: list[Evaluations] = []
        self._out = self._design[:0]

    def tell(self, told: Evaluations) -> None:
        """Take evaluations, whether or not they were proposed."""
        self._told = [joined([*self._told, told])]
        if len(self._out):
            distances = cdist(self._out, told.points, "chebyshev")
            self._out = self._out[distances.min(axis=1) > _SAME_POINT]

    def expect(self, points: Array) -> None:
        """Note points that are out."""
        self._out = np.vstack([self._out, points])

    def propose(self, count: int | None, deviations: Array | None) -> Array:
        """Return `count` points, or fewer if no new one is found. By default the design, or one."""
        before = len(self._out)
        known = len(self._told[0].points) if self._told else 0
        for _ in range(count or max(1, len(self._design) - known - before)):
            point = self._next(deviations)
            if point is None:
                break
            self.expect(point[None])
        return self._out[before:]

    def _next(self, deviations: Array | None) -> Array | None:
        candidates = self._candidates
        candidates.taken = np.vstack([*(each.points for each in self._told), self._out])
        if len(candidates.taken) < len(self._design) and len(new := candidates.new(self._design)):
            return new[0]
        if not self._told or (self._told[0].violation < np.inf).sum() < _LEAST_VALUES:
            return candidates.farthest()
        told, models = self._told[0], self._models
        models.fit(told, deviations)
        models.assume(self._out)
        feasible = told.rows(told.violation <= 0)
        if not len(feasible.points):
            return candidates.maximise(
                models.log_feasibility, told.points[told.violation.argsort()[:3]]
            )
        # The estimates stand in for the values, since noise may have flattered those.
        likely = self._out[np.exp(models.log_feasibility(self._out)) > 0.5]
        points = np.vstack([feasible.points, likely])
        values = models.estimate(points)
        is_best = front.is_nondominated(values)
        ideal, span = front.extent(values[is_best], told.values[told.violation < np.inf])
        gain = _HypervolumeGain((values[is_best] - ideal) / span, self._rng)
        normals = self._rng.standard_normal((_DRAWS // 2, len(span)))
        normals = np.concatenate([normals, -normals])

        def log_gain(points: Array) -> Array:
            drawn = (models.draw(points, normals) - ideal) / span
            return gain.logarithm(drawn) + models.log_feasibility(points)

        return candidates.maximise(log_gain, points[is_best])


class _HypervolumeGain:
    """The hypervolume that a point adds to a scaled front, in any number of objectives.

    The hypervolume is the mean, over directions from the corner, of the distance to the front
    raised to the number of objectives (Deng and Zhang 2019).
    """

    def __init__(self, values: Array, rng: np.random.Generator) -> None:
        directions = np.abs(rng.standard_normal((_DIRECTIONS, values.shape[1]))) + 1e-9
        self._inverses = np.linalg.norm(directions, axis=1) / directions.T
        self._front_reach = self._reach(values).max(axis=0)

    def logarithm(self, drawn: Array) -> Array:
        """Return it for each point, averaged over draws. Without a gain, the nearest ranks best."""
        lead = self._reach(drawn) - self._front_reach
        # To first order in the lead, which keeps one wild draw from deciding.
        gain = (np.maximum(lead, 0) @ self._front_reach ** (drawn.shape[2] - 1)).mean(axis=0)
        return np.log(gain + 1e-12) + np.minimum(lead.max(axis=(0, 2)), 0)

    def _reach(self, values: Array) -> Array:
        """Return how far from the corner each row dominates, along each direction."""
        room = _CORNER - values
        reach = room[..., :1] * self._inverses[0]
        for column in range(1, len(self._inverses)):
            np.minimum(reach, room[..., column, None] * self._inverses[column], out=reach)
        return reach
