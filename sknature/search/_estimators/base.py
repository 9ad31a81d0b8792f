"""What every search class shares: its arguments, `fit` and `summary`."""

import contextlib
import copy
import dataclasses
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.utils.validation import check_is_fitted

from ...algorithms import Algorithm
from .._ensemble import with_members_methods
from .._fitting import BaseSearchCV, fit_context
from .._history import Memory
from .._report import Findings, Summary, Tried, summarise
from .._space import as_one_estimator, followed_scorer, is_model_list, warn_if_one_class
from .._tables import is_default_model, weighted_own_score
from .session import Session
from .settings import Arguments

Params: TypeAlias = Mapping[str, Any]
_Search = TypeVar("_Search", bound="SwarmSearchCV")

_SHARED_DOC = """

    Parameters
    ----------
    estimator : estimator object, or a list of them
        As for ``GridSearchCV``. A list, such as that of :func:`default_models`, stands for a
        ``Pipeline`` whose one step, ``"model"``, is each of them in turn.
    param_grid : dict, list of dicts or "auto", default "auto"
        Each value is a sequence of choices, a SciPy distribution, a :class:`Real` or an
        :class:`Integer`. A finite grid that fits in `n_iter` is run whole, in order. ``"auto"``
        takes the ranges of :func:`default_space`, with the class weights or the loss that
        `scoring` calls for, and tries the estimator as it is first.
        With a list of models, it can have an entry for each, in that model's names.{method}
    n_iter : int or None, default 50
        Distinct candidates to evaluate. None needs another limit.
    time_budget : float, optional
        Seconds for the whole of `fit`, refits included. `n_iter` is then ignored, and candidates
        are scouted before the best of them get every fold.
    max_time : float, optional
        Start no batch after so many seconds of this call of `fit`.
    n_iter_no_change : int, optional
        Start no batch after so many candidates without a gain.
    fit_timeout : float, optional
        Seconds after which a fit is ended, and counts as failed.
    ensemble : int, default 1
        The most candidates that the final model may average. It is then a ``VotingClassifier``
        or ``VotingRegressor``, or an :class:`EnsembleClassifier` or :class:`EnsembleRegressor`.
    surrogate : "gp" or None, default "gp"
        With ``"gp"``, a Gaussian process of the scores guides the swarm. None runs the bare
        published algorithm.
    batch_size : int or "auto", default 4
        Candidates per round of the guided search. ``"auto"`` hands out a candidate whenever a
        worker is free, so the results depend on timing.
    population_size : int, optional
        The size of the swarm. By default it is chosen from the budget.
    options : dict, optional
        The constants of the algorithm.
    initial_params : list of dicts, optional
        Candidates to evaluate first. They must lie in `param_grid`. A parameter left out takes
        the estimator's own value if the grid holds it, else the middle of its range.
    warm_start : bool, default False
        Another `fit`, on the same data and with a larger budget or wider ranges, continues.
    checkpoint : str or path, optional
        A file that records each finished candidate, or a folder for a file per distinct search.
        `fit` resumes from it.
    callback : callable, optional
        Called after each batch with an object that has ``best_score``, ``best_params``,
        ``best_index``, ``n_candidates``, ``iter`` and ``elapsed``. Returning True stops.
    random_state : int, RandomState or Generator, optional
        Seeds the search, and the folds if their splitter has no seed.
    scoring, n_jobs, refit, cv, pre_dispatch, error_score, return_train_score
        As for ``GridSearchCV``. With several metrics the search follows the one that `refit`
        names, else the first.
    verbose : int, default 0
        1 shows a progress bar. More also prints each fit, as ``GridSearchCV`` does.

    Attributes
    ----------
    cv_results_ : dict of arrays
        As for ``GridSearchCV``, with each candidate's batch in ``"iter"``.
    best_estimator_, best_params_, best_score_, best_index_, scorer_, n_splits_, refit_time_
        As for ``GridSearchCV``.
    n_candidates_ : int
        The number of candidates evaluated.
    stop_reason_ : str
        Why the search ended: a keyword, a colon and the details.
    scouts_ : list of dicts
        With `time_budget`, the fits of candidates that did not get every fold. Each has
        ``params``, ``fold``, ``n_rows``, ``score``, ``fit_time``, ``elapsed`` and ``error``.
    ensemble_ : list of dicts
        With `ensemble`, the ``params`` and the ``weight`` of each member of `best_estimator_`.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from sknature import {name}, Real
    >>> search = {name}(SVC(), {{"C": Real(1e-3, 1e3, log=True)}}, n_iter=12, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.97)
    True
    """
_METHOD_DOC = """
    method : str or subclass of Algorithm, default "woa"
        One of ``sknature.METHODS``."""

_DELEGATED = (
    "predict",
    "predict_proba",
    "predict_log_proba",
    "decision_function",
    "score_samples",
    "transform",
    "inverse_transform",
)


class SwarmSearchCV(BaseSearchCV):
    """Base of the searches. A subclass names its method."""

    _parameter_constraints: dict[str, Any] = {
        **BaseSearchCV._parameter_constraints,
        "estimator": [*BaseSearchCV._parameter_constraints["estimator"], list, tuple],
    }
    _method: str | type[Algorithm]
    _memory: Memory
    _tried: Tried
    _seconds: float

    cv_results_: dict[str, Any]
    best_estimator_: Any
    best_params_: dict[str, Any]
    best_score_: float
    best_index_: int
    stop_reason_: str
    scouts_: list[dict[str, Any]]
    ensemble_: list[dict[str, Any]]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__ and cls.__module__.startswith("sknature."):
            method = _METHOD_DOC if "__init__" in vars(cls) else ""
            cls.__doc__ += _SHARED_DOC.format(name=cls.__name__, method=method)

    def __init__(
        self,
        estimator: Any,
        param_grid: Params | Sequence[Params] | str = "auto",
        *,
        n_iter: int | None = 50,
        time_budget: float | None = None,
        max_time: float | None = None,
        n_iter_no_change: int | None = None,
        fit_timeout: float | None = None,
        ensemble: int = 1,
        surrogate: str | None = "gp",
        batch_size: int | str = 4,
        population_size: int | None = None,
        options: Params | None = None,
        initial_params: Sequence[Params] | None = None,
        warm_start: bool = False,
        checkpoint: str | os.PathLike[str] | None = None,
        callback: Callable[[Any], object] | None = None,
        random_state: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[..., int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_grid = param_grid
        self.n_iter = n_iter
        self.time_budget = time_budget
        self.max_time = max_time
        self.n_iter_no_change = n_iter_no_change
        self.fit_timeout = fit_timeout
        self.ensemble = ensemble
        self.surrogate = surrogate
        self.batch_size = batch_size
        self.population_size = population_size
        self.options = options
        self.initial_params = initial_params
        self.warm_start = warm_start
        self.checkpoint = checkpoint
        self.callback = callback
        self.random_state = random_state

    def fit(self: _Search, X: Any, y: Any = None, **params: Any) -> _Search:
        """Search the parameters, then refit the best.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training data, or anything else that the estimator takes.
        y : array-like of shape (n_samples,), optional
            The target.
        **params
            For the estimator, the scorer and the splitter, as in ``GridSearchCV.fit``.

        Returns
        -------
        self
            The fitted search.

        Notes
        -----
        After Ctrl-C the search holds the results so far, without a refitted model, provided
        that a candidate has every fold. After any other error it is left as it was, if it had been
        fitted before.
        """
        self._fit(X, y, params)
        return self

    def score(self, X: Any, y: Any = None, **params: Any) -> float:
        """Score the refitted model on the data, with the search's `scoring`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data.
        y : array-like of shape (n_samples,), optional
            The target.
        **params
            For the scorer, as in ``GridSearchCV.score``.

        Returns
        -------
        float
            The score.
        """
        search = self
        if self._has_ensemble():  # the scorer may ask for its decision function
            search = copy.copy(self)
            search.best_estimator_ = with_members_methods(self.best_estimator_)
        score: float = BaseSearchCV.score(search, X, y, **params)
        return score

    def summary(self) -> Summary:
        """Describe the finished search, and advise on the next.

        Returns
        -------
        Summary
            The best parameters and score, the cost, why the search stopped, which parameters
            mattered, which ranges to widen, and each model's part in the result. It prints as
            text and shows in a notebook.
        """
        findings, best = findings_of(self), getattr(self, "best_index_", None)
        return summarise(
            findings, best, as_one_estimator(self.estimator), self._seconds, self.stop_reason_
        )

    def get_metadata_routing(self) -> Any:
        """Return how metadata is routed, as ``GridSearchCV.get_metadata_routing`` does."""
        return BaseSearchCV.get_metadata_routing(self._with_one_estimator())

    def __sklearn_tags__(self) -> Any:
        return BaseSearchCV.__sklearn_tags__(self._with_one_estimator())

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Offer the methods that scikit-learn does not find on a list or on a voting model."""
            if name in _DELEGATED and self.refit:
                if name in ("predict_log_proba", "decision_function") and self._has_ensemble():
                    return getattr(with_members_methods(self.best_estimator_), name)
                is_refitted = "best_estimator_" in vars(self)
                is_unfitted_list = is_model_list(self.estimator) and not is_refitted
                if is_unfitted_list and all(hasattr(model, name) for model in self.estimator):
                    return lambda X: check_is_fitted(self) or getattr(self.best_estimator_, name)(X)
            return object.__getattribute__(self, name)  # for its error

    def _has_ensemble(self) -> bool:
        return len(vars(self).get("ensemble_", ())) > 1

    def _with_one_estimator(self) -> "SwarmSearchCV":
        if not is_model_list(self.estimator):
            return self
        single = copy.copy(self)
        single.estimator = as_one_estimator(self.estimator)
        is_routed = get_config()["enable_metadata_routing"]
        if is_routed and self.scoring is None and all(map(is_default_model, self.estimator)):
            single.scoring = weighted_own_score(single.estimator)
        return single

    @fit_context
    def _fit(self, X: Any, y: Any, params: dict[str, Any]) -> None:
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(Arguments)}
        session = Session(
            self._with_one_estimator(), Arguments(**given), self._method, (X, y, params), self
        )
        try:
            session.run(getattr(self, "_memory", None))
        except BaseException as error:
            is_interrupt = not isinstance(error, Exception)
            if session.memory and (is_interrupt or not hasattr(self, "cv_results_")):
                self._keep_results_so_far(session, type(error).__name__)
            raise
        else:
            self._set_fitted(session.attributes)
            if "best_estimator_" in session.attributes:
                scoring = followed_scorer(self.scoring, self.refit)
                warn_if_one_class(self.best_estimator_, X, y, scoring)
        finally:
            if session.memory is not None:
                self._memory = session.memory

    def _keep_results_so_far(self, session: Session, cause: str) -> None:
        # If nothing can be ranked, the error on its way says more than this one would.
        with contextlib.suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            session.rank(f"interrupted: by {cause}")
            self._set_fitted(session.attributes)

    def _set_fitted(self, attributes: dict[str, Any]) -> None:
        for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
            delattr(self, name)
        for name, value in attributes.items():
            setattr(self, name, value)


def findings_of(search: Any, metric: str | None = None) -> Findings:
    """Read a fitted search, ours or one of scikit-learn's."""
    if not hasattr(search, "fit"):
        raise TypeError(f"search must be a fitted *SearchCV, got {search!r:.80}.")
    check_is_fitted(search, "cv_results_")
    is_ours = isinstance(search, SwarmSearchCV)
    return Findings(search._tried if is_ours else Tried(search.cv_results_, search.refit), metric)
