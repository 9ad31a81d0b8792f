"""The search for few evaluations: a Gaussian process for each objective picks every point."""

import numpy as np
from scipy.spatial.distance import cdist

from ..._surrogate import (
    Candidates,
    Domain,
    Frame,
    Kernels,
    Observations,
    Posterior,
    design_size,
    representatives,
)
from ..._threads import single_blas_thread
from ..._types import Array
from . import front
from .base import Evaluations, joined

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
        self._posteriors: list[Posterior] = []

    def fit(self, told: Evaluations, deviations: Array | None = None) -> None:
        """Fit to the best, the latest and a spread of the evaluations. Some must have values.

        `deviations` are those of the noise in the objectives and excesses, if they are known.
        """
        count = told.values.shape[1]
        self._kernels += [Kernels(self._ordered) for _ in range(count - len(self._kernels))]
        self._posteriors, total = [], len(told.points)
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
            self._posteriors.append(Posterior(seen, kernels, noise, Frame()))

    def assume(self, points: Array) -> None:
        """Count points that are still out as having their predicted values."""
        for posterior in self._posteriors:
            posterior.assume(points)

    def draw(self, points: Array, normals: Array) -> Array:
        """Return objectives of shape (draws, points, objectives), for normal deviates."""
        drawn = np.empty((len(normals), len(points), len(self._posteriors)))
        for column, posterior in enumerate(self._posteriors):
            mean, deviation = posterior.predict(points)
            drawn[..., column] = posterior.warp.undo(mean + normals[:, column, None] * deviation)
        return drawn

    def estimate(self, points: Array) -> Array:
        """Return the most likely objectives at each point."""
        return self.draw(points, np.zeros((1, len(self._posteriors))))[0]

    def log_feasibility(self, points: Array) -> Array:
        """Return the logarithm of the chance that a point has values and meets the constraints."""
        return self._posteriors[0].log_feasibility(points)


class ModelledSearch:
    """Maximises the expected gain in hypervolume, times the chance of being feasible."""

    def __init__(self, domain: Domain, rng: np.random.Generator) -> None:
        self._rng, self._candidates = rng, Candidates(domain, rng)
        self._models = Models(domain.ordered)
        self._design = self._candidates.design(design_size(len(domain.ordered)))
        self._told: list[Evaluations] = []
        self._pending = self._design[:0]

    def tell(self, told: Evaluations) -> None:
        """Take evaluations, whether or not they were proposed."""
        self._told = [joined([*self._told, told])]
        if len(self._pending):
            distances = cdist(self._pending, told.points, "chebyshev")
            self._pending = self._pending[distances.min(axis=1) > _SAME_POINT]

    def expect(self, points: Array) -> None:
        """Note points that are out."""
        self._pending = np.vstack([self._pending, points])

    def propose(self, count: int | None, deviations: Array | None) -> Array:
        """Return `count` points, or fewer if no new one is found. By default the design, or one."""
        before = len(self._pending)
        known = len(self._told[0].points) if self._told else 0
        for _ in range(count or max(1, len(self._design) - known - before)):
            with single_blas_thread():
                point = self._next(deviations)
            if point is None:
                break
            self.expect(point[None])
        return self._pending[before:]

    def _next(self, deviations: Array | None) -> Array | None:
        candidates = self._candidates
        candidates.taken = np.vstack([*(each.points for each in self._told), self._pending])
        if len(candidates.taken) < len(self._design) and len(new := candidates.new(self._design)):
            return new[0]
        if not self._told or (self._told[0].violation < np.inf).sum() < _LEAST_VALUES:
            return candidates.farthest()
        told, models = self._told[0], self._models
        models.fit(told, deviations)
        models.assume(self._pending)
        feasible = told.rows(told.violation <= 0)
        if not len(feasible.points):
            return candidates.maximise(
                models.log_feasibility, told.points[told.violation.argsort()[:3]]
            )
        # The estimates stand in for the values, since noise may have made those look too good.
        likely = self._pending[np.exp(models.log_feasibility(self._pending)) > 0.5]
        points = np.vstack([feasible.points, likely])
        values = models.estimate(points)
        is_best = front.is_nondominated(values)
        ideal, span = front.extent(values[is_best], told.values[told.violation < np.inf])
        gain = _HypervolumeGain((values[is_best] - ideal) / span, self._rng)
        normals = self._rng.standard_normal((_DRAWS // 2, len(span)))
        normals = np.concatenate([normals, -normals])

        def log_acquisition(points: Array) -> Array:
            drawn = (models.draw(points, normals) - ideal) / span
            return gain.logarithm(drawn) + models.log_feasibility(points)

        return candidates.maximise(log_acquisition, points[is_best])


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
        """Return the logarithm of each point's gain, averaged over draws.

        Among points that gain nothing, the one nearest to the front ranks best.
        """
        lead = self._reach(drawn) - self._front_reach
        # To first order in the lead, so that one extreme draw cannot decide.
        gain = (np.maximum(lead, 0) @ self._front_reach ** (drawn.shape[2] - 1)).mean(axis=0)
        return np.log(gain + 1e-12) + np.minimum(lead.max(axis=(0, 2)), 0)

    def _reach(self, values: Array) -> Array:
        """Return how far from the corner each row dominates, along each direction."""
        room = _CORNER - values
        reach = room[..., :1] * self._inverses[0]
        for column in range(1, len(self._inverses)):
            np.minimum(reach, room[..., column, None] * self._inverses[column], out=reach)
        return reach
