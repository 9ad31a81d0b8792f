"""What the pictures share: figures, colours, labels and scales."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct with colour blindness. Dashes tell more apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
BLUE, ORANGE, RED, GREY = COLOURS[0], COLOURS[1], COLOURS[5], "#777777"
COLOUR_MAP = "viridis"
STAR: dict[str, Any] = {"marker": "*", "s": 220, "color": RED, "ec": "white", "zorder": 4}
_DASHES = ("-", "--", ":", "-.")
_LONGEST_LABEL = 40
_LEGEND_ROWS = 16
_MOST_LINES = 3


def pyplot() -> Any:
    """Import pyplot, or say how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "sknature.plot needs matplotlib. Install the extra sknature[plot]: in a checkout, "
            'pip install ".[plot]".'
        ) from error
    return plt


def axes(ax: Axes | None, width: float = 7.0, height: float = 4.2) -> Axes:
    """Return the user's axes, or those of a new figure."""
    plt = pyplot()
    if ax is None:
        return plt.subplots(figsize=(width, height), layout="constrained")[1]
    if not isinstance(ax, plt.Axes):
        raise TypeError(f"ax must be one matplotlib Axes or None, got {ax!r:.80}.")
    return ax


def score_colours() -> Any:
    """Return viridis without its darkest fifth, on which dots and lines would vanish."""
    from matplotlib.colors import ListedColormap

    return ListedColormap(pyplot().get_cmap(COLOUR_MAP)(np.linspace(0.2, 1, 256)))


def line_style(number: int) -> dict[str, Any]:
    """Return the colour and dashes of a series."""
    cycle, colour = divmod(number, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[cycle % len(_DASHES)]}


def text(label: object) -> str:
    """Return a user's label as short text that matplotlib reads neither as math nor as hidden."""
    line = " ".join(str(label).split())
    if len(line) > _LONGEST_LABEL:
        line = f"{line[: _LONGEST_LABEL // 2 - 1]}…{line[-_LONGEST_LABEL // 2 :]}"
    return " " * line.startswith("_") + line.replace("$", r"\$")


def wrapped(label: object, width: int) -> str:
    """Return a user's label on up to three lines, broken only between words or a name's parts."""
    lines = [""]
    for word in re.findall(r".+?(?:__|[ ,(]+(?!\))|$)", " ".join(str(label).split())):
        if lines[-1] and len(lines[-1]) + len(word.rstrip()) > width:
            lines.append("")
        lines[-1] += word
    if len(lines) > _MOST_LINES:  # a pipeline's name ends with what matters
        lines = [lines[0], "…", lines[-1]]
    return "\n".join(map(text, lines))


def legend(ax: Axes) -> None:
    """Put the legend beside the axes, where it covers nothing."""
    count = len(ax.get_legend_handles_labels()[0])
    if count:
        columns = math.ceil(count / _LEGEND_ROWS)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, frameon=False, fontsize=9)


def named(items: Any, name_of: Callable[[Any], str], is_one: bool) -> dict[str, Any]:
    """Return one item, a list of them or a dict of them as a dict by label."""
    if not is_one and isinstance(items, Mapping):
        return {str(label): item for label, item in items.items()}
    listed = list(items) if not is_one and isinstance(items, Sequence) else [items]
    names = list(map(name_of, listed))
    return {
        f"{name} {names[: i + 1].count(name)}" if names.count(name) > 1 else name: item
        for i, (name, item) in enumerate(zip(names, listed))
    }


def finite(values: Array) -> Array:
    """Return the values with NaN for all that cannot be drawn."""
    return np.where(np.isfinite(values), values, np.nan)


def scale_y(ax: Axes, values: Array) -> None:
    """Use a log axis for values that span decades; it turns linear near 0 if they reach it."""
    values = values[np.isfinite(values)]
    positive = values[values > 0]
    if not len(positive) or values.min() < 0 or positive.max() < 100 * positive.min():
        return
    if len(positive) == len(values):
        ax.set_yscale("log")
        return
    low, high = math.floor(math.log10(positive.min())), math.log10(positive.max())
    low = max(low, math.floor(high) - 200)
    ax.set_yscale("symlog", linthresh=10.0**low, linscale=max(1, (high - low) / 12))
    stride = math.ceil((high - low) / 7)
    ax.set_yticks([0, *10.0 ** np.arange(low, high, stride)])
    ax.set_ylim(-0.5 * 10.0**low, 10 ** (high + (high - low) / 20))


def count_x(ax: Axes, label: str) -> None:
    """Make the x axis one of counts."""
    from matplotlib.ticker import MaxNLocator

    ax.set_xlabel(label)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 2.5, 5, 10]))
