"""The three things that can happen in a search: a batch is planned, a fit starts, a fit ends."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .._fitting import Fit
from .._space import Candidate


class Batch(NamedTuple):
    """Candidates that are to be scored on every fold."""

    candidates: Sequence[Candidate]
    progress: float
    """The share of the budget that will be spent once they are scored."""


class Request(NamedTuple):
    """One fit to run. Several candidates differ only in their trees, and come largest first."""

    candidates: tuple[Candidate, ...]
    fold: int
    rows: int | None = None
    """How many of the fold's training rows to use; None for all."""
    timeout: float | None = None
    position: tuple[int, int] = (0, 1)
    """The candidate's index in its batch, and the size of the batch."""
    is_short_cut: bool = False
    """Whether it runs out of ``GridSearchCV``'s order, to share work with other fits."""
    purpose: str = ""
    """Why the schedule asked for it, where its later decisions depend on that."""
    start: int = -1
    """The candidate's index among the settings that its family tries first, or else -1."""


class Started(NamedTuple):
    """A request was handed to the workers."""

    request: Request
    elapsed: float


class Finished(NamedTuple):
    """The result of a request."""

    request: Request
    fits: Sequence[Fit]
    """One for each candidate. Empty if the fit was ended early, or was an undone short cut."""
    seconds: float
    elapsed: float
    is_timed: bool = False
    """Whether it ran under a time budget."""
    progress: float = 1.0
    """The share of that budget which was then spent."""

    @property
    def has_failed(self) -> bool:
        """Whether the fit raised an error, died or passed `fit_timeout`."""
        return any(fit["fit_error"] is not None for fit in self.fits)


Event = Batch | Started | Finished


def followed_score(fit: Fit, metric: str | None) -> float:
    """Return a fit's score in the metric named, else the first. NaN if the fit failed."""
    scores = fit["test_scores"]
    if fit["fit_error"] is not None:
        return math.nan  # whatever error_score is
    if not isinstance(scores, dict):
        return float(scores)
    if metric is not None and metric not in scores:
        raise ValueError(f"refit must name one of the metrics {list(scores)}, got {metric!r}.")
    return float(scores[metric or next(iter(scores))])
