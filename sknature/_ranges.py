"""The ranges that users write in ``param_grid`` and in ``bounds``."""

from dataclasses import dataclass

from ._checks import check_number

__all__ = ["Integer", "Real"]

MAX_INTEGER = 2**53


def _check_range(kind: str, low: float, high: float, log: bool) -> None:
    check_number(f"{kind}'s low", low)
    check_number(f"{kind}'s high", high)
    if log not in (True, False):
        raise TypeError(f"{kind}'s log must be True or False, got {log!r}.")
    if low > high:
        raise ValueError(f"{kind}({low}, {high}) has low above high: write {kind}({high}, {low}).")
    if log and low <= 0:
        raise ValueError(
            f"{kind}({low}, {high}, log=True) needs low > 0: raise low, or write log=False."
        )


@dataclass(frozen=True)
class Real:
    """A continuous range, both ends included.

    Parameters
    ----------
    low, high : float
        The ends.
    log : bool, default False
        Give each order of magnitude equal room. It needs ``low > 0``.

    Examples
    --------
    >>> from sknature import Real
    >>> Real(1e-3, 1e3, log=True)
    Real(low=0.001, high=1000.0, log=True)
    """

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        _check_range("Real", self.low, self.high, self.log)


@dataclass(frozen=True)
class Integer:
    """A range of whole numbers, both ends included.

    Parameters
    ----------
    low, high : int
        The ends, at most 2**53 in size.
    log : bool, default False
        Give each order of magnitude equal room. It needs ``low > 0``.

    Examples
    --------
    >>> from sknature import Integer
    >>> Integer(1, 1e3, log=True)
    Integer(low=1, high=1000, log=True)
    """

    low: int
    high: int
    log: bool = False

    def __post_init__(self) -> None:
        _check_range("Integer", self.low, self.high, self.log)
        for name in ("low", "high"):
            end = getattr(self, name)
            if end != int(end) or abs(end) > MAX_INTEGER:
                raise ValueError(
                    f"Integer's {name} must be a whole number of at most 2**53 in size, "
                    f"got {end!r}. Use Real for fractions."
                )
            object.__setattr__(self, name, int(end))
