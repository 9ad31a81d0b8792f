"""The schedule of a search without a time budget: batches of candidates, each on every fold."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from .._history import Batch, Finished, History, Request, Started
from .._sampling import Sampler
from .._space import Candidate, Space
from .values import Moment, Shortlist, Tally, Verdict

# Fits kept running with batch_size="auto". With fewer, workers idle. With more, candidates are
# chosen before the scores that would guide them are known.
_FITS_PER_WORKER = 1.5
_HALF_PROGRESS = 100  # with no known end, the algorithm's progress is 0.5 after so many candidates


@dataclass(frozen=True)
class Batching:
    """How a search without a time budget forms its batches."""

    n_iter: float
    size: int
    is_asynchronous: bool
    """Whether a candidate is chosen whenever a worker is free, whatever `size` is."""
    keeps_rounds: bool
    """Whether a batch that `n_iter` cut short is first completed, as if it had not been."""
    backlog_size: int | None
    """How many of an earlier call's unfinished candidates run between checks of the limits."""
    has_max_time: bool
    groups: Callable[[Sequence[Candidate]], list[list[int]]]
    """Returns the numbers of the candidates that can share a fit, in the order to fit them."""


class CountedSchedule:
    """A `Schedule` that asks the sampler for batches. `_read_history` derives all its state."""

    def __init__(
        self, space: Space, history: History, sampler: Sampler, batching: Batching
    ) -> None:
        self._history, self._sampler, self._batching = history, sampler, batching
        self._size = space.size + len(space.extras)
        # Candidates from a warm start that lie outside today's ranges.
        self._outside = sum(not space.holds(c) and c not in space.extras for c in history.trials)
        self._backlog = self._earlier_batches()
        self._untold = dict.fromkeys(history.complete())  # not yet passed on to the sampler
        self._n_read, self._n_batches, self._n_running = history.n_earlier, 0, 0
        self._missing: dict[Candidate, set[int]] = {}  # the folds that each open candidate lacks
        self._queue: Iterator[Request] = iter(())
        self._next_request: Request | None = None
        self._may_take_short_cuts, self._has_just_completed = True, False

    def next(self, moment: Moment) -> Request | Batch | None:
        history, batching = self._history, self._batching
        if request := self.wind_up(moment):
            return request
        if self._missing and (
            not batching.is_asynchronous or self._n_batches <= len(self._backlog)
        ):
            return None
        if self._n_batches < len(self._backlog):
            return Batch(self._backlog[self._n_batches], 1.0)
        if self._limit_reached() or not (candidates := self._sample(moment.workers)):
            return None
        count = len(history.trials) + len(candidates)
        progress = max(count / batching.n_iter, moment.progress)
        if batching.n_iter == math.inf and not batching.has_max_time:
            progress = count / (count + _HALF_PROGRESS)
        return Batch(candidates, min(1.0, progress))

    def wind_up(self, moment: Moment) -> Request | None:
        self._read_history(moment)
        return self._next_request  # a batch that has begun is finished

    def final_seconds(self, moment: Moment) -> None:
        return None

    def tally(self, moment: Moment) -> Tally | None:
        self._read_history(moment)
        history, is_asynchronous = self._history, self._batching.is_asynchronous
        is_midway = self._missing and not (is_asynchronous and self._has_just_completed)
        if is_midway or (self._backlog and not self._n_batches):
            return None
        count, best = len(history.losses), history.best
        return Tally(count, best and count - 1 - history.trials[best].number, count > 0)

    def shortlist(self, moment: Moment) -> Shortlist:
        self._read_history(moment)
        losses = self._history.losses
        ranked = [each for each in self._history.complete() if losses[each] < math.inf]
        ranked.sort(key=losses.__getitem__)
        return Shortlist(ranked, range(self._history.n_folds), list(self._missing))

    def verdict(self, moment: Moment) -> Verdict:
        return Verdict()

    def stop_reason(self, stopped_by: str) -> str:
        own = "" if stopped_by.startswith("callback") else self._limit_reached()
        reason = own or stopped_by or "exhausted: no new candidate could be found"
        count, size = len(self._history.losses) - self._outside, self._size
        if count < size < math.inf:
            reason += f"; that is {count} of the grid's {size} ({100 * count / size:.3g}%)"
        return reason

    def _earlier_batches(self) -> list[list[Candidate]]:
        """Return the candidates that an earlier call left unfinished, or that failed there."""
        history = self._history
        failed = list(filter(history.has_failed, history.complete()))
        unfinished = [
            candidate
            for candidate, trial in history.trials.items()
            if candidate not in history.losses and trial.number < self._batching.n_iter
        ]
        size = self._batching.backlog_size or max(1, len(unfinished))
        later = [unfinished[n : n + size] for n in range(size, len(unfinished), size)]
        return [failed + unfinished[:size], *later] if failed or unfinished else []

    def _n_tried(self) -> int:
        losses = self._history.losses
        return len(losses) + sum(candidate not in losses for candidate in self._missing)

    def _limit_reached(self) -> str:
        count = self._n_tried()
        if count - self._outside >= self._size:
            return f"exhausted: all {self._size} candidates of the grid were tried"
        return f"n_iter: {count} candidates were tried" if count >= self._batching.n_iter else ""

    def _sample(self, workers: int) -> list[Candidate]:
        history, sampler, batching = self._history, self._sampler, self._batching
        untold = sorted(self._untold, key=history.trials.__getitem__)
        n_cut_short = len(history.losses) % batching.size if batching.keeps_rounds else 0
        n_told = max(0, len(untold) - n_cut_short)
        for candidate in untold[:n_told]:
            sampler.tell(candidate, history.losses[candidate], history.trials[candidate].progress)
        self._untold = dict.fromkeys(untold[n_told:])
        room = int(min(batching.n_iter - self._n_tried(), 2**31))
        if batching.is_asynchronous:
            # With one worker, nothing is gained by choosing before its last score is in.
            ahead = _FITS_PER_WORKER * workers if workers > 1 else 1
            wanted = math.ceil((ahead - self._n_running) / history.n_folds)
            return sampler.ask(min(wanted, room), list(self._missing)) if wanted > 0 else []
        known = set(map(sampler.key, self._untold))
        new = [each for each in sampler.ask(batching.size) if sampler.key(each) not in known]
        return new[: min(room, batching.size - n_cut_short)]

    def _read_history(self, moment: Moment) -> None:
        history = self._history
        for event in history.events[self._n_read :]:
            self._n_read += 1
            if isinstance(event, Batch):
                self._n_batches += 1
                for candidate in event.candidates:
                    fits = history.fits_of(candidate)
                    succeeded = {fold for fold, fit in fits.items() if fit["fit_error"] is None}
                    self._missing[candidate] = set(range(history.n_folds)) - succeeded
                self._queue = self._requests(list(event.candidates), moment.workers)
                self._next_request = next(self._queue, None)
            elif isinstance(event, Started):
                self._n_running += 1
                self._next_request = next(self._queue, None)
            else:
                self._read_fit(event, moment.workers)

    def _read_fit(self, event: Finished, workers: int) -> None:
        self._n_running -= 1
        self._has_just_completed = False
        if not event.fits:  # a short cut was undone: the models draw random numbers, in order
            self._may_take_short_cuts = False
            self._queue = self._requests(list(self._missing), workers)
            self._next_request = next(self._queue, None)
            return
        for candidate in event.request.candidates:
            self._missing[candidate].discard(event.request.fold)
            if not self._missing[candidate]:
                del self._missing[candidate]
                self._has_just_completed = True
                self._untold[candidate] = None

    def _requests(self, candidates: list[Candidate], workers: int) -> Iterator[Request]:
        """Yield a request for each missing fold of each group that shares its fits."""
        one_by_one = [[row] for row in range(len(candidates))]
        groups = self._batching.groups(candidates) if self._may_take_short_cuts else one_by_one
        # With several workers, unseeded models have no order of draws to keep.
        is_short_cut = groups != one_by_one and workers == 1
        for group, fold in itertools.product(groups, range(self._history.n_folds)):
            if rows := [row for row in group if fold in self._missing.get(candidates[row], ())]:
                sizes = tuple(candidates[row] for row in rows)
                yield Request(sizes, fold, None, None, (rows[0], len(candidates)), is_short_cut)
