"""The default method: a plan of stages, each with its share of the budget."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ..algorithms import CMAES, usual_size
from . import _stages as stages
from ._arguments import first_population
from ._evaluation import Objective, Run, RunOver, side_by_side
from ._finish import check_for_noise, is_noisy

_GENERATION_PER_VARIABLE = 15  # what maxiter counts: a generation of SciPy's differential evolution
_MOST_ENUMERATED, _MOST_SAMPLED = 1_000_000, 50
_FEW_GRADIENTS = 150  # a budget that pays for no more is small, and is not spent on a sample
_GRADIENTS_OF_A_DESCENT = 100
# With many variables it needs more, since it learns one direction with each.
_GRADIENTS_PER_VARIABLE, _LONG_DESCENT_SHARE = 10, 0.6
_GRADIENTS_OF_ALL_STARTS = 800  # under constraints
_GRADIENTS_BEFORE_TOL = 2000  # with tol, the shares of the early stages are of no more than this
_REST = 1.0
# The least and the most of the budget, whatever those gradients cost.
_DESCENT_SHARES = (0.08, 0.99)
_ALL_STARTS_SHARES = (0.1, 0.6)
# Of what it finds left, the part that a population leaves for refining its best point.
_AFTER_DE, _AFTER_CMAES = 0.15, 0.03
_GRADIENTS_FOR_A_LARGE_CMAES = 500  # with fewer, twice the usual population cannot converge
_NEAR, _VERY_NEAR = 0.1, 0.01  # first steps of CMA-ES, after a short descent and after DE
_MOST_LANES = 64  # each is a thread

Work = Callable[[Objective], object]


class Stage(NamedTuple):
    """A search that ends when it is done, or when it has spent its share of the whole budget."""

    name: str
    share: float
    work: Work
    leaves: float = 0.0
    """The part of what is left at its start that it keeps for the later stages."""


class Plan:
    """Chooses the stages by the kind of problem. docs/minimize.md lists them.

    The shares were tuned on BBOB, G01 to G13, the engineering designs, NIST's curve fits and
    applications of CEC 2011.
    """

    def __init__(self, run: Run, population_size: int | None, init: Any) -> None:
        self._run, self._size, self._init = run, population_size, init
        self._box, self._solver = run.box, stages.solver_name(run.box)
        self._is_small = False
        if population_size is not None:
            CMAES(run.box.dim, run.rng, population_size)  # refuses a bad size before any work
        run.budget.fix_generations(
            population_size or _GENERATION_PER_VARIABLE * max(1, run.box.dim)
        )
        run.problem.constraints.weighs_violations = True

    def search(self) -> None:
        """Spend the main budget."""
        run, budget, box = self._run, self._run.budget, self._box
        run.evaluator.remember_points(not len(box.smooth))
        if not budget.timed:
            self._enumerate_if_few(budget.room())
        self._is_small = self._gradients(budget.room()) < _FEW_GRADIENTS and len(box.smooth) > 0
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
        if run.batch_size > 1 and not is_noisy(run):
            side_by_side(run, self._lanes())
            return
        scale = 1.0
        if run.tolerance.is_set:
            scale = min(1.0, _GRADIENTS_BEFORE_TOL / self._gradients(budget.planned()))
        for name, share, work, leaves in self._stages():
            spent = budget.spent()
            until = _REST if share == _REST else spent + scale * share
            Objective(run, name, min(until, 1 - leaves * (1 - spent))).perform(work)

    def _search_with_model(self, until_noise: bool) -> None:
        """Give the model its part of a small budget. It stops for the test of noise if told to."""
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
        if self._is_small and self._init is None and run.budget.maxiter:
            size = len(start)
        size = self._size or run.batch_size * math.ceil(size / run.batch_size)
        if self._init is not None:
            return first_population(self._init, run, size)
        return np.vstack([start, run.rng.uniform(-1, 1, (size, dim))])[:size]

    def _stages(self) -> list[Stage]:
        constraints = self._run.problem.constraints
        search = self._constrained() if constraints else self._unconstrained()
        if not len(self._box.stepped):
            return search
        neighbours = (
            [] if is_noisy(self._run) else [Stage("neighbours", _REST, stages.search_neighbours)]
        )
        # The rest of the budget is left to the integers.
        shortened = [stage._replace(share=min(stage.share, 0.4)) for stage in search]
        if constraints:
            shortened = [stage._replace(share=stage.share / 2) for stage in search]
            shortened += [stage._replace(share=0.25) for stage in neighbours]
        if len(constraints.polytope.tied_integers):
            shortened.insert(0, Stage("milp", 0.4, stages.search_tied_integers))
        return [
            *shortened,
            Stage("de", 0.37 if neighbours else _REST, self._de),
            *neighbours,
            Stage("de", _REST, self._de),
        ]

    def _unconstrained(self) -> list[Stage]:
        box, solver = self._box, self._solver
        if is_noisy(self._run):
            return [Stage("cmaes", _REST, self._cmaes)]
        # On a small budget one full descent is worth more than anything else.
        one_descent = self._share_for(_GRADIENTS_OF_A_DESCENT, *_DESCENT_SHARES)
        if self._is_small and box.dim <= stages.MOST_MODELLED and not len(box.stepped):
            return [
                Stage("quadratic", 0.5, stages.fit_parabolas),
                Stage(solver, one_descent, stages.descend_boldly),
                Stage(solver, 0.5, stages.descend_on_both_scales),
                Stage("quadratic", _REST, stages.adapt_with_model),
                Stage(solver, _REST, stages.descend_from_many),
                Stage("cmaes", _REST, self._cmaes),
            ]
        long_descent = self._share_for(_GRADIENTS_PER_VARIABLE * box.dim, 0, _LONG_DESCENT_SHARE)
        descents = [
            Stage(solver, max(one_descent, long_descent), stages.descend_first),
            Stage(solver, 0.6, stages.descend_on_both_scales),
        ]
        if not (self._is_small or len(box.stepped)):
            return [*descents, *self._for_rugged()]
        # In many variables gradients cost much, and at a kink they buy little.
        opening = [
            Stage(solver, 0.1, stages.descend_first),
            Stage("cmaes", _REST, _gaussian_at_kinks),
        ]
        return [
            *([] if len(box.stepped) else opening),
            *([*descents, self._hops()] if len(box.smooth) else []),
            *self._lines(),
            Stage("cmaes", _REST, self._cmaes),
        ]

    def _for_rugged(self) -> list[Stage]:
        """Return the stages for a problem that the descents may not have solved.

        Each search goes on while it gains, and otherwise hands what is left to the next.
        """
        # With few variables a population covers the box, and is the best use of the budget.
        before_de = [self._hops()]
        if self._box.dim > stages.FEW_VARIABLES:
            trial = Stage("cmaes", _REST, self._try_cmaes, _AFTER_CMAES)
            before_de = [trial, self._hops(share=0.6), *self._lines()]
        return [
            *self._lines(_lines_if_separable),
            *before_de,
            *self._refined(Stage("de", _REST, self._de, _AFTER_DE)),
            Stage("cmaes", 0.3, partial(stages.converge_gaussian, sigma=_VERY_NEAR)),
            *self._lines(),
            self._hops(),
            Stage("cmaes", _REST, self._cmaes),
        ]

    def _hops(self, share: float = 0.25) -> Stage:
        return Stage(self._solver, share, stages.hop_basins)

    def _lines(self, work: Work = stages.search_lines) -> list[Stage]:
        return self._refined(Stage("line-search", 0.12, work))

    def _refined(self, stage: Stage) -> list[Stage]:
        return [stage, Stage(self._solver, 0.03, stages.refine_others_find)]

    def _constrained(self) -> list[Stage]:
        all_starts = self._share_for(_GRADIENTS_OF_ALL_STARTS, *_ALL_STARTS_SHARES)
        descents = [Stage(self._solver, all_starts, stages.descend_under_constraints)]
        can_descend = len(self._box.smooth) and not is_noisy(self._run)
        return [
            *(descents if can_descend else []),
            *([] if len(self._box.stepped) else [Stage("de", _REST, self._de)]),
        ]

    def _lanes(self) -> list[tuple[str, Work]]:
        """Return the stages that share each round of `batch_size` points, the most urgent first."""
        box, batch, solver = self._box, self._run.batch_size, self._solver
        constraints, gradient = self._run.problem.constraints, len(box.smooth) + 1
        lanes: list[tuple[str, Work]] = []
        if len(box.smooth):
            lanes.append(
                (solver, stages.descend_under_constraints if constraints else _lead_descents)
            )
        size = self._size or max(
            usual_size(box.dim), min(batch - gradient * len(lanes), 2 * batch // 3)
        )
        if constraints or len(box.stepped):
            lanes.append(("de", lambda objective: stages.evolve(objective, size)))
        else:
            lanes.append(("cmaes", lambda objective: stages.adapt_gaussian(objective, size)))
        if len(constraints.polytope.tied_integers):
            lanes.insert(0, ("milp", stages.search_tied_integers))
        if len(box.stepped):
            lanes.insert(1, ("neighbours", _again_and_again(stages.search_neighbours)))
        lanes.append(("line-search", stages.search_lines))
        if len(box.smooth):
            count = min(_MOST_LANES, math.ceil(batch / gradient))
            lanes += [(solver, _again_and_again(stages.descend_from_many))] * count
        return [*lanes, ("de", lambda objective: stages.evolve(objective, max(8, batch)))]

    def _cmaes(self, objective: Objective) -> None:
        stages.adapt_gaussian(objective, self._cmaes_size())

    def _try_cmaes(self, objective: Objective) -> None:
        size = self._cmaes_size()
        if self._gradients(self._run.budget.planned()) > _GRADIENTS_FOR_A_LARGE_CMAES:
            size = self._size or max(size, 2 * usual_size(self._box.dim))
        stages.try_gaussian(objective, size)

    def _cmaes_size(self) -> int:
        planned, dim, batch = self._run.budget.planned(), self._box.dim, self._run.batch_size
        # The descents have tried the smooth basins, which is what a small population is for.
        size = round(np.clip(planned / (800 * dim), 1, 2.5) * usual_size(dim))
        if is_noisy(self._run):  # a large population averages the noise
            size = int(min(100, max(8, math.sqrt(planned) / 3)))
        return self._size or batch * math.ceil(size / batch)

    def _de(self, objective: Objective) -> None:
        batch = self._run.batch_size
        stages.evolve(objective, self._size or (max(8, batch) if batch > 1 else None))

    def _gradients(self, evaluations: float) -> float:
        return max(evaluations, 1) / (len(self._box.smooth) + 1)

    def _share_for(self, gradients: int, least: float, most: float) -> float:
        """Return the share of the budget that pays for so many gradients, within limits."""
        share = gradients / self._gradients(self._run.budget.planned())
        return min(most, max(least, share))


def _gaussian_at_kinks(objective: Objective) -> None:
    if stages.has_kinks(objective):
        stages.converge_gaussian(objective, _NEAR)


def _lines_if_separable(objective: Objective) -> None:
    if stages.is_separable(objective):
        stages.search_lines(objective)


def _lead_descents(objective: Objective) -> None:
    """Descend from the best point, and again whenever another lane finds a better one."""
    stages.descend_boldly(objective)
    stages.descend_first(objective)
    stages.descend_on_both_scales(objective)
    while True:
        stages.refine_others_find(objective)
        stages.descend_from_many(objective, most=1)


def _again_and_again(work: Work) -> Work:
    def repeat(objective: Objective) -> None:
        while True:
            work(objective)

    return repeat
