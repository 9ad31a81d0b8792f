"""One call of `fit`: it passes the data through the packages, and gathers the fitted attributes.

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

from sklearn import get_config
from sklearn.base import clone
from sklearn.utils import Bunch, indexable

from ...algorithms import Algorithm
from .._ensemble import Mixer
from .._fitting import (
    BaseSearchCV,
    Fit,
    Fitter,
    Job,
    Splits,
    check_fit_params,
    has_callbacks,
    scorers_by_name,
)
from .._record import (
    Log,
    Memory,
    Probe,
    Recorder,
    Resumption,
    Trials,
    check_by_repeating,
    has_checkpoint,
    resume,
)
from .._report import Tried, describe_models, scout_rows, scouted_scores, tabulate, warn_of_models
from .._running import Clock, Ensembler, FinalModel, Loop, make_task
from .._scheduling import Limits, Request, Schedule, TimedSchedule
from .._space import STEP, Candidate, Choice, is_model_list
from .._tables import data_warnings
from .hooks import Hooks
from .schedules import counted_schedule, timed_schedule
from .settings import Arguments, Settings

_MOST_EXAMPLES = 20  # choices of each parameter that are checked for being fit for an ensemble
CACHE_BYTES = 100 * 2**20
_TIMED_CACHE_BYTES = 40 * 2**20  # less, because most of its fits are on one fold
_LATE = 1.1  # times the budget


class Session:
    """`search` has a single estimator, and lends its scorers, its routing and its formatting."""

    def __init__(
        self,
        search: BaseSearchCV,
        given: Arguments,
        method: str | type[Algorithm],
        data: tuple[Any, Any, dict[str, Any]],
        announced: BaseSearchCV,
    ) -> None:
        self._clock, self._search = Clock(), search
        self._X, self._y = indexable(*data[:2])
        self._settings = Settings(given, method, self._X, self._y)
        self._scorer, _ = search._get_scorers()
        self._params = check_fit_params(self._X, params=data[2])
        self._routed = search._get_routed_params_for_fit(self._params)
        weights = self._params.get("sample_weight")
        self._hooks = Hooks(announced, self._X, self._y, weights, self._routed.get("callback"))
        self._splits: dict[int, Splits] = {}
        self._timed: TimedSchedule | None = None
        self.memory: Memory | None = None
        """Set as soon as the log is found, so that it outlives an interruption."""
        self.attributes: dict[str, Any] = {}
        """The fitted attributes, as far as they are known."""
        self.data_warnings: list[str] = []
        """Signs in the data and the folds that the scores may mislead."""

    def run(self, memory: Memory | None) -> None:
        """Search, rank and refit. `memory` is what the last call left."""
        settings, given, clock = self._settings, self._settings.given, self._clock
        with resume(self._resumption(), given.checkpoint, given.warm_start, memory) as found:
            recorder, splits, self.memory = found
            job, had_result = self._job(splits), bool(recorder.log.finished())
            reason, ensembler = self._search_with(job, recorder)
        self._hooks.end_search()
        self.rank(reason)
        if given.refit:
            self._refit(job, ensembler)
        self._hooks.end()
        self.attributes["_seconds"] = clock.this_call()
        if settings.has_several_models:
            warn_of_models(self.attributes["_tried"].models)
        budget = settings.time_budget
        if budget and clock.elapsed() > _LATE * budget and not had_result:
            _warn(
                f"time_budget={budget:g} was too small for one cross-validation and a refit, which "
                f"took {clock.elapsed():.1f} seconds. Give more time, or fewer folds."
            )
        elif self._timed and self._timed.skipped_own and not had_result:
            _warn(
                f"time_budget={budget:g} was too small to cross-validate the estimator as it was "
                "given, so the result has fewer trees and may be worse. Give more time."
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
        scouts = scout_rows(log, settings.space, settings.metric) if self._timed else []
        fold = self._timed.entries.folds[0] if self._timed and scouts else None
        names = [family.name for family in settings.families]
        tried = Tried(
            results,
            metric,
            settings.space,
            [trial.candidate for trial in trials],
            [trial.has_failed for trial in trials],
            [trial.elapsed for trial in trials],
            scouts,
            scouted_scores(log, fold, settings.metric),
            fold,
            describe_models(log, names, settings.metric),
        )
        found = self.attributes = {
            "cv_results_": results,
            "n_splits_": len(trials[0].fits),
            "n_candidates_": len(trials),
            "stop_reason_": reason,
            "multimetric_": is_multimetric,
            "scorer_": scorers_by_name(self._scorer) or self._scorer,
            "_tried": tried,
            "_seconds": self._clock.this_call(),
        }
        if settings.time_budget:
            found["scouts_"] = scouts
        refit = settings.given.refit
        if refit or not is_multimetric:
            best = search._select_best_index(refit, metric, results)
            is_tie = not callable(refit) and math.isnan(results[f"mean_test_{metric}"][best])
            # A fold that nobody can score makes every mean NaN. The other folds still rank.
            for entry in self._timed.entries.complete()[:1] if self._timed and is_tie else ():
                best = tried.candidates.index(entry.best)
            found["best_index_"], found["best_params_"] = best, results["params"][best]
            if not callable(refit):
                found["best_score_"] = results[f"mean_test_{metric}"][best]

    def _resumption(self) -> Resumption:
        settings, data = self._settings, (self._X, self._y, self._params)
        path = settings.given.checkpoint
        older = settings.first_released_space() if path is not None else None
        if older is not None and has_checkpoint(path, settings.facts(older), *data):
            settings.use_space(older)
        return Resumption(
            settings.facts(),
            *data,
            settings.metric,
            settings.new_log,
            self._draw_splits,
            self._contradiction,
        )

    def _search_with(self, job: Job, recorder: Recorder) -> tuple[str, Ensembler | None]:
        """Run the loop. Return why it ended, and what an ensemble needs."""
        settings, log, clock = self._settings, recorder.log, self._clock
        space, budget = settings.space, settings.time_budget
        mixer = self._mixer(job) if settings.ensemble > 1 else None
        most = min(settings.n_iter, space.size + len(space.extras))
        self._hooks.begin(None if most == math.inf or budget else int(most) * len(job.splits))
        # A time budget goes on from the scouts' clock. Untimed calls are not charged to it.
        clocks = [each.elapsed for each in (*log.scouts, *(() if budget else log.trials))]
        clock.earlier = max(clocks, default=0.0)
        trials = Trials(
            recorder, len(job.splits), settings.metric, self._search._check_refit_for_multimetric
        )
        asks_to_stop = functools.partial(self._callback_says_stop, trials)
        limits = Limits(settings.n_iter, settings.max_time, settings.patience, asks_to_stop)
        with self._fitter(job, mixer, is_announced=True) as fitter:
            loop = Loop(space, fitter, recorder, trials, clock, budget)
            schedule: Schedule
            if budget:
                fitter.prepare([space.params(family.own) for family in settings.families])
                schedule = self._timed = timed_schedule(settings, log, job, limits)
                self._timed.resume(loop.replayed(), fitter.workers)
            else:
                schedule = counted_schedule(settings, log, trials, fitter, job, limits)
            ensembler = (
                Ensembler(job, space, trials, mixer, settings.ensemble, clock, self._timed)
                if mixer
                else None
            )
            if ensembler and budget:
                ensembler.remake_predictions(fitter)
            clock.start_searching()
            label = type(self._search).__name__ if settings.given.verbose else None
            loop.run(
                schedule, ensembler.take if ensembler else lambda done: None, label, budget or most
            )
            if ensembler and not budget:
                ensembler.remake_predictions(fitter)
        return schedule.reason, ensembler

    def _callback_says_stop(self, trials: Trials) -> bool:
        callback = self._settings.given.callback
        if callback is None:
            return False
        state = Bunch(
            best_score=trials.best_score(),
            best_params=self._settings.space.params(trials.all[trials.best_number].candidate),
            best_index=sum(bool(trial.fits) for trial in trials.all[: trials.best_number]),
            n_candidates=len(trials.costs),
            iter=trials.all[-1].batch,
            elapsed=self._clock.searching(),
        )
        try:
            return bool(callback(state))
        except StopIteration:
            return True

    def _draw_splits(self, seed: int) -> Splits:
        cv = self._settings.given.cv
        seed = 0 if isinstance(cv, Iterator) else seed  # a generator can be read only once
        if seed not in self._splits:
            params = self._routed.splitter.split
            self._splits = {seed: self._settings.draw_splits(self._X, self._y, params, seed)}
        return self._splits[seed]

    def _job(self, splits: Splits) -> Job:
        given, branches = self._settings.given, self._settings.space.branches
        found = data_warnings(given.estimator, self._X, self._y, splits)
        self.data_warnings = found.for_summary + found.at_fit
        for message in found.at_fit:
            _warn(message)
        fit_params = dict(self._routed.estimator.fit)
        if is_model_list(given.estimator) and not get_config()["enable_metadata_routing"]:
            prefix = f"{STEP}__"
            fit_params = {prefix + name.removeprefix(prefix): v for name, v in fit_params.items()}
        return Job(
            clone(self._settings.estimator),
            self._X,
            self._y,
            splits,
            self._scorer,
            fit_params,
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
            mixer.predictor if mixer else None,
            settings.given.n_jobs,
            settings.fit_timeout,
            is_announced and settings.time_budget is not None,
            self._hooks.for_one_fit if is_hooked else None,
            self._search.pre_dispatch,
        )

    def _mixer(self, job: Job) -> Mixer:
        """Try the choices one at a time, since one may take a model's probabilities away."""
        space, models = self._settings.space, []
        for number, branch in enumerate(space.branches):
            first = space.params(space.nearest(number))
            models.append(job.model(first))
            for name, dimension in branch.items():
                if isinstance(dimension, Choice) and not dimension.ordered and dimension.size > 1:
                    with contextlib.suppress(ValueError):  # the fit will say what is wrong
                        choices = dimension.values[:_MOST_EXAMPLES]
                        models += [job.model({**first, name: choice}) for choice in choices]
        return Mixer(job, models, self._settings.metric)

    def _contradiction(
        self, log: Log, splits: Splits, suspects: Collection[Candidate]
    ) -> str | None:
        if not (log.finished() or log.scouts):
            return None
        space = self._settings.space
        job = dataclasses.replace(self._job(splits), verbose=0, names=frozenset())  # no sharing

        def repeat(fitter: Fitter, probe: Probe) -> Fit:
            fitter.submit(
                None, make_task(space, Request((probe.candidate,), probe.fold, probe.rows))
            )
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

    def _refit(self, job: Job, ensembler: Ensembler | None) -> None:
        tried, space = self.attributes["_tried"], self._settings.space
        best, started = tried.candidates[self.attributes["best_index_"]], time.perf_counter()
        if ensembler is None:
            final = FinalModel(job.model(space.params(best)), {best: 1.0})
            with self._hooks.refitting(final.model):
                job.fit_on_all_rows(final.model, space.params(best))
        else:
            with self._hooks.refitting(None):
                final = ensembler.final_model(best)
            members = final.weights.items()
            self.attributes["ensemble_"] = [
                {"params": space.params(m), "weight": w} for m, w in members
            ]
        self.attributes.update(
            best_estimator_=final.model,
            refit_time_=time.perf_counter() - started,
            _tried=dataclasses.replace(
                tried, weights=final.weights, ensemble_gain=final.expected_gain
            ),
        )
        if hasattr(final.model, "feature_names_in_"):
            self.attributes["feature_names_in_"] = final.model.feature_names_in_


def _warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=3)
