"""An index of a timed search's history: each candidate's losses and seconds, and their ranking."""

import collections
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from .._history import Finished, Request, Started
from .._sampling import INSTANT
from .._space import Candidate, Space
from .values import BudgetSpec

# A fold's offset is how much higher losses are on it than on the first fold. It is the median over
# the first so many entries that have both folds.
_GAPS_PER_OFFSET = 30
_FAILURES_TO_SKIP_A_FOLD = 2  # a fold with so many failures and no score is taken to be unscorable

PROBE = "probe"
"""The purpose of a fit that tests whether any candidate can get a score on its fold."""


@dataclass(eq=False)
class Entry:
    """The record of one candidate, on all the training rows or on a sample of `rows`.

    Its *sizes* are the candidate itself and those with fewer trees that are scored from its fits.
    """

    candidates: tuple[Candidate, ...]
    """The sizes that are still fitted, largest first."""
    rows: int | None
    first: Candidate
    """The size that was proposed."""
    best: Candidate
    """The size that has scored best."""
    losses: dict[int, dict[Candidate, float]] = field(default_factory=dict)
    """By fold, one for each size."""
    running: dict[int, float] = field(default_factory=dict)
    """By fold, the time at which its fit was started."""
    fits: list[Finished] = field(default_factory=list)
    """The fits that ran to their end."""
    cut: Finished | None = None
    """Its latest fit, if that was ended at its time limit."""
    estimate: float = math.inf
    """Its mean loss, as if all folds were as hard as the first; +inf if something went wrong."""
    is_doubtful: bool = False
    """Whether it failed on a fold that may be one that no candidate can score."""
    purpose: str = ""
    """That of its first request."""

    @property
    def family(self) -> int:
        return self.first.family

    @property
    def started(self) -> int:
        """The number of folds that are finished or running."""
        return len(self.losses) + len(self.running)

    @property
    def timing(self) -> Finished | None:
        """Its first fit that ran to the end, or else the one that was cut."""
        return self.fits[0] if self.fits else self.cut


def unshared_seconds(event: Finished) -> float:
    """Return what a fit would take on a fold where no step of its pipeline is cached."""
    alone = [fit["fit_time"] + fit["score_time"] for fit in event.fits[:1]]
    return float(max(event.seconds, INSTANT, *alone))


class Standings:
    """Ranks the entries. Only `start` and `finish` change it, as they get the history's events."""

    def __init__(self, space: Space, spec: BudgetSpec) -> None:
        self._space, self._spec = space, spec
        # The largest fold first, which in a split by time is the latest. Sizes within a few rows
        # of each other count as equal.
        shares = [round(rows / max(spec.fold_rows), 1) for rows in spec.fold_rows]
        self.folds = sorted(range(len(shares)), key=lambda fold: -shares[fold])
        """The folds in the order of their use. Every candidate is tried on the first."""
        self.scored_folds: set[int] = set()
        self.all: list[Entry] = []
        self.by_family: dict[int, list[Entry]] = collections.defaultdict(list)
        self.by_purpose: dict[str, list[Entry]] = collections.defaultdict(list)
        self.running: dict[tuple[Entry, int], float] = {}
        """When each running fit was started."""
        self.next_start: dict[int, int] = collections.defaultdict(int)
        """For each family, the first of its learned starts that is still to be tried."""
        self.row_exponents: dict[int, float] = {}
        """For each family, the power of the rows with which its time grows, if it was measured."""
        self.n_probes = 0
        self._by_key: dict[Hashable, Entry] = {}
        self._failures = collections.Counter[int]()
        self._gaps: dict[int, list[float]] = collections.defaultdict(list)
        self._offsets: dict[int, float] = collections.defaultdict(float)
        self._ranked: dict[int | None, list[Entry]] = {}

    def find(self, candidate: Candidate, rows: int | None) -> Entry | None:
        """Return the entry that has, or had, this candidate among its sizes."""
        return self._by_key.get((self._space.key(candidate), rows))

    def ranked(self, rows: int | None = None) -> list[Entry]:
        """Return the entries with so many rows that have an estimate, best first."""
        if rows not in self._ranked:
            scored = [each for each in self.all if each.rows == rows and each.estimate < math.inf]
            self._ranked[rows] = sorted(scored, key=lambda each: (each.is_doubtful, each.estimate))
        return self._ranked[rows]

    def complete(self) -> list[Entry]:
        """Return the entries that have every fold, best first."""
        return [entry for entry in self.ranked() if len(entry.losses) == len(self.folds)]

    def scored(self, family: int) -> list[Entry]:
        """Return a family's entries that have an estimate, oldest first."""
        return [entry for entry in self.by_family[family] if entry.estimate < math.inf]

    def first_fit(self, sizes: Sequence[Candidate], rows: int | None) -> Request:
        """Return the first fit of a new candidate, with those of its sizes that are new too."""
        new = tuple(each for each in sizes if self.find(each, rows) is None)
        return Request(new, self.folds[0], rows)

    def next_fit(self, entry: Entry, timeout: float | None) -> Request:
        """Return an entry's next fit: on the fold that is likeliest to fail, or else the next."""
        missing = [f for f in self.folds if f not in entry.losses and f not in entry.running]
        suspect = (f for f in missing if f not in self.scored_folds and self._failures[f] == 1)
        # A candidate that fails on a fold which others can score is out, so that is tested first.
        risky = max(missing, key=lambda f: self._failures[f] * (f in self.scored_folds))
        fold = next(suspect, risky) if entry.losses else missing[0]
        return Request(entry.candidates, fold, entry.rows, timeout)

    def skipped_folds(self) -> list[int]:
        """Return the folds that the estimates leave out, because every fit on them has failed."""
        unscored = (fold for fold in self.folds if fold not in self.scored_folds)
        return [fold for fold in unscored if self._failures[fold] >= _FAILURES_TO_SKIP_A_FOLD]

    def least_like_those_tried(self, fold: int, entries: Sequence[Entry]) -> Entry | None:
        """Return the one of `entries` that lies farthest from every entry that has had a fold."""
        space = self._space
        tried = [e.first for e in self.all if fold in e.losses or fold in e.running]
        others = [e for e in entries if fold not in e.losses and fold not in e.running]
        tried, others = [*filter(space.holds, tried)], [e for e in others if space.holds(e.first)]
        if not tried or not others:
            return others[-1] if others else None
        gaps = cdist(space.encode([entry.first for entry in others]), space.encode(tried))
        return others[int(gaps.min(axis=1).argmax())]

    def chance_lead(self, score: float, n_folds: int = 1) -> float:
        """Return a lead over a similar model that so many folds often give by chance.

        It is half a standard error, taking each row's loss to differ by about the mean loss. If
        the metric has no known perfect score, the spread between the folds gives the error.
        """
        spec = self._spec
        if spec.perfect_score is not None:
            error = abs(spec.perfect_score - score) / math.sqrt(spec.test_rows)
        else:
            offsets = [self._offsets[fold] for fold in self.scored_folds]
            error = float(np.std(offsets, ddof=1)) if offsets[1:] else 0.0
        return error / math.sqrt(n_folds) / 2

    def start(self, event: Started) -> None:
        """Take in the start of a fit."""
        request, entry = event.request, self._entry(event.request)
        self.running[entry, request.fold] = entry.running[request.fold] = event.elapsed
        self.next_start[entry.family] = max(self.next_start[entry.family], request.start + 1)
        self.n_probes += request.purpose == PROBE

    def finish(self, event: Finished, losses: Sequence[float]) -> Entry:
        """Take in the end of a fit, with a loss for each of its candidates."""
        fold, entry = event.request.fold, self._entry(event.request)
        entry.running.pop(fold, None)
        self.running.pop((entry, fold), None)
        entry.cut = None if losses else event
        changed = [entry]
        if losses:
            entry.fits.append(event)
            entry.losses.setdefault(fold, {}).update(zip(event.request.candidates, losses))
            self._measure_row_exponent(entry)
            if self._learn_of_fold(entry, fold):
                changed += [each for each in self.all if fold in each.losses]
        for each in changed:
            self._estimate(each)
        if entry.estimate < math.inf and not entry.running and len(entry.losses) == 1:
            # Later folds need no more trees than the size after the best.
            entry.candidates = entry.candidates[max(0, entry.candidates.index(entry.best) - 1) :]
        self._ranked.clear()
        return entry

    def _entry(self, request: Request) -> Entry:
        entry = self.find(request.candidates[0], request.rows)
        if entry is None:
            new = self.first_fit(request.candidates, request.rows).candidates
            entry = Entry(new, request.rows, new[0], new[0], purpose=request.purpose)
            self._by_key.update({(self._space.key(each), entry.rows): entry for each in new})
            self.all.append(entry)
            self.by_family[entry.family].append(entry)
            self.by_purpose[entry.purpose].append(entry)
        return entry

    def _measure_row_exponent(self, entry: Entry) -> None:
        """Compare a candidate's time on a sample with its time on all the rows, if it had both."""
        on_all_rows = entry.rows and self.find(entry.first, None)
        if entry.rows and on_all_rows and on_all_rows.fits and on_all_rows.first == entry.first:
            slower = unshared_seconds(on_all_rows.fits[0]) / unshared_seconds(entry.fits[0])
            exponent = math.log(slower, max(self._spec.fold_rows) / entry.rows)
            self.row_exponents[entry.family] = max(0.0, exponent)

    def _learn_of_fold(self, entry: Entry, fold: int) -> bool:
        """Take in what a fit says of its fold. Return whether that changes other estimates."""
        is_unscored = fold not in self.scored_folds
        if min(entry.losses[fold].values()) == math.inf:
            self._failures[fold] += 1
            if not self.scored_folds and self._failures[fold] % _FAILURES_TO_SKIP_A_FOLD == 0:
                self.folds.sort(key=lambda each: each == fold)  # try another fold first
            return is_unscored and self._failures[fold] == _FAILURES_TO_SKIP_A_FOLD
        if not self.scored_folds:
            self.folds.sort(key=lambda each: each != fold)
        self.scored_folds.add(fold)
        pair = [entry.losses.get(f, {}).get(entry.best, math.inf) for f in (fold, self.folds[0])]
        gaps = self._gaps[fold]
        if fold != self.folds[0] and max(pair) < math.inf and len(gaps) < _GAPS_PER_OFFSET:
            gaps.append(pair[0] - pair[1])
            self._offsets[fold] = float(np.median(gaps))
            return True
        return is_unscored

    def _estimate(self, entry: Entry) -> None:
        folds = [fold for fold in entry.losses if fold in self.scored_folds]
        entry.estimate = math.inf
        if folds and not entry.cut:
            totals = {
                size: sum(entry.losses[f].get(size, math.inf) - self._offsets[f] for f in folds)
                for size in entry.candidates
            }
            entry.best = min(totals, key=totals.__getitem__)
            entry.estimate = totals[entry.best] / len(folds)
        others = entry.losses.keys() - self.scored_folds
        entry.is_doubtful = any(self._failures[f] < _FAILURES_TO_SKIP_A_FOLD for f in others)
