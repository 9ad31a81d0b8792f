"""Every private name of scikit-learn that the searches need, and what differs by version."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from typing import Any

from sklearn.base import _fit_context, clone
from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection._search import BaseSearchCV
from sklearn.model_selection._validation import (
    _fit_and_score,
    _insert_error_scores,
    _warn_or_raise_about_fit_failures,
)
from sklearn.utils import indexable
from sklearn.utils._param_validation import validate_parameter_constraints
from sklearn.utils.parallel import delayed
from sklearn.utils.validation import _check_method_params

from .._types import Array
from ._checkpoint import Fit

__all__ = ["BaseSearchCV", "FitSession", "accepts_value", "fit_context"]

fit_context = _fit_context(prefer_skip_nested_validation=False)


def accepts_value(estimator: Any, params: dict[str, Any], name: str, value: Any) -> bool:
    """Whether a parameter may take this value, as far as its estimator declares."""
    model = clone(estimator).set_params(**clone(params, safe=False))
    path, _, leaf = name.rpartition("__")
    owner = model.get_params().get(path) if path else model
    try:
        validate_parameter_constraints(
            getattr(owner, "_parameter_constraints", {}), {leaf: value}, ""
        )
    except ValueError:
        return False
    return True


class FitSession:
    """One call of `fit`: cross-validates candidates and fills in the fitted attributes.

    It stands in for `BaseSearchCV.fit`, whose `evaluate_candidates` draws new splits, reformats
    all results and repeats its warnings at each call, and loses a batch that fails whole.
    """

    def __init__(self, search: Any, X: Any, y: Any, params: dict[str, Any]) -> None:
        self.search = search
        self.scorers, _ = search._get_scorers()
        self.X, self.y = indexable(X, y)
        self.params = _check_method_params(self.X, params=params)
        self._routed = search._get_routed_params_for_fit(self.params)
        self.split_params = self._routed.splitter.split
        self._estimator = clone(search.estimator)
        weights = self.params.get("sample_weight")
        self._weights = None if weights is None else {"sample_weight": weights}
        self._routed_to_hooks = self._routed.get("callback")  # from 1.10 on
        self._root = self._search_task = None  # the tasks of `sklearn.callback`, from 1.9 on
        self._fits_started = 0

    @contextlib.contextmanager
    def searching(self, most_fits: int | None) -> Iterator[None]:
        """Announce the search to scikit-learn's callbacks."""
        search = self.search
        if not hasattr(search, "_init_callback_context"):
            yield
            return
        root = search._init_callback_context(max_subtasks=1 + bool(search.refit))
        root.call_on_fit_task_begin(**self._hook_arguments("begin"))
        task = root.subcontext(
            task_name="search", max_subtasks=most_fits, sequential_subtasks=False
        )
        self._root, self._search_task = root, task
        task.call_on_fit_task_begin(estimator=search)
        yield
        task.call_on_fit_task_end(estimator=search)

    def tasks(
        self, candidates: Sequence[dict[str, Any]], splits: Sequence[tuple[Array, Array]]
    ) -> Iterator[Any]:
        """Yield a joblib task for each candidate and fold."""
        search = self.search
        hooks = iter([self._hooks() for _ in range(len(candidates) * len(splits))])
        return (
            delayed(_fit_and_score)(
                clone(self._estimator),
                self.X,
                self.y,
                scorer=self.scorers,
                train=train,
                test=test,
                parameters=candidate,
                fit_params=self._routed.estimator.fit,
                score_params=self._routed.scorer.score,
                return_train_score=search.return_train_score,
                return_times=True,
                error_score=search.error_score,
                verbose=search.verbose,
                split_progress=(fold, len(splits)),
                candidate_progress=(number, len(candidates)),
                **next(hooks),
            )
            for number, candidate in enumerate(candidates)
            for fold, (train, test) in enumerate(splits)
        )

    def _hooks(self) -> dict[str, Any]:
        # Each task would carry the whole tree of tasks to its worker, so only when needed.
        if self._search_task is None or not self._has_callbacks():
            return {}
        self._fits_started += 1
        task = self._search_task.subcontext("candidate-split-evaluation", self._fits_started - 1)
        routed = {} if self._routed_to_hooks is None else {"callback_params": self._routed_to_hooks}
        return {"caller": self.search, "callback_ctx": task, **routed}

    def _hook_arguments(self, moment: str) -> dict[str, Any]:
        routed = self._routed_to_hooks
        metadata = self._weights if routed is None else routed[f"on_fit_task_{moment}"]
        return {"estimator": self.search, "X": self.X, "y": self.y, "metadata": metadata}

    def _has_callbacks(self) -> bool:
        search = self.search
        return any(hasattr(each, "_skl_callbacks") for each in (search, search.estimator))

    def check_metrics(self, scores: dict[str, Any]) -> None:
        """Refuse a `refit` that does not suit the metrics that a callable turned out to give."""
        self.search._check_refit_for_multimetric(scores)

    def conclude(
        self, candidates: list[dict[str, Any]], fits: list[Fit], rounds: list[int], metric: str
    ) -> None:
        """Rank the candidates and refit the best, as ``GridSearchCV`` does."""
        search = self.search
        _warn_or_raise_about_fit_failures(fits, search.error_score)
        fits = [dict(fit) for fit in fits]
        if callable(search.scoring):
            _insert_error_scores(fits, search.error_score)
        results = search._format_results(candidates, search.n_splits_, fits, {"iter": rounds})
        search.multimetric_ = isinstance(fits[0]["test_scores"], dict)
        multiple = isinstance(self.scorers, _MultimetricScorer)
        search.scorer_ = self.scorers._scorers if multiple else self.scorers
        search.cv_results_ = results
        if search.refit or not search.multimetric_:
            search.best_index_ = search._select_best_index(search.refit, metric, results)
            search.best_params_ = candidates[search.best_index_]
            if not callable(search.refit):
                search.best_score_ = results[f"mean_test_{metric}"][search.best_index_]
        if search.refit:
            self._refit()
        if self._root is not None:
            self._root.call_on_fit_task_end(**self._hook_arguments("end"))

    def _refit(self) -> None:
        search = self.search
        best = clone(self._estimator).set_params(**clone(search.best_params_, safe=False))
        search.best_estimator_ = best
        task = self._root and self._root.subcontext(task_name="refit-with-best-params")
        with task.propagate_callback_context(best) if task else contextlib.nullcontext():
            if task:
                task.call_on_fit_task_begin(**self._hook_arguments("begin"))
            start = time.perf_counter()
            data = (self.X,) if self.y is None else (self.X, self.y)
            best.fit(*data, **self._routed.estimator.fit)
            search.refit_time_ = time.perf_counter() - start
        if hasattr(best, "feature_names_in_"):
            search.feature_names_in_ = best.feature_names_in_
        if task:
            task.call_on_fit_task_end(**self._hook_arguments("end"))
