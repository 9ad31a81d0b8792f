"""A search's parameters and score as the axes of a picture."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import suggest
from .._types import Array
from ..search import Column, Findings, model_name
from . import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TICKS = 12
_MOST_NUMBERED = 1000  # choices of a parameter that are looked through for their order
_LINE = 30  # characters that fit under one panel


def score_label(findings: Findings) -> str:
    """Return the label of the score's axis."""
    return style.text(f"{findings.scored_on} {findings.metric}")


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
    return [_with_clear_labels(findings, findings.columns[name]) for name in listed]


def _with_clear_labels(findings: Findings, column: Column) -> Column:
    """Label pipelines by their models, and number the labels that are still alike."""
    if column.labels is None:
        return column
    labels = [_short_label(value) or text for value, text in zip(column.choices, column.labels)]
    # Numbered in the order of the grid, which is how the summary numbers models of one name.
    listed = [
        v
        for each in findings.dimensions(column.name)
        for v in getattr(each, "values", ())[:_MOST_NUMBERED]
    ]
    places = {id(value): place for place, value in reversed(list(enumerate(listed)))}
    order = sorted(range(len(labels)), key=lambda n: places.get(id(column.choices[n]), len(listed)))
    counts, seen = Counter(labels), Counter[str]()
    for n in order:
        if counts[labels[n]] > 1 and not isinstance(column.choices[n], int | float | str):
            seen[labels[n]] += 1
            labels[n] += f" {seen[labels[n]]}"
    return column._replace(labels=labels)


def _short_label(value: Any) -> str | None:
    """Name an estimator whose printed form begins with nothing that tells it from others."""
    if type(value).__name__ == "FunctionTransformer":
        return getattr(value.func or value.inverse_func, "__name__", None)
    is_wrapper = hasattr(value, "steps") or hasattr(value, "regressor")
    return model_name(value) if is_wrapper else None


def ticks(column: Column) -> tuple[Array, list[str]]:
    """Return the places and labels of as many choices as fit on an axis."""
    labels = column.labels or []
    stride = math.ceil(len(labels) / _MOST_TICKS)
    return np.arange(len(labels))[::stride], list(map(style.text, labels[::stride]))


def number_ticks(column: Column) -> dict[float, str]:
    """Return round values within a parameter's numbers, and choices such as None, with labels."""
    from matplotlib.ticker import MaxNLocator

    numbers = column.values[~np.isnan(column.values) & ~np.isin(column.values, list(column.odd))]
    if not len(numbers):
        return {}
    low, high = float(numbers.min()), float(numbers.max())
    if column.log and high > 5 * low:
        decades = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        span = math.log10(high / low)
        steps = (1,) if span > 2.6 else (1, 3) if span > 1.6 else (1, 2, 5)
        values = np.outer(10.0 ** decades[:: math.ceil(span / 5)], steps).ravel()
    else:
        locator = MaxNLocator(4, integer=column.whole, steps=[1, 2, 2.5, 5, 10])
        values = np.array(locator.tick_values(low, high))
    slack = 0.03 * (math.log(high / low) if column.log else high - low)
    inside = (
        (values >= low * math.exp(-slack)) & (values <= high * math.exp(slack))
        if column.log
        else (values >= low - slack) & (values <= high + slack)
    )
    values = values[inside] if inside.any() else np.unique([low, high])
    labels = {float(value): f"{value + 0.0:.6g}" for value in values}
    return labels | {place: style.text(label) for place, label in column.odd.items()}


def set_axis(ax: Axes, which: str, column: Column) -> None:
    """Give the x or y axis a parameter's name, scale and ticks."""
    axis = getattr(ax, f"{which}axis")
    axis.set_label_text(style.wrapped(column.name, _LINE))
    if column.labels is not None:
        places, labels = ticks(column)
        is_slanted = which == "x" and len(labels) > 3 and sum(map(len, labels)) > _LINE
        if not is_slanted:
            width = _LINE // len(labels) if which == "x" else _LINE // 2
            labels = [style.wrapped(column.labels[place], width) for place in places]
        axis.set_ticks(places, labels, **({"rotation": 30, "ha": "right"} if is_slanted else {}))
        ax.set(**{f"{which}lim": (-0.5, len(column.labels) - 0.5)})
        return
    if column.log:
        ax.set(**{f"{which}scale": "log"})
    marks = number_ticks(column)
    axis.set_ticks(list(marks), list(marks.values()))
    axis.set_ticks([], minor=True)
