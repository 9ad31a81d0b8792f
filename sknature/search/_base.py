"""What every search class shares: its arguments, `fit` and `summary`."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..algorithms import Algorithm
from ._checkpoint import Checkpoint, Log, open_checkpoint
from ._loop import SearchLoop
from ._settings import Settings, Splits
from ._sklearn import BaseSearchCV, FitSession, fit_context
from ._summary import Summary, summarise

Params: TypeAlias = Mapping[str, Any]
_Search = TypeVar("_Search", bound="SwarmSearchCV")

_SHARED_DOC = """

    Parameters
    ----------
    estimator : estimator object
        As for ``GridSearchCV``.
    param_grid : dict or list of dicts
        Each value is a sequence of choices, a SciPy distribution, a :class:`Real` or an
        :class:`Integer`. A finite grid that fits in `n_iter` is run whole, in order.{method}
    n_iter : int or None, default 50
        Distinct candidates to evaluate. None needs another limit.
    max_time : float, optional
        Start no batch after so many seconds of this call of `fit`.
    n_iter_no_change : int, optional
        Start no batch after so many candidates without a gain.
    surrogate : "gp" or None, default "gp"
        With ``"gp"``, a Gaussian process of the scores guides the swarm. None runs the bare
        published algorithm.
    batch_size : int, default 4
        Candidates per round of the guided search. It never depends on `n_jobs`.
    population_size : int, optional
        The size of the swarm. By default it is chosen from the budget.
    options : dict, optional
        The constants of the algorithm.
    initial_params : list of dicts, optional
        Candidates to evaluate first. They must lie in `param_grid`. A parameter left out takes
        the estimator's own value if the grid holds it, else the middle of its range.
    warm_start : bool, default False
        Another `fit`, on the same data and with a larger `n_iter`, continues the last.
    checkpoint : str or path, optional
        A file that records each finished batch. `fit` resumes from it.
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


class SwarmSearchCV(BaseSearchCV):
    """Base of the searches. A subclass names its method."""

    _method: str | type[Algorithm]
    _log: Log

    cv_results_: dict[str, Any]
    best_estimator_: Any
    best_params_: dict[str, Any]
    best_score_: float
    best_index_: int

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if cls.__doc__ and cls.__module__.startswith("sknature."):
            method = _METHOD_DOC if "__init__" in vars(cls) else ""
            cls.__doc__ += _SHARED_DOC.format(name=cls.__name__, method=method)

    def __init__(
        self,
        estimator: Any,
        param_grid: Params | Sequence[Params],
        *,
        n_iter: int | None = 50,
        max_time: float | None = None,
        n_iter_no_change: int | None = None,
        surrogate: str | None = "gp",
        batch_size: int = 4,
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
        self.max_time = max_time
        self.n_iter_no_change = n_iter_no_change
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
        """
        self._fit(X, y, params)
        return self

    def summary(self) -> Summary:
        """Describe the finished search, and advise on the next.

        Returns
        -------
        Summary
            The best parameters and score, the cost, why the search stopped, which parameters
            mattered and which ranges to widen. It prints as text and shows in a notebook.
        """
        return summarise(self)

    @fit_context
    def _fit(self, X: Any, y: Any, params: dict[str, Any]) -> None:
        start = time.perf_counter()
        settings = Settings(self, self._method)
        session = FitSession(self, X, y, params)
        with open_checkpoint(self.checkpoint, settings.space) as checkpoint:
            log, splits = self._resume(settings, session, checkpoint)
            for name in [name for name in vars(self) if name.endswith("_") and name[0] != "_"]:
                delattr(self, name)
            self._log = log  # set now, so that a warm start can follow an interruption
            loop = SearchLoop(settings, session, splits, log, checkpoint)
            reason = loop.run()
        self.n_splits_, self.n_candidates_ = len(splits), len(loop.params)
        self.stop_reason_ = reason
        self._space = settings.space
        fits = [fit for batch in log.batches for fit in batch.fits]
        rounds = [number for number, batch in enumerate(log.batches) for _ in batch.candidates]
        session.conclude(loop.params, fits, rounds, loop.metric)
        self._seconds = time.perf_counter() - start

    def _resume(
        self, settings: Settings, session: FitSession, checkpoint: Checkpoint | None
    ) -> tuple[Log, Splits]:
        """Return the log to extend (the file's, the last fit's or a new one) and its folds."""
        stored = checkpoint.stored_log() if checkpoint else None
        warm = getattr(self, "_log", None) if self.warm_start else None
        log = stored or warm or settings.new_log()
        splits = settings.splits(session, log.seed)
        identity = settings.identity(session, splits)
        if checkpoint and stored:
            log.adopt(identity, checkpoint.journal.name, "choose another path")
            log.batches = checkpoint.stored_batches(len(splits))
        else:
            log.adopt(identity, "The fit that warm_start would continue", "set warm_start=False")
            if checkpoint:
                checkpoint.begin(log)
        return log, splits
