"""One call of `minimize`. It alone changes the budget and the ledger."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..._progress import progress_bar
from ..._types import Array
from .._problem import Box, Problem
from .budget import Budget
from .convergence import Tolerance
from .evaluator import Evaluated, Evaluator
from .ledger import Ledger, Scored

Callback = Callable[[OptimizeResult], object]


class RunOver(Exception):
    """The whole run ends now; the argument says why."""


class Run:
    """What the plan works with. A stage sees only an `Objective`, which asks this for values."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        ledger: Ledger,
        evaluator: Evaluator,
        rng: np.random.Generator,
        tolerance: Tolerance,
        callback: Callback | None,
        batch_size: int,
    ) -> None:
        self.problem, self.budget, self.ledger, self.evaluator = problem, budget, ledger, evaluator
        self.rng, self.tolerance, self.batch_size = rng, tolerance, batch_size
        self.box = problem.box
        """The scale on which the next stage sees the bounds."""
        self.repairs = False
        """Whether points of the cube are moved onto the linear constraints."""
        self.is_rough = False
        """Whether the values have lost digits, so that differences need longer steps."""
        self.noise: float | None = None
        """The share by which repeated values differ: 0 if they do not, None if not tried."""
        self.held_back = 0
        self._callback, self._is_finishing = callback, False
        self._expired = budget.out_of_time if budget.timed else None
        self._bar: Any = None

    def hold_back(self, evaluations: int) -> None:
        """Keep evaluations out of the main search, for its finish."""
        self.held_back = evaluations
        if evaluations:
            self.budget.hold_back(evaluations)

    def begin_finish(self, evaluations: int) -> None:
        """Allow so many more evaluations, which belong to no generation."""
        self.budget.release(evaluations)
        self._is_finishing = True

    def place(self, box: Box, points: Array) -> Array:
        """Return points of the cube in the user's units."""
        x = box.decode(points)
        return self.problem.constraints.polytope.repair(x) if self.repairs and len(x) else x

    def evaluate(self, x: Array, finder: str, afresh: bool = False) -> Scored:
        """Evaluate as many points as the budget allows. `afresh` pays even for a known one."""
        x = x[: int(min(len(x), self.budget.room()))]
        try:
            evaluated = self.evaluator(x, self._expired, afresh)
        except BaseException:
            # What fun returned may be the very fault that is being raised.
            with contextlib.suppress(ValueError):
                if len((finished := self.evaluator.finished()).values):
                    self._enter(x, finished, finder)
            raise
        scored, size = self._enter(x, evaluated, finder), self.budget.generation_size
        if size and not self._is_finishing:
            while 0 <= self.budget.nit < self.budget.used // size - 1:
                self._count_generation(scored.costs)
        return scored

    def take_in_stored(self, *, only_passed: bool) -> None:
        """Consider the checkpoint's evaluations that this run did not ask for."""
        checkpoint = self.evaluator.checkpoint
        for x, (value, *outputs) in (
            checkpoint.unused(only_passed=only_passed) if checkpoint else ()
        ):
            if value == -math.inf and ((x == self.box.low) | (x == self.box.high)).any():
                continue  # a pole on a bound, which that run's finish tried and turned down
            stored = Evaluated(np.array([value]), [output[None] for output in outputs], 0)
            self.ledger.score(x[None], stored, "checkpoint")

    def end_generation(self, costs: Array) -> None:
        """Record a step, and tell the user about it."""
        if self._bar is not None:
            self._update_bar()
        if not self._is_finishing and (self.budget.generation_size is None or self.budget.nit < 0):
            self._count_generation(costs)

    def set_population(self, box: Box, points: Array, costs: Array, was_cut: bool) -> None:
        """Note the members of the population that is at work."""
        if not self._is_finishing:
            self.ledger.set_population(lambda each: self.place(box, each), points, costs, was_cut)

    def has_converged(self) -> bool:
        """Whether the population meets the user's `tol`."""
        tolerance, ledger = self.tolerance, self.ledger
        return tolerance.is_set and tolerance.is_met(ledger.feasible_values(), ledger.best.fun)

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

    def _enter(self, x: Array, evaluated: Evaluated, finder: str) -> Scored:
        self.budget.count(evaluated.calls, len(evaluated.values) - evaluated.calls)
        return self.ledger.score(x, evaluated, finder)

    def _count_generation(self, costs: Array) -> None:
        self.budget.count_generation()
        self.ledger.add_row(costs)
        if self._callback is None or not self.budget.nit:  # SciPy does not report the first either
            return
        state = self.ledger.snapshot()
        state.convergence = self.tolerance.convergence(self.ledger.feasible_values())
        try:
            stop = self._callback(state)
        except StopIteration:
            stop = True
        if stop:
            raise RunOver("callback")

    def _update_bar(self) -> None:
        self._bar.set_postfix_str(f"best={self.ledger.best.fun:.6g}", refresh=False)
        self._bar.update(self.budget.nfev - self._bar.n)
