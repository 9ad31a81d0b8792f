"""One call of `fit`: it passes the data through the rooms, and gathers the fitted attributes.

It stands in for `BaseSearchCV.fit`, whose `evaluate_candidates` draws new splits, reformats all
results and repeats its warnings at each call, and loses a batch that fails whole.
"""

import contextlib
import dataclasses
import functools
import math
import time
import warnings
from collections.abc import Collection, Iterator
from typing import Any

from sklearn.base import clone
from sklearn.utils import indexable

from ...algorithms import Algorithm
from .._fitting import (
    BaseSearchCV,
    Fit,
    Fitter,
    Job,
    Mixer,
    Splits,
    check_fit_params,
    has_callbacks,
    scorers_by_name,
)
from .._record import Log, Memory, Probe, Resumption, check_by_repeating, followed_score, resume
from .._report import Predictions, Tried, choose_members, scout_rows, tabulate
from .._space import Candidate, Choice
from .context import Context, make_task
from .hooks import Hooks
from .loop import CountedLoop
from .settings import Arguments, Settings
from .timed_loop import TimedLoop

_MOST_EXAMPLES = 20  # choices of each parameter that are checked for being fit for an ensemble
CACHE_BYTES = 100 * 2**20
_TIMED_CACHE_BYTES = 40 * 2**20  # less, because even a single worker is then a process of its own
_LATE = 1.1  # times the budget


class Session:
    """`search` lends its scorers, its routing and its way of formatting. Nothing is set on it."""

    def __init__(
        self,
        search: BaseSearchCV,
        given: Arguments,
        method: str | type[Algorithm],
        data: tuple[Any, Any, dict[str, Any]],
    ) -> None:
        self._started, self._search = time.perf_counter(), search
        self._X, self._y = indexable(*data[:2])
        self._settings = Settings(given, method, self._X, self._y)
        self._scorer, _ = search._get_scorers()
        self._params = check_fit_params(self._X, params=data[2])
        self._routed = search._get_routed_params_for_fit(self._params)
        weights = self._params.get("sample_weight")
        self._hooks = Hooks(search, self._X, self._y, weights, self._routed.get("callback"))
        self._splits: dict[int, Splits] = {}
        self._scouting_fold: int | None = None
        self.memory: Memory | None = None
        """Set as soon as the log is found, so that it outlives an interruption."""
        self.attributes: dict[str, Any] = {}
        """The fitted attributes, as far as they are known."""

    def run(self, memory: Memory | None) -> None:
        """Search, rank and refit. `memory` is what the last call left."""
        settings, given = self._settings, self._settings.given
        resumption = Resumption(
            settings.facts(),
            self._X,
            self._y,
            self._params,
            settings.metric,
            settings.new_log,
            self._draw_splits,
            self._contradiction,
        )
        with resume(resumption, given.checkpoint, given.warm_start, memory) as found:
            recorder, splits, self.memory = found
            log, job = recorder.log, self._job(splits)
            had_result = bool(log.finished())
            mixer = self._mixer(job) if settings.ensemble > 1 else None
            most = min(settings.n_iter, settings.space.size) * len(splits)
            self._hooks.begin(None if most == math.inf or settings.time_budget else int(most))
            with self._fitter(job, mixer, is_announced=True) as fitter:
                context = Context(
                    type(self._search).__name__,
                    settings,
                    job,
                    fitter,
                    recorder,
                    Predictions(settings.ensemble) if mixer else None,
                    self._search._check_refit_for_multimetric,
                    self._started,
                    self._earlier_seconds(log),
                )
                loop = self._loop(context)
                reason = loop.run()
                pool = loop.pool() if mixer else []
        self._hooks.end_search()
        self.rank(reason)
        if given.refit:
            self._refit(job, loop, mixer, self._members(context, loop, mixer, pool))
        self._hooks.end()
        self.attributes["_seconds"] = time.perf_counter() - self._started
        budget = settings.time_budget
        if budget and context.elapsed() > _LATE * budget and not had_result:
            warnings.warn(
                f"time_budget={budget:g} was too small for one cross-validation and a refit, which "
                f"took {context.elapsed():.1f} seconds. Give more time, or fewer folds.",
                UserWarning,
                stacklevel=2,
            )

    def rank(self, reason: str) -> None:
        """Fill in all the attributes but the refitted model, from what is finished."""
        assert self.memory is not None
        search, settings, log = self._search, self._settings, self.memory.log
        results = tabulate(log, settings.space, settings.given.error_score, search._format_results)
        trials = log.finished()
        metrics = [
            key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")
        ]
        is_multimetric = any(isinstance(fit["test_scores"], dict) for t in trials for fit in t.fits)
        metric = settings.metric if is_multimetric and settings.metric else metrics[0]
        scouts = scout_rows(log, settings.space, settings.metric) if settings.time_budget else []
        tried = Tried(
            results,
            metric,
            settings.space,
            [trial.candidate for trial in trials],
            [trial.has_failed for trial in trials],
            [trial.elapsed for trial in trials],
            scouts,
            self._scouted(log),
            self._scouting_fold if scouts else None,
        )
        found = self.attributes = {
            "cv_results_": results,
            "n_splits_": len(trials[0].fits),
            "n_candidates_": len(trials),
            "stop_reason_": reason,
            "multimetric_": is_multimetric,
            "scorer_": scorers_by_name(self._scorer) or self._scorer,
            "_tried": tried,
            "_seconds": time.perf_counter() - self._started,
        }
        if settings.time_budget:
            found["scouts_"] = scouts
        refit = settings.given.refit
        if refit or not is_multimetric:
            best = found["best_index_"] = search._select_best_index(refit, metric, results)
            found["best_params_"] = results["params"][best]
            if not callable(refit):
                found["best_score_"] = results[f"mean_test_{metric}"][best]

    def _scouted(self, log: Log) -> dict[Candidate, float]:
        """Return the scores on the scouts' fold, with as many rows as most of them had."""
        scouts = [scout for scout in log.scouts if scout.fold == self._scouting_fold]
        rows = [scout.rows for scout in scouts]
        usual = max(set(rows), key=rows.count, default=None)
        return {
            candidate: followed_score(fit, self._settings.metric)
            for scout in scouts
            if scout.rows == usual
            for candidate, fit in zip(scout.candidates, scout.fits)
        }

    def _draw_splits(self, seed: int) -> Splits:
        cv = self._settings.given.cv
        seed = 0 if isinstance(cv, Iterator) else seed  # a generator can be read only once
        if seed not in self._splits:
            params = self._routed.splitter.split
            self._splits = {seed: self._settings.draw_splits(self._X, self._y, params, seed)}
        return self._splits[seed]

    def _job(self, splits: Splits) -> Job:
        given, branches = self._settings.given, self._settings.space.branches
        return Job(
            clone(given.estimator),
            self._X,
            self._y,
            splits,
            self._scorer,
            dict(self._routed.estimator.fit),
            dict(self._routed.scorer.score),
            given.error_score,
            given.return_train_score,
            given.verbose,
            frozenset(name for branch in branches for name in branch),
            _TIMED_CACHE_BYTES if self._settings.time_budget else CACHE_BYTES,
        )

    def _fitter(self, job: Job, mixer: Mixer | None, is_announced: bool) -> Fitter:
        settings = self._settings
        # Each task would carry the whole tree of tasks to its worker, so only when it is needed.
        grids = [values for grid in settings.space.grids for values in grid.values()]
        is_hooked = is_announced and self._hooks.exist and has_callbacks([self._search, *grids])
        return Fitter(
            job,
            mixer,
            settings.given.n_jobs,
            settings.fit_timeout,
            is_announced and settings.time_budget is not None,
            self._hooks.for_one_fit if is_hooked else None,
        )

    def _mixer(self, job: Job) -> Mixer:
        """Try the choices one at a time, since one may take a model's probabilities away."""
        space, models = self._settings.space, []
        for number, branch in enumerate(space.branches):
            first = space.params(space.nearest(number))
            models.append(job.model(first))
            for name, dimension in branch.items():
                if isinstance(dimension, Choice) and not dimension.ordered:
                    with contextlib.suppress(ValueError):  # the fit will say what is wrong
                        choices = dimension.values[:_MOST_EXAMPLES]
                        models += [job.model({**first, name: choice}) for choice in choices]
        return Mixer(job, models, self._settings.metric)

    def _earlier_seconds(self, log: Log) -> float:
        """A time budget goes on from the scouts' clock. Untimed calls are not charged to it."""
        clocks = [scout.elapsed for scout in log.scouts]
        if not self._settings.time_budget:
            clocks += [trial.elapsed for trial in log.trials]
        return max(clocks, default=0.0)

    def _loop(self, context: Context) -> CountedLoop | TimedLoop:
        if not self._settings.time_budget:
            return CountedLoop(context)
        X = self._X
        loop = TimedLoop(context, X.shape[0] if hasattr(X, "shape") else len(X))
        self._scouting_fold = loop.scouting_fold
        return loop

    def _contradiction(
        self, log: Log, splits: Splits, suspects: Collection[Candidate]
    ) -> str | None:
        if not (log.finished() or log.scouts):
            return None
        space = self._settings.space
        job = dataclasses.replace(self._job(splits), verbose=0, names=frozenset())  # no sharing

        def repeat(fitter: Fitter, probe: Probe) -> Fit:
            fitter.submit(None, make_task(space, [probe.candidate], probe.fold, rows=probe.rows))
            done = fitter.collect()
            assert done is not None
            return done.fits[0]

        def is_unseeded(candidate: Candidate) -> bool:
            params = job.model(space.params(candidate)).get_params().items()
            return any(name.endswith("random_state") and value is None for name, value in params)

        with self._fitter(job, None, is_announced=False) as fitter:
            return check_by_repeating(
                log, space, suspects, functools.partial(repeat, fitter), is_unseeded
            )

    def _members(
        self,
        context: Context,
        loop: CountedLoop | TimedLoop,
        mixer: Mixer | None,
        pool: list[Candidate],
    ) -> dict[Candidate, float]:
        """Return the candidates of the final model, and their weights."""
        best = self.attributes["_tried"].candidates[self.attributes["best_index_"]]
        predictions, most = context.predictions, self._settings.ensemble
        if mixer is None or predictions is None:
            return {best: 1.0}
        folds, pool = list(range(len(context.job.splits))), list(dict.fromkeys([best, *pool]))
        usable = [
            candidate for candidate in pool if len(predictions.folds_of(candidate)) == len(folds)
        ]
        if self._scouting_fold is not None and (len(usable) < 2 * most or best not in usable):
            # Few candidates have every fold, so the scouts compete too, on the fold that all have.
            folds = [self._scouting_fold]
            usable = [
                candidate for candidate in pool if folds[0] in predictions.folds_of(candidate)
            ]
        if best not in usable:
            return {best: 1.0}
        by_candidate = {candidate: predictions.by_candidate[candidate] for candidate in usable}
        is_affordable = loop.can_refit if isinstance(loop, TimedLoop) else lambda members: True
        return choose_members(by_candidate, folds, mixer.score, most, is_affordable)

    def _refit(
        self,
        job: Job,
        loop: CountedLoop | TimedLoop,
        mixer: Mixer | None,
        members: dict[Candidate, float],
    ) -> None:
        params_of, started = self._settings.space.params, time.perf_counter()
        if mixer is not None and len(members) > 1:
            paced = loop.paced(members) if isinstance(loop, TimedLoop) else members.items()
            with self._hooks.refitting(None):
                model, listed = mixer.voting_model((params_of(each), w) for each, w in paced)
        else:
            params = params_of(next(iter(members)))
            model, listed = job.model(params), [{"params": params, "weight": 1.0}]
            with self._hooks.refitting(model):
                job.fit_on_all_rows(model, job.y)
        self.attributes.update(best_estimator_=model, refit_time_=time.perf_counter() - started)
        if hasattr(model, "feature_names_in_"):
            self.attributes["feature_names_in_"] = model.feature_names_in_
        if mixer is not None:
            self.attributes["ensemble_"] = listed
