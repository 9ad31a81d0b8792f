"""An append-only text file of JSON records, which survives being killed at any moment.

Checkpoints and benchmark results are both kept in one. docs/formats.md describes it.
"""

import codecs
import contextlib
import errno
import json
import math
import os
import re
import shutil
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from .lines import as_line, is_whole, restore
from .locked_file import FileInUse, LockedFile, sync

_ENCODINGS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    b"": "utf-8",
}
_RECORD_OPENING = '{"record": '
_HEAD_BYTES = 4096  # enough to tell a file of another kind, which is then not read whole
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))


def as_json_number(value: Any) -> float | str:
    """JSON has no NaN or infinity: they are written as text, which `float` reads back."""
    number = float(value)
    return number if math.isfinite(number) else repr(number)


class Journal:
    """A header and numbered records, one per line, each with a checksum.

    `argument` is what errors call the file, and `kind` the name of its format. `key_order`
    is the order in which keys are written, by which a re-ordered line's checksum is confirmed.
    """

    def __init__(
        self, path: Any, argument: str, kind: str, version: int, key_order: Sequence[str] = ()
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"{argument} must be the path of a file, got {path!r}.")
        self.path = os.path.expanduser(os.fspath(path))
        self.name = f"{argument} {self.path!r}"
        self.header: dict[str, Any] | None = None
        self.records: list[dict[str, Any]] = []
        self._kind, self._version, self._key_order = kind, version, key_order
        self._encoding, self._newline = "utf-8", "\n"
        self._lines: list[str] = []  # all of them, to restore a file that is replaced
        self._on_disk = 0  # how many of the lines have been written
        self._end = 0  # the offset after the last whole line
        self._ends_line = True
        self._file: LockedFile | None = None
        self._stamp: tuple[int, ...] | None = None
        self._must_rewrite = self._has_written = self._has_warned = False

    def load(self) -> "Journal":
        """Read the file without locking it."""
        with open(self.path, "rb") as file:
            head = file.read(_HEAD_BYTES)
            self._check_kind(head)
            self._read(head + file.read())
        return self

    def __enter__(self) -> "Journal":
        """Create the file if need be, lock it and read it. Nothing is changed until `append`."""
        if os.path.exists(self.path) and not os.path.isfile(self.path):
            raise ValueError(f"{self.name} is a folder or a device: give the path of a file.")
        self.path = os.path.realpath(self.path)  # the work may change the current folder
        try:
            self._file = LockedFile(self.path, self.name)
        except OSError as error:
            if error.errno in _NO_ROOM:
                return self  # the first write will warn
            raise ValueError(
                f"{self.name} cannot be written ({error.strerror}): "
                "choose a writable file in a folder that exists."
            ) from error
        try:
            self._check_kind(self._file.read(_HEAD_BYTES))
            self._read(self._file.read())
        except BaseException:
            self._file.close()
            raise
        self._stamp = self._file.stamp()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            if self._has_written:
                self._save()  # it may have been replaced since the last record
        finally:
            if self._file is not None:
                self._file.close()

    def begin(self, header: dict[str, Any], records: Iterable[dict[str, Any]] = ()) -> None:
        """Start the file in the current version. What it held is replaced in one step."""
        self._must_rewrite = bool(self._lines)
        self.header = {"format": self._kind, "version": self._version, **header}
        self._lines = [as_line(self.header)]
        self.append(*records)

    def append(self, *records: dict[str, Any], to_disk: bool = True) -> None:
        """Add records, and return once they are written or the user is warned.

        Without `to_disk` they survive the death of this process, but not yet a power cut.
        """
        for record in records:
            self._lines.append(as_line({"record": len(self._lines), **record}))
        self._save(to_disk)

    def damaged(self, line: int) -> ValueError:
        """Return the error for a line that cannot be trusted."""
        return ValueError(
            f"{self.name} is damaged at line {line}. Restore that line from a copy, or choose "
            "another path. Deleting it and all after it keeps only the earlier ones."
        )

    def _save(self, to_disk: bool = True) -> None:
        self._has_written = True
        try:
            if self._file is None or self._must_rewrite or self._file.stamp() != self._stamp:
                self._rewrite()
            elif self._on_disk < len(self._lines):
                self._write_new_lines(self._file, to_disk)
        except (OSError, FileInUse) as error:
            # The lines stay in memory, and each later record tries again.
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    f"{self.name} cannot be written ({error}). The work goes on, but until the "
                    "file can be written again it will not hold what is finished from now on.",
                    UserWarning,
                    stacklevel=2,
                )

    def _write_new_lines(self, file: LockedFile, to_disk: bool) -> None:
        text = "".join(line + self._newline for line in self._lines[self._on_disk :])
        data = (text if self._ends_line else self._newline + text).encode(self._encoding)
        try:
            file.write_at(self._end, data, to_disk)
        finally:
            self._stamp = file.stamp()
        self._end, self._on_disk, self._ends_line = self._end + len(data), len(self._lines), True

    def _rewrite(self) -> None:
        """Write the whole file again, for a new version or because another program changed it."""
        if not self._must_rewrite:
            self._lock_replacement()
        self._must_rewrite = True  # stays set if the rewriting fails
        data = "".join(line + "\n" for line in self._lines).encode()
        draft = f"{self.path}.{os.getpid()}.tmp"
        try:
            with open(draft, "wb") as file:
                file.write(data)
                file.flush()
                sync(file.fileno())
            shutil.copymode(self.path, draft)
            if self._file is not None:
                self._file.close()  # Windows replaces no file that is open
            os.replace(draft, self.path)
        finally:
            with contextlib.suppress(OSError):
                os.unlink(draft)
        self._file = LockedFile(self.path, self.name)
        self._encoding, self._newline, self._ends_line = "utf-8", "\n", True
        self._end, self._on_disk = len(data), len(self._lines)
        self._stamp, self._must_rewrite = self._file.stamp(), False

    def _lock_replacement(self) -> None:
        """Lock the file that has replaced ours, if it is a copy of ours or empty."""
        if self._file is not None:
            self._file.close()
        self._file = None
        file = LockedFile(self.path, self.name)
        content = file.read()
        mark = _byte_order_mark(content)
        text = content[len(mark) :].decode(_ENCODINGS[mark], "replace").strip()
        if not _begins_like(text, self._lines[0]):
            file.close()
            raise OSError("another file has taken its place")
        self._file = file

    def _check_kind(self, head: bytes) -> None:
        mark = _byte_order_mark(head)
        text = head[len(mark) :].decode(_ENCODINGS[mark], "replace").strip()
        is_named = text.startswith("{") and re.search(rf'"format"\s*:\s*"{self._kind}"', text)
        if not (is_named or _begins_like(text, self._opening())):
            raise ValueError(f"{self.name} is not a {self._kind} file: choose another path.")

    def _opening(self) -> str:
        return f'{{"format": "{self._kind}", "version": '

    def _read(self, content: bytes) -> None:
        mark = _byte_order_mark(content)
        self._encoding, self._end = _ENCODINGS[mark], len(mark)
        text = content[len(mark) :].decode(self._encoding, "replace")
        restored = restore(text, self._key_order)
        self._must_rewrite = restored.text != text
        self._take_lines(restored.text.splitlines(keepends=True))
        if restored.unconfirmed:
            warnings.warn(
                f"{self.name} was reformatted, so the checksums of {len(restored.unconfirmed)} "
                f"lines, from line {restored.unconfirmed[0]} on, cannot be confirmed. They are "
                "read as they stand.",
                UserWarning,
                stacklevel=2,
            )

    def _take_lines(self, lines: list[str]) -> None:
        while lines and not lines[-1].strip("\0\x1a\r\n\t "):
            lines.pop()
        for number, line in enumerate(lines, start=1):
            if line.strip() and not self._take(line.strip(), number):
                # Only a line that stops short of its checksum, last in the file, was cut off.
                is_cut = number == len(lines) and not re.search(r'"crc": ".{8}".*\}', line)
                expected = _RECORD_OPENING if self._lines else self._opening()
                if is_cut and _begins_like(line.strip("\0\ufffd\r\n\t "), expected):
                    return
                raise self.damaged(number)
            self._end += len(line.encode(self._encoding))
            self._ends_line = line.endswith(("\n", "\r"))
            if line.endswith("\r\n"):
                self._newline = "\r\n"

    def _take(self, line: str, number: int) -> bool:
        """Keep a line if it is whole, and say whether it was."""
        if self.header is None:
            version = re.search(r'"version": (\d+),', line)
            if version and int(version[1]) > self._version:
                raise ValueError(
                    f"{self.name} has format version {version[1]}, from a newer sknature: "
                    "upgrade sknature to open it."
                )
        if not is_whole(line):
            return False
        try:
            content = json.loads(line)
        except (ValueError, RecursionError):
            return False
        if self.header is None:
            self.header = content
        elif content.get("record") == len(self._lines):
            self.records.append(content)
        else:
            raise self.damaged(number)
        self._lines.append(line)
        self._on_disk += 1
        return True


def _byte_order_mark(content: bytes) -> bytes:
    return next(mark for mark in _ENCODINGS if content.startswith(mark))


def _begins_like(text: str, opening: str) -> bool:
    return text.startswith(opening) or opening.startswith(text)
