"""The default method: several searches in turn, each given a share of the budget."""

import math

import numpy as np

from ..algorithms._cmaes import CMAES, usual_size
from ..algorithms._random import RandomSearch
from ..algorithms._shade import AdaptiveDifferentialEvolution
from ._integers import count_points, enumerate_points, search_neighbours
from ._line_search import sweep_coordinates
from ._local import descend, refine, solver_name
from ._run import Run

_AGREEING_STARTS = 8


class Portfolio:
    """Chooses the stages by the kind of problem; docs/minimize.md lists them."""

    def __init__(self, run: Run, population_size: int | None) -> None:
        self.run, self.population_size = run, population_size
        if population_size is not None:
            CMAES(run.box.dim, run.rng, population_size)  # refuses a bad size before any work
        self.noisy = False

    def search(self) -> None:
        """Spend the main budget."""
        run, box = self.run, self.run.box
        if run.budget.maxiter and count_points(run) <= min(run.budget.room(), 1e6):
            run.stage("enumeration", 1.0, enumerate_points)
        run.stage("random", 1.0, self._sample)
        if run.budget.spent() >= 1:
            return
        if run.ledger.constraints:
            self._search_constrained()
        else:
            self._search_unconstrained()
        if len(box.stepped):
            run.stage("de", 0.9, self._evolve)
            run.stage("neighbours", 1.0, search_neighbours)
            run.stage("de", 1.0, self._evolve)

    def _search_unconstrained(self) -> None:
        run, box = self.run, self.run.box
        planned = run.budget.planned()
        if len(box.smooth) and not self.noisy:
            # On a small budget one full descent is worth more than anything else.
            first = min(0.7, max(0.08, 100 * (len(box.smooth) + 1) / planned))
            run.stage(solver_name(run), 0.3 if len(box.stepped) else first, refine)
            run.stage(
                solver_name(run), min(0.9, run.budget.spent() + 0.13), self._descend_from_many
            )
        per_line = int(min(100, 0.12 * planned / box.dim))
        if per_line >= 10 and not self.noisy:
            run.stage("line-search", run.budget.spent() + 0.12, sweep_coordinates, per_line)
            if len(box.smooth) and run.ledger.finder == "line-search":
                run.stage(solver_name(run), min(1.0, run.budget.spent() + 0.03), refine)
        run.stage("cmaes", 0.55 if len(box.stepped) else 1.0, self._adapt_gaussian)

    def _search_constrained(self) -> None:
        run, box = self.run, self.run.box
        if len(box.smooth) and not self.noisy:
            share = min(0.6, max(0.1, 800 * (len(box.smooth) + 1) / run.budget.planned()))
            run.stage(
                solver_name(run), share / (2 if len(box.stepped) else 1), self._descend_from_many
            )
        if len(box.stepped):
            run.stage("neighbours", 0.5, search_neighbours)
        else:
            run.stage("de", 1.0, self._evolve)

    def _sample(self, run: Run) -> None:
        """Evaluate a first population, and its best point again to see if `fun` is noisy."""
        size = self.population_size or int(min(2 * run.box.dim + 10, 50, 2 + run.budget.room() / 5))
        sample = RandomSearch(run.box.dim, run.rng, size, start=run.ledger.start)
        run.drive(sample, done=lambda: True)
        if run.budget.room() > 20:
            twice = run.evaluate(np.tile(run.ledger.point, (2, 1)))
            # Rounding may depend on a point's place in the batch, and is no noise.
            self.noisy = not all(
                np.allclose(part[0], part[1], rtol=1e-12, atol=0)
                for part in (twice.values, twice.excess)
                if part is not None
            )

    def _descend_from_many(self, run: Run) -> None:
        iterations = 50 + 10 * len(run.box.smooth)
        start, agreeing, best = run.ledger.point, 0, math.inf
        if not run.ledger.constraints:
            start = run.rng.uniform(-1, 1, run.box.dim)
        while agreeing < _AGREEING_STARTS or run.ledger.constraints:
            before = run.ledger.standing
            found = descend(run, start, iterations)
            agreeing = agreeing + 1 if math.isclose(found.value, best, rel_tol=1e-7) else 0
            if run.ledger.standing < before and not agreeing:
                refine(run)
            elif found.violation > 0:
                # The solver may stop a rounding error outside the constraints.
                descend(run, found.point, 10)
            best = run.ledger.fun
            start = run.rng.uniform(-1, 1, run.box.dim)

    def _adapt_gaussian(self, run: Run) -> None:
        box = run.box
        size = self.population_size
        if size is None and self.noisy:
            size = int(min(100, max(8, math.sqrt(run.budget.planned()) / 3)))
        elif size is None:
            # The descents have tried the smooth basins, which is what a small population is for.
            growth = np.clip(run.budget.planned() / (800 * box.dim), 1, 2.5)
            size = round(growth * usual_size(box.dim))
        cmaes = CMAES(box.dim, run.rng, size, {"sigma": 0.25}, start=run.ledger.point[None])
        if len(box.stepped):
            cmaes.least_spread = np.zeros(box.dim)
            cmaes.least_spread[box.stepped] = 0.5 / box.radius[box.stepped]
            cmaes.least_spread /= math.sqrt(2 * math.log(2 + len(box.stepped)))
        run.drive(cmaes)

    def _evolve(self, run: Run) -> None:
        dim = run.box.dim
        left = run.budget.planned() * max(0.0, 1 - run.budget.spent())
        size = self.population_size or int(max(8, min(18 * dim, left / 100, 200_000 / dim)))
        while True:
            de = AdaptiveDifferentialEvolution(dim, run.rng, size)
            run.drive(de, done=lambda de=de: _has_collapsed(de))  # type: ignore[misc]


def _has_collapsed(de: AdaptiveDifferentialEvolution) -> bool:
    if de.generation % 10 != 9:
        return False
    lowest, highest = float(de.costs.min()), float(de.costs.max())
    return highest - lowest <= 1e-13 * abs(lowest)
