"""Find the format in which a column reads as numbers."""

import collections
import dataclasses
import re
from typing import Any

import numpy as np

from .date_formats import may_be_packed_dates
from .finding import Finding, finding_of, if_mostly_read, is_hopeless
from .reading import (
    DURATION,
    FLAG,
    Cells,
    NumberFormat,
    as_text,
    is_gap,
    list_examples,
    parse_number,
    standard_label,
    times_of,
    typed_array,
)

_DIGITS_OF_A_CODE = 5  # a postcode has this many, and a year fewer
_ROWS_PER_CODE = 4  # codes repeat: on average, each occurs in at least so many rows
_BYTE = r"(25[0-5]|2[0-4]\d|1?\d?\d)"
# These would pass for amounts: an IP address, a telephone number, and a label such as "CAD-101".
_CODE = re.compile(rf"{_BYTE}(\.{_BYTE}){{3}}|\+\d{{10,15}}|[A-Za-z]{{2,3}}-\d+")


def find_numbers(
    name: str,
    series: Any,
    cells: Cells | None,
    decimal: str | None,
    usual_decimal: str | None,
    is_forced: bool = False,
) -> Finding:
    """Read a column as numbers. `cells` is None if its dtype is numeric or temporal."""
    if cells is None:
        return _typed_numbers(name, series)
    if not is_forced and is_hopeless(cells, _count_numbers):
        return Finding(None)
    present = [cell for cell in cells.values if not is_gap(cell)]
    notes: tuple[str, ...] = ()
    is_guess = False
    if decimal is None:
        decimal, unsure = _find_decimal(present, usual_decimal)
        if is_guess := bool(unsure):
            other = "point" if decimal == "," else "comma"
            notes = (
                f"has cells such as {list_examples(unsure)}, which are read with the decimal mark "
                f"{decimal!r}: if that is wrong, pass kinds={{{name!r}: 'decimal-{other} number'}}",
            )
    parsed = [parse_number(cell, decimal or ".") for cell in present]
    unit = _find_unit([number for number in parsed if number])
    texts = [cell.strip() for cell in present if isinstance(cell, str)]
    if unit == DURATION and {1, 2} <= {text.count(":") for text in texts}:
        notes += ("has times with and without seconds: '5:30' is read as five and a half hours",)
    if not is_forced and _may_be_versions(texts):
        notes += (
            f"may hold versions, but 1.1 and 1.10 are read as one number: if they differ, pass "
            f"kinds={{{name!r}: 'category'}}",
        )
    number_format = NumberFormat(name, decimal=decimal, unit=unit)
    reading = number_format.read_cells(cells.values)
    has_bare_thousands = decimal == "," and any(re.fullmatch(r"-?\d+\.\d{3}", t) for t in texts)
    number_format = _with_thousands_check(number_format, reading.values, has_bare_thousands)
    summary = ", ".join(filter(None, [unit, {".": "1,234.5", ",": "1.234,5"}.get(decimal or "")]))
    finding = finding_of(number_format, summary, reading, cells, notes, is_guess)
    if is_forced:
        return finding
    labels = set(map(standard_label, present))
    if unit == FLAG and not (finding.levels == min(2, len(labels)) and not finding.unreadable):
        return Finding(None)  # as for the letters "f" and "n"
    if len(texts) == len(present) and all(map(_CODE.fullmatch, texts)):
        return Finding(None)
    if (
        unit == ""
        and not may_be_packed_dates(finding)
        and (as_codes := _as_codes(name, series, present, finding))
    ):
        return as_codes
    return if_mostly_read(finding, reading, cells, "number")


def _may_be_versions(texts: list[str]) -> bool:
    """Whether there are cells such as "1.1" and "1.10", and none such as "1.05" or "1"."""
    if not all(re.fullmatch(r"\d+\.(0|[1-9]\d*)", text) for text in texts):
        return False
    return not set(texts).isdisjoint(text + "0" for text in texts)


def _typed_numbers(name: str, series: Any) -> Finding:
    if times_of(series) is not None:
        raise ValueError(f"kinds says that {name!r} is a number, but it holds dates.")
    array = typed_array(series, "fiub")
    is_flag = array is not None and bool(((array == 0) | (array == 1) | (array != array)).all())
    unit = DURATION if array is None else FLAG if is_flag else ""
    number_format = NumberFormat(name, unit=unit)
    reading = number_format.read(series)
    infinities = int(np.isinf(array).sum()) if reading.unreadable else 0
    return finding_of(
        _with_thousands_check(number_format, reading.values), unit, reading, infinities
    )


def _with_thousands_check(
    number_format: NumberFormat, values: Any, has_bare_thousands: bool = False
) -> NumberFormat:
    """Have the format warn of 1.2 for 1200, if such a value would be a misreading."""
    sizes = np.abs(values[~np.isnan(values)])
    largest = float(sizes.max(initial=0))
    if largest < 1000 or number_format.unit == DURATION:
        return number_format
    if not has_bare_thousands and (sizes != sizes.round()).any():
        return number_format
    return dataclasses.replace(number_format, suspect_below=min(1000, largest / 1000 + 1))


def _count_numbers(cells: list[Any]) -> int:
    return sum(bool(parse_number(cell, ".") or parse_number(cell, ",")) for cell in cells)


def _find_decimal(cells: list[Any], usual: str | None) -> tuple[str | None, list[str]]:
    """Return the decimal mark, or None if no cell has one, and the cells that make it a guess."""
    marked = [cell for cell in cells if isinstance(cell, str) and ("," in cell or "." in cell)]
    if not any("," in cell for cell in marked) and not all(map(_has_thousands_dot, marked)):
        return ("." if _count_numbers(marked) else None), []
    readings = [(cell, parse_number(cell, "."), parse_number(cell, ",")) for cell in marked]
    points = sum(point is not None and comma is None for _, point, comma in readings)
    commas = sum(comma is not None and point is None for _, point, comma in readings)
    if points or commas:
        return ("," if commas > points else "."), []
    unsure = [cell for cell, point, comma in readings if point != comma]
    if not unsure:
        return None, []
    if usual:
        return usual, []
    # All have three digits after one mark, as in "1,200". With three decimals, 950 would be
    # "950,000" and 0.5 "0,500", so whole numbers beside them show that it separates thousands.
    has_comma = "," in unsure[0]
    wholes = [parse_number(cell, ".") for cell in set(cells) - set(marked)]
    has_wholes = any(number and number[0] for number in wholes)
    is_money = NumberFormat("", unit=(parse_number(unsure[0], ".") or (0, ""))[1]).is_money
    if has_comma and (has_wholes or is_money):
        return ".", []
    return ("," if has_wholes and is_money else "."), unsure


def _has_thousands_dot(text: str) -> bool:
    return parse_number(text, ",") is not None


def _find_unit(numbers: list[tuple[float, str]]) -> str:
    """Return the commonest unit. Zero is often written without one."""
    if numbers and all(value in (0, 1) and unit in ("", FLAG) for value, unit in numbers):
        return FLAG
    units = collections.Counter(unit for value, unit in numbers if unit != FLAG and (value or unit))
    return max(sorted(units), key=units.__getitem__, default="")


def _as_codes(name: str, series: Any, present: list[Any], finding: Finding) -> Finding | None:
    """Return a finding without a format if plain numerals are codes rather than amounts."""
    texts = [as_text(cell) for cell in present if isinstance(cell, str)]
    is_categorical = str(series.dtype).lower().startswith(("categor", "enum"))
    if is_categorical and all(re.fullmatch(r"-?\d+(\.\d+)?", text) for text in texts):
        return Finding(None)
    if not texts or not all(text.isdigit() for text in texts):
        return None
    widths = set(map(len, texts))
    is_padded = any(len(text) > 1 and text[0] == "0" for text in texts)
    is_repeated = _ROWS_PER_CODE * finding.levels <= len(series) - finding.gaps
    if is_padded or (is_repeated and len(widths) == 1 and min(widths) >= _DIGITS_OF_A_CODE):
        note = f"has digits that look like codes: for amounts, pass kinds={{{name!r}: 'number'}}"
        return Finding(None, notes=() if is_padded else (note,))
    return None
