"""A file that one process holds at a time, and whose writes reach the disk."""

import contextlib
import os
import sys
import weakref

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

# Windows locks a range of bytes against readers too, so the range lies beyond the content.
_WINDOWS_LOCK_OFFSET = 2**31 - 2

_OPEN: "weakref.WeakSet[LockedFile]" = weakref.WeakSet()


class FileInUse(ValueError):
    """Another process, or another run in this one, holds the file."""


class LockedFile:
    """Opens or creates `path`, and locks it. `name` is what errors call it."""

    def __init__(self, path: str, name: str) -> None:
        self._path, self._is_locked = path, False
        # Unbuffered, so that nothing is left to fail on closing, or for a forked child to write.
        self._file = open(path, "a+b", buffering=0)  # noqa: SIM115
        _OPEN.add(self)
        try:
            self._set_lock(True)
        except (BlockingIOError, PermissionError):
            self._file.close()
            raise FileInUse(
                f"{name} is in use by another process: wait for it, or choose another path."
            ) from None
        except OSError:  # some network file systems have no locks
            pass

    def read(self, size: int = -1) -> bytes:
        """Return the content from its start."""
        self._file.seek(0)
        return self._file.read(size)

    def write_at(self, offset: int, data: bytes, to_disk: bool) -> None:
        """Make `data` the content from `offset` on. With `to_disk`, wait until it is there."""
        self._file.truncate(offset)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]
        if to_disk:
            sync(self._file.fileno())

    def stamp(self) -> tuple[int, ...] | None:
        """Return the file's size and time of change, or None if another file has replaced it."""
        try:
            ours, there = os.fstat(self._file.fileno()), os.stat(self._path)
        except (OSError, ValueError):
            return None
        return (there.st_size, there.st_mtime_ns) if os.path.samestat(ours, there) else None

    def close(self) -> None:
        """Unlock and close. Windows frees the lock of a closed file only after a while."""
        if self._is_locked and not self._file.closed:
            with contextlib.suppress(OSError):
                self._set_lock(False)
        self._file.close()

    def _set_lock(self, locked: bool) -> None:
        if sys.platform == "win32":
            self._file.seek(_WINDOWS_LOCK_OFFSET)  # unlocking must name the very same bytes
            msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK if locked else msvcrt.LK_UNLCK, 1)
        else:
            fcntl.flock(self._file, (fcntl.LOCK_EX | fcntl.LOCK_NB) if locked else fcntl.LOCK_UN)
        self._is_locked = locked


def sync(descriptor: int) -> None:
    """Push a file's writes to the disk."""
    if sys.platform == "darwin":
        # There fsync leaves them in the drive's own cache. Not every file system can do more.
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _close_in_child() -> None:
    """A forked child shares the lock, and would keep it after its parent was killed."""
    for file in list(_OPEN):
        file._file.close()  # not unlocked, which would unlock it for the parent too


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)
