"""SciPy's forms of constraint, brought to one: excesses that must not be positive."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .._checks import suggest
from .._types import Array

EQUALITY_TOLERANCE = 1e-4
"""How closely an equality must hold for a point to be feasible, as in the CEC 2006 suite."""


class UserFunction(NamedTuple):
    """A user's function with its extra arguments."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]


class ToleratedEquality(NonlinearConstraint):
    """An equality whose problem is defined with the tolerance, so the polish does not narrow it."""


def as_args(args: Any, fun: Callable[..., Any]) -> tuple[Any, ...]:
    """Read `args` as SciPy does: a list or tuple is unpacked, anything else is one argument.

    None is no argument, unless the function cannot do without a second one.
    """
    if args is None:
        try:
            inspect.signature(fun).bind(None)
        except TypeError:
            return (None,)
        except ValueError:  # some built-ins have no signature
            pass
        return ()
    return tuple(args) if isinstance(args, tuple | list) else (args,)


class Constraints:
    """Turns the values of all constraints into one column per finite limit."""

    def __init__(self, constraints: Any, size: int, tolerance: float) -> None:
        self._tolerance = tolerance
        self.functions: list[UserFunction] = []
        self._parts: list[tuple[Any, Array, Array]] = []  # a matrix or None, and the limits
        if constraints is None:
            constraints = ()
        if isinstance(constraints, str) or not isinstance(constraints, Sequence):
            constraints = [constraints]
        for index, constraint in enumerate(constraints):
            self._add(f"constraints[{index}]", constraint, size)
        self._is_tolerated = any(isinstance(each, ToleratedEquality) for each in constraints)
        self._widths: list[int] | None = None
        self.slack: Array = np.empty(0)
        """Per column, the tolerance that was granted: nonzero for equalities."""

    def __bool__(self) -> bool:
        return bool(self._parts)

    def with_tolerance(self, tolerance: float) -> "Constraints":
        """Return the same constraints, with the equalities held to another tolerance."""
        other = copy.copy(self)
        other._tolerance, other.slack = tolerance, tolerance * (self.slack > 0)
        return other

    def has_exact_equalities(self) -> bool:
        """Whether any pair of limits is one value, which is meant to be met exactly."""
        return not self._is_tolerated and any((low == high).any() for _, low, high in self._parts)

    def linear_inequalities(self) -> list[tuple[Any, Array, Array]]:
        """Return each matrix with its limits. The rows that are equalities get none."""
        found = []
        for matrix, low, high in self._parts:
            if matrix is not None and (low < high).any():
                low, high = (np.broadcast_to(limit, matrix.shape[0]) for limit in (low, high))
                is_equality = low == high
                low, high = np.where(is_equality, -np.inf, low), np.where(is_equality, np.inf, high)
                found.append((matrix, low, high))
        return found

    def description(self) -> list[Any]:
        """Return what a checkpoint can compare without calling anything."""
        return [self._parts, [function.args for function in self.functions]]

    def excess(self, x: Array, outputs: Sequence[Array]) -> Array:
        """Return, per point and limit, how far the limit is passed; NaN counts as +inf."""
        remaining = iter(outputs)
        blocks = [
            next(remaining) if matrix is None else (matrix @ x.T).T for matrix, _, _ in self._parts
        ]
        widths = [block.shape[1] for block in blocks]
        if self._widths is None:
            self._lay_out(widths)
        elif widths != self._widths:
            raise ValueError("constraints must return the same number of values at every call.")
        values = np.concatenate(blocks, axis=1)[:, self._columns]
        return np.fmin(self._signs * (values - self._limits) - self.slack, np.inf)

    def largest_violation(self, excess: Array) -> float:
        """Return SciPy's `maxcv` for one row of excesses: equalities get no tolerance."""
        return float((excess + self.slack).max(initial=0.0))

    def _lay_out(self, widths: list[int]) -> None:
        limits = []
        for index, ((_, low, high), width) in enumerate(zip(self._parts, widths)):
            if len(low) not in (1, width):
                raise ValueError(
                    f"constraints[{index}] returns {width} values but has {len(low)} limits: "
                    "give one lb and ub for each value."
                )
            limits.append(np.broadcast_to([low, high], (2, width)))
        both = np.concatenate(limits, axis=1)
        sides, self._columns = np.isfinite(both).nonzero()
        self._signs, self._limits = 2.0 * sides - 1, both[sides, self._columns]
        self.slack = self._tolerance * (both[0] == both[1])[self._columns]
        self._widths = widths

    def _add(self, name: str, constraint: Any, size: int) -> None:
        matrix = None
        if isinstance(constraint, Mapping):
            low, high = self._dict_limits(name, constraint)
            self._add_function(name, constraint.get("fun"), constraint.get("args", ()))
        elif isinstance(constraint, NonlinearConstraint | LinearConstraint | Bounds):
            low, high = constraint.lb, constraint.ub
            if isinstance(constraint, NonlinearConstraint):
                self._add_function(name, constraint.fun, ())
            elif isinstance(constraint, Bounds):
                matrix = sparse.identity(size, format="csr")
            else:
                matrix = constraint.A if sparse.issparse(constraint.A) else np.array(constraint.A)
                if matrix.shape[1] != size:
                    raise ValueError(f"{name}.A must have {size} columns, one per variable.")
        else:
            raise TypeError(
                f"{name} must be a dict such as {{'type': 'ineq', 'fun': g}}, a LinearConstraint "
                f"or a NonlinearConstraint, got {constraint!r}."
            )
        try:
            limits = np.array(np.broadcast_arrays(np.ravel(low), np.ravel(high)), dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"{name} needs numbers of one length for lb and ub.") from None
        if not (limits[0] <= limits[1]).all():
            raise ValueError(f"{name} needs lb <= ub. Write -np.inf or np.inf for no limit.")
        self._parts.append((matrix, limits[0], limits[1]))

    def _add_function(self, name: str, fun: Any, args: Any) -> None:
        if not callable(fun):
            raise TypeError(f"{name} needs a callable 'fun', got {fun!r}.")
        self.functions.append(UserFunction(fun, as_args(args, fun)))

    @staticmethod
    def _dict_limits(name: str, constraint: Mapping[str, Any]) -> tuple[float, float]:
        keys = ("type", "fun", "args", "jac")
        for key in constraint:
            if key not in keys:
                raise ValueError(f"{name} has the unknown key {key!r}. {suggest(key, keys)}")
        kind = str(constraint.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(f"{name}['type'] must be 'eq' (fun = 0) or 'ineq' (fun >= 0).")
        return 0.0, 0.0 if kind == "eq" else np.inf
