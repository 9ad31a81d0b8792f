"""Whether the runs in a study's file belong to the problem and the method that are given."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._files import agrees_when_repeated, as_json_number, is_same_value
from ...optimize import Box
from ..problems import Problem
from ._record import Record, run_once
from ._results import Results

_PROBES = 3  # points at which a user's problem is evaluated, to notice if it is edited later


def probe(problem: Problem) -> dict[str, Any]:
    """Return what a user's own problem gives at a few points, for its line in the file."""
    if problem._is_built_in:
        return {}
    box = Box(problem.bounds, problem.integrality)
    points = box.decode(np.random.default_rng(0).uniform(-1, 1, (_PROBES, box.dim)))
    observed = [list(map(as_json_number, problem._observe(x))) for x in points]
    return {"probes": [{"x": x.tolist(), "values": row} for x, row in zip(points, observed)]}


def check_problem(
    problem: Problem, facts: Mapping[str, Any], stored: Results, label: str
) -> str | None:
    """Name what differs from the stored problem, if anything does."""
    known = stored.problems[label]
    digest = facts["digest"] if "probes" in known else problem._digest(with_code=True)
    for name, value in {**facts, "digest": digest}.items():
        if value != known.get(name):
            return "definition" if name == "digest" else name
    if problem._is_built_in:
        return None
    for each in known.get("probes", ()):
        x, values = np.array(each["x"], dtype=float), np.array(each["values"], dtype=float)
        if not agrees_when_repeated(values, lambda x=x: problem._observe(x), False):  # type: ignore[misc]
            return "function"
    # Under noise a run's best value is biased low, so it is compared only if two repeats agree.
    for record in [r for r in stored.records if r.problem == label and r.feasible][:_PROBES]:
        first, second = problem._observe(record.x)[:1], problem._observe(record.x)[:1]
        is_same = abs(first[0] - record.fun) < 1e-12 or is_same_value(first, np.array([record.fun]))
        if not is_same and (first == second).all():
            return "function"
    return None


class RevisedMethod(ValueError):
    """The file's runs were made with other options, or another version, of a method."""


def check_method(
    name: str, facts: Mapping[str, Any], known: Mapping[str, Any], adds_runs: bool
) -> None:
    """Refuse a stored method with other settings, and any mixing of a corrected method's runs.

    `adds_runs` says that the study would add runs of this method to the file.
    """
    changed = [key for key in facts if key != "revision" and facts[key] != known.get(key)]
    if changed:
        what = "definition" if changed[0] == "digest" else changed[0]
        raise (RevisedMethod if changed == ["options"] else ValueError)(
            f"{name} with another {what}. Give the same arguments as before, or choose "
            "another path."
        )
    if facts.get("revision", 1) != known.get("revision", 1):
        fact = f"{name} from another release of sknature, in which that method gave other results."
        _refuse_to_mix(fact, adds_runs)


def check_run(
    name: str,
    stored: Record,
    problem: Problem,
    settings: Mapping[str, Any],
    seed: int,
    adds_runs: bool,
) -> None:
    """Repeat a stored run: the method may depend on code and values that no digest sees."""
    again = run_once(problem, settings, stored[:3], seed)
    if _is_same_run(again, stored):
        return
    # A noisy problem, or a method that ignores its generator, never repeats itself.
    if _is_same_run(again, run_once(problem, settings, stored[:3], seed)):
        _refuse_to_mix(
            f"{name} with other results: its run {stored.run} on {stored.problem!r} gave "
            f"{stored.fun:.6g}, and now gives {again.fun:.6g}. Has it been edited?",
            adds_runs,
        )


def _is_same_run(first: Record, second: Record) -> bool:
    """Compare the points and not the values, whose last digits may differ between machines."""
    return first.nfev == second.nfev and bool(
        np.allclose(first.x, second.x, rtol=1e-7, atol=0)
        and np.array_equal(first.curve[:, 0], second.curve[:, 0])
    )


def _refuse_to_mix(fact: str, adds_runs: bool) -> None:
    if adds_runs:
        raise RevisedMethod(
            f"{fact} Give today's another label in methods, or choose another path."
        )
    warnings.warn(f"{fact} These are the stored runs.", UserWarning, stacklevel=5)
