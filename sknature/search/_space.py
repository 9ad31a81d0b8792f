"""A ``param_grid`` as a cube: one coordinate per parameter, and one that picks the dict."""

import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._checks import suggest
from .._types import Array
from ._dimensions import Choice, Dimension, identity, make_dimension

MAX_COORDINATES = 1000


class Candidate(NamedTuple):
    """One setting: the index of its dict, and a code for each of that dict's sorted names."""

    branch: int
    codes: tuple[float, ...]


class Space:
    """Converts between points of the cube, candidates and the estimator's parameters."""

    def __init__(self, param_grid: Any) -> None:
        grids = [param_grid] if isinstance(param_grid, Mapping) else param_grid
        if not isinstance(grids, Sequence) or not all(isinstance(g, Mapping) for g in grids):
            raise TypeError(f"param_grid must be a dict or a list of dicts, got {param_grid!r}.")
        if not grids:
            raise ValueError("param_grid is an empty list: write {} for the estimator as it is.")
        if not all(isinstance(name, str) for grid in grids for name in grid):
            raise TypeError("param_grid must have parameter names, as strings, for its keys.")
        self.branches: list[dict[str, Dimension]] = [
            {name: make_dimension(name, grid[name]) for name in sorted(grid)} for grid in grids
        ]
        self.size = sum(_count(branch) for branch in self.branches)
        self._selector = Choice(range(len(grids)))
        self._selector.ordered = False
        # Each coordinate: its dict (-1 for the one that picks it), its name and its dimension.
        self.axes: list[tuple[int, str, Dimension]] = [(-1, "", self._selector)] * (len(grids) > 1)
        self.axes += [
            (index, name, dimension)
            for index, branch in enumerate(self.branches)
            for name, dimension in branch.items()
            if dimension.size > 1
        ]
        self._columns = {axis[:2]: column for column, axis in enumerate(self.axes)}
        self.dim = len(self.axes)
        self.ordered = np.array([dimension.ordered for *_, dimension in self.axes], dtype=bool)
        self.owners = np.array([branch for branch, *_ in self.axes], dtype=int)
        self._identities: dict[tuple[int, str, float], Hashable] = {}

    def branch_of(self, points: Array) -> Array:
        """Return the dict that each point picks."""
        if len(self.branches) == 1:
            return np.zeros(len(points), dtype=int)
        return self._selector.codes((points[:, 0] + 1) / 2).astype(int)

    def decode(self, points: Array) -> list[Candidate]:
        """Return the candidate at each point."""
        places, picked = (points + 1) / 2, self.branch_of(points)
        candidates: dict[int, Candidate] = {}
        for index in np.unique(picked).tolist():
            rows = (picked == index).nonzero()[0]
            codes = np.empty((len(rows), len(self.branches[index])))
            for position, (name, dimension) in enumerate(self.branches[index].items()):
                column = self._columns.get((index, name))
                where = np.zeros(len(rows)) if column is None else places[rows, column]
                codes[:, position] = dimension.codes(where)
            candidates.update(zip(rows, (Candidate(index, tuple(c)) for c in codes.tolist())))
        return [candidates[row] for row in range(len(points))]

    def encode(self, candidates: Sequence[Candidate]) -> Array:
        """Return a point for each candidate. Other dicts' coordinates lie at the centre."""
        places = np.full((len(candidates), self.dim), 0.5)
        picked = np.array([candidate.branch for candidate in candidates])
        if len(self.branches) > 1:
            places[:, 0] = self._selector.places(picked)
        for index in np.unique(picked).tolist():
            rows = (picked == index).nonzero()[0]
            codes = np.array([candidates[row].codes for row in rows], dtype=float)
            for position, (name, dimension) in enumerate(self.branches[index].items()):
                if (column := self._columns.get((index, name))) is not None:
                    places[rows, column] = dimension.places(codes[:, position])
        return (2 * places - 1).clip(-1.0, 1.0)

    def features(self, points: Array) -> Array:
        """Return points as the model sees them, in [0, 1]: equal candidates coincide."""
        features = (points + 1) / 2
        for column, (*_, dimension) in enumerate(self.axes):
            features[:, column] = dimension.features(features[:, column])
        if len(self.branches) > 1:
            features[(self.owners != self.branch_of(points)[:, None]) & (self.owners >= 0)] = 0.5
        return features

    def params(self, candidate: Candidate) -> dict[str, Any]:
        """Return the parameters to set on the estimator."""
        branch = self.branches[candidate.branch]
        return {name: branch[name].value(code) for name, code in zip(branch, candidate.codes)}

    def key(self, candidate: Candidate) -> Hashable:
        """Return a key shared by candidates with the same parameters, whatever their dict."""
        key = []
        for (name, dimension), code in zip(
            self.branches[candidate.branch].items(), candidate.codes
        ):
            slot = (candidate.branch, name, code)
            if slot not in self._identities:
                known = identity(dimension.value(code))
                if not isinstance(dimension, Choice):
                    key.append((name, known))
                    continue
                self._identities[slot] = known
            key.append((name, self._identities[slot]))
        return tuple(key)

    def listing(self) -> Iterator[Candidate]:
        """Yield every candidate of a finite space, in the order of ``GridSearchCV``."""
        for index, branch in enumerate(self.branches):
            for codes in itertools.product(*(dimension.listing() for dimension in branch.values())):
                yield Candidate(index, tuple(map(float, codes)))

    def locate(self, name: str, params: Any, defaults: Mapping[str, Any]) -> Candidate:
        """Return the candidate with these parameters; `defaults` fills in those left out."""
        if not isinstance(params, Mapping):
            raise TypeError(f"{name} must be a dict of parameters, got {params!r}.")
        names = {key for branch in self.branches for key in branch}
        for key in params:
            if key not in names:
                raise ValueError(
                    f"{name} has {key!r}, which param_grid lacks. {suggest(key, names)}"
                )
        fault = "mixes the keys of different dicts of param_grid"
        for index, branch in sorted(enumerate(self.branches), key=lambda item: len(item[1])):
            if set(params) <= set(branch):
                given = {key: _lenient_code(branch[key], params[key]) for key in params}
                outside = [key for key, code in given.items() if code is None]
                if not outside:
                    codes = (given.get(k, _default_code(d, defaults, k)) for k, d in branch.items())
                    return Candidate(index, tuple(float(code or 0) for code in codes))
                fault = f"has {outside[0]}={params[outside[0]]!r}, which is not in param_grid"
        raise ValueError(f"{name} {fault}: change it, or widen param_grid.")


def _count(branch: Mapping[str, Dimension]) -> float:
    sizes = [dimension.size for dimension in branch.values()]
    return math.inf if math.inf in sizes else math.prod(sizes)


def _lenient_code(dimension: Dimension, value: Any) -> float | None:
    """Find a value, taking 1 for 1.0 if only the other is there."""
    code = dimension.code(value)
    if code is None and type(value) in (int, float) and value % 1 == 0:
        return dimension.code(float(value) if isinstance(value, int) else int(value))
    return code


def _default_code(dimension: Dimension, defaults: Mapping[str, Any], name: str) -> float:
    code = _lenient_code(dimension, defaults[name]) if name in defaults else None
    return float(dimension.codes(np.array([0.5]))[0]) if code is None else code
