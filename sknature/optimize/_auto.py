"""The default method: a first sample, and then stages that compete for the budget.

docs/auto.md describes it. `_portfolio` chooses the stages, and `_scheduling` divides the budget.
"""

import math
from typing import Any

import numpy as np

from .._types import Array
from ..algorithms import CMAES
from . import _stages as stages
from ._arguments import first_population
from ._evaluation import GENERATION_PER_VARIABLE, Objective, Run, RunOver
from ._finish import check_for_noise, is_noisy
from ._portfolio import choose_stages, is_small_budget, spare_stages
from ._scheduling import share_rounds, take_turns

_MOST_ENUMERATED = 1_000_000  # points of an all-integer problem, if the budget covers them all
_MOST_SAMPLED = 50  # points of the first sample, which only finds a start for the stages


class Plan:
    """The search of ``method="auto"``. `population_size` and `init` are the user's."""

    def __init__(self, run: Run, population_size: int | None, init: Any) -> None:
        self._run, self._size, self._init, self._box = run, population_size, init, run.box
        if population_size is not None:
            CMAES(run.box.dim, run.rng, population_size)  # refuses a bad size before any work
        run.budget.fix_generations(population_size or GENERATION_PER_VARIABLE * max(1, run.box.dim))
        run.problem.constraints.weighs_violations = True

    def search(self) -> None:
        """Spend the main budget."""
        run, budget = self._run, self._run.budget
        run.evaluator.remember_points(not len(self._box.continuous))
        if not budget.timed:
            self._enumerate_if_few(budget.room())
        if self._init is None and self._size is None and budget.maxiter:
            self._search_with_model(until_noise=True)
        if not len(run.archive):
            Objective(run, "random").perform(stages.sample, self._first_points())
        if budget.spent() >= 1:
            return
        check_for_noise(run, "random")
        self._search_with_model(until_noise=False)
        if budget.spent() >= 1:
            return
        if budget.timed:  # only now is it known how many evaluations the time allows
            self._enumerate_if_few(min(budget.room(), budget.planned() / 2))
        nfev_imported = run.nfev_imported
        self._run_stages()
        if run.nfev_imported != nfev_imported and budget.spent() < 1:
            # A checkpoint of a different run has entered the archive: begin again from its points.
            self._run_stages()

    def _run_stages(self) -> None:
        run = self._run
        chosen = choose_stages(run, self._size)
        if run.batch_size > 1 and not is_noisy(run):
            share_rounds(run, chosen, spare_stages(run))
        else:
            take_turns(run, chosen)

    def _search_with_model(self, until_noise: bool) -> None:
        """Give the model its part of a small budget; with `until_noise`, until repeats differ."""
        run, budget = self._run, self._run.budget
        evaluations = budget.used + budget.room()
        if budget.timed and 0 < budget.planned() < budget.max_time / stages.SLOW_SECONDS:
            evaluations = budget.planned()
        Objective(run, "model").perform(
            stages.search_with_model, evaluations, run.problem.x0, until_noise
        )

    def _enumerate_if_few(self, evaluations: float) -> None:
        run, x0 = self._run, self._run.problem.x0
        if run.budget.maxiter and self._box.count_points() <= min(evaluations, _MOST_ENUMERATED):
            Objective(run, "enumeration").perform(
                self._enumerate, self._box.low if x0 is None else x0
            )

    def _enumerate(self, objective: Objective, first: Array) -> None:
        run, contenders = self._run, stages.enumerate_points(objective, first)
        if run.noise is None:
            check_for_noise(run, objective.name)
        if not is_noisy(run):
            raise RunOver("exhausted")
        chosen = stages.race(
            objective, contenders, int(min(run.budget.room(), objective.evaluations_left()))
        )
        objective.nominate(chosen)
        raise RunOver("max_time" if run.budget.timed else "maxfev")

    def _first_points(self) -> Array:
        """Return `x0`, the centre and random points. On a small budget there are no random ones."""
        run, dim, x0 = self._run, self._box.dim, self._run.problem.x0
        start = (
            np.zeros((1, dim)) if x0 is None else np.vstack([self._box.encode(x0), np.zeros(dim)])
        )
        size = int(min(2 * dim + 10, _MOST_SAMPLED, 2 + run.budget.room() / 5))
        if is_small_budget(run, run.budget.room()) and self._init is None and run.budget.maxiter:
            size = len(start)
        size = self._size or run.batch_size * math.ceil(size / run.batch_size)
        if self._init is not None:
            return first_population(self._init, run, size)
        return np.vstack([start, run.rng.uniform(-1, 1, (size, dim))])[:size]
