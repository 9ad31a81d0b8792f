"""Convert SciPy's forms of constraint to one form: excesses that must not be positive.

Each finite limit gets a column. Its distance is how far a point passes the limit, and its excess is
that distance less the tolerance of an equality.
"""

import copy
import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..._checks import suggest
from ..._types import Array
from .box import Box
from .equalities import (
    EQUALITY_TOLERANCE,
    opposite_columns,
    size_from_afar,
    size_of_terms,
    tolerance_scales,
)
from .linear import Polytope
from .switches import Switches

_OUTSIDE_WEIGHT = 1e40  # of a violated linear inequality, so that it outweighs all other violations
_ROWS_FOR_PAIRS = 16  # so many first points, and so many latest, are searched for opposite columns
# A change of tolerance disturbs the search, so it waits until the tolerance is off by this factor.
_TOO_LOOSE, _TOO_TIGHT = 1.5, 30.0


class UserFunction(NamedTuple):
    """A user's function with its extra arguments."""

    fun: Callable[..., Any] | None
    """None if its values come from elsewhere, as the margins of ``constraints=True`` do."""
    args: tuple[Any, ...]
    keeps_feasible: bool = False
    """Whether it has ``keep_feasible``, so that the objective must not be called outside it."""
    limits: tuple[Any, Any] = (-np.inf, np.inf)
    """The lower and upper limits to which ``keep_feasible`` applies."""


def with_signs(value: Any) -> Any:
    """Return margins with True as 1 and False as −1, since False would count as 0, which is met."""
    if isinstance(value, float):
        return value
    if isinstance(value, Mapping):
        value = [value[name] for name in sorted(value, key=str)]
    if isinstance(value, list | tuple):
        return list(map(with_signs, value))
    return 2.0 * value - 1 if _is_truth(value) else value


def _is_truth(value: Any) -> bool:
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.dtype(bool)


class _Inequality:
    """An "ineq" function, for which False means "violated"."""

    def __init__(self, fun: Callable[..., Any]) -> None:
        self._fun = fun

    def __call__(self, *args: Any) -> Any:
        margins = with_signs(self._fun(*args))
        is_empty = margins == [] if isinstance(margins, list) else getattr(margins, "size", 1) == 0
        return np.ones(np.shape(args[0])[1:]) if is_empty else margins


class _Equality:
    """An "eq" function. It warns of True and False, since there it is False that counts as met."""

    def __init__(self, fun: Callable[..., Any]) -> None:
        self._fun, self._has_warned = fun, False

    def __call__(self, *args: Any) -> Any:
        value = self._fun(*args)
        if not (isinstance(value, float) or self._has_warned) and _is_truth(value):
            self._has_warned = True
            warnings.warn(
                "An 'eq' constraint returned True or False. It must be 0, so it is met where it "
                "is False. For a condition that must be True, use the type 'ineq'.",
                UserWarning,
                stacklevel=2,
            )
        return value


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
    """Turns the values of all constraints into one column per finite limit.

    `tolerance` is that of the equalities. By default it follows the size of each one's terms.
    The methods that change a tolerance return a copy.
    """

    def __init__(self, constraints: Any, box: Box, tolerance: float | None) -> None:
        self.functions: list[UserFunction] = []
        self._parts: list[tuple[Any, Array, Array]] = []  # a matrix or None, and the limits
        self._box = box
        self._margins_part: int | None = None
        if constraints is None or constraints is False:
            constraints = ()
        if isinstance(constraints, str) or not isinstance(constraints, Sequence):
            constraints = [constraints]
        for index, constraint in enumerate(constraints):
            self._add(f"constraints[{index}]", constraint, len(box.low))
        self.polytope = Polytope([part for part in self._parts if part[0] is not None], box)
        self.switches = Switches(box)
        is_tolerated = any(isinstance(each, ToleratedEquality) for each in constraints)
        self._is_absolute = is_tolerated or tolerance is not None
        self._tolerance = EQUALITY_TOLERANCE if tolerance is None else tolerance
        self._widths: list[int] | None = None
        self.weighs_violations = False
        """Whether each violation counts as a share of its constraint's size."""
        # Per column: its typical distance from its limit, NaN until it is known, and its kind.
        self.sizes, self._limits = np.empty(0), np.empty(0)
        self.is_linear, self.is_equality, self._is_paired = np.empty((3, 0), dtype=bool)
        self._terms = np.empty(0)  # the size of an equality's terms near the best point, or NaN
        self.slack: Array = np.empty(0)
        """Per column, the tolerance in force. It is 0 for an inequality."""
        self.noise_slack: Array = np.empty(0)
        """The part of `slack` that allows for the noise of an equality."""

    def __bool__(self) -> bool:
        return bool(self._parts)

    def with_tolerance(self, tolerance: float) -> "Constraints":
        """Return the constraints with the equalities held to another tolerance."""
        return self._changed(_tolerance=tolerance)

    def with_noise(self, deviations: Array) -> "Constraints":
        """Return the constraints with each equality's tolerance widened by its noise."""
        return self._changed(noise_slack=deviations * self.is_equality)

    def with_pairs_found(self, x: Array, outputs: Sequence[Array]) -> "Constraints":
        """Return the constraints with two opposite inequalities treated as one equality."""
        is_candidate = ~(self.is_linear | self.is_equality) | self._is_paired
        if self._widths is None or len(self._columns) < 2 or not is_candidate.any():
            return self
        rows = np.arange(len(x))
        rows = np.union1d(rows[:_ROWS_FOR_PAIRS], rows[-_ROWS_FOR_PAIRS:])
        distances = self._distances(x[rows], [output[rows] for output in outputs])
        is_paired = opposite_columns(distances) & is_candidate
        if (is_paired == self._is_paired).all():
            return self
        is_equality = (self.is_equality & ~self._is_paired) | is_paired
        return self._changed(_is_paired=is_paired, is_equality=is_equality)

    def learn_switches(self, x: Array, outputs: Sequence[Array]) -> None:
        """Look for on/off switches in what the constraint functions gave at these points."""
        if self.switches.are_possible and self.functions and self._widths is not None:
            self.switches.learn(x, self._distances(x, outputs)[:, ~self.is_linear])

    def calibrated_at(self, best: Array, x: Array, outputs: Sequence[Array]) -> "Constraints":
        """Return the constraints with tolerances that suit the equalities' terms at one point.

        `x` and `outputs` are all evaluations, that point's among them. If the tolerances need no
        change, this very object is returned.
        """
        if self._is_absolute or self._widths is None or not self.is_equality.any():
            return self
        distances, apart = self._distances(x, outputs), self._box.relative_distances(x, best)
        at_best = distances[apart.argmin()]
        with np.errstate(invalid="ignore", over="ignore"):
            terms = size_of_terms(apart, distances - at_best, self.sizes)
            # A point must not pass on a guess from random points, which loose bounds inflate.
            is_met = (at_best != 0) & (np.abs(at_best) <= self.slack)
            if (is_met := is_met & self.is_equality & (terms == 0)).any():
                rough = size_from_afar(apart, distances - at_best)
                terms = np.where(is_met & (rough < 1), rough, terms)
        lengths = self._box.lengths_at(best)
        exact = [
            np.zeros(width) if matrix is None else np.ravel(abs(matrix) @ lengths)
            for (matrix, _, _), width in zip(self._parts, self._widths)
        ]
        terms = np.where(self.is_linear, np.concatenate(exact)[self._columns], terms)
        is_known = self.is_equality & (terms > 0) & np.isfinite(at_best) & (self.noise_slack == 0)
        terms = np.fmax(terms, np.abs(at_best))  # the terms are at least as large as their sum
        wanted = self._tolerance * tolerance_scales(terms, self._limits)
        # Far from the equality its terms may be of any size, so that is no reason to loosen it.
        must_loosen = (wanted > self.slack) & (np.abs(at_best) <= wanted)
        must_loosen &= (wanted > _TOO_TIGHT * self.slack) | (np.abs(at_best) > self.slack)
        changes = is_known & (must_loosen | (self.slack > _TOO_LOOSE * wanted))
        return (
            self._changed(_terms=np.where(changes, terms, self._terms)) if changes.any() else self
        )

    def wants_exact_equalities(self) -> bool:
        """Whether there are equalities whose tolerance neither the user nor the problem has set."""
        has_equalities = any((low == high).any() for _, low, high in self._parts)
        return not self._is_absolute and bool(has_equalities or self._is_paired.any())

    def has_nonlinear_equality(self) -> bool:
        """Whether a function is declared as an equality. This is known before any evaluation."""
        return any(matrix is None and (low == high).any() for matrix, low, high in self._parts)

    def description(self) -> list[Any]:
        """Return what a checkpoint can compare without calling anything."""
        return [self._parts, [function.args for function in self.functions]]

    def excess(
        self,
        x: Array,
        outputs: Sequence[Array],
        is_outside: Array | None = None,
        is_skipped: Array | None = None,
    ) -> Array:
        """Return, per point and limit, how far the limit is passed; NaN counts as +inf.

        A point that `is_outside` the linear inequalities is judged by those alone, and one at
        which `fun` `is_skipped` is not judged by the margins that `fun` would have given.
        """
        distances = self._distances(x, outputs)
        if self._lacks_sizes:
            self._learn_sizes(distances)
        excess = np.fmin(distances - self.slack, np.inf)
        if is_outside is not None and is_outside.any():
            excess[np.ix_(is_outside, ~self.is_linear)] = 0.0
        if is_skipped is not None and self._margins_part is not None:
            excess[np.ix_(is_skipped, self._is_margin)] = 0.0
        return excess

    def _changed(self, **attributes: Any) -> "Constraints":
        other = copy.copy(self)
        vars(other).update(attributes)
        other._set_slack()
        return other

    def _distances(self, x: Array, outputs: Sequence[Array]) -> Array:
        """Return, per point and limit, how far the limit is passed, with no tolerance."""
        remaining, linear = iter(outputs), iter(self.polytope.values_by_part(x))
        blocks = [next(remaining if matrix is None else linear) for matrix, _, _ in self._parts]
        # A function that was called at none of these points has not shown its width.
        for index, (block, (_, low, _)) in enumerate(zip(blocks, self._parts)):
            if not block.shape[1]:
                width = self._widths[index] if self._widths else len(low)
                blocks[index] = np.full((len(x), width), np.nan)
        widths = [block.shape[1] for block in blocks]
        if self._widths is None:
            self._assign_columns(widths)
            self._widths = widths if all(output.shape[1] for output in outputs) else None
        elif widths != self._widths:
            raise ValueError("constraints must return the same number of values at every call.")
        return self._signs * (np.concatenate(blocks, axis=1)[:, self._columns] - self._limits)

    def violation(self, excess: Array) -> Array:
        """Sum each point's violations."""
        if self.weighs_violations:
            excess = excess / np.nan_to_num(self.sizes, nan=1.0)
        if self.is_linear.any() and not self.is_linear.all():
            # Where a linear inequality fails, the others are unknown, so the point ranks last.
            is_linear_inequality = self.is_linear & ~self.is_equality
            excess = excess.clip(0.0, 1e250) * np.where(is_linear_inequality, _OUTSIDE_WEIGHT, 1.0)
        return excess.clip(0.0, 1e300).sum(axis=1)  # room to add a few without overflow

    def largest_violation(self, excess: Array) -> float:
        """Return SciPy's `maxcv` for one row of excesses: equalities get no tolerance."""
        return float((excess + self.slack * (excess != 0)).max(initial=0.0))

    def _learn_sizes(self, distances: Array) -> None:
        """A column's size is fixed by the first batch in which it is not zero."""
        for column in np.isnan(self.sizes).nonzero()[0]:
            seen = np.abs(distances[:, column])
            if len(seen := seen[(seen > 0) & (seen < np.inf)]):
                self.sizes[column] = np.median(seen)
        self._lacks_sizes = bool(np.isnan(self.sizes).any())
        self._set_slack()

    def _set_slack(self) -> None:
        scales: Any = 1.0
        if not self._is_absolute:
            # Until the terms are measured, random points can only show that they are small.
            guess = np.fmin(self.sizes, np.maximum(np.abs(self._limits), 1.0))
            scales = tolerance_scales(np.where(self._terms > 0, self._terms, guess), self._limits)
        self.slack = self._tolerance * scales * self.is_equality + self.noise_slack

    def _assign_columns(self, widths: list[int]) -> None:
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
        self.is_equality = (both[0] == both[1])[self._columns]
        is_linear = [matrix is not None for matrix, _, _ in self._parts]
        self.is_linear = np.repeat(is_linear, widths)[self._columns]
        self._is_margin = (
            np.repeat(np.arange(len(widths)), widths)[self._columns] == self._margins_part
        )
        self.sizes, self._terms = np.full((2, len(self._columns)), np.nan)
        self._is_paired = np.zeros(len(self._columns), dtype=bool)
        self.noise_slack, self._lacks_sizes = np.zeros(len(self._columns)), True
        self._set_slack()

    def _add(self, name: str, constraint: Any, size: int) -> None:
        matrix = None
        if constraint is True or constraint is np.True_:
            if self._margins_part is not None:
                raise ValueError("constraints may hold True only once: fun has one set of margins.")
            self._margins_part, low, high = len(self._parts), 0.0, np.inf
            self.functions.append(UserFunction(None, ()))
        elif isinstance(constraint, Mapping):
            low, high = self._dict_limits(name, constraint)
            self._add_function(name, constraint.get("fun"), constraint.get("args", ()))
            kind = _Inequality if high == np.inf else _Equality
            self.functions[-1] = self.functions[-1]._replace(fun=kind(constraint["fun"]))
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
                f"{name} must be a dict such as {{'type': 'ineq', 'fun': g}}, a LinearConstraint, "
                f"a NonlinearConstraint or True, got {constraint!r}."
            )
        try:
            limits = np.array(np.broadcast_arrays(np.ravel(low), np.ravel(high)), dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"{name} needs numbers of one length for lb and ub.") from None
        if not (limits[0] <= limits[1]).all():
            raise ValueError(f"{name} needs lb <= ub. Write -np.inf or np.inf for no limit.")
        if isinstance(constraint, NonlinearConstraint):
            # As in SciPy, keep_feasible means nothing to an equality.
            keeps_feasible = np.ravel(constraint.keep_feasible).astype(bool) & (
                limits[0] < limits[1]
            )
            kept = (
                np.where(keeps_feasible, limits[0], -np.inf),
                np.where(keeps_feasible, limits[1], np.inf),
            )
            self.functions[-1] = self.functions[-1]._replace(
                keeps_feasible=bool(keeps_feasible.any()), limits=kept
            )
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
