"""Run the stages side by side, so that their points fill a round of workers together.

SciPy's solvers call their function and cannot be paused, so each stage has a thread. Only one
thread runs at a time, in a fixed order, so the result does not depend on timing.
"""

import contextlib
import queue
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._types import Array
from .._evaluation import Objective, Run, Scored, StageOver
from .stage import BestCost, Competitor, Stage

_NO_POINTS = np.empty((0, 0))


class _Threaded(Competitor):
    """A stage whose points wait for the next round."""

    def __init__(self, run: Run, stage: Stage, best_cost: BestCost) -> None:
        super().__init__(run, stage, best_cost)
        self._to_stage: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._from_stage: queue.SimpleQueue[Array | BaseException] = queue.SimpleQueue()
        self._errors = np.geterr()
        self._thread = threading.Thread(target=self._work, name="sknature-stage", daemon=True)
        self._waiting = _NO_POINTS
        self._parts: list[Scored] = []

    def waiting(self) -> Array:
        """Return its points that are not yet evaluated. If there are none, let it run first."""
        if not len(self._waiting) and (self._parts or self.has_work()):
            if self._thread.ident is None:
                self._thread.start()
            parts, self._parts = self._parts, []
            self._to_stage.put(parts)
            request = self._from_stage.get()
            if isinstance(request, BaseException):
                raise request
            self._waiting = request
        return self._waiting

    def tell(self, scored: Scored) -> None:
        """Take the scores of its first waiting points."""
        self._parts.append(scored)
        self._waiting = self._waiting[len(scored.values) :]
        if not len(self._waiting):
            self.record(np.concatenate([part.costs for part in self._parts]))

    def close(self) -> None:
        """End the stage's thread."""
        if self._thread.ident is not None:
            self._to_stage.put(None)
            self._thread.join()

    # The methods below run on the stage's thread.

    def evaluate_at(self, x: Array, *, whole: bool = True, afresh: bool = False) -> Scored:
        self._from_stage.put(x)
        columns = zip(*self._wait())
        return Scored(*(None if each[0] is None else np.concatenate(each) for each in columns))  # type: ignore[arg-type]

    def end_generation(
        self, costs: Array, points: Array | None = None, was_cut: bool = False
    ) -> None:
        if points is not None:  # it is the round that counts as a generation
            self.record_population(costs)
            self._run.set_population(self.box, points, costs, was_cut)

    def _wait(self) -> list[Scored]:
        if (parts := self._to_stage.get()) is None:
            raise StageOver
        return parts

    def _work(self) -> None:
        try:
            with np.errstate(**self._errors):
                while True:
                    self._wait()
                    while self.has_work():
                        self.step()
                    self._from_stage.put(_NO_POINTS)
        except BaseException as error:
            self._from_stage.put(error)


def share_rounds(run: Run, stages: Sequence[Stage], spares: Sequence[Stage]) -> None:
    """Spend the budget in rounds, filled by priority. The `spares` get what room is left."""
    rounds, best_cost = Objective(run, ""), BestCost(run)
    competing = [_Threaded(run, stage, best_cost) for stage in stages]
    filling = [_Threaded(run, stage, best_cost) for stage in spares]
    with contextlib.ExitStack() as stack, contextlib.suppress(StageOver):
        for each in competing + filling:
            stack.callback(each.close)
        while served := _fill_round(
            rounds, sorted(competing, key=_Threaded.priority, reverse=True) + filling
        ):
            _evaluate_round(run, rounds, served)


def _fill_round(rounds: Objective, stages: Sequence[_Threaded]) -> list[tuple[_Threaded, Array]]:
    """Take points from the stages in order, until as many cost a call as there are workers."""
    served, room = [], rounds.batch_size
    for stage in stages:
        if len(x := stage.waiting()):
            calls = rounds.costs_a_call(x).cumsum()
            count = int(calls.searchsorted(room, side="right"))
            served.append((stage, x[:count]))
            room -= int(calls[count - 1])
        if not room:
            break
    return served


def _evaluate_round(run: Run, rounds: Objective, served: list[tuple[_Threaded, Array]]) -> None:
    before, rounds.name = run.ledger.best, served[0][0].name
    scored = rounds.evaluate_at(np.concatenate([x for _, x in served]))
    start = 0
    for stage, x in served:
        if run.ledger.best is not before and (x == run.ledger.best.x).all(axis=1).any():
            run.ledger.best = run.ledger.best._replace(finder=stage.name)
        stage.tell(scored.rows(slice(start, start + len(x))))
        start += len(x)
    run.end_generation(scored.costs)
