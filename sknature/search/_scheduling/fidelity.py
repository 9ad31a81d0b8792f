"""Choose the trees, rows and folds of a scout (a candidate's cheap trial) from the first fits."""

import math
from typing import NamedTuple

from .seconds import SecondsModel
from .standings import Entry

GROWTH_SHARE = 0.4
"""The most of the budget that goes to the best scout with more trees, its folds and its refit."""

# These were tuned on searches of boosters, forests, SVMs, networks and linear models of thousands
# of rows, with budgets of 7 to 400 untuned fits.
_SCOUTING_SHARE = 0.5  # of the budget, when one model is wanted
_SCOUTS, _SCOUTS_PER_PARAMETER = 10, 4  # how many scouts that share should pay for
_SCOUTS_PER_MEMBER = 2.5  # an ensemble needs fewer, but each as large as it will be returned
_ROWS_TO_CHOOSE_ON = 2000  # with fewer held-out rows, the choice of members is mostly noise
_DECENT_SIZE = 3  # times the fewest trees: up to here, more trees gain more than more folds
_LEAST_ROWS = 2000  # a smaller sample ranks candidates too differently
_SAMPLE_ABOVE = 3.0  # scouts take a sample only if they would be so many times too slow
_CALIBRATING = 3  # after so many entries a family's trees are fixed, to keep its scores comparable


class Fidelity(NamedTuple):
    """The size of a scout. `trees` and `pace` have an item for each family."""

    wanted_scouts: int
    trees: tuple[int, ...]
    pace: tuple[float, ...]
    """The ratio of the rounds that a booster needs on this table to those on a typical one."""
    rows: int | None = None
    """A scout's training rows; None for all."""
    folds: int = 1
    """The folds on which an ensemble's members are chosen."""
    first_family: int | None = None
    """The first family to have a score. Its time decides the rows and the folds."""

    @staticmethod
    def initial(least_trees: tuple[int, ...], dim: int) -> "Fidelity":
        """Return the fidelity before any fit. `dim` is the most parameters of any family."""
        wanted = _SCOUTS + _SCOUTS_PER_PARAMETER * dim
        return Fidelity(wanted, least_trees, (1.0,) * len(least_trees))

    def after(self, entry: Entry, seconds: SecondsModel) -> "Fidelity":
        """Return the fidelity once an entry has its first score on all the rows."""
        family, sizes = entry.family, seconds.sizes[entry.family]
        pace, trees, new = list(self.pace), list(self.trees), self
        pace[family] = sizes.next_pace(pace[family], entry.first, entry.best)
        if self.first_family is None:
            quickest = seconds.fold(entry) / sizes.of(entry.candidates[0]) * sizes.least
            new = new._replace(first_family=family, rows=self._rows(quickest, seconds))
        if len(seconds.standings.by_family[family]) <= _CALIBRATING:
            per_tree = seconds.per_tree(family)
            if family == new.first_family:
                folds = self._folds(per_tree * sizes.least, per_tree * sizes.top, seconds)
                new = new._replace(folds=folds)
            if sizes.growth is not None and new.rows is None:
                affordable = self._scout_seconds(new.folds, seconds)
                if not sizes.can_stretch:  # then a scout must be as large as the final model
                    fits = seconds.rounds(len(seconds.spec.fold_rows)) + 1
                    affordable = GROWTH_SHARE * seconds.spec.budget / fits
                trees[family] = int(min(max(affordable / per_tree, sizes.least), sizes.top))
        return new._replace(pace=tuple(pace), trees=tuple(trees))

    def _folds(self, quickest: float, slowest: float, seconds: SecondsModel) -> int:
        """Return the affordable folds, by a fit's seconds with the fewest and the most trees."""
        spec, chosen = seconds.spec, self.folds
        enough = math.ceil(_ROWS_TO_CHOOSE_ON / spec.test_rows)
        decent = min(slowest, _DECENT_SIZE * quickest)
        for folds in range(self.folds + 1, len(spec.fold_rows) + 1) if spec.members > 1 else ():
            if (decent if folds <= enough else slowest) <= self._scout_seconds(folds, seconds):
                chosen = folds
        return chosen

    def _rows(self, quickest: float, seconds: SecondsModel) -> int | None:
        most_rows, affordable = max(seconds.spec.fold_rows), self._scout_seconds(1, seconds)
        rows = max(_LEAST_ROWS, int(most_rows * affordable / quickest))
        return rows if quickest > _SAMPLE_ABOVE * affordable and rows < most_rows / 2 else None

    def _scout_seconds(self, folds: int, seconds: SecondsModel) -> float:
        """Return how long one fit of a scout should take, if each gets so many folds."""
        spec, workers = seconds.spec, seconds.moment.workers
        if spec.members > 1:
            refits = spec.members * spec.all_rows / max(spec.fold_rows)
            return spec.budget / (_SCOUTS_PER_MEMBER * spec.members * folds / workers + refits)
        return _SCOUTING_SHARE * spec.budget / max(self.wanted_scouts / workers, _SCOUTS)
