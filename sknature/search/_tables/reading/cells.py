"""Get at the cells of a pandas, polars or NumPy table, and report those that cannot be read."""

import dataclasses
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .portable import Portable

# What `pandas.read_csv` takes for a gap, a few more of the same kind, and spreadsheets' errors.
GAP_WORDS = frozenset(
    """na n/a n.a. <na> nan -nan nat null (null) none \\n ? 1.#ind -1.#ind 1.#qnan -1.#qnan #na #n/a
    #div/0! #value! #ref! #name? #num! #null! #spill! #calc! #error!""".split()  # noqa: SIM905
) | {"", "#n/a n/a"}
# Among numbers or dates these are gaps too. Among categories they may be a category.
_PLACEHOLDERS = GAP_WORDS | {"missing", "unknown", "not available", "(blank)", "n.d.", "tbd"}
_FILLER_CHARACTERS = "-–—.?*#_ "
# Spaces of no width and marks of the writing direction, which come with text copied from the web.
_INVISIBLE = "\ufeff\u200b\u2060\u00ad\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e"
# The Arabic decimal mark, thousands separator and percent sign become ASCII.
_PLAIN_CHARACTERS = str.maketrans("\u066b\u066c\u066a", ".,%", _INVISIBLE)
_ROWS_WORTH_FACTORIZING = 500  # below this, a dict is quicker than pandas' overhead
_SHOWN_EXAMPLES = 3


class Cells(NamedTuple):
    """A column as its different values, so that each is parsed once."""

    values: list[Any]
    codes: Any
    """For each row, the index of its value."""

    def counts(self) -> Any:
        """Return the number of rows that hold each value."""
        return np.bincount(self.codes, minlength=len(self.values))


class Reading(NamedTuple):
    """A column as it was read."""

    values: Any
    """One for each row. A gap is NaN."""
    unreadable: list[Any]
    """The different cells that became gaps although they hold something."""
    doubtful: dict[str, list[Any]]
    """The different cells that may have been misread, under the reason for the doubt."""


@dataclasses.dataclass(frozen=True, repr=False)
class Format(Portable):
    """How one column is written."""

    name: str
    reported: frozenset[str] = frozenset()
    """The unreadable and doubtful cells that `default_models` has warned of already."""
    gaps: float = np.inf
    """How many rows had no value. No part of the same table can have more."""

    def read(self, column: Any) -> Reading:
        """Read a pandas or polars Series or a one-dimensional array."""
        raise NotImplementedError

    def read_and_warn(self, column: Any) -> Any:
        """Return the values of a column, and warn of each new problem."""
        values, unreadable, doubtful = self.read(column)
        problems = {"cannot be read, and are taken for gaps": unreadable, **doubtful}
        for problem, cells in problems.items():
            if new := [cell for cell in cells if str(cell) not in self.reported]:
                message = f"In column {self.name!r}, cells such as {list_examples(new)} {problem}."
                warnings.warn(message, UserWarning, stacklevel=2)
        if len(values) > self.gaps and not unreadable and (values != values).all():
            self.warn_of_empty_column()
        return values

    def warn_of_empty_column(self) -> None:
        """Warn that new rows hold only gaps, as they do after a failed join or export."""
        before = f"only {self.gaps:,}" if self.gaps else "none"
        message = f"In column {self.name!r}, all cells are gaps, but the old rows had {before}."
        warnings.warn(message, UserWarning, stacklevel=2)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Format":
        return self  # it never changes, and a search clones its models for every fit

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"


def columns_of(table: Any) -> list[Any]:
    """Return the columns of a DataFrame or of a two-dimensional array."""
    if hasattr(table, "iloc"):
        return [column for _, column in table.items()]
    if hasattr(table, "get_columns"):  # polars
        return table.get_columns()
    return list(np.asarray(table).T)


def typed_array(column: Any, kinds: str) -> Any:
    """Return a column as an array if its dtype is of one of NumPy's `kinds`, or else None."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return np.asarray(column) if dtype.kind in kinds else None
    if hasattr(column, "iloc"):  # one of pandas' own dtypes, such as Int64
        is_wanted = dtype.kind in "fiub" and "f" in kinds
        return column.to_numpy(dtype=float, na_value=np.nan) if is_wanted else None
    if (dtype.is_numeric() or dtype.is_temporal()) and not getattr(dtype, "time_zone", None):
        return typed_array(column.to_numpy(), kinds)
    return None


def distinct_cells(column: Any) -> Cells:
    """Return the different values of a column. Raises TypeError for lists and the like."""
    if hasattr(column, "iloc") and len(column) >= _ROWS_WORTH_FACTORIZING:
        codes, uniques = column.factorize()
        return Cells([*uniques.tolist(), None], np.where(codes < 0, len(uniques), codes))
    if isinstance(column, np.ndarray):  # `tolist` would turn nanoseconds into plain integers
        cells = list(column) if column.dtype.kind in "mM" else column.tolist()
    else:
        cells = column.to_list()
    return distinct_items(cells)


def distinct_items(cells: list[Any]) -> Cells:
    """Return the different values of a list, in order of appearance."""
    index = {value: code for code, value in enumerate(dict.fromkeys(cells))}
    return Cells(list(index), np.fromiter(map(index.__getitem__, cells), np.intp, len(cells)))


def is_null(cell: Any) -> bool:
    """Whether a cell is None, NaN, NaT or pandas.NA."""
    return cell is None or type(cell).__name__ == "NAType" or bool(cell != cell)


def as_text(cell: Any) -> str:
    """Return a cell as text without padding. Equivalent Unicode spellings become one."""
    if not isinstance(cell, str):
        if is_null(cell):
            return ""
        cell = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN_CHARACTERS)
    text = cell.rstrip("\0").strip()
    # A spreadsheet keeps the leading zeros of ="007".
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def is_gap(cell: Any) -> bool:
    """Whether a cell of a column of numbers or dates is empty or a placeholder."""
    text = as_text(cell).lower()
    return text in _PLACEHOLDERS or not text.strip(_FILLER_CHARACTERS)


def list_examples(cells: Iterable[Any]) -> str:
    """Return a few cells, quoted and shortened, for a message."""
    return ", ".join(repr(str(cell)[:40]) for cell, _ in zip(cells, range(_SHOWN_EXAMPLES)))
