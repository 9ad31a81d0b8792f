"""Notice a Ctrl-C that a model swallows.

scikit-learn's networks catch `KeyboardInterrupt` and return half trained. XGBoost can turn it into
an error of its own. Neither may be recorded as the outcome of a fit.
"""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)  # cluster jobs often handle the second like the first


@contextlib.contextmanager
def reraising_interrupts() -> Iterator[None]:
    """If a signal's handler raises within the block, the block ends with that exception."""
    if threading.current_thread() is not threading.main_thread():  # handlers run only there
        yield
        return
    installed: dict[Any, Any] = {number: signal.getsignal(number) for number in _SIGNALS}
    raised: list[BaseException] = []

    def handler(number: int, frame: Any) -> None:
        try:
            installed[number](number, frame)
        except BaseException as error:
            if not isinstance(error, Exception):  # an ordinary error is the model's to handle
                raised.append(error)
            raise

    try:
        for number in _SIGNALS:
            if callable(installed[number]):
                signal.signal(number, handler)
        yield
    finally:
        for number in _SIGNALS:
            if signal.getsignal(number) is handler:
                signal.signal(number, installed[number])
        if raised:
            raise raised[0]
