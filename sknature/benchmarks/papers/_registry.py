"""The experiments of the four papers, by name."""

from collections.abc import Callable
from functools import partial

from . import _epc as epc
from . import _pbo as pbo
from . import _ptbo as ptbo
from . import _woa as woa
from ._experiments import Reproduction, Tables

PAPERS: dict[str, dict[str, Callable[[Reproduction], Tables]]] = {
    "pbo": {"functions": pbo.functions, "readings": pbo.readings, "engineering": pbo.engineering},
    "epc": {
        "functions": epc.functions,
        "readings": epc.readings,
        "colonies": epc.colonies,
        **{f"d{dim}": partial(epc.high_dimension, dim) for dim in epc.HIGH_DIMENSIONS},
        "high": epc.all_high_dimensions,
    },
    "woa": {"penalty": woa.penalty, "comparators": woa.comparators},
    "ptbo": {
        "errors": ptbo.own_errors,
        "readings": ptbo.readings,
        "comparison": ptbo.comparison,
        "parameters": ptbo.parameters,
    },
}
