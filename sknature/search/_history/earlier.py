"""Recognise the checkpoint of the same search, written over an earlier release's defaults."""

import glob
import json
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, NamedTuple

from ..._files import Journal
from .._space import Space
from .checkpoint import DEFAULTS_EDITION, FORMAT, VERSION
from .identity import Facts, Identity, differences

_LONGEST_HEADER = 2**24  # bytes, so that a large file of another kind is not read whole


class EarlierFile(NamedTuple):
    """A checkpoint, and an earlier release's space in which its codes may be decoded."""

    path: str
    space: Space
    excused: frozenset[str] = frozenset()
    """The parts of its identity that may differ, provided that repeated fits give its scores."""


def find_earlier_files(
    path: str,
    today: Facts,
    data: Callable[[], Identity],
    earlier: Callable[[], Sequence[Facts]],
    from_defaults: Callable[[], Collection[str]],
) -> Iterator[EarlierFile]:
    """Yield each way to resume a file whose models or space are not today's.

    The functions give the data's digests, the facts with each earlier space, and the parts of the
    identity that come from this package's defaults. They are called only if a file needs them.
    """
    if not (headers := _headers(path)):
        return
    identity = today.identity()
    if os.path.isdir(path):  # it may hold the searches of other data too
        identity |= data()
    changed = {file: _changed(header, identity) for file, header in headers.items()}
    if not all(changed.values()):  # there is a file of today's search
        return
    for file, header in headers.items():
        if not changed[file] <= {"estimator", "param_grid"}:
            continue
        facts = earlier()
        same = [each for each in facts if not _changed(header, each.identity())]
        if same:
            yield EarlierFile(file, same[0].space)
        elif header.get("defaults", 1) != DEFAULTS_EDITION and changed[file] <= {*from_defaults()}:
            yield from (EarlierFile(file, each.space, frozenset(from_defaults())) for each in facts)


def path_beside(path: str) -> str:
    """Return the file that takes the place of one whose scores do not hold for today's defaults."""
    stem, extension = os.path.splitext(path)
    return f"{stem}.defaults-{DEFAULTS_EDITION}{extension}"


def _changed(header: dict[str, Any], identity: Identity) -> set[str]:
    return {part.partition(" (")[0] for part in differences(header["search"], identity)}


def _headers(path: str) -> dict[str, dict[str, Any]]:
    """Return the header of the file, or of each checkpoint in the folder, by path.

    Files of format 1 are left out: they were written before there were default spaces.
    """
    is_folder, headers = os.path.isdir(path), {}
    files = glob.glob(os.path.join(glob.escape(path), "search-*.jsonl")) if is_folder else [path]
    for file in sorted(filter(os.path.isfile, files)):
        try:
            header = _header(file)
            if header["version"] == VERSION and isinstance(header["search"]["estimator"], dict):
                headers[file] = header
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            continue  # opening it for the search will say what is wrong
    return headers


def _header(path: str) -> Any:
    try:
        with open(path, "rb") as file:
            return json.loads(file.readline(_LONGEST_HEADER))
    except ValueError:  # an editor may have spread it over several lines
        return Journal(path, "checkpoint", FORMAT, VERSION).load().header
