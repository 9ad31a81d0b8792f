"""The schedule of a search with a time budget."""

import collections
import math
from collections.abc import Sequence

from .._history import Finished, History, Request, Started
from .._sampling import ScoutSampler
from .._space import Candidate, Space
from .fidelity import Fidelity
from .final_fits import FinalFitPlanner
from .new_scouts import NewScouts
from .policy import Policy
from .seconds import SecondsModel
from .standings import Entry, Standings
from .values import LATEST_END, BudgetSpec, Moment, Shortlist, Tally, Verdict


class TimedSchedule:
    """A `Schedule` that keeps a time budget. `_read_history` derives all its state.

    `initial` are tried first, as they are. `own` has each family's model as the user gave it.
    """

    def __init__(
        self,
        space: Space,
        history: History,
        spec: BudgetSpec,
        samplers: Sequence[ScoutSampler],
        initial: Sequence[Candidate],
        own: Sequence[Candidate],
    ) -> None:
        self._history, self._spec, self._samplers = history, spec, samplers
        self._size, self._own, self._sizes = space.size, own, [each.sizes for each in samplers]
        failed = (event.request.candidates[0] for event in history.finished() if event.has_failed)
        self._given = list(dict.fromkeys([*initial, *failed]))
        self._n_read = self._n_since_best = 0
        self._standings, self._too_slow = Standings(space, spec), set[Entry]()
        least_trees = tuple(sizes.least for sizes in self._sizes)
        self._fidelity = Fidelity.initial(least_trees, max(each.dim for each in samplers))

    def next(self, moment: Moment) -> Request | None:
        seconds = self._read_history(moment)
        return Policy(self._planner(seconds), self._scouts(seconds)).next()

    def wind_up(self, moment: Moment) -> Request | None:
        seconds = self._read_history(moment)
        return Policy(self._planner(seconds), self._scouts(seconds)).wind_up()

    def final_seconds(self, moment: Moment) -> float | None:
        planner = self._planner(self._read_history(moment))
        if not self._standings.complete() or (plan := planner.plan(may_grow=False)) is None:
            return None
        if planner.fallback is None and moment.workers == 1:
            return 0.0  # it is late already, unless a quicker candidate turns up
        # Half the grace period is kept spare, unless the finalist needs it for its last folds.
        lacks_folds = len(plan.finalist.losses) < self._history.n_folds and not planner.members
        return plan.after_folds + (0.0 if lacks_folds else self._spec.grace / 2)

    def tally(self, moment: Moment) -> Tally:
        standings = self._read_history(moment).standings
        n_since_best = self._n_since_best if standings.scored_folds else None
        has_result = self._spec.needs_early_result and bool(standings.complete())
        return Tally(len(standings.all), n_since_best, has_result)

    def shortlist(self, moment: Moment) -> Shortlist:
        seconds = self._read_history(moment)
        standings, ranked = self._standings, self._standings.ranked()
        # A booster with more rounds than suit it alone is often the better member.
        entries = {each: entry for entry in ranked for each in (entry.best, entry.candidates[0])}
        scored = [fold for fold in standings.folds if fold in standings.scored_folds]
        everyone_has = min((len(entry.losses) for entry in ranked), default=0)
        folds = scored[: max(self._fidelity.folds, everyone_has)]
        is_noisy = len(folds) < len(standings.folds)
        for_a_result = min(map(seconds.completing, ranked), default=0.0)

        def entry_of(candidate: Candidate) -> Entry:
            entry = entries.get(candidate) or standings.find(candidate, None)
            assert entry is not None
            return entry

        return Shortlist(
            list(entries),
            folds,
            [candidate for entry, _ in standings.running for candidate in entry.candidates],
            lambda candidate: seconds.refit(entry_of(candidate), candidate),
            lambda candidate: seconds.fold(entry_of(candidate), candidate),
            seconds.left + self._spec.grace / 2 - for_a_result - moment.ensemble.choosing_seconds,
            lambda score: standings.chance_lead(score, len(folds)) if is_noisy else 0.0,
        )

    def verdict(self, moment: Moment) -> Verdict:
        seconds = self._read_history(moment)
        standings, fallback = self._standings, self._planner(seconds).fallback
        complete = standings.complete()
        best = fallback or min(complete, key=seconds.refit, default=None)
        too_slow = self._too_slow - {best}
        is_own_untried = len(self._own) == 1 and standings.find(self._own[0], None) is None
        return Verdict(
            standings.folds[0],
            best.best if best else None,
            {each for each in self._history.losses if standings.find(each, None) in too_slow},
            is_own_untried and self._scouts(seconds).is_own_too_slow(0),
        )

    def stop_reason(self, stopped_by: str) -> str:
        standings = self._standings
        is_exhausted = self._size < math.inf and all(each.is_exhausted for each in self._samplers)
        if not stopped_by and is_exhausted and standings.complete() == standings.ranked():
            return f"exhausted: all {self._size} candidates of the grid were tried"
        return stopped_by or f"time_budget: {self._spec.budget:g} seconds were given"

    def _planner(self, seconds: SecondsModel) -> FinalFitPlanner:
        own = self._own[0] if len(self._own) == 1 else None
        return FinalFitPlanner(seconds, self._fidelity, own, self._too_slow.__contains__)

    def _scouts(self, seconds: SecondsModel) -> NewScouts:
        return NewScouts(seconds, self._fidelity, self._samplers, self._given, self._own)

    def _read_history(self, moment: Moment) -> SecondsModel:
        """Take in the events that are new, and return the predictions for this moment."""
        history, standings = self._history, self._standings
        seconds = SecondsModel(self._spec, standings, self._sizes, moment)
        for event in history.events[self._n_read :]:
            is_earlier = self._n_read < history.n_earlier
            self._n_read += 1
            if isinstance(event, Started):
                standings.start(event)
            elif isinstance(event, Finished) and not (is_earlier and event.has_failed):
                self._read_fit(event, is_earlier, seconds)  # earlier failures are tried again
            if self._n_read == history.n_earlier:
                # Scouting goes on with the rows that most scouts had.
                rows = collections.Counter(entry.rows for entry in standings.all)
                if rows.total() > rows[None] and standings.ranked():
                    self._fidelity = self._fidelity._replace(rows=rows.most_common(1)[0][0])
        return seconds

    def _read_fit(self, event: Finished, is_earlier: bool, seconds: SecondsModel) -> None:
        standings = self._standings
        entry = standings.finish(event, [self._history.loss(fit) for fit in event.fits])
        if len(entry.losses) == 1 and entry.rows is None and entry.estimate < math.inf:
            self._fidelity = self._fidelity.after(entry, seconds)
        if len(entry.losses) == 1 and not is_earlier and self._spec.needs_early_result:
            is_best = standings.ranked(entry.rows)[:1] == [entry]
            self._n_since_best = 0 if is_best else self._n_since_best + 1
        if len(entry.losses) == len(standings.folds) and entry.rows is None:
            # This is judged once, so that a later stall of the machine costs no good model.
            ends = (0.0 if is_earlier else event.elapsed) + seconds.refit(entry, at_best=True)
            if ends > LATEST_END * self._spec.budget:
                self._too_slow.add(entry)
