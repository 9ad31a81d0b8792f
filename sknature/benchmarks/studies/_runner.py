"""Run problems × methods × runs."""

import contextlib
import inspect
import itertools
from collections.abc import Iterable, Mapping
from typing import Any

from joblib import Parallel, delayed

from ..._checks import check_count, check_jobs, suggest
from ..._files import first_digest, name_of
from ..._progress import progress_bar
from ...algorithms import METHODS, REVISIONS, Algorithm, get_algorithm, is_auto, method_name
from ...optimize import Optimizer, split_options
from ..problems import ALL_PROBLEMS, SUITES, Problem, get, resolve, suite
from . import _store
from ._record import run_once
from ._results import Results
from ._solvers import Solver, is_solver, takes_constraints
from ._table import FilePath

MAX_RUNS = 1_000_000
PROTOCOLS: dict[str, dict[str, Any]] = {
    "pbo": {"runs": 100, "population_size": 100, "maxiter": 100},
    "epc": {"runs": 30, "population_size": 20, "maxiter": 100},
    # The whale study gives no population size; 30 is that of Mirjalili and Lewis (2016).
    "woa": {
        "runs": 30,
        "population_size": 30,
        "maxiter": 500,
        "options": {"constraint_handling": "static"},
    },
    "ptbo": {"runs": 50, "population_size": 30, "maxfev": 300_000},
    # The competitions' budgets depend on D. BBOB sets none, and runs 15 instances.
    "bbob": {"runs": 15},
    "cec2017": {"runs": 51, "maxfev_by_dim": {dim: 10_000 * dim for dim in (10, 30, 50, 100)}},
    "cec2022": {"runs": 30, "maxfev_by_dim": {10: 200_000, 20: 1_000_000}},
}
_SETTINGS = ("method", "maxfev", "maxiter", "population_size", "polish", "options")


def run(
    problems: Iterable[Problem | str] | Problem | str,
    methods: Iterable[str | type[Algorithm] | Solver] | Mapping[str, Any] | str,
    runs: int | None = None,
    *,
    maxfev: int | None = None,
    maxiter: int | None = None,
    population_size: int | None = None,
    polish: bool | None = None,
    options: Mapping[str, Any] | None = None,
    protocol: str | None = None,
    path: FilePath | None = None,
    n_jobs: int | None = None,
    rng: int = 0,
    disp: bool = True,
) -> Results:
    """Run every method on every problem, several times.

    Parameters
    ----------
    problems : list of Problem or of names, or the name of a suite
        What to minimise.
    methods : list or dict
        Names, subclasses of :class:`~sknature.Algorithm`, or functions
        ``solve(fun, bounds, maxfev, rng)``, which are stopped once they have made `maxfev`
        calls. For a constrained problem such a function needs a parameter ``constraints``, which
        gets a list for SciPy. A dict maps labels to any of these, or to settings:
        ``{"large": {"method": "pbo", "population_size": 200}}``.
    runs : int, optional
        Runs of each method on each problem: 30, or the protocol's.
    maxfev, maxiter, population_size, options
        As for :func:`~sknature.minimize`. With no limit, 2000 evaluations per variable.
    polish : bool, optional
        By default only ``"auto"`` polishes, so that the others are compared on their own.
    protocol : {"pbo", "epc", "woa", "ptbo", "bbob", "cec2017", "cec2022"}, optional
        Take that paper's or competition's settings for the arguments that are not given.
    path : path, optional
        A file that gets each run as it finishes. Runs that it holds are not repeated, so a
        study can resume, or grow by more runs, methods and problems. Only a method of your own
        repeats its quickest run, to check that it has not been edited since.
    n_jobs : int, optional
        Processes, through joblib. The results do not depend on it.
    rng : int, default 0
        The seed of the study.
    disp : bool, default True
        Show a progress bar.

    Returns
    -------
    Results
        The runs and their statistics.

    Notes
    -----
    If Ctrl-C or an error ends the study, the exception has the finished runs as ``result``.

    Examples
    --------
    >>> from sknature import benchmarks
    >>> results = benchmarks.run(["booth"], ["pso", "random"], runs=5, disp=False)
    >>> results.pairwise("pso")["wins"]
    [1]
    """
    given = {"runs": runs, "maxfev": maxfev, "maxiter": maxiter}
    given |= {"population_size": population_size}
    shared = dict(PROTOCOLS[resolve(protocol, tuple(PROTOCOLS), "protocol")]) if protocol else {}
    shared |= {name: value for name, value in given.items() if value is not None}
    runs = check_count("runs", shared.pop("runs", 30))
    seed = check_count("rng", rng, 0)
    n_jobs = None if n_jobs is None else check_jobs("n_jobs", n_jobs)
    labelled = _label_problems(problems)
    _apply_budget_by_dim(shared, labelled.values(), protocol)
    settings = {
        label: _method_settings(
            spec, shared, polish, options, max(labelled.values(), key=lambda p: p.dim)
        )
        for label, spec in _label_methods(methods).items()
    }
    _check_solvers_take_constraints(settings, labelled)
    if len(labelled) * len(settings) * runs > MAX_RUNS:
        raise ValueError(f"A study has at most {MAX_RUNS} runs in all: lower runs, or split it.")
    with contextlib.ExitStack() as stack:
        journal = None if path is None else stack.enter_context(_store.open_journal(path))
        stored = Results({}, {}, []) if journal is None else _store.read(journal)
        shown = {key: label for label, key in _store.labels_in(stored, labelled).items()}
        labelled = {key: labelled[label] for key, label in shown.items()}
        plan = Results(
            {label: _describe_problem(problem) for label, problem in labelled.items()},
            {label: _describe_method(method) for label, method in settings.items()},
            [],
        )
        # Run 0 of everything comes first, so that a study cut short is still a fair one.
        keys = [(p, m, r) for r, p, m in itertools.product(range(runs), labelled, settings)]
        done = {record[:3]: record for record in stored.records}

        def results() -> Results:
            records = [done[key]._replace(problem=shown[key[0]]) for key in keys if key in done]
            facts = {shown[label]: each for label, each in plan.problems.items()}
            return Results(facts, plan.methods, records)

        if journal is not None:
            _store.resume(journal, stored, seed, plan, labelled, settings, runs)
            # A method that has been corrected since keeps the revision that made its runs.
            plan.methods.update({m: facts for m, facts in stored.methods.items() if m in settings})
        waiting = [key for key in keys if key not in done]
        bar = stack.enter_context(
            progress_bar(len(waiting), "benchmark", "run", disp and bool(waiting))
        )
        tasks = (delayed(run_once)(labelled[k[0]], settings[k[1]], k, seed) for k in waiting)
        try:
            for record in Parallel(n_jobs, batch_size=1, return_as="generator_unordered")(tasks):
                done[record[:3]] = record
                if journal is not None:
                    journal.append({"run": _store.encode(record)})
                bar.update()
        except BaseException as error:
            with contextlib.suppress(AttributeError):
                error.result = results()  # type: ignore[attr-defined]
            raise
    return results()


def _apply_budget_by_dim(
    shared: dict[str, Any], problems: Iterable[Problem], protocol: Any
) -> None:
    budgets = shared.pop("maxfev_by_dim", None)
    if budgets is not None and "maxfev" not in shared:
        dims = {problem.dim for problem in problems}
        if len(dims) > 1 or not dims <= budgets.keys():
            raise ValueError(
                f"protocol {protocol!r} needs problems of one dimension among {list(budgets)}: "
                "change dim, or give maxfev."
            )
        shared["maxfev"] = budgets[dims.pop()]


def _check_solvers_take_constraints(
    settings: Mapping[str, Mapping[str, Any]], problems: Mapping[str, Problem]
) -> None:
    constrained = [label for label, problem in problems.items() if problem.constraints]
    for label, each in settings.items():
        if constrained and is_solver(each["method"]) and not takes_constraints(each["method"]):
            raise ValueError(
                f"methods has the function {label!r}, which cannot be told the constraints of "
                f"{constrained[0]!r}. Write it as solve(fun, bounds, maxfev, rng, constraints)."
            )


def _label_problems(problems: Any) -> dict[str, Problem]:
    if isinstance(problems, str):
        name = resolve(problems, (*SUITES, *ALL_PROBLEMS), "suite or problem")
        problems = suite(name) if name in SUITES else [name]
    listed = problems if isinstance(problems, Iterable) else [problems]
    listed = [get(problem) if isinstance(problem, str) else problem for problem in listed]
    if not listed or not all(isinstance(problem, Problem) for problem in listed):
        raise TypeError(
            "problems must hold one or more names or Problems. Wrap a function of your own as "
            "benchmarks.Problem(fun, bounds)."
        )
    names = [problem.name for problem in listed]
    labelled = {f"{p.name}_d{p.dim}" if names.count(p.name) > 1 else p.name: p for p in listed}
    if len(labelled) < len(listed):
        twice = max(names, key=names.count)
        raise ValueError(f"problems has {twice!r} twice: remove one, or give it another name.")
    return labelled


def _label_methods(methods: Any) -> dict[str, Any]:
    if isinstance(methods, Mapping):
        labelled = dict(methods)
    else:
        single = isinstance(methods, str) or not isinstance(methods, Iterable)
        listed = [methods] if single else list(methods)
        labelled = {_name(method): method for method in listed}
        if len(labelled) < len(listed):
            raise ValueError("methods has one method twice: use a dict, with a label for each.")
    if not labelled or not all(isinstance(label, str) for label in labelled):
        raise ValueError("methods must hold at least one method, and a dict's labels must be text.")
    return labelled


def _name(method: Any) -> str:
    return name_of(method) if is_solver(method) else method_name(method)


def _method_settings(
    spec: Any, shared: dict[str, Any], polish: bool | None, options: Any, largest: Problem
) -> dict[str, Any]:
    """Return one method's arguments for `minimize`, checked."""
    own = dict(spec) if isinstance(spec, Mapping) else {"method": spec}
    for name in own:
        if name not in _SETTINGS:
            raise ValueError(
                f"methods has the unknown setting {name!r}. {suggest(name, _SETTINGS)}"
            )
    if "method" not in own:
        raise ValueError(f"methods has settings without a method: add 'method' to {spec!r}.")
    if is_solver(own["method"]):
        return _solver_settings(own, shared)
    auto = is_auto(own["method"])
    merged: dict[str, Any] = {}
    for layer in (shared.get("options"), options, own.get("options")):
        split_options(layer, {} if auto else get_algorithm(own["method"]).constants)
        merged |= layer or {}
    settings: dict[str, Any] = shared | {"polish": auto if polish is None else polish} | own
    settings["options"] = merged
    # An optimiser checks the rest as minimize will, and evaluates nothing.
    Optimizer(bounds=largest.bounds, rng=0, **{k: v for k, v in settings.items() if k != "polish"})
    return settings


def _solver_settings(own: dict[str, Any], shared: dict[str, Any]) -> dict[str, Any]:
    """A function is given only a number of evaluations. It sets everything else itself."""
    maxfev = own.get("maxfev", shared.get("maxfev"))
    if own.keys() - {"method", "maxfev"} or (maxfev is None and "maxiter" in shared):
        raise ValueError("methods has a function, which knows no setting but maxfev: give that.")
    try:
        extra = {"constraints": None} if takes_constraints(own["method"]) else {}
        inspect.signature(own["method"]).bind(*range(4), **extra)
    except TypeError:
        raise TypeError("A function in methods must be solve(fun, bounds, maxfev, rng).") from None
    maxfev = None if maxfev is None else check_count("maxfev", maxfev)
    return {"method": own["method"], "maxfev": maxfev, "polish": False, "options": {}}


def _describe_problem(problem: Problem) -> dict[str, Any]:
    facts = {"dim": problem.dim, "optimum": problem.optimum, "tolerance": problem.tolerance}
    return facts | {"digest": problem._digest()}


def _describe_method(settings: dict[str, Any]) -> dict[str, Any]:
    name, options = _name(settings["method"]), settings["options"]
    counts = {key: settings.get(key) for key in ("maxfev", "maxiter", "population_size")}
    facts = {key: None if count is None else int(count) for key, count in counts.items()}
    described: dict[str, Any] = {"method": name, **facts, "polish": bool(settings["polish"])}
    described["options"] = {k: v if isinstance(v, str) else float(v) for k, v in options.items()}
    # So that runs from before an edit, or a correction of ours, are not taken for the method's own.
    if is_solver(settings["method"]):
        described["digest"] = first_digest(settings["method"])
    elif name in (*METHODS, "auto"):
        described["revision"] = REVISIONS.get(name, 1)
    else:
        code = inspect.getmembers(settings["method"], inspect.isfunction)
        described["digest"] = first_digest([f for _, f in code if "sknature." not in f.__module__])
    return described
