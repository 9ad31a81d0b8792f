"""Read numbers as people write them: "$1,200.50", "1.200,5 €", "(30)", "12%", "yes", "1:30:00"."""

import dataclasses
import datetime
import math
import numbers
import re
from typing import Any

import numpy as np

from .cells import Format, Reading, as_text, distinct_cells, is_gap, typed_array

FLAG, DURATION = "yes or no", "duration"
"""The units of booleans, and of lengths of time and times of day, which are read as seconds."""

_TRUTH_VALUES = {
    **dict.fromkeys(("true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí"), 1.0),
    **dict.fromkeys(("false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso"), 0.0),
}
_CURRENCY = re.compile(
    r"[a-z]{0,2}\$|[¢£¤¥฿\u20a0-\u20c0]|kr\.?|zł|kč|rs\.?|円|元"
    r"|usd|eur|gbp|jpy|cny|inr|chf|cad|aud|nzd|sek|nok|dkk|pln|czk|brl|mxn|zar|krw|rub|hkd|sgd"
)
_UNIT = r"[^\d\s.,:;()+-][^\d(),;]{0,14}[23]?"  # such as "%", "€", "sq ft", "/month" or "m2"
_CURRENCY_SIGNS = {"usd": "$", "us$": "$", "eur": "€", "gbp": "£", "jpy": "¥", "inr": "₹"}


def _amount_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    in_threes = rf"(?!0)\d{{1,3}}(?:[{grouping}' _]\d{{3}})+"
    indian = rf"[1-9]\d?(?:[{grouping}]\d\d)+[{grouping}]\d{{3}}"
    return re.compile(
        rf"(?P<sign>[-+]?) *(?P<currency>{_CURRENCY.pattern})? *(?P<inner_sign>[-+]?)"
        rf"(?=[{decimal}]?\d)(?P<whole>{in_threes}|{indian}|\d*)(?:[{decimal}](?P<fraction>\d*))?"
        rf"(?P<exponent>e[-+]?\d+)?(?P<last_sign>-?)"
        rf" *(?P<unit>{_UNIT})?"
    )


_AMOUNTS = {".": _amount_pattern(".", ","), ",": _amount_pattern(",", ".")}
_CLOCK = re.compile(
    r"(?:(?P<days>-?\d+) days?,? *\+?)?(?:(?P<sign>-?)(?P<hours>\d+):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))? *(?:(?P<half>[ap])\.?m\.?)?)?"
)
_ISO_DURATION = re.compile(r"(-?)p(?:(-?\d+)d)?t(?=\d)(?:(\d+)h)?(?:(\d+)m)?(?:(\d+(?:\.\d+)?)s)?")
_ACCOUNTING_ZERO = re.compile(rf"({_CURRENCY.pattern}) *-|- +({_CURRENCY.pattern})")
# In other units, case does not matter. In these it tells milli from mega.
_MILLI_UNIT = re.compile(r"(?<![^\W\d])m(?:Wh?|V|J|Pa|Hz|Ω)$")


def parse_number(cell: Any, decimal: str) -> tuple[float, str] | None:
    """Return a cell's value and unit, or None if it is no finite number with this decimal mark."""
    if not isinstance(cell, str):
        if isinstance(cell, np.timedelta64):
            return None if np.isnat(cell) else (cell / np.timedelta64(1, "s"), DURATION)
        if isinstance(cell, datetime.timedelta):
            return cell / datetime.timedelta(seconds=1), DURATION
        if isinstance(cell, numbers.Number | np.bool_) and not isinstance(cell, complex):
            try:
                value = float(cell)  # type: ignore[arg-type]
            except OverflowError:
                return None
            return (value, "") if math.isfinite(value) else None
    text = as_text(cell).lower().replace("\u2212", "-").replace("\u2013", "-").replace("’", "'")
    text = text.removeprefix("'")  # how a spreadsheet marks a number as text
    if text in _TRUTH_VALUES:
        return _TRUTH_VALUES[text], FLAG
    if ":" in text:
        return _parse_clock(text)
    if "p" in text[:2] and (iso := _ISO_DURATION.fullmatch(text)):  # as from pandas' `to_json`
        days, hours, minutes, seconds = (float(part or 0) for part in iso.groups()[1:])
        seconds += 86400 * days + 3600 * hours + 60 * minutes
        return (-seconds if iso[1] else seconds, DURATION) if math.isfinite(seconds) else None
    if "-" in text and _ACCOUNTING_ZERO.fullmatch(text):  # how a spreadsheet shows $0.00
        text = text.replace("-", "0")
    if "(" in text and text.endswith(")"):  # an accountant's minus, as in ($5) or $(5)
        text = text[:-1].replace("(", "-", 1)
    match = _AMOUNTS[decimal].fullmatch(text)
    if match is None:
        return None
    signs = match["sign"] + match["inner_sign"] + match["last_sign"]
    whole = match["whole"] if match["whole"].isdigit() else re.sub(r"\D", "", match["whole"])
    value = float(f"{signs[:1]}0{whole}.{match['fraction'] or 0}{match['exponent'] or ''}")
    # In "$5 USD" the unit is the currency, but "$5k" and "$5/month" have other units than "$5".
    currency, unit = match["currency"] or "", match["unit"] or ""
    unit = unit if _CURRENCY.fullmatch(unit) else currency + unit
    if len(unit) > 3:  # "1 year" and "2 years", but not "m" and "ms"
        unit = unit.removesuffix("s")
    if unit.startswith("m") and (milli := _MILLI_UNIT.search(as_text(cell))):
        unit = milli[0]
    if len(signs) > 1 or not math.isfinite(value):
        return None
    return value / 100 if unit == "%" else value, _CURRENCY_SIGNS.get(unit, unit)


def _parse_clock(text: str) -> tuple[float, str] | None:
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    hours = int(match["hours"])
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"] == "p")
    seconds = 3600 * hours + 60 * int(match["minutes"])
    seconds += float((match["seconds"] or "0").replace(",", "."))  # type: ignore[assignment]
    return 86400 * int(match["days"] or 0) + (-seconds if match["sign"] else seconds), DURATION


def may_have_lost_thousands(values: Any, below: Any) -> Any:
    """Return which values are fractions between 1 and `below`, with at most three decimals."""
    sizes = np.abs(values)
    is_suspect = (sizes > 1) & (sizes < below)
    small = sizes[is_suspect]
    is_suspect[is_suspect] = (small % 1 > 0) & (small.round(3) == small)
    return is_suspect


@dataclasses.dataclass(frozen=True, repr=False)
class NumberFormat(Format):
    """How a column of numbers, booleans or durations is written."""

    decimal: str | None = None
    """The decimal mark, or None if no cell has shown it."""
    unit: str = ""
    suspect_below: float = 0.0
    """`read_csv` turns "1.200" into 1.2. If the column's large numbers have no decimals, a
    fraction between 1 and this is taken for a sign of that."""
    only_values: tuple[float, ...] = ()
    """The values of a flag, or the single value of a column with gaps. A model cannot learn from
    such a column what another value means."""

    @property
    def is_money(self) -> bool:
        """Whether the unit is a currency, which a cell may leave out."""
        return bool(_CURRENCY.fullmatch(self.unit))

    @property
    def takes_plain_numbers(self) -> bool:
        """Whether a cell that is a number already can be taken as it is."""
        return self.unit in ("", FLAG) or self.is_money

    def read(self, column: Any) -> Reading:
        """Return floats. Percentages become fractions, and durations seconds."""
        array = typed_array(column, "fiub") if self.takes_plain_numbers else None
        if array is not None:
            values = array.astype(float)
            is_infinite = np.isinf(values)
            infinities = np.unique(values[is_infinite]).tolist()
            values[is_infinite] = np.nan
            return Reading(
                values, infinities, self._thousands_doubt(values) | self._flag_doubt(values)
            )
        if self.unit == DURATION and (array := typed_array(column, "m")) is not None:
            return Reading(array / np.timedelta64(1, "s"), [], {})
        cells, codes = distinct_cells(column)
        values, unreadable, doubtful = self.read_cells(cells)
        return Reading(values[codes], unreadable, doubtful)

    def read_cells(self, cells: list[Any]) -> Reading:
        """Read the different values of a column."""
        parsed, doubtful = self._parse(cells)
        values, unreadable = np.full(len(cells), np.nan), []
        for index, (cell, number) in enumerate(zip(cells, parsed)):
            if number is None or not self._can_take(number[1]):
                if not is_gap(cell):
                    unreadable.append(cell)
                continue
            values[index], unit = number
            if unit != self.unit and values[index] and self._is_other_unit(unit):
                reason = f"have another unit than the rest ({self.unit or 'none'})"
                doubtful.setdefault(reason, []).append(cell)
        has_point = [isinstance(cell, float) or self.decimal is None for cell in cells]
        doubtful |= self._thousands_doubt(values[has_point]) | self._flag_doubt(values)
        return Reading(values, unreadable, doubtful)

    def _flag_doubt(self, values: Any) -> dict[str, list[Any]]:
        if not self.only_values:
            return {}
        is_new = ~np.isnan(values) & (values[:, None] != self.only_values).all(axis=1)
        known = " and ".join(f"{value:g}" for value in self.only_values)
        reason = f"are new to the model, which has seen only {known}"
        return {reason: np.unique(values[is_new]).tolist()} if is_new.any() else {}

    def _thousands_doubt(self, values: Any) -> dict[str, list[Any]]:
        suspects = values[may_have_lost_thousands(values, self.suspect_below)]
        reason = "may have had a thousands separator, which was read as a decimal point"
        return {reason: np.unique(suspects).tolist()} if suspects.size else {}

    def _parse(self, cells: list[Any]) -> tuple[list[Any], dict[str, list[Any]]]:
        """Parse all cells with the column's decimal mark, or with the other if that reads more."""
        own, other = (",", ".") if self.decimal == "," else (".", ",")
        parsed = [parse_number(cell, own) for cell in cells]
        failed = [cell for cell, number in zip(cells, parsed) if number is None]
        misfits = [cell for cell in failed if parse_number(cell, other)]
        if misfits:
            retried = [parse_number(cell, other) for cell in cells]
            if retried.count(None) < len(failed):
                reason = f"have the decimal mark {other!r}, so all of these rows are read with it"
                return retried, {reason: misfits} if self.decimal else {}
        if self.decimal is None:
            texts = [(c, n) for c, n in zip(cells, parsed) if n and isinstance(c, str) and "," in c]
            texts = [(cell, number) for cell, number in texts if number[1] != DURATION]
            if all(parse_number(cell, other) for cell, _ in texts):
                unsure = [cell for cell, (_, unit) in texts if not _CURRENCY.fullmatch(unit)]
                return parsed, {"are read with a thousands comma": unsure} if unsure else {}
        return parsed, {}

    def _can_take(self, unit: str) -> bool:
        """Whether a number in this unit can stand in the column at all: "500 g" among kg cannot."""
        if unit in (self.unit, ""):
            return True
        is_bare_or_money = self.unit == "" or self.is_money
        return is_bare_or_money and (unit == "%" or bool(_CURRENCY.fullmatch(unit)))

    def _is_other_unit(self, unit: str) -> bool:
        """Whether it may be on another scale: a bare 12 among percentages may be 12% or 1200%."""
        if unit == "":
            return not (self.unit == FLAG or self.is_money)
        return unit == "%" or self.is_money
