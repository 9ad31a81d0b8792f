"""Choose the members of an ensemble greedily, on out-of-fold predictions (Caruana et al. 2004)."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._fitting import Predictions
from .._space import Candidate
from .mixer import Mixer

_MOST_NUMBERS = 8_000_000  # of all predictions together, which is 64 MB
# How many candidates are chosen among. The time grows with their number, so fewer are taken if
# time is short.
_MOST_CANDIDATES, _FEWEST_CANDIDATES = 200, 4
_EXTRA_STEPS = 4  # beyond two for each member, so that even two can get unequal weights
_SAME_SCORE = 1e-4  # relative: predictions in single precision do not add up any closer


class Selection(NamedTuple):
    """The members of an ensemble, and their weights."""

    weights: dict[Candidate, float]
    """Each member's weight, the largest first."""
    is_soft: bool = False
    """Whether the members all predict their likeliest class, so that the ensemble can too."""
    seconds: float = 0.0
    """How long choosing would take with no limit."""
    best_alone: Candidate | None = None
    """The member that scores best alone."""


class Limits(NamedTuple):
    """The limits on choosing an ensemble."""

    choosing_seconds: float = math.inf
    """The seconds that choosing may take."""
    refit_seconds: Callable[[Candidate], float] = lambda _: 0.0
    seconds: float = math.inf
    """The most that the members' refits may take together."""
    margin: Callable[[float], float] = lambda _: 0.0
    """Returns how much of a score may be given up for more members, since scores are noisy."""


class _Table(NamedTuple):
    """The candidates' predictions on one fold: a row for each, in the form that is averaged."""

    values: Array
    score: Callable[[Array], Array]
    smoothed: Callable[[Array], Array] | None = None


class Pool:
    """Keeps the candidates' predictions, and chooses among them. `most` limits the members.

    `now` reads the search's clock.
    """

    def __init__(self, mixer: Mixer, most: int, now: Callable[[], float]) -> None:
        self._mixer, self._most, self._now = mixer, most, now
        self._steps = 2 * most + _EXTRA_STEPS
        self._kept: dict[Candidate, dict[int, Predictions]] = {}
        # The candidates whose predicted class is not always the one with the largest probability.
        self._votes_hard: set[Candidate] = set()
        self._scores: dict[Candidate, tuple[int, float]] = {}  # on one of its folds
        self._numbers = 0

    def add(self, candidate: Candidate, fold: int, predictions: Predictions, score: float) -> None:
        """Keep a candidate's predictions for a fold, on which its model had this score."""
        self._kept.setdefault(candidate, {})[fold] = predictions
        self._scores[candidate] = fold, score
        self._numbers += predictions.size
        if not predictions.takes_the_likeliest():
            self._votes_hard.add(candidate)

    def folds_of(self, candidate: Candidate) -> Collection[int]:
        """Return the folds for which there are predictions."""
        return self._kept.get(candidate, {}).keys()

    @property
    def is_full(self) -> bool:
        """Whether it holds more than its memory allows."""
        return self._numbers > _MOST_NUMBERS

    def make_room(self, wanted: Sequence[Candidate]) -> None:
        """Forget all but the first of these candidates that fill three quarters of the memory."""
        kept, self._numbers = {}, 0
        for candidate in filter(self._kept.__contains__, dict.fromkeys(wanted)):
            if self._numbers < 0.75 * _MOST_NUMBERS:
                kept[candidate] = self._kept[candidate]
                self._numbers += sum(each.size for each in kept[candidate].values())
        self._kept = kept

    def contradicts_its_score(self, candidate: Candidate) -> bool:
        """Whether a candidate's predictions, mixed with no other, do not give its model's score."""
        fold, score = self._scores[candidate]
        table = self._table([candidate], fold)
        is_same = math.isclose(
            table.score(table.values)[0], score, rel_tol=_SAME_SCORE, abs_tol=1e-9
        )
        return self._mixer.predictor.has_all_rows and not is_same

    def could_choose(self, candidate: Candidate, folds: Sequence[int]) -> bool:
        """Whether there are predictions of a candidate for these folds."""
        return set(folds) <= set(self.folds_of(candidate))

    def choose(
        self,
        ranked: Sequence[Candidate],
        folds: Sequence[int],
        limits: Limits,
        to_beat: Candidate | None = None,
    ) -> Selection:
        """Choose among the candidates that have these folds, or the first ones if time is short.

        The margin never takes the score below that of `to_beat`.
        """
        deadline = self._now() + limits.choosing_seconds
        if not folds or not (pool := self._usable(ranked, folds)):
            return Selection({})
        each = self._seconds_per_mixture(pool, folds) * self._steps
        unlimited = each * len(pool)
        pool = pool[: max(_FEWEST_CANDIDATES, int(min(limits.choosing_seconds / each, len(pool))))]
        tables = [self._table(pool, fold) for fold in folds]
        steps, floor = self._greedy(tables, pool, limits, deadline), -math.inf
        if to_beat in pool:
            floor = float(np.mean([t.score(t.values[[pool.index(to_beat)]]) for t in tables]))
        elif to_beat is not None:  # it has no predictions, so the best that has stands in
            floor = steps[0][0]
        counts = _best_step(steps, limits.margin, floor)
        order = [row for row in np.argsort(-counts, kind="stable") if counts[row]]
        weights = {pool[row]: float(counts[row] / counts.sum()) for row in order}
        return Selection(weights, self._is_soft(pool), unlimited, pool[steps[0][1].argmax()])

    def expected_gain(
        self, best: Candidate, ranked: Sequence[Candidate], folds: Sequence[int], limits: Limits
    ) -> float:
        """Return an ensemble's gain over `best`, on rows that had no part in choosing it."""
        deadline = self._now() + limits.choosing_seconds
        pool = self._usable(ranked, folds)
        if best not in self._usable([pool[0], best], folds):
            return math.nan
        each = self._seconds_per_mixture(pool, folds) * self._steps * len(folds)
        pool = pool[: max(_FEWEST_CANDIDATES, int(min(limits.choosing_seconds / each, len(pool))))]
        parts, gains = self._disjoint_parts([*pool, best], folds), []
        if len(parts) < 2:
            return math.nan
        for held_out in parts:
            others = [table for part in parts if part is not held_out for table in part]
            counts = _best_step(self._greedy(others, pool, limits, deadline), limits.margin)
            for table in held_out:
                mean = np.tensordot(counts / counts.sum(), table.values[:-1], 1)
                mixed, alone = table.score(np.array([mean, table.values[-1]]))
                gains.append(mixed - alone)
        return float(np.mean(gains))

    def _usable(self, ranked: Sequence[Candidate], folds: Sequence[int]) -> list[Candidate]:
        pool = [each for each in dict.fromkeys(ranked) if self.could_choose(each, folds)]

        def is_alike(candidate: Candidate) -> bool:
            pairs = ((self._kept[candidate][f], self._kept[pool[0]][f]) for f in folds)
            return all(a.size == b.size and np.array_equal(a.classes, b.classes) for a, b in pairs)  # type: ignore[arg-type]

        return list(filter(is_alike, pool[:_MOST_CANDIDATES]))

    def _is_soft(self, pool: Sequence[Candidate]) -> bool:
        return self._votes_hard.isdisjoint(pool)

    def _seconds_per_mixture(self, pool: Sequence[Candidate], folds: Sequence[int]) -> float:
        table = self._table(pool[:1], folds[0])
        started = self._now()
        table.score(table.values)
        return max(self._now() - started, 1e-7) * len(folds)

    def _disjoint_parts(
        self, pool: Sequence[Candidate], folds: Sequence[int]
    ) -> list[list[_Table]]:
        """Split the predictions so that no row is in two parts: by fold, or else in halves."""
        rows = [self._mixer.predictor.rows[fold] for fold in folds]
        distinct = np.unique(np.concatenate(rows))
        if len(folds) > 1 and len(distinct) == sum(map(len, rows)):
            return [[self._table(pool, fold)] for fold in folds]
        parts = []
        for half in (distinct[::2], distinct[1::2]):
            places = [np.isin(each, half).nonzero()[0] for each in rows]
            parts.append([self._table(pool, f, p) for f, p in zip(folds, places) if len(p)])
        return [part for part in parts if part]

    def _table(self, pool: Sequence[Candidate], fold: int, part: Array | None = None) -> _Table:
        rows, predictions = self._mixer.predictor.rows[fold], [self._kept[c][fold] for c in pool]
        if part is not None:
            rows, predictions = rows[part], [each.take(part) for each in predictions]
        metric = self._mixer.metric(rows, predictions[0], self._is_soft(pool))
        return _Table(
            np.array([metric.read(each) for each in predictions]), metric.score, metric.smoothed
        )

    def _greedy(
        self, tables: list[_Table], pool: Sequence[Candidate], limits: Limits, deadline: float
    ) -> list[tuple[float, Array]]:
        """Return the mixtures to choose among: their scores, and how often each member is taken.

        The first is the best single candidate. Where the metric has a smoothed form, a mixture
        chosen by that is preferred, if by the metric itself it is no worse than the first.
        """
        smoothed = [_Table(table.values, table.smoothed) for table in tables if table.smoothed]
        if len(smoothed) == len(tables):
            single = self._forward_selection(tables, pool, limits, -math.inf)[0]
            for _, counts in self._forward_selection(smoothed, pool, limits, deadline)[::-1]:
                shares = counts[None] / counts.sum()
                each = [t.score(np.tensordot(shares, t.values[: len(pool)], 1)) for t in tables]
                if np.count_nonzero(counts) > 1 and (score := float(np.mean(each))) >= single[0]:
                    return [single, (score, counts)]
        return self._forward_selection(tables, pool, limits, deadline)

    def _forward_selection(
        self, tables: list[_Table], pool: Sequence[Candidate], limits: Limits, deadline: float
    ) -> list[tuple[float, Array]]:
        """Return after each step the score, and how often each candidate is taken.

        Each step adds the candidate that helps most. If none helps, it adds the best new one: two
        votes are no better than one, but three can be.
        """
        refits = np.array([limits.refit_seconds(candidate) for candidate in pool])
        counts, steps = np.zeros(len(pool)), []
        totals = [np.zeros(table.values.shape[1:]) for table in tables]
        last = -math.inf
        for step in range(1, self._steps + 1):
            is_member = counts > 0
            in_time = refits + refits[is_member].sum() <= limits.seconds
            allowed = (is_member | (in_time & (is_member.sum() < self._most))).nonzero()[0]
            if not len(allowed):  # not even one refit is in time
                allowed = refits.argsort()[:1]
            each = [t.score((total + t.values[allowed]) / step) for t, total in zip(tables, totals)]
            scores = np.nan_to_num(np.mean(each, axis=0), nan=-math.inf)
            is_new = ~is_member[allowed]
            if not _is_higher(scores.max(), last) and is_new.any():
                allowed, scores = allowed[is_new], scores[is_new]
            chosen, last = allowed[scores.argmax()], float(scores.max())
            counts = counts + (np.arange(len(refits)) == chosen)
            totals = [total + table.values[chosen] for table, total in zip(tables, totals)]
            steps.append((last, counts))
            if self._now() > deadline:
                break
        return steps


def _best_step(
    steps: list[tuple[float, Array]], margin: Callable[[float], float], floor: float = -math.inf
) -> Array:
    """Return the counts that score best, or within the margin of that with the most members."""
    best = max(score for score, _ in steps)
    if math.isfinite(best) and margin(best):
        least = min(best, max(best - margin(best), floor))
        near = [step for step in steps if step[0] >= least]
        most = max(np.count_nonzero(counts) for _, counts in near)
        steps = [step for step in near if np.count_nonzero(step[1]) == most]
        best = max(score for score, _ in steps)
    return next(counts for score, counts in steps if not _is_higher(best, score))


def _is_higher(score: float, other: float) -> bool:
    return score > other and not math.isclose(score, other, rel_tol=1e-12)
