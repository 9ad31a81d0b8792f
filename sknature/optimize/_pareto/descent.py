"""A descent on a weighted sum of the objectives, which asks for points and is told their values.

It is sequential quadratic programming with a damped BFGS matrix and an L1 merit function (Nocedal
and Wright 2006, algorithm 18.3). SciPy's SLSQP does the same, but it cannot wait for a value.
"""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from ..._types import Array

_DIFFERENCE = 1e-6  # the step of the finite differences, in the cube
_FIRST_STEP = 0.5  # the length of the first step tried, in the cube
_MARGIN = 1e-7  # steps aim this far inside the constraints, in the cube, to end up feasible
_MOST_TRIALS = 6  # of one line search
_SUFFICIENT_DECREASE = 1e-4  # Armijo's constant
_LEAST_CURVATURE = 0.2  # Powell's damping
_RELAXATIONS = (1.0, 0.999, 0.3, 0.0)  # shares of the violation that a step tries to remove


class Descent:
    """Goes downhill from an evaluated point, in the coordinates `moving`.

    Evaluate `waiting` and `tell` the results, until it is None. A row of outputs is the objectives
    followed by the constraints' excesses. Each objective is kept below its entry in `caps`.
    """

    def __init__(
        self, point: Array, outputs: Array, weights: Array, caps: Array, moving: Array
    ) -> None:
        self.weights, self._moving = weights, moving
        self._capped = np.isfinite(caps).nonzero()[0]
        self._caps = caps[self._capped]
        self.point, self._row = point, self._combine(outputs)
        self.gains: list[float] = []
        """By how much each iteration lowered the merit function."""
        self.waiting: Array | None = None
        self.is_probing = True
        """Whether the waiting points are those of finite differences."""
        self._slopes = self._hessian = np.empty((0, 0))
        self._step = self._moved = np.zeros(len(moving))
        self._multipliers, self._penalties = np.zeros((2, len(self._row) - 1))
        self._expected, self._share, self._trials = 0.0, 1.0, 0
        self._ask_for_slopes()

    @property
    def value(self) -> float:
        """The weighted sum at the current point."""
        return float(self._row[0])

    def tell(self, points: Array, outputs: Array) -> None:
        """Take the outputs at the waiting points, which may have been moved a little."""
        self.waiting = None
        with np.errstate(all="ignore"):  # failed evaluations are infinite
            if self.is_probing:
                self._take_slopes(points, self._combine(outputs))
            else:
                self._take_trial(points[0], self._combine(outputs[0]))

    def _combine(self, outputs: Array) -> Array:
        """Return the weighted sum, followed by the excesses."""
        count = len(self.weights)
        total = outputs[..., :count] @ self.weights
        over_caps = outputs[..., self._capped] - self._caps
        return np.concatenate([total[..., None], outputs[..., count:], over_caps], axis=-1)

    def _ask_for_slopes(self) -> None:
        count = len(self._moving)
        self.waiting, self.is_probing = self.point[None].repeat(count, axis=0), True
        self.waiting[np.arange(count), self._moving] -= np.copysign(
            _DIFFERENCE, self.point[self._moving]
        )

    def _take_slopes(self, points: Array, rows: Array) -> None:
        steps, changes = (points - self.point)[:, self._moving], rows - self._row
        changes[~np.isfinite(changes)] = 0.0  # a variable whose probe failed gets no slope
        if np.count_nonzero(steps) == np.count_nonzero(steps.diagonal()) == len(steps):
            slopes = changes.T / steps.diagonal()
        else:  # the probes were moved onto the linear constraints
            slopes = np.linalg.lstsq(steps, changes, rcond=1e-4)[0].T
        if self.gains:
            change = slopes - self._slopes
            self._update_hessian(change[0] + self._multipliers @ change[1:])
        else:
            self._hessian = np.eye(len(rows)) * (np.linalg.norm(slopes[0]) or 1.0) / _FIRST_STEP
        self._slopes = slopes
        if self._find_step():
            self._share, self._trials = 1.0, 0
            self._ask_for_trial()

    def _update_hessian(self, change: Array) -> None:
        moved = self._moved
        curvature = moved @ change
        if len(self.gains) == 1 and curvature > 0:  # the first matrix was only a guess of scale
            self._hessian = np.eye(len(moved)) * curvature / (moved @ moved)
        image = self._hessian @ moved
        assumed = moved @ image
        if curvature < _LEAST_CURVATURE * assumed:
            share = (1 - _LEAST_CURVATURE) * assumed / (assumed - curvature)
            change, curvature = share * change + (1 - share) * image, _LEAST_CURVATURE * assumed
        self._hessian += change[:, None] * (change / curvature) - image[:, None] * (image / assumed)

    def _find_step(self) -> bool:
        """Solve the quadratic subproblem, and return whether its step promises a gain."""
        gradient, jacobian, excess = self._slopes[0], self._slopes[1:], self._row[1:]
        factor, failed = lapack.dpotrf(self._hessian, lower=True, clean=True)
        if failed or not np.isfinite(factor).all():
            return False
        root = lapack.dtrtri(factor, lower=True)[0].T
        here, identity = self.point[self._moving], np.eye(len(gradient))
        normals = np.concatenate([jacobian, identity, -identity])
        wanted = excess + _MARGIN * np.abs(jacobian).sum(axis=1)
        for share in _RELAXATIONS:
            gaps = -wanted if share == 1 else -np.minimum(excess, share * excess)
            gaps = np.concatenate([gaps, 1 - here, 1 + here])
            solved = _solve_quadratic(root, gradient, normals, gaps)
            if solved is not None:
                break
        else:
            return False
        self._step, self._multipliers = solved[0], solved[1][: len(excess)]
        # A penalty must exceed its multiplier, and may fall only slowly (Powell's rule).
        multipliers = self._multipliers
        self._penalties = np.maximum(1.5 * multipliers, (multipliers + self._penalties) / 2)
        self._expected = self._merit(self._row) - self._merit(self._row + self._slopes @ self._step)
        return self._expected > 0

    def _merit(self, row: Array) -> float:
        return float(row[0] + self._penalties @ np.maximum(row[1:], 0))

    def _ask_for_trial(self) -> None:
        trial = self.point.copy()
        trial[self._moving] += self._share * self._step
        self.waiting, self.is_probing = trial.clip(-1, 1)[None], False

    def _take_trial(self, point: Array, row: Array) -> None:
        gain, expected = self._merit(self._row) - self._merit(row), self._share * self._expected
        self._trials += 1
        if gain > _SUFFICIENT_DECREASE * expected and np.isfinite(row).all():
            self._moved = (point - self.point)[self._moving]
            self.point, self._row = point, row
            self.gains.append(gain)
            self._ask_for_slopes()
        elif self._trials < _MOST_TRIALS:
            # Go to the lowest point of the parabola through what is known, if there is one.
            shrink = expected / (2 * (expected - gain)) if -np.inf < gain < expected / 2 else 0.3
            self._share *= max(shrink, 0.1)
            self._ask_for_trial()


def _solve_quadratic(
    root: Array, gradient: Array, normals: Array, gaps: Array
) -> tuple[Array, Array] | None:
    """Minimise gradient·d + d·H·d/2 where normals·d ≤ gaps, given H⁻¹ = root·rootᵀ.

    Return d and the multipliers, or None if the constraints contradict each other. It is a problem
    of least distance, solved by non-negative least squares (Lawson and Hanson 1974, chapter 23).
    """
    free_step = -root @ (gradient @ root)
    overshoot = normals @ free_step - gaps
    if (overshoot <= 0).all():
        return free_step, np.zeros(len(gaps))
    turned = normals @ root
    lengths = np.sqrt(np.square(turned).sum(axis=1))
    # A constraint without a slope cannot be helped by any step.
    lengths[lengths == 0] = np.inf
    distances = overshoot / lengths
    unit = distances.max()
    if not 0 < unit < np.inf:
        return None
    system = np.vstack([-turned.T / lengths, distances / unit])
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        dual, residual = nnls(system, target)
    except (RuntimeError, ValueError, np.linalg.LinAlgError):  # it did not converge
        return None
    if residual < 1e-6:
        return None
    dual *= unit / residual**2
    return free_step + root @ (system[:-1] @ dual), dual / lengths
