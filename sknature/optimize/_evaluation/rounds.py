"""Run several stages side by side, so that their points fill a round of workers together.

SciPy's solvers call their function and cannot be paused, so each stage has a thread. Only one
thread runs at a time, in a fixed order, so the result does not depend on timing.
"""

import contextlib
import queue
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._types import Array
from .objective import Objective
from .run import Run, StageOver
from .scoring import Scored


class _Lane(Objective):
    """A stage whose points wait for the next round."""

    def __init__(self, run: Run, name: str, work: Callable[[Objective], object]) -> None:
        super().__init__(run, name)
        self._to_stage: queue.SimpleQueue[Scored | None] = queue.SimpleQueue()
        self._from_stage: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._parts: list[Scored] = []
        self._errors = np.geterr()
        threading.Thread(
            target=self._work, args=(work,), name="sknature-stage", daemon=True
        ).start()
        self.waiting = self._next_request()
        """Its points that are not yet evaluated; None once it is done."""

    def evaluate_at(self, x: Array, *, whole: bool = True, afresh: bool = False) -> Scored:
        self._from_stage.put(x)
        if (scored := self._to_stage.get()) is None:
            raise StageOver
        return scored

    def end_generation(
        self, costs: Array, points: Array | None = None, was_cut: bool = False
    ) -> None:
        if points is not None:  # it is the round that counts as a generation
            self._run.set_population(self.box, points, costs, was_cut)

    def tell(self, scored: Scored) -> None:
        """Take the values of its first waiting points, and let the stage go on if that is all."""
        assert self.waiting is not None
        self._parts.append(scored)
        self.waiting = self.waiting[len(scored.values) :]
        if not len(self.waiting):
            columns = (
                None if each[0] is None else np.concatenate(each) for each in zip(*self._parts)
            )
            self._parts = []
            self._to_stage.put(Scored(*columns))  # type: ignore[arg-type]
            self.waiting = None  # if the stage raises, it is done
            self.waiting = self._next_request()

    def close(self) -> None:
        """End the stage."""
        self._to_stage.put(None)
        if self.waiting is not None:
            self._from_stage.get()

    def _next_request(self) -> Array | None:
        request = self._from_stage.get()
        if isinstance(request, BaseException):
            raise request
        return request

    def _work(self, work: Callable[[Objective], object]) -> None:
        try:
            with contextlib.suppress(StageOver), np.errstate(**self._errors):
                work(self)
        except BaseException as error:
            self._from_stage.put(error)
        else:
            self._from_stage.put(None)


def side_by_side(run: Run, stages: Sequence[tuple[str, Callable[[Objective], object]]]) -> None:
    """Spend the budget in rounds. Earlier stages are served first, and later ones fill the rest."""
    rounds = Objective(run, "")
    with contextlib.ExitStack() as stack, contextlib.suppress(StageOver):
        lanes = []
        for name, work in stages:
            lanes.append(_Lane(run, name, work))
            stack.callback(lanes[-1].close)
        while served := _fill_round(lanes, run.batch_size):
            before, rounds.name = run.ledger.best, served[0][0].name
            scored = rounds.evaluate_at(np.concatenate([x for _, x in served]))
            for lane, x in served:
                if run.ledger.best is not before and (x == run.ledger.best.x).all(axis=1).any():
                    run.ledger.best = run.ledger.best._replace(finder=lane.name)
            run.end_generation(scored.costs)
            ends = np.cumsum([len(x) for _, x in served])
            for (lane, x), end in zip(served, ends):
                lane.tell(scored.rows(slice(end - len(x), end)))


def _fill_round(lanes: Sequence[_Lane], room: int) -> list[tuple[_Lane, Array]]:
    served = []
    for lane in lanes:
        if lane.waiting is not None and room:
            served.append((lane, lane.waiting[:room]))
            room -= len(served[-1][1])
    return served
