"""A log as the lines of a file. docs/formats.md describes both versions."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..._files import Journal, as_json_number
from .._fitting import Fit
from .._space import Candidate, Space
from .identity import Identity
from .log import Log, Scout, Trial

FORMAT, VERSION = "sknature-checkpoint", 2

_NUMBERS = ("test_scores", "train_scores", "fit_time", "score_time")
_LONGEST_TEXT = 200


class OtherSpace(ValueError):
    """The stored codes do not give the stored parameters in today's reading of the space."""


def read_header(journal: Journal) -> tuple[Log, Identity]:
    """Return an empty log with the file's seed, and the identity of its search."""
    header = journal.header or {}
    try:
        return Log(int(header["seed"]), int(header["population_size"])), dict(header["search"])
    except (KeyError, TypeError, ValueError):
        raise journal.damaged(1) from None


def read_records(journal: Journal, log: Log, space: Space, n_splits: int) -> None:
    """Fill the log with the file's trials and scouts."""
    for record in journal.records:
        try:
            _read_record(record, log, space, n_splits)
        except OtherSpace:
            raise
        except (LookupError, TypeError, ValueError):
            raise journal.damaged(record["record"] + 1) from None


def _read_record(record: dict[str, Any], log: Log, space: Space, n_splits: int) -> None:
    if "trial" in record:
        trial = log.trials[record["trial"]]
        trial.fits, trial.elapsed = _read_fits(record, n_splits), float(record["elapsed"])
        return
    entries = record["candidates"]
    candidates = tuple(_read_candidate(entry, space) for entry in entries)
    if "fold" in record:
        fits = _read_fits(record, len(candidates)) if record["fits"] else []
        seconds, elapsed = float(record["seconds"]), float(record["elapsed"])
        fold = range(n_splits)[record["fold"]]
        log.scouts.append(Scout(candidates, fold, record["rows"], fits, seconds, elapsed))
        return
    batch = log.trials[-1].batch + 1 if log.trials else 0
    for candidate, entry in zip(candidates, entries):
        trial = Trial(candidate, batch, float(record["progress"]))
        if "fits" in entry:  # version 1 wrote a batch once it was finished, and kept no clock
            trial.fits = _read_fits(entry, n_splits)
            spent = sum(fit["fit_time"] + fit["score_time"] for fit in trial.fits)
            trial.elapsed = spent + (log.trials[-1].elapsed if log.trials else 0.0)
        log.trials.append(trial)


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
    """Writes a log's changes. Unless `is_current`, the first change writes the whole file anew."""

    def __init__(
        self, journal: Journal, log: Log, space: Space, identity: Identity, is_current: bool
    ) -> None:
        self._journal, self._log, self._space = journal, log, space
        self._identity, self._is_current = identity, is_current

    def write_whole(self) -> None:
        """Write the header and all that the log holds."""
        log = self._log
        header = {"seed": log.seed, "population_size": log.population_size}
        self._journal.begin({**header, "search": self._identity}, self._records())
        self._is_current = True

    def planned(self, trials: Sequence[Trial]) -> None:
        self._add(self._batch_record(trials))

    def finished(self, number: int, trial: Trial) -> None:
        self._add(_trial_record(number, trial))

    def scouted(self, scout: Scout) -> None:
        self._add(self._scout_record(scout))

    def _add(self, record: dict[str, Any]) -> None:
        if self._is_current:
            self._journal.append(record)
        else:
            self.write_whole()  # the log already has the change

    def _records(self) -> Iterator[dict[str, Any]]:
        yield from map(self._scout_record, self._log.scouts)
        for _, batch in itertools.groupby(self._log.trials, lambda trial: trial.batch):
            yield self._batch_record(list(batch))
        for number, trial in enumerate(self._log.trials):
            if trial.fits:
                yield _trial_record(number, trial)

    def _batch_record(self, trials: Sequence[Trial]) -> dict[str, Any]:
        entries = [self._entry(trial.candidate) for trial in trials]
        return {"progress": trials[0].progress, "candidates": entries}

    def _scout_record(self, scout: Scout) -> dict[str, Any]:
        return {
            "fold": scout.fold,
            "rows": scout.rows,
            "candidates": list(map(self._entry, scout.candidates)),
            "fits": [_convert(fit, as_json_number) for fit in scout.fits],
            "seconds": scout.seconds,
            "elapsed": scout.elapsed,
        }

    def _entry(self, candidate: Candidate) -> dict[str, Any]:
        params = {
            name: value if _is_exact(value) else str(value)[:_LONGEST_TEXT]
            for name, value in self._space.params(candidate).items()
        }
        return {"params": params, "dict": candidate.branch, "codes": candidate.codes}


def _trial_record(number: int, trial: Trial) -> dict[str, Any]:
    fits = [_convert(fit, as_json_number) for fit in trial.fits]
    return {"trial": number, "fits": fits, "elapsed": trial.elapsed}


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
