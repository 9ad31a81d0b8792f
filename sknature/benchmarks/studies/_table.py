"""A table that prints in a terminal and a notebook, and exports with its text kept as text."""

import csv
import html
import io
import math
import numbers
import os
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..._checks import suggest

FilePath = str | os.PathLike[str]

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "−": "$-$",
    "[": "{[}",  # these two would be read as options of the line break before them
    "*": "{*}",
}


class Bold(str):
    """Text that stands out wherever a table is shown. It is still text, never markup."""


def _show(cell: Any) -> str:
    """Return a cell as one line of text."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if isinstance(cell, float):
        text = f"{cell:.7g}"
        return f"{cell:.3g}" if "e" in text or abs(cell) < 0.01 else text
    return "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in str(cell))


def _markdown(cell: Any) -> str:
    # An underscore between two letters or digits is never emphasis.
    text = re.sub(r"[\\`*\[\]<>|~$&]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _show(cell))
    return f"**{text}**" if isinstance(cell, Bold) else text


def _latex(cell: Any) -> str:
    text = _show(cell).translate(str.maketrans(_LATEX))  # type: ignore[arg-type]
    return rf"\textbf{{{text}}}" if isinstance(cell, Bold) else text


def _csv(cell: Any) -> Any:
    if isinstance(cell, float) and math.isnan(cell):
        return None
    # A spreadsheet runs a cell that begins so; the apostrophe keeps it text.
    is_formula = isinstance(cell, str) and re.match(r"\s*[=+\-@＝＋－＠]|[\t\r\n]", cell)
    return f"'{cell}" if is_formula else cell


def _write_or_return(text: str, path: FilePath | None) -> str | None:
    if path is None:
        return text
    Path(path).expanduser().write_text(text, "utf-8", errors="backslashreplace", newline="")
    return None


class Table:
    """Rows under named columns. ``table["mean"]`` is a column, and each row is a dict.

    Parameters
    ----------
    columns : sequence of str
        The headings.
    rows : iterable of sequences
        The cells: text, numbers, or None for no value.
    title, note : str, optional
        Text to show above and below.

    Examples
    --------
    >>> from sknature.benchmarks import Table
    >>> table = Table(["method", "mean"], [("pbo", 0.25), ("woa", 1.5)])
    >>> table["mean"], table[0]
    ([0.25, 1.5], {'method': 'pbo', 'mean': 0.25})
    """

    def __init__(
        self, columns: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "", note: str = ""
    ) -> None:
        self.columns, self.rows = list(columns), [tuple(row) for row in rows]
        self.title, self.note = title, note
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError(f"Each of rows needs {len(self.columns)} cells, one per column.")

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (dict(zip(self.columns, row)) for row in self.rows)

    def __getitem__(self, key: str | int) -> Any:
        if not isinstance(key, str):
            return dict(zip(self.columns, self.rows[key]))
        if key not in self.columns:
            raise KeyError(f"There is no column {key!r}. {suggest(key, self.columns)}")
        position = self.columns.index(key)
        return [row[position] for row in self.rows]

    def __repr__(self) -> str:
        cells = [list(map(_show, row)) for row in (self.columns, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells)]
        cells.insert(1, ["-" * width for width in widths])
        layout = "  ".join(f"{{:{side}{w}}}" for side, w in zip(self._alignments("<", ">"), widths))
        lines = [layout.format(*row).rstrip() for row in cells]
        note = textwrap.wrap(_show(self.note), 100)
        return "\n".join(filter(None, [_show(self.title), *lines, *note]))

    def _repr_html_(self) -> str:
        alignments = self._alignments("left", "right")

        def text(cell: Any) -> str:
            escaped = html.escape(_show(cell)).replace("$", "<span>$</span>")  # or MathJax reads it
            return f"<b>{escaped}</b>" if isinstance(cell, Bold) else escaped

        def line(tag: str, row: Sequence[Any]) -> str:
            cells = (
                f'<{tag} style="text-align:{s}">{text(c)}</{tag}>' for s, c in zip(alignments, row)
            )
            return f"<tr>{''.join(cells)}</tr>"

        body = "".join(line("td", row) for row in self.rows)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{text(self.title)}</b><table><thead>'
            f"{line('th', self.columns)}</thead><tbody>{body}</tbody></table>"
            f"<small>{text(self.note)}</small></div>"
        )

    def to_csv(self, path: FilePath | None = None) -> str | None:
        """Export with all digits. Text that a spreadsheet would run gets a leading apostrophe.

        Parameters
        ----------
        path : path, optional
            The file to write.

        Returns
        -------
        str or None
            The text, if there is no `path`.
        """
        text = io.StringIO()
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows(map(_csv, row) for row in (self.columns, *self.rows))
        return _write_or_return(text.getvalue(), path)

    def to_markdown(self, path: FilePath | None = None) -> str | None:
        """Export as a Markdown table, with the title and the note below it.

        Parameters
        ----------
        path : path, optional
            The file to write.

        Returns
        -------
        str or None
            The text, if there is no `path`.
        """
        cells = [list(map(_markdown, row)) for row in (self.columns, *self.rows)]
        cells.insert(1, self._alignments("---", "--:"))
        text = "".join(f"| {' | '.join(row)} |\n" for row in cells)
        if self._caption():
            text += f"\nTable: {_markdown(self._caption())}\n"
        return _write_or_return(text, path)

    def to_latex(self, path: FilePath | None = None) -> str | None:
        """Export as a LaTeX ``tabular``, which needs no package, with the title and note below.

        Parameters
        ----------
        path : path, optional
            The file to write.

        Returns
        -------
        str or None
            The text, if there is no `path`.
        """
        head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (self.columns, *self.rows))
        begin = f"\\begin{{tabular}}{{{''.join(self._alignments('l', 'r'))}}}"
        lines = [begin, r"\hline", head, r"\hline", *body, r"\hline", "\\end{tabular}\n"]
        if self._caption():
            lines.append(f"{{\\footnotesize {_latex(self._caption())}\\par}}\n")
        return _write_or_return("\n".join(lines), path)

    def to_pandas(self) -> Any:
        """Convert to pandas, which the extra ``plot`` installs.

        Returns
        -------
        pandas.DataFrame
            The same columns and rows.
        """
        import pandas

        return pandas.DataFrame(self.rows, columns=self.columns)

    def _caption(self) -> str:
        return " ".join(filter(None, [self.title and f"{self.title}.", self.note]))

    def _alignments(self, text: str, number: str) -> list[str]:
        return [
            number if any(isinstance(row[i], numbers.Number) for row in self.rows) else text
            for i in range(len(self.columns))
        ]
