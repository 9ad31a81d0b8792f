"""A search for a front as `Optimizer` and ``batch_size="auto"`` drive it: in the user's units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._types import Array
from .._asking import CubeAdapter, PointQueue
from .._evaluation import Run, Scored
from . import noise
from .methods import FrontSetup


class AskedFront:
    """Hands out `x0` and `init`, then the search's points, and among those a few repeats.

    The repeats show whether there is noise. If the user evaluates the points, only "auto" asks
    for one, and only if a variable is continuous.
    """

    def __init__(self, setup: FrontSetup, user_evaluates: bool) -> None:
        self._run, self._user_evaluates, self.finder = setup.run, user_evaluates, setup.name
        self._search = setup.search(user_evaluates)
        self._adapter = CubeAdapter(setup.run, self._search, setup.name, setup.generation_size)
        self._first, self._has_asked = setup.starts(), False
        self._wants_repeat = not user_evaluates or (
            setup.name == "auto" and len(setup.run.box.continuous) > 0
        )
        self._may_check_front = not user_evaluates
        self._repeats: PointQueue[None] = PointQueue(setup.run.box)  # those not yet told
        self._has_run_out = False

    def ask(self, count: int | None, pending: Array) -> Array:
        """Return up to `count` points, or a batch of the search's own size."""
        if not self._has_asked:
            self._resume(pending)
        x, self._first = self._first[:count], self._first[len(self._first[:count]) :]
        if (count is None or len(x) < count) and self._run.box.dim:
            more = self._adapter.ask(count and count - len(x), pending)
            x = np.vstack([x, more])
        self._has_run_out = not (len(x) or len(pending))
        return x

    def tell(self, x: Array, scored: Scored) -> None:
        """Pass results on, and look for noise."""
        run = self._run
        if run.box.dim:
            self._adapter.tell(x, scored)
        assert scored.objectives is not None
        has_value = np.isfinite(scored.objectives).all(axis=1)
        repeats = [self._repeats.take(point) for point in x]
        if self._wants_repeat and has_value.any() and run.box.dim:
            self._wants_repeat = False
            if (means := run.ledger.means()).counts.max() < 2:
                # The archive has the point as it was told, which may differ from the one asked.
                self._repeat(means.x[means.counts > 0][:1])
            self._look_for_noise()
        elif any(repeats):
            self._look_for_noise()
            if not self._repeats and noise.needs_another_repeat(run):
                self._wants_repeat = True
        if self._may_check_front and noise.is_time_to_check_front(run):
            self._may_check_front = False
            self._repeat(noise.points_to_check(run))

    def _repeat(self, x: Array) -> None:
        self._first = np.vstack([self._first, x])
        for point in x:
            self._repeats.add(point, None)

    def _look_for_noise(self) -> None:
        run = self._run
        if not self._search.is_noisy and (means := run.ledger.means()).is_noisy:
            if self._user_evaluates:  # the user owns the budget, so nothing is held back
                self._search.deviations = means.deviations
            else:
                noise.allow_for_noise(run, self._search)

    def is_exhausted(self) -> bool:
        """Whether every point of a finite problem is evaluated."""
        return self._has_run_out or has_evaluated_all(self._run)

    def _resume(self, pending: Array) -> None:
        """Avoid the points that an earlier process has left in the checkpoint, told or pending."""
        run, self._has_asked = self._run, True
        if run.archive.total or len(pending):
            # The same seed would give the points that the earlier process has had.
            seed = [int(run.rng.integers(2**63)), run.archive.total, len(pending)]
            run.rng.bit_generator.state = type(run.rng.bit_generator)(seed).state
            self._search.expect(run.box.encode(pending))
        first = np.unique(self._first, axis=0, return_index=True)[1]
        self._first = self._first[
            [row for row in sorted(first) if self._is_due(self._first[row], pending)]
        ]

    def _is_due(self, point: Array, pending: Array) -> bool:
        is_repeat = self._repeats.holds(point[None])
        is_out = (pending == point).all(axis=1).any()
        return not is_out and (is_repeat or self._run.archive.find(point) is None)


def has_evaluated_all(run: Run) -> bool:
    """Whether the archive holds every point that the bounds allow."""
    count = run.box.count_points()
    return len(run.archive) >= count and len(run.ledger.means().x) >= count


def as_objective_rows(given: Any, count: int) -> list[Any]:
    """Return what the user tells as one result per point. `count` is the number of objectives."""
    if hasattr(given, "columns"):  # a DataFrame
        given = {name: given[name].to_list() for name in given.columns}
    elif hasattr(given, "to_dict") and len(given) == count and all(map(np.isscalar, given)):
        is_named = all(isinstance(name, str) for name in given.index)  # one row of a DataFrame
        given = given.to_dict() if is_named else given
    if isinstance(given, Mapping):
        if all(np.ndim(value) == 0 for value in given.values()):
            return [given]
        return [dict(zip(given, row)) for row in zip(*given.values(), strict=True)]
    rows = list(given) if np.iterable(given) else [given]
    is_flat = all(np.isscalar(row) for row in rows)
    if is_flat and len(rows) == count and any(row == row for row in rows):
        return [rows]  # the objectives of a single point, and not one NaN for each of several
    for row in rows:
        if row is None or (np.isscalar(row) and row == row):
            raise ValueError(
                f"values must hold a row or a dict of {count} objectives for each point, or NaN "
                f"for one that failed, got {given!r:.200}."
            )
    return rows


def has_values(rows: list[Any]) -> Array:
    """Mark the results that are not wholly NaN."""
    numbers = (list(row.values()) if isinstance(row, Mapping) else row for row in rows)
    return np.array([any(each == each for each in np.ravel(row)) for row in numbers], dtype=bool)
