"""Find the format in which a column reads as categories."""

import collections
import dataclasses

from .finding import Finding
from .reading import (
    CategoryFormat,
    Cells,
    standard_label,
    written_label,
)

_MOST_KEPT_LEVELS = 1000  # category labels stored in a format, which is sent with every fit


def find_categories(name: str, cells: Cells) -> Finding:
    """Read a column as categories."""
    counts = cells.counts()
    spellings = collections.defaultdict(set)
    for cell, count in zip(cells.values, counts):
        if count:
            spellings[standard_label(cell)].add(written_label(cell))
    ambiguous = frozenset(
        label
        for label, written in spellings.items()
        if len(written) > 1 and _may_differ_in_meaning(label, written)
    )
    category_format = CategoryFormat(name, ambiguous=ambiguous)
    rows_of: collections.Counter[str] = collections.Counter()
    labels, _, doubtful = category_format.read_cells(cells.values)
    for label, count in zip(labels, counts.tolist()):
        if count and isinstance(label, str):
            rows_of[label] += count
    # The Good-Turing estimate: new labels are as likely as those that occurred only once.
    expected_new = list(rows_of.values()).count(1) / len(cells.codes)
    gaps = len(cells.codes) - rows_of.total()
    category_format = dataclasses.replace(
        category_format,
        levels=frozenset(rows_of) if len(rows_of) <= _MOST_KEPT_LEVELS else None,
        gaps=gaps,
        expected_new=expected_new,
        reported=frozenset(str(cell) for each in doubtful.values() for cell in each),
    )
    return Finding(category_format, f"{len(rows_of):,} values", len(rows_of), gaps)


def _may_differ_in_meaning(label: str, spellings: set[str]) -> bool:
    """Whether they could be codes, as "mW" and "MW" or "1.1" and "1.10", unlike "Red" and "red"."""
    if label == "":  # beside empty cells, "None" is an answer and "NA" is Namibia
        return "" in spellings and bool({"None", "none", "NA"} & spellings)
    return len(label) <= 2 or any(map(str.isdigit, label))
