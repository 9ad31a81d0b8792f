"""Check that a history belongs to this search, by digests of its settings and data."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._files import digest, first_digest, is_plain, name_of
from .._fitting import Splits
from .._space import Choice, Dimension, Interval, Mixed, Space

Identity = dict[str, Any]
"""The header's description of a search, part by part, in JSON's types."""

_NO_EFFECT_ON_SCORES = {"n_jobs", "verbose", "verbosity", "memory", "pre_dispatch", "thread_count"}
_QUANTILES = np.linspace(0.02, 0.98, 25)  # a distribution is identified by its values at these
_QUANTILE_DIGITS = 8  # fewer than a float has, since SciPy's releases differ in the last ones


class OtherSearch(ValueError):
    """The history belongs to another search."""


class OutdatedScores(OtherSearch):
    """The history is this search's, but was made with other default models or ranges."""


@dataclass(frozen=True)
class Facts:
    """The settings that must stay the same for a search to resume, apart from data and folds."""

    estimator: Any
    space: Space
    scoring: Any
    options: Mapping[str, Any]
    settings: dict[str, Any]
    """Plain values, which are compared as they are."""

    def identity(self) -> Identity:
        """Return the digests."""
        grid = [{name: _describe(d) for name, d in b.items()} for b in self.space.branches]
        return {
            "estimator": _describe_estimator(self.estimator),
            "param_grid": digest(grid),
            "scoring": digest(self.scoring),
            "options": digest(self.options),
            **self.settings,
        }


def data_identity(X: Any, y: Any, params: Mapping[str, Any]) -> Identity:
    """Return the digests of what `fit` was given."""
    return {"data": digest([X, y]), "fit parameters": digest(params)}


def folds_identity(splits: Splits) -> Identity:
    """Return the digest of the folds."""
    return {"folds": digest(_as_indices(splits))}


def differences(stored: Identity, current: Identity) -> list[str]:
    """Name the parts that differ. A part with no stored digest is checked by repeating fits."""
    different = []
    for part in (part for part in current if part in stored):
        if part == "estimator":
            if names := _changed_parameters(stored[part], current[part]):
                different.append(f"estimator ({', '.join(names[:5])})")
        elif stored[part] != current[part]:
            different.append(part)
    return different


def differences_from_version_1(
    stored: Identity, facts: Facts, data: list[Any], splits: Splits
) -> list[str]:
    """Compare with the digests of a file in format 1, where they can be trusted.

    Those digests include bytecode and the state of callbacks, so they can differ for one search.
    """
    X, y, params = data
    parts = {
        "data": data,
        "folds": _as_indices(splits),
        "estimator": facts.estimator,
        "param_grid": facts.space.grids,
        "scoring": facts.scoring,
        "options": facts.options,
    }
    is_trusted = {
        "data": is_plain([X, y, params]),
        "estimator": _is_plain_estimator(facts.estimator),
        "param_grid": all(
            _is_plain_estimator(list(dimension.values))
            for branch in facts.space.branches
            for dimension in branch.values()
            if isinstance(dimension, Choice) and not isinstance(dimension.values, range)
        ),
        "scoring": is_plain(facts.scoring),
    }
    different = [
        part
        for part, value in parts.items()
        if is_trusted.get(part, True) and stored.get(part) != first_digest(value)
    ]
    return different + [name for name, value in facts.settings.items() if stored.get(name) != value]


def file_stem(identity: Identity) -> str:
    """Name a search's file in a folder, by what is known before its folds are drawn."""
    parameters = identity["estimator"].items()
    chosen = {name: value for name, (value, is_default) in parameters if not is_default}
    return f"search-{digest({**identity, 'estimator': chosen})}"


def _as_indices(splits: Splits) -> list[list[Any]]:
    return [[np.asarray(rows, dtype="<i8") for rows in split] for split in splits]


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)


def _is_plain_estimator(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain_estimator, value))
    if _is_estimator(value):
        return _is_plain_estimator(list(value.get_params(deep=False).values()))
    return isinstance(value, type) or is_plain(value)


def _describe_estimator(estimator: Any) -> dict[str, list[Any]]:
    """Return each parameter's digest, and whether it is the library's default."""
    params = estimator.get_params()
    described = {"class": [name_of(estimator), False]}
    signatures: dict[type, Any] = {}
    for name, value in params.items():
        path, _, leaf = name.rpartition("__")
        if leaf in _NO_EFFECT_ON_SCORES:
            continue
        kind = type(params.get(path) if path else estimator)
        if kind not in signatures:  # a booster inherits most of its parameters
            inits = [base.__init__ for base in reversed(kind.__mro__[:-1])]  # type: ignore[misc]
            signatures[kind] = {
                key: digest(parameter.default)
                for init in inits
                if inspect.isfunction(init)
                for key, parameter in inspect.signature(init).parameters.items()
            }
        own = digest(value)
        described[name] = [own, own == signatures[kind].get(leaf)]
    return described


def _changed_parameters(stored: dict[str, Any], current: dict[str, Any]) -> list[str]:
    """Name the parameters that the user changed.

    A library's upgrade may add a parameter, drop one or change a default: these do not count.
    """
    changed = []
    for name in sorted({*stored, *current}):
        old, was_default = stored.get(name, (None, True))
        new, is_default = current.get(name, (None, True))
        if old != new and not (was_default and is_default):
            changed.append(name)
    return changed


def _describe(dimension: Dimension) -> Any:
    if isinstance(dimension, Interval):
        return dimension.low, dimension.high, dimension.log, dimension.whole
    if isinstance(dimension, Mixed):
        return [*map(_describe, dimension.ranges), *map(_describe_choice, dimension.values)]
    if isinstance(dimension, Choice):
        values = dimension.values
        return values if isinstance(values, range) else list(map(_describe_choice, values))
    return [f"{code:.{_QUANTILE_DIGITS}g}" for code in dimension.codes(_QUANTILES)]


def _describe_choice(value: Any) -> Any:
    if not _is_estimator(value):
        return value
    described = _describe_estimator(value).items()
    return {name: own for name, (own, is_default) in described if not is_default}
