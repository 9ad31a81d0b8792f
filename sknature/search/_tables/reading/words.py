"""Read categories and free text, so that a cell's dtype, case and padding do not matter."""

import dataclasses
import re
from typing import Any

import numpy as np

from .cells import GAP_WORDS, Format, Reading, as_text, distinct_cells

# Python's \w leaves out combining marks, which are the vowels of Indic and other scripts.
WORD = r"[\w\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0900-\u0963\u0966-\u109f\u1780-\u17d3]{2,}"
"""The pattern of a word in free text."""

# Thai, Lao, Burmese, Khmer, Japanese and Chinese have no spaces between words.
_UNSPACED = re.compile(r"[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]+")
_NUMERAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?")
_INTERVAL = re.compile(r"([(\[])(\S+), (\S+)([)\]])")
_TOLERATED_NEW = 4  # times as many rows with new categories as expected, which chance rarely gives
_LONGEST_INTEGER = 100  # digits; Python refuses to convert very long ones
_DIGITS_OF_FLOAT64, _WHOLE_FLOAT32 = 15, 2**24  # from that size on, a float32 has no fraction
LARGEST_EXACT_FLOAT = 2**53
"""From here on, several whole numbers become the same float."""


def written_label(cell: Any) -> str:
    """Return a cell as it is written, except that 2.0 is "2", as after a trip through floats."""
    text = as_text(cell)
    return text[:-2] if text.endswith(".0") and _NUMERAL.fullmatch(text) else text


def standard_label(cell: Any) -> str:
    """Return one label for 2, 2.0, "2" and "02", or for "North" and " north". A gap has ""."""
    written = as_text(cell)
    text = written.casefold()
    if text in GAP_WORDS and written != "Na":  # which is sodium, or a surname
        return ""
    if text[0].isalpha():
        return " ".join(text.split())
    if interval := _INTERVAL.fullmatch(text):  # from pandas.cut
        opening, low, high, closing = interval.groups()
        return f"{opening}{standard_label(low)}, {standard_label(high)}{closing}"
    if not _NUMERAL.fullmatch(text) or len(text) > _LONGEST_INTEGER:
        return " ".join(text.split())
    if text.lstrip("+-").isdigit():
        return str(int(text))  # exact, also beyond the digits of a float
    number = float(text)
    if len(text) > _DIGITS_OF_FLOAT64 and abs(number) < _WHOLE_FLOAT32:
        single = np.float32(number)  # 0.1 is 0.10000000149011612 after a trip through float32
        number = float(str(single)) if float(single) == number else number
    return str(int(number)) if number.is_integer() else repr(number)


def separate_words(text: str) -> str:
    """Split scripts that have no spaces into overlapping pairs of characters, as words."""

    def pairs(match: re.Match[str]) -> str:
        run = match[0].ljust(2, "_")
        return f" {' '.join(run[start : start + 2] for start in range(len(run) - 1))} "

    return text if text.isascii() else _UNSPACED.sub(pairs, text)


@dataclasses.dataclass(frozen=True, repr=False)
class CategoryFormat(Format):
    """How a column of categories is written."""

    ambiguous: frozenset[str] = frozenset()
    """Standard labels that stand for several categories, as "1.1" may for "1.1" and "1.10"."""
    levels: frozenset[str] | None = None
    """The labels that the column had, unless they were too many to keep."""
    expected_new: float = 0.0
    """The share of new rows that should be expected to bring another label."""

    def read(self, column: Any) -> Reading:
        """Return labels, in an array of objects."""
        cells, codes = distinct_cells(column)
        values, unreadable, doubtful = self.read_cells(cells)
        if self.levels is not None:
            is_new = np.array([label == label and label not in self.levels for label in values])
            if is_new.any() and self._are_too_many(int(is_new[codes].sum()), len(codes)):
                new = [cells[index] for index in np.flatnonzero(is_new)]
                doubtful["are new categories, of which the model knows nothing"] = new
        return Reading(values[codes], unreadable, doubtful)

    def _are_too_many(self, new_rows: int, rows: int) -> bool:
        """Whether new labels suggest another spelling of the column, rather than rare values."""
        tolerated = _TOLERATED_NEW * (1 + self.expected_new * rows)
        return not self.expected_new or new_rows > tolerated

    def read_cells(self, cells: list[Any]) -> Reading:
        """Read the different values of a column."""
        labels = list(map(standard_label, cells))
        doubtful: dict[str, list[Any]] = {}
        floats = (cell for cell in cells if isinstance(cell, float))
        if rounded := [cell for cell in floats if LARGEST_EXACT_FLOAT <= abs(cell) < np.inf]:
            doubtful["have lost digits as floats: read the column with dtype=str"] = rounded
        for index, cell in enumerate(cells if self.ambiguous else []):
            if labels[index] in self.ambiguous:
                labels[index] = written_label(cell)
                if labels[index] and isinstance(cell, int | float):
                    reason = "could be several of its categories: read the column with dtype=str"
                    doubtful.setdefault(reason, []).append(cell)
        return Reading(np.array([label or np.nan for label in labels], dtype=object), [], doubtful)
