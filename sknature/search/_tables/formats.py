"""Find the format in which a column reads as numbers, as dates or as categories."""

import collections
import dataclasses
import datetime
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from .reading import (
    DECIMAL_MONTHS,
    DURATION,
    FIRST_SHORT_YEAR,
    FLAG,
    SEASONS,
    CategoryFormat,
    Cells,
    DateFormat,
    NumberFormat,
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
    standard_label,
    times_of,
    typed_array,
    written_label,
    zone_name_in,
)

# A column is numbers or dates despite other cells if it has more than a few different values, and
# most of its rows or of its different values can be read. With few values, categories lose nothing.
_FEW_VALUES, _LEAST_READABLE = 10, 0.9
# If hardly any of a random sample can be read, the rest need not be parsed.
_SAMPLED_CELLS, _HOPELESS = 200, 0.25
_MOST_KEPT_LEVELS = 1000  # category labels stored in a format, which is sent with every fit
_DIGITS_OF_A_CODE = 5  # a postcode has this many, and a year fewer
_ROWS_PER_CODE = 4  # codes repeat: on average, each occurs in at least so many rows
_WORDS_OF_A_DATE = 8  # a text with more words is not taken for a date in an unknown spelling
_PACKED_DATES = 1900_01_01, 2100_12_31  # the range of dates that are written as one number
_PACKED_TIMES = 1, 10**4, 10**6  # a date may be followed by no time, by 0805 or by 080530
_SECONDS_PER_DAY = 86400
_SPARE_YEARS = 10  # new dates may lie this far beyond the old ones, and keep their century
_DOUBTFUL_YEAR = 2045  # a later date with a two-digit year is more often a birth than a due date
_FEWEST_MONTHS = 3  # with fewer, 1.2023 and 1.2024 are more likely rates than months
_LIKELY_YEARS = 1500, 2200  # a date outside these is more likely a code, a typo or a placeholder
_BYTE = r"(25[0-5]|2[0-4]\d|1?\d?\d)"
# These would pass for amounts: an IP address, a telephone number, and a label such as "CAD-101".
_CODE = re.compile(rf"{_BYTE}(\.{_BYTE}){{3}}|\+\d{{10,15}}|[A-Za-z]{{2,3}}-\d+")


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
    if not is_forced and _is_hopeless(cells, _count_numbers):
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
    finding = _finding(number_format, summary, reading, cells, notes, is_guess)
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
    return _if_mostly_read(finding, reading, cells, "number")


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
    return _finding(_with_thousands_check(number_format, reading.values), unit, reading, infinities)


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
        return _finding(date_format, str(zone or ""), Reading(times.seconds, [], {}), 0)
    cells = cells or distinct_cells(series)
    spelling = _find_spelling(cells, is_forced)
    if not (is_forced or spelling) and _is_hopeless(cells, _count_dates):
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
    finding = _finding(date_format, summary, reading, cells, notes, is_guess)
    return finding if is_forced else _if_mostly_read(finding, reading, cells, "date")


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
        if 2 * np.ptp(first_numbers) < np.ptp(years) and len(set(years)) > _FEW_VALUES:
            return (f"has dates such as {list_examples(short)}, read with the year last: {remedy}",)
    return ()


def _note_on_unknown_dates(cells: Cells) -> tuple[str, ...]:
    """Return a note if many different short texts each hold a year and another number."""
    texts = (cell for cell in cells.values if isinstance(cell, str) and not is_gap(cell))
    first = next(texts, "")
    if len(cells.values) > _FEW_VALUES and all(map(_has_year_and_number, chain([first], texts))):
        return (f"may hold dates such as {list_examples([first])}, but their spelling is unknown",)
    return ()


def _has_year_and_number(text: str) -> bool:
    numbers = re.findall(r"\d+", text)
    is_short = len(numbers) > 1 and len(text.split()) <= _WORDS_OF_A_DATE
    return is_short and any(re.fullmatch(r"(19|20)\d\d", number) for number in numbers)


def may_be_packed_dates(numbers: Finding) -> bool:
    """Whether numbers lie in the range of dates that are written like 20240131 or 202401310805."""
    first, last = _PACKED_DATES
    return numbers.levels > _FEW_VALUES and any(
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


def _is_hopeless(cells: Cells, count_readable: Callable[[list[Any]], int]) -> bool:
    """Whether a random sample of the rows, and one of the different values, are both unreadable."""
    rng = np.random.default_rng(0)
    values = rng.permutation(len(cells.values))[:_SAMPLED_CELLS]
    rows = np.unique(rng.choice(cells.codes, _SAMPLED_CELLS))
    samples = [
        [cells.values[i] for i in each if not is_gap(cells.values[i])] for each in (values, rows)
    ]
    return all(count_readable(sample) <= _HOPELESS * len(sample) for sample in samples)


def _finding(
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


def _if_mostly_read(finding: Finding, reading: Reading, cells: Cells, kind: str) -> Finding:
    """Return the finding if the column is of this kind, or else one without a format."""
    if not finding.unreadable and not reading.doubtful:
        return finding
    if finding.levels <= _FEW_VALUES:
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
