"""Run the stages one at a time, each for a short turn.

SciPy's solvers cannot be paused. So a descent offers turns from inside the solver's call for a
gradient, and the other stages run there. The user's function stays on the user's thread.
"""

import contextlib
from collections.abc import Sequence

from ..._types import Array
from .._evaluation import Run, Scored, StageOver
from .stage import BestCost, Competitor, Stage

_TURN_SHARE = 0.05  # of a stage's evaluations so far, so that choosing a stage takes little time


class _StoppedByUser(Exception):
    """Carries a StopIteration of the user's function past the generators, which would change it."""


class _Serial(Competitor):
    """A stage that evaluates its points at once."""

    def __init__(self, run: Run, stage: Stage, best_cost: BestCost, all_: list["_Serial"]) -> None:
        super().__init__(run, stage, best_cost)
        self._all, self._turn_ends = all_, 0.0
        self.is_running = False

    def evaluate_at(self, x: Array, *, whole: bool = True, afresh: bool = False) -> Scored:
        try:
            scored = super().evaluate_at(x, whole=whole, afresh=afresh)
        except StopIteration as error:
            raise _StoppedByUser(error) from None
        self.record(scored.costs)
        return scored

    def take_turn(self) -> None:
        """Run steps until the turn is over."""
        self.is_running = True
        self._begin_turn()
        last = self._turn_ends
        while self.has_work() and self.gains.evaluations < last:
            self.step()
        self.is_running = False

    def offer_turn(self) -> None:
        count, stage = self.gains.evaluations, self._stage
        if count < max(self._turn_ends, stage.trial):
            return
        if stage.may_pause is None or stage.may_pause(count):
            _give_turns(self._all, paused=self)
            self._begin_turn()

    def _begin_turn(self) -> None:
        self._turn_ends = (1 + _TURN_SHARE) * self.gains.evaluations + 1


def _give_turns(stages: Sequence[_Serial], paused: _Serial | None = None) -> None:
    """Give turns by priority, until it is the `paused` stage's or no stage has work."""
    while True:
        ready = [s for s in stages if s is paused or (s.has_work() and not s.is_running)]
        chosen = max(ready, key=_Serial.priority, default=None)
        if chosen is None or chosen is paused:
            return
        chosen.take_turn()


def take_turns(run: Run, stages: Sequence[Stage]) -> None:
    """Spend the budget. Of stages with the same priority, the earlier goes first."""
    best_cost = BestCost(run)
    competitors: list[_Serial] = []
    competitors += [_Serial(run, stage, best_cost, competitors) for stage in stages]
    try:
        with contextlib.suppress(StageOver):
            _give_turns(competitors)
    except _StoppedByUser as stopped:
        raise stopped.args[0] from None
