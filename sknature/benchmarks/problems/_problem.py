"""A function to minimise, with its bounds and what is known about its optimum."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import check_number
from ..._files import first_digest
from ..._ranges import Integer, Real
from ..._types import Array
from ...optimize import (
    EQUALITY_TOLERANCE,
    Box,
    Constraints,
    PointTask,
    UserFunction,
    parse_bounds,
    stack_rows,
)

_SIZING_POINTS = 32  # random points, which show whether an equality is in small units


class Problem:
    """A benchmark problem. Wrap a function of your own in one to pass it to :func:`run`.

    Parameters
    ----------
    fun : callable
        Takes a point of shape (D,) and returns a number.
    bounds : sequence of (low, high), or scipy.optimize.Bounds
        Finite limits. A pair may also be an :class:`~sknature.Integer` or a
        :class:`~sknature.Real`.
    name : str, optional
        The label in tables. By default the function's name.
    optimum : float, optional
        The best known value. Without it there are no errors and no success rates.
    solution : array_like, optional
        A point at which `optimum` is reached.
    constraints : dict, LinearConstraint, NonlinearConstraint, True, or a list of them
        As in :func:`~sknature.minimize`.
    integrality : array_like of bool, optional
        Marks the variables that take whole numbers only.
    vectorized : bool, default False
        Whether `fun` and the constraints take S points at once, with shape (D, S).
    tolerance : float, optional
        A run succeeds if it ends feasible and at most this far above `optimum`.
        By default 1e-4 of the optimum's size, and at least 1e-8.

    Attributes
    ----------
    dim : int
        The number of variables. Every parameter is an attribute too.

    Examples
    --------
    >>> from sknature.benchmarks import Problem
    >>> bowl = Problem(lambda x: x @ x, [(-5, 5)] * 2, name="bowl", optimum=0)
    >>> bowl.fun([3, 4])
    25.0
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any,
        *,
        name: str | None = None,
        optimum: float | None = None,
        solution: ArrayLike | None = None,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
        vectorized: bool = False,
        tolerance: float | None = None,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a function that returns a number, got {fun!r}.")
        if name is not None and not (isinstance(name, str) and name):
            raise TypeError(f"name must be some text, got {name!r}.")
        self.name = name or str(getattr(fun, "__name__", type(fun).__name__))
        bounds = list(bounds) if isinstance(bounds, Iterator) else bounds
        self.bounds = np.column_stack(parse_bounds(bounds))
        self.dim = len(self.bounds)
        ranges = list(bounds) if isinstance(bounds, list | tuple) else []
        self._logarithmic = [
            index
            for index, each in enumerate(ranges)
            if isinstance(each, Real | Integer) and each.log
        ]
        has_integers = integrality is not None or any(isinstance(r, Integer) for r in ranges)
        self.integrality = Box(bounds, integrality).integers if has_integers else None
        checked = Constraints(constraints, Box(self.bounds), EQUALITY_TOLERANCE)  # refuses bad ones
        self._has_margins = any(each.fun is None for each in checked.functions)
        self.constraints = constraints
        self.optimum = None if optimum is None else check_number("optimum", optimum)
        self.solution = None if solution is None else np.array(solution, dtype=float)
        if self.solution is not None and self.solution.shape != (self.dim,):
            raise ValueError(f"solution must hold {self.dim} numbers, one per pair of bounds.")
        if tolerance is None:
            tolerance = max(1e-8, 1e-4 * abs(self.optimum or 0))
        self.tolerance = check_number("tolerance", tolerance, 0)
        self.vectorized = bool(vectorized)
        self._function = fun
        self._is_built_in = False

    def fun(self, x: ArrayLike) -> Any:
        """Evaluate the objective.

        Parameters
        ----------
        x : array_like of shape (D,) or (D, S)
            One point, or S points as columns.

        Returns
        -------
        float or ndarray of shape (S,)
            The value at each point.
        """
        x = np.asarray(x, dtype=float)
        if x.ndim not in (1, 2) or len(x) != self.dim:
            raise ValueError(
                f"x has shape {x.shape}, but {self.name} takes ({self.dim},) for one point or "
                f"({self.dim}, S) for several."
            )
        if x.ndim == 1:
            return float(np.asarray(self._value(x[:, None] if self.vectorized else x)).item())
        return self._value(x) if self.vectorized else np.array([self.fun(p) for p in x.T])

    def _value(self, x: Array) -> Any:
        returned = self._function(x)
        return returned[0] if self._has_margins and isinstance(returned, tuple | list) else returned

    def __repr__(self) -> str:
        return f"Problem(name={self.name!r}, dim={self.dim}, optimum={self.optimum})"

    def _digest(self, with_code: bool = False) -> str:
        """Tell problems apart in a file. What a function does is checked by experiment.

        Format 1 took in the code of a user's own problem.
        """
        is_code = with_code and not self._is_built_in
        code = [self._function, self.constraints] if is_code else self.name
        return first_digest([code, self.bounds, self.integrality, *self._logarithmic])

    def _search_bounds(self) -> Any:
        """Return the bounds for `minimize`, with the logarithmic ranges as such."""
        if not self._logarithmic:
            return self.bounds
        ranges = self.bounds.tolist()
        for index in self._logarithmic:
            low, high = ranges[index]
            ranges[index] = Real(low, high, log=True)  # `integrality` marks the integers
        return ranges

    def _constraint_reader(
        self, *, is_scaled: bool = False
    ) -> Callable[[Array], tuple[Array, float]]:
        """Return a function that gives a point's excess over each limit, and its `maxcv`.

        With `is_scaled`, an equality's tolerance follows its units, as it does in `minimize`.
        """
        box = Box(self.bounds, self.integrality)
        tolerance = None if is_scaled else EQUALITY_TOLERANCE
        constraints = Constraints(self.constraints, Box(self.bounds), tolerance)
        task = PointTask([UserFunction(self._function, ()), *constraints.functions], False)

        def outputs_at(x: Array) -> list[Array]:
            point = x[:, None] if self.vectorized else x
            margins = np.empty(0)
            if self._has_margins:
                margins = task.split(self._function(point.copy()), 1 if self.vectorized else None)[
                    1
                ]
            row = task.as_row(None, margins, task.constraints_at(point))
            return [np.ravel(output).astype(float)[None] for output in row[1:]]

        def read(x: Array) -> tuple[Array, float]:
            if not constraints:
                return np.empty(0), 0.0
            excess = constraints.excess(x[None], outputs_at(x))[0]
            return excess, constraints.largest_violation(excess)

        if box.dim and constraints.wants_exact_equalities():
            x = box.decode(np.random.default_rng(0).uniform(-1, 1, (_SIZING_POINTS, box.dim)))
            columns = zip(*map(outputs_at, x))
            constraints.excess(x, [stack_rows([each[0] for each in column]) for column in columns])
        return read

    def _observe(self, x: Array) -> Array:
        """Return the constraints' excesses at a point, after the objective's value."""
        excess, _ = self._constraint_reader()(x)
        try:
            with np.errstate(all="ignore"):
                return np.append(self.fun(x.copy()), excess)
        except (ValueError, ArithmeticError):  # it need not be defined where a constraint fails
            return np.append(np.nan, excess)


def built_in(name: str, fun: Callable[[Array], Array], bounds: Any, **known: Any) -> Problem:
    """Return a problem of this package: they are all vectorised."""
    problem = Problem(fun, bounds, name=name, vectorized=True, **known)
    problem._is_built_in = True
    return problem
