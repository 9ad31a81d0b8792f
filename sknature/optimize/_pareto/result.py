"""What `minimize_pareto` returns."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

_MOST_SHOWN = 12  # variables of the compromise


class ParetoResult(OptimizeResult):
    """SciPy's result, with a row of `x` and of `fun` for each point of the front."""

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a row per point: the variables, then the objectives.

        Returns
        -------
        pandas.DataFrame
            Its index is the row of `x`, so ``frame.loc[front.compromise]`` is the compromise.
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas.") from error
        variables = pd.DataFrame(self.x)
        if isinstance(self.x, np.ndarray):
            variables = variables.add_prefix("x")
        names = [f"{name} (objective)" if name in variables else name for name in self.names]
        return pd.concat([variables, pd.DataFrame(self.fun, columns=names)], axis=1)

    def __repr__(self) -> str:
        needed = {
            "x",
            "fun",
            "names",
            "compromise",
            "success",
            "message",
            "maxcv",
            "nfev",
            "method",
        }
        if not needed <= self.keys() or self.compromise is None:
            return str(super().__repr__())
        lines = [("front", f"{len(self.fun)} point{'s' * (len(self.fun) != 1)}, in x and fun")]
        for name, column in zip(self.names, self.fun.T):
            span = f"{column.min():.6g} to {column.max():.6g}"
            lines.append((str(name), f"{span}; {column[self.compromise]:.6g} at the compromise"))
        x = self.x[self.compromise]
        if isinstance(x, np.ndarray):
            x = np.array2string(x, 1000, 6, separator=", ", threshold=_MOST_SHOWN, edgeitems=3)
        lines.append(("compromise", f"x[{self.compromise}] = {x}"))
        if self.maxcv:
            lines.append(("maxcv", f"{self.maxcv:.3g}"))
        lines += [("success", f"{self.success}. {self.message}"), ("method", self.method)]
        lines.append(("nfev", str(self.nfev)))
        width = max(len(name) for name, _ in lines)
        return "\n".join(f"{name:>{width}}: {text}" for name, text in lines)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """IPython would otherwise show it as the dict that it is."""
        printer.text(repr(self))
