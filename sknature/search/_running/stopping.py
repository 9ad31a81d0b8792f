"""The rules that stop a search early, with or without a time budget."""

from collections.abc import Callable
from dataclasses import dataclass

from .._scheduling import Tally

FAILURES_TO_GIVE_UP = 200
"""Candidates that all failed, after which a timed or a very long search gives up."""


@dataclass(frozen=True)
class StoppingRules:
    """The limits of one search. A limit that is not set is infinite."""

    max_time: float
    patience: float
    """The user's `n_iter_no_change`."""
    may_give_up: bool
    """Whether `FAILURES_TO_GIVE_UP` applies."""
    callback: Callable[[], bool]
    """Calls the user's callback, and returns whether it asks to stop."""

    def by_time(self, seconds: float) -> str:
        """Return the reason to stop after so many seconds of searching, if there is one."""
        is_over = seconds >= self.max_time
        return f"max_time: {self.max_time:g} seconds have passed" if is_over else ""

    def by_results(self, tally: Tally) -> str:
        """Return the reason to stop that the scores give, if there is one."""
        if tally.n_since_best is None:
            if self.may_give_up and tally.n_tried >= FAILURES_TO_GIVE_UP:
                return f"failed: none of {tally.n_tried} candidates gave a score"
        elif tally.has_result and tally.n_since_best >= self.patience:
            return f"n_iter_no_change: no gain in {tally.n_since_best} candidates"
        return ""
