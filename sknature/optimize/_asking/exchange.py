"""The bookkeeping of ask and tell: the pending points, and how many more the budget allows."""

from collections.abc import Callable

import numpy as np

from ..._types import Array
from ...algorithms import get_algorithm
from .._evaluation import Run, Scored
from .._setup import Setup
from .auto import AutoSearch
from .matching import PointQueue, as_asked
from .named import NamedSearch
from .protocol import Search


def search_for(setup: Setup) -> Search:
    """Return the search of one objective that the arguments ask for."""
    if not setup.problem.box.dim:  # any method gives the one point that there is
        return NamedSearch(setup.run, get_algorithm("random")(0, setup.run.rng), setup.name)
    if setup.algorithm_class is None:
        return AutoSearch(setup.run, setup.population_size, may_repeat=setup.is_asynchronous)
    return NamedSearch(setup.run, setup.algorithm(), setup.name)


class Exchange:
    """Hands out a search's points within the budget, and passes their results to it."""

    def __init__(self, run: Run, search: Search) -> None:
        self._run, self.search = run, search
        self._pending: PointQueue[None] = PointQueue(run.problem.box)

    @property
    def pending(self) -> Array:
        """The points that are out, oldest first."""
        return self._pending.x()

    def room(self) -> float:
        """Return how many more points may be handed out."""
        return (
            0 if self._run.budget.limit_reached() else self._run.budget.room() - len(self._pending)
        )

    def ask(self, count: int | None) -> Array:
        """Return up to `count` points, or a batch of the search's own size.

        Points where `fun` must not be called are entered as skipped, and not handed out.
        """
        before = len(self._pending)
        while (room := self.room()) > 0 and len(self._pending) - before < (
            1 if count is None else count
        ):
            wanted = None if count is None else int(min(count - len(self._pending) + before, room))
            x = self.search.ask(wanted, self.pending)
            x = x[: int(min(len(x), room))]
            if not len(x):
                break
            is_skipped = self._is_outside(x)
            for point in x[~is_skipped]:
                self._pending.add(point, None)
            if is_skipped.any():
                rows = [self._run.evaluator.task.empty_row(None)] * int(is_skipped.sum())
                scored = self._run.record_rows(x[is_skipped], rows, self.search.finder)
                self.search.tell(x[is_skipped], scored)
            elif count is None or len(x) < (wanted or 0):
                break
        return self.pending[before:]

    def as_asked(self, x: Array) -> Array:
        """Return for each told point the one out that it stands for, or NaN if there is none."""
        return x if self._pending.holds(x) else as_asked(self._run.problem.box, self.pending, x)

    def tell(self, x: Array, record: Callable[[str], Scored]) -> Scored:
        """Enter results by calling `record` with the finder's name, and tell the search.

        A point that is out must be given exactly as it was asked.
        """
        scored = record(self.search.finder)  # if it refuses them, the points stay out
        for point in x:
            self._pending.take(point)
        self.search.tell(x, scored)
        return scored

    def import_checkpoint(self, *, with_failures: bool) -> None:
        """Enter what is new in the checkpoint. Without its failures, those may be tried again."""
        run, before = self._run, self._run.archive.total
        run.import_checkpoint(with_failures=with_failures)
        if run.archive.total > before:
            rows = run.archive.numbers >= before
            self.search.tell(run.archive.x[rows], run.ledger.scored(rows))

    def withdraw(self, x: Array) -> None:
        """Take back points that will not be evaluated."""
        self._pending.take_each(x)

    def replace_pending(self, x: Array) -> None:
        """Count these points as out, and no others."""
        self._pending = PointQueue(self._run.problem.box)
        for point in x:
            self._pending.add(point, None)

    def _is_outside(self, x: Array) -> Array:
        polytope = self._run.problem.constraints.polytope
        return ~polytope.holds(x) if polytope else np.zeros(len(x), dtype=bool)
