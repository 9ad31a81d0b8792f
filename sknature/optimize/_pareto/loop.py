"""The course of one call of `minimize_pareto`: the search, the repeats under noise, the result."""

import contextlib

import numpy as np

from ..._types import Array
from ...algorithms import CMAES
from .._asking import search_asynchronously
from .._evaluation import RunOver, Scored, StageOver
from .._finish import check_for_noise, is_noisy
from . import noise
from .asking import AskedFront, has_evaluated_all
from .base import FrontSearch
from .judge import FrontJudge
from .methods import FrontSetup
from .result import ParetoResult

_LEAST_FOR_A_REPEAT = 10  # evaluations in all, for one to be spent on looking for noise
_MOST_REPEATS, _REPEATS_SHARE = 16, 0.02  # to measure the noise, once it has shown


def search_front(setup: FrontSetup, n_points: int | None) -> ParetoResult:
    """Spend the budget, and return the judged front."""
    run = setup.run
    judge = FrontJudge(run, setup.name, n_points)
    run.snapshot, run.describe = judge.snapshot, judge.describe
    with setup.running(lambda: judge.result("unfinished")):
        try:
            with contextlib.suppress(StageOver):
                if setup.is_asynchronous:
                    search_asynchronously(setup, AskedFront(setup, user_evaluates=False))
                    raise RunOver(run.budget.limit_reached() or "exhausted")
                _Loop(setup).spend_budget()
            ending = run.budget.limit_reached() or "maxfev"
        except RunOver as over:
            ending = over.args[0]
        if is_noisy(run) and run.held_back and ending != "callback":
            with contextlib.suppress(StageOver):
                noise.measure_front(run, judge)
        run.import_checkpoint()
        return judge.result(ending)


class _Loop:
    """Evaluates what the search asks for, and tells it all that enters the archive."""

    def __init__(self, setup: FrontSetup) -> None:
        self._setup, self._run = setup, setup.run
        self._search: FrontSearch = setup.search()
        self._has_checked_noise = self._has_checked_front = False

    def spend_budget(self) -> None:
        run, budget = self._run, self._run.budget
        if not run.box.dim:
            run.evaluate(run.box.low[None], self._setup.name)
            raise RunOver("exhausted")
        if len(x := self._setup.starts()):
            self._evaluate(run.box.encode(x), x)
        while budget.spent() < 1:
            self._run_round()
            if not self._has_checked_noise and budget.spent() < 1:
                self._check_first_values_for_noise()
            elif not self._has_checked_front and noise.is_time_to_check_front(run):
                self._check_front_for_noise()

    def _run_round(self) -> None:
        run, search = self._run, self._search
        points = search.ask(run.batch_size if run.batch_size > 1 else None)
        if not len(points):
            raise RunOver("exhausted")
        x = run.place(run.box, points)
        # A batch is cut to the budget, which then has room again if some points cost nothing.
        while True:
            costs = self._evaluate(points, x).costs
            points, x = points[len(costs) :], x[len(costs) :]
            if not len(points) or run.budget.spent() >= 1:
                break
        run.end_generation(costs)
        if self._has_checked_noise and has_evaluated_all(run):
            raise RunOver("exhausted")

    def _evaluate(self, points: Array, x: Array) -> Scored:
        run = self._run
        nfev_imported, first = run.nfev_imported, run.archive.total
        # Answering from the archive is the slower path, so only a batch with a repeat takes it.
        run.evaluator.remember_points(not self._search.is_noisy and self._has_repeat(x))
        scored = run.evaluate(x, self._setup.name)
        assert scored.objectives is not None
        self._search.tell(points[: len(scored.values)], scored.objectives, scored.excess)
        if run.nfev_imported > nfev_imported:
            self._tell_stored(first)
        return scored

    def _has_repeat(self, x: Array) -> bool:
        """Whether some point is in the archive, or comes twice."""
        keys = [point.tobytes() for point in x]
        rows = self._run.archive.find_all(keys)
        return rows.count(None) < len(keys) or len(set(keys)) < len(keys)

    def _tell_stored(self, first: int) -> None:
        """Tell the search of a checkpoint's evaluations that it has not asked for."""
        run, archive = self._run, self._run.archive
        latest = np.flatnonzero(archive.numbers >= first).tolist()
        if rows := [row for row in latest if archive.finder(row) == "checkpoint"]:
            points, excess = run.box.encode(archive.x[rows]), run.ledger.scored(rows).excess
            self._search.tell(points, archive.objectives[rows], excess)

    def _check_first_values_for_noise(self) -> None:
        """As soon as there are values, find out whether they repeat."""
        run, archive = self._run, self._run.archive
        if archive.is_skipped.all():
            self._find_allowed_point()
        if (archive.is_failed | archive.is_skipped).all():
            return
        self._has_checked_noise = True
        nfev_imported, first = run.nfev_imported, archive.total
        check_for_noise(run, self._setup.name)
        # That check skips a short run, which gets one repeat here. If it has found noise, more
        # repeats measure its size.
        x = archive.x[np.flatnonzero(~(archive.is_failed | archive.is_skipped))[:1]]
        if run.noise is None and run.budget.maxfev >= _LEAST_FOR_A_REPEAT:
            while noise.needs_another_repeat(run):
                self._repeat(x)
        elif is_noisy(run):
            self._repeat(x.repeat(self._repeats_to_measure(), axis=0))
        noise.allow_for_noise(run, self._search)
        if run.nfev_imported > nfev_imported:
            self._tell_stored(first)

    def _check_front_for_noise(self) -> None:
        run, self._has_checked_front = self._run, True
        if not len(x := noise.points_to_check(run)):
            return
        imported, first = run.nfev_imported, run.archive.total
        self._repeat(x)
        noise.allow_for_noise(run, self._search)
        if run.nfev_imported > imported:
            self._tell_stored(first)

    def _repeats_to_measure(self) -> int:
        return int(min(_MOST_REPEATS, _REPEATS_SHARE * self._run.budget.planned()))

    def _repeat(self, x: Array) -> None:
        if len(x):
            self._run.evaluate(x, self._setup.name, afresh=True)

    def _find_allowed_point(self) -> None:
        """The constraints have forbidden every call so far, so minimise their violation."""
        run = self._run
        cmaes = CMAES(run.box.dim, run.rng, start=run.box.encode(run.ledger.best.x)[None])
        while run.archive.is_skipped.all() and run.budget.spent() < 1:
            x = run.place(run.box, cmaes.ask())
            cmaes.tell(self._evaluate(run.box.encode(x), x).costs)
