"""One call of `minimize`. Stages ask it to evaluate; it alone changes the budget and the ledger."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._progress import progress_bar
from .._types import Array
from ..algorithms import Algorithm
from ._box import Box
from ._budget import Budget
from ._constraints import Constraints
from ._convergence import Tolerance
from ._evaluator import Evaluated, Evaluator
from ._ledger import Best, Ledger, Scored
from ._linear import Polytope

Callback = Callable[[OptimizeResult], object]


class StageOver(Exception):
    """The current stage has spent its share of the budget."""


class RunOver(Exception):
    """The whole run ends now; the argument says why."""


class Run:
    """A series of stages that each end at a share of the budget."""

    def __init__(
        self,
        box: Box,
        x0: Array | None,
        budget: Budget,
        ledger: Ledger,
        evaluator: Evaluator,
        polytope: Polytope,
        rng: np.random.Generator,
        tolerance: Tolerance,
        callback: Callback | None,
    ) -> None:
        self.box, self.x0, self.budget, self.rng, self.tolerance = box, x0, budget, rng, tolerance
        self._ledger, self._evaluator, self._polytope = ledger, evaluator, polytope
        self._callback = callback
        self._expired = budget.out_of_time if budget.timed else None
        self._stage, self._until = "", 1.0
        self._bar: Any = None
        self._is_finishing = False
        self.is_noisy: bool | None = None
        """Whether the functions give other values when they are asked again; None if not tried."""
        self.held_back = 0

    @property
    def best(self) -> Best:
        """The best point so far."""
        return self._ledger.best

    @property
    def constraints(self) -> Constraints:
        """The constraints, which are false if there are none."""
        return self._ledger.constraints

    def best_point(self) -> Array:
        """Return the best point in the cube."""
        return self.box.encode(self.best.x)

    def start_point(self) -> Array | None:
        """Return `x0` in the cube, as a population of one."""
        return None if self.x0 is None else self.box.encode(self.x0)[None]

    def population(self) -> tuple[Array, Array]:
        """Return the last population in the user's units, and its values; +inf where infeasible."""
        return self._ledger.population()[0], self._ledger.feasible_values()

    def reached_target(self) -> bool:
        """Whether a feasible point is at or below the target."""
        return self._ledger.reached_target()

    def wants_exact_equalities(self) -> bool:
        """Whether there are equalities whose tolerance the user has not chosen."""
        return self.constraints.has_exact_equalities() and not self._ledger.has_own_tolerance

    def interior_point(self, point: Array) -> Array | None:
        """Return a point well inside the linear inequalities, with the same integers."""
        if not self._polytope:
            return None
        x = self._polytope.interior(self.box, self.box.decode(point[None])[0])
        return None if x is None else self.box.encode(x)

    def pull_inside(self, point: Array, interior: Array) -> Array:
        """Return the point, moved toward an interior one until it meets the linear inequalities."""
        return self._polytope.pull_inside(self.box, point, interior)

    def has_room_around(self, point: Array, axes: Array, steps: Array) -> bool:
        """Whether a step along any of these axes stays inside the linear inequalities."""
        points = np.tile(point, (3, 1))
        points[1:, axes] += [steps, -steps]
        x = self.box.decode(points)
        return self._polytope.holds_around(x[0], 1.01 * np.abs(x[1:] - x[0]).max(axis=0))

    def hold_back(self, evaluations: int) -> None:
        """Keep evaluations out of the main search, for its finish."""
        self.held_back = evaluations
        if evaluations:
            self.budget.hold_back(evaluations)

    def fix_generations(self, size: int) -> None:
        """Under `maxiter`, count every `size` evaluations as a generation."""
        self.budget.fix_generations(size)

    def begin_finish(self, evaluations: int) -> None:
        """Allow so many more evaluations, which belong to no generation."""
        self.budget.release(evaluations)
        self._is_finishing = True

    def use_box(self, box: Box) -> None:
        """From now on, see the same bounds on another scale."""
        self.box = box

    def stage(self, name: str, until: float, work: Callable[..., object], *args: Any) -> None:
        """Call ``work(self, *args)``, and cut it off once the share `until` is spent."""
        self._stage, self._until = name, min(until, 1.0)
        with contextlib.suppress(StageOver):
            work(self, *args)

    def evaluate(self, points: Array, *, whole: bool = True) -> Scored:
        """Evaluate points of the cube. If the budget cuts them short, `whole` ends the stage."""
        x = self.box.decode(points[: int(min(len(points), self._room()))])
        if self.x0 is not None and not self.best.finder:  # the very first point is exactly x0
            x[0] = self.x0
        scored = self._evaluate(x)
        if whole and len(scored.values) < len(points):
            raise StageOver
        return scored

    def evaluate_at(self, x: Array) -> Scored:
        """Evaluate as many of these points, in the user's units, as the budget allows."""
        return self._evaluate(x[: int(min(len(x), self._room()))])

    def evaluate_tolerantly(self, x: Array, errors: tuple[type[Exception], ...]) -> None:
        """Evaluate one point, at which these errors only mean that it has no value."""
        try:
            self.evaluate_at(x[None])
        except errors:
            self.budget.count(1)

    def check_for_noise(self) -> None:
        """Evaluate the best point again. Rounding may depend on the batch, and is no noise."""
        before = self.best
        again = self.evaluate_at(before.x[None])
        self.is_noisy = not np.allclose(again.values, np.fmin(before.fun, np.inf), 1e-12, 0)
        if again.excess is not None and not self.is_noisy:
            once_more = self.evaluate_at(before.x[None]).excess
            assert once_more is not None
            self.is_noisy = not np.allclose(again.excess, once_more, 1e-12, 0)

    def replace_best(self, best: Best) -> None:
        """Overrule the ledger: the lowest value is not always the best answer."""
        self._ledger.best = best

    def use_constraints(self, constraints: Constraints) -> None:
        """From now on, judge points by these constraints."""
        self._ledger.constraints = constraints

    def take_in_stored(self, *, only_passed: bool) -> None:
        """Consider the checkpoint's evaluations that this run did not ask for."""
        checkpoint = self._evaluator.checkpoint
        if checkpoint is None:
            return
        for x, (value, *outputs) in checkpoint.unused(only_passed=only_passed):
            if value == -math.inf and ((x == self.box.low) | (x == self.box.high)).any():
                continue  # a pole on a bound, which that run's finish tried and turned down
            self._ledger.score(x[None], np.array([value]), [o[None] for o in outputs], "checkpoint")

    def drive(self, algorithm: Algorithm, done: Callable[[], bool] | None = None) -> None:
        """Run an algorithm until the stage ends, or `done()` holds after a generation."""
        start = self.budget.spent()
        while start < self._until:
            algorithm.progress = min(1.0, (self.budget.spent() - start) / (self._until - start))
            generation, was_cut, has_begun = algorithm.generation, False, False
            try:
                while algorithm.generation == generation:
                    points = algorithm.ask()
                    costs = self.evaluate(points, whole=False).costs
                    has_begun, was_cut = True, len(costs) < len(points)
                    algorithm.tell(costs)
            except (StageOver, RunOver):
                if has_begun:
                    self.end_generation(algorithm.costs, algorithm.population, was_cut=True)
                raise
            self.end_generation(algorithm.costs, algorithm.population, was_cut)
            if generation >= 0 and self._has_converged():
                raise RunOver("converged")
            if done and done():
                return
        raise StageOver

    def end_generation(
        self, costs: Array, points: Array | None = None, was_cut: bool = False
    ) -> None:
        """Record a step and tell the user about it. `points` are given if they are a population."""
        if self._bar is not None:
            self._update_bar()
        if self._is_finishing:
            return
        if points is not None:
            self._ledger.set_population(self.box, points, costs, was_cut)
        if self.budget.generation_size is None or self.budget.nit < 0:
            self._count_generation(costs)

    @contextlib.contextmanager
    def showing_progress(self, label: str | None) -> Iterator[None]:
        """Show a progress bar, unless the label is None."""
        if label is not None:
            maxfev = self.budget.maxfev
            self._bar = progress_bar(None if maxfev == math.inf else int(maxfev), label, "eval")
        try:
            yield
        finally:
            if self._bar is not None:
                self._update_bar()
                self._bar.close()

    def _room(self) -> float:
        if self._ledger.reached_target():
            raise RunOver("target")
        if self.budget.spent() >= self._until:
            raise StageOver
        return self.budget.room()

    def _evaluate(self, x: Array) -> Scored:
        try:
            evaluated = self._evaluator(x, self._expired)
        except BaseException:
            # What fun returned may be the very fault that is being raised.
            with contextlib.suppress(ValueError):
                if len((finished := self._evaluator.finished()).values):
                    self._enter(x, finished)
            raise
        scored, size = self._enter(x, evaluated), self.budget.generation_size
        if size and not self._is_finishing:
            while 0 <= self.budget.nit < self.budget.used // size - 1:
                self._count_generation(scored.costs)
        return scored

    def _enter(self, x: Array, evaluated: Evaluated) -> Scored:
        values, outputs, skipped = evaluated
        skips = 0 if skipped is None else int(skipped.sum())
        self.budget.count(len(values) - skips, skips)
        return self._ledger.score(x, values, outputs, self._stage, skipped)

    def _has_converged(self) -> bool:
        tolerance = self.tolerance
        return tolerance.is_set and tolerance.is_met(self._ledger.feasible_values(), self.best.fun)

    def _count_generation(self, costs: Array) -> None:
        self.budget.count_generation()
        self._ledger.add_row(costs)
        if self._callback is None or not self.budget.nit:  # SciPy does not report the first either
            return
        state = self._ledger.snapshot()
        state.convergence = self.tolerance.convergence(self._ledger.feasible_values())
        try:
            stop = self._callback(state)
        except StopIteration:
            stop = True
        if stop:
            raise RunOver("callback")

    def _update_bar(self) -> None:
        self._bar.set_postfix_str(f"best={self.best.fun:.6g}", refresh=False)
        self._bar.update(self.budget.nfev - self._bar.n)
