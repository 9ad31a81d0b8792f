"""Find the format in which a column reads as dates."""

import datetime
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from .finding import FEW_VALUES, Finding, finding_of, if_mostly_read, is_hopeless
from .reading import (
    DECIMAL_MONTHS,
    FIRST_SHORT_YEAR,
    SEASONS,
    Cells,
    DateFormat,
    Reading,
    Times,
    as_text,
    decimal_month,
    distinct_cells,
    is_gap,
    list_examples,
    may_have_year_first,
    parse_dates,
    parse_number,
    respell,
    season_start,
    times_of,
    zone_name_in,
)

_WORDS_OF_A_DATE = 8  # a text with more words is not taken for a date in an unknown spelling
_PACKED_DATES = 1900_01_01, 2100_12_31  # the range of dates that are written as one number
_PACKED_TIMES = 1, 10**4, 10**6  # a date may be followed by no time, by 0805 or by 080530
_SECONDS_PER_DAY = 86400
_SPARE_YEARS = 10  # new dates may lie this far beyond the old ones, and keep their century
_DOUBTFUL_YEAR = 2045  # a later date with a two-digit year is more often a birth than a due date
_FEWEST_MONTHS = 3  # with fewer, 1.2023 and 1.2024 are more likely rates than months
_LIKELY_YEARS = 1500, 2200  # a date outside these is more likely a code, a typo or a placeholder


def find_dates(
    name: str,
    series: Any,
    cells: Cells | None,
    day_first: bool | None,
    usual_day_first: bool | None,
    is_forced: bool = False,
) -> Finding:
    """Read a column as dates. `cells` is None if its dtype is numeric or temporal."""
    if typed := times_of(series):
        times, zone = typed
        date_format = _date_format(name, times, zone=zone)
        return finding_of(date_format, str(zone or ""), Reading(times.seconds, [], {}), 0)
    cells = cells or distinct_cells(series)
    spelling = _find_spelling(cells, is_forced)
    if not (is_forced or spelling) and is_hopeless(cells, _count_dates):
        return Finding(None, notes=_note_on_unknown_dates(cells))
    times = parse_dates(respell(cells.values, spelling), day_first)
    notes: tuple[str, ...] = ()
    if day_first is None and times.depends_on_order.any():
        day_first, unsure = _find_order(cells.values, usual_day_first)
        if unsure:
            first, other = ("day", "month") if day_first else ("month", "day")
            notes = (
                f"has ambiguous dates such as {list_examples(unsure)}, which are read with the "
                f"{first} first: if that is wrong, pass kinds={{{name!r}: '{other}-first date'}}",
            )
        times = parse_dates(cells.values, day_first)
    is_guess = bool(notes)
    notes += _notes_on_short_years(cells.values, times)
    if not is_forced:
        notes += _note_on_unlikely_years(name, cells.values, times)
    offsets = np.unique(times.offsets[np.isfinite(times.offsets + times.seconds)]).tolist()
    named = np.flatnonzero(np.isinf(times.offsets))
    zone_names = frozenset(zone_name_in(cells.values[index]) for index in named)
    zone = datetime.timezone.utc if offsets == [0] and not zone_names else None
    date_format = _date_format(
        name,
        times,
        day_first=day_first,
        zone=zone,
        offsets=tuple(offsets),
        zone_names=zone_names,
        spelling=spelling,
    )
    order = {True: "day first", False: "month first", None: "unambiguous"}[day_first]
    summary = (spelling or order) + (", UTC" if zone else ", local time" if offsets else "")
    reading = date_format.read_cells(cells.values)
    finding = finding_of(date_format, summary, reading, cells, notes, is_guess)
    return finding if is_forced else if_mostly_read(finding, reading, cells, "date")


def _find_spelling(cells: Cells, is_forced: bool) -> str | None:
    """Return SEASONS or DECIMAL_MONTHS if every cell with a digit is written that way."""

    def with_digits() -> Iterator[str]:
        return (
            text
            for text in map(as_text, cells.values)
            if re.search(r"\d", text) and not is_gap(text)
        )

    if all(map(season_start, with_digits())):
        # Alone, "2009-10" is more likely a month.
        return SEASONS if len(set(with_digits())) > 1 else None
    if not all(map(decimal_month, with_digits())):
        return None
    months = {str(decimal_month(text))[-2:] for text in with_digits()}
    # 1.2, 2.2 and 3.2 would be months of the year 2000, so some cell must show a whole year.
    has_year = any(re.search(r"\d{4}", text) for text in with_digits())
    return DECIMAL_MONTHS if is_forced or (has_year and len(months) >= _FEWEST_MONTHS) else None


def are_decimal_months(series: Any, numbers: Finding) -> bool:
    """Whether numbers are months that are written like 01.2023 or 2023.01."""
    if not numbers.quartiles or not all(map(decimal_month, numbers.quartiles)):  # a quick test
        return False
    return _find_spelling(distinct_cells(series), is_forced=False) == DECIMAL_MONTHS


def _note_on_unlikely_years(name: str, cells: list[Any], times: Times) -> tuple[str, ...]:
    first, last = _LIKELY_YEARS
    years = _years_of(times.seconds)
    places = np.flatnonzero(~np.isnan(times.seconds))[(years < first) | (years > last)]
    if not places.size:
        return ()
    return (
        f"has dates such as {list_examples(cells[index] for index in places)}, outside the years "
        f"{first} to {last}: correct them or, for codes, pass kinds={{{name!r}: 'category'}}",
    )


def _date_format(name: str, times: Times, **settings: Any) -> DateFormat:
    """Return a format that reads two-digit years in the century that holds these times."""
    years = _years_of(times.seconds)
    first = FIRST_SHORT_YEAR
    if years.size and not times.has_short_year.any():
        first = min(first, int(max(years.min() - _SPARE_YEARS, years.max() + _SPARE_YEARS - 99)))
    known = times.seconds[~np.isnan(times.seconds)]
    return DateFormat(
        name,
        has_times=_has_times(known),
        has_bare_years=bool((_years_of(known - 1) < years).all()),
        first_short_year=first,
        **settings,
    )


def _years_of(seconds: Any) -> Any:
    known = seconds[~np.isnan(seconds)].astype(np.int64).astype("datetime64[s]")
    return 1970 + known.astype("datetime64[Y]").astype(np.int64)


def _notes_on_short_years(cells: list[Any], times: Times) -> tuple[str, ...]:
    """Return a note if two-digit years may be in another century, or may be the days."""
    places = np.flatnonzero(times.has_short_year & ~np.isnan(times.seconds))
    short, years = [cells[index] for index in places], _years_of(times.seconds[places])
    remedy = "if that is wrong, convert the column with pandas.to_datetime"
    if late := [cell for cell, year in zip(short, years) if year >= _DOUBTFUL_YEAR]:
        return (f"has dates such as {list_examples(late)}, read as after 2000: {remedy}",)
    # Days that are taken for years spread over three decades, and the true years over far fewer.
    if may_have_year_first(short):
        first_numbers = [int(re.findall(r"\d\d", str(cell))[0]) for cell in short]
        if 2 * np.ptp(first_numbers) < np.ptp(years) and len(set(years)) > FEW_VALUES:
            return (f"has dates such as {list_examples(short)}, read with the year last: {remedy}",)
    return ()


def _note_on_unknown_dates(cells: Cells) -> tuple[str, ...]:
    """Return a note if many different short texts each hold a year and another number."""
    texts = (cell for cell in cells.values if isinstance(cell, str) and not is_gap(cell))
    first = next(texts, "")
    if len(cells.values) > FEW_VALUES and all(map(_has_year_and_number, chain([first], texts))):
        return (f"may hold dates such as {list_examples([first])}, but their spelling is unknown",)
    return ()


def _has_year_and_number(text: str) -> bool:
    numbers = re.findall(r"\d+", text)
    is_short = len(numbers) > 1 and len(text.split()) <= _WORDS_OF_A_DATE
    return is_short and any(re.fullmatch(r"(19|20)\d\d", number) for number in numbers)


def may_be_packed_dates(numbers: Finding) -> bool:
    """Whether numbers lie in the range of dates that are written like 20240131 or 202401310805."""
    first, last = _PACKED_DATES
    return numbers.levels > FEW_VALUES and any(
        first <= numbers.quartiles[0] // scale and numbers.quartiles[-1] // scale <= last
        for scale in _PACKED_TIMES
    )


def _count_dates(cells: list[Any]) -> int:
    """Count the dates. A plain number, such as 2021, is a date only if the user says so."""
    cells = [cell for cell in cells if not parse_number(cell, ".")]
    seconds = np.fmin(*(parse_dates(cells, day_first).seconds for day_first in (False, True)))
    return int((~np.isnan(seconds)).sum())


def _find_order(cells: list[Any], usual: bool | None) -> tuple[bool, list[Any]]:
    """Return whether the day comes first, and the cells that make that a guess."""
    by_month, by_day = (parse_dates(cells, day_first) for day_first in (False, True))
    lead = int(np.isnan(by_month.seconds).sum() - np.isnan(by_day.seconds).sum())
    if lead:
        return lead > 0, []
    unsure = [cells[index] for index in np.flatnonzero(by_day.depends_on_order)]
    if usual is not None:
        return usual, []
    if re.search(r"\d\. ?\d+\.", str(unsure[0])):  # no country writes the month first with dots
        return True, []
    # Monthly data has the same day in every date.
    known = by_day.seconds[~np.isnan(by_day.seconds)].astype(np.int64).astype("datetime64[s]")
    days = known.astype("datetime64[D]") - known.astype("datetime64[M]")
    return len(np.unique(days)) == 1, unsure


def _has_times(seconds: Any) -> bool:
    times_of_day = seconds[~np.isnan(seconds)] % _SECONDS_PER_DAY
    return bool(times_of_day.size and np.ptp(times_of_day))
