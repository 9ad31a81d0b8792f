"""What trying one kind of format on a column has found, and whether that kind fits."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .reading import (
    FLAG,
    Cells,
    NumberFormat,
    Reading,
    is_gap,
    list_examples,
)

# A column is numbers or dates despite other cells if it has more than a few different values, and
# most of its rows or of its different values can be read. With few values, categories lose nothing.
FEW_VALUES, _LEAST_READABLE = 10, 0.9
# If hardly any of a random sample can be read, the rest need not be parsed.
_SAMPLED_CELLS, _HOPELESS = 200, 0.25


class Finding(NamedTuple):
    """What was found in a column. `format` is None if it is not of the kind that was tried."""

    format: Any
    summary: str = ""
    """The format, in words."""
    levels: int = 0
    """How many different values it has, gaps apart."""
    gaps: int = 0
    unreadable_count: int = 0
    unreadable: tuple[Any, ...] = ()
    notes: tuple[str, ...] = ()
    """What the user should be warned of. Each continues a sentence that names the column."""
    is_guess: bool = False
    """Whether its cells fit two conventions."""
    quartiles: tuple[float, ...] = ()
    """Of numbers or dates: the smallest value, the three quartiles and the largest."""


def is_hopeless(cells: Cells, count_readable: Callable[[list[Any]], int]) -> bool:
    """Whether a random sample of the rows, and one of the different values, are both unreadable."""
    rng = np.random.default_rng(0)
    values = rng.permutation(len(cells.values))[:_SAMPLED_CELLS]
    rows = np.unique(rng.choice(cells.codes, _SAMPLED_CELLS))
    samples = [
        [cells.values[i] for i in each if not is_gap(cells.values[i])] for each in (values, rows)
    ]
    return all(count_readable(sample) <= _HOPELESS * len(sample) for sample in samples)


def finding_of(
    column_format: Any,
    summary: str,
    reading: Reading,
    cells: Cells | int,
    notes: tuple[str, ...] = (),
    is_guess: bool = False,
) -> Finding:
    """Sum up a reading of `cells`, or of a typed column with that many unreadable rows."""
    values, unreadable, doubtful = reading
    if isinstance(cells, Cells):
        lost = set(unreadable)
        count = sum(n for cell, n in zip(cells.values, cells.counts().tolist()) if cell in lost)
        values = values[cells.codes]
    else:
        count = cells
    if unreadable:
        notes += (
            f"has {count:,} of {len(values):,} cells that cannot be read, such as "
            f"{list_examples(unreadable)}, which are taken for gaps",
        )
    for reason, examples in doubtful.items():
        notes += (f"has cells such as {list_examples(examples)} that {reason}",)
    reported = frozenset(str(cell) for each in (unreadable, *doubtful.values()) for cell in each)
    ordered = np.sort(values[~np.isnan(values)])
    places = np.linspace(0, len(ordered) - 1, 5).astype(int)
    levels = int(np.count_nonzero(np.diff(ordered))) + bool(len(ordered))
    if isinstance(column_format, NumberFormat) and (levels == 1 or column_format.unit == FLAG):
        only_values = tuple(np.unique(ordered).tolist())
        column_format = dataclasses.replace(column_format, only_values=only_values)
    return Finding(
        dataclasses.replace(column_format, reported=reported, gaps=len(values) - len(ordered)),
        summary,
        levels=levels,
        gaps=len(values) - len(ordered) - count,
        unreadable_count=count,
        unreadable=tuple(unreadable),
        notes=notes,
        is_guess=is_guess,
        quartiles=tuple(ordered[places].tolist()) if len(ordered) else (),
    )


def if_mostly_read(finding: Finding, reading: Reading, cells: Cells, kind: str) -> Finding:
    """Return the finding if the column is of this kind, or else one without a format."""
    if not finding.unreadable and not reading.doubtful:
        return finding
    if finding.levels <= FEW_VALUES:
        return Finding(None)
    share = max(
        1 - finding.unreadable_count / (len(cells.codes) - finding.gaps),
        finding.levels / (finding.levels + len(finding.unreadable)),
    )
    if share >= _LEAST_READABLE:
        return finding
    note = (
        f"is not read as {kind}s because of cells such as {list_examples(finding.unreadable)}: "
        f"correct them, or pass kinds={{{finding.format.name!r}: {kind!r}}} to take them for gaps"
    )
    return Finding(None, notes=(note,) if share > _HOPELESS else ())
