"""From `estimator` and `param_grid` to a space, in which each dict is a family of candidates."""

import collections
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sklearn.base import clone, is_classifier
from sklearn.pipeline import Pipeline

from .defaults import check_has_ranges, own_values, ranges_for_metric
from .dimensions import Choice
from .first_candidates import Start, first_candidates
from .metric_adapter import MetricAdapter
from .metric_ranges import Suggested
from .parts import parts
from .scorers import Scoring
from .space import Candidate, Space

STEP = "model"
"""The name of the one step of the pipeline that a list of models stands for."""


class Family(NamedTuple):
    """One dict of the space."""

    name: str
    """A short name, for the summary and for warnings."""
    model: Any
    """The estimator with the steps that the dict fixes."""
    own: Candidate
    """That model as the user gave it, or as near to it as the dict comes."""
    learned: list[Start]
    """Settings that do well on many tables, in the order to try them."""


def is_model_list(estimator: Any) -> bool:
    """Whether `estimator` is several models."""
    return isinstance(estimator, list | tuple)


def as_one_estimator(estimator: Any) -> Any:
    """Return the pipeline that a list of models stands for, or else the estimator itself."""
    if not is_model_list(estimator):
        return estimator
    if not estimator:
        raise ValueError("estimator is an empty list: give at least one model.")
    for number, model in enumerate(estimator):
        if isinstance(model, type) or not (hasattr(model, "fit") and hasattr(model, "get_params")):
            raise TypeError(
                f"estimator[{number}] must be a model such as SVC(), got {model!r:.80}."
            )
    if len(set(map(is_classifier, estimator))) > 1:
        raise ValueError("estimator mixes classifiers and regressors: give only one kind.")
    return Pipeline([(STEP, estimator[0])])


def make_space(
    estimator: Any,
    param_grid: Any,
    X: Any,
    y: Any,
    scoring: Scoring | None = None,
    keeps_steps: bool = False,
) -> tuple[Space, list[int]]:
    """Return the space, and the indices of the dicts that have default ranges.

    Only those dicts follow `scoring`. With `keeps_steps`, the parameters keep their usual names.
    """
    adapter = MetricAdapter(scoring, y, keeps_steps)
    if not is_model_list(estimator):
        if not is_auto(param_grid):
            return Space(param_grid), []
        ranges = check_has_ranges(
            estimator, ranges_for_metric(estimator, X, y, adapter, may_fix_settings=True)
        )
        return with_own_models([ranges], {0: estimator}), [0]
    entries = ["auto"] * len(estimator) if is_auto(param_grid) else param_grid
    if not is_model_list(entries) or len(entries) != len(estimator):
        raise ValueError(
            f"With {len(estimator)} models as estimator, param_grid must be 'auto' or a list with "
            f"an entry for each: 'auto', or a grid in that model's own names."
        )
    grids: list[dict[str, Any]] = []
    automatic = {}
    for number, (model, entry) in enumerate(zip(estimator, entries)):
        if is_auto(entry):
            automatic[len(grids)] = as_one_estimator([model])
            # A model with no ranges is tried as it is.
            entry = ranges_for_metric(model, X, y, adapter, may_fix_settings=True)
        for grid in entry if is_model_list(entry) else [entry]:
            if not isinstance(grid, Mapping):
                raise TypeError(f"param_grid[{number}] must be 'auto' or a dict, got {grid!r:.80}.")
            grids.append({STEP: [model], **{f"{STEP}__{name}": grid[name] for name in grid}})
    return with_own_models(grids, automatic), list(automatic)


def with_own_models(grids: Sequence[Mapping[str, Any]], models: Mapping[int, Any]) -> Space:
    """Return a space in which each of `models` is a candidate, as an extra if out of range."""
    space, extras = Space(grids), {}
    for branch, model in models.items():
        required = _required_by_metric(grids[branch])
        adapted, grid = _with_settings(model, required), grids[branch]
        own = own_values(adapted, grid) | required
        if STEP in own and STEP not in required:  # the user's object, and not the adapted copy
            own[STEP] = grid[STEP][0]
        nearest = space.params(space.nearest(branch, own))
        if nearest.keys() != own.keys() or not all(_is_same(nearest[n], own[n]) for n in own):
            extras[branch] = own
    return Space(grids, extras) if extras else space


def _required_by_metric(grid: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that take the place of the model's own."""
    suggested = {name: spec for name, spec in grid.items() if isinstance(spec, Suggested)}
    return {name: spec[0] for name, spec in suggested.items() if spec.replaces_own}


def _with_settings(estimator: Any, settings: Mapping[str, Any]) -> Any:
    return clone(estimator).set_params(**clone(settings, safe=False)) if settings else estimator


def _following_metric(learned: list[Start], grid: Mapping[str, Any]) -> list[Start]:
    """Give the first candidates the choices that the metric suggests, each in its turn."""
    turns = {name: spec.starts for name, spec in grid.items() if isinstance(spec, Suggested)}
    if not turns:
        return learned
    count = max(len(learned), *map(len, turns.values()))
    return [
        start._replace(
            settings=start.settings | {n: each[i % len(each)] for n, each in turns.items()}
        )
        for i, start in zip(range(count), itertools.cycle(learned or [Start({})]))
    ]


def _is_same(first: Any, second: Any) -> bool:
    return first is second or repr(first) == repr(second)  # a pipeline takes long to print


def describe_families(estimator: Any, space: Space, X: Any, y: Any) -> list[Family]:
    """Return a family for each dict. `estimator` is a single one."""
    families, extras = [], {extra.family: extra for extra in space.extras}
    for number, branch in enumerate(space.branches):
        steps = {
            name: dimension.values[0]
            for name, dimension in branch.items()
            if isinstance(dimension, Choice) and dimension.size == 1
            if hasattr(dimension.values[0], "fit")
        }
        model = _with_settings(estimator, steps | _required_by_metric(space.grids[number]))
        learned = first_candidates(model, X, y) if _has_one_model(model, space, number) else []
        learned = [each for each in learned if each.suits(branch)]
        learned = _following_metric(learned, space.grids[number])
        given = own_values(model, branch)
        # With other layers or another kernel, the user's other settings are no guide.
        is_other_kind = any(
            not branch[name].ordered and branch[name].code(value) is None
            for name, value in given.items()
            if isinstance(value, str | tuple) and isinstance(branch[name], Choice)
        )
        usual = [each.settings for each in learned]
        targets = [*usual, given] if is_other_kind else [given, _defaults_as_numbers(model), *usual]
        own = extras.get(number) or space.nearest(number, *targets)
        families.append(Family(model_name(model), model, own, learned))
    return _numbered(families)


def _has_one_model(model: Any, space: Space, branch: int) -> bool:
    """Whether no parameter of a dict exchanges the last model for another."""
    *_, last = parts(model)
    varied = (name for name, dimension in space.branches[branch].items() if dimension.size > 1)
    return not any(last.prefix.startswith(f"{name}__") for name in varied)


def _defaults_as_numbers(model: Any) -> dict[str, float]:
    """Return the numbers behind defaults such as ``batch_size="auto"`` and ``max_depth=None``."""
    *_, last = parts(model)
    depth = 6 if last.kind.startswith(("XGB", "CatBoost")) else math.inf
    return {f"{last.prefix}batch_size": 200, f"{last.prefix}max_depth": depth}


def is_auto(grid: Any) -> bool:
    """Whether a grid asks for the default ranges."""
    return isinstance(grid, str) and grid == "auto"


def model_name(model: Any) -> str:
    """Return the name that the user gave to the last step, or else that of its class."""
    *_, last = parts(model)
    kind = type(last.step).__name__
    plain = ("", STEP, "regressor", "init", "classifier", "clf", "estimator", kind.lower())
    return next((name for name in last.prefix.split("__")[::-1] if name not in plain), kind)


def _numbered(families: list[Family]) -> list[Family]:
    """Tell families of the same name apart by a number."""
    counts = collections.Counter(family.name for family in families)
    seen = collections.Counter[str]()
    for number, family in enumerate(families):
        seen[family.name] += 1
        if counts[family.name] > 1:
            families[number] = family._replace(name=f"{family.name} {seen[family.name]}")
    return families
