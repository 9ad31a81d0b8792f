"""A history as the lines of a file. docs/formats.md describes both versions."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..._files import Journal, as_json_number
from .._fitting import Fit
from .._space import Candidate, Space
from .events import Batch, Event, Finished, Request
from .history import History
from .identity import Identity

FORMAT, VERSION = "sknature-checkpoint", 2
DEFAULTS_EDITION = 2
"""Rises with each release that changes the default models or ranges. A file without it has 1."""

_NUMBERS = ("test_scores", "train_scores", "fit_time", "score_time")
_LONGEST_TEXT = 200  # characters of a value that JSON cannot hold; its code identifies it


class OtherSpace(ValueError):
    """The stored codes, decoded in the given space, do not give the stored parameters."""


def read_header(journal: Journal) -> tuple[History, Identity]:
    """Return an empty history with the file's seed, and the identity of its search."""
    header = journal.header or {}
    try:
        return History(int(header["seed"]), int(header["population_size"])), dict(header["search"])
    except (KeyError, TypeError, ValueError):
        raise journal.damaged(1) from None


def read_history(journal: Journal, space: Space, n_folds: int) -> tuple[History, list[Candidate]]:
    """Return the file's history, and its trials as the file numbers them."""
    reader, history = _Reader(space, n_folds), read_header(journal)[0]
    for record in journal.records:
        try:
            reader.read(record)
        except OtherSpace:
            raise
        except (LookupError, TypeError, ValueError):
            raise journal.damaged(record["record"] + 1) from None
    events: list[Event] = [*reader.batches, *reader.finished]
    for event in events:
        history.append(event)
    return history, reader.trials


class _Reader:
    """Turns lines into events."""

    def __init__(self, space: Space, n_folds: int) -> None:
        self._space, self._n_folds = space, n_folds
        self.batches: list[Batch] = []
        self.finished: list[Finished] = []
        self.trials: list[Candidate] = []
        self._errors: dict[tuple[Candidate, int], str | None] = {}  # of the fits read so far

    def read(self, record: dict[str, Any]) -> None:
        if "trial" in record:
            fits = _read_fits(record, self._n_folds)
            self._add_trial(self.trials[record["trial"]], fits, float(record["elapsed"]))
            return
        entries = record["candidates"]
        candidates = tuple(_read_candidate(entry, self._space) for entry in entries)
        if "fold" in record:
            fits = _read_fits(record, len(candidates)) if record["fits"] else []
            request = Request(candidates, range(self._n_folds)[record["fold"]], record["rows"])
            seconds, elapsed = float(record["seconds"]), float(record["elapsed"])
            self._add(Finished(request, fits, seconds, elapsed, is_timed=True))
            return
        self.batches.append(Batch(candidates, float(record["progress"])))
        self.trials += candidates
        for candidate, entry in zip(candidates, entries):
            if "fits" in entry:  # version 1 wrote a batch once it was finished, and kept no clock
                fits = _read_fits(entry, self._n_folds)
                before = self.finished[-1].elapsed if self.finished else 0.0
                self._add_trial(candidate, fits, before + sum(map(_seconds, fits)))

    def _add_trial(self, candidate: Candidate, fits: list[Fit], elapsed: float) -> None:
        """Add the fits of a trial's line that no earlier line had."""
        for fold, fit in enumerate(fits):
            key = candidate, fold
            if key not in self._errors or self._errors[key] not in (None, fit["fit_error"]):
                self._add(Finished(Request((candidate,), fold), [fit], _seconds(fit), elapsed))

    def _add(self, event: Finished) -> None:
        self.finished.append(event)
        if event.request.rows is None:
            for candidate, fit in zip(event.request.candidates, event.fits):
                self._errors[candidate, event.request.fold] = fit["fit_error"]


def _seconds(fit: Fit) -> float:
    return float(fit["fit_time"] + fit["score_time"])


def _read_candidate(entry: dict[str, Any], space: Space) -> Candidate:
    candidate = Candidate(int(entry["dict"]), tuple(map(float, entry["codes"])))
    try:
        params = space.params(candidate)
    except LookupError:
        raise OtherSpace from None
    if list(params) != list(entry["params"]):
        raise OtherSpace
    for name, value in params.items():
        if _is_exact(value) and value != entry["params"][name]:
            raise OtherSpace
    return candidate


def _read_fits(record: dict[str, Any], count: int) -> list[Fit]:
    if len(record["fits"]) != count:
        raise ValueError
    return [_convert(fit, float) for fit in record["fits"]]


class Checkpoint:
    """Keeps a file up to date with a history.

    `n_trials` are in the file already. If it is None, the next change writes the whole file.
    """

    def __init__(
        self,
        journal: Journal,
        history: History,
        space: Space,
        identity: Identity,
        n_trials: int | None,
    ) -> None:
        self._journal, self._history, self._space = journal, history, space
        self._identity, self._n_trials = identity, n_trials

    def write_whole(self) -> None:
        """Write the header and all that the history holds."""
        history = self._history
        header = {"seed": history.seed, "population_size": history.population_size}
        records = self._records(history.scouts(), 0, history.trials)
        self._journal.begin(
            {**header, "defaults": DEFAULTS_EDITION, "search": self._identity}, records
        )
        self._n_trials = len(history.trials)

    def save(self, event: Event) -> None:
        """Write what an event has just added to the history."""
        if isinstance(event, Finished):
            scouts = [event] if event.is_timed else []
            changed = event.request.candidates if event.fits and not event.request.rows else ()
        elif isinstance(event, Batch):
            scouts, changed = [], ()
        else:
            return
        if self._n_trials is None:
            self.write_whole()
            return
        for record in self._records(scouts, self._n_trials, changed):
            self._journal.append(record)
        self._n_trials = len(self._history.trials)

    def _records(
        self, scouts: Iterable[Finished], first_trial: int, changed: Iterable[Candidate]
    ) -> Iterator[dict[str, Any]]:
        history = self._history
        for scout in scouts:
            yield {
                "fold": scout.request.fold,
                "rows": scout.request.rows,
                "candidates": list(map(self._entry, scout.request.candidates)),
                "fits": [_convert(fit, as_json_number) for fit in scout.fits],
                "seconds": scout.seconds,
                "elapsed": scout.elapsed,
            }
        for candidates, progress in history.batches(first_trial):
            yield {"progress": progress, "candidates": list(map(self._entry, candidates))}
        for each in filter(history.losses.__contains__, changed):
            yield {
                "trial": history.trials[each].number,
                "fits": [_convert(fit, as_json_number) for fit in history.fits_of(each).values()],
                "elapsed": history.completed_at[each],
            }

    def _entry(self, candidate: Candidate) -> dict[str, Any]:
        params = {
            name: value if _is_exact(value) else str(value)[:_LONGEST_TEXT]
            for name, value in self._space.params(candidate).items()
        }
        return {"params": params, "dict": candidate.branch, "codes": candidate.codes}


def _convert(fit: Fit, number: Any) -> Fit:
    converted = {"fit_error": fit["fit_error"]}
    for name in _NUMBERS:
        if name != "train_scores" or name in fit:
            value = fit[name]
            many = isinstance(value, Mapping)
            converted[name] = {k: number(v) for k, v in value.items()} if many else number(value)
    return converted


def _is_exact(value: Any) -> bool:
    """Whether JSON gives a value back as it was."""
    is_finite = isinstance(value, float) and math.isfinite(value)
    return value is None or isinstance(value, str | int) or is_finite
