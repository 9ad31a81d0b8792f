"""Propose, fit and record, batch after batch, until a limit is reached."""

import contextlib
import math
import time
from typing import Any

import numpy as np
from sklearn.utils import Bunch
from sklearn.utils.parallel import Parallel

from .._progress import progress_bar
from .._types import Array
from ._checkpoint import Batch, Checkpoint, Fit, Log
from ._settings import Settings, Splits
from ._sklearn import FitSession

_HOPELESS = 200  # candidates that all failed, after which a search without n_iter gives up


class SearchLoop:
    """Runs a search on from its log, which it extends."""

    def __init__(
        self,
        settings: Settings,
        session: FitSession,
        splits: Splits,
        log: Log,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._settings, self._session, self._search = settings, session, settings.search
        self._splits, self._log, self._checkpoint = splits, log, checkpoint
        self._strategy = settings.strategy(log)
        self._start = time.perf_counter()
        self.params: list[dict[str, Any]] = []
        self.metric = "score"
        """The metric that the search follows."""
        self._best_cost, self._best_index = math.inf, 0

    def run(self) -> str:
        """Evaluate batches, and return why they ended."""
        search, settings = self._search, self._settings
        for batch in self._log.batches:
            self._observe(batch)
        total = min(settings.n_iter, settings.space.size)
        most = None if total == math.inf else int(total)
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._session.searching(most and most * len(self._splits)))
            parallel = stack.enter_context(
                Parallel(search.n_jobs, pre_dispatch=search.pre_dispatch)
            )
            bar = None
            if search.verbose:
                bar = stack.enter_context(progress_bar(most, type(search).__name__, "candidate"))
                self._show(bar)
            while not (reason := self._limit_reached()):
                room = int(min(settings.n_iter - len(self.params), 2**31))
                candidates = self._strategy.propose()[:room]
                if not candidates:
                    return "exhausted: no new candidate could be found"
                params = [settings.space.params(candidate) for candidate in candidates]
                fits = parallel(self._session.tasks(params, self._splits))
                self._record(Batch(candidates, fits, self._progress(len(candidates))))
                if bar is not None:
                    self._show(bar)
                if self._callback_says_stop():
                    return self._with_coverage("callback: it asked to stop")
        return self._with_coverage(reason)

    def _record(self, batch: Batch) -> None:
        self._log.batches.append(batch)
        if self._checkpoint is not None:
            self._checkpoint.append(batch)
        self._observe(batch)

    def _observe(self, batch: Batch) -> None:
        costs = self._costs(batch.fits)
        if costs.min() < self._best_cost:
            self._best_cost = float(costs.min())
            self._best_index = len(self.params) + int(costs.argmin())
        self.params += map(self._settings.space.params, batch.candidates)
        self._strategy.observe(batch.candidates, costs, batch.progress)

    def _costs(self, fits: list[Fit]) -> Array:
        """Return minus each candidate's mean score; +inf if it failed, whatever `error_score`."""
        scores = np.full(len(fits), np.nan)
        for index, fit in enumerate(fits):
            score = fit["test_scores"]
            if isinstance(score, dict):
                self._session.check_metrics(score)
                refit = self._search.refit
                self.metric = refit if isinstance(refit, str) else next(iter(score))
                score = score[self.metric]
            if fit["fit_error"] is None:
                scores[index] = score
        with np.errstate(all="ignore"):
            means = scores.reshape(-1, len(self._splits)).mean(axis=1)
        return np.maximum(np.fmin(-means, np.inf), -1e300)

    def _elapsed(self) -> float:
        return time.perf_counter() - self._start

    def _progress(self, added: int) -> float:
        settings, count = self._settings, len(self.params) + added
        shares = [count / settings.n_iter, self._elapsed() / settings.max_time]
        if settings.n_iter == settings.max_time == math.inf:
            shares = [count / (count + 100)]  # no end is known, so approach one
        return min(1.0, max(shares))

    def _limit_reached(self) -> str | None:
        settings, count = self._settings, len(self.params)
        if count >= settings.space.size:
            return f"exhausted: all {count} candidates of the grid were tried"
        if count >= settings.n_iter:
            return f"n_iter: {count} candidates were tried"
        if count and self._elapsed() >= settings.max_time:
            return f"max_time: {settings.max_time:g} seconds have passed"
        if self._best_cost == math.inf:
            hopeless = settings.n_iter == math.inf and count >= _HOPELESS
            return f"failed: none of {count} candidates gave a score" if hopeless else None
        if count - 1 - self._best_index >= settings.patience:
            return f"n_iter_no_change: no gain in {count - 1 - self._best_index} candidates"
        return None

    def _with_coverage(self, reason: str) -> str:
        size, count = self._settings.space.size, len(self.params)
        if count >= size or size == math.inf:
            return reason
        return f"{reason}; that is {count} of the grid's {size} ({100 * count / size:.3g}%)"

    def _best_score(self) -> float:
        return -self._best_cost if self._best_cost < math.inf else math.nan

    def _show(self, bar: Any) -> None:
        bar.set_postfix_str(f"best={self._best_score():.4g}", refresh=False)
        bar.update(len(self.params) - bar.n)

    def _callback_says_stop(self) -> bool:
        if self._search.callback is None:
            return False
        state = Bunch(
            best_score=self._best_score(),
            best_params=dict(self.params[self._best_index]),
            best_index=self._best_index,
            n_candidates=len(self.params),
            iter=len(self._log.batches) - 1,
            elapsed=self._elapsed(),
        )
        try:
            return bool(self._search.callback(state))
        except StopIteration:
            return True
