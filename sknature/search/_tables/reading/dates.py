"""Read dates and times in the usual spellings, as seconds since 1970 on the local clock.

Texts that differ only in their digits have the same shape, such as "00/00/0000 0:00 pm". A column
has few shapes, so the patterns run once per shape, and the digits are read as whole arrays.
"""

import dataclasses
import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from .cells import Format, Reading, as_text, distinct_cells, distinct_items, is_gap, typed_array
from .zones import ZONE_OFFSETS, offsets_in, zone_name_in, zone_names_of

# In English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters or
# more stands for the name, unless it fits two months.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_TIME = re.compile(
    # It follows a space, a T or the colon after a year: 8:05, 08:05:30.25, T080530 or 8 pm.
    # With dots it could be a date, so it must follow a number and end the text: 8.05.30 pm.
    r"(?:at |(?<=0)t|(?<=0000):|(?<= ))(?=00?:00|(?<=t)0000|00? ?[ap]\.?m"
    r"|(?<=00 )00?\.00(?:\.00(?:[.,]0+)?)?(?: ?[ap]m)?\s*$)"
    r"(?P<hour>00?)(?:[:.]?(?P<minute>00)(?:[:.]?(?P<second>00)(?:[.,](?P<fraction>0{1,9})0*)?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<offset_hours>00?):?(?P<offset_minutes>00)?)?"
    r"(?: ?(?P<zone>[a-z]{2,3}t)\b)?"
)
_NAME, _DAY = r"(?P<name>[^\W\d_]{3,})\.?", r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_DATES = [
    re.compile(rf"\s*(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?{pattern}[\s,]*")
    for pattern in (
        # The last part is the end of a pandas.Period of a week.
        r"(?P<year>0000)[-/. 年년] ?(?P<month>00?)(?:[-/. 月월] ?(?P<day>00?))?[.月日일]?"
        r"(?:/0000-00-00)?",
        r"(?P<one>00?)(?P<mark>[-/. ]) ?(?P<two>00?)(?P=mark) ?(?P<year>0000)",
        r"(?P<one>00?)(?P<mark>[-/])(?P<two>00?)(?P=mark)(?P<year>00)",
        r"(?P<one>00)(?P<mark>\.)(?P<two>00)\.(?P<year>00)",  # but "1.2.10" is a version
        rf"{_DAY}[-/ ]*(?:of |de )?{_NAME}[-/, ]*(?:de )?(?P<year>0000|00)",
        rf"{_NAME}[-/ ]+{_DAY}[-/, ]+(?P<year>0000|00)",
        rf"(?P<year>0000)[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
        rf"{_NAME}[-/, ]*(?P<year>0000)",
        rf"{_NAME}-(?P<year>00)",
        r"(?P<month>00?)[-/](?P<year>0000)",
        r"(?P<year>0000)[- ]?q(?P<quarter>0)",
        r"q(?P<quarter>0)[-/ ](?P<year>0000)",
        r"(?P<year>0000)[- ]?w(?P<week>00)",
        # A date that became a number, from 2024 to 20240131080530.
        r"(?P<year>0000)(?:(?P<month>00)(?:(?P<day>00)"
        r"(?:(?P<hour>00)(?P<minute>00)(?P<second>00)?)?)?)?(?:\.0)?",
    )
]
_DIGITS_TO_ZERO = str.maketrans("123456789", "000000000")
_LONGEST_DATE = 64  # characters
FIRST_SHORT_YEAR = 1969
"""As in POSIX, the year 69 is 1969, and 68 is 2068."""
_HOUR = 3600
SECONDS_PER_DAY = 86400


class Times(NamedTuple):
    """Points in time. Each field has one entry for each, and NaN or False where it is unknown."""

    seconds: Any
    """Since 1970, on the clock that they were written in."""
    offsets: Any
    """That clock's lead over UTC, in seconds. It is infinite for a zone name such as "CST", which
    several zones share."""
    is_placeholder: Any
    depends_on_order: Any
    """Whether the text has the day and the month as two numbers before the year."""
    has_short_year: Any
    """Whether the year has two digits."""


def parse_dates(
    cells: list[Any], day_first: bool | None, first_short_year: int = FIRST_SHORT_YEAR
) -> Times:
    """Parse cells. If `day_first` is None, the day comes first only between dots."""
    try:
        texts, joined = cells, "\0".join(cells)
    except TypeError:
        texts = [cell if isinstance(cell, str) else as_text(cell) for cell in cells]
        joined = "\0".join(texts)
    if not joined.isascii() or "=" in joined or joined.count("\0") >= len(texts):
        texts = [as_text(text).replace("\0", " ") for text in texts]  # slow, and seldom needed
        joined = "\0".join(texts)
    characters = np.frombuffer(joined.encode("ascii", "replace"), np.uint8)  # one byte for each
    starts = np.append(0, np.flatnonzero(characters == 0) + 1)
    times = Times(*np.full((2, len(texts)), np.nan), *np.zeros((3, len(texts)), bool))
    for shape, places in _group_by_shape(joined, len(texts)):
        if found := _find_fields(shape):
            fields = {
                name: _read_digits(characters, starts[places] + span[0], len(text))
                for name, (text, span) in found.items()
                if text.startswith("0")
            }
            words = {name: text for name, (text, _) in found.items()}
            for whole, part in zip(times, _assemble(fields, words, day_first, first_short_year)):
                whole[places] = part
    return times


def _group_by_shape(joined: str, count: int) -> list[tuple[str, Any]]:
    """Return each shape among the joined texts, and the places of the texts that have it."""
    all_shapes = joined.translate(_DIGITS_TO_ZERO) + "\0"
    first = all_shapes[: all_shapes.index("\0") + 1]
    if len(first) * count == len(all_shapes) and first * count == all_shapes:  # the usual case
        return [(first[:-1], np.arange(count))]
    shapes, codes = distinct_items(all_shapes.split("\0")[:count])
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    return list(zip(shapes, groups))


def _read_digits(characters: Any, starts: Any, width: int) -> Any:
    """Return the number that is written at each start."""
    numbers = np.zeros(len(starts), np.int64)
    for place in range(width):
        numbers *= 10
        numbers += characters[place:].take(starts) - ord("0")
    return numbers


def _find_fields(shape: str) -> dict[str, tuple[str, tuple[int, int]]]:
    """Return the text and the place of each field of a shape, or nothing if it is no date."""
    lowered = shape.lower()
    if "00" not in shape or len(shape) > _LONGEST_DATE or len(lowered) != len(shape):
        return {}
    time = _TIME.search(lowered)
    if time:
        lowered = lowered[: time.start()] + " " * len(time[0]) + lowered[time.end() :]
    date = next(filter(None, (pattern.fullmatch(lowered) for pattern in _DATES)), None)
    if date is None:
        return {}
    return {
        name: (text, match.span(name))
        for match in filter(None, (date, time))
        for name, text in match.groupdict().items()
        if text
    }


def convert_periods(counts: Any, *units: str) -> Any:
    """Convert days ("D"), months ("M") or years ("Y") since 1970 from each unit to the next."""

    def convert(values: Any) -> Any:
        for unit in units:
            values = values.astype(f"datetime64[{unit}]")
        return values.astype(np.int64)

    if not len(counts) or np.ptp(counts) >= len(counts):
        return convert(counts)
    # NumPy's calendar is slow, so each different value is converted once.
    first = counts.min()
    return convert(np.arange(first, counts.max() + 1))[counts - first]


def _month_number(name: str) -> int:
    """Return the month that a name or its start stands for, or 0."""
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, start=1)
        if any(each.startswith(name) for each in names.split())
    ]
    return months[0] if len(months) == 1 else 0


def _assemble(
    fields: dict[str, Any], words: dict[str, str], day_first: bool | None, first_short_year: int
) -> Times:
    """Return the times of one shape, from the numbers and the words in its fields."""
    year, month, day = fields["year"], fields.get("month", 1), fields.get("day", 1)
    if "one" in fields:
        is_day_first = words["mark"] == "." if day_first is None else day_first
        day, month = (fields["one"], fields["two"])[:: 1 if is_day_first else -1]
    elif "name" in words:
        month = _month_number(words["name"])
    elif "quarter" in fields:
        month = 3 * fields["quarter"] - 2
    if has_short_year := len(words["year"]) == 2:
        year = first_short_year + (year - first_short_year) % 100
    months = 12 * (year - 1970) + month - 1
    first_day, next_month = (convert_periods(each, "M", "D") for each in (months, months + 1))
    days = first_day + day - 1
    is_valid = (month >= 1) & (month <= 12) & (day >= 1) & (days < next_month)
    if "week" in fields:  # ISO 8601: week 1 holds 4 January. Day 0 was a Thursday.
        days = days + 3 - (days + 6) % 7 + 7 * (fields["week"] - 1)
        is_valid &= (fields["week"] >= 1) & (fields["week"] <= 53)

    hour, minute, second = (fields.get(name, 0) for name in ("hour", "minute", "second"))
    is_valid &= (hour <= 24) & (minute < 60) & (second <= 60)
    if "half" in words:
        hour = hour % 12 + 12 * (words["half"] == "p")
    seconds = SECONDS_PER_DAY * days + _HOUR * hour + 60 * minute + second
    seconds = seconds + fields.get("fraction", 0) / 10.0 ** len(words.get("fraction", ""))

    offset: Any = 0.0 if "utc" in words else np.nan
    if "sign" in words:
        offset = _HOUR * fields["offset_hours"] + 60 * fields.get("offset_minutes", 0)
        offset = -offset if words["sign"] == "-" else offset
    elif "zone" in words and "utc" not in words:
        offset = _HOUR * ZONE_OFFSETS.get(words["zone"], np.inf)
    # Databases write 0000-00-00, 0001-01-01 and 9999-12-31 for a gap.
    is_placeholder = (year <= 1) | (year == 9999) | ((month == 0) & (day == 0))
    seconds = np.where(is_valid & ~is_placeholder, seconds, np.nan)
    depends_on_order = "one" in fields and (fields["one"] != fields["two"]) & ~is_placeholder
    return Times(seconds, offset, is_placeholder, depends_on_order, has_short_year)


def may_have_year_first(cells: list[Any]) -> bool:
    """Whether all cells are dates if they are read as "24-01-31", with a year of two digits."""
    texts = [as_text(cell) for cell in cells]
    if not texts or not all(re.match(r"\d\d[-/]\d\d[-/]\d\d(?!\d)", text) for text in texts):
        return False
    return not np.isnan(parse_dates([f"20{text}" for text in texts], None).seconds).any()


def decimal_month(cell: Any) -> str | None:
    """Return "2020-10" for "10.2020" or "2020.10", also if as floats they lost their last zeros."""
    text = as_text(cell)
    if match := re.fullmatch(r"(\d\d?)\.(\d{1,4})", text):
        month, year = match[1], match[2].ljust(4, "0")
    elif match := re.fullmatch(r"(\d{4})\.(\d\d?)", text):
        year, month = match[1], match[2].ljust(2, "0")
    else:
        return None
    return f"{year}-{month:0>2}" if year[:2] in ("19", "20") and 1 <= int(month) <= 12 else None


def season_start(cell: Any) -> str | None:
    """Return "2009-01" for the season or financial year "2009-10", "2009/10" or "2009-2010"."""
    match = re.fullmatch(r"(\d{4}) ?[-–/] ?(\d\d|\d{4})", as_text(cell))
    return f"{match[1]}-01" if match and str(int(match[1]) + 1).endswith(match[2]) else None


# One cell cannot show these spellings, since it is also a number or a month. A whole column can.
DECIMAL_MONTHS, SEASONS = "months", "seasons"
_RESPELLERS = {DECIMAL_MONTHS: decimal_month, SEASONS: season_start}


def respell(cells: list[Any], spelling: str | None) -> list[Any]:
    """Return the cells, with those that have this spelling rewritten as in ISO 8601."""
    return [_RESPELLERS[spelling](cell) or cell for cell in cells] if spelling else cells


def _bare_years(cells: list[Any], seconds: Any) -> list[Any]:
    """Return the cells that were read as dates although they hold only four digits."""
    midnights = np.flatnonzero(np.floor(seconds / SECONDS_PER_DAY) * SECONDS_PER_DAY == seconds)
    days = (seconds[midnights] / SECONDS_PER_DAY).astype(np.int64)
    new_years = (cells[index] for index in midnights[days == convert_periods(days, "D", "Y", "D")])
    return [cell for cell in new_years if re.fullmatch(r"\d{4}(\.0)?", as_text(cell))]


def times_of(column: Any) -> tuple[Times, Any] | None:
    """Return the times of a column with a dtype for dates, and its time zone. Or else None."""
    zone = getattr(column.dtype, "tz", None) or getattr(column.dtype, "time_zone", None)
    if zone is None:
        local, utc = typed_array(column, "M"), np.datetime64("NaT", "s")
        if local is None:
            return None
    elif hasattr(column, "iloc"):
        local, utc = column.dt.tz_localize(None).to_numpy(), column.dt.tz_convert(None).to_numpy()
    else:
        import zoneinfo

        local, utc = column.dt.replace_time_zone(None).to_numpy(), column.to_numpy()
        zone = zoneinfo.ZoneInfo(zone)
    second = np.timedelta64(1, "s")
    whole = local.astype("datetime64[s]")
    seconds = (whole - np.datetime64(0, "s")) / second + (local - whole) / second
    is_placeholder = (whole >= np.datetime64("9999")) | (whole < np.datetime64("0002"))
    seconds[is_placeholder] = np.nan
    offsets = (local - utc) / second
    return Times(seconds, offsets, is_placeholder, *np.zeros((2, len(local)), bool)), zone


@dataclasses.dataclass(frozen=True, repr=False)
class DateFormat(Format):
    """How a column of dates is written."""

    day_first: bool | None = None
    """None if no cell had the day and the month as two numbers before the year."""
    zone: datetime.tzinfo | None = None
    """The time zone whose clock counts, if it is known."""
    offsets: tuple[float, ...] = ()
    """Without a zone: the offsets from UTC that cells had, in seconds."""
    has_times: bool = False
    """Whether the cells differ in their time of day."""
    has_bare_years: bool = False
    """Whether every date is a 1 January, so that a number such as 2021 is expected."""
    zone_names: frozenset[str] = frozenset()
    """The names of zones that cells had, if a name does not tell the offset."""
    first_short_year: int = FIRST_SHORT_YEAR
    """A year of two digits lies in the hundred years that begin with this."""
    spelling: str | None = None
    """`DECIMAL_MONTHS` or `SEASONS`, if the column holds those."""

    def read(self, column: Any) -> Reading:
        """Return the seconds since 1970 on the local clock."""
        if typed := times_of(column):
            times, zone = typed
            if zone is None or str(zone) == str(self.zone):
                return Reading(times.seconds, [], {})
            seconds, is_foreign = self._on_own_clock(times)
            return Reading(seconds, [], self._zone_doubt([zone] if is_foreign.any() else []))
        if self.has_times and hasattr(column, "iloc"):  # times seldom repeat, unlike days
            return self.read_cells(column.to_list())
        cells, codes = distinct_cells(column)
        values, unreadable, doubtful = self.read_cells(cells)
        return Reading(values[codes], unreadable, doubtful)

    def read_cells(self, cells: list[Any]) -> Reading:
        """Read the values of a column."""
        cells = respell(cells, self.spelling)

        def where(mask: Any) -> list[Any]:
            return list(dict.fromkeys(cells[index] for index in np.flatnonzero(mask)))

        times = parse_dates(cells, self.day_first, self.first_short_year)
        doubtful: dict[str, list[Any]] = {}
        if times.depends_on_order.any():
            times, doubtful = self._settle_order(cells, times)
        seconds, is_foreign = self._on_own_clock(times)
        if not self.has_bare_years and (years := _bare_years(cells, seconds)):
            doubtful["are read as 1 January of that year"] = years
        failed = where(np.isnan(seconds) & ~times.is_placeholder)
        unreadable = [cell for cell in failed if not is_gap(cell)]
        foreign = where(is_foreign)
        if np.isinf(times.offsets).any():
            own_names = self.zone_names | zone_names_of(self.zone)
            foreign += [
                c for c in where(np.isinf(times.offsets)) if zone_name_in(c) not in own_names
            ]
        return Reading(seconds, unreadable, doubtful | self._zone_doubt(foreign))

    def _settle_order(self, cells: list[Any], times: Times) -> tuple[Times, dict[str, list[Any]]]:
        """Keep the column's order of day and month, unless the other order reads more cells."""
        failed = np.isnan(times.seconds)
        if self.day_first is not None and not (failed & times.depends_on_order).any():
            return times, {}
        both = [parse_dates(cells, order, self.first_short_year) for order in (False, True)]
        failures = [np.isnan(each.seconds).sum() for each in both]
        if failures[0] == failures[1]:
            if self.day_first is not None:
                return times, {}
            guessed = times.depends_on_order & (times.seconds == both[False].seconds)  # not dots
            unsure = [cells[index] for index in np.flatnonzero(guessed)]
            reason = "are ambiguous, and are read with the month first: write the year first"
            return times, {reason: unsure} if unsure else {}
        day_first = bool(failures[1] < failures[0])
        if self.day_first is None and day_first:
            # "24-01-31" has no month first, but that does not show that it has the day first.
            short = np.flatnonzero(times.has_short_year & times.depends_on_order)
            unsure = [cells[index] for index in short]
            if may_have_year_first(unsure):
                return both[True], {"are read with the day first, not the year": unsure}
        if self.day_first in (None, day_first):
            return both[day_first], {}
        misfits = np.flatnonzero(failed & ~np.isnan(both[day_first].seconds))
        first = "day" if day_first else "month"
        reason = f"have the {first} first, unlike before, so all of these rows are read that way"
        return both[day_first], {reason: [cells[index] for index in misfits]}

    def _on_own_clock(self, times: Times) -> tuple[Any, Any]:
        """Return the seconds on the column's clock, and which times could not be moved to it."""
        has_offset = np.isfinite(times.offsets + times.seconds)
        if self.zone is None or not has_offset.any():
            # Summer time moves an offset by an hour, so that much is still the same place.
            distances = np.abs(times.offsets[:, None] - np.array(self.offsets))
            return times.seconds, has_offset & ~(distances <= _HOUR).any(axis=1)
        utc = (times.seconds - times.offsets)[has_offset]
        seconds = times.seconds.copy()
        seconds[has_offset] = utc + offsets_in(self.zone, utc)
        return seconds, np.zeros(len(seconds), bool)

    @staticmethod
    def _zone_doubt(cells: list[Any]) -> dict[str, list[Any]]:
        reason = "are in another time zone than before, and are read by their own clock"
        return {reason: cells} if cells else {}
