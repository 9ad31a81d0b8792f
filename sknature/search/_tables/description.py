"""Show the user how the columns of a table are read."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

from scipy import sparse

from .columns import Column, Kind, check_table, names_of, read_columns
from .reading import FLAG

_SHOWN_CELLS, _LONGEST_CELL = 3, 40
_MOST_WARNED_COLUMNS = 20
_HEADINGS = ("column", "kind", "format", "gaps", "unreadable", "note")


class ColumnDescriptions(list[dict[str, Any]]):
    """What `describe_columns` returns: a list of dicts that prints as a table."""

    def _rows(self) -> list[list[str]]:
        # A line break or a terminal's escape code in a name would garble the table.
        texts = [[str(row[heading]) for heading in _HEADINGS] for row in self]
        return [[text if text.isprintable() else repr(text) for text in row] for row in texts]

    def __repr__(self) -> str:
        rows = [list(_HEADINGS), *self._rows()]
        widths = [max(map(len, texts)) for texts in zip(*rows)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def _repr_html_(self) -> str:
        def line(tag: str, texts: Sequence[str]) -> str:
            cells = (f'<{tag} style="text-align: left">{html.escape(t)}</{tag}>' for t in texts)
            return f"<tr>{''.join(cells)}</tr>"

        lines = line("th", _HEADINGS) + "".join(line("td", row) for row in self._rows())
        return f'<table class="tex2jax_ignore mathjax_ignore">{lines}</table>'


def describe_columns(X: Any, *, kinds: Mapping[Any, str] | None = None) -> ColumnDescriptions:
    """Show how :func:`default_models` reads each column of a table.

    Parameters
    ----------
    X : DataFrame or array-like of shape (n_samples, n_features)
        The table.
    kinds : dict, optional
        As in :func:`default_models`.

    Returns
    -------
    list of dicts
        It prints as a table, and ``pandas.DataFrame`` takes it. For each ``column``: its ``kind``
        and ``format``; the numbers of ``gaps`` and of ``unreadable`` cells, which become gaps; a
        few ``examples`` of those; and a ``note`` on anything that is lost or guessed.

    Examples
    --------
    >>> from sknature import describe_columns
    >>> describe_columns([["$1,200.50", "31/01/2024"], ["?", "01/02/2024"], ["$80", None]])
    column  kind    format      gaps  unreadable  note
    x0      number  $, 1,234.5  1     0
    x1      date    day first   1     0
    """
    X = check_table(X)
    if sparse.issparse(X):
        raise TypeError("X is sparse, so all of its columns are numbers: there is nothing to read.")
    if not X.shape[0]:
        raise ValueError("X has no rows.")
    return ColumnDescriptions(
        {
            "column": name,
            "kind": _shown_kind(column),
            "format": column.finding.summary,
            "gaps": column.finding.gaps,
            "unreadable": column.finding.unreadable_count,
            "examples": [str(c)[:_LONGEST_CELL] for c in column.finding.unreadable[:_SHOWN_CELLS]],
            "note": "; ".join(column.finding.notes),
        }
        for name, column in zip(names_of(X), read_columns(X, kinds))
    )


def _shown_kind(column: Column) -> str:
    """Two amounts are encoded like a boolean, but to the user they are numbers."""
    is_amount = column.kind is Kind.FLAGS and column.finding.format.unit != FLAG
    return (Kind.NUMBERS if is_amount else column.kind).value


def list_notes(X: Any, columns: Sequence[Column]) -> str:
    """Return a line for each thing that is lost or guessed, with the columns that it concerns."""
    names_by_note: dict[str, list[str]] = {}
    for name, column in zip(names_of(X), columns):
        for note in column.finding.notes:
            names_by_note.setdefault(note, []).append(repr(name))
    lines = []
    for note, names in names_by_note.items():
        if len(names) > _MOST_WARNED_COLUMNS:
            names[_MOST_WARNED_COLUMNS:] = [f"and {len(names) - _MOST_WARNED_COLUMNS} more"]
        lines.append(f"- {'Each of ' * (len(names) > 1)}{', '.join(names)} {note}.")
    return "\n".join(lines)
