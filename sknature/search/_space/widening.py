"""Carry the candidates of one space over to a wider one."""

from collections.abc import Sequence

from .dimensions import Dimension, Interval, is_number, plain_key
from .space import Candidate, Space, lenient_code


def translate(
    candidates: Sequence[Candidate], old: Space, new: Space
) -> dict[Candidate, Candidate] | None:
    """Return each candidate in the codes of the new space, or None if one has no place there.

    A range may have moved past one of its ends, as `summary` advises. Candidates beyond the
    new ends keep their values, and lie outside the new cube.
    """
    old_names, new_names = ([list(branch) for branch in space.branches] for space in (old, new))
    if old_names != new_names[: len(old_names)]:  # the new space may only add dicts at its end
        return None
    translated = {}
    for candidate in candidates:
        if candidate.branch < 0:
            same = [extra for extra in new.extras if extra.branch == candidate.branch]
            if not same:
                return None
            translated[candidate] = same[0]
            continue
        before, after = old.dimensions(candidate), new.dimensions(candidate)
        codes = [_carry(before[name], after[name], c) for name, c in zip(before, candidate.codes)]
        if None in codes:
            return None
        translated[candidate] = Candidate(candidate.branch, tuple(float(c or 0) for c in codes))
    return translated


def _carry(old: Dimension, new: Dimension, code: float) -> float | None:
    value = old.value(code)
    found = lenient_code(new, value)
    if found is not None:
        return found
    if isinstance(new, Interval) and is_number(value) and not (new.whole and value % 1):
        reaches_further = old.code(new.low) is None or old.code(new.high) is None
        return float(value) if reaches_further or not old.holds(code) else None
    # An object that was made anew, such as a lambda, is known by its position.
    if plain_key(value) is None and type(old) is type(new) and new.size >= old.size:
        return code if type(new.value(code)) is type(value) else None
    return None
