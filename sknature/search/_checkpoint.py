"""The finished batches of a search, in memory and in its checkpoint file."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from .._journal import Journal, as_json_number
from ._space import Candidate, Space

FORMAT, VERSION = "sknature-checkpoint", 1
_NUMBERS = ("test_scores", "train_scores", "fit_time", "score_time")

Fit = dict[str, Any]
"""What scikit-learn reports of one candidate on one fold."""


@dataclass
class Batch:
    """Candidates, their fits (by candidate, then by fold), and the share of the budget spent."""

    candidates: list[Candidate]
    fits: list[Fit]
    progress: float


@dataclass
class Log:
    """All that is needed to continue a search."""

    seed: int
    population_size: int
    identity: dict[str, Any] = field(default_factory=dict)
    batches: list[Batch] = field(default_factory=list)

    def adopt(self, identity: dict[str, Any], name: str, remedy: str) -> None:
        """Take on the search's identity, or refuse if the log has another."""
        different = [key for key, value in self.identity.items() if identity.get(key) != value]
        if different:
            raise ValueError(
                f"{name} belongs to another search, with different {' and '.join(different)}. "
                f"Restore the original settings, or {remedy}."
            )
        self.identity = identity


class Checkpoint:
    """Keeps a log in a journal."""

    def __init__(self, journal: Journal, space: Space) -> None:
        self.journal, self._space = journal, space

    def stored_log(self) -> Log | None:
        """Return the log in the file, without its batches, or None if the file is new."""
        header = self.journal.header
        if header is None:
            return None
        try:
            return Log(int(header["seed"]), int(header["population_size"]), dict(header["search"]))
        except (KeyError, TypeError, ValueError):
            raise self.journal.damaged(1) from None

    def stored_batches(self, n_splits: int) -> list[Batch]:
        """Return the batches in the file."""
        batches = []
        for record in self.journal.records:
            try:
                candidates = [
                    Candidate(int(entry["dict"]), tuple(map(float, entry["codes"])))
                    for entry in record["candidates"]
                ]
                fits = [
                    _convert(fit, float) for entry in record["candidates"] for fit in entry["fits"]
                ]
                if len(fits) != n_splits * len(candidates):
                    raise ValueError
                self._space.encode(candidates)
                batches.append(Batch(candidates, fits, float(record["progress"])))
            except (LookupError, TypeError, ValueError):
                raise self.journal.damaged(record["record"] + 1) from None
        return batches

    def begin(self, log: Log) -> None:
        """Start a new file, with whatever a warm start already holds."""
        self.journal.begin(
            {"seed": log.seed, "population_size": log.population_size, "search": log.identity}
        )
        for batch in log.batches:
            self.append(batch)

    def append(self, batch: Batch) -> None:
        """Record a finished batch."""
        folds = len(batch.fits) // len(batch.candidates)
        entries = [
            {
                "params": {k: _readable(v) for k, v in self._space.params(candidate).items()},
                "dict": candidate.branch,
                "codes": candidate.codes,
                "fits": [
                    _convert(fit, as_json_number) for fit in batch.fits[i * folds : (i + 1) * folds]
                ],
            }
            for i, candidate in enumerate(batch.candidates)
        ]
        self.journal.append({"progress": batch.progress, "candidates": entries})


@contextlib.contextmanager
def open_checkpoint(path: Any, space: Space) -> Iterator[Checkpoint | None]:
    """Hold the file, if there is one, for the length of a `with` block."""
    if path is None:
        yield None
    else:
        with Journal(path, "checkpoint", FORMAT, VERSION) as journal:
            yield Checkpoint(journal, space)


def _convert(fit: Fit, number: Any) -> Fit:
    converted = {"fit_error": fit["fit_error"]}
    for name in _NUMBERS:
        if name != "train_scores" or name in fit:
            value = fit[name]
            many = isinstance(value, Mapping)
            converted[name] = {k: number(v) for k, v in value.items()} if many else number(value)
    return converted


def _readable(value: Any) -> Any:
    plain = value is None or isinstance(value, str | int)
    return (
        value if plain or (isinstance(value, float) and math.isfinite(value)) else str(value)[:200]
    )
