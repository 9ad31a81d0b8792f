"""Hold back one thread's warnings. The filters belong to the whole process, and are left alone."""

import contextlib
import threading
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple


class Warned(NamedTuple):
    """A warning in a form that can travel between processes."""

    text: str
    category: type[Warning]
    filename: str
    line: int


_LOCAL = threading.local()
_LOCK = threading.Lock()


class _Hook:
    """Takes the place of ``warnings.showwarning``, and passes on what no thread is holding."""

    holders = 0

    def __init__(self, show: Any) -> None:
        self.show = show

    def __call__(self, message: Any, category: Any, filename: str, line: int, *rest: Any) -> None:
        held = getattr(_LOCAL, "held", None)
        if held is None:
            self.show(message, category, filename, line, *rest)
        else:
            held.setdefault(
                (category, filename, line), Warned(str(message), category, filename, line)
            )


@contextlib.contextmanager
def holding_warnings() -> Iterator[dict[Any, Warned]]:
    """Collect, in place of showing them, the first warning of each kind from this thread."""
    with _LOCK:
        _Hook.holders += 1
        if not isinstance(warnings.showwarning, _Hook):
            warnings.showwarning = _Hook(warnings.showwarning)  # type: ignore[assignment]
    outer, _LOCAL.held = getattr(_LOCAL, "held", None), {}
    try:
        yield _LOCAL.held
    finally:
        _LOCAL.held = outer
        with _LOCK:
            _Hook.holders -= 1
            if not _Hook.holders and isinstance(warnings.showwarning, _Hook):
                warnings.showwarning = warnings.showwarning.show


class WarningRelay:
    """Warns the caller of what its workers were warned of, once for each kind."""

    def __init__(self) -> None:
        self._seen: set[Any] = set()

    def pass_on(self, held: Iterable[Warned]) -> None:
        for text, category, filename, line in held:
            if (category, filename, line) not in self._seen:
                self._seen.add((category, filename, line))
                try:
                    warning = category(text)
                except TypeError:  # a class with arguments of its own
                    warning = UserWarning(f"{category.__name__}: {text}")
                warnings.warn_explicit(warning, type(warning), filename, line)
