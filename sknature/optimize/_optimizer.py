"""Ask and tell, for people who evaluate elsewhere."""

import contextlib
from collections.abc import Iterator, Mapping, Sized
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from .._checks import check_count
from .._surrogate import Prediction
from .._types import Array
from ..algorithms import CMAES, Algorithm, is_auto
from ._asking import (
    AutoSearch,
    Exchange,
    as_margin_rows,
    as_rows,
    check_row_order,
    predict,
    search_for,
    warn_of_slips,
    with_exact_repeats,
    with_nan_for_missing,
)
from ._evaluation import MAX_OBJECTIVES, as_values
from ._pareto import AskedFront, FrontJudge, FrontSetup, as_objective_rows, has_values
from ._setup import Setup


class Optimizer:
    """Propose points in your units, and be told their values.

    Any number of points can be out at once, and their results can come back in any order. It can
    be pickled at any time.

    Parameters
    ----------
    method : str or subclass of Algorithm
        ``"auto"`` chooses the first 256 points with a model of all results so far, and the later
        ones with CMA-ES. One of ``sknature.METHODS`` takes the same steps as
        ``minimize(..., polish=False)``.
    bounds : sequence of (low, high), scipy.optimize.Bounds, or dict
        As for :func:`minimize`.
    constraints : True, dict, LinearConstraint, NonlinearConstraint, or a list of them
        With True, you measure margins that must not be negative, and give them to `tell`. Points
        meet a ``LinearConstraint``. Functions are evaluated in this process, by `tell`.
    maxfev : int, optional
        Most results, earlier experiments included. ``"auto"`` stops exploring near the end, so
        give the true number if you know it.
    checkpoint : str or path, optional
        A file of the results and of the points that are out, in the format of :func:`minimize`.
        The same call goes on from it.
    n_objectives : int, default 1
        With 2 to 6, the methods and the result are those of :func:`minimize_pareto`.
    n_points : int or None, default 100
        With several objectives, the most points in the result. None gives all.
    x0, integrality, maxiter, target, population_size, rng, options
        As for :func:`minimize`.

    Examples
    --------
    >>> from sknature import Optimizer
    >>> optimizer = Optimizer("auto", [(-5, 5)] * 2, maxfev=24, rng=0)
    >>> optimizer.tell([13.0, 17.0], x=[[2, 3], [-4, 1]])  # earlier experiments
    >>> while not optimizer.done:
    ...     points = optimizer.ask(4)
    ...     optimizer.tell([x @ x for x in points], x=points)
    >>> optimizer.result.fun < 1e-4
    True
    """

    def __init__(
        self,
        method: str | type[Algorithm],
        bounds: Any,
        *,
        x0: ArrayLike | Mapping[Any, Any] | None = None,
        constraints: Any = (),
        integrality: ArrayLike | None = None,
        maxfev: int | None = None,
        maxiter: int | None = None,
        target: float | None = None,
        population_size: int | None = None,
        rng: Any = None,
        options: Mapping[str, Any] | None = None,
        checkpoint: str | PathLike[str] | None = None,
        n_objectives: int = 1,
        n_points: int | None = 100,
    ) -> None:
        self._n_objectives = _check_objectives(n_objectives, target)
        self._n_points = None if n_points is None else check_count("n_points", n_points)
        has_several = self._n_objectives > 1
        has_constants = isinstance(options, Mapping) and options.keys() & CMAES.constants
        if is_auto(method) and has_constants and not has_several:
            method = "cmaes"  # released programs set its constants under the name "auto"
        self._setup = setup = (FrontSetup if has_several else Setup)(
            None,
            bounds,
            method,
            n_objectives=self._n_objectives,
            x0=x0,
            constraints=constraints,
            integrality=integrality,
            maxfev=maxfev,
            maxiter=maxiter,
            target=target,
            population_size=population_size,
            polish=False,
            rng=rng,
            options=options,
            checkpoint=checkpoint,
        )
        self._run, self._problem = setup.run, setup.problem
        if not self._problem.box.dim:
            self._run.budget.release(1)
        self._whole_batch = 0  # the size of the batch from ask(), until some result is told
        with setup.checkpointed():  # which sets the generator, so it comes first
            if isinstance(setup, FrontSetup):
                self._exchange = Exchange(self._run, AskedFront(setup, user_evaluates=True))
            else:
                self._exchange = Exchange(self._run, search_for(setup))
            self._read_checkpoint()

    @property
    def done(self) -> bool:
        """Whether the budget is spent, the target reached, or every possible point evaluated."""
        return self._ending() is not None

    @property
    def result(self) -> OptimizeResult:
        """The result so far, as :func:`minimize` or :func:`minimize_pareto` returns it.

        If repeated results differ, ``"auto"`` chooses ``x`` by its model, and ``fun`` is the
        model's estimate or a mean.
        """
        if not len(self._run.archive):
            raise RuntimeError("There is no result yet: call ask(), then tell().")
        if self._n_objectives > 1:
            judge = FrontJudge(self._run, self._setup.name, self._n_points)
            return judge.result(self._ending() or "unfinished")
        self._nominate()
        return self._run.ledger.result(self._ending() or "unfinished", final=False)

    @property
    def pending(self) -> Any:
        """The points that were asked and not yet told, oldest first, or None."""
        x = self._exchange.pending
        return self._problem.as_given(x) if len(x) else None

    def ask(self, n: int | None = None) -> Any:
        """Return more points to evaluate.

        Parameters
        ----------
        n : int, optional
            How many. There are fewer if the budget has no room for them, or if a named method has
            no more in its generation. By default, a batch of the method's own size.

        Returns
        -------
        ndarray of shape (S, D), or list of dicts
            One point per row, or per dict if `bounds` is one.

        Raises
        ------
        RuntimeError
            If there is no point to give until others are told, or the search is `done`.
        """
        count = None if n is None else check_count("n", n, 0)
        with self._up_to_date():
            if self.done:
                raise RuntimeError(
                    "The budget is spent: check `done` before ask(), and read `result`."
                )
            if count is None and self._whole_batch:
                raise RuntimeError(
                    f"ask() was called twice: first tell() the values of the {self._whole_batch} "
                    "points in `pending`, or write ask(n) for n more."
                )
            was_idle = self.pending is None
            x = self._exchange.ask(count)
            if not len(x) and count != 0 and not was_idle:
                raise RuntimeError(self._reason_to_wait())
            self._whole_batch = len(x) if count is None and was_idle else 0
        return self._problem.as_given(x)

    def tell(self, values: Any, x: Any = None, constraints: Any = None) -> None:
        """Take results. If some argument is refused, none of them is taken.

        Parameters
        ----------
        values : array_like of shape (S,)
            NaN or None marks an evaluation that failed or was given up. With several objectives,
            each point has a row or a dict.
        x : array_like of shape (S, D), list of dicts, dict of columns or DataFrame, optional
            The points: any that are out, in any order, or others, such as earlier experiments. A
            point that is rounded from one that is out, or lies within 1% of each range of it, takes
            its place. By default, the oldest that are out; after ``ask()`` without `n`, the whole
            batch.
        constraints : array_like of shape (S,) or (S, M), optional
            With ``Optimizer(..., constraints=True)``, each point's margins.
        """
        check_row_order(x, values=values, constraints=constraints)
        values = with_nan_for_missing(values)
        if self._n_objectives > 1:
            values = as_objective_rows(values, self._n_objectives)
        with self._up_to_date():
            points = self._oldest(values) if x is None else as_rows(self._problem, x)
            results, has_value = self._results(values, len(points))
            is_measured = self._run.evaluator.task.margins_place is not None
            margins = as_margin_rows(constraints, has_value, is_measured)
            if not len(points):
                return
            asked = self._exchange.as_asked(points)
            was_out = ~np.isnan(asked[:, 0])
            if self._setup.name == "auto":
                points = with_exact_repeats(self._run.archive, points, asked)
            scored = self._exchange.tell(
                np.where(was_out[:, None], asked, points),
                lambda finder: self._run.record(points, results, margins, finder),
            )
            self._whole_batch = 0
        warn_of_slips(self._run, points, scored, was_out)

    def predict(self, x: Any) -> Prediction:
        """Return what a model of the results so far believes about some points.

        It does not change the search.

        Parameters
        ----------
        x : array_like of shape (S, D), list of dicts or DataFrame
            Points inside the bounds.

        Returns
        -------
        named tuple of arrays of shape (S,)
            ``value`` is the estimate without noise, and ``low`` and ``high`` bound an interval
            that holds it with 95% probability, by the model's own account; near the best point it
            can be too narrow. ``feasibility`` is the
            probability that an evaluation succeeds and meets the constraints.
        """
        if self._n_objectives > 1:
            raise ValueError("predict() models one objective, but there are several.")
        return predict(self._run, as_rows(self._problem, x))

    @contextlib.contextmanager
    def _up_to_date(self) -> Iterator[None]:
        """Hold the checkpoint: read what others have added, and then record what is out."""
        checkpoint = self._run.checkpoint
        with self._setup.checkpointed():
            self._read_checkpoint()
            before = self._exchange.pending if checkpoint is not None else None
            yield
            if checkpoint is not None and not np.array_equal(x := self._exchange.pending, before):  # type: ignore[arg-type]
                checkpoint.set_pending(x)

    def _read_checkpoint(self) -> None:
        if self._run.checkpoint is not None:
            self._exchange.import_checkpoint(
                with_failures=True
            )  # a failed experiment is a result too
            self._exchange.replace_pending(self._run.checkpoint.pending)

    def _results(self, values: Any, count: int) -> tuple[list[Any], Array]:
        """Return a result for each of `count` points, and which of them did not fail."""
        if self._n_objectives == 1:
            try:
                told = as_values(values, count, "values must hold")
            except ValueError as error:
                raise ValueError(f"{error} For several objectives, set n_objectives.") from None
            return told.tolist(), told < np.inf
        if count == 1 and len(values) == self._n_objectives and all(map(np.isscalar, values)):
            values = [values]  # a NaN for each objective of one point
        if len(values) != count:
            raise ValueError(
                f"values must hold {self._n_objectives} objectives for each of the {count} points, "
                f"but has them for {len(values)}."
            )
        return values, has_values(values)

    def _oldest(self, values: Any) -> Array:
        """Return the points that values without `x` belong to."""
        pending = self._exchange.pending
        count = self._whole_batch or (len(values) if isinstance(values, Sized) else 1)
        if count and not len(pending):
            raise RuntimeError(
                "tell() has no points waiting for values: call ask() first, or give the points "
                "as x."
            )
        return pending[:count]

    def _nominate(self) -> None:
        if isinstance(self._exchange.search, AutoSearch):
            self._exchange.search.nominate()

    def _ending(self) -> str | None:
        run, search = self._run, self._exchange.search
        if run.ledger.reached_target():
            self._nominate()  # under noise, one lucky value does not end the search
            best = run.ledger.answer().best
            if best.feasible and best.fun <= run.budget.target:  # type: ignore[operator]
                return "target"
        if isinstance(search, AutoSearch | AskedFront) and search.is_exhausted():
            return "exhausted"
        return run.budget.limit_reached()

    def _reason_to_wait(self) -> str:
        if self._exchange.room() <= 0:
            reason = "the rest of the budget is out"
        elif self._setup.name == "auto":
            reason = "every point that is left is out"
        else:
            reason = f"{self._setup.name!r} needs its whole generation to make the next"
        return (
            f"ask() must wait, because {reason}: first tell() the values of the "
            f"{len(self._exchange.pending)} points in `pending`. NaN gives a point up."
        )


def _check_objectives(n_objectives: Any, target: Any) -> int:
    count = check_count("n_objectives", n_objectives)
    if count > MAX_OBJECTIVES:
        raise ValueError(f"n_objectives must be at most {MAX_OBJECTIVES}: combine some of them.")
    if count > 1 and target is not None:
        raise ValueError("target has no meaning with several objectives: leave it out.")
    return count
