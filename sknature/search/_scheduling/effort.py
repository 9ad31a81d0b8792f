"""How much each new candidate gets: its trees, its rows and its folds."""

import math
from collections.abc import Sequence

from .._proposing import Proposer
from .costs import Costs
from .ending import GROWTH_SHARE
from .entries import Entry
from .requests import Terms

# These were tuned on searches of boosters, forests, SVMs, networks and linear models of thousands
# of rows, with budgets of 7 to 400 untuned fits.
_SCOUTING_SHARE = 0.5  # of the budget, when one model is wanted
_SCOUTS, _SCOUTS_PER_PARAMETER = 10, 4  # how many scouts that share should pay for
_SCOUTS_PER_MEMBER = 2.5  # an ensemble needs fewer, but each as good as it will be returned
_ROWS_TO_CHOOSE_ON = 2000  # with fewer held-out rows, members are chosen for their luck
_DECENT_SIZE = 3  # times the fewest trees: up to here, more trees gain more than more folds
_LEAST_ROWS = 2000  # a smaller sample ranks candidates too differently
_SAMPLE_ABOVE = 3.0  # scouts take a sample only if they would be so many times too slow
_CALIBRATING = 3  # a family's first fits settle its size, after which scores stay comparable


class Effort:
    """Is settled by the first fits, on all the rows."""

    def __init__(self, terms: Terms, costs: Costs, proposers: Sequence[Proposer]) -> None:
        self._terms, self._costs, self._proposers = terms, costs, proposers
        self.wanted_scouts = _SCOUTS + _SCOUTS_PER_PARAMETER * max(each.dim for each in proposers)
        self.rows: int | None = None
        """The training rows of a scout; None for all."""
        self.folds = 1
        """The folds on which an ensemble's members are chosen."""
        self._leading_family: int | None = None

    def observe(self, entry: Entry, tried: int) -> None:
        """Take in a scored entry, of a family that has `tried` so many."""
        if entry.rows is not None or len(entry.costs) > 1:
            return
        sizes = self._proposers[entry.family].sizes
        sizes.learn_pace(entry.first, entry.best)
        if self._leading_family is None:
            self._leading_family = entry.family
            self._choose_rows(self._costs.fold(entry) / sizes.of(entry.candidates[0]) * sizes.least)
        if tried <= _CALIBRATING and entry.family == self._leading_family:
            per_tree = self._costs.per_tree(entry.family)
            self._choose_folds(per_tree * sizes.least, per_tree * sizes.top)
        if sizes.growth is not None and tried <= _CALIBRATING and self.rows is None:
            seconds = self._seconds(self.folds)
            if not sizes.can_stretch:  # then a scout must be as large as the final model
                fits = self._costs.rounds(len(self._terms.fold_rows)) + 1
                seconds = GROWTH_SHARE * self._terms.budget / fits
            size = seconds / self._costs.per_tree(entry.family)
            sizes.scouting = int(min(max(size, sizes.least), sizes.top))

    def _choose_folds(self, quickest: float, slowest: float) -> None:
        """Take the folds that are affordable, by a fit's seconds with the fewest and most trees."""
        terms = self._terms
        if terms.members > 1:
            enough = math.ceil(_ROWS_TO_CHOOSE_ON / terms.test_rows)
            decent = min(slowest, _DECENT_SIZE * quickest)
            for folds in range(self.folds + 1, len(terms.fold_rows) + 1):
                if (decent if folds <= enough else slowest) <= self._seconds(folds):
                    self.folds = folds

    def _choose_rows(self, quickest: float) -> None:
        most_rows = max(self._terms.fold_rows)
        rows = max(_LEAST_ROWS, int(most_rows * self._seconds(1) / quickest))
        if quickest > _SAMPLE_ABOVE * self._seconds(1) and rows < most_rows / 2:
            self.rows = rows

    def _seconds(self, folds: int) -> float:
        """Return how long one fit of a scout should take, if each gets so many folds."""
        terms, workers = self._terms, self._costs.workers
        if terms.members > 1:
            refits = terms.members * terms.all_rows / max(terms.fold_rows)
            return terms.budget / (_SCOUTS_PER_MEMBER * terms.members * folds / workers + refits)
        return _SCOUTING_SHARE * terms.budget / max(self.wanted_scouts / workers, _SCOUTS)
