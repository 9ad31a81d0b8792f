"""Bayesian optimisation with constraints, integers, choices, noise and failed evaluations.

After a small design, steps alternate. A global step maximises the expected improvement of a model
of all points. A local step does so in a trust region, on a model of the nearest points only, which
resolves finer detail. Where noise hides the differences between the best points, the knowledge
gradient takes the place of the local step. The constants were tuned on runs of 60 evaluations.
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from .._threads import single_blas_thread
from .._types import Array
from .candidates import LARGEST_DESIGN, Candidates, design_size
from .conclusions import SAFE_CHANCE, global_posterior, posterior_ranking
from .observations import Domain, Observations
from .posterior import Frame, Kernels, Posterior
from .quadratic import quadratic_minimum
from .score_model import MODEL_POINTS

_FIRST_GLOBAL_STEPS = 4  # before the first local one
_LEAST_VALUES = 3  # distinct ones, for a model to have something to learn from
_INFORMATIVE_SHARE = 0.25  # if fewer points differ from the worst, there is too little to model
_NEIGHBOURS_PER_VARIABLE, _MORE_NEIGHBOURS = 3, 8  # the points of a local model
# The least half-width of a trust region, so that it spans small local minima. It falls to 0 as the
# budget is spent.
_LEAST_REACH = 0.25
_WIDE_CHANCE = 0.75  # that a local step has that least reach. The others can find a narrow basin
_ONLY_LOCAL = 0.8  # the share of the budget from which all steps refine the best point
_CONVERGED = 0.002  # of the gain since the design: a basin that promises less is left for another
_OTHER_BASIN = 0.25  # a point with no better one so near, per coordinate, lies in another basin
_HIDDEN_BY_NOISE = 30  # standard deviations. So many, as one repeat may understate the noise
_KNOWLEDGE_CHANCE = 0.7  # that a step under noise follows the knowledge gradient
_CONTENDERS = 48  # points among which the knowledge gradient expects the answer
_ONLY_BEST_MEAN = 0.95  # the share of the budget from which noisy steps go to the model's minimum
_MOST_REPEATS, _EVALUATIONS_PER_REPEAT = 5, 6  # for discrete values, which may agree by chance
_SAME_MINIMUM = 1e-7  # two fits of one quadratic put its minimum no further apart
_LEADERS = 3  # the best points, around which a global step looks closely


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
        self._design_size = design_size(self._dim)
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
        before, seen = len(out), seen.penalties_as_failures()
        with single_blas_thread():
            for _ in range(count):
                point = self._next(seen, out, progress)
                if point is None:
                    break
                out = np.vstack([out, point])
        return out[before:]

    def _next(self, seen: Observations, pending: Array, progress: float) -> Array | None:
        taken = self._candidates.taken = np.vstack([seen.points, pending])
        self._global.evaluations = self._local.evaluations = len(seen.values)
        if len(taken) < self._design_size and len(design := self._candidates.new(self._design)):
            return design[0]
        if not seen.has_value().any():
            return self._candidates.farthest()
        noise = seen.noise()
        if (
            self._may_repeat
            and not noise.any()
            and (row := _row_to_repeat(seen, taken)) is not None
        ):
            return seen.points[row]
        if not noise.any():  # a repeat would tell the model that a rough function is smooth
            seen = seen.distinct()
        if not noise.any() and _has_nothing_to_model(seen):
            return self._step_without_model(seen)
        if _is_hidden_by_noise(seen, noise):
            return self._noisy_step(seen, noise, pending, progress)
        point, is_early = None, len(taken) <= self._design_size + _FIRST_GLOBAL_STEPS
        if not is_early and (len(taken) % 2 == 0 or progress >= _ONLY_LOCAL):
            point = self._quadratic_step(seen)
            if point is None:
                point = self._local_step(seen, noise, pending, progress)
        if point is None:
            posterior = global_posterior(seen, noise, self._global)
            posterior.assume(pending)
            leaders = seen.points[seen.ranking()[:_LEADERS]]
            point = self._candidates.maximise(posterior.log_acquisition, leaders)
        return point

    def _step_without_model(self, seen: Observations) -> Array | None:
        """Return a point far from all others or, if values differ, at times one near the best."""
        if (seen.values != seen.values[0]).any() and self._rng.random() < 0.5:
            best = seen.points[seen.ranking()[:1]]
            near = self._candidates.new(self._candidates.around(best, 8, 1e-3, 0.5)[1::2])
            if len(near):
                return near[0]
        return self._candidates.farthest()

    def _quadratic_step(self, seen: Observations) -> Array | None:
        """Go to the minimum of a function that is exactly quadratic, if that point is new."""
        if not (self._domain.ordered.all() and seen.feasible().all()):
            return None
        point = quadratic_minimum(seen.points[-MODEL_POINTS:], seen.values[-MODEL_POINTS:])
        if point is None:
            return None
        new = self._candidates.new(point[None], _SAME_MINIMUM)
        return new[0] if len(new) else None

    def _local_step(
        self, seen: Observations, noise: Array, pending: Array, progress: float
    ) -> Array | None:
        """Refine the best point or, once that promises little, the best of another basin."""
        order = seen.ranking()
        least_reach = _LEAST_REACH * (1 - progress) * (self._rng.random() < _WIDE_CHANCE)
        posterior, reach = self._local_posterior(seen, order[0], noise, least_reach)
        posterior.assume(pending)
        point = self._candidates.maximise(posterior.log_acquisition, seen.points[order[:1]], reach)
        if point is None or progress >= _ONLY_LOCAL or not _has_converged(posterior, point, seen):
            return point
        row = self._other_basin(seen, order)
        if row is None:
            return None
        posterior, reach = self._local_posterior(seen, row, noise, least_reach)
        posterior.assume(pending)
        posterior.best = float(posterior.predict(seen.points[[row]])[0][0])
        return self._candidates.maximise(posterior.log_acquisition, seen.points[[row]], reach)

    def _local_posterior(
        self, seen: Observations, row: int, noise: Array, least_reach: float
    ) -> tuple[Posterior, Array]:
        """Return a model of a point's neighbours, and the half-widths of its trust region.

        The region reaches to the (D + 2)th neighbour, so it shrinks as steps fail and grows as
        they lead away. Choices are held.
        """
        ordered, centre, root = self._domain.ordered, seen.points[row], math.sqrt(self._dim)
        # The region is longer where the function varies slowly. The square root weakens that,
        # since the length scales are uncertain.
        shape = np.sqrt(self._global["value"].lengths)
        shape /= np.exp(np.log(shape).mean())
        offsets = np.where(ordered, seen.points - centre, seen.points != centre)
        distances = np.linalg.norm(offsets / shape, axis=1) / root
        nearest = distances.argsort(kind="stable")
        reach = max(distances[nearest[: self._dim + 3][-1]], least_reach)
        count = _NEIGHBOURS_PER_VARIABLE * self._dim + _MORE_NEIGHBOURS
        # The model also holds all points in and just around the region.
        rows = nearest[: min(MODEL_POINTS, max(count, (distances < 1.5 * reach).sum()))]
        frame = Frame(centre, np.where(ordered, shape * distances[rows].max(), 1.0))
        return Posterior(seen.rows(rows), self._local, noise, frame), ordered * shape * reach

    def _other_basin(self, seen: Observations, order: Array) -> int | None:
        """Return the best feasible point that lies far from all better ones (Preuss 2010)."""
        order = order[: min(MODEL_POINTS, seen.feasible().sum())]
        is_near = cdist(*[seen.points[order]] * 2) <= _OTHER_BASIN * math.sqrt(self._dim)
        isolated = order[~np.tril(is_near, -1).any(axis=1)]
        return int(isolated[1]) if len(isolated) > 1 else None

    def _noisy_step(
        self, seen: Observations, noise: Array, pending: Array, progress: float
    ) -> Array | None:
        candidates, posterior = self._candidates, global_posterior(seen, noise, self._global)
        leaders = seen.points[posterior_ranking(seen, posterior, noise)[:_LEADERS]]
        posterior.assume(pending)
        candidates.taken = candidates.taken[:0]  # under noise, a point can be worth repeating
        if progress >= _ONLY_BEST_MEAN:
            return candidates.maximise(lambda points: _safe_mean_score(posterior, points), leaders)
        if self._rng.random() < _KNOWLEDGE_CHANCE:
            near = candidates.around(leaders, 2 * _CONTENDERS, 0.03, 0.5)
            near = np.vstack([leaders[0], candidates.new(near)])
            near = near[posterior.is_likely_feasible(near)]
            if len(near) > 1:
                contenders = near[np.subtract(*posterior.predict(near)).argsort()[:_CONTENDERS]]
                further = candidates.around(leaders[:1], 2 * _CONTENDERS, 0.1, 0.8)
                points = np.vstack([contenders[: _CONTENDERS // 3], candidates.new(further)])
                gains = posterior.knowledge_gradient(points, contenders)
                return points[(gains * np.exp(posterior.log_feasibility(points))).argmax()]
        return candidates.maximise(posterior.log_acquisition, leaders)


def _row_to_repeat(seen: Observations, taken: Array) -> int | None:
    """Return a row to evaluate again, until enough equal repeats have ruled noise out.

    One repeat is enough, unless it failed or the values are counts, which may agree by chance.
    """
    values, repeats = seen.values[seen.has_value()], _count_repeats(taken)
    failed = _count_repeats(seen.points) - _count_repeats(seen.points[seen.has_value()])
    are_counts = len(np.unique(values)) <= len(values) / 2
    wanted = 1 + failed + are_counts * (len(values) // _EVALUATIONS_PER_REPEAT)
    if repeats >= min(wanted, _MOST_REPEATS):
        return None
    # A count may be constant at the best point and vary elsewhere, so the worst is repeated too.
    return int(seen.ranking()[len(values) - 1 if are_counts and repeats % 2 else 0])


def _count_repeats(points: Array) -> int:
    return len(points) - len({point.tobytes() for point in points})


def _has_nothing_to_model(seen: Observations) -> bool:
    """Whether hardly any results differ, or all but a few are failures or one worst value."""
    outputs = np.column_stack([seen.values, seen.excess.clip(0)])[seen.has_value()]
    counts = np.unique(np.nan_to_num(outputs), axis=0, return_counts=True)[1]
    informative = counts.sum() - (counts[-1] if counts[-1] > 1 else 0)
    are_too_few = informative < min(seen.points.shape[1] + 2, _INFORMATIVE_SHARE * len(seen.values))
    return len(counts) < _LEAST_VALUES or bool(are_too_few)


def _is_hidden_by_noise(seen: Observations, noise: Array) -> bool:
    """Whether the best values differ by little more than their noise, or a constraint is noisy."""
    if not noise[0]:
        return bool(noise.any())
    best = seen.values[seen.ranking()[: min(seen.points.shape[1] + 2, seen.has_value().sum())]]
    return bool(best.max() < best.min() + _HIDDEN_BY_NOISE * noise[0] or noise[1:].any())


def _has_converged(posterior: Posterior, point: Array, seen: Observations) -> bool:
    """Whether a local step promises next to nothing, compared with the gain since the design."""
    if posterior.best == math.inf:
        return False
    goal = posterior.best - math.exp(posterior.log_acquisition(point[None])[0])
    best, promised = posterior.warp.undo(np.array([posterior.best, goal]))
    early = seen.values[seen.has_value()][:LARGEST_DESIGN].clip(-1e300, 1e300)
    return bool(best - promised < _CONVERGED * abs(np.quantile(early, 0.2) - best))


def _safe_mean_score(posterior: Posterior, points: Array) -> Array:
    """Rank points by their predicted value. Those that may well be infeasible come last."""
    doubt = math.log(SAFE_CHANCE) - posterior.log_feasibility(points)
    return np.where(doubt > 0, -1e6 * (1 + doubt), -posterior.predict(points)[0])
