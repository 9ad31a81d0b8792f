"""The archive on disk. docs/formats.md describes the file.

A run's steps follow from its seed and the values so far. So a run resumes by starting again, with
each recorded value read back instead of computed. When it asks for a point further on in the file,
or for one that is not there, the records that it has passed over enter its archive all at once.
"""

import collections
import math
import numbers
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._files import Journal, agrees_when_repeated, as_json_number, digest
from ..._types import Array
from .values import Evaluated, ObjectiveReader, Row

FORMAT, VERSION = "sknature-evaluations", 2

_FIRST_RECORDS = 50  # enough to show whether an output takes only a few distinct values
_FEW_FAILURES, _OUTAGE_SHARE = 10, 0.3  # more failures than both limits suggest an outage
# A value is compared as if it were at most this many times its variation from point to point,
# but as at least this share of itself, which leaves room for its rounding.
_MOST_VARIATIONS, _LEAST_KEPT = 1e3, 1e-7
_SYNC_SECONDS = 0.1  # between syncs to disk, each of which takes longer than a quick evaluation


class Record(NamedTuple):
    """A recorded evaluation, and its place among those of the file."""

    place: int
    x: Array
    row: Row
    was_retried: bool = False

    @property
    def has_failed(self) -> bool:
        """Whether `fun` was called, and it or a constraint gave no value."""
        if self.row[0] is None:
            return False
        is_finite = np.all(np.less(self.row[0], np.inf))
        return not is_finite or any(
            not np.size(each) or np.isnan(each).any() for each in self.row[1:]
        )


class Checkpoint:
    """Reads and appends to the file. It can be opened more than once, and pickled while closed.

    `identity` holds the arguments that must equal those of the run that began the file. The first
    opening sets `generator` to the state with which that run began.
    """

    def __init__(
        self,
        path: Any,
        identity: Mapping[str, Any],
        seed: Any,
        generator: np.random.Generator,
        reader: ObjectiveReader,
    ) -> None:
        self._journal = Journal(path, "checkpoint", FORMAT, VERSION)
        self._identity: dict[str, Any] = {name: digest(value) for name, value in identity.items()}
        self._identity["rng"] = int(seed) if isinstance(seed, numbers.Integral) else None
        self._generator, self._reader = generator, reader
        self._state = _as_json(generator.bit_generator.state)
        self.pending = np.empty((0, 0))
        """The points that were asked for and not yet told, when `set_pending` was last called."""
        self._count = 0  # the evaluations in the file that this object has read or written
        # The records that the run has not reached, in their order and by their points.
        self._ahead: dict[int, Record] = {}
        self._places_at: dict[bytes, collections.deque[int]] = {}
        self._reached = 0
        self._passed: dict[bytes, list[Row]] = {}
        self._was_opened = self._has_names = False
        self._synced = -math.inf

    def __enter__(self) -> "Checkpoint":
        journal = self._journal.__enter__()
        try:
            if journal.header is not None:
                self._read_header(journal.header)
                self._read_records(journal.records)
                if journal.header["version"] == VERSION:  # an older file is rewritten from these
                    journal.records.clear()
        except BaseException:
            self.__exit__()
            raise
        self._was_opened = True
        return self

    def __exit__(self, *_: object) -> None:
        journal, self._journal = (
            self._journal,
            Journal(self._journal.path, "checkpoint", FORMAT, VERSION),
        )
        journal.__exit__()

    def check(self, repeat: Callable[[Array], Array]) -> None:
        """Evaluate a few recorded points again, and refuse the file if the function has changed.

        `repeat` returns the objectives and constraints at a point, as one flat array.
        """
        valued = [r for r in self._ahead.values() if r.row[0] is not None and not r.has_failed]
        # Not the best, which with a noisy function is the luckiest draw.
        places = sorted({0, len(valued) // 2, len(valued) - 1}) if valued else []
        spread, has_counts = _spread_of_repeats(valued), _has_counts(valued)
        for _, x, row, _ in (valued[place] for place in places):
            stored = np.hstack(row)
            shift = _shift_to_remove(stored, valued)

            def again(x: Array = x, shift: Array = shift) -> Array:
                fresh = repeat(x)  # a failed evaluation may lack the constraints
                is_whole = fresh[0] < np.inf and len(fresh) == len(shift)
                return fresh - shift if is_whole else np.full(len(shift), np.nan)

            if not agrees_when_repeated(stored - shift, again, has_counts, spread):
                raise self._refusal(
                    f"values: at {x.tolist()}, fun or the constraints no longer give "
                    f"{stored.tolist()}"
                )

    def recall_passed(self, x: Array) -> Row | None:
        """Return a row at this point that is already in the archive. Each is given once."""
        rows = self._passed.get(x.tobytes())
        return rows.pop(0) if rows else None

    def recall(self, x: Array) -> Record | None:
        """Return the next record at this point that the run has not reached."""
        places = self._places_at.get(x.tobytes())
        if not places:
            return None
        return self._ahead.pop(places.popleft())

    def failures_before(self, end: float, room: float) -> list[Record]:
        """Return the failed records before a place, if they are worth trying again.

        They are not if the budget has no room, nor if they are many: during an outage, the run
        chose its points without seeing any values.
        """
        places = range(self._reached, int(min(end, self._count))) if self._ahead else ()
        records = [self._ahead[place] for place in places if place in self._ahead]
        failures = [record for record in records if record.has_failed]
        is_worthwhile = len(failures) <= max(_FEW_FAILURES, _OUTAGE_SHARE * len(records))
        return failures if is_worthwhile and len(records) <= room else []

    def replace(self, record: Record, row: Row, evaluated: Evaluated) -> None:
        """Put the second try of a failed record in its place. It counts, whatever it gave."""
        self._ahead[record.place] = record._replace(row=row, was_retried=True)
        self.add(evaluated, record)

    def pass_over(self, end: float = math.inf, with_failures: bool = False) -> list[Record]:
        """Return the records before a place that were not recalled, apart from failures.

        Unless asked for, failures are dropped, so that they cost no budget.
        """
        passed = []
        while self._ahead and self._reached < min(end, self._count):
            record = self._ahead.pop(self._reached, None)
            self._reached += 1
            if record is not None:
                self._places_at[record.x.tobytes()].remove(record.place)
                if with_failures or record.was_retried or not record.has_failed:
                    passed.append(record)
                    self._passed.setdefault(record.x.tobytes(), []).append(record.row)
        return passed

    def add(self, evaluated: Evaluated, retried: Record | None = None) -> None:
        """Record evaluations. One may be the second try of a record that had failed."""
        records = []
        for place, x in enumerate(evaluated.x):
            is_skipped = evaluated.is_skipped is not None and evaluated.is_skipped[place]
            objectives = evaluated.objectives[place]
            outputs = [output[place] for output in evaluated.outputs]
            values = list(map(as_json_number, objectives))
            record: dict[str, Any] = {
                "x": x.tolist(),
                "fun": None if is_skipped else values[0] if len(values) == 1 else values,
                "constraints": [list(map(as_json_number, output)) for output in outputs],
            }
            if retried is None:
                self._count += 1
            elif Record(0, x, [objectives, *outputs]).has_failed:
                return  # the file says so already
            else:
                record["replaces"] = retried.place + 1
            if self._reader.names and not self._has_names:
                record["names"] = [n if isinstance(n, int) else str(n) for n in self._reader.names]
                self._has_names = True
            records.append(record)
        self._append(records)

    def set_pending(self, x: Array) -> None:
        """Record which points have been asked for and not yet told."""
        self.pending = x.copy()
        self._append([{"pending": x.tolist()}])

    def _append(self, records: list[dict[str, Any]]) -> None:
        journal = self._journal
        if journal.header is None or journal.header["version"] < VERSION:
            earlier = [
                {name: value for name, value in record.items() if name not in ("record", "crc")}
                for record in journal.records
            ]
            journal.begin({"run": self._identity, "generator": self._state}, earlier)
            journal.records.clear()
        is_due = time.perf_counter() - self._synced > _SYNC_SECONDS
        journal.append(*records, to_disk=is_due)
        if is_due:
            self._synced = time.perf_counter()

    def _read_header(self, header: dict[str, Any]) -> None:
        try:
            different = [
                name for name, value in self._identity.items() if header["run"][name] != value
            ]
            if header["generator"]["bit_generator"] != self._state["bit_generator"]:
                different.append("rng")
            if not (different or self._was_opened):
                self._generator.bit_generator.state = self._state = header["generator"]
        except (KeyError, TypeError, ValueError):
            raise self._journal.damaged(1) from None
        if different:
            raise self._refusal(" and ".join(different))

    def _read_records(self, lines: list[dict[str, Any]]) -> None:
        records: list[Record] = []
        self._has_names = False
        for line in lines:
            try:
                self._read_line(line, records)
            except (KeyError, IndexError, TypeError, ValueError):
                raise self._journal.damaged(line["record"] + 1) from None
        counts = {np.size(r.row[0]) for r in records if r.row[0] is not None and not r.has_failed}
        if counts and (
            counts == {1} if self._reader.count is None else counts != {self._reader.count}
        ):
            raise self._refusal("numbers of objectives")
        for record in records[self._count :]:
            self._ahead[record.place] = record
            self._places_at.setdefault(record.x.tobytes(), collections.deque()).append(record.place)
        self._count = len(records)

    def _read_line(self, line: dict[str, Any], records: list[Record]) -> None:
        if "pending" in line:
            self.pending = np.array(line["pending"], dtype=float)
            return
        if "names" in line:
            self._reader.names, self._has_names = self._reader.names or tuple(line["names"]), True
        value = line["fun"]
        if value is not None:
            value = np.array(value, dtype=float) if isinstance(value, list) else float(value)
        row = [value, *(np.array(output, dtype=float) for output in line["constraints"])]
        x = np.array(line["x"], dtype=float)
        if "replaces" in line:
            records[line["replaces"] - 1] = Record(line["replaces"] - 1, x, row)
        else:
            records.append(Record(len(records), x, row))

    def _refusal(self, different: str) -> ValueError:
        return ValueError(
            f"{self._journal.name} belongs to another run, with different {different}. "
            "Restore the original call, or choose another path."
        )


def _has_counts(records: list[Record]) -> bool:
    """Whether some output takes so few values that noise may not show in a few repeats."""
    table = np.array([np.hstack(record.row) for record in records[:_FIRST_RECORDS]])
    return any(2 * len(np.unique(column)) <= len(column) for column in table.T)


def _shift_to_remove(stored: Array, records: list[Record]) -> Array:
    """Return the part of each output that is a large constant.

    Values are compared to a relative tolerance, so such a constant would hide any change.
    """
    table = np.array([np.hstack(record.row) for record in records[:_FIRST_RECORDS]])
    with np.errstate(invalid="ignore"):
        variation = np.quantile(np.abs(table - stored), 0.75, axis=0)
        kept = np.maximum(_MOST_VARIATIONS * variation, _LEAST_KEPT * np.abs(stored))
        return np.where((variation > 0) & (kept < np.abs(stored)), stored - kept, 0.0)


def _spread_of_repeats(records: list[Record]) -> Array | None:
    """Return for each output how much it has varied between repeats of a point."""
    first_at: dict[bytes, Row] = {}
    differences = []
    for _, x, row, _ in records:
        first = first_at.setdefault(x.tobytes(), row)
        if first is not row:
            with np.errstate(invalid="ignore"):
                differences.append(np.nan_to_num(np.hstack(row) - np.hstack(first), nan=0.0))
    return np.sqrt(np.mean(np.square(differences), axis=0) / 2) if differences else None


def _as_json(state: Any) -> Any:
    if isinstance(state, Mapping):
        return {name: _as_json(value) for name, value in state.items()}
    return state.tolist() if isinstance(state, np.ndarray | np.generic) else state
