"""From the public arguments to a run. `minimize`, `minimize_pareto` and `Optimizer` share this."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from .._checks import check_count, check_seconds
from .._types import Array
from ..algorithms import CMAES, Algorithm, get_algorithm, is_auto, method_name
from ._arguments import (
    adapt_callback,
    as_generator,
    check_polish,
    first_population,
    population_from,
    split_options,
)
from ._evaluation import Archive, Budget, Checkpoint, Evaluator, Ledger, Run, Tolerance
from ._problem import Problem
from ._scipy_de import scipy_de

_MANY_WORKERS = 8  # from here on, one descent at a time leaves most of them idle


class Setup:
    """Checks the arguments of `minimize`, and builds the run. It calls none of the functions.

    `fun` is None if the user evaluates it. `n_objectives` is None for several, as many as the
    first result has. `name` stands for the method in results and checkpoints, and `constants`
    holds its options if it is not an `Algorithm`.
    """

    def __init__(
        self,
        fun: Callable[..., Any] | None,
        bounds: Any,
        method: str | type[Algorithm] = "auto",
        *,
        n_objectives: int | None = 1,
        name: str | None = None,
        constants: Mapping[str, Any] | None = None,
        args: Any = (),
        x0: Any = None,
        constraints: Any = (),
        integrality: Any = None,
        maxfev: Any = None,
        maxiter: Any = None,
        max_time: Any = None,
        target: Any = None,
        population_size: Any = None,
        polish: Any = True,
        vectorized: bool = False,
        workers: Any = 1,
        callback: Any = None,
        disp: bool = False,
        rng: Any = None,
        options: Mapping[str, Any] | None = None,
        seed: Any = None,
        checkpoint: Any = None,
        timeout: Any = None,
        popsize: Any = None,
        tol: Any = None,
        atol: Any = None,
        init: Any = None,
        strategy: Any = None,
        mutation: Any = None,
        recombination: Any = None,
        updating: Any = None,
        batch_size: Any = None,
    ) -> None:
        if seed is not None and rng is not None:
            raise TypeError("seed is another name for rng: give only one of them.")
        rng = rng if seed is None else seed
        generator, self.name = as_generator(rng), name or method_name(method)
        self.algorithm_class = None if is_auto(method) else get_algorithm(method)
        """The class of a named method, or None for "auto"."""
        shared, self.options = split_options(
            options, self.algorithm_class.constants if self.algorithm_class else constants or {}
        )
        problem = Problem(bounds, integrality, constraints, x0, shared["equality_tolerance"])
        self.problem, self.polish = problem, check_polish(polish)
        self.workers, self.timeout = workers, check_seconds("timeout", timeout)
        self.is_asynchronous = isinstance(batch_size, str) and batch_size == "auto"
        if self.is_asynchronous and callable(workers):
            raise ValueError(
                "batch_size='auto' starts one job at a time, which a map cannot: give the executor "
                "itself, the Dask client or a number as workers."
            )
        is_single = batch_size is None or self.is_asynchronous
        batch = 1 if is_single else check_count("batch_size", batch_size)
        self._shows_progress, self._has_batch_size = disp, batch_size is not None

        evolution = {"strategy": strategy, "mutation": mutation, "recombination": recombination}
        evolution["updating"] = updating
        if any(value is not None for value in evolution.values()):
            is_batched = vectorized or workers != 1
            self.algorithm_class = scipy_de(
                self.name, problem.box, self.options, is_batched, **evolution
            )
        is_array = init is not None and not isinstance(init, str)
        self.init = problem.as_points("init", init) if is_array else init
        self.population_size = population_from(population_size, popsize, self.init, problem.box)
        if self.population_size is None and self.algorithm_class is not None and batch > 1:
            self.population_size = self.algorithm_class.population_for(batch)

        budget = Budget(len(problem.box.low), maxfev, maxiter, max_time, target)
        problem.constraints.polytope.seconds_left = budget.seconds_left
        functions = [problem.function(fun, args), *problem.constraints.functions]
        evaluator = Evaluator(functions, vectorized, workers, self.timeout, n_objectives)
        archive = Archive(problem.box, len(functions) - 1, evaluator.reader)
        ledger = Ledger(problem, budget, archive, shared, self.name)
        ledger.runs_method_alone = not (self.polish or self.algorithm_class is None)
        tolerance, report = Tolerance(tol, atol), adapt_callback(callback)
        self.run = Run(
            problem, budget, archive, ledger, evaluator, generator, tolerance, report, batch
        )
        self.run.repairs = bool(problem.constraints.polytope) and not ledger.runs_method_alone

        if checkpoint is not None:
            self._check_method()
            # Released files hold digests of exactly these, so their form must not change.
            identity = {
                "bounds": problem.description(),
                "args": functions[0].args,
                "constraints": problem.constraints.description(),
                "method": self.name,
                "options": [shared, self.options, evolution, self.population_size, self.init],
                "x0": problem.x0,
            }
            self.run.checkpoint = Checkpoint(checkpoint, identity, rng, generator, evaluator.reader)

    def algorithm(self) -> Algorithm:
        """Return a new instance of the named method."""
        assert self.algorithm_class is not None
        box, x0 = self.problem.box, self.problem.x0
        start = None if x0 is None else box.encode(x0)[None]
        algorithm = self.algorithm_class(
            box.dim, self.run.rng, self.population_size, self.options, start
        )
        algorithm.origin, algorithm.half_widths = box.origin(), box.radius
        if self.init is not None:
            algorithm.start_from(first_population(self.init, self.run, len(algorithm.population)))
        return algorithm

    def checkpointed(self) -> contextlib.AbstractContextManager[object]:
        """Lock and read the checkpoint, if there is one. Its first opening sets the generator."""
        return self.run.checkpoint or contextlib.nullcontext()

    @contextlib.contextmanager
    def running(self, report: Callable[[], object]) -> Iterator[None]:
        """Open the checkpoint, the workers and the progress bar.

        An exception that ends the run gets ``report()`` as its attribute ``result``.
        """
        run = self.run
        with self.checkpointed(), run.evaluator:
            self._warn_of_idle_workers()
            if run.checkpoint is not None:
                run.checkpoint.check(self._outputs_at)
            with run.showing_progress(self.name if self._shows_progress else None):
                try:
                    yield
                except BaseException as error:
                    if not hasattr(error, "result"):
                        with contextlib.suppress(AttributeError):
                            run.import_checkpoint()
                            error.result = report()  # type: ignore[attr-defined]
                    raise

    def _check_method(self) -> None:
        """Refuse bad settings of the method before a file is touched."""
        generator = self.run.rng
        state = generator.bit_generator.state
        if self.algorithm_class is not None:
            self.algorithm()
        elif self.population_size is not None:
            CMAES(self.problem.box.dim, generator, self.population_size)
        generator.bit_generator.state = state

    def _outputs_at(self, x: Array) -> Array:
        """Evaluate a point outside the budget, and return its objectives and constraints."""
        evaluator, rows = self.run.evaluator, []
        evaluator.compute(x[None], lambda _, row: rows.append(row), None)
        _, objectives, outputs, *_ = evaluator.read(x[None], rows)
        return np.hstack([objectives, *outputs])[0]

    def _warn_of_idle_workers(self) -> None:
        count = self.run.evaluator.processes
        if self.name == "auto" and not self._has_batch_size and count >= _MANY_WORKERS:
            warnings.warn(
                f"method='auto' will leave most of the {count} workers idle. Set "
                f"batch_size={count} to keep them busy; it changes the result.",
                stacklevel=6,
            )
