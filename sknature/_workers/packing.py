"""A job packed for other processes. Its large arrays go through one file that all of them map."""

import contextlib
import mmap
import os
import pickle
import tempfile
from typing import Any

import cloudpickle
from joblib.externals.loky.backend import resource_tracker

SHARED_BYTES = 2**20  # joblib's own threshold for mapping an array
_ALIGNMENT = 64  # bytes: each array starts on a cache line, which is aligned for every dtype


class PackedJob:
    """Pickles `content` once. The pickle goes only to our own workers, and is never stored.

    Arrays of at least `shared_bytes` go to a file in `folder`.
    """

    def __init__(self, content: Any, folder: str | None, shared_bytes: float) -> None:
        large: list[pickle.PickleBuffer] = []

        def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes < max(shared_bytes, 1):  # an empty file cannot be mapped
                return True
            large.append(buffer)
            return False

        self._pickled = cloudpickle.dumps(content, protocol=5, buffer_callback=stays_in_pickle)
        self._path: str | None = None
        self._spans: list[slice] = []
        if large:
            try:
                self._write(large, folder or os.environ.get("JOBLIB_TEMP_FOLDER"))
            except OSError:  # no room for the file: each worker gets a copy
                self.discard()
                self._pickled = cloudpickle.dumps(content)

    def open(self) -> Any:
        """Return the content. A worker that writes to an array changes only its own view."""
        if self._path is None:
            return pickle.loads(self._pickled)
        with open(self._path, "rb") as file:
            view = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        return pickle.loads(self._pickled, buffers=[view[span] for span in self._spans])

    def discard(self) -> None:
        """Delete the file."""
        path, self._path = self._path, None
        if path is not None:
            # Windows refuses while a worker still maps it. loky's tracker then deletes it at exit.
            with contextlib.suppress(OSError):
                os.unlink(path)
                resource_tracker.unregister(path, "file")

    def _write(self, buffers: list[pickle.PickleBuffer], folder: str | None) -> None:
        handle, self._path = tempfile.mkstemp(prefix="sknature-", dir=folder)
        resource_tracker.register(self._path, "file")  # deletes it even if we are killed
        with open(handle, "wb") as file:
            for buffer in buffers:
                file.write(bytes(-file.tell() % _ALIGNMENT))
                start = file.tell()
                file.write(buffer.raw())
                self._spans.append(slice(start, file.tell()))
