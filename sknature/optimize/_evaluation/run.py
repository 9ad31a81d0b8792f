"""One run: every evaluation reaches the budget, archive, checkpoint and ledger through it."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..._progress import progress_bar
from ..._types import Array
from .._problem import Box, Problem
from .archive import Archive
from .batch import Batch
from .budget import Budget
from .checkpoint import Checkpoint, Record
from .convergence import Tolerance
from .evaluator import Evaluator
from .judge import Nominee
from .ledger import Ledger
from .scoring import Scored
from .task import as_margins
from .values import NOT_CALLED, Evaluated, Row, copy_result

Callback = Callable[[OptimizeResult], object]


class RunOver(Exception):
    """The whole run ends now; the argument says why."""


class StageOver(Exception):
    """The stage has spent its share of the budget."""


class Run:
    """The state of a run. A stage sees it only through an `Objective`."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        archive: Archive,
        ledger: Ledger,
        evaluator: Evaluator,
        rng: np.random.Generator,
        tolerance: Tolerance,
        callback: Callback | None,
        batch_size: int,
    ) -> None:
        self.problem, self.budget, self.ledger, self.evaluator = problem, budget, ledger, evaluator
        self.rng, self.tolerance, self.batch_size = rng, tolerance, batch_size
        self.archive = archive
        self.checkpoint: Checkpoint | None = None
        self.nfev_imported = 0
        """How many evaluations came from the checkpoint without being asked for."""
        self.box = problem.box
        """The scale on which the next stage sees the bounds."""
        self.repairs = False
        """Whether points of the cube are moved onto the linear constraints."""
        self.has_few_digits = False
        """Whether the values have few digits, so that finite differences need longer steps."""
        self.held_back = 0
        """The evaluations that are reserved for the finish."""
        self.confirms_target: Callable[[Run, Array], bool] | None = None
        """Says whether a point that reached the target once does so when it is repeated."""
        self.plan_finish: Callable[[], None] | None = None
        """Is called when the tolerances change, since an equality may have been found."""
        self.snapshot: Callable[[], OptimizeResult] = self._snapshot
        """Returns what the callback is given."""
        self.describe: Callable[[], str] = self._describe
        """Returns what the progress bar shows."""
        self._callback, self._is_finishing = callback, False
        self._expired = budget.out_of_time if budget.timed else None
        self._bar: Any = None

    @property
    def noise(self) -> float | None:
        """The share by which repeated values differ: 0 if they do not, None if not tried."""
        return self.ledger.noise

    @noise.setter
    def noise(self, share: float | None) -> None:
        self.ledger.noise = share

    def hold_back(self, evaluations: int) -> None:
        """Keep evaluations out of the main search, for its finish."""
        self.held_back = evaluations
        self.budget.hold_back(evaluations)

    def begin_finish(self, evaluations: int) -> None:
        """Allow so many more evaluations, which belong to no generation."""
        self.budget.release(evaluations)
        self._is_finishing = True

    def place(self, box: Box, points: Array) -> Array:
        """Return points of the cube in the user's units."""
        x, constraints = box.decode(points), self.problem.constraints
        if self.repairs and len(x):
            x = constraints.polytope.repair(x)
        return constraints.switches.repair(x) if constraints.switches else x

    def evaluate(self, x: Array, finder: str, afresh: bool = False) -> Scored:
        """Evaluate as many points as the budget allows. `finder` names the stage that asks.

        With `afresh`, `fun` is called even at a point that is already in the archive.
        """
        room, evaluator = self.budget.room(), self.evaluator
        if room < len(x):
            x = x[: max(0, int(room))]
        if not len(x):
            raise StageOver
        if (switches := self.problem.constraints.switches) and not afresh:
            x = switches.repair(x)
        remembers = evaluator.remembers_points and not afresh
        has_other_sources = remembers or self.checkpoint or self.problem.constraints.polytope
        if evaluator.is_direct and not has_other_sources:
            scored = self._evaluate_directly(x, finder)
        else:
            scored = self._evaluate_batch(x, finder, afresh)
        size = self.budget.generation_size
        if size and not self._is_finishing:
            while 0 <= self.budget.nit < self.budget.used // size - 1:
                self.count_generation(scored.costs)
        return scored

    def costs_a_call(self, x: Array) -> Array:
        """Return for each point whether `evaluate` would call `fun` there."""
        polytope = self.problem.constraints.polytope
        is_paid = polytope.holds(x) if polytope else np.ones(len(x), dtype=bool)
        if self.evaluator.remembers_points:
            keys, seen = [point.tobytes() for point in x], set()
            for place, (key, row) in enumerate(zip(keys, self.archive.find_all(keys))):
                is_paid[place] &= key not in seen and row is None
                seen.add(key)
        return is_paid

    def record(
        self, x: Array, values: Sequence[Any], margins: Any = None, finder: str = "told"
    ) -> Scored:
        """Enter results of `fun` that were computed elsewhere. The other constraints are called."""
        task = self.evaluator.task
        measured = [NOT_CALLED] * len(x) if margins is None else list(map(as_margins, margins))
        rows = [
            task.as_row(copy_result(value), each, task.constraints_at(point))
            for point, value, each in zip(x, values, measured, strict=True)
        ]
        return self.record_rows(x, rows, finder)

    def record_rows(self, x: Array, rows: Sequence[Row], finder: str) -> Scored:
        """Enter rows that `evaluator.task` has computed."""
        evaluated = self.evaluator.read(x, rows)
        scored = self._enter(evaluated, finder)
        if self.checkpoint is not None:
            self.checkpoint.add(evaluated)
        return scored

    def import_checkpoint(self, *, with_failures: bool = False) -> None:
        """Enter all of the checkpoint's evaluations that this run has not asked for."""
        if self.checkpoint is not None:
            self._import_records(self.checkpoint.pass_over(with_failures=with_failures))

    def nominate(self, x: Array, fun: float | None = None) -> None:
        """Put a point forward as the answer to a noisy problem, with a model's value there."""
        self.ledger.nominees = [Nominee(x.copy(), fun)]

    def stop_if_at_target(self) -> None:
        """End the run if the last batch reached the target, and `confirms_target` agrees."""
        x, self.ledger.at_target = self.ledger.at_target, None
        if x is None:
            return
        # Confirming evaluates points too, and those must not start another confirmation.
        confirms, self.confirms_target = self.confirms_target, never_confirm
        try:
            is_confirmed = confirms is None or confirms(self, x)
        finally:
            self.confirms_target, self.ledger.at_target = confirms, None
        if is_confirmed:
            raise RunOver("target")

    def end_generation(self, costs: Array) -> None:
        """Update the progress bar, and count a generation unless they have a fixed size."""
        self.show_progress()
        if not self._is_finishing and (self.budget.generation_size is None or self.budget.nit < 0):
            self.count_generation(costs)

    def show_progress(self) -> None:
        """Update the progress bar, if there is one."""
        if self._bar is not None:
            self._update_bar()

    def set_population(self, box: Box, points: Array, costs: Array, was_cut: bool) -> None:
        """Record the current population, which the result and the callback report."""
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

    def _evaluate_directly(self, x: Array, finder: str) -> Scored:
        try:
            evaluated = self.evaluator.call_directly(x, self._expired)
        except BaseException:
            # Keep the finished points, unless reading them is what raised the ValueError.
            with contextlib.suppress(ValueError):
                if len((finished := self.evaluator.finished(x)).x):
                    self._enter(finished, finder)
            raise
        return self._enter(evaluated, finder)

    def _evaluate_batch(self, x: Array, finder: str, afresh: bool) -> Scored:
        batch, polytope = Batch(x, self.evaluator), self.problem.constraints.polytope
        if polytope:
            batch.skip(~polytope.holds(x))
        if self.evaluator.remembers_points and not afresh:
            batch.fill_from(self.archive)
        if self.checkpoint is not None:
            end = batch.replay(self.checkpoint, afresh)
            self._retry_failures(self.checkpoint, end)
            self._import_records(self.checkpoint.pass_over(end))
        try:
            batch.compute(self.budget.room(), self.checkpoint, self._expired)
        except BaseException:
            with contextlib.suppress(ValueError):
                if (finished := batch.finished()) is not None:
                    self._enter(finished[0], finder, finished[1])
            raise
        if (finished := batch.finished()) is None:
            raise StageOver
        evaluated, is_new, leading = finished
        self.budget.count(0, batch.repeated)
        scored = self._enter(evaluated, finder, None if is_new.all() else is_new)
        if not leading:
            raise StageOver
        return scored if leading == len(evaluated.x) else scored.rows(slice(leading))

    def _retry_failures(self, checkpoint: Checkpoint, end: float) -> None:
        """Evaluate the failed records that the run is about to pass over."""

        def deliver(place: int, row: Row) -> None:
            evaluated = self.evaluator.read(failures[place].x[None], [row])
            checkpoint.replace(failures[place], row, evaluated)

        if failures := checkpoint.failures_before(end, self.budget.maxfev - self.budget.nfev):
            x = np.array([record.x for record in failures])
            self.evaluator.compute(x, deliver, self._expired, one_by_one=True)

    def _import_records(self, records: list[Record]) -> None:
        if records:
            x, rows = np.array([each.x for each in records]), [each.row for each in records]
            before = self.budget.nfev
            self._enter(self.evaluator.read(x, rows), "checkpoint")
            self.nfev_imported += self.budget.nfev - before

    def _enter(self, evaluated: Evaluated, finder: str, is_new: Array | None = None) -> Scored:
        tolerances = self.ledger.constraints
        scored = self.ledger.enter(evaluated, finder, is_new)
        if (
            self.ledger.constraints is not tolerances
            and self.plan_finish
            and not self._is_finishing
        ):
            self.plan_finish()
        count = len(evaluated.x) if is_new is None else int(is_new.sum())
        skipped = 0
        if (is_skipped := evaluated.is_skipped) is not None:
            skipped = int((is_skipped if is_new is None else is_skipped & is_new).sum())
        self.budget.count(count - skipped, skipped)
        return scored

    def _snapshot(self) -> OptimizeResult:
        state = self.ledger.snapshot()
        state.convergence = self.tolerance.convergence(self.ledger.feasible_values())
        return state

    def _describe(self) -> str:
        return f"best={self.ledger.best.fun:.6g}"

    def count_generation(self, costs: Array) -> None:
        """Add a row to the history, and call the callback."""
        self.budget.count_generation()
        self.ledger.add_row(costs)
        if self._callback is None or not self.budget.nit:  # SciPy does not report the first either
            return
        try:
            stop = self._callback(self.snapshot())
        except StopIteration:
            stop = True
        if stop:
            raise RunOver("callback")

    def _update_bar(self) -> None:
        self._bar.set_postfix_str(self.describe(), refresh=False)
        self._bar.update(self.budget.nfev - self._bar.n)


def never_confirm(run: Run, x: Array) -> bool:
    """A `Run.confirms_target` under which reaching the target does not end the run."""
    return False
