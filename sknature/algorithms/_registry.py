"""The methods by name."""

import inspect
import re

from .._checks import suggest
from ._abc import BeeColony
from ._aco import AntColony
from ._base import Algorithm
from ._bat import Bat
from ._bso import BrainStorm
from ._cmaes import CMAES
from ._cuckoo import Cuckoo
from ._da import Dragonfly
from ._de import DifferentialEvolution
from ._epc import EmperorPenguins
from ._firefly import Firefly
from ._fpa import FlowerPollination
from ._ga import Genetic
from ._gwo import GreyWolf
from ._hs import Harmony
from ._ica import ImperialistCompetition
from ._iwo import InvasiveWeed
from ._lshade import LShade
from ._mfo import MothFlame
from ._pbo import PolarBear
from ._pso import ParticleSwarm
from ._ptbo import PhaseTransition
from ._random import RandomSearch
from ._sa import SimulatedAnnealing
from ._salp import SalpSwarm
from ._sms import StatesOfMatter
from ._wca import WaterCycle
from ._woa import Whale
from ._wwo import WaterWave

_CORE: dict[str, type[Algorithm]] = {
    "pbo": PolarBear,
    "epc": EmperorPenguins,
    "woa": Whale,
    "ptbo": PhaseTransition,
    "gwo": GreyWolf,
    "bat": Bat,
    "pso": ParticleSwarm,
    "cuckoo": Cuckoo,
    "firefly": Firefly,
    "salp": SalpSwarm,
}
ALGORITHMS: dict[str, type[Algorithm]] = {
    **_CORE,
    "cmaes": CMAES,
    "de": DifferentialEvolution,
    "ga": Genetic,
    "sa": SimulatedAnnealing,
    "abc": BeeColony,
    "aco": AntColony,
    "hs": Harmony,
    "ica": ImperialistCompetition,
    "iwo": InvasiveWeed,
    "fpa": FlowerPollination,
    "mfo": MothFlame,
    "da": Dragonfly,
    "wwo": WaterWave,
    "bso": BrainStorm,
    "wca": WaterCycle,
    "sms": StatesOfMatter,
    "lshade": LShade,
    "random": RandomSearch,
}

REVISIONS = {"auto": 4, "ptbo": 3, "woa": 2, "gwo": 2, "salp": 2, "bso": 2, "da": 2}
"""Raise a method's number when its results change, so that no stored study mixes old and new."""

CORE_METHODS: tuple[str, ...] = tuple(_CORE)
"""The ten methods that have a ``*SearchCV`` class of their own."""

METHODS: tuple[str, ...] = tuple(ALGORITHMS)
"""The name of every algorithm. :func:`~sknature.minimize` also takes ``"auto"``."""


def _plain(name: str) -> str:
    """Drop case, punctuation and a plural, so "Grey-Wolf" and "greywolf" are one name."""
    letters = re.sub(r"[\W_]", "", name.lower()).replace("gray", "grey")
    return letters.removesuffix("s") if len(letters) > 5 else letters


_BY_SPELLING = {
    _plain(spelling): algorithm
    for name, algorithm in ALGORITHMS.items()
    for spelling in (name, algorithm.__name__)
}


def is_auto(method: object) -> bool:
    """Whether `method` names the portfolio of `minimize`, which is no single algorithm."""
    return isinstance(method, str) and _plain(method) == "auto"


def get_algorithm(method: str | type[Algorithm]) -> type[Algorithm]:
    """Return the class of a method.

    Parameters
    ----------
    method : str or subclass of Algorithm
        A short name such as ``"gwo"`` or a long one such as ``"Grey Wolf"``, in any case.

    Returns
    -------
    type
        A subclass of :class:`Algorithm`.

    Examples
    --------
    >>> from sknature.algorithms import get_algorithm
    >>> list(get_algorithm("whale").constants)
    ['a', 'b', 'spiral_probability']
    """
    if isinstance(method, type) and issubclass(method, Algorithm):
        if inspect.isabstract(method):
            raise TypeError(f"method {method.__name__} is abstract: give it a step() method.")
        return method
    if not isinstance(method, str):
        raise TypeError(
            f"method must be a name such as 'pbo' or a subclass of Algorithm, got {method!r}."
        )
    if is_auto(method):
        raise ValueError("method='auto' belongs to minimize: name one algorithm, such as 'woa'.")
    if _plain(method) in ("nsga2", "nsgaii"):
        raise ValueError(
            f"method={method!r} is for several objectives: use minimize_pareto, or "
            "Optimizer(..., n_objectives=2)."
        )
    if _plain(method) not in _BY_SPELLING:
        long_names = (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", a.__name__) for a in ALGORITHMS.values())
        known = [*map(str.lower, long_names), *METHODS, "auto"]
        raise ValueError(f"Unknown method {method!r}. {suggest(method, known)}")
    return _BY_SPELLING[_plain(method)]


def method_name(method: str | type[Algorithm]) -> str:
    """Return the short name of a method, or the class name of a user's own."""
    if is_auto(method):
        return "auto"
    algorithm = get_algorithm(method)
    return next((name for name in METHODS if ALGORITHMS[name] is algorithm), algorithm.__name__)
