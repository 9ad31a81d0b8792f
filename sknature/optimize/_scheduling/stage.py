"""A stage of ``method="auto"``, and its view of the run while it competes for the budget."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..._types import Array
from .._evaluation import Best, Objective, Run, StageOver
from .gains import Gains

Steps = Callable[[Objective], Iterator[None]]
"""A generator that yields after each step, such as a generation or a descent. After a step that
evaluates nothing, the stage waits until the run has another best point."""


class Stage(NamedTuple):
    """A search that competes for the budget."""

    name: str
    """What the result's `found_by` calls it."""
    steps: Steps
    trial: float
    """The evaluations that it gets before it is judged by its gains."""
    delay: float
    """Its trial starts once no stage has a priority above 1 / delay. A stage that holds the best
    point and keeps gaining has that priority after so many evaluations."""
    follows_best: bool = False
    """Whether each step starts from the best point of the run, whoever found it."""
    may_pause: Callable[[int], bool] | None = None
    """Whether a step may be paused, given the stage's evaluations so far. By default it may."""


class BestCost:
    """The lowest cost of the run, kept up to date without searching the archive."""

    def __init__(self, run: Run) -> None:
        self.value = float(run.ledger.best_points(1)[1].min(initial=math.inf))


class Competitor(Objective):
    """The function as one stage sees it, with the record of that stage's gains."""

    def __init__(self, run: Run, stage: Stage, best_cost: BestCost) -> None:
        super().__init__(run, stage.name)
        self.gains, self._stage, self._best_cost = Gains(stage.follows_best), stage, best_cost
        self._steps = stage.steps(self)
        self._is_done, self._nfev_imported = False, run.nfev_imported
        self._idle_at: Best | None = None

    def priority(self) -> float:
        """Return its recent gain per evaluation, or what stands for it during its trial."""
        if self.gains.evaluations < self._stage.trial:
            return 1 / self._stage.delay
        return self.gains.per_evaluation(self._best_cost.value)

    def has_work(self) -> bool:
        """Whether another step might evaluate something."""
        return not self._is_done and self._idle_at is not self.best

    def step(self) -> None:
        """Run the stage until it yields."""
        before = self.gains.evaluations
        if self._stage.follows_best:
            self.gains.adopt(self._best_cost.value)
        try:
            next(self._steps)
        except StopIteration:
            self._is_done = True
        if self.gains.evaluations == before:
            self._idle_at = self.best

    def record(self, costs: Array) -> None:
        """Credit the stage with a batch."""
        # Points from a checkpoint have entered the archive, so every stage must start again.
        if self._run.nfev_imported != self._nfev_imported:
            raise StageOver
        ordered = sorted(costs.tolist())
        self._best_cost.value = min(self._best_cost.value, ordered[0])
        # A population's best value is mostly luck, and its median shows its progress sooner.
        typical = ordered[0 if self._stage.follows_best else (len(ordered) - 1) // 2]
        self.gains.add(len(ordered), typical)

    def end_generation(
        self, costs: Array, points: Array | None = None, was_cut: bool = False
    ) -> None:
        if points is not None:
            self.record_population(costs)
        super().end_generation(costs, points, was_cut)

    def record_population(self, costs: Array) -> None:
        """Credit the stage with the median of the members that it has kept.

        The trials of differential evolution scatter widely, and can hide that its members improve.
        """
        if len(costs):
            self.gains.add(0, sorted(costs.tolist())[(len(costs) - 1) // 2])
