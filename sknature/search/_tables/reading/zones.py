"""Tell a time zone's offset from UTC, by its name or at given times."""

import datetime
import re
from typing import Any

import numpy as np

from .cells import as_text

ZONE_OFFSETS = {
    **{"hst": -10, "akst": -9, "akdt": -8, "pst": -8, "pdt": -7, "mst": -7, "mdt": -6},
    **{"est": -5, "edt": -4, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"sast": 2, "hkt": 8, "sgt": 8, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5, "acdt": 10.5},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
"""Hours ahead of UTC. CST, IST and BST are left out, since each is in wide use for two zones."""

_QUARTER_HOUR, _WHOLE_DAY = 900, 86400
_EPOCH = datetime.datetime.fromtimestamp(0, datetime.timezone.utc)


def zone_name_in(cell: Any) -> str:
    """Return the name of the zone that follows a cell's time, in lower case, or else ""."""
    names = re.findall(r"(?:\d|[ap]\.?m\.?) ?([a-z]{2,3}t)\b", as_text(cell).lower())
    return names[-1].removeprefix("am").removeprefix("pm") if names else ""


def zone_names_of(zone: datetime.tzinfo | None) -> set[str]:
    """Return a zone's names in winter and in summer, in lower case."""
    if zone is None:
        return set()
    days = (datetime.datetime(2024, month, 1, tzinfo=datetime.timezone.utc) for month in (1, 7))
    return {str(day.astimezone(zone).tzname()).lower() for day in days}


def offsets_in(zone: datetime.tzinfo, utc: Any) -> Any:
    """Return the zone's lead over UTC at each time. All are in seconds."""
    if isinstance(zone, datetime.timezone):
        return zone.utcoffset(None).total_seconds()

    def at_starts(times: Any, period: int) -> Any:
        starts, codes = np.unique(times // period * period, return_inverse=True)
        moments = (_EPOCH + datetime.timedelta(seconds=start) for start in starts.tolist())
        leads = [moment.astimezone(zone).utcoffset() for moment in moments]
        return np.array([lead.total_seconds() if lead else 0.0 for lead in leads])[codes]

    # Asking the zone is slow. Clocks change on few days, and then on a quarter hour.
    offsets = at_starts(utc, _WHOLE_DAY)
    is_changing = offsets != at_starts(utc + _WHOLE_DAY, _WHOLE_DAY)
    offsets[is_changing] = at_starts(utc[is_changing], _QUARTER_HOUR)
    return offsets
