"""A search's parameters and score as the axes of a picture."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._checks import suggest
from .._types import Array
from ..search import Column, Findings
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 12


def score_label(findings: Findings) -> str:
    """Return the label of the score's axis."""
    return style.text(f"mean test {findings.metric}")


def chosen(findings: Findings, names: Sequence[str] | str | None) -> list[Column]:
    """Return the parameters named; by default those that varied."""
    listed = [names] if isinstance(names, str) else list(names or findings.varied())
    for name in listed:
        if name not in findings.columns:
            raise ValueError(
                f"The search has no parameter {name!r}. {suggest(name, findings.columns)}"
            )
    if not (listed := listed or list(findings.columns)):
        raise ValueError("The search has no parameters to draw.")
    return [findings.columns[name] for name in listed]


def ticks(column: Column) -> tuple[Array, list[str]]:
    """Return the places and labels of as many choices as fit on an axis."""
    labels = column.labels or []
    stride = math.ceil(len(labels) / _MOST_TICKS)
    return np.arange(len(labels))[::stride], list(map(style.text, labels[::stride]))


def set_axis(ax: Axes, which: str, column: Column) -> None:
    """Give the x or y axis a parameter's name, scale and ticks."""
    from matplotlib.ticker import LogFormatter, MaxNLocator, NullFormatter

    axis = getattr(ax, f"{which}axis")
    axis.set_label_text(style.text(column.name))
    if column.labels is not None:
        places, labels = ticks(column)
        if which == "x" and len(labels) < 4:
            labels = [textwrap.fill(line, 34 // len(labels), max_lines=3) for line in labels]
        slanted = which == "x" and len(labels) > 3 and max(map(len, labels)) * len(labels) > 28
        axis.set_ticks(places, labels, **({"rotation": 30, "ha": "right"} if slanted else {}))
        ax.set(**{f"{which}lim": (-0.5, len(column.labels) - 0.5)})
    elif column.log:
        ax.set(**{f"{which}scale": "log"})
        narrow = np.nanmax(column.values) < 20 * np.nanmin(column.values)
        axis.set_minor_formatter(LogFormatter() if narrow else NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(5, integer=column.whole))
