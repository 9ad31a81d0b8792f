"""An append-only text file of JSON records, which survives being killed at any moment.

Checkpoints and benchmark results are both kept in one. docs/formats.md describes it.
"""

import codecs
import json
import math
import os
import re
import sys
import zlib
from typing import Any, BinaryIO

_CHECKED_LINE = re.compile(r'(\{.*), "crc": "([0-9a-f]{8})"\}')
_ENCODINGS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    b"": "utf-8",
}
_RECORD_OPENING = '{"record": '


def as_json_number(value: Any) -> float | str:
    """JSON has no NaN or infinity: they are written as text, which `float` reads back."""
    number = float(value)
    return number if math.isfinite(number) else repr(number)


class Journal:
    """A header and numbered records, one per line, each with a checksum.

    `argument` is what errors call the file, and `kind` the name of its format.
    """

    def __init__(self, path: Any, argument: str, kind: str, version: int) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"{argument} must be the path of a file, got {path!r}.")
        self.path = os.path.expanduser(os.fspath(path))
        self.name = f"{argument} {self.path!r}"
        self.header: dict[str, Any] | None = None
        self.records: list[dict[str, Any]] = []
        self._kind, self._version = kind, version
        self._encoding, self._newline = "utf-8", "\n"
        self._end, self._lines = 0, 0  # of the whole lines; whatever follows was cut off
        self._ends_line = True
        self._file: BinaryIO | None = None

    def load(self) -> "Journal":
        """Read the file without locking it."""
        with open(self.path, "rb") as file:
            self._read(file)
        return self

    def __enter__(self) -> "Journal":
        """Create the file if need be, lock it and read it. Nothing is changed until `append`."""
        if os.path.exists(self.path) and not os.path.isfile(self.path):
            raise ValueError(f"{self.name} is a folder or a device: give the path of a file.")
        try:
            self._file = open(self.path, "a+b")
        except OSError as error:
            raise ValueError(
                f"{self.name} cannot be written ({error.strerror}): "
                "choose a writable file in a folder that exists."
            ) from error
        try:
            self._lock(self._file)
            self._read(self._file)
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        assert self._file is not None
        self._file.close()

    def begin(self, header: dict[str, Any]) -> None:
        """Write the header of a new file."""
        self.header = {"format": self._kind, "version": self._version, **header}
        self._write(self.header)

    def append(self, record: dict[str, Any]) -> None:
        """Add a record, and return once it is on the disk."""
        self._write({"record": self._lines, **record})

    def damaged(self, line: int) -> ValueError:
        """Return the error for a line that cannot be trusted."""
        return ValueError(
            f"{self.name} is damaged at line {line}. Delete that line and those after it to keep "
            "the earlier ones, or choose another path."
        )

    def _write(self, content: dict[str, Any]) -> None:
        assert self._file is not None
        body = json.dumps(content, allow_nan=False)[:-1]
        line = f'{body}, "crc": "{zlib.crc32(body.encode()):08x}"}}{self._newline}'
        data = (line if self._ends_line else self._newline + line).encode(self._encoding)
        self._file.truncate(self._end)
        self._file.write(data)
        self._file.flush()
        os.fsync(self._file.fileno())
        self._end, self._lines, self._ends_line = self._end + len(data), self._lines + 1, True

    def _lock(self, file: BinaryIO) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                file.seek(2**31 - 2)  # beyond the content, which stays readable
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise ValueError(
                f"{self.name} is in use by another process: wait for it, or choose another path."
            ) from None
        except OSError:  # some network file systems have no locks
            return

    def _read(self, file: BinaryIO) -> None:
        file.seek(0)
        head = file.read(4096)
        mark = next(mark for mark in _ENCODINGS if head.startswith(mark))
        self._encoding, self._end = _ENCODINGS[mark], len(mark)
        opening = f'{{"format": "{self._kind}", "version": '
        if not _begins_like(head[len(mark) :].decode(self._encoding, "replace").strip(), opening):
            raise ValueError(f"{self.name} is not a {self._kind} file: choose another path.")
        text = (head + file.read())[len(mark) :].decode(self._encoding, "replace")
        lines = text.splitlines(keepends=True)
        while lines and not lines[-1].strip("\0\x1a\r\n\t "):
            lines.pop()
        for number, line in enumerate(lines, start=1):
            if line.strip() and not self._take(line.strip(), number):
                # Only a line that stops short of its checksum, last in the file, was cut off.
                is_cut = number == len(lines) and not re.search(r'"crc": ".{8}".*\}', line)
                expected = _RECORD_OPENING if self._lines else opening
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
        match = _CHECKED_LINE.fullmatch(line)
        if not match or zlib.crc32(match[1].encode()) != int(match[2], 16):
            return False
        try:
            content = json.loads(line)
        except (ValueError, RecursionError):
            return False
        if self.header is None:
            self.header = content
        elif content.get("record") == self._lines:
            self.records.append(content)
        else:
            raise self.damaged(number)
        self._lines += 1
        return True


def _begins_like(text: str, opening: str) -> bool:
    return text.startswith(opening) or opening.startswith(text)
