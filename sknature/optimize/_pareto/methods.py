"""From the name of a method to a run and its search. `minimize_pareto` and `Optimizer` share it."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._checks import check_count, check_number
from ..._types import Array
from ...algorithms import Algorithm, method_name
from .._arguments import first_population, split_options
from .._evaluation import GENERATION_PER_VARIABLE
from .._setup import Setup
from .._stages import domain_of
from . import nsga2
from .auto import AutoFrontSearch
from .base import Cube, FrontSearch
from .modelled import ModelledSearch
from .scalarised import ScalarisedSearch

_NSGA2 = "nsga2"
# Gaussian processes cost milliseconds per point. So they choose only so many points, and only on a
# budget and a number of variables up to these limits.
_MOST_MODELLED, _LARGEST_MODELLED_BUDGET = 100, 400
_MOST_MODELLED_VARIABLES = 30
_INIT_SIZE = 20  # of a sample that `init` names, if the population's size is not given
_MOST_MEMBERS, _MOST_COORDINATES = 100_000, 20_000_000  # of a population


class FrontSetup(Setup):
    """The checked arguments, of which `method` may also be "nsga2"."""

    def __init__(
        self,
        fun: Callable[..., Any] | None,
        bounds: Any,
        method: str | type[Algorithm],
        *,
        n_objectives: int | None,
        options: Mapping[str, Any] | None = None,
        **arguments: Any,
    ) -> None:
        self._constants: dict[str, float] = {}
        self.generation_size = 0
        """The evaluations that count as one generation. `search` sets it."""
        if isinstance(method, str) and re.fullmatch(r"nsga[-_ ]?(2|ii)", method.lower()):
            own = split_options(options, nsga2.CONSTANTS)[1]
            for key, option in nsga2.CONSTANTS.items():
                value = own.get(key, option.default)
                self._constants[key] = check_number(
                    f"options[{key!r}]", value, option.low, option.high
                )
            method, name = "auto", _NSGA2
        else:
            try:
                name = method_name(method)
            except ValueError as error:
                raise ValueError(f"{error} For a front there is also {_NSGA2!r}.") from None
        super().__init__(
            fun,
            bounds,
            method,
            n_objectives=n_objectives,
            name=name,
            options=options,
            constants=self._constants,
            **arguments,
        )
        if self.population_size is not None:
            self.population_size = check_count("population_size", self.population_size, 2)
            limit = min(_MOST_MEMBERS, _MOST_COORDINATES // max(1, self.problem.box.dim))
            if self.population_size > limit:
                raise ValueError(
                    f"population_size={self.population_size} is too large: use at most {limit}."
                )

    def search(self, user_evaluates: bool = False) -> FrontSearch:
        """Return a new search, and fix what a generation is.

        If the user evaluates the points, the values are taken to be expensive and inexact.
        """
        run, size, polytope = self.run, self.population_size, self.problem.constraints.polytope
        cube, budget = Cube(run.box, polytope), run.budget
        search: FrontSearch
        if self.algorithm_class is not None:
            search = ScalarisedSearch(
                cube, run.rng, budget, self.algorithm_class, size, self.options
            )
            self.generation_size = search.generation_size
        elif self.name == _NSGA2:
            self.generation_size = size or (
                run.batch_size if run.batch_size > 1 else nsga2.DEFAULT_SIZE
            )
            search = nsga2.NSGA2(cube, run.rng, self.generation_size, self._constants)
        else:
            search = AutoFrontSearch(
                cube, run.rng, budget, size or 1, may_descend=not user_evaluates
            )
            self.generation_size = size or GENERATION_PER_VARIABLE * max(1, cube.dim)
        budget.fix_generations(self.generation_size)
        is_expensive = user_evaluates or budget.room() <= _LARGEST_MODELLED_BUDGET
        # Only descents can follow a nonlinear equality.
        is_for_descents = self.problem.constraints.has_nonlinear_equality() and not user_evaluates
        if (
            isinstance(search, AutoFrontSearch)
            and is_expensive
            and not (is_for_descents and len(cube.continuous))
            and 0 < cube.dim <= _MOST_MODELLED_VARIABLES
        ):
            search.begin_with(ModelledSearch(domain_of(run.box, polytope), run.rng), _MOST_MODELLED)
        return search

    def starts(self) -> Array:
        """Return the points to evaluate first, in the user's units: `x0` and those of `init`."""
        run, box, x0 = self.run, self.run.box, self.problem.x0
        if not box.dim:
            return box.low[None].copy()
        x = np.empty((int(x0 is not None), len(box.low)))
        if self.init is not None:
            x = run.place(box, first_population(self.init, run, self.population_size or _INIT_SIZE))
        if x0 is not None:
            x[0] = x0
        return x
