"""The plain values that pass between a schedule and the loop that runs it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from .._space import Candidate

HOPELESS = 200
"""Candidates that all failed, after which a search with no near end gives up."""

GRACE = 0.04
"""The share of a budget by which a plan may pass it. The rest of a tenth is for bad estimates."""


class Request(NamedTuple):
    """One fit to run. Several candidates differ only in size, and come largest first."""

    candidates: tuple[Candidate, ...]
    fold: int
    rows: int | None = None
    """How many of the fold's training rows to use; None for all."""
    timeout: float | None = None
    position: tuple[int, int] = (0, 1)
    """The candidate's number in its batch, and their count."""
    is_short_cut: bool = False
    """Whether it departs from the order of ``GridSearchCV``."""


class Measurement(NamedTuple):
    """What came of a request."""

    request: Request
    costs: Sequence[float]
    """Minus each candidate's score; +inf for a failure. None at all if it was ended or undone."""
    seconds: float
    """What the request took."""
    fit_seconds: float = 0.0
    score_seconds: float = 0.0
    """What fitting the largest and scoring it would take, with no work shared."""


class Schedule(Protocol):
    """Is asked for a request whenever a worker is free, and is told each measurement."""

    @property
    def reason(self) -> str:
        """Why the search ended."""

    def next(self, now: float, workers: int) -> Request | None:
        """Return the fit to start now. If there is none and none is running, the search is over."""

    def observe(self, measurement: Measurement) -> None:
        """Take what came of a request."""

    def seconds_to_wait(self, now: float) -> float:
        """Return how long the running fits are still of use."""


@dataclass(frozen=True)
class Limits:
    """What the user set to end a search, beside a time budget. One that is not set is infinite."""

    n_iter: float = math.inf
    max_time: float = math.inf
    patience: float = math.inf
    asks_to_stop: Callable[[], bool] = bool
    """Calls the user's callback."""


@dataclass(frozen=True)
class Terms:
    """What a timed search has to work with."""

    budget: float
    fold_rows: Sequence[int]
    """The training rows of each fold."""
    test_rows: int
    all_rows: int
    members: int
    """How many models the end of the search may refit."""
    needs_early_result: bool = False
    """Whether a callback, a patience or an error waits for a candidate with every fold."""
