"""The evaluations of a run, in a file. docs/formats.md describes it.

A run's steps follow from its seed and the values so far. So it resumes by running again from the
start, with each recorded value read back instead of computed.
"""

import collections
import numbers
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._files import Journal, agrees_when_repeated, as_json_number, digest
from ..._types import Array

FORMAT, VERSION = "sknature-evaluations", 1

Row = list[Any]
"""The objective's value at one point, and then each constraint's."""

_SYNC_SECONDS = 0.1  # waiting for the disk after each of many quick evaluations would dwarf them


class Checkpoint:
    """`identity` is what must not change. `generator` is set as the run first had it."""

    def __init__(
        self, path: Any, identity: Mapping[str, Any], seed: Any, generator: np.random.Generator
    ) -> None:
        self._journal = Journal(path, "checkpoint", FORMAT, VERSION)
        self._identity: dict[str, Any] = {name: digest(value) for name, value in identity.items()}
        self._identity["rng"] = int(seed) if isinstance(seed, numbers.Integral) else None
        self._generator = generator
        self._stored: list[tuple[Array, Row]] = []
        # For each point, the places in `_stored` of the rows that have not been given out.
        self._unused: dict[bytes, collections.deque[int]] = collections.defaultdict(
            collections.deque
        )
        self._reached = 0  # how far into `_stored` this run has come
        self._synced = -np.inf

    def __enter__(self) -> "Checkpoint":
        journal = self._journal.__enter__()
        try:
            self._state = _as_json(self._generator.bit_generator.state)
            if journal.header is not None:
                self._read(journal.header)
        except BaseException:
            journal.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._journal.__exit__()

    def check(self, repeat: Callable[[Array], Row]) -> None:
        """Evaluate a few recorded points again, and refuse the file if the function has changed."""
        scored = [(x, row) for x, row in self._stored if np.isfinite(row[0])]
        # Not the best, which with a noisy function is the luckiest draw.
        for place in sorted({0, len(scored) // 2, len(scored) - 1}) if scored else ():
            x, row = scored[place]
            if not agrees_when_repeated(np.hstack(row), lambda x=x: np.hstack(repeat(x)), False):  # type: ignore[misc]
                raise self._refusal(
                    f"values: at {x.tolist()}, fun or the constraints no longer give "
                    f"{np.hstack(row).tolist()}"
                )

    def recall(self, x: Array) -> Row | None:
        """Return the next recorded row at a point. Each is given once, as it was evaluated once."""
        places = self._unused.get(x.tobytes())
        if not places:
            return None
        place = places.popleft()
        self._reached = max(self._reached, place)
        return self._stored[place][1]

    def unused(self, *, only_passed: bool) -> list[tuple[Array, Row]]:
        """Return the evaluations that this run has not asked for.

        Those that it has passed are from a run with other steps. Those ahead may be its own.
        """
        end = self._reached if only_passed else len(self._stored)
        places = sorted(place for places in self._unused.values() for place in places)
        return [self._stored[place] for place in places if place < end]

    def add(self, x: Array, row: Row) -> None:
        """Record an evaluation."""
        self._reached = len(self._stored)
        if self._journal.header is None:
            self._journal.begin({"run": self._identity, "generator": self._state})
        outputs = [list(map(as_json_number, output)) for output in row[1:]]
        record = {"x": x.tolist(), "fun": as_json_number(row[0]), "constraints": outputs}
        is_due = time.perf_counter() - self._synced > _SYNC_SECONDS
        self._journal.append(record, to_disk=is_due)
        if is_due:
            self._synced = time.perf_counter()

    def _read(self, header: dict[str, Any]) -> None:
        try:
            different = [
                name for name, value in self._identity.items() if header["run"][name] != value
            ]
            if header["generator"]["bit_generator"] != self._state["bit_generator"]:
                different.append("rng")
            if not different:
                self._generator.bit_generator.state = header["generator"]
        except (KeyError, TypeError, ValueError):
            raise self._journal.damaged(1) from None
        if different:
            raise self._refusal(" and ".join(different))
        for record in self._journal.records:
            try:
                outputs = [np.array(output, dtype=float) for output in record["constraints"]]
                x, row = np.array(record["x"], dtype=float), [float(record["fun"]), *outputs]
            except (KeyError, TypeError, ValueError):
                raise self._journal.damaged(record["record"] + 1) from None
            self._unused[x.tobytes()].append(len(self._stored))
            self._stored.append((x, row))
        self._journal.records.clear()

    def _refusal(self, different: str) -> ValueError:
        return ValueError(
            f"{self._journal.name} belongs to another run, with different {different}. "
            "Restore the original call, or choose another path."
        )


def _as_json(state: Any) -> Any:
    if isinstance(state, Mapping):
        return {name: _as_json(value) for name, value in state.items()}
    return state.tolist() if isinstance(state, np.ndarray | np.generic) else state
