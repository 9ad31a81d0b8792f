"""One parameter's values, and their places between 0 and 1.

A *code* is how a value is stored: the number itself, or the index of a choice.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from .._fingerprint import fingerprint
from .._types import Array
from ._ranges import Integer, Real

_TAIL = 1e-4  # an unbounded distribution is searched between this quantile and its mirror
_RVS_SAMPLES = 2048


def is_number(value: Any) -> bool:
    """Whether a value is a real number, and not a flag or NaN."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and value == value


class Dimension(ABC):
    """Maps places in [0, 1] to codes, and codes to values."""

    size: float = math.inf
    ordered = True
    log = False

    @abstractmethod
    def codes(self, places: Array) -> Array:
        """Return the code at each place."""

    @abstractmethod
    def places(self, codes: Array) -> Array:
        """Return the place of each code: the middle of its share, if it has one."""

    @abstractmethod
    def value(self, code: float) -> Any:
        """Return what the estimator is given."""

    @abstractmethod
    def code(self, value: Any) -> float | None:
        """Return the code of a value, or None if the dimension does not hold it."""

    def listing(self) -> Sequence[float]:
        """Return every code in order. Only for a finite dimension."""
        first = int(self.codes(np.zeros(1))[0])
        return range(first, first + int(self.size))

    def features(self, places: Array) -> Array:
        """Return where the model sees these places: those with one value coincide."""
        return self.places(self.codes(places))


class Interval(Dimension):
    """A `Real` or an `Integer`."""

    def __init__(self, spec: Real | Integer) -> None:
        self.low, self.high, self.log = float(spec.low), float(spec.high), bool(spec.log)
        self.whole = isinstance(spec, Integer)
        if self.whole or self.low == self.high:
            self.size = int(self.high - self.low) + 1
        margin = 0.5 * self.whole  # the ends get as much room as the middle
        self._start, self._end = self._scale(np.array([self.low - margin, self.high + margin]))

    def _scale(self, values: Array) -> Array:
        return np.log(values) if self.log else values

    def codes(self, places: Array) -> Array:
        scaled = (1 - places) * self._start + places * self._end
        values = np.exp(scaled) if self.log else scaled
        values = np.where(places <= 0, self.low, np.where(places >= 1, self.high, values))
        return (np.rint(values) if self.whole else values).clip(self.low, self.high)

    def places(self, codes: Array) -> Array:
        return (self._scale(codes) / 2 - self._start / 2) / (self._end / 2 - self._start / 2 or 1)

    def features(self, places: Array) -> Array:
        if not self.whole:
            return places
        scaled = self._start + places * (self._end - self._start)
        codes = np.rint(np.exp(scaled) if self.log else scaled).clip(self.low, self.high)
        if self.log or self.low < 0:
            return self.places(codes)
        # A count matters more from 1 to 2 than from 50 to 51.
        shift = 0.05 * self.size + 1
        return np.log((codes + shift) / (self.low + shift)) / math.log(
            (self.high + shift) / (self.low + shift)
        )

    def value(self, code: float) -> Any:
        return int(code) if self.whole else float(code)

    def code(self, value: Any) -> float | None:
        inside = is_number(value) and self.low <= value <= self.high
        return float(value) if inside and (not self.whole or value == int(value)) else None

    def listing(self) -> Sequence[float]:
        return super().listing() if self.whole else [self.low]


class Choice(Dimension):
    """A sequence of choices. Numbers lie in order of size; other choices have no order."""

    def __init__(self, values: Sequence[Any] | Array) -> None:
        self.values, self.size = values, len(values)
        self._order: Array | None = None
        if isinstance(values, range):  # it may be far too long to list
            return
        if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
            self.ordered = not np.isnan(values).any()
        else:
            self.ordered = all(map(is_number, values))
        if self.ordered:
            sizes = np.asarray(values, dtype=float)
            self._order = sizes.argsort(kind="stable")
            self._ranks = self._order.argsort()
            lowest, middle, highest = sizes[self._order[[0, len(sizes) // 2, -1]]]
            self.log = bool(lowest > 0 and highest > 30 * lowest and middle < highest / 4)

    def codes(self, places: Array) -> Array:
        ranks = np.minimum(np.floor(places * self.size), self.size - 1)
        return ranks if self._order is None else self._order[ranks.astype(np.intp)]

    def places(self, codes: Array) -> Array:
        ranks = codes if self._order is None else self._ranks[codes.astype(np.intp)]
        return (ranks + 0.5) / self.size

    def value(self, code: float) -> Any:
        return self.values[int(code)]

    def code(self, value: Any) -> float | None:
        if isinstance(self.values, range):
            whole = is_number(value) and value % 1 == 0 and int(value) in self.values
            return self.values.index(int(value)) if whole else None
        wanted = identity(value)
        return next((i for i, v in enumerate(self.values) if identity(v) == wanted), None)

    def listing(self) -> Sequence[float]:
        return range(int(self.size))


class Distribution(Dimension):
    """A SciPy distribution, searched through its quantiles."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        self._quantile = getattr(distribution, "ppf", None) or distribution.icdf
        self.whole = isinstance(getattr(distribution, "dist", distribution), stats.rv_discrete)
        self.low, self.high = map(float, distribution.support())
        if not self.low <= self.high:
            raise ValueError("its parameters are not valid")
        # At exactly 0 or 1 a quantile can lie outside the support.
        self._tails = [1e-12 if math.isfinite(end) else _TAIL for end in (self.low, self.high)]
        if self.whole and math.isfinite(self.high - self.low):
            self.size = int(self.high - self.low) + 1
        if not np.isfinite(self.codes(np.array([0.0, 1.0]))).all():
            raise ValueError("its quantiles are not finite")

    def codes(self, places: Array) -> Array:
        levels = places.clip(self._tails[0], 1 - self._tails[1])
        return np.clip(self._quantile(levels), self.low, self.high)

    def places(self, codes: Array) -> Array:
        cdf = self._distribution.cdf
        return (cdf(codes - 1) + cdf(codes)) / 2 if self.whole else cdf(codes)

    def features(self, places: Array) -> Array:
        return super().features(places) if self.whole else places

    def value(self, code: float) -> Any:
        return int(code) if self.whole else float(code)

    code = Interval.code  # type: ignore[assignment]

    def listing(self) -> Sequence[float]:
        return range(int(self.low), int(self.high) + 1)


class Sampled(Dimension):
    """An object that has only `rvs`, searched through the quantiles of a sample."""

    def __init__(self, draws: list[Any]) -> None:
        self.whole = all(isinstance(draw, numbers.Integral) for draw in draws)
        self._sorted = np.sort(np.array(draws, dtype=float))
        self._sorted = self._sorted[np.isfinite(self._sorted)]
        if not len(self._sorted):
            raise ValueError("it draws no finite number")

    def codes(self, places: Array) -> Array:
        count = len(self._sorted)
        return self._sorted[np.minimum((places * count).astype(np.intp), count - 1)]

    def places(self, codes: Array) -> Array:
        below, upto = (self._sorted.searchsorted(codes, side) for side in ("left", "right"))
        return (below + upto) / (2 * len(self._sorted))

    def value(self, code: float) -> Any:
        return int(code) if self.whole else float(code)

    def code(self, value: Any) -> float | None:
        return float(value) if is_number(value) and not (self.whole and value % 1) else None


def identity(value: Any) -> Any:
    """Return a key that is equal for values that mean the same to an estimator."""
    if is_number(value):  # 1 and 1.0 differ: max_features reads them as a count and a share
        return value, isinstance(value, numbers.Integral)
    return value if value is None or isinstance(value, str) else ("object", fingerprint(value))


def make_dimension(name: str, spec: Any) -> Dimension:
    """Read one value of ``param_grid``. The errors begin as scikit-learn's do."""
    if isinstance(spec, Real | Integer):
        return Interval(spec)
    if hasattr(spec, "rvs") or hasattr(spec, "icdf"):
        try:
            return _from_distribution(spec)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"param_grid[{name!r}] is not a usable distribution ({error}). "
                "Write one with its parameters, such as loguniform(1e-3, 1e3)."
            ) from error
    if isinstance(spec, np.ndarray) and spec.ndim != 1:
        raise ValueError(
            f"Parameter array for {name!r} should be one-dimensional, got: {spec!r} with shape "
            f"{spec.shape}. In param_grid, write a list of arrays."
        )
    if isinstance(spec, str) or not isinstance(spec, np.ndarray | Sequence):
        raise TypeError(
            f"Parameter grid for parameter {name!r} needs to be a list or a numpy array, but got "
            f"{spec!r} (of type {type(spec).__name__}) instead. Single values need to be wrapped "
            "in a list with one element. param_grid also takes Real, Integer and distributions."
        )
    if not len(spec):
        raise ValueError(
            f"Parameter grid for parameter {name!r} need to be a non-empty sequence, got: "
            f"{spec!r}. Give it a value, or remove it from param_grid."
        )
    if isinstance(spec, list | tuple) and any(isinstance(v, Real | Integer) for v in spec):
        raise TypeError(
            f"param_grid[{name!r}] has a range inside a list. Write the range alone, or use a "
            "list of dicts to mix it with other choices."
        )
    return Choice(spec)


def _from_distribution(spec: Any) -> Dimension:
    if not (hasattr(spec, "support") and hasattr(spec, "cdf")):
        state = np.random.RandomState(0)  # one sample for all searches, so that they can resume
        draws = [spec.rvs(random_state=state) for _ in range(_RVS_SAMPLES)]
        if all(map(is_number, draws)):
            return Sampled(draws)
        return Choice(list({identity(draw): draw for draw in draws}.values()))
    general = Distribution(spec)
    # These three have closed forms that are far quicker than SciPy's general machinery.
    family = type(getattr(spec, "dist", None))
    if family is type(stats.randint):
        return Interval(Integer(int(general.low), int(general.high)))
    if family is type(stats.uniform):
        return Interval(Real(general.low, general.high))
    if family is type(stats.loguniform) and len(spec.args) < 3 and "loc" not in spec.kwds:
        return Interval(Real(general.low, general.high, log=True))
    return general
