"""A stage's view of a run: it reads the archive, and has points evaluated."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._types import Array
from .._problem import Box, Constraints
from .archive import Archive
from .run import Run, RunOver, StageOver
from .scoring import Best, Scored

_ROWS_FOR_PRECISION = 100  # the latest, which show whether a constraint has few digits


def _has_single_precision(output: Array) -> bool:
    """Whether a column of a constraint was computed in float32: it varies, and fits that type."""
    for column in output[-_ROWS_FOR_PRECISION:].T:
        values = column[np.abs(column) < np.finfo(np.float32).max]
        has_fractions = len(np.unique(values[values * 1024 % 1 != 0])) > 2
        if has_fractions and (values == values.astype(np.float32)).all():
            return True
    return False


class Objective:
    """The function, for a stage that is cut off once the share `until` of the budget is spent."""

    def __init__(self, run: Run, name: str, until: float = 1.0) -> None:
        self._run, self._until, self._begun = run, min(until, 1.0), run.budget.spent()
        self.name, self.rng, self.batch_size = name, run.rng, run.batch_size
        self.box = run.box
        """Maps the cube to the bounds. A stage may put one with a logarithmic scale here."""

    def perform(self, work: Callable[..., object], *args: Any) -> None:
        """Call ``work(self, *args)`` until it is done or cut off."""
        with contextlib.suppress(StageOver):
            work(self, *args)

    @property
    def best(self) -> Best:
        """The best point of the whole run."""
        return self._run.ledger.best

    @property
    def archive(self) -> Archive:
        """Every evaluation of the run, to be read only."""
        return self._run.archive

    @property
    def constraints(self) -> Constraints:
        """The constraints with their current tolerances. The object is false if there are none."""
        return self._run.ledger.constraints

    @property
    def spread(self) -> float:
        """How much the values of random points differ; NaN if that is not known."""
        return self._run.ledger.spread

    @property
    def has_few_digits(self) -> bool:
        """Whether a descent has found the values rounded, or a constraint is in float32."""
        run = self._run
        return run.has_few_digits or any(map(_has_single_precision, run.archive.outputs))

    def note_few_digits(self) -> None:
        """Tell the later descents that the values are rounded to few digits."""
        self._run.has_few_digits = True

    def best_point(self) -> Array:
        """Return the best point in the cube."""
        return self.box.encode(self.best.x)

    def best_points(self, count: int) -> tuple[Array, Array]:
        """Return the best distinct points of the archive in the user's units, and their costs."""
        return self._run.ledger.best_points(count)

    def scored(self, rows: Any = slice(None)) -> Scored:
        """Return the scores of rows of the archive: a slice, indices or a mask."""
        return self._run.ledger.scored(rows)

    def costs_a_call(self, x: Array) -> Array:
        """Return for each point in the user's units whether it would cost an evaluation."""
        return self._run.costs_a_call(x)

    def nominate(self, x: Array, fun: float | None = None) -> None:
        """Put a point forward as the answer to a noisy problem, with a model's value there."""
        self._run.nominate(x, fun)

    def member_values(self) -> Array:
        """Return the values of the last population; +inf where it is infeasible."""
        return self._run.ledger.feasible_values()

    def progress(self) -> float:
        """Return how much of this stage's share is spent, from 0 to 1."""
        spent = self._run.budget.spent() - self._begun
        return min(1.0, spent / (self._until - self._begun)) if self._until > self._begun else 1.0

    def evaluations_left(self) -> float:
        """Estimate the evaluations until this stage is cut off."""
        budget = self._run.budget
        return budget.planned() * max(0.0, self._until - budget.spent())

    def evaluate(self, points: Array, *, whole: bool = True) -> Scored:
        """Evaluate points of the cube.

        If the budget covers only some of them, this raises `StageOver`. With ``whole=False`` it
        returns the scores of those instead.
        """
        x, x0 = self._run.place(self.box, points), self._run.problem.x0
        if x0 is not None and not self.best.finder:  # the very first point is exactly x0
            x[0] = x0
        return self.evaluate_at(x, whole=whole)

    def evaluate_at(self, x: Array, *, whole: bool = True, afresh: bool = False) -> Scored:
        """Evaluate points in the user's units. With `afresh`, known points are evaluated again."""
        if self._run.ledger.at_target is not None:
            self._run.stop_if_at_target()
        if self._run.budget.spent() >= self._until:
            raise StageOver
        scored = self._run.evaluate(x, self.name, afresh)
        if whole and len(scored.values) < len(x):
            raise StageOver
        return scored

    def end_generation(
        self, costs: Array, points: Array | None = None, was_cut: bool = False
    ) -> None:
        """Record a step. `points` are its population, and `was_cut` says that it ended early."""
        if points is not None:
            self._run.set_population(self.box, points, costs, was_cut)
        self._run.end_generation(costs)

    def offer_turn(self) -> None:
        """Let other stages evaluate points, if they gain more. A descent calls this as it goes."""

    def share_scale(self, box: Box) -> None:
        """Set the scale on which the stages begin their next searches."""
        self._run.box = box

    def adopt_scale(self) -> None:
        """Go over to the scale that was shared last. Call it only between two searches."""
        self.box = self._run.box

    def stop_if_converged(self) -> None:
        """End the run if the population meets the user's `tol`."""
        if self._run.has_converged():
            raise RunOver("converged")
