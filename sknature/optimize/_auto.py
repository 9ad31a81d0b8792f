"""The default method: a plan of stages, each with its share of the budget."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..algorithms import CMAES
from . import _stages as stages
from ._finish import finishing_allowance
from ._integers import count_points, enumerate_points, search_neighbours
from ._local import solver_name
from ._quadratic import MOST_MODELLED, adapt_with_model, fit_parabolas
from ._run import Run

_GENERATION_PER_VARIABLE = 15  # what maxiter counts: a generation of SciPy's differential evolution
_MOST_ENUMERATED = 1_000_000
_FEW_GRADIENTS = 150  # a budget that pays for no more is small, and is not spent on a sample
_GRADIENTS_OF_A_DESCENT = 100
_GRADIENTS_OF_ALL_STARTS = 800  # under constraints
_GRADIENTS_BEFORE_TOL = 2000  # with tol, the shares of the early stages are of no more than this
_REST = 1.0
# The least and the most of the budget, whatever those gradients cost.
_DESCENT_SHARES = (0.08, 0.99)
_ALL_STARTS_SHARES = (0.1, 0.6)


class Stage(NamedTuple):
    """A search that ends when it is done, or when it has spent its share of the whole budget."""

    name: str
    share: float
    work: Callable[[Run], object]


class Plan:
    """Chooses the stages by the kind of problem. docs/minimize.md lists them.

    The shares were tuned on BBOB, G01 to G13, the engineering designs and NIST's curve fits.
    """

    def __init__(self, run: Run, population_size: int | None, init: Any) -> None:
        self._run, self._size, self._init = run, population_size, init
        self._is_small = False
        self._cmaes = lambda run: stages.adapt_gaussian(run, population_size)
        self._de = lambda run: stages.evolve(run, population_size)
        if population_size is not None:
            CMAES(run.box.dim, run.rng, population_size)  # refuses a bad size before any work
        run.fix_generations(population_size or _GENERATION_PER_VARIABLE * max(1, run.box.dim))

    def search(self, polish: bool) -> None:
        """Spend the main budget."""
        run = self._run
        if run.budget.maxiter and count_points(run) <= min(run.budget.room(), _MOST_ENUMERATED):
            run.stage("enumeration", _REST, enumerate_points)
        self._is_small = (
            self._gradients(run.budget.room()) < _FEW_GRADIENTS and len(run.box.smooth) > 0
        )
        run.stage("random", _REST, stages.sample, self._size, self._init, self._is_small)
        if run.is_noisy:
            run.hold_back(finishing_allowance(run, True, polish, is_noisy=True))
        scale = 1.0
        if run.tolerance.is_set:
            scale = min(1.0, _GRADIENTS_BEFORE_TOL / self._gradients(run.budget.planned()))
        for name, share, work in self._stages() if run.budget.spent() < 1 else ():
            run.stage(name, _REST if share == _REST else run.budget.spent() + scale * share, work)

    def _stages(self) -> list[Stage]:
        run = self._run
        search = self._constrained() if run.constraints else self._unconstrained()
        if not len(run.box.stepped):
            return search
        # The rest of the budget is left to the integers.
        shortened = [stage._replace(share=min(stage.share, 0.4)) for stage in search]
        if run.constraints:
            shortened = [stage._replace(share=stage.share / 2) for stage in search]
            shortened.append(Stage("neighbours", 0.25, search_neighbours))
        return [
            *shortened,
            Stage("de", 0.37, self._de),
            Stage("neighbours", _REST, search_neighbours),
            Stage("de", _REST, self._de),
        ]

    def _unconstrained(self) -> list[Stage]:
        run, solver = self._run, solver_name(self._run)
        if run.is_noisy:
            return [Stage("cmaes", _REST, self._cmaes)]
        # On a small budget one full descent is worth more than anything else.
        one_descent = self._share_for(_GRADIENTS_OF_A_DESCENT, *_DESCENT_SHARES)
        if self._is_small and run.box.dim <= MOST_MODELLED and not len(run.box.stepped):
            return [
                Stage("quadratic", 0.5, fit_parabolas),
                Stage(solver, one_descent, stages.descend_boldly),
                Stage(solver, 0.5, stages.descend_on_both_scales),
                Stage("quadratic", _REST, adapt_with_model),
                Stage(solver, _REST, stages.descend_from_many),
                Stage("cmaes", _REST, self._cmaes),
            ]
        descents = [
            Stage(solver, one_descent, stages.descend_first),
            Stage(solver, 0.6, stages.descend_on_both_scales),
            Stage(solver, 0.13, stages.descend_from_many),
        ]
        return [
            *(descents if len(run.box.smooth) else []),
            Stage("line-search", 0.12, stages.search_lines),
            Stage(solver, 0.03, stages.refine_after_lines),
            Stage("cmaes", _REST, self._cmaes),
        ]

    def _constrained(self) -> list[Stage]:
        run, solver = self._run, solver_name(self._run)
        all_starts = self._share_for(_GRADIENTS_OF_ALL_STARTS, *_ALL_STARTS_SHARES)
        descents = [Stage(solver, all_starts, stages.descend_under_constraints)]
        can_descend = len(run.box.smooth) and not run.is_noisy
        return [
            *(descents if can_descend else []),
            *([] if len(run.box.stepped) else [Stage("de", _REST, self._de)]),
        ]

    def _gradients(self, evaluations: float) -> float:
        return max(evaluations, 1) / (len(self._run.box.smooth) + 1)

    def _share_for(self, gradients: int, least: float, most: float) -> float:
        """Return the share of the budget that pays for so many gradients, within limits."""
        share = gradients / self._gradients(self._run.budget.planned())
        return min(most, max(least, share))
