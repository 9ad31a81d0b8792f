"""Ask and tell, for people who evaluate elsewhere."""

import copy
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._types import Array
from ..algorithms import Algorithm, is_auto
from ._evaluation import as_values
from ._setup import Setup


class Optimizer:
    """Propose points in your units, and be told their values.

    It takes the same steps as ``minimize(..., polish=False)``, and can be pickled at any time.

    Parameters
    ----------
    method : str or subclass of Algorithm
        One of ``sknature.METHODS``. ``"auto"`` means ``"cmaes"`` here, because the local
        solvers of SciPy cannot wait for a value.
    bounds : sequence of (low, high), scipy.optimize.Bounds, or dict
        As for :func:`minimize`.
    x0, constraints, integrality, maxfev, maxiter, target, population_size, rng, options
        As for :func:`minimize`. The constraints are evaluated in this process, by `tell`.

    Examples
    --------
    >>> from sknature import Optimizer
    >>> optimizer = Optimizer("pso", [(-5, 5)] * 2, maxfev=2000, rng=0)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell([x @ x for x in points])
    >>> optimizer.result.fun < 1e-4
    True
    """

    def __init__(
        self,
        method: str | type[Algorithm],
        bounds: Any,
        *,
        x0: ArrayLike | Mapping[Any, Any] | None = None,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
        maxfev: int | None = None,
        maxiter: int | None = None,
        target: float | None = None,
        population_size: int | None = None,
        rng: Any = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        setup = Setup(
            None,
            bounds,
            "cmaes" if is_auto(method) else method,
            x0=x0,
            constraints=constraints,
            integrality=integrality,
            maxfev=maxfev,
            maxiter=maxiter,
            target=target,
            population_size=population_size,
            polish=False,
            rng=rng,
            options=options,
        )
        self._run, self._problem, self._name = setup.run, setup.problem, setup.name
        self._budget, self._ledger = setup.run.budget, setup.run.ledger
        self._box, self._x0 = setup.problem.box, setup.problem.x0
        if not self._box.dim:
            self._budget.release(1)
        self._algorithm = setup.algorithm()
        self._asked: Array | None = None
        self._begin_generation()

    @property
    def done(self) -> bool:
        """Whether the budget is spent or the target reached."""
        return self._ending() is not None

    @property
    def result(self) -> OptimizeResult:
        """The result so far, as :func:`minimize` returns it."""
        if not self._budget.nfev:
            raise RuntimeError("There is no result yet: call ask(), then tell().")
        return self._ledger.result(self._ending() or "unfinished", final=False)

    def ask(self) -> Any:
        """Return the next points to evaluate.

        Returns
        -------
        ndarray of shape (S, D), or list of dicts
            One point per row, or per dict if `bounds` is one. S can change from call to call.
        """
        if self._asked is not None:
            raise RuntimeError(
                f"ask() was called twice: first tell() the values of the {len(self._asked)} "
                "points in `pending`."
            )
        if self.done:
            raise RuntimeError("The budget is spent: check `done` before ask(), and read `result`.")
        points = self._algorithm.ask()
        self._asked = self._box.decode(points[: int(min(len(points), self._budget.room()))])
        if self._x0 is not None and not self._budget.nfev:
            self._asked[0] = self._x0
        return self.pending

    @property
    def pending(self) -> Any:
        """The points that were asked and not yet told, or None."""
        return None if self._asked is None else self._problem.as_given(self._asked.copy())

    def tell(self, values: ArrayLike) -> None:
        """Take the values of the points that were last asked.

        Parameters
        ----------
        values : array_like of shape (S,)
            In the order of the points. NaN marks a failed evaluation.
        """
        if self._asked is None:
            raise RuntimeError("tell() has no points waiting for values: call ask() first.")
        x, ledger, algorithm = self._asked, self._ledger, self._algorithm
        told = as_values(values, len(x), "values must hold")
        algorithm.ask()  # after unpickling, this brings it back to the batch that was asked
        costs = self._run.record(x, told.tolist(), finder=self._name).costs
        self._told.append(costs.copy())
        algorithm.tell(costs)
        self._asked = None
        finished = algorithm.generation > self._at_start.generation
        if finished or self.done:
            self._budget.count_generation()
            ledger.set_population(
                self._box.decode, algorithm.population, algorithm.costs, not finished
            )
            ledger.add_row(algorithm.costs)
        if finished:
            self._begin_generation()

    def _ending(self) -> str | None:
        return "target" if self._ledger.reached_target() else self._budget.limit_reached()

    def _begin_generation(self) -> None:
        self._algorithm.progress = min(1.0, self._budget.spent())
        self._at_start = copy.deepcopy(self._algorithm)
        self._told: list[Array] = []

    # A generation under way is a generator, which cannot be pickled. So the algorithm is stored
    # as it was when the generation began, and is told the same costs again on loading.
    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_algorithm"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._algorithm = copy.deepcopy(self._at_start)
        for costs in self._told:
            self._algorithm.ask()
            self._algorithm.tell(costs.copy())
