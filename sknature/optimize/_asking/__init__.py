"""Searches that hand out points and are told results in any order.

`Optimizer` offers them to the user, and ``batch_size="auto"`` drives them with workers.
"""

from .asynchronous import search_asynchronously
from .auto import AutoSearch, predict
from .exchange import Exchange, search_for
from .protocol import CubeSearch, InCube, Search
from .told import as_margin_rows, as_rows

__all__ = [
    "AutoSearch",
    "CubeSearch",
    "Exchange",
    "InCube",
    "Search",
    "as_margin_rows",
    "as_rows",
    "predict",
    "search_asynchronously",
    "search_for",
]
