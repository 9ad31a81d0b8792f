"""Choose the members of an ensemble greedily, on out-of-fold predictions (Caruana et al. 2004)."""

import collections
import math
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from ..._types import Array
from .._space import Candidate

_LEAST_POOL, _POOL_PER_MEMBER = 16, 3
_EXTRA_STEPS = 4  # after there is room for no new member, these steps only shift the weights


class Predictions:
    """The predictions of the best candidates only, which bounds their memory."""

    def __init__(self, members: int) -> None:
        self.capacity = max(_LEAST_POOL, _POOL_PER_MEMBER * members)
        self.by_candidate: dict[Candidate, dict[int, Array]] = {}

    def add(self, candidate: Candidate, fold: int, values: Array | None) -> None:
        """Keep a candidate's predictions for a fold, if it has any."""
        if values is not None and np.isfinite(values).all():
            self.by_candidate.setdefault(candidate, {})[fold] = values

    def folds_of(self, candidate: Candidate) -> Collection[int]:
        """Return the folds for which there are predictions."""
        return self.by_candidate.get(candidate, {}).keys()

    def keep_only(self, candidates: Collection[Candidate]) -> None:
        """Forget all the others."""
        self.by_candidate = {c: v for c, v in self.by_candidate.items() if c in candidates}


def choose_members(
    pool: Mapping[Candidate, Mapping[int, Array]],
    folds: Sequence[int],
    score: Callable[[int, Array], float],
    most: int,
    is_affordable: Callable[[Collection[Candidate]], bool],
) -> dict[Candidate, float]:
    """Return the members and their weights. The pool's first is the best single candidate.

    Each step adds the candidate that helps most: a new one while there is room, and after that
    one of the members once more. The best step is kept.
    """
    best_single = next(iter(pool))
    counts = collections.Counter([best_single])
    totals = {fold: pool[best_single][fold] for fold in folds}

    def score_with(candidate: Candidate) -> float:
        size = counts.total() + 1
        scores = [score(fold, (totals[fold] + pool[candidate][fold]) / size) for fold in folds]
        return float(np.nan_to_num(np.mean(scores), nan=-math.inf))

    best_counts, best_score = counts.copy(), score_with(best_single)
    for _ in range(most - 1 + _EXTRA_STEPS):
        has_room = len(counts) < most
        new = [c for c in pool if has_room and c not in counts and is_affordable([*counts, c])]
        allowed = new or list(counts)
        scores = [score_with(candidate) for candidate in allowed]
        chosen = allowed[int(np.argmax(scores))]
        counts[chosen] += 1
        totals = {fold: totals[fold] + pool[chosen][fold] for fold in folds}
        if max(scores) > best_score + 1e-12 * abs(best_score):
            best_counts, best_score = counts.copy(), max(scores)
    return {member: count / best_counts.total() for member, count in best_counts.most_common()}
