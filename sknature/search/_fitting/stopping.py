"""End a fit without a worker process, by the means that its library offers.

Boosters are ended through their library's callback. Forests have none, so they are grown in steps
of a warm start. A single tree is ended by a cap on its depth, and a support vector machine by a cap
on its iterations. In each case, a fit that finishes gives exactly the model of an ordinary fit.
"""

import contextlib
import functools
import itertools
import numbers
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC, SVR, NuSVC, NuSVR
from sklearn.utils import _safe_indexing  # public, despite its name

from ..._warnings import WarningRelay, holding_warnings
from .forecast import TimeIsUp, check_deadline, check_rows
from .trees import family_of, innermost_model

_STEP_SHARE = 0.5  # of the time left, for one call: it may be slower than its forecast
_USUAL_DEPTH_RATIO = 4  # a tree is rarely deeper than so many times its depth on a sample
_FIRST_ITERATIONS = 50  # of libsvm: enough to measure the time of one
_MOST_ITERATIONS = 2**31 - 1  # libsvm counts them in a C int
_EARLY_STOPPING_ROWS = 10_000  # above this, scikit-learn's early_stopping="auto" is on


def can_stop(estimator: Any) -> bool:
    """Whether `stopping_at` can end the fit of an estimator's last model, at little cost."""
    return _stoppable_fit(innermost_model(estimator)[1]) not in (None, _fit_support_vectors)


def can_cap_iterations(estimator: Any) -> bool:
    """Whether `stopping_at` can end that fit only by restarting it, so that a worker is better."""
    return _stoppable_fit(innermost_model(estimator)[1]) is _fit_support_vectors


@contextlib.contextmanager
def stopping_at(deadline: float | None, estimator: Any) -> Iterator[None]:
    """Within the block, a fit of the estimator's last model raises `TimeIsUp` at the deadline.

    That model's `fit` is replaced for one call. So the pipelines around it work as usual, and route
    their fit parameters as usual.
    """
    model = innermost_model(estimator)[1]
    fit = None if deadline is None else _stoppable_fit(model)
    if fit is None:
        yield
        return

    def fit_once(target: Any, X: Any, y: Any, **params: Any) -> Any:
        del target.fit
        check_deadline(deadline)
        fit(target, deadline, X, y, params)
        return target

    def with_deadline(target: Any) -> Any:
        target.fit = functools.partial(fit_once, target)
        return target

    # A TransformedTargetRegressor fits a clone of its model.
    model.__sklearn_clone__ = lambda: with_deadline(type(model).__sklearn_clone__(model))
    with_deadline(model)
    try:
        yield
    finally:
        for name in ("fit", "__sklearn_clone__"):
            vars(model).pop(name, None)


def _stoppable_fit(model: Any) -> Callable[..., None] | None:
    family = family_of(model)
    if family == ("lightgbm", "LGBM"):
        return _fit_lightgbm
    if family == ("xgboost", "XGB") and model.num_parallel_tree in (None, 1):
        return _fit_xgboost
    if family == ("sklearn", "HistGradientBoosting"):
        return _fit_histogram_boosting
    if type(model) in (SVC, SVR, NuSVC, NuSVR) and model.max_iter == -1:
        # The inner fits for probabilities would not tell that they had reached a cap.
        return None if getattr(model, "probability", False) is True else _fit_support_vectors
    # Pruning would hide that a tree has reached the cap of `_bounded_trees`.
    if family[0] != "sklearn" or getattr(model, "ccp_alpha", None) != 0:
        return None
    if family[1] in ("DecisionTree", "ExtraTree"):
        return _fit_tree
    if family[1] == "GradientBoosting" and not hasattr(model.init, "fit"):
        return _fit_gradient_boosting
    if family[1] in ("RandomForest", "ExtraTrees"):
        # At each step, a warm start would compute the out-of-bag score, warn of a class weight
        # such as "balanced", or advance a generator.
        is_exact = not (
            model.oob_score
            or isinstance(model.class_weight, str)
            or isinstance(model.random_state, np.random.RandomState)
        )
        return _fit_forest if is_exact else None
    return None


def _fit_lightgbm(model: Any, deadline: float, X: Any, y: Any, params: dict[str, Any]) -> None:
    callbacks = [*(params.get("callbacks") or ()), lambda _: check_deadline(deadline)]
    model.fit(X, y, **{**params, "callbacks": callbacks})


def _fit_xgboost(model: Any, deadline: float, X: Any, y: Any, params: dict[str, Any]) -> None:
    from xgboost.callback import TrainingCallback

    class Deadline(TrainingCallback):
        def before_iteration(self, *_: Any, **__: Any) -> bool:
            check_deadline(deadline)
            return False

    given = model.callbacks
    model.callbacks = [*(given or ()), Deadline()]
    try:
        model.fit(X, y, **params)
    finally:
        model.callbacks = given


def _fit_gradient_boosting(
    model: Any, deadline: float, X: Any, y: Any, params: dict[str, Any]
) -> None:
    given = params.get("monitor")

    def monitor(*state: Any) -> bool:
        check_deadline(deadline)
        return given is not None and bool(given(*state))

    with _bounded_trees(model, deadline, X, y):
        model.fit(X, y, **{**params, "monitor": monitor})


def _fit_tree(model: Any, deadline: float, X: Any, y: Any, params: dict[str, Any]) -> None:
    with _bounded_trees(model, deadline, X, y):
        model.fit(X, y, **params)


def _fit_forest(model: Any, deadline: float, X: Any, y: Any, params: dict[str, Any]) -> None:
    with _bounded_trees(model, deadline, X, y):
        for _ in _warm_start_steps(model, "n_estimators", deadline):
            model.fit(X, y, **params)


def _fit_histogram_boosting(
    model: Any, deadline: float, X: Any, y: Any, params: dict[str, Any]
) -> None:
    is_auto = model.early_stopping == "auto"
    if len(y) > _EARLY_STOPPING_ROWS if is_auto else model.early_stopping:
        with contextlib.closing(_warm_start_steps(model, "max_iter", deadline)) as steps:
            for _ in steps:
                model.fit(X, y, **params)
                if _has_stopped_early(model):
                    break
        return
    # Each step of a warm start bins the data again. Here the scorer of early stopping is free to
    # serve as a callback instead: its score always rises, and no rows are held out for it.
    rounds = itertools.count()

    def rising_score(*_: Any, **__: Any) -> int:
        check_deadline(deadline)
        return next(rounds)

    callback = {
        "early_stopping": True,
        "validation_fraction": None,
        "scoring": rising_score,
        "tol": 0,
    }
    given = {name: getattr(model, name) for name in callback}
    try:
        model.set_params(**callback).fit(X, y, **params)
    finally:
        model.set_params(**given)


def _fit_support_vectors(
    model: Any, deadline: float, X: Any, y: Any, params: dict[str, Any]
) -> None:
    """Fit with as many iterations as there is time for, until the solver converges within them."""
    cap = _FIRST_ITERATIONS
    try:
        while True:
            model.max_iter, started = cap, time.perf_counter()
            with contextlib.suppress(ConvergenceWarning):  # a filter may make it an error
                with holding_warnings() as held:
                    model.fit(X, y, **params)
                if np.max(model.n_iter_) < cap:
                    WarningRelay().pass_on(held.values())
                    return
            now = time.perf_counter()
            affordable = _STEP_SHARE * cap * (deadline - now) / (now - started)
            if affordable < 2 * cap or cap == _MOST_ITERATIONS:
                raise TimeIsUp
            cap = int(min(affordable, _MOST_ITERATIONS))
    finally:
        model.max_iter = -1


def _has_stopped_early(model: Any) -> bool:
    """Apply the histogram booster's own rule, since it may have held in a step's last round."""
    scores = model.validation_score_ if len(model.validation_score_) else model.train_score_
    rounds = model.n_iter_no_change
    if not model.do_early_stopping_ or len(scores) <= rounds:
        return False
    return not (scores[-rounds:] > scores[-rounds - 1] + (model.tol or 0)).any()


def _warm_start_steps(model: Any, size: str, deadline: float) -> Generator[None, None, None]:
    """Before each step, raise the parameter `size` by as many trees as there is time for."""
    total, was_warm = getattr(model, size), model.warm_start
    if not isinstance(total, numbers.Integral) or int(total) < 1:
        yield  # the fit reports the bad value
        return
    model.warm_start, done, step = True, 0, 1
    try:
        while True:
            done = min(int(total), done + step)
            setattr(model, size, done)
            started = time.perf_counter()
            yield
            if done == total:
                return
            now = time.perf_counter()
            affordable = (deadline - now) * step / (now - started)
            if affordable < 1:
                raise TimeIsUp
            step = max(1, int(_STEP_SHARE * affordable))
    finally:
        model.warm_start = was_warm
        setattr(model, size, total)


@contextlib.contextmanager
def _bounded_trees(model: Any, deadline: float, X: Any, y: Any) -> Iterator[None]:
    """Raise `TimeIsUp` rather than grow one of scikit-learn's exact trees for too long.

    A tree is one call, whose time is its depth times that of a level. Samples forecast the time of
    a level, but not the depth, which can be as large as the number of rows. So within the block the
    depth is capped, and a fit that reaches the cap is given up.
    """
    probe, rows = clone(model).set_params(random_state=0), len(y)
    if hasattr(probe, "n_estimators"):
        probe.set_params(n_estimators=1, verbose=0, warm_start=False)

    def seconds_with(size: int) -> float:
        started = time.perf_counter()
        sample = np.sort(np.random.default_rng(0).choice(rows, size, replace=False))
        # A sample may lack a class. Any other error comes again from the real fit.
        with contextlib.suppress(Exception), holding_warnings():
            probe.fit(_safe_indexing(X, sample), _safe_indexing(y, sample))
        return time.perf_counter() - started

    seconds = check_rows(seconds_with, rows, deadline - time.perf_counter())
    depth, given = _greatest_depth(probe), model.max_depth
    if depth:
        affordable = (deadline - time.perf_counter()) / seconds * depth
        cap = max(_USUAL_DEPTH_RATIO * depth, int(min(rows, _STEP_SHARE * affordable)))
        model.max_depth = cap if given is None else min(given, cap)
    try:
        yield
        if model.max_depth != given and _greatest_depth(model) >= model.max_depth:
            raise TimeIsUp
    finally:
        model.max_depth = given


def _greatest_depth(model: Any) -> int:
    """Return the depth of the deepest tree of a tree, a forest or a booster; 0 if it has none."""
    members = getattr(model, "estimators_", [model])
    trees = members.ravel() if isinstance(members, np.ndarray) else members
    return max((tree.get_depth() for tree in trees if hasattr(tree, "tree_")), default=0)
