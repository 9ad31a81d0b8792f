"""What `minimize` returns."""

import numpy as np
from scipy.optimize import OptimizeResult

_MOST_SHOWN = 12  # variables: a longer x is abbreviated


class Result(OptimizeResult):
    """SciPy's result, which prints the answer first and leaves out the long arrays."""

    def __repr__(self) -> str:
        if not {"x", "fun", "success", "found_by"} <= self.keys():  # the user has removed some
            return str(super().__repr__())
        x = (
            repr(self.x)
            if isinstance(self.x, dict)
            else np.array2string(
                np.asarray(self.x),
                70,
                8,
                separator=", ",
                prefix=" " * 9,
                threshold=_MOST_SHOWN,
                edgeitems=3,
            )
        )
        lines = {"x": x, "fun": f"{self.fun:.10g}"}
        if self.maxcv:
            lines["maxcv"] = f"{self.maxcv:.3g}"
        finder = "the polish" if self.found_by == "polish" else self.found_by
        credit = "" if finder in (self.requested_method, "") else f"; x was found by {finder}"
        lines["success"] = f"{self.success}. {self.message}"
        lines["method"] = self.requested_method + credit
        lines["nfev"] = f"{self.nfev}, in {self.nit} generations"
        lines["more"] = "history, population, population_energies"
        return "\n".join(f"{name:>7}: {text}" for name, text in lines.items())

    def _repr_pretty_(self, printer: object, cycle: bool) -> None:
        """IPython would otherwise show it as the dict that it is."""
        printer.text(repr(self))  # type: ignore[attr-defined]
