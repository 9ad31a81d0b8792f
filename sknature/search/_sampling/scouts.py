"""Sample the scouts of a timed search: cheap trials of candidates, on one fold at first.

A family's scouts have the same number of trees, and those predicted to be quick are preferred.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._surrogate import SwarmMaker
from ..._types import Array
from .._space import Candidate, Space, Start
from .guided import GuidedSampler
from .sampler import Sampler, Steering, SwarmSampler
from .sizes import Sizes

INSTANT = 1e-4
"""Seconds, in place of a time that was too short for the clock."""

_N_INITIAL = 5  # scouts that are scored before the model of the scores is used
_FAR_EVERY = 3  # few candidates are tried, so only every third swarm run leaves the trust region
_MOST_SKIPPED = 2000  # evenly spread candidates in a row that are not new, in an endless space
_TIME_EXPONENT = 0.5  # expected improvement is divided by this power of the predicted seconds
_TOO_SLOW = 1e3  # taken off the log expected improvement, per factor e beyond the affordable time
_RIDGE = 0.05  # weak: one parameter can change the time tenfold, and there are few observations
_MOST_CHOICES = 50  # an unordered parameter with more is told apart only by its first ones


class Scouting(NamedTuple):
    """The state of one family's scouts."""

    losses: Mapping[Candidate, float]
    seconds: Mapping[Candidate, float]
    running: Sequence[Candidate]
    rows: int | None
    trees: int
    max_seconds: float
    """The longest that the next scout may take."""
    progress: float


class ScoutSampler:
    """Proposes candidates of the dict `family`. `defaults` fill in what a start leaves open.

    `starts` are the settings to try first, which were learned on many tables. A candidate is
    proposed until it has been tried, so asking twice gives the same one.
    """

    def __init__(
        self,
        space: Space,
        family: int,
        sizes: Sizes,
        starts: Sequence[Start],
        defaults: Mapping[str, Any],
        make_swarm: Callable[[int], SwarmMaker],
        seed: int,
        is_guided: bool,
    ) -> None:
        self._space, self._family, self._seed = space.only(family), family, seed + family
        self.sizes, self.starts, self._defaults = sizes, starts, defaults
        self.dim, self._is_guided = self._space.dim, is_guided
        self.is_exhausted = False
        self._make_swarm = make_swarm(self.dim)
        self._samplers: dict[int | None, tuple[Sampler, dict[Candidate, float]]] = {}
        self._offered: list[Candidate] = []
        self._spread = Sampler(self._space, self._seed).spread()
        self._listing = self._space.listing() if self._space.size < math.inf else iter(())
        self._swarm_runs = 0

    def start(self, index: int, trees: int, pace: float) -> Candidate:
        """Return one of the learned starts, as a scout."""
        settings = self.sizes.for_scouting(self.starts[index], trees, pace)
        return self._space.nearest(0, settings, self._defaults)._replace(branch=self._family)

    def propose(
        self, state: Scouting, is_new: Callable[[Candidate], bool], count: int
    ) -> Candidate | None:
        """Return a new candidate, or None if there is none. One swarm run finds `count` of them."""

        def new_ones(candidates: Any) -> Iterator[Candidate]:
            return filter(is_new, (each._replace(branch=self._family) for each in candidates))

        spread = (self._with_trees(each, state.trees) for each in self._spread)
        others = itertools.chain(itertools.islice(spread, _MOST_SKIPPED), self._listing)
        self._offered = (
            list(new_ones(self._offered))
            or list(new_ones(self._suggest(state, count)))
            or list(itertools.islice(new_ones(others), 1))
        )
        self.is_exhausted = not self._offered
        return self._offered[0] if self._offered else None

    def _suggest(self, state: Scouting, count: int) -> list[Candidate]:
        if state.rows not in self._samplers:  # scores on different rows cannot be compared
            self._samplers[state.rows] = self._new_sampler(), {}
        sampler, told = self._samplers[state.rows]
        for candidate, loss in state.losses.items():
            if told.get(candidate) != loss:  # more folds change a candidate's estimate
                told[candidate] = loss
                sampler.tell(candidate._replace(branch=0), loss, state.progress)
        steering = Steering(
            lambda points: self._points_with_trees(points, state.trees),
            lambda: self._time_penalty(state),
            nearby=(self._swarm_runs + 1) % _FAR_EVERY != 0,
        )
        running = [each._replace(branch=0) for each in state.running]
        found = sampler.suggest(count, running, steering)
        self._swarm_runs += bool(found)
        return found

    def _new_sampler(self) -> Sampler:
        if self._is_guided or not self.dim:
            return GuidedSampler(self._space, self._seed, [], self._make_swarm, _N_INITIAL)
        return SwarmSampler(self._space, self._seed, [], self._make_swarm)

    def _with_trees(self, candidate: Candidate, trees: int) -> Candidate:
        growth = self.sizes.growth
        return self._space.moved(candidate, growth.size, trees) if growth else candidate

    def _points_with_trees(self, points: Array, trees: int) -> Array:
        if (growth := self.sizes.growth) is not None:
            column = [name for _, name, _ in self._space.axes].index(growth.size)
            dimension = self._space.branches[0][growth.size]
            points[:, column] = 2 * dimension.places(np.array([dimension.nearest(trees)])) - 1
        return points

    def _time_penalty(self, state: Scouting) -> Callable[[Array], Array]:
        """Fit a ridge regression of the log seconds, with a column for each unordered choice."""
        ordered = self._space.ordered
        known = self._space.encode([each._replace(branch=0) for each in state.seconds])
        known = self._space.features(known)
        choices = [np.unique(column)[:_MOST_CHOICES] for column in known[:, ~ordered].T]

        def design(features: Array) -> Array:
            columns = zip(features[:, ~ordered].T, choices)
            indicators = [0.5 * (column[:, None] == values) for column, values in columns]
            return np.hstack([features[:, ordered], *indicators])

        logs = np.log(np.maximum(list(state.seconds.values()), INSTANT))
        centre, mean = design(known).mean(axis=0), logs.mean()
        centred = design(known) - centre
        normal = centred.T @ centred + _RIDGE * np.eye(len(centre))
        slopes = np.linalg.solve(normal, centred.T @ (logs - mean))
        affordable = math.log(max(state.max_seconds, INSTANT))

        def penalty(features: Array) -> Array:
            predicted = mean + (design(features) - centre) @ slopes
            return _TIME_EXPONENT * predicted + _TOO_SLOW * np.maximum(0, predicted - affordable)

        return penalty
