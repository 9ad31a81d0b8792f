"""The experiments of the four papers, by name."""

from collections.abc import Callable
from functools import partial

from . import _paper_epc as epc
from . import _paper_pbo as pbo
from . import _paper_ptbo as ptbo
from . import _paper_woa as woa
from ._experiments import Session, Tables

PAPERS: dict[str, dict[str, Callable[[Session], Tables]]] = {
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
