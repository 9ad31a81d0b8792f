"""Find the history that a search goes on from: a checkpoint's, the last fit's, or a new one."""

import contextlib
import itertools
import os
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

from ..._files import FileInUse, Journal
from .._fitting import Splits
from .._space import Candidate, Space, translate
from .checkpoint import FORMAT, VERSION, Checkpoint, OtherSpace, read_header, read_history
from .events import Event
from .history import History
from .identity import (
    Facts,
    Identity,
    OtherSearch,
    OutdatedScores,
    data_identity,
    differences,
    differences_from_version_1,
    file_stem,
    folds_identity,
)


@dataclass(frozen=True)
class Memory:
    """What one fit leaves for a warm start."""

    history: History
    facts: Facts
    digests: Identity
    """Those of the data and the folds. Empty without `warm_start` or a checkpoint."""


@dataclass(frozen=True)
class Resumption:
    """What is needed to find the history that a search resumes."""

    facts: Facts
    X: Any
    y: Any
    params: dict[str, Any]
    metric: str | None
    """With several metrics, the name of the one to optimise."""
    new_history: Callable[[], History]
    draw_splits: Callable[[int], Splits]
    """Returns the folds for a seed."""
    contradiction: Callable[[History, Splits, Collection[Candidate]], str | None]
    """Repeats some of a history's fits, and says what came out differently."""


@contextlib.contextmanager
def resume(
    search: Resumption,
    path: Any,
    warm_start: bool,
    memory: Memory | None,
    excused: Collection[str] = (),
) -> Iterator[tuple[Memory, Splits, Callable[[Event], None]]]:
    """Open the checkpoint, if any. Yield the new memory, the folds and a function to save events.

    The `excused` parts of the file's identity may differ, if its fits come out the same again.
    """
    if path is not None and not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be the path of a file or a folder, got {path!r}.")
    finder = _Finder(
        search, warm_start or path is not None, memory if warm_start else None, excused
    )
    with contextlib.ExitStack() as stack:
        if path is None:
            history, checkpoint = finder.from_memory(), None
        else:
            history, checkpoint = finder.from_path(os.path.expanduser(os.fspath(path)), stack)
        save = checkpoint.save if checkpoint else lambda event: None
        yield Memory(history, search.facts, finder.digests), finder.splits, save


class _Finder:
    """Finds the history to resume, and draws the folds from its seed."""

    def __init__(
        self,
        search: Resumption,
        takes_digests: bool,
        memory: Memory | None,
        excused: Collection[str],
    ) -> None:
        self._search, self._memory, self._excused = search, memory, excused
        self.digests = data_identity(search.X, search.y, search.params) if takes_digests else {}
        self._facts = search.facts.identity() if takes_digests else {}
        self.splits: Splits = []

    def from_memory(self) -> History:
        memory = self._memory
        history = self._search.new_history() if memory is None else memory.history
        self._draw_splits(history)
        if memory is None:
            return history.resumed(len(self.splits), self._search.metric, {})
        stored = {**memory.facts.identity(), **memory.digests}
        different = differences(stored, self._identity())
        name, remedy = "The fit that warm_start would continue", "set warm_start=False"
        return self._adopt(history, memory.facts.space, different, name, remedy)

    def from_path(self, path: str, stack: contextlib.ExitStack) -> tuple[History, Checkpoint]:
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

    def _from_file(self, journal: Journal) -> tuple[History, Checkpoint]:
        facts = self._search.facts
        if journal.header is None:
            history = self.from_memory()
            checkpoint = Checkpoint(journal, history, facts.space, self._identity(), None)
            checkpoint.write_whole()
            return history, checkpoint
        history, stored = read_header(journal)
        self._draw_splits(history)
        is_current = journal.header["version"] == VERSION
        if is_current:
            different = differences(stored, self._identity())
        else:
            data = [self._search.X, self._search.y, self._search.params]
            different = differences_from_version_1(stored, facts, data, self.splits)
        if self._excused:
            different = [p for p in different if p.partition(" (")[0] not in self._excused]
            is_current = False  # so that the header is rewritten with today's identity
        space = facts.space
        # The file has only codes. They can be carried over if the last fit has their space.
        last = self._memory.facts if self._memory and "param_grid" in different else None
        if last is not None and stored["param_grid"] == last.identity()["param_grid"]:
            space, is_current = last.space, False
        remedy = "choose another path"
        if set(different) - ({"param_grid"} if space is not facts.space else set()):
            raise _refusal(journal.name, " and ".join(different), remedy)
        try:
            history, trials = read_history(journal, space, len(self.splits))
            history = self._adopt(history, space, different, journal.name, remedy)
        except (OtherSpace, OtherSearch) as error:
            if self._excused:
                raise OutdatedScores from error
            if isinstance(error, OtherSpace):
                raise _refusal(journal.name, "param_grid", remedy) from None
            raise
        is_current &= trials == list(history.trials)[: len(trials)]
        n_trials = len(trials) if is_current else None
        return history, Checkpoint(journal, history, facts.space, self._identity(), n_trials)

    def _adopt(
        self, old: History, space: Space, different: list[str], name: str, remedy: str
    ) -> History:
        """Return a copy of a history in this search's space, or refuse it."""
        new_space = self._search.facts.space
        is_other_grid = different == ["param_grid"]
        names = translate(old.candidates(), space, new_space) if is_other_grid else {}
        if names is None or (different and not is_other_grid):
            raise _refusal(name, " and ".join(different), remedy)
        if old.n_folds not in (0, len(self.splits)):
            raise _refusal(name, "folds", remedy)
        history = old.resumed(len(self.splits), self._search.metric, names)
        if is_other_grid and _loses_best(history, new_space):
            raise _refusal(name, "param_grid", remedy)
        # A 1 that became a 1.0 may mean something else, as it does for max_features.
        retyped = [new for code, new in names.items() if space.key(code) != new_space.key(new)]
        if contradiction := self._search.contradiction(history, self.splits, retyped):
            raise _refusal(name, f"scores: {contradiction}", remedy)
        return history

    def _draw_splits(self, history: History) -> None:
        self.splits = self._search.draw_splits(history.seed)
        if self.digests:
            self.digests.update(folds_identity(self.splits))

    def _identity(self) -> Identity:
        return {**self.digests, **self._facts}


def _loses_best(history: History, space: Space) -> bool:
    """Whether the best candidate lies outside the new ranges, where it must not be the answer."""
    best = history.best
    return best is not None and best not in space.extras and not space.holds(best)


def _refusal(name: str, different: str, remedy: str) -> OtherSearch:
    return OtherSearch(
        f"{name} belongs to another search, with different {different}. "
        f"Restore the original settings, or {remedy}."
    )
