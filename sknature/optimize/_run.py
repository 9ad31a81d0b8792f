"""Spend a budget: evaluate batches, drive algorithms, and report each generation."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._progress import progress_bar
from .._types import Array
from ..algorithms import Algorithm
from ._evaluator import Evaluator
from ._ledger import Ledger, Scored

Callback = Callable[[OptimizeResult], object]


class StageOver(Exception):
    """The current stage has spent its share of the budget."""


class RunOver(Exception):
    """The whole run ends now; the argument says why."""


def adapt_callback(callback: Any) -> Callback | None:
    """Accept ``callback(intermediate_result)``, and SciPy's older ``callback(x, convergence)``."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be a function of one argument, got {callback!r}.")
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # some built-ins have none
        return callback
    if set(parameters) == {"intermediate_result"}:
        return lambda result: callback(intermediate_result=result)
    required = [
        p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD
    ]
    if len(required) == 2 or "convergence" in parameters:
        return lambda result: callback(result.x, 0.0)
    if len(required) > 2 or not parameters:
        raise TypeError("callback must take one argument: def callback(intermediate_result).")
    return callback


class Run:
    """One call of `minimize`, as a series of stages that each end at a share of the budget."""

    def __init__(
        self,
        ledger: Ledger,
        evaluator: Evaluator,
        rng: np.random.Generator,
        callback: Callback | None,
    ) -> None:
        self.ledger, self.box, self.budget, self.rng = ledger, ledger.box, ledger.budget, rng
        self._evaluator, self._callback = evaluator, callback
        self._expired = self.budget.out_of_time if self.budget.timed else None
        self._until = 1.0
        self._bar: Any = None
        self.counts_generations = True

    def show_progress(self, label: str) -> None:
        """Open a progress bar."""
        maxfev = self.budget.maxfev
        self._bar = progress_bar(None if maxfev == math.inf else int(maxfev), label, "eval")

    def close(self) -> None:
        """Bring the progress bar up to date and close it."""
        if self._bar is not None:
            self._update_bar()
            self._bar.close()

    def stage(self, name: str, until: float, work: Callable[..., object], *args: Any) -> None:
        """Call ``work(self, *args)``, and cut it off once the share `until` is spent."""
        self.ledger.stage, self._until = name, until
        try:
            work(self, *args)
        except StageOver:
            return

    def evaluate(self, points: Array, *, whole: bool = True) -> Scored:
        """Evaluate points of the cube. If the budget cuts them short, `whole` ends the stage."""
        if self.ledger.reached_target():
            raise RunOver("target")
        if self.budget.spent() >= self._until:
            raise StageOver
        wanted, room = len(points), self.budget.room()
        if wanted > room:
            points = points[: int(room)]
        x = self.ledger.decode(points)
        try:
            values, outputs = self._evaluator(x, self._expired)
        except BaseException:
            self._save_finished(points, x)
            raise
        scored = self.ledger.score(points, x, values, outputs)
        if whole and len(values) < wanted:
            raise StageOver
        return scored

    def drive(self, algorithm: Algorithm, done: Callable[[], bool] | None = None) -> None:
        """Run an algorithm until the stage ends, or `done()` holds after a generation."""
        start, ledger = self.budget.spent(), self.ledger
        while start < self._until:
            algorithm.progress = min(1.0, (self.budget.spent() - start) / (self._until - start))
            generation, nfev = algorithm.generation, self.budget.nfev
            try:
                while algorithm.generation == generation:
                    algorithm.tell(self.evaluate(algorithm.ask(), whole=False).costs)
            except (StageOver, RunOver):
                if self.budget.nfev > nfev:
                    ledger.population, ledger.costs = algorithm.population, algorithm.costs
                    self.end_generation(algorithm.costs)
                raise
            ledger.population, ledger.costs = algorithm.population, algorithm.costs
            self.end_generation(algorithm.costs)
            if done and done():
                return
        raise StageOver

    def end_generation(self, costs: Array) -> None:
        """Record a generation and tell the user about it."""
        if self._bar is not None:
            self._update_bar()
        if not self.counts_generations:
            return
        self.ledger.end_generation(costs)
        # As in SciPy, the first population is not reported.
        if self._callback is not None and self.budget.nit > 0:
            try:
                stop = self._callback(self.ledger.snapshot())
            except StopIteration:
                stop = True
            if stop:
                raise RunOver("callback")

    def _save_finished(self, points: Array, x: Array) -> None:
        try:
            values, outputs = self._evaluator.finished()
        except ValueError:  # what fun returned is the very fault being raised
            return
        if len(values):
            self.ledger.score(points, x, values, outputs)

    def _update_bar(self) -> None:
        self._bar.set_postfix_str(f"best={self.ledger.fun:.6g}", refresh=False)
        self._bar.update(self.budget.nfev - self._bar.n)
