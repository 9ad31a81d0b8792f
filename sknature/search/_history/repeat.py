"""Check that a history belongs to this search, by running a few of its fits again.

Digests are not enough, since none sees all that a function or a class depends on.
"""

from collections.abc import Callable, Collection, Hashable
from typing import NamedTuple

import numpy as np

from ..._files import agrees_when_repeated, is_same_value
from ..._types import Array
from .._fitting import Fit
from .._space import Candidate, Space, plain_key
from .history import History

_EXTRA_PROBES = 5  # further fits to repeat, when a fit of an unseeded model comes out differently


class Probe(NamedTuple):
    """A recorded fit, which can be repeated."""

    candidate: Candidate
    fold: int
    rows: int | None
    fit: Fit


def check_by_repeating(
    history: History,
    space: Space,
    suspects: Collection[Candidate],
    run: Callable[[Probe], Fit],
    is_unseeded: Callable[[Candidate], bool],
) -> str | None:
    """Describe a recorded score that does not come out again, or return None.

    `suspects` are candidates whose meaning may have changed. One of them is always repeated.
    """
    recorded = _recorded(history)
    for probe in _probes(recorded, space, suspects):
        stored, unseeded = _scores(probe.fit), is_unseeded(probe.candidate)
        seen: list[Array] = []

        def repeat(probe: Probe = probe, seen: list[Array] = seen) -> Array:
            seen.append(_scores(run(probe), len(_scores(probe.fit))))
            return seen[-1]

        if agrees_when_repeated(stored, repeat, may_be_noisy=unseeded):
            continue
        # A random model's accuracy can be the same many times, and yet have been another once.
        is_steady = all(is_same_value(each, seen[0]) for each in seen)
        if unseeded and is_steady and _other_fits_agree(probe, recorded, space, run):
            continue
        return (
            f"fitting {space.params(probe.candidate)} again gave {seen[0].tolist()}, not "
            f"{stored.tolist()}. So the scoring, the estimator, a choice in param_grid or the "
            "data has changed, or something that their code reads"
        )
    return None


def _recorded(history: History) -> list[Probe]:
    probes = [
        Probe(candidate, event.request.fold, event.request.rows, fit)
        for event in history.finished()
        for candidate, fit in zip(event.request.candidates, event.fits)
    ]
    succeeded = [probe for probe in probes if probe.fit["fit_error"] is None]
    return [probe for probe in succeeded if np.isfinite(_scores(probe.fit)).any()] or succeeded[:1]


def _probes(recorded: list[Probe], space: Space, suspects: Collection[Candidate]) -> list[Probe]:
    """Choose a good fit, a middling one on another fold, and one for each choice that is code.

    The very best is passed over: with a random estimator it is the luckiest draw.
    """
    if not recorded:
        return []
    ranked = sorted(recorded, key=lambda probe: -np.nan_to_num(_scores(probe.fit)[0], nan=-np.inf))
    probes = [ranked[len(ranked) // 8]]
    others = [probe for probe in ranked if probe.fold != probes[0].fold]
    others = others or [probe for probe in ranked if probe is not probes[0]]
    probes += others[len(others) // 2 :][:1]
    probes += [probe for probe in ranked if probe.candidate in suspects][:1]
    covered = {key for probe in probes for key in _opaque_choices(probe.candidate, space)}
    for probe in ranked:
        if new := _opaque_choices(probe.candidate, space) - covered:
            probes.append(probe)
            covered |= new
    return probes


def _opaque_choices(candidate: Candidate, space: Space) -> set[Hashable]:
    """Return the choices that hold code, such as a function or an estimator."""
    params, keys = space.params(candidate), space.value_keys(candidate)
    return {
        (name, keys[name])
        for name, value in params.items()
        if plain_key(value) is None and not isinstance(value, np.ndarray | np.generic | float)
    }


def _other_fits_agree(
    probe: Probe, recorded: list[Probe], space: Space, run: Callable[[Probe], Fit]
) -> bool:
    """Whether half of some other fits with the same code give their recorded scores again."""
    code = _opaque_choices(probe.candidate, space)
    alike = [p for p in recorded if p is not probe and _opaque_choices(p.candidate, space) >= code]
    others = alike[:: max(1, len(alike) // _EXTRA_PROBES)][:_EXTRA_PROBES]
    agreeing = sum(is_same_value(_scores(run(each)), _scores(each.fit)) for each in others)
    return bool(others) and agreeing >= len(others) / 2


def _scores(fit: Fit, count: int = 1) -> Array:
    """Return a fit's test scores, in the order of their names. A failure gives `count` NaNs."""
    if fit["fit_error"] is not None:
        return np.full(count, np.nan)
    scores = fit["test_scores"]
    values = [scores[name] for name in sorted(scores)] if isinstance(scores, dict) else [scores]
    return np.array(values, dtype=float)
