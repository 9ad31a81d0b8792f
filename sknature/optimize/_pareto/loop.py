"""The course of one call of `minimize_pareto`: the search, the repeats under noise, the result."""

import contextlib

import numpy as np

from ..._types import Array
from ...algorithms import CMAES
from .._arguments import first_population
from .._evaluation import Run, RunOver, Scored, StageOver
from .._finish import check_for_noise, is_noisy
from . import noise
from .base import FrontSearch
from .judge import FrontJudge
from .methods import FrontSetup
from .result import ParetoResult

_SAMPLE_SIZE = 20  # of `init`, if the population's size is not given


def search_front(setup: FrontSetup, n_points: int | None) -> ParetoResult:
    """Spend the budget, and return the judged front."""
    run = setup.run
    judge = FrontJudge(run, setup.name, n_points)
    run.snapshot, run.describe = judge.snapshot, judge.describe
    with setup.running(lambda: judge.result("unfinished")):
        try:
            with contextlib.suppress(StageOver):
                _Loop(setup).spend_budget()
            ending = run.budget.limit_reached() or "maxfev"
        except RunOver as over:
            ending = over.args[0]
        if is_noisy(run) and run.held_back and ending != "callback":
            with contextlib.suppress(StageOver):
                noise.measure_front(run, judge)
        run.take_in_stored()
        return judge.result(ending)


class _Loop:
    """Evaluates what the search asks for, and tells it all that enters the archive."""

    def __init__(self, setup: FrontSetup) -> None:
        self._setup, self._run = setup, setup.run
        self._search: FrontSearch = setup.search()
        self._has_checked_noise = False

    def spend_budget(self) -> None:
        run, budget = self._run, self._run.budget
        if not run.box.dim:
            run.evaluate(run.box.low[None], self._setup.name)
            raise RunOver("exhausted")
        self._evaluate_starts()
        while budget.spent() < 1:
            self._run_round()
            if not self._has_checked_noise and budget.spent() < 1:
                self._look_at_first_values()

    def _run_round(self) -> None:
        run, search = self._run, self._search
        points = search.ask(run.batch_size if run.batch_size > 1 else None)
        if not len(points):
            raise RunOver("exhausted")
        scored = self._evaluate(points, run.place(run.box, points))
        run.end_generation(scored.costs)

    def _evaluate(self, points: Array, x: Array) -> Scored:
        run = self._run
        taken_in, first = run.taken_in, run.archive.total
        scored = run.evaluate(x, self._setup.name)
        assert scored.objectives is not None
        self._search.tell(points[: len(scored.values)], scored.objectives, scored.excess)
        if run.taken_in > taken_in:
            self._tell_stored(first)
        return scored

    def _tell_stored(self, first: int) -> None:
        """Tell the search of a checkpoint's evaluations that it has not asked for."""
        run, archive = self._run, self._run.archive
        latest = np.flatnonzero(archive.numbers >= first).tolist()
        if rows := [row for row in latest if archive.finder(row) == "checkpoint"]:
            points, excess = run.box.encode(archive.x[rows]), run.ledger.scored(rows).excess
            self._search.tell(points, archive.objectives[rows], excess)

    def _evaluate_starts(self) -> None:
        """Evaluate `x0` and `init`."""
        setup, run, x0 = self._setup, self._run, self._setup.problem.x0
        if setup.init is not None:
            points = first_population(setup.init, run, setup.population_size or _SAMPLE_SIZE)
        elif x0 is not None:
            points = run.box.encode(x0)[None]
        else:
            return
        x = run.place(run.box, points)
        if x0 is not None:
            x[0] = x0
        self._evaluate(run.box.encode(x), x)

    def _look_at_first_values(self) -> None:
        """As soon as there are values, find out whether they repeat."""
        run, archive = self._run, self._run.archive
        if archive.is_skipped.all():
            self._find_allowed_point()
        if (archive.is_failed | archive.is_skipped).all():
            return
        self._has_checked_noise = True
        taken_in, first = run.taken_in, archive.total
        check_for_noise(run, self._setup.name)
        run.hold_back(noise.evaluations_to_hold_back(_planned(run)) if is_noisy(run) else 0)
        if run.noise:
            self._search.deviations = run.ledger.means().deviations
        if run.taken_in > taken_in:
            self._tell_stored(first)

    def _find_allowed_point(self) -> None:
        """The constraints have forbidden every call so far, so minimise their violation."""
        run = self._run
        cmaes = CMAES(run.box.dim, run.rng, start=run.box.encode(run.ledger.best.x)[None])
        while run.archive.is_skipped.all() and run.budget.spent() < 1:
            x = run.place(run.box, cmaes.ask())
            cmaes.tell(self._evaluate(run.box.encode(x), x).costs)


def _planned(run: Run) -> float:
    return min(run.budget.maxfev, run.budget.planned() + run.held_back)
