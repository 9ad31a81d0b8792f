"""Find out whether values repeat, and choose among points whose values do not."""

import math

import numpy as np

from ..._types import Array
from .._evaluation import LEAST_SUCCESSES, STANDARD_ERRORS, Means, Objective, means_of

_FEW_DIGITS = 9  # a value with no more could repeat by chance
_FIRST_ROWS = 50  # of the archive, which show whether values are counts
_TRIES_AFTER_FAILURE = 3  # the most repeats that are added to make up for failed ones
_SAFE_DEVIATIONS = 5.0  # a single value so far inside a limit is not there by luck
_SAFEST_SHARE = 0.1  # of the points, which count as safe if too few lie so far inside
_BACK_OFF_STEPS, _MOST_BACK_OFF_STEPS = 6, 12  # at the full number of repeats, and with fewer
_CLEAR = 3.5  # standard errors from a limit, at which more repeats would not change the outcome
_FIRST_REPEATS = 6  # of a point in `back_off`; they double while the outcome is unclear


def repeat(objective: Objective, x: Array, count: int) -> None:
    """Evaluate a point so many more times."""
    if count > 0:
        objective.evaluate_at(np.tile(x, (count, 1)), afresh=True)


def means_at(objective: Objective, *points: Array) -> Means:
    """Return the means of all evaluations at some points of the archive."""
    rows = np.unique(np.concatenate([objective.archive.rows_at(x) for x in points]))
    return means_of(objective.archive.x[rows], objective.scored(rows))


def measure_noise(objective: Objective, points: list[Array], most_repeats: int) -> float:
    """Evaluate known points again, and return the share by which values differ: 0 if they repeat.

    One repeat of the first point settles it for values with many digits. A count can repeat by
    chance, so it gets up to `most_repeats`, at each of the points in turn.
    """
    wanted = max(1, most_repeats) if _has_discrete_values(objective) else 1
    points = points if wanted > 2 else points[:1]
    done = failures = 0
    while done < wanted + min(failures, _TRIES_AFTER_FAILURE):
        turns = done + np.arange(max(1, min(objective.batch_size, wanted - done)))
        scored = objective.evaluate_at(np.array(points)[turns % len(points)], afresh=True)
        done, failures = done + len(turns), failures + int((scored.values == np.inf).sum())
        if (
            not _are_identical(objective, points)
            and (means := means_at(objective, *points)).is_noisy
        ):
            return relative_noise(objective, means)
    return 0.0


def _are_identical(objective: Objective, points: list[Array]) -> bool:
    """Whether each point has given exactly the same numbers every time, which is quick to see."""
    archive = objective.archive
    return all(
        (block[rows] == block[rows[:1]]).all()
        for rows in map(archive.rows_at, points)
        for block in (archive.objectives, *archive.outputs)
    )


def _has_discrete_values(objective: Objective) -> bool:
    """Whether `fun` or a constraint takes so few values that two draws may well be equal."""
    archive = objective.archive
    for column in np.hstack(
        [each[:_FIRST_ROWS] for each in (archive.objectives, *archive.outputs)]
    ).T:
        values = column[np.isfinite(column)]
        # Where a variable is continuous, equal values at different points suggest a count.
        if len(objective.box.continuous) and 0 < len(np.unique(values)) <= len(values) / 2:
            return True
        size = np.abs(values).max(initial=0.0)
        rounded = (abs(float(f"{v:.{_FEW_DIGITS}g}") - v) <= 1e-15 * size for v in values.tolist())
        if len(values) and all(rounded):
            return True
    return False


def relative_noise(objective: Objective, means: Means) -> float:
    """Return the largest deviation, as a share of its value or of how values differ by point.

    The first shows noise under loose bounds, and the second under a large constant.
    """
    sizes = np.abs(np.append(means.objectives[0], means.excess[0]))
    typical = np.append(
        np.full(means.objectives.shape[1], objective.spread), objective.constraints.sizes
    )
    with np.errstate(all="ignore"):
        shares = means.deviations / np.fmin(sizes, typical)
    return float(np.nan_to_num(shares[means.deviations > 0], nan=1.0).clip(1e-300, 1.0).max())


def race(objective: Objective, contenders: Array, evaluations: int) -> Array:
    """Return the point with the best mean, by successive halving (Karnin et al. 2013)."""
    draws: list[tuple[Array, Array]] = []  # of each round: the contenders, and their results
    alive = np.arange(len(contenders))
    for rounds_left in range(math.ceil(math.log2(len(contenders))), 0, -1):
        if repeats := evaluations // (rounds_left * len(alive)):
            scored = objective.evaluate_at(contenders[alive.repeat(repeats)], afresh=True)
            parts = [scored.values] if scored.excess is None else [scored.values, scored.excess]
            draws.append((alive.repeat(repeats), np.column_stack(parts)))
            evaluations -= repeats * len(alive)
        if draws:
            means = _mean_by_contender(draws, len(contenders))[alive]
            keys = [means[:, 0]]
            if objective.constraints:
                keys.append(objective.constraints.violation(means[:, 1:]))
            alive = alive[np.lexsort(keys)]
        alive = alive[: math.ceil(len(alive) / 2)]
    return contenders[alive[0]]


def _mean_by_contender(draws: list[tuple[Array, Array]], count: int) -> Array:
    """Return each contender's mean results, without its failures; +inf if nearly all failed."""
    owners, table = (np.concatenate(part) for part in zip(*draws))
    is_valued = (table < np.inf).all(axis=1)
    counts = np.bincount(owners[is_valued], minlength=count)
    sums = np.zeros((count, table.shape[1]))
    np.add.at(sums, owners[is_valued], table[is_valued])
    is_usable = (counts > 0) & (counts >= LEAST_SUCCESSES * np.bincount(owners, minlength=count))
    return np.where(is_usable[:, None], sums / counts.clip(1)[:, None], np.inf)


def back_off(
    objective: Objective, start: Array, evaluations: int, deviations: Array
) -> list[Array]:
    """Return points whose means are inside the noisy constraints, the nearest to `start` last.

    A search favours lucky draws, so it ends outside such constraints. This bisects the line from
    there to a safe point of the archive. `deviations` are those of the excesses. If no point
    is found, the last one tried is returned.
    """
    constraints, end = objective.constraints, objective.archive.total + evaluations
    repeats = max(2, evaluations // _BACK_OFF_STEPS)
    repeat(objective, start, min(repeats, _FIRST_REPEATS))
    means = means_at(objective, start)
    if means.counts[0] > 2:  # the noise may be of another size here
        deviations = np.where(means.excess_deviations > 0, means.excess_deviations, deviations)
    # Of a noisy equality, only the side that is passed counts. The bisection then finds its root.
    is_root = constraints.is_equality & (deviations > 0)
    offsets = constraints.slack * is_root
    is_counted = ~is_root | (means.excess[0] + offsets > 0)
    errors_needed = np.where(is_root, 0.0, STANDARD_ERRORS)

    def is_inside(x: Array) -> bool:
        step = min(repeats, _FIRST_REPEATS)
        repeat(objective, x, step)
        while True:
            means = means_at(objective, x)
            if not (count := int(means.counts[0])):
                return False
            spread = means.excess_deviations if count > 2 * _FIRST_REPEATS else deviations
            errors = (spread / math.sqrt(count))[is_counted]
            excess = (means.excess[0] + offsets)[is_counted]
            is_clear = (excess > _CLEAR * errors).any() or (excess <= -_CLEAR * errors).all()
            more = min(step, repeats - step, end - objective.archive.total)
            if is_clear or more <= 0:
                return bool((excess + errors_needed[is_counted] * errors <= 0).all())
            repeat(objective, x, more)
            step += more

    if is_inside(start) and not is_root.any():
        return [start]
    anchors = _safe_points(objective, np.where(is_counted, deviations, 0.0), is_counted, offsets)
    outside = start
    found: list[Array] = []
    for _ in range(_MOST_BACK_OFF_STEPS):
        if end - objective.archive.total < min(repeats, _FIRST_REPEATS):
            break
        if found:
            x = objective.box.midway(outside, found[-1])
            if np.array_equal(x, found[-1]) or np.array_equal(x, outside):
                break
        elif anchors:
            x = anchors.pop(0)
        else:
            break
        if is_inside(x):
            found.append(x)
        else:
            outside = x
    return found or [outside]


def _safe_points(
    objective: Objective, deviations: Array, is_counted: Array, offsets: Array
) -> list[Array]:
    """Return points whose values lay well inside the noisy limits: the best, then a few worse."""
    scored, is_noisy = objective.scored(), deviations > 0
    assert scored.excess is not None
    excess = scored.excess + offsets
    is_usable = (scored.values < np.inf) & (excess[:, is_counted & ~is_noisy] <= 0).all(axis=1)
    rows = (is_usable & np.isfinite(excess).all(axis=1)).nonzero()[0]
    if not (len(rows) and is_noisy.any()):
        return []
    depths = (-excess[rows][:, is_noisy] / deviations[is_noisy]).min(axis=1)
    rows = rows[depths >= min(_SAFE_DEVIATIONS, np.quantile(depths, 1 - _SAFEST_SHARE))]
    rows = rows[scored.values[rows].argsort(kind="stable")]
    places = np.unique(np.minimum(16 ** np.arange(6) - 1, len(rows) - 1))
    return list(objective.archive.x[rows[places]])
