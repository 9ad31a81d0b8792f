"""One call of `fit`: it wires the packages together, and gathers the fitted attributes.

It stands in for `BaseSearchCV.fit`, whose `evaluate_candidates` draws new splits, reformats all
results and repeats its warnings at each call, and loses a batch that fails whole.
"""

import contextlib
import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Collection, Iterator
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
    as_indices,
    check_fit_params,
    has_callbacks,
    is_unseeded,
    scorers_by_name,
)
from .._history import (
    Event,
    Finished,
    History,
    Memory,
    Probe,
    Request,
    Resumption,
    check_by_repeating,
)
from .._report import overlapping_folds, warn_of_models
from .._running import (
    Clock,
    FinalModel,
    Loop,
    Members,
    MetricCheck,
    StoppingRules,
    final_ensemble,
    make_task,
)
from .._scheduling import LATEST_END, Schedule, Shortlist, Verdict
from .._space import STEP, Candidate, Choice, is_model_list
from .._tables import data_warnings
from .hooks import Hooks
from .metric import describe_metric
from .ranking import Notes, ranked_attributes
from .resuming import resume_search
from .schedules import counted_schedule, timed_schedule
from .settings import Arguments, Settings

_MOST_EXAMPLES = 20  # choices of each parameter whose models are checked for use in an ensemble
_CACHE_BYTES = 100 * 2**20  # for each worker's fitted pipeline steps
_TIMED_CACHE_BYTES = 40 * 2**20  # less, because most of its fits are on one fold
_ENDLESS_N_ITER = 10_000  # an n_iter beyond this stands for "no limit"


def _soonest_result(history: History) -> float:
    """Return when a candidate could have had every fold, had no time gone into searching."""
    first_fit_ended = next(event.elapsed for event in history.finished() if event.fits)
    quickest = min(
        sum(fit["fit_time"] + fit["score_time"] for fit in history.fits_of(candidate).values())
        for candidate in history.complete()
    )
    return float(min(first_fit_ended + quickest, *history.completed_at.values()))


class Session:
    """The state of one call of `fit`.

    `public_search` is the user's object, which callbacks are shown. `search` is the same, or a copy
    with one estimator in place of a list. It supplies the scorers, the routing and the formatting.
    """

    def __init__(
        self,
        search: BaseSearchCV,
        given: Arguments,
        method: str | type[Algorithm],
        data: tuple[Any, Any, dict[str, Any]],
        public_search: BaseSearchCV,
    ) -> None:
        self._clock, self._search = Clock(), search
        self._X, self._y = indexable(*data[:2])
        self._settings = Settings(given, method, self._X, self._y)
        self._scorer, _ = search._get_scorers()
        self._params = check_fit_params(self._X, params=data[2])
        self._routed = search._get_routed_params_for_fit(self._params)
        weights = self._params.get("sample_weight")
        self._hooks = Hooks(public_search, self._X, self._y, weights, self._routed.get("callback"))
        self._splits: dict[int, Splits] = {}
        self._metric = describe_metric(self._settings, self._scorer)
        self._verdict, self._notes = Verdict(), Notes(self._metric.name)
        self.memory: Memory | None = None
        """Set as soon as the history is found, so that it outlives an interruption."""
        self.attributes: dict[str, Any] = {}
        """The fitted attributes, as far as they are known."""

    def run(self, memory: Memory | None) -> None:
        """Search, rank and refit. `memory` is what the last call left."""
        settings, given = self._settings, self._settings.given
        data = self._X, self._y, self._params
        with resume_search(settings, self._resumption, data, memory) as found:
            self.memory, splits, save = found
            job, history = self._job(splits), self.memory.history
            self._look_at_data(job)
            had_result = bool(history.losses)
            reason, ensemble = self._run_loop(job, history, save)
        self._hooks.end_search()
        self.rank(reason)
        if given.refit:
            self._refit(job, ensemble)
        self._hooks.end()
        self.attributes["_seconds"] = self._clock.this_call()
        if settings.has_several_models:
            warn_of_models(self.attributes["_tried"].models)
        if settings.time_budget and (message := self._shortage_of_time(history, had_result)):
            text = f"time_budget={settings.time_budget:g} {message}"
            warnings.warn(text, UserWarning, stacklevel=2)
            tried = self.attributes["_tried"]
            self.attributes["_tried"] = dataclasses.replace(tried, warnings=[*tried.warnings, text])

    def rank(self, reason: str) -> None:
        """Fill in all the attributes but the refitted model, from what is finished."""
        assert self.memory is not None
        search, history = self._search, self.memory.history
        self.attributes = {
            **ranked_attributes(search, self._settings, history, self._verdict, self._notes),
            "stop_reason_": reason,
            "scorer_": scorers_by_name(self._scorer) or self._scorer,
            "_seconds": self._clock.this_call(),
        }

    def _look_at_data(self, job: Job) -> None:
        """Find what in the data and the folds may make the scores misleading."""
        overlaps = overlapping_folds([as_indices(test) for _, test in job.splits])
        found = data_warnings(self._settings.given.estimator, self._X, self._y, job.splits)
        self._notes = Notes(self._metric.name, overlaps, found.for_summary + found.at_fit)
        for message in found.at_fit:
            warnings.warn(message, UserWarning, stacklevel=2)

    def _shortage_of_time(self, history: History, had_result: bool) -> str | None:
        """Return how the time budget fell short, if it did."""
        clock, is_chosen_by_score = self._clock, "best_score_" in self.attributes
        seconds = clock.this_call() if had_result else clock.elapsed()
        if seconds > LATEST_END * clock.budget:
            first_result = 0.0 if had_result else _soonest_result(history)
            if first_result + self.attributes.get("refit_time_", 0.0) <= clock.budget:
                return (
                    f"was overrun: fit took {seconds:.1f} seconds, because its last steps were "
                    "slower than the earlier fits suggested. The machine may have been busy."
                )
            return (
                f"was too small for one cross-validation and a refit, which took {seconds:.1f} "
                "seconds. Give more time, or fewer folds."
            )
        if is_chosen_by_score and history.best in self._verdict.too_slow:
            return (
                "was too small to refit the candidate with the best score, "
                f"{history.best_score:.4g}, so best_params_ and best_score_ are those of a quicker "
                "one. Give more time."
            )
        if self._verdict.skipped_own and not had_result:
            return (
                "was too small to cross-validate the estimator as it was given, so the result has "
                "fewer trees and may be worse. Give more time."
            )
        return None

    def _resumption(self) -> Resumption:
        settings, data = self._settings, (self._X, self._y, self._params)
        return Resumption(
            settings.facts(),
            *data,
            settings.metric,
            settings.new_history,
            self._draw_splits,
            self._contradiction,
        )

    def _run_loop(
        self, job: Job, history: History, save: Callable[[Event], None]
    ) -> tuple[str, tuple[Members, Shortlist] | None]:
        """Search. Return why that ended, and what an ensemble is chosen from."""
        settings, clock = self._settings, self._clock
        space, budget = settings.space, settings.time_budget
        mixer = self._mixer(job) if settings.ensemble > 1 else None
        members = Members(history, mixer, settings.ensemble, clock) if mixer else None
        most = min(settings.n_iter, space.size + len(space.extras))
        self._hooks.begin(None if most == math.inf or budget else int(most) * len(job.splits))
        # A time budget is charged for earlier timed calls of `fit`, but not for untimed ones.
        charged = history.scouts() if budget else history.finished()
        clock.set_budget(budget, max((event.elapsed for event in charged), default=0.0))
        rules = StoppingRules(
            settings.max_time,
            settings.patience,
            may_give_up=bool(budget)
            or (settings.n_iter > _ENDLESS_N_ITER and not settings.is_whole_grid),
            callback=functools.partial(self._callback_says_stop, history),
        )
        error_of = functools.partial(self._error_of, job)
        metric = MetricCheck(
            job, self._metric.library_scorer, history, len(space.branches), error_of
        )

        def check(event: Finished) -> None:
            for scores in (fit["test_scores"] for fit in event.fits):
                if isinstance(scores, dict):  # only now are a callable's metrics known
                    self._search._check_refit_for_multimetric(scores)
            if budget:
                metric.see(event)

        with self._fitter(job, mixer, is_main_search=True) as fitter:
            schedule: Schedule
            if budget:
                fitter.prepare([space.params(family.own) for family in settings.families])
                schedule = timed_schedule(settings, history, job, self._metric.perfect_score)
            else:
                schedule = counted_schedule(settings, history, fitter, job)
            loop = Loop(space, history, schedule, rules, fitter, clock, members, check, save)
            label = type(self._search).__name__ if settings.given.verbose else None
            try:
                reason = loop.run(label, budget or most)
            finally:  # after Ctrl-C the results so far are ranked too
                self._verdict = schedule.verdict(moment := loop.moment())
        metric.conclude()
        moment = moment._replace(elapsed=clock.elapsed())
        return reason, (members, schedule.shortlist(moment)) if members else None

    def _error_of(self, job: Job, request: Request) -> BaseException | None:
        """Repeat a fit, and return the error that `error_score` hid."""
        try:
            strict = dataclasses.replace(job, error_score="raise", verbose=0)
            with self._fitter(strict, None, is_main_search=False) as fitter:
                self._repeat(fitter, request)
        except Exception as error:
            return error
        return None

    def _repeat(self, fitter: Fitter, request: Request) -> Fit:
        fitter.submit(None, make_task(self._settings.space, request))
        done = fitter.collect()
        assert done is not None
        return done.fits[0]

    def _callback_says_stop(self, history: History) -> bool:
        callback = self._settings.given.callback
        if callback is None:
            return False
        complete = history.complete()
        best = history.best or complete[0]
        state = Bunch(
            best_score=history.best_score,
            best_params=self._settings.space.params(best),
            best_index=complete.index(best),
            n_candidates=len(complete),
            iter=next(reversed(history.trials.values())).batch,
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
            _TIMED_CACHE_BYTES if self._settings.time_budget else _CACHE_BYTES,
        )

    def _fitter(self, job: Job, mixer: Mixer | None, is_main_search: bool) -> Fitter:
        """Return a fitter. One that only repeats fits has no time budget and no callbacks."""
        settings = self._settings
        # Hooks send scikit-learn's whole tree of tasks with each fit, so they need a callback.
        grids = [values for grid in settings.space.grids for values in grid.values()]
        is_hooked = (
            is_main_search and self._hooks.are_supported and has_callbacks([self._search, *grids])
        )
        return Fitter(
            job,
            mixer.predictor if mixer else None,
            settings.given.n_jobs,
            settings.fit_timeout,
            settings.time_budget if is_main_search else None,
            self._hooks.for_one_fit if is_hooked else None,
            self._search.pre_dispatch,
        )

    def _mixer(self, job: Job) -> Mixer:
        """Give the mixer a model for each choice, since one may remove `predict_proba`."""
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
        self, history: History, splits: Splits, suspects: Collection[Candidate]
    ) -> str | None:
        if not history.finished():
            return None
        space = self._settings.space
        job = dataclasses.replace(self._job(splits), verbose=0, names=frozenset())  # no sharing

        def repeat(fitter: Fitter, probe: Probe) -> Fit:
            return self._repeat(fitter, Request((probe.candidate,), probe.fold, probe.rows))

        def has_no_seed(candidate: Candidate) -> bool:
            return is_unseeded(job.model(space.params(candidate)))

        with self._fitter(job, None, is_main_search=False) as fitter:
            return check_by_repeating(
                history, space, suspects, functools.partial(repeat, fitter), has_no_seed
            )

    def _refit(self, job: Job, ensemble: tuple[Members, Shortlist] | None) -> None:
        tried, space = self.attributes["_tried"], self._settings.space
        best, started = tried.candidates[self.attributes["best_index_"]], self._clock.this_call()

        def refit(candidate: Candidate) -> Any:
            params = space.params(candidate)
            return job.fit_on_all_rows(job.model(params), params)

        if ensemble is None:
            final = FinalModel(job.model(space.params(best)), {best: 1.0})
            with self._hooks.refitting(final.model):
                job.fit_on_all_rows(final.model, space.params(best))
        else:
            with self._hooks.refitting(None):
                final = final_ensemble(best, *ensemble, refit, self._clock)
            members = final.weights.items()
            self.attributes["ensemble_"] = [
                {"params": space.params(m), "weight": w} for m, w in members
            ]
        self.attributes.update(
            best_estimator_=final.model,
            refit_time_=self._clock.this_call() - started,
            _tried=dataclasses.replace(
                tried, weights=final.weights, ensemble_gain=final.expected_gain
            ),
        )
        if hasattr(final.model, "feature_names_in_"):
            self.attributes["feature_names_in_"] = final.model.feature_names_in_
