"""Decides the front from a run's archive, however the run has ended."""

from typing import Any

import numpy as np

from ..._threads import single_blas_thread
from ..._types import Array
from .._evaluation import Answer, Best, Means, Run, verdict, violations_under_noise
from .._finish import is_noisy
from .._stages import MOST_MODEL_VARIABLES
from . import front
from .base import Evaluations
from .modelled import Models
from .result import ParetoResult

# Objectives that do not conflict still seem to, in the last digits around their common minimum.
# A front of few points, whose range is so small a share of the first values' range, is one point.
_FEW_POINTS, _NEGLIGIBLE_RANGE, _FIRST_ROWS = 20, 1e-7, 10
_FEWEST_OBJECTIVES = 2
_NEGLIGIBLE_NOISE = 1e-6  # as a share of how the points differ


class FrontJudge:
    """Reads the archive, and never evaluates. `n_points` is the most to report, or None for all."""

    def __init__(self, run: Run, name: str, n_points: int | None) -> None:
        self._run, self._name, self._n_points = run, name, n_points
        self.first_measurement: int | None = None
        """Under noise, the number of the first evaluation that measures the chosen points."""
        self._last_front, self._read = np.empty(0, dtype=int), 0

    def result(self, ending: str) -> ParetoResult:
        """Return the result, from all evaluations."""
        run = self._run
        if not len(run.archive):
            return self._report(None, np.empty(0, dtype=int), ending)
        run.ledger.calibrate()
        means, note = run.ledger.means(), ""
        # Repeats that differ only in their last digits are not worth allowing for.
        if means.is_noisy and (is_noisy(run) or noise_share(means) > _NEGLIGIBLE_NOISE):
            means, note = self._unbiased_means(means)
        return self._report(means, self._violations(means, bool(note)), ending, note)

    def snapshot(self) -> ParetoResult:
        """Return the front so far, in a time that does not grow with the archive."""
        means = self._run.ledger.means(self._rows_so_far())
        return self._report(means, self._violations(means, False), "unfinished")

    def describe(self) -> str:
        """Return a few words for the progress bar."""
        rows = self._rows_so_far()
        violations = self._run.ledger.scored(rows).violations if len(rows) else None
        return f"front={len(rows) if violations is None else int((violations == 0).sum())}"

    def _rows_so_far(self) -> Array:
        """Return the archive's rows on the front, looking only at the last front and new rows."""
        archive = self._run.archive
        numbers = np.append(self._last_front, np.arange(self._read, archive.total))
        rows = archive.numbers.searchsorted(numbers)
        rows = rows[archive.numbers[rows] == numbers]  # the archive may have been trimmed
        if len(rows):
            scored = self._run.ledger.scored(rows)
            violations = np.zeros(len(rows)) if scored.violations is None else scored.violations
            rows = rows[best_rows(archive.objectives[rows], violations)]
        self._last_front, self._read = archive.numbers[rows], archive.total
        return rows

    def _violations(self, means: Means, allows_for_noise: bool) -> Array:
        if not allows_for_noise:
            means = means._replace(deviations=np.zeros_like(means.deviations))
        return violations_under_noise(means, self._run.ledger.constraints)

    def _unbiased_means(self, means: Means) -> tuple[Means, str]:
        """Return means that had no part in choosing their points, or else a model's estimates."""
        run, archive = self._run, self._run.archive
        if self.first_measurement is not None:
            rows = (archive.numbers >= self.first_measurement).nonzero()[0]
            if len(rows) and (fresh := run.ledger.means(rows)).counts.max() > 1:
                count = int(np.median(fresh.counts))
                return fresh, f"Repeated evaluations differ, so fun holds means of {count} each."
        count = means.objectives.shape[1]
        has_value = np.isfinite(means.objectives).all(axis=1)
        if has_value.any() and (is_unsure := means.deviations[:count] > 0).any():
            box, scored = run.problem.box, run.ledger.scored()
            if box.dim > MOST_MODEL_VARIABLES:
                return means, "Repeated evaluations differ, and fun holds values that may be lucky."
            excess = np.empty((len(archive), 0)) if scored.excess is None else scored.excess
            violations = np.zeros(len(archive)) if scored.violations is None else scored.violations
            violations = np.where(np.isfinite(archive.objectives).all(axis=1), violations, np.inf)
            models = Models(box.ordered)
            told = Evaluations(box.encode(archive.x), archive.objectives, excess, violations)
            with single_blas_thread():
                models.fit(told, means.deviations)
                estimates = models.estimate(box.encode(means.x))
            objectives = np.where(np.outer(has_value, is_unsure), estimates, means.objectives)
            note = "Repeated evaluations differ, so fun holds a model's estimates."
            return means._replace(objectives=objectives), note
        return means, "Repeated evaluations of the constraints differ."

    def _report(
        self, means: Means | None, violations: Array, ending: str, note: str = ""
    ) -> ParetoResult:
        run, archive = self._run, self._run.archive
        x, fun, maxcv, best = archive.x[:0], archive.objectives[:0], 0.0, Best(archive.x[:0])
        compromise = None
        if means is not None:
            rows = best_rows(means.objectives, violations)
            has_value = bool(np.isfinite(means.objectives[rows[0]]).all())
            if len(rows) > 1:
                rows = rows[self._choose(means.objectives[rows])]
            x, fun = means.x[rows], means.objectives[rows]
            compromise = front.compromise(fun) if has_value else 0
            if constraints := run.ledger.constraints:
                maxcv = max(map(constraints.largest_violation, means.excess[rows]))
            violation = float(violations[rows[0]])
            # A point at which a constraint forbade the call is infeasible, not failed.
            has_failed = not (has_value or archive.is_skipped[archive.rows_at(x[0])].all())
            best = Best(x[0], 0.0, (has_failed, violation, 0.0), violation == 0, maxcv, self._name)
            fun = fun if has_value else np.full_like(fun, np.nan)
        if fun.shape[1] == 1:  # `fun` has never shown how many objectives it has
            fun = np.full((len(fun), _FEWEST_OBJECTIVES), np.nan)
        success, status, message = verdict(Answer(best, note), ending, None)
        names: Any = archive.names or [f"f{column}" for column in range(fun.shape[1])]
        return ParetoResult(
            x=run.problem.as_given(x.copy()),
            fun=fun.copy(),
            compromise=compromise,
            names=list(names),
            success=success,
            status=status,
            message=message,
            maxcv=maxcv,
            nfev=run.budget.nfev,
            nit=max(run.budget.nit, 0),
            method=self._name,
        )

    def _choose(self, values: Array) -> Array:
        """Return the rows of a front to report, sorted by the first objective."""
        first = self._run.archive.objectives[:_FIRST_ROWS]
        first = first[np.isfinite(first).all(axis=1)]
        count = self._n_points or len(values)
        if len(values) <= _FEW_POINTS and len(first):
            typical = np.median(np.abs(first - values.min(axis=0)), axis=0)
            if (np.ptp(values, axis=0) <= _NEGLIGIBLE_RANGE * typical).all():
                count = 1
        rows = front.best_spread(values, count)
        return rows[np.lexsort(values[rows].T[::-1])]


def noise_share(means: Means) -> float:
    """Return the largest deviation of repeats, as a share of how its column differs by point."""
    table = np.hstack([means.objectives, means.excess])[means.counts > 0].clip(-1e300, 1e300)
    spreads = np.median(np.abs(table - np.median(table, axis=0)), axis=0)
    is_noisy = means.deviations > 0
    return float((means.deviations / np.maximum(spreads, means.deviations + ~is_noisy)).max())


def best_rows(values: Array, violations: Array) -> Array:
    """Return the feasible rows that no other beats, or else the one least violating row."""
    has_value = np.isfinite(values).all(axis=1)
    feasible = (has_value & (violations == 0)).nonzero()[0]
    if len(feasible):
        return feasible[front.is_nondominated(values[feasible])]
    return np.lexsort((violations, ~has_value))[:1]
