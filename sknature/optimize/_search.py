"""The course of one call of `minimize`: the search, the finish and the result."""

from functools import partial

from scipy.optimize import OptimizeResult

from ._asking import AutoSearch, search_asynchronously, search_for
from ._auto import Plan
from ._evaluation import Objective, Run, RunOver
from ._finish import (
    check_for_noise,
    confirms_target,
    finish,
    hold_back_for_polish,
    nominate_recorded_answer,
    notice_noisy_constraints,
)
from ._setup import Setup
from ._stages import enumerate_points, run_algorithm


def search(setup: Setup) -> OptimizeResult:
    """Spend the budget, and return the judged result."""
    run = setup.run
    with setup.running(lambda: run.ledger.result("unfinished")):
        if not run.ledger.runs_method_alone:
            run.confirms_target = confirms_target
        if setup.polish:
            run.plan_finish = partial(
                hold_back_for_polish, run, is_auto=setup.algorithm_class is None
            )
            run.plan_finish()
        ending = _main_search(setup)
        if ending not in ("target", "exhausted"):
            try:
                finish(
                    run,
                    setup.algorithm_class is None,
                    setup.polish,
                    was_stopped=ending == "callback",
                )
            except RunOver as over:
                ending = over.args[0]
        run.import_checkpoint()
        nominate_recorded_answer(run)
        return run.ledger.result(ending)


def _main_search(setup: Setup) -> str:
    """Run the method, and return why it ended."""
    run = setup.run
    try:
        if not run.box.dim:
            Objective(run, setup.name).perform(enumerate_points, run.box.low)
            return "exhausted"
        if setup.is_asynchronous:
            return _search_by_ask_and_tell(setup)
        if setup.algorithm_class is None:
            Plan(run, setup.population_size, setup.init).search()
        else:
            Objective(run, setup.name).perform(_run_named_method, setup)
    except RunOver as over:
        return str(over.args[0])
    return run.budget.limit_reached() or "maxfev"


def _search_by_ask_and_tell(setup: Setup) -> str:
    """Run the method by ask and tell, and return why it ended."""
    run = setup.run
    if setup.algorithm_class is None and not run.ledger.constraints.wants_exact_equalities():
        run.hold_back(0)  # the polish would keep only a few workers busy
    method = search_for(setup)
    try:
        is_watched = setup.algorithm_class is None and bool(run.problem.constraints.functions)
        search_asynchronously(setup, method, notice_noisy_constraints if is_watched else None)
    finally:
        if isinstance(method, AutoSearch):
            method.nominate()
    return run.budget.limit_reached() or "exhausted"


def _run_named_method(objective: Objective, setup: Setup) -> None:
    run, algorithm = setup.run, setup.algorithm()
    # With only integers, points recur. Their values can be reused if there is no noise, so that is
    # checked after the first generation.
    if setup.polish and not len(run.box.continuous):
        run.evaluator.remember_points(True)
        run_algorithm(objective, algorithm, done=lambda: True)
        if run.budget.spent() < 1:
            check_for_noise(run, objective.name)
    run_algorithm(objective, algorithm, done=lambda: _is_mostly_from_checkpoint(run))
    # That call raises when the budget is spent. It returns only if the checkpoint is from a run
    # with other steps, so go on from the checkpoint's best points.
    algorithm = setup.algorithm()
    algorithm.start_from(run.box.encode(objective.best_points(len(algorithm.population))[0]))
    run_algorithm(objective, algorithm)


def _is_mostly_from_checkpoint(run: Run) -> bool:
    """Whether most evaluations so far are a checkpoint's that the method has not asked for."""
    return run.nfev_imported > run.budget.nfev / 2
