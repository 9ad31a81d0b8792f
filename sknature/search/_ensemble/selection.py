"""Choose the members of an ensemble greedily, on out-of-fold predictions (Caruana et al. 2004)."""

import math
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .._fitting import Predictions
from .._proposing import luck
from .._space import Candidate
from .metrics import Metric
from .mixer import Mixer

_MOST_NUMBERS = 8_000_000  # of all predictions together, which is 64 MB
_MOST_CANDIDATES, _FEWEST_CANDIDATES = 200, 4
_EXTRA_STEPS = 4  # beyond two for each member, so that even two can get unequal weights
_SAME_SCORE = 1e-4  # relative: predictions in single precision do not add up any closer


class Choice(NamedTuple):
    """An ensemble, and what it scored."""

    weights: dict[Candidate, float]
    """The heaviest first."""
    is_soft: bool = False
    """Whether the members all predict their likeliest class, so that the ensemble can too."""
    seconds: float = 0.0
    """What choosing would take with no limit."""


class _Table(NamedTuple):
    """The candidates' predictions on one fold: a row for each, in the form that is averaged."""

    values: Array
    score: Callable[[Array], Array]


class Pool:
    """Keeps the candidates' predictions, and chooses among them. `most` limits the members."""

    def __init__(self, mixer: Mixer, most: int) -> None:
        self._mixer, self._most = mixer, most
        self._steps = 2 * most + _EXTRA_STEPS
        self._kept: dict[Candidate, dict[int, Predictions]] = {}
        self._votes_hard: set[Candidate] = set()
        self._numbers = 0

    def add(self, candidate: Candidate, fold: int, predictions: Predictions | None) -> None:
        """Keep a candidate's predictions for a fold, if it has any."""
        if predictions is not None:
            self._kept.setdefault(candidate, {})[fold] = predictions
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

    def contradicts(self, candidate: Candidate, fold: int, score: float) -> bool:
        """Whether a candidate's own predictions, mixed with no other, get another score."""
        if not self._mixer.predictor.has_all_rows or fold not in self.folds_of(candidate):
            return False
        table = self._tables([candidate], [fold])[0]
        return not math.isclose(
            table.score(table.values)[0], score, rel_tol=_SAME_SCORE, abs_tol=1e-9
        )

    def choose(
        self,
        ranked: Sequence[Candidate],
        folds: Sequence[int],
        refit_seconds: Mapping[Candidate, float] | None = None,
        seconds: float = math.inf,
        patience: float = math.inf,
        is_noisy: bool = False,
    ) -> Choice:
        """Choose among the candidates that have these folds, which come in the order to keep them.

        The members' refits may take `seconds` in all, and the choosing `patience`. If the scores
        are noisy, more members are preferred to fewer that are ahead by no more than luck.
        """
        deadline = time.perf_counter() + patience
        pool = self._usable(ranked, folds)
        if not pool:
            return Choice({})
        each = self._seconds_per_mixture(pool, folds)
        unlimited = each * self._steps * len(pool)
        pool = pool[: max(_FEWEST_CANDIDATES, int(min(patience / (each * self._steps), len(pool))))]
        prices = np.array([refit_seconds[member] if refit_seconds else 0.0 for member in pool])
        steps = self._greedy(self._tables(pool, folds), prices, seconds, deadline)
        rows = sum(len(self._mixer.predictor.rows[fold]) for fold in folds)
        counts = _best_step(steps, rows if is_noisy else math.inf)
        order = [row for row in np.argsort(-counts, kind="stable") if counts[row]]
        weights = {pool[row]: float(counts[row] / counts.sum()) for row in order}
        return Choice(weights, self._is_soft(pool), unlimited)

    def expected_gain(
        self,
        best: Candidate,
        ranked: Sequence[Candidate],
        folds: Sequence[int],
        patience: float = math.inf,
    ) -> float:
        """Return what an ensemble gains over `best`, on rows that took no part in choosing it."""
        deadline = time.perf_counter() + patience
        pool = self._usable([best, *ranked], folds)
        if pool[:1] != [best]:
            return math.nan
        each = self._seconds_per_mixture(pool, folds) * self._steps * len(folds)
        pool = pool[: max(_FEWEST_CANDIDATES, int(min(patience / each, len(pool))))]
        parts = self._tables(pool, folds) if len(folds) > 1 else self._halves(pool, folds[0])
        gains = []
        for held_out in parts:
            others = [part for part in parts if part is not held_out]
            counts = _best_step(self._greedy(others, np.zeros(len(pool)), math.inf, deadline))
            mean = np.tensordot(counts / counts.sum(), held_out.values, 1)
            mixed, alone = held_out.score(np.array([mean, held_out.values[0]]))
            gains.append(mixed - alone)
        return float(np.mean(gains))

    def _usable(self, ranked: Sequence[Candidate], folds: Sequence[int]) -> list[Candidate]:
        pool = [each for each in dict.fromkeys(ranked) if set(folds) <= set(self.folds_of(each))]

        def is_alike(candidate: Candidate) -> bool:
            pairs = ((self._kept[candidate][f], self._kept[pool[0]][f]) for f in folds)
            return all(a.size == b.size and np.array_equal(a.classes, b.classes) for a, b in pairs)  # type: ignore[arg-type]

        return list(filter(is_alike, pool[:_MOST_CANDIDATES]))

    def _is_soft(self, pool: Sequence[Candidate]) -> bool:
        return self._votes_hard.isdisjoint(pool)

    def _seconds_per_mixture(self, pool: Sequence[Candidate], folds: Sequence[int]) -> float:
        table = self._tables(pool[:1], folds[:1])[0]
        started = time.perf_counter()
        table.score(table.values)
        return max(time.perf_counter() - started, 1e-7) * len(folds)

    def _tables(self, pool: Sequence[Candidate], folds: Sequence[int]) -> list[_Table]:
        return [
            self._table([self._kept[each][fold] for each in pool], fold, pool) for fold in folds
        ]

    def _halves(self, pool: Sequence[Candidate], fold: int) -> list[_Table]:
        count = len(self._mixer.predictor.rows[fold])
        halves = np.arange(0, count, 2), np.arange(1, count, 2)
        return [
            self._table([self._kept[each][fold].take(half) for each in pool], fold, pool, half)
            for half in halves
        ]

    def _table(
        self,
        predictions: list[Predictions],
        fold: int,
        pool: Sequence[Candidate],
        part: Array | slice = slice(None),
    ) -> _Table:
        rows = self._mixer.predictor.rows[fold][part]
        metric: Metric = self._mixer.metric(rows, predictions[0], self._is_soft(pool))
        return _Table(np.array([metric.read(each) for each in predictions]), metric.score)

    def _greedy(
        self, tables: list[_Table], prices: Array, seconds: float, deadline: float
    ) -> list[tuple[float, Array]]:
        """Return after each step the score, and how often each candidate is taken.

        Each step adds the candidate that helps most. If none helps, it adds the best new one: two
        votes are no better than one, but three can be.
        """
        counts, steps = np.zeros(len(prices)), []
        totals = [np.zeros(table.values.shape[1:]) for table in tables]
        last = -math.inf
        for step in range(1, self._steps + 1):
            is_member = counts > 0
            fits = (prices + prices[is_member].sum() <= seconds) & (is_member.sum() < self._most)
            allowed = (is_member | fits).nonzero()[0]
            if not len(allowed):  # not even one refit is in time
                allowed = prices.argsort()[:1]
            each = [t.score((total + t.values[allowed]) / step) for t, total in zip(tables, totals)]
            scores = np.nan_to_num(np.mean(each, axis=0), nan=-math.inf)
            is_new = ~is_member[allowed]
            if not _is_higher(scores.max(), last) and is_new.any():
                allowed, scores = allowed[is_new], scores[is_new]
            chosen, last = allowed[scores.argmax()], float(scores.max())
            counts = counts + (np.arange(len(prices)) == chosen)
            totals = [total + table.values[chosen] for table, total in zip(tables, totals)]
            steps.append((last, counts))
            if time.perf_counter() > deadline:
                break
        return steps


def _best_step(steps: list[tuple[float, Array]], rows: float = math.inf) -> Array:
    """Return the counts that score best. On few `rows`, it is enough to come near the best."""
    best = max(score for score, _ in steps)
    if rows < math.inf and math.isfinite(best):
        near = [step for step in steps if step[0] >= best - luck(best, rows)]
        most = max(np.count_nonzero(counts) for _, counts in near)
        return _best_step([step for step in near if np.count_nonzero(step[1]) == most])
    return next(counts for score, counts in steps if not _is_higher(best, score))


def _is_higher(score: float, other: float) -> bool:
    return score > other and not math.isclose(score, other, rel_tol=1e-12)
