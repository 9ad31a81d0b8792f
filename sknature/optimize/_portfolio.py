"""Which stages compete in ``method="auto"``, by the kind of problem.

Each stage first gets a fixed number of evaluations, its trial. From then on it is scheduled by its
gains. The constants below give trials in gradients, that is in units of D + 1 evaluations.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial

from ..algorithms import usual_size
from . import _stages as stages
from ._evaluation import Objective, Run, StageOver
from ._finish import is_noisy
from ._scheduling import Stage, Steps

_FEW_GRADIENTS = 150  # a budget that pays for no more is small
_DELAY = 4  # a stage that keeps gaining runs so many times a new stage's trial before that starts
_DESCENT_TRIAL = 10
_SMOOTH_GRADIENTS_PER_VARIABLE = 15  # enough for a long curved valley, such as Rosenbrock's
_CONSTRAINED_TRIAL = 100  # several starts, since a descent that ends infeasible shows no gain
_MOST_TRIAL_SHARE = 0.3  # of the budget, for those starts
_POPULATION_TRIAL = 60  # some tens of generations
_MODELLED_TRIAL = 100  # for CMA-ES on a quadratic model, which has most of a small budget
_MOST_TRIAL_GRADIENT = 15  # evaluations: a population's trial grows no further with D
_LINES_TRIAL, _NEIGHBOURS_TRIAL, _COORDINATES_TRIAL = 20, 10, 4
# In a curve fit, many descents fail before one finds the valley, while a population gains steadily
# and never gets there. So the trial of the log scale is long. It ends early if it does not pay.
_MOST_FITTED_VARIABLES, _LOG_SCALE_SHARE, _LOG_SCALE_DELAY = 12, 0.6, 100
_TRIAL_ROUNDS = 60  # with batch_size: a stage takes one step a round, and so many show its gains
_LEAST_POPULATION = 8
_EVALUATIONS_PER_SQUARE = 10  # with fewer than so many times D², CMA-ES cannot converge
_MOST_THREADS = 64  # the most descents that fill spare room in a round, each on its own thread


def is_small_budget(run: Run, evaluations: float) -> bool:
    """Whether so many evaluations pay for little more than one descent."""
    count = len(run.box.continuous)
    return count > 0 and evaluations < _FEW_GRADIENTS * (count + 1)


def choose_stages(run: Run, population_size: int | None) -> list[Stage]:
    """Return the stages that suit the problem. It may spend a few evaluations to find out."""
    box, constraints = run.box, run.problem.constraints
    cmaes, de = _populations(run, population_size)
    chosen = []
    if len(constraints.polytope.tied_integers):
        chosen.append(Stage("milp", stages.propose_tied_integers, _trial(run, _DESCENT_TRIAL), 1))
    if is_noisy(run):  # single values mislead every stage but a population
        return [*chosen, de if constraints or box.unordered.any() else cmaes]
    chosen.append(_descents(run))
    if len(box.discrete):
        trial = _trial(run, _NEIGHBOURS_TRIAL)
        chosen.append(
            _delayed_stage("neighbours", stages.search_neighbours, trial, follows_best=True)
        )
    if constraints:
        return [*chosen, de]
    if _may_be_curve_fit(run):
        trial, delay = _LOG_SCALE_SHARE * run.budget.planned(), _trial(run, _LOG_SCALE_DELAY)
        chosen.append(Stage(stages.solver_name(box), stages.descend_on_log_scale, trial, delay))
    if _suits_quadratics(run):
        modelled = _delayed_stage(
            "quadratic", stages.run_cmaes_with_model, _trial(run, _MODELLED_TRIAL)
        )
        return [*chosen, modelled]
    chosen += [cmaes, de]
    if len(box.discrete) or _run_test(run, stages.is_separable):
        trial = _trial(run, _LINES_TRIAL)
        chosen.append(_delayed_stage("line-search", stages.search_lines, trial, follows_best=True))
    if run.budget.planned() < _EVALUATIONS_PER_SQUARE * len(box.continuous) ** 2:
        trial = _COORDINATES_TRIAL * (len(box.continuous) + 1)
        chosen.append(
            _delayed_stage("coordinate-search", stages.search_coordinates, trial, follows_best=True)
        )
    return chosen


def spare_stages(run: Run) -> list[Stage]:
    """Return the stages that fill the room that the others leave in a round."""
    gradient, solver = len(run.box.continuous) + 1, stages.solver_name(run.box)
    count = min(_MOST_THREADS, math.ceil(run.batch_size / gradient)) if gradient > 1 else 0
    descents = [_delayed_stage(solver, stages.descend_from_random, math.inf)] * count
    return [*descents, _delayed_stage("random", stages.sample_at_random, math.inf)]


def _delayed_stage(name: str, steps: Steps, trial: float, follows_best: bool = False) -> Stage:
    return Stage(name, steps, trial, _DELAY * trial, follows_best)


def _trial(run: Run, gradients: float) -> float:
    return gradients * min(run.box.dim + 1, _MOST_TRIAL_GRADIENT)


def _descents(run: Run) -> Stage:
    """Return the stage that goes first: a descent from the best point, and then from others."""
    has_parabolas = _suits_quadratics(run)

    def descents(objective: Objective) -> Iterator[None]:
        if has_parabolas:
            yield from stages.fit_parabolas(objective)
        yield from stages.descend_from_best(objective, has_parabolas or run.batch_size > 1)
        objective.adopt_scale()
        if len(run.box.continuous) and objective.constraints:
            yield from stages.restart_under_constraints(objective)
        elif len(run.box.continuous):
            if not _may_be_curve_fit(run):
                yield from stages.descend_on_log_scale(objective)
            yield from stages.hop_basins(objective)

    gradient, has_kinks = run.box.dim + 1, cache(partial(_run_test, run, stages.has_kinks))

    def may_pause(evaluations: int) -> bool:
        """On a smooth function a descent needs more gradients the more variables there are."""
        needed = _SMOOTH_GRADIENTS_PER_VARIABLE * run.box.dim * gradient
        return (
            evaluations > needed or len(run.box.continuous) <= _MOST_TRIAL_GRADIENT or has_kinks()
        )

    trial: float = _DESCENT_TRIAL * gradient
    if run.problem.constraints and not len(run.box.discrete):
        most = _MOST_TRIAL_SHARE * run.budget.planned()
        trial = max(trial, min(_CONSTRAINED_TRIAL * gradient, most))
    if run.batch_size > 1:
        trial = max(trial, _TRIAL_ROUNDS * min(gradient, run.batch_size))
    return Stage(stages.solver_name(run.box), descents, trial, 1, may_pause=may_pause)


def _populations(run: Run, population_size: int | None) -> tuple[Stage, Stage]:
    """Return CMA-ES and differential evolution."""
    size, is_fixed = population_size or _least_population(run), population_size is not None
    cmaes = partial(stages.run_cmaes, least_size=size, is_fixed=is_fixed or is_noisy(run))
    # Under noise it has no competitor, and the best points are only the luckiest.
    known_members = 0 if is_noisy(run) else math.inf if run.nfev_imported else 1
    de = partial(stages.run_de, least_size=size, is_fixed=is_fixed, known_members=known_members)
    trial = _trial(run, _POPULATION_TRIAL)
    if run.batch_size > 1:
        trial = max(trial, _TRIAL_ROUNDS * size)
    return _delayed_stage("cmaes", cmaes, trial), _delayed_stage("de", de, trial)


def _least_population(run: Run) -> int:
    batch = run.batch_size
    if is_noisy(run):  # a large population averages the noise
        size = int(min(100, max(_LEAST_POPULATION, math.sqrt(run.budget.planned()) / 3)))
        return batch * math.ceil(size / batch)
    # A generation and a gradient fit into one round, with room for more descents in a large one.
    in_a_round = min(batch - len(run.box.continuous) - 1, 2 * batch // 3)
    return max(_LEAST_POPULATION, usual_size(run.box.dim), in_a_round)


def _suits_quadratics(run: Run) -> bool:
    """Whether quadratic models pay for their time. They take one point after another."""
    box = run.box
    is_plain = not (run.problem.constraints or len(box.discrete) or run.batch_size > 1)
    return (
        is_plain
        and box.dim <= stages.MOST_QUADRATIC_VARIABLES
        and is_small_budget(run, run.budget.planned())
    )


def _may_be_curve_fit(run: Run) -> bool:
    """Whether there are a few continuous variables, of which some have an unknown scale."""
    box = run.problem.box
    is_few = box.dim <= _MOST_FITTED_VARIABLES and not len(box.discrete)
    return is_few and box.on_log_scale() is not None


def _run_test(run: Run, test: Callable[[Objective], bool]) -> bool:
    """Return the result of a test of the function's shape, or False if the budget ends first."""
    try:
        return test(Objective(run, "random"))
    except StageOver:
        return False
