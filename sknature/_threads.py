"""Keep BLAS on one thread: on small matrices more are slower, and change the rounding."""

import contextlib
import functools
import threading
from collections.abc import Iterator

from threadpoolctl import ThreadpoolController


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()  # scans the loaded libraries, which takes milliseconds


class _SharedLimit:
    """The limit belongs to the process: the first thread in sets it, the last one out lifts it.

    If each thread restored what it found, one that entered second would restore the limit itself.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders: set[object] = set()
        self._restore = contextlib.ExitStack()

    @contextlib.contextmanager
    def hold(self) -> Iterator[None]:
        holder = object()
        try:
            with self._lock:
                self._holders.add(holder)
                if len(self._holders) == 1:
                    # Register each restore before its change, in case Ctrl-C comes between.
                    for library in _controller().select(user_api="blas").lib_controllers:
                        self._restore.callback(library.set_num_threads, library.num_threads)
                        library.set_num_threads(1)
            yield
        finally:
            with self._lock:
                self._holders.discard(holder)
                if not self._holders:
                    self._restore.close()


single_blas_thread = _SharedLimit().hold
"""Limit BLAS to one thread inside a `with` block."""
