"""Choose the next scout of a timed search, that is, a new candidate's first and cheap fit.

Its family (a model of a list, or a dict of the grid) is chosen first, and then its settings.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from .._history import Request
from .._sampling import (
    FAILURES_TO_DROP_A_FAMILY,
    Scouting,
    ScoutSampler,
    expected_gain,
    shares_by_rank,
)
from .._space import Candidate
from .fidelity import Fidelity
from .seconds import SecondsModel
from .standings import Entry

SAMPLING_SECONDS = 0.05
"""Several times what a swarm run takes. Scouts that are quicker than this share one run."""


@dataclass(frozen=True)
class NewScouts:
    """Chooses a scout from the state of the search at one moment."""

    seconds: SecondsModel
    fidelity: Fidelity
    samplers: Sequence[ScoutSampler]
    given: Sequence[Candidate]
    """Candidates to try first, unchanged: `initial_params`, and an earlier call's failures."""
    own: Sequence[Candidate]
    """Each family's model as the user gave it."""

    def fits_to_finish(self, as_member: bool = False) -> int:
        """Return how many fits in a row it takes at least to return a new candidate."""
        spec = self.seconds.spec
        folds = self.fidelity.folds if as_member else len(spec.fold_rows)
        return 1 + self.seconds.rounds(folds - 1) + bool(spec.members)

    def in_turn(self, families: Sequence[int], max_seconds: float) -> Request | None:
        """Return a scout of the family that has had the fewest."""
        order = sorted(families, key=lambda family: len(self.seconds.standings.by_family[family]))
        return self._first_of(order, max_seconds)

    def most_promising(self, members: Mapping[Entry, float], max_seconds: float) -> Request | None:
        """Return a scout of the family with the largest expected gain per second."""
        fidelity, shares = self.fidelity, self._shares(members)
        seconds = {
            family: self.seconds.scout(family, fidelity.rows, fidelity.trees[family])
            for family in self._open_families()
        }

        def gain_per_second(family: int) -> float:
            tried = len(self.seconds.standings.by_family[family])
            gain = expected_gain(shares[family], self.samplers[family].dim, tried)
            return gain / max(seconds[family], SAMPLING_SECONDS / 4)  # sampling takes time too

        order = sorted(seconds, key=gain_per_second, reverse=True)
        return self._first_of([each for each in order if seconds[each] < max_seconds], max_seconds)

    def is_own_too_slow(self, family: int) -> bool:
        """Whether the model as given has too many trees to be cross-validated in the time left."""
        scored = self.seconds.standings.scored(family)
        if not scored or self.samplers[family].sizes.growth is None:
            return False
        fold = min(self.seconds.fold(entry, self.own[family]) for entry in scored)
        return fold * self.fits_to_finish() > self.seconds.left / len(self.samplers)

    def _first_of(self, families: list[int], max_seconds: float) -> Request | None:
        """Return a scout of the first family that has one, and need not wait for a worker."""
        if families[1:]:
            is_ready = self.seconds.moment.is_ready
            families = sorted(families, key=lambda family: not is_ready(self.own[family]))
        return next(
            filter(None, (self._next_of_family(family, max_seconds) for family in families)), None
        )

    def _open_families(self) -> Iterator[int]:
        standings = self.seconds.standings
        scored = {entry.family for entry in standings.ranked()}
        for family, sampler in enumerate(self.samplers):
            entries = standings.by_family[family]
            has_failed = len(entries) >= FAILURES_TO_DROP_A_FAMILY or any(e.cut for e in entries)
            if not sampler.is_exhausted and (family in scored or not has_failed):
                yield family

    def _shares(self, members: Mapping[Entry, float]) -> list[float]:
        """Return each family's weight in the ensemble, or its chance of giving the best model."""
        shares, best = [0.0] * len(self.samplers), [math.inf] * len(self.samplers)
        for entry in self.seconds.standings.ranked(self.fidelity.rows):
            best[entry.family] = min(best[entry.family], entry.estimate)
        for member, weight in members.items():
            shares[member.family] += weight
        return shares if members else shares_by_rank(best)

    def _next_of_family(self, family: int, max_seconds: float) -> Request | None:
        """Return a candidate that the user gave, or else the family's next."""
        standings = self.seconds.standings
        for candidate in self.given:
            if standings.find(candidate, None) is None:
                return self._first_fit(candidate, None)
        # A family's first fit has all the rows. On the scouts' rows too, it shows how time grows.
        scored = standings.scored(family)
        rows = self.fidelity.rows if scored else None
        start = self._next_start(family, rows)
        # The user's own model comes first, unless a learned start with fewer trees can predict its
        # time. With several families it comes after the learned starts.
        is_untimed = self.samplers[family].sizes.growth is not None and not scored
        must_wait = start and (is_untimed or len(self.samplers) > 1)
        is_own_new = standings.find(self.own[family], None) is None
        if is_own_new and not must_wait and not self.is_own_too_slow(family):
            return standings.first_fit([self.own[family]], None)
        if scored and scored[0].first.branch >= 0 and standings.find(scored[0].first, rows) is None:
            return self._first_fit(scored[0].first, rows)
        return start or self._sampled(family, rows, max_seconds)

    def _next_start(self, family: int, rows: int | None) -> Request | None:
        sampler, standings = self.samplers[family], self.seconds.standings
        entries = standings.by_family[family]
        for index in range(standings.next_start[family], len(sampler.starts)):
            start = sampler.start(index, self.fidelity.trees[family], self.fidelity.pace[family])
            if not entries and sampler.sizes.growth:
                # This fit has the fewest trees, and measures the time per tree. The same start is
                # tried again later, if the scouts get many more trees.
                return self._first_fit(start, rows)
            is_repeat = index == 0 and any(
                entry.rows == rows and sampler.sizes.are_similar(entry.first, start)
                for entry in entries
            )
            if not is_repeat and standings.find(start, rows) is None:
                return self._first_fit(start, rows)._replace(start=index)
        return None

    def _sampled(self, family: int, rows: int | None, max_seconds: float) -> Request | None:
        standings, moment = self.seconds.standings, self.seconds.moment
        trees = self.fidelity.trees[family]
        inside = [e for e in standings.by_family[family] if e.rows == rows and e.first.branch >= 0]
        state = Scouting(
            {entry.first: entry.estimate for entry in inside if entry.timing},
            {entry.first: entry.timing.seconds for entry in inside if entry.timing},
            [entry.first for entry in inside if not entry.timing],
            rows,
            trees,
            max_seconds,
            moment.progress,
        )
        between_scouts = self.seconds.scout(family, rows, trees) / moment.workers
        count = math.ceil(SAMPLING_SECONDS / max(between_scouts, 1e-9))
        candidate = self.samplers[family].propose(
            state, lambda each: standings.find(each, rows) is None, min(count, 4 + moment.workers)
        )
        return candidate and self._first_fit(candidate, rows)

    def _first_fit(self, candidate: Candidate, rows: int | None) -> Request:
        sizes = self.samplers[candidate.family].sizes.sweep(candidate)
        return self.seconds.standings.first_fit(sizes, rows)
