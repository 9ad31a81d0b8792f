"""A ``param_grid`` as the cube [-1, 1]ⁿ: a coordinate per parameter, and one that picks the dict.

Each dict of the grid is a *branch*. A *family* is a branch together with its extra candidate.
"""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import suggest
from ..._types import Array
from .dimensions import Choice, Dimension, is_number, plain_key
from .spellings import make_dimension

MAX_COORDINATES = 1000


class Candidate(NamedTuple):
    """One setting: the index of its dict, and a code (see `dimensions`) for each sorted name.

    The extra candidate of dict i has the index −1 − i.
    """

    branch: int
    codes: tuple[float, ...]

    @property
    def family(self) -> int:
        """The index of the dict that it belongs to, as an extra one too."""
        return self.branch if self.branch >= 0 else -1 - self.branch


class Space:
    """Converts between points of the cube, candidates and the estimator's parameters.

    `extras` gives a dict, by its index, one more candidate outside the cube: its model as the user
    gave it.
    """

    def __init__(
        self, param_grid: Any, extras: Mapping[int, Mapping[str, Any]] | None = None
    ) -> None:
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
        self.grids = [dict(grid) for grid in grids]
        self._extras = {
            -1 - index: {name: Choice([params[name]]) for name in sorted(params)}
            for index, params in (extras or {}).items()
        }
        self.extras = [Candidate(n, (0.0,) * len(each)) for n, each in self._extras.items()]

    def dimensions(self, candidate: Candidate) -> dict[str, Dimension]:
        """Return the dimensions that a candidate's codes belong to, in their order."""
        return (
            dict(self._extras[candidate.branch])
            if candidate.branch < 0
            else self.branches[candidate.branch]
        )

    def holds(self, candidate: Candidate) -> bool:
        """Whether a candidate lies in the cube. Extra ones and those of old ranges do not."""
        pairs = zip(self.dimensions(candidate).values(), candidate.codes)
        return candidate.branch >= 0 and all(dimension.holds(code) for dimension, code in pairs)

    def only(self, branch: int) -> "Space":
        """Return the space of one dict, in which that dict has the index 0."""
        return self if len(self.branches) == 1 else Space(self.grids[branch])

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
        picked = np.array([candidate.branch for candidate in candidates], dtype=int)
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
        """Return the surrogate model's inputs, in [0, 1]. Equal candidates get equal inputs."""
        features = (points + 1) / 2
        for column, (*_, dimension) in enumerate(self.axes):
            features[:, column] = dimension.features(features[:, column])
        if len(self.branches) > 1:
            features[(self.owners != self.branch_of(points)[:, None]) & (self.owners >= 0)] = 0.5
        return features

    def params(self, candidate: Candidate) -> dict[str, Any]:
        """Return the parameters to set on the estimator."""
        branch = self.dimensions(candidate)
        return {name: branch[name].value(code) for name, code in zip(branch, candidate.codes)}

    def value_keys(self, candidate: Candidate) -> dict[str, Hashable]:
        """Return a key for each parameter: its value if that is plain, or else its position."""
        return {
            name: plain_key(dimension.value(code)) or (candidate.branch, code, "position")
            for (name, dimension), code in zip(self.dimensions(candidate).items(), candidate.codes)
        }

    def key(self, candidate: Candidate) -> Hashable:
        """Return a key shared by candidates with the same parameters, whatever their dict."""
        return tuple(self.value_keys(candidate).items())

    def number(self, candidate: Candidate, name: str) -> Any:
        """Return the value of one parameter."""
        return self.params(candidate)[name]

    def moved(self, candidate: Candidate, name: str, number: float) -> Candidate:
        """Return the candidate with one parameter as near to a number as the space allows."""
        codes = dict(zip(self.dimensions(candidate), candidate.codes))
        code = self.dimensions(candidate)[name].nearest(number)
        codes[name] = codes[name] if code is None else code
        return Candidate(candidate.branch, tuple(codes.values()))

    def nearest(self, branch: int, *targets: Mapping[str, Any]) -> Candidate:
        """Return the candidate closest to some parameters. Earlier targets take precedence."""
        codes = []
        for name, dimension in self.branches[branch].items():
            found = (_nearest_code(dimension, each[name]) for each in targets if name in each)
            codes.append(next((code for code in found if code is not None), _middle(dimension)))
        return Candidate(branch, tuple(map(float, codes)))

    def listing(self) -> Iterator[Candidate]:
        """Yield every candidate of a finite space, in the order of ``GridSearchCV``."""
        for index, branch in enumerate(self.branches):
            listings = [dimension.listing() for dimension in branch.values()]
            # Indexed by hand, because itertools.product would first copy a range of any length.
            for number in range(math.prod(map(len, listings))):
                codes = []
                for listing in reversed(listings):
                    number, digit = divmod(number, len(listing))
                    codes.append(float(listing[digit]))
                yield Candidate(index, tuple(reversed(codes)))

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
                given = {key: lenient_code(branch[key], params[key]) for key in params}
                outside = [key for key, code in given.items() if code is None]
                if not outside:
                    codes = (given.get(k, _default_code(d, defaults, k)) for k, d in branch.items())
                    return Candidate(index, tuple(float(code or 0) for code in codes))
                fault = f"has {outside[0]}={params[outside[0]]!r}, which is not in param_grid"
        raise ValueError(f"{name} {fault}: change it, or widen param_grid.")


def _count(branch: Mapping[str, Dimension]) -> float:
    sizes = [dimension.size for dimension in branch.values()]
    return math.inf if math.inf in sizes else math.prod(sizes)


def lenient_code(dimension: Dimension, value: Any) -> float | None:
    """Find a value, taking 1 for 1.0 if only the other is there."""
    code = dimension.code(value)
    if code is None and type(value) in (int, float) and value % 1 == 0:
        return dimension.code(float(value) if isinstance(value, int) else int(value))
    return code


def _default_code(dimension: Dimension, defaults: Mapping[str, Any], name: str) -> float:
    code = lenient_code(dimension, defaults[name]) if name in defaults else None
    return _middle(dimension) if code is None else code


def _nearest_code(dimension: Dimension, value: Any) -> float | None:
    code = dimension.code(value)
    if (
        code is None
        and isinstance(dimension, Choice)
        and not dimension.ordered
        and _is_shape(value)
    ):
        # For a network, match the number of layers first, and then the number of units.
        shapes = [n for n, choice in enumerate(dimension.values) if _is_shape(choice)]
        gaps = [
            (abs(len(dimension.values[n]) - len(value)), abs(sum(dimension.values[n]) - sum(value)))
            for n in shapes
        ]
        return shapes[gaps.index(min(gaps))] if shapes else None
    return dimension.nearest(value) if code is None and is_number(value) else code


def _is_shape(value: Any) -> bool:
    return isinstance(value, tuple) and all(map(is_number, value))


def _middle(dimension: Dimension) -> float:
    return float(dimension.codes(np.array([0.5]))[0])
