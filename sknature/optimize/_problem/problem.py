"""The user's variables, constraints and starting point, checked."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._checks import check_number
from ..._types import Array
from .box import Box
from .constraints import Constraints, UserFunction, as_args
from .names import ByName, Names


class Problem:
    """The box, the constraints and `x0`. `tolerance` is the user's for equalities, or None."""

    def __init__(
        self, bounds: Any, integrality: Any, constraints: Any, x0: Any, tolerance: Any
    ) -> None:
        self.names = names = Names(bounds) if isinstance(bounds, Mapping) else None
        self.box = Box(names.ranges if names else bounds, integrality)
        if tolerance is not None:
            tolerance = check_number("options['equality_tolerance']", tolerance, 1e-15)
        self.constraints = Constraints(constraints, self.box, tolerance)
        if names is not None:
            names.whole, self.box.unordered = self.box.integers, names.unordered
            self._check_linear_constraints(names)
            self.constraints.functions = [
                each._replace(fun=ByName(each.fun, names)) if each.fun is not None else each
                for each in self.constraints.functions
            ]
        self.x0 = None if x0 is None else self._parse_start(x0)

    def function(self, fun: Callable[..., Any] | None, args: Any) -> UserFunction:
        """Return the objective as a function of a point."""
        if fun is None:
            return UserFunction(None, ())
        return UserFunction(ByName(fun, self.names) if self.names else fun, as_args(args, fun))

    def as_given(self, x: Array) -> Any:
        """Return a point, or a row for each of several, in the form of the user's bounds."""
        if self.names is None:
            return x
        return self.names.to_dict(x) if x.ndim == 1 else list(map(self.names.to_dict, x))

    def as_points(self, argument: str, given: Any) -> Any:
        """Return the rows of several points that the user gave."""
        if self.names is None:
            return given
        return [self.names.to_point(f"{argument}[{n}]", each) for n, each in enumerate(given)]

    def description(self) -> list[Any]:
        """Return what identifies the variables in a checkpoint."""
        return self.box.description() + (
            [self.names.names, self.names.choices] if self.names else []
        )

    def _parse_start(self, x0: Any) -> Array:
        if self.names is None:
            return self.box.parse_start(x0)
        try:
            return self.box.parse_start(self.names.to_point("x0", x0))
        except ValueError as error:
            message = str(error)
            for place, name in enumerate(self.names.names):
                message = message.replace(f"x0[{place}]", f"x0[{name!r}]")
            raise ValueError(message) from None

    def _check_linear_constraints(self, names: Names) -> None:
        for place in np.intersect1d(self.constraints.polytope.used_columns, list(names.choices)):
            raise ValueError(
                f"A LinearConstraint has a coefficient for {names.names[int(place)]!r}, which "
                "is a list of choices. Write it as a function: NonlinearConstraint(fun, lb, ub)."
            )
