"""Find the log that a search goes on from: a checkpoint's, the last fit's, or a new one."""

import contextlib
import itertools
import os
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

from ..._files import FileInUse, Journal
from .._fitting import Splits
from .._space import Candidate, Space, translate
from .checkpoint import FORMAT, VERSION, Checkpoint, OtherSpace, read_header, read_records
from .identity import (
    Facts,
    Identity,
    OtherSearch,
    data_identity,
    differences,
    differences_from_version_1,
    file_stem,
    folds_identity,
)
from .log import Log, Recorder, followed_score


@dataclass(frozen=True)
class Memory:
    """What one fit leaves for a warm start."""

    log: Log
    facts: Facts
    digests: Identity
    """Those of the data and the folds, if the fit had a reason to take them."""


@dataclass(frozen=True)
class Resumption:
    """What a search brings to the question of where to go on."""

    facts: Facts
    X: Any
    y: Any
    params: dict[str, Any]
    metric: str | None
    """The one that chooses the best, if there are several."""
    new_log: Callable[[], Log]
    draw_splits: Callable[[int], Splits]
    """From a seed to the folds."""
    contradiction: Callable[[Log, Splits, Collection[Candidate]], str | None]
    """Repeats some of a log's fits, and says what came out differently."""


@contextlib.contextmanager
def resume(
    search: Resumption, path: Any, warm_start: bool, memory: Memory | None
) -> Iterator[tuple[Recorder, Splits, Memory]]:
    """Hold the checkpoint, if any. Yield the log's recorder, the folds and the new memory."""
    if path is not None and not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be the path of a file or a folder, got {path!r}.")
    finder = _Finder(search, warm_start or path is not None, memory if warm_start else None)
    with contextlib.ExitStack() as stack:
        if path is None:
            log, checkpoint = finder.from_memory(), None
        else:
            log, checkpoint = finder.from_path(os.path.expanduser(os.fspath(path)), stack)
        yield Recorder(log, checkpoint), finder.splits, Memory(log, search.facts, finder.digests)


def has_checkpoint(path: Any, facts: Facts, X: Any, y: Any, params: dict[str, Any]) -> bool:
    """Whether a file, or one in a folder, was written by a search of this space."""
    if not isinstance(path, str | os.PathLike):
        return False
    path = os.path.expanduser(os.fspath(path))
    if os.path.isdir(path):
        stem = file_stem({**data_identity(X, y, params), **facts.identity()})
        return any(name.startswith(stem) for name in os.listdir(path))
    try:
        stored = read_header(Journal(path, "checkpoint", FORMAT, VERSION).load())[1]
    except (OSError, ValueError):  # opening it for the search will say what is wrong
        return False
    return bool(stored.get("param_grid") == facts.identity()["param_grid"])


class _Finder:
    def __init__(self, search: Resumption, takes_digests: bool, memory: Memory | None) -> None:
        self._search, self._memory = search, memory
        self.digests = data_identity(search.X, search.y, search.params) if takes_digests else {}
        self._facts = search.facts.identity() if takes_digests else {}
        self.splits: Splits = []

    def from_memory(self) -> Log:
        memory = self._memory
        log = self._search.new_log() if memory is None else memory.log
        self._draw_splits(log)
        if memory is None:
            return log
        stored = {**memory.facts.identity(), **memory.digests}
        different = differences(stored, self._identity())
        name, remedy = "The fit that warm_start would continue", "set warm_start=False"
        return self._adopt(log, memory.facts.space, different, name, remedy)

    def from_path(self, path: str, stack: contextlib.ExitStack) -> tuple[Log, Checkpoint]:
        if path.endswith(("/", os.sep)):
            with contextlib.suppress(OSError):  # the journal says why it cannot be written
                os.makedirs(path, exist_ok=True)
        if not os.path.isdir(path):
            return self._from_file(
                stack.enter_context(Journal(path, "checkpoint", FORMAT, VERSION))
            )
        # Searches that differ only in their folds, or in what no digest sees, share a stem.
        stem = os.path.join(path, file_stem(self._identity()))
        for number in itertools.count(1):
            journal = Journal(f"{stem}-{number}.jsonl", "checkpoint", FORMAT, VERSION)
            with contextlib.ExitStack() as attempt:
                try:
                    found = self._from_file(attempt.enter_context(journal))
                except FileInUse:
                    continue
                except OtherSearch:
                    if journal.header is None:  # it is the warm start that was refused
                        raise
                    continue
                stack.push(attempt.pop_all())
                break
        return found

    def _from_file(self, journal: Journal) -> tuple[Log, Checkpoint]:
        facts = self._search.facts
        if journal.header is None:
            log = self.from_memory()
            checkpoint = Checkpoint(journal, log, facts.space, self._identity(), is_current=False)
            checkpoint.write_whole()
            return log, checkpoint
        log, stored = read_header(journal)
        self._draw_splits(log)
        is_current = journal.header["version"] == VERSION
        if is_current:
            different = differences(stored, self._identity())
        else:
            data = [self._search.X, self._search.y, self._search.params]
            different = differences_from_version_1(stored, facts, data, self.splits)
        space = facts.space
        # The file has only codes. They can be carried over if the last fit has their space.
        last = self._memory.facts if self._memory and "param_grid" in different else None
        if last is not None and stored["param_grid"] == last.identity()["param_grid"]:
            space, is_current = last.space, False
        remedy = "choose another path"
        if set(different) - ({"param_grid"} if space is not facts.space else set()):
            raise _refusal(journal.name, " and ".join(different), remedy)
        try:
            read_records(journal, log, space, len(self.splits))
        except OtherSpace:
            raise _refusal(journal.name, "param_grid", remedy) from None
        log = self._adopt(log, space, different, journal.name, remedy)
        return log, Checkpoint(journal, log, facts.space, self._identity(), is_current)

    def _adopt(self, log: Log, space: Space, different: list[str], name: str, remedy: str) -> Log:
        """Return a copy of the log in today's space, or refuse it."""
        new_space = self._search.facts.space
        names: dict[Candidate, Candidate] | None = {}
        if different == ["param_grid"]:
            names = translate(log.candidates(), space, new_space)
            if names is not None and not _loses_best(log, names, new_space, self._search.metric):
                different = []
        if any(len(trial.fits) not in (0, len(self.splits)) for trial in log.trials):
            different = different or ["folds"]
        if different or names is None:
            raise _refusal(name, " and ".join(different), remedy)
        # A 1 that became a 1.0 may mean something else, as it does for max_features.
        retyped = [new for old, new in names.items() if space.key(old) != new_space.key(new)]
        log = log.renamed(names)
        if contradiction := self._search.contradiction(log, self.splits, retyped):
            raise _refusal(name, f"scores: {contradiction}", remedy)
        return log

    def _draw_splits(self, log: Log) -> None:
        self.splits = self._search.draw_splits(log.seed)
        if self.digests:
            self.digests.update(folds_identity(self.splits))

    def _identity(self) -> Identity:
        return {**self.digests, **self._facts}


def _loses_best(
    log: Log, names: dict[Candidate, Candidate], space: Space, metric: str | None
) -> bool:
    """Whether the best candidate lies outside the new ranges, where it must not be the answer."""
    scores = {
        trial.candidate: sum(followed_score(fit, metric) for fit in trial.fits)
        for trial in log.finished()
    }
    scored = [candidate for candidate, score in scores.items() if score == score]
    best = names[max(scored, key=scores.__getitem__)] if scored else None
    return best is not None and best not in space.extras and not space.holds(best)


def _refusal(name: str, different: str, remedy: str) -> OtherSearch:
    return OtherSearch(
        f"{name} belongs to another search, with different {different}. "
        f"Restore the original settings, or {remedy}."
    )
