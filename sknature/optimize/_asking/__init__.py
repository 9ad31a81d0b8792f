"""Searches that hand out points and are told results in any order.

`Optimizer` offers them to the user, and ``batch_size="auto"`` drives them with workers. A point is
pending, or out, from when it is asked until its result is told.
"""

from .asynchronous import search_asynchronously
from .auto import AutoSearch, predict
from .exchange import Exchange, search_for
from .matching import PointQueue
from .protocol import CubeAdapter, Search
from .told import (
    as_margin_rows,
    as_rows,
    check_row_order,
    warn_of_slips,
    with_exact_repeats,
    with_nan_for_missing,
)

__all__ = [
    "AutoSearch",
    "CubeAdapter",
    "Exchange",
    "PointQueue",
    "Search",
    "as_margin_rows",
    "as_rows",
    "check_row_order",
    "predict",
    "search_asynchronously",
    "search_for",
    "warn_of_slips",
    "with_exact_repeats",
    "with_nan_for_missing",
]
