"""The values that pass between a schedule and the loop. A schedule only reads the history."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from .._history import Batch, Request
from .._space import Candidate

LATEST_END = 1.1
"""The multiple of its time budget within which a search promises to end."""

GRACE = 0.04
"""The share of a budget by which a plan may pass it.

The rest of the time up to `LATEST_END` is kept for fits that take longer than predicted.
"""


@dataclass(frozen=True)
class BudgetSpec:
    """The seconds of a timed search, and the size of its data."""

    budget: float
    fold_rows: Sequence[int]
    """The training rows of each fold."""
    test_rows: int
    all_rows: int
    members: int
    """The most models that are refitted at the end: `ensemble`, or 0 without a refit."""
    needs_early_result: bool = False
    """Whether `callback`, `n_iter_no_change` or ``error_score="raise"`` is set.

    Each needs a candidate with every fold early on.
    """
    perfect_score: float | None = None
    """The metric's best possible value, if that is known."""

    @property
    def grace(self) -> float:
        """`GRACE`, in seconds."""
        return GRACE * self.budget


class EnsembleDraft(NamedTuple):
    """The ensemble that would be chosen now."""

    weights: Mapping[Candidate, float] = {}
    first_fold_weights: Mapping[Candidate, float] = {}
    """The weights that would be chosen on the first fold alone, which every candidate has."""
    choosing_seconds: float = 0.0
    """How long the final choice of members will take."""


class Moment(NamedTuple):
    """What a schedule needs to know beside the history."""

    elapsed: float
    workers: int
    progress: float = 0.0
    """The share of `time_budget`, or else of `max_time`, that is spent."""
    ensemble: EnsembleDraft = EnsembleDraft()
    is_ready: Callable[[Candidate], bool] = lambda _: True
    """Whether a candidate's fit could begin now, or would wait for the first worker to start."""


class Tally(NamedTuple):
    """The counts that the stopping rules look at."""

    n_tried: int
    n_since_best: int | None
    """None until a candidate has a score."""
    has_result: bool
    """Whether there is a candidate with every fold, to show to a callback."""


class Shortlist(NamedTuple):
    """What an ensemble is chosen from."""

    ranked: Sequence[Candidate]
    folds: Sequence[int]
    """The folds on which the members are chosen."""
    running: Collection[Candidate]
    refit_seconds: Callable[[Candidate], float] = lambda _: 0.0
    fold_seconds: Callable[[Candidate], float] = lambda _: 0.0
    seconds: float = math.inf
    """The most that the members' refits may take."""
    margin: Callable[[float], float] = lambda _: 0.0
    """Returns, for a score on those folds, the lead over it that chance often gives."""


class Verdict(NamedTuple):
    """What the choice of ``best_index_`` needs to know from a timed schedule."""

    scouting_fold: int | None = None
    """The fold on which every candidate was tried first."""
    best: Candidate | None = None
    """The best with every fold that can be refitted in time. Unscorable folds are ignored."""
    too_slow: Collection[Candidate] = ()
    """Candidates with every fold whose refit would break the budget."""
    skipped_own: bool = False
    """Whether the model as the user gave it was too slow to try."""


class Schedule(Protocol):
    """Answers the loop's questions from the history, which it never changes."""

    def next(self, moment: Moment) -> Request | Batch | None:
        """Return the next step. If there is none and no fit is running, the search is over."""

    def wind_up(self, moment: Moment) -> Request | None:
        """Return the next fit of a search that must stop as soon as it has a result."""

    def final_seconds(self, moment: Moment) -> float | None:
        """Return the seconds to keep for the final model, or None if there is none to return."""

    def tally(self, moment: Moment) -> Tally | None:
        """Return the counts so far, or None in the middle of a batch."""

    def shortlist(self, moment: Moment) -> Shortlist:
        """Return the possible members of an ensemble."""

    def verdict(self, moment: Moment) -> Verdict:
        """Return what the choice of the best candidate needs to know."""

    def stop_reason(self, stopped_by: str) -> str:
        """Return why the search ended. `stopped_by` is the loop's reason, if it had one."""
