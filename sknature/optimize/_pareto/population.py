"""The points that `auto` breeds from: the front, and the runners-up while the front is small."""

import numpy as np

from ..._types import Array
from ...algorithms import roulette
from . import front
from .base import Evaluations, joined

_LARGEST_FRONT = 150  # a larger one spreads the effort over points that have not converged
_LEAST_SIZE, _MOST_RUNNERS_UP = 20, 100
_EVALUATIONS_PER_MEMBER = 20  # a long run keeps more runners-up, to stay diverse
_MOST_INFEASIBLE = 10
_LARGEST_SCALED = 1e100  # of scaled values, whose squares must not overflow


class Population:
    """The first `front_size` members are the front, or the least violating point."""

    def __init__(self, first: Evaluations, least_size: int = _LEAST_SIZE) -> None:
        self.members = self.infeasible = first.rows(slice(0))
        self._added, self._least_size = 0, least_size
        self._sample = first.values
        self.add(first)

    def add(self, new: Evaluations) -> Array:
        """Take in evaluations that did not fail, and return the hypervolume that each adds."""
        self._added += len(new.points)
        everyone = joined([self.members, self.infeasible, new])
        best, others = self._sort(everyone)
        values = everyone.values[best]
        self.is_feasible = bool(everyone.violation[best[0]] <= 0)
        self.ideal, self.span = front.extent(
            values, self._sample if len(self._sample) > 1 else everyone.values
        )
        contributions = front.contributions(self.scale(values))
        gains = np.zeros(len(everyone.points))
        gains[best] = contributions
        if len(best) > _LARGEST_FRONT:
            priority = contributions.copy()
            priority[values.argmin(axis=0)] = np.inf
            kept = (-priority).argsort(kind="stable")[:_LARGEST_FRONT]
            best, contributions = best[kept], contributions[kept]
        self.members = everyone.rows(np.concatenate([best, others]))
        self.infeasible = everyone.rows(self._promising_infeasible(everyone, best))
        """Infeasible points that would improve the front."""
        self.front_size, self.contributions = len(best), contributions
        return gains[-len(new.points) :]

    def scale(self, values: Array) -> Array:
        """Return objectives in units in which the front spans 0 to 1."""
        with np.errstate(over="ignore"):  # users mark bad points with values such as 1e308
            return ((values - self.ideal) / self.span).clip(-_LARGEST_SCALED, _LARGEST_SCALED)

    def scaled_front(self) -> Array:
        """Return the front's objectives in those units."""
        return self.scale(self.members.values[: self.front_size])

    def choose_gap(self, rng: np.random.Generator) -> tuple[int, Array]:
        """Return an objective, and the two members on the sides of a wide gap in its values."""
        column = int(rng.integers(len(self.span)))
        values = self.scaled_front()[:, column]
        order = values.argsort(kind="stable")
        gap = roulette(rng, np.diff(values[order]) ** 2, 1)[0]
        return column, order[gap : gap + 2]

    def _promising_infeasible(self, everyone: Evaluations, best: Array) -> Array:
        """Return a few rows that would improve the front if they were feasible (Ray et al. 2009).

        Their children can reach parts of the front that infeasible regions cut off.
        """
        rows = (everyone.violation > 0).nonzero()[0]
        rows = rows[np.unique(everyone.violation[rows], return_index=True)[1]]  # drops copies
        if not (len(rows) and self.is_feasible):
            return rows[:0]
        values = self.scale(everyone.values)
        lead = front.epsilon_indicator(values[rows], values[best])
        rows, lead = rows[lead > 0], lead[lead > 0]
        # Those come first that gain most for their violation.
        return rows[(everyone.violation[rows] / lead).argsort(kind="stable")[:_MOST_INFEASIBLE]]

    def _sort(self, everyone: Evaluations) -> tuple[Array, Array]:
        """Return the rows of the front, and of the runners-up that fill the population."""
        feasible = (everyone.violation <= 0).nonzero()[0]
        if len(feasible):
            best = feasible[front.is_nondominated(everyone.values[feasible])]
        else:
            best = np.array([everyone.violation.argmin()])
        size = max(self._least_size, min(self._added // _EVALUATIONS_PER_MEMBER, _MOST_RUNNERS_UP))
        if len(best) >= size:
            return best, best[:0]
        # Among equal ranks the newer come first, so that the population can cross a plateau.
        others = np.delete(np.arange(len(everyone.points)), best)[::-1]
        ranks = front.constrained_ranks(everyone.values[others], everyone.violation[others])
        return best, others[ranks.argsort(kind="stable")[: size - len(best)]]
